"""What drives a Maxwell problem."""
