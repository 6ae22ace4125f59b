"""What surrounds the bodies: the waves that it guides, and its own response."""
