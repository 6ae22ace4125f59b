"""Dispersion models, readers of measured data, and fits."""
