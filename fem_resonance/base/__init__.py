"""Errors, units, text, validation and polynomials."""
