"""What is read from a driven field."""
