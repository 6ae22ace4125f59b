"""Planar and axisymmetric Maxwell problems."""
