"""What is left of a plane wave after the integral around an axis."""

from functools import lru_cache

import numpy as np

_STEP = 0.01  # of the table, whose cubic pieces are then right to 3e-11
_WORTH_A_TABLE = 20_000  # arguments


def around_the_axis(m: int, argument: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns J′ₘ, iJₘ and mJₘ / x: for like horizontal components, axial ones, and unlike ones."""
    from scipy.special import j0, j1, jv

    x = argument + 1e-100
    if x.imag.any() or m > 1 and x.size < _WORTH_A_TABLE:
        lower, middle = jv(m - 1, x), jv(m, x)
    elif m > 1:
        lower, middle = (_tabulated(order, x.real) for order in (m - 1, m))
    else:  # some twenty times faster than jv
        lower, middle = (j0(x.real), j1(x.real)) if m else (-j1(x.real), j0(x.real))
    unlike = m * middle / x
    return lower - unlike, 1j * middle, unlike


def _tabulated(m: int, x: np.ndarray) -> np.ndarray:
    place = np.abs(x) / _STEP
    index = place.astype(int)
    a, b, c, d = _pieces(m, 2 ** int(index.max() + 1).bit_length())[:, index]
    t = place - index
    return (a + t * (b + t * (c + t * d))) * np.sign(x) ** (m % 2)


@lru_cache(maxsize=16)
def _pieces(m: int, count: int) -> np.ndarray:
    from scipy.special import jv, jvp

    x = _STEP * np.arange(count + 1)
    value, slope = jv(m, x), _STEP * jvp(m, x)
    rise, both = np.diff(value), slope[:-1] + slope[1:]
    return np.array([value[:-1], slope[:-1], 3 * rise - both - slope[:-1], both - 2 * rise])
