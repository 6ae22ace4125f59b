"""Polynomial interpolation of waves."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

_MARGIN = 0.02  # curved cells bulge beyond the points that sample them


@dataclass(frozen=True)
class Interval:
    """Chebyshev nodes, enough to interpolate waves of wavenumber up to k between low and high."""

    low: float
    high: float
    k: float

    @classmethod
    def around(cls, x: np.ndarray, k: float) -> "Interval":
        return cls(x.min() - _MARGIN * np.ptp(x), x.max() + _MARGIN * np.ptp(x), k)

    @property
    def count(self) -> int:
        """Until (κ/2)ⁿ/n!, which bounds the coefficient Jₙ(κ), is negligible."""
        half = self.k * (self.high - self.low) / 4
        return 2 + int(np.argmax(np.cumsum(np.log(half / np.arange(1, 50 + 8 * half))) < -27))

    @property
    def nodes(self) -> np.ndarray:
        return self.low + (self.high - self.low) * (chebpts1(self.count) + 1) / 2

    def lagrange(self, x: np.ndarray) -> np.ndarray:
        """The nodes' polynomials, with shape (*x.shape, count)."""
        scaled = (2 * x - self.low - self.high) / (self.high - self.low)
        degree = self.count - 1
        return chebvander(scaled, degree) @ np.linalg.inv(chebvander(chebpts1(self.count), degree))
