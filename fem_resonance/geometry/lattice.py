"""Lattices of one or two vectors, written x + iy."""

from collections.abc import Sequence

import numpy as np


def reduced(lattice: Sequence[complex]) -> tuple[complex, ...]:
    """Returns the shortest vectors of the same lattice, anticlockwise."""
    if len(lattice) < 2:
        return tuple(lattice)
    a, b = lattice
    while abs((b / a).real) > 0.5 + 1e-6 or abs(b) < abs(a) * (1 - 1e-6):
        a, b = (b, a) if abs(b) < abs(a) * (1 - 1e-6) else (a, b - round((b / a).real) * a)
    return a, b if (b / a).imag > 0 else -b


def coordinates(points: np.ndarray, lattice: Sequence[complex]) -> np.ndarray:
    """Returns the points in units of the lattice's vectors, one row for each."""
    a, b = np.array([*lattice, 1j, 1][:2])
    return (np.array([(points / b).imag / (a / b).imag, (points / a).imag / (b / a).imag]))[
        : len(lattice)
    ]


def steps_of(lattice: Sequence[complex]) -> list[complex]:
    """Returns the steps to the neighbouring cells, of which a hexagon has six; each in one
    direction.
    """
    return [*lattice, *([lattice[0] + lattice[1], lattice[0] - lattice[1]] if lattice[1:] else [])]
