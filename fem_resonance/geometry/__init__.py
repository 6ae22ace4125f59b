"""Shapes, Gmsh, mesh import and refinement."""
