"""What drives a problem: each kind of source, and the loads that it puts on a channel."""
