"""Schrödinger and Maxwell problems: operators, PML, sources and observables."""
