"""Adaptive Gauss quadrature of many integrals at once."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from fem_resonance.base.deadline import check_time

_gauss = cache(np.polynomial.legendre.leggauss)
_MOST_HALVINGS = 45
_MOST_PANELS = 4000  # for one integral; more are only chasing rounding errors
_ROUNDING = 2e-14
_AT_ONCE, _CACHED = 1000, 300_000  # panels, and numbers: the arrays should stay in the cache


def integrals(
    integrand: Callable[[np.ndarray, np.ndarray], np.ndarray],
    breaks: Sequence[np.ndarray],
    tolerance: float,
    size_of: Callable[[np.ndarray], np.ndarray],
    numbers_per_panel: int = 1,
    order: int = 8,
) -> tuple[np.ndarray, np.ndarray]:
    """Computes an integral for each set of `breaks`, halving panels. Gives values and errors.

    `integrand` takes the integrals' numbers (panels, 1) and points (panels, nodes). The tolerance
    is relative to `size_of` the values. The values may be arrays, which share their panels, and
    whose largest entry counts.
    """
    nodes, weights = _gauss(order)

    def rule(which: np.ndarray, start: np.ndarray, width: np.ndarray) -> np.ndarray:
        t = start[:, None] + width[:, None] * (nodes + 1) / 2
        sums, step = [], min(_AT_ONCE, 16 + _CACHED // numbers_per_panel)
        for k in range(0, len(t), step):
            check_time()
            values = integrand(which[k : k + step, None], t[k : k + step])
            sums.append(
                np.einsum("pn...,pn->p...", values, np.outer(width[k : k + step] / 2, weights))
            )
        return np.concatenate(sums)

    def summed(which: np.ndarray, values: np.ndarray) -> np.ndarray:
        sums = np.zeros((count, *values.shape[1:]), values.dtype)
        np.add.at(sums, which, values)
        return sums

    def largest(values: np.ndarray) -> np.ndarray:
        return np.abs(values).reshape(len(values), -1).max(axis=1)

    count, lengths = len(breaks), np.array([len(own) for own in breaks])
    which = np.repeat(np.arange(count), lengths - 1)
    start = np.concatenate([own[:-1] for own in breaks])
    width = np.concatenate([own[1:] for own in breaks]) - start
    whole = rule(which, start, width)
    total = np.zeros((count, *whole.shape[1:]), complex)
    error = np.zeros(count)
    for level in range(_MOST_HALVINGS + 1):
        left, right = (rule(which, start + k * width / 2, width / 2) for k in (0, 1))
        value, rounding = left + right, _ROUNDING * (largest(left) + largest(right))
        size = largest(size_of(total + summed(which, value)))
        miss = largest(value - whole)
        done = (miss <= tolerance * (size / lengths)[which] + rounding) | (level == _MOST_HALVINGS)
        done |= np.bincount(which, minlength=count)[which] > _MOST_PANELS
        total += summed(which[done], value[done])
        error += summed(which, done * (miss + rounding))
        if done.all():
            break
        start = np.append(start[~done], (start + width / 2)[~done])
        whole = np.concatenate([left[~done], right[~done]])
        which, width = np.tile(which[~done], 2), np.tile(width[~done] / 2, 2)
    return total, error
