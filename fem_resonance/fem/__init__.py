"""Elements, assembly, static condensation and error estimates, on scikit-fem."""
