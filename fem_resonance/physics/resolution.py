"""Rules that turn a tolerance into an order and cell sizes."""

from math import factorial, log10


def first_order(tolerance: float) -> int:
    return min(max(round(0.6 - 0.9 * log10(tolerance)), 3), 8)


def phase_per_cell(order: int, error: float) -> float:
    """The k·h at which a wave has this relative error in its wavenumber.

    The error is ½ (p! / (2p)!)² (kh)²ᵖ / (2p + 1): Ainsworth, SIAM J. Numer. Anal. 42, 553 (2004).
    """
    constant = (factorial(order) / factorial(2 * order)) ** 2 / (4 * order + 2)
    # Low orders at tight tolerances would ask for millions of cells before any estimate is known.
    return min(max((error / constant) ** (0.5 / order), 0.15 + 0.15 * order), 5.5)
