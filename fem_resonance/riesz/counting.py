"""Counts zeros less poles by the argument principle, from the phase along a contour."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fem_resonance.riesz.contours import Contour

_LARGEST_STEP = 0.9  # in the logarithm, between neighbouring points
_SHORTEST_STEP = 1e-11  # of the contour's length
_FIRST_POINTS = 64
_NUDGE = 2e-3  # of the gap between points: small beside a turn, large beside noise


def log_determinant(matrix: Any) -> complex:
    sign, size = np.linalg.slogdet(matrix if isinstance(matrix, np.ndarray) else matrix.toarray())
    return complex(size, np.angle(sign))


def winding(
    logarithm: Callable[[np.ndarray], np.ndarray], contour: Contour, budget: int
) -> int | None:
    """Returns the winding number, or None if the function jumps or vanishes on the contour, or
    takes over `budget` points.

    A whole turn between two points would pass unseen, so the slope at each must be gentle too.
    """

    def sample(t: np.ndarray, gaps: np.ndarray | float) -> np.ndarray:
        nudge = _NUDGE * gaps
        here = logarithm(contour.at(t))
        beside = logarithm(contour.at(t + nudge))
        return np.array([t, here, np.abs(_wrapped(beside - here) / nudge)])

    with np.errstate(all="ignore"):
        table = sample((np.arange(_FIRST_POINTS) + 0.37) / _FIRST_POINTS, 1 / _FIRST_POINTS)
        while np.isfinite(table).all() and 2 * table.shape[1] <= budget:
            t, values, slopes = table[0].real, table[1], table[2].real
            gaps = (np.roll(t, -1) - t) % 1
            steps = _wrapped(np.roll(values, -1) - values)
            steep = np.maximum(slopes, np.roll(slopes, -1)) * gaps > 2 * _LARGEST_STEP
            coarse = steep | (np.abs(steps.imag) > 2 * _LARGEST_STEP)
            if not coarse.any():
                return round(steps.imag.sum() / (2 * np.pi))
            if gaps[coarse].min() < _SHORTEST_STEP:
                break
            table = np.hstack([table, sample((t + gaps / 2)[coarse] % 1, gaps[coarse])])
            table = table[:, np.argsort(table[0].real)]
    return None


def _wrapped(change: np.ndarray) -> np.ndarray:
    return change.real + 1j * ((change.imag + np.pi) % (2 * np.pi) - np.pi)
