"""The weak forms of Maxwell's equations, one for each symmetry and polarisation."""
