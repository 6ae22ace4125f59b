"""Waveguides, fibres and bends: the Maxwell layer with the effective index as its variable."""
