"""Chooses the first mesh of a Maxwell study from its geometry, materials and frequencies."""
