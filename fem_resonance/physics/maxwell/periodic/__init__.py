"""Planar structures that repeat: gratings and crystals."""
