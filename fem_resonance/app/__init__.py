"""Runs, sweeps and the command."""
