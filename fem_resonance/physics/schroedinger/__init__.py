"""The 1D Schrödinger equation."""
