"""The ways to close a mesh: a perfectly matched layer, or the Floquet ports of a grating."""
