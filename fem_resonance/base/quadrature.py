"""Adaptive Gauss quadrature of many integrals at once."""

from collections.abc import Callable, Sequence

import numpy as np

from fem_resonance.base.deadline import check_time

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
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
) -> tuple[np.ndarray, np.ndarray]:
    """Computes an integral for each set of `breaks`, halving panels. Gives values and errors.

    `integrand` takes the integrals' numbers (panels, 1) and points (panels, nodes). The tolerance
    is relative to `size_of` the values.
    """

    def rule(which: np.ndarray, start: np.ndarray, width: np.ndarray) -> np.ndarray:
        t = start[:, None] + width[:, None] * (_NODES + 1) / 2
        sums, step = [], min(_AT_ONCE, 16 + _CACHED // numbers_per_panel)
        for k in range(0, len(t), step):
            check_time()
            sums.append(integrand(which[k : k + step, None], t[k : k + step]) @ _WEIGHTS)
        return width / 2 * np.concatenate(sums)

    def summed(which: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.bincount(which, values, count)

    count, lengths = len(breaks), np.array([len(own) for own in breaks])
    which = np.repeat(np.arange(count), lengths - 1)
    start = np.concatenate([own[:-1] for own in breaks])
    width = np.concatenate([own[1:] for own in breaks]) - start
    whole = rule(which, start, width)
    total = np.zeros(count, complex)
    error = np.zeros(count)
    for level in range(_MOST_HALVINGS + 1):
        halves = np.array([rule(which, start + k * width / 2, width / 2) for k in (0, 1)])
        value = halves.sum(axis=0)
        rounding = _ROUNDING * np.abs(halves).sum(axis=0)
        size = size_of(total + summed(which, value.real) + 1j * summed(which, value.imag))
        miss = np.abs(value - whole)
        done = (miss <= tolerance * (size / lengths)[which] + rounding) | (level == _MOST_HALVINGS)
        done |= np.bincount(which, minlength=count)[which] > _MOST_PANELS
        total += summed(which, done * value.real) + 1j * summed(which, done * value.imag)
        error += summed(which, done * (miss + rounding))
        if done.all():
            break
        start = np.append(start[~done], (start + width / 2)[~done])
        whole = halves[:, ~done].ravel()
        which, width = np.tile(which[~done], 2), np.tile(width[~done] / 2, 2)
    return total, error
