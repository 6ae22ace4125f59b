"""Rules that turn a tolerance into an order and cell sizes."""

from math import factorial, log10

import numpy as np

_AIRY_WIDTHS = 2.5  # over which the field falls by e⁻⁴; cells only begin to grow there


def first_order(tolerance: float, phase: float) -> int:
    """Returns the elements' first order.

    `phase` is the largest k·R of a body. Over many waves a higher order saves unknowns.
    """
    order = max(round(0.6 - 0.9 * log10(tolerance)), 3)
    return min(order + int(5 * log10(max(phase / 4, 1))), 8)


def pml_gap(outer: np.ndarray, resonators: list[tuple[float, float]]) -> float:
    """Returns the distance that keeps near fields out of the PML's coarse cells.

    `outer` are the wavenumbers outside, and a resonator is a wavenumber and a radius. The
    near field of a whispering gallery reaches towards n·R.
    """
    k, growth = np.abs(outer).max(), np.abs(outer.imag).max()
    gallery = max((0.55 * (inner / k - 1) * radius for inner, radius in resonators), default=0)
    # Modes of low Q grow with distance, and a wide gap would amplify their errors.
    return float(max(2.7 / k, min(gallery, 1 / max(k / 10, growth / 1.5))))


def phase_per_cell(order: int, error: float) -> float:
    """Returns the k·h at which a wave has this relative error in its wavenumber.

    The error is ½ (p! / (2p)!)² (kh)²ᵖ / (2p + 1): Ainsworth, SIAM J. Numer. Anal. 42, 553 (2004).
    """
    constant = (factorial(order) / factorial(2 * order)) ** 2 / (4 * order + 2)
    # Low orders at tight tolerances would ask for millions of cells before any estimate is known.
    return min(max((error / constant) ** (0.5 / order), 0.15 + 0.15 * order), 5.5)


def dark_radius(m: int, wavenumbers: np.ndarray) -> float:
    """Returns the distance from the axis within which no wave of the azimuthal order m is of any
    size.

    It travels only beyond m / k, and falls as an Airy function of width m^⅓ / k inside. A surface
    plasmon may have any k, so metal leaves nothing dark.
    """
    if np.any(np.abs(wavenumbers.imag) > np.abs(wavenumbers.real)):
        return 0.0
    return float(max(abs(m) - _AIRY_WIDTHS * np.cbrt(abs(m)), 0) / np.abs(wavenumbers).max())
