"""The study as it is written and checked."""
