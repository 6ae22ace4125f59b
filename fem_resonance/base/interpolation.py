"""Polynomial interpolation of waves."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebpts1, chebvander

_MARGIN = 0.02  # curved cells bulge beyond the points that sample them

_NEIGHBOURS = 600  # points; for fewer, the step from their grid to the next one costs too much
FINEST = 2e-12  # the accuracy of an interpolation, unless less will do


@cache
def _to_coefficients(count: int) -> np.ndarray:
    return np.linalg.inv(chebvander(chebpts1(count), count - 1))


@dataclass(frozen=True)
class Interval:
    """Holds Chebyshev nodes, enough to interpolate waves of wavenumber up to k between low and
    high, and fields that `decay` at up to this rate. The first coefficient that is left out
    has fallen to `accuracy`.
    """

    low: float
    high: float
    k: float
    decay: float = 0.0
    accuracy: float = FINEST

    @classmethod
    def around(
        cls, x: np.ndarray, k: float, decay: float = 0.0, accuracy: float = FINEST
    ) -> "Interval":
        margin = _MARGIN * np.ptp(x)
        return cls(x.min() - margin, x.max() + margin, k, decay, accuracy)

    @cached_property
    def count(self) -> int:
        """Counts nodes until the Chebyshev coefficients are negligible.

        Those of a wave are Jₙ(κ) < (κ/2)ⁿ/n!. Those of a steep decay, e^−κ·Iₙ(κ), fall sooner.
        """
        wave, decay = np.array([self.k, self.decay]) * (self.high - self.low) / 2 + 1e-300
        n = np.arange(1, 50 + 4 * max(wave, decay))
        of_the_decay = np.hypot(n, decay) - decay - n * np.arcsinh(n / decay)
        sizes = np.maximum(np.cumsum(np.log(wave / (2 * n))), of_the_decay)
        return 2 + int(np.argmax(sizes < np.log(self.accuracy)))

    @property
    def nodes(self) -> np.ndarray:
        return self.low + (self.high - self.low) * (chebpts1(self.count) + 1) / 2

    def lagrange(self, x: np.ndarray) -> np.ndarray:
        """Returns the nodes' polynomials, with shape (*x.shape, count)."""
        return chebvander(self._scaled(x), self.count - 1) @ self._coefficients

    def slopes(self, x: np.ndarray) -> np.ndarray:
        """Returns the derivatives of the nodes' polynomials."""
        coefficients = chebder(self._coefficients) * 2 / (self.high - self.low)
        return chebvander(self._scaled(x), self.count - 2) @ coefficients

    def _scaled(self, x: np.ndarray) -> np.ndarray:
        return (2 * x - self.low - self.high) / (self.high - self.low)

    @property
    def _coefficients(self) -> np.ndarray:
        return _to_coefficients(self.count)


@dataclass(frozen=True)
class Grid:
    """Stands for the product of two intervals. Points are written x + iy."""

    x: Interval
    y: Interval

    @classmethod
    def around(
        cls, z: np.ndarray, kx: float, ky: float, decay: float = 0.0, accuracy: float = FINEST
    ) -> "Grid":
        return cls(
            Interval.around(z.real, kx, 0, accuracy), Interval.around(z.imag, ky, decay, accuracy)
        )

    @cached_property
    def nodes(self) -> np.ndarray:
        return np.add.outer(self.x.nodes, 1j * self.y.nodes).ravel()

    def lagrange(self, z: np.ndarray, slope: str = "") -> np.ndarray:
        """Gives the polynomials (points, nodes); or the derivatives by the `slope`, "x" or "y"."""
        across = (self.x.slopes if slope == "x" else self.x.lagrange)(z.real)
        along = (self.y.slopes if slope == "y" else self.y.lagrange)(z.imag)
        return (across[:, :, None] * along[:, None]).reshape(len(z), -1)

    def gathered(self, z: np.ndarray, sources: np.ndarray, slope: str = "") -> np.ndarray:
        """Returns sources (x nodes, y nodes, columns) that act on waves as the given ones at z do.

        Neighbours go by way of a grid around them alone, which has far fewer nodes on a large body.
        """
        near = Grid.around(z, self.x.k, self.y.k, self.y.decay, self.y.accuracy)
        if len(z) > _NEIGHBOURS:
            halves = np.array_split(np.argsort(max(z.real, z.imag, key=np.ptp)), 2)
            own = np.add(*(near.gathered(z[half], sources[half], slope) for half in halves)).view(
                float
            )
        else:
            real = np.ascontiguousarray(sources, complex).view(float)
            own = (near.lagrange(z, slope).T @ real).reshape(near.x.count, near.y.count, -1)
        own = np.tensordot(self.x.lagrange(near.x.nodes).T, own, axes=1)
        return (self.y.lagrange(near.y.nodes).T @ own).view(complex)

    def at(self, z: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Interpolates values (nodes, columns), with shape (*z.shape, columns)."""
        used, result = values.any(axis=0), np.zeros((z.size, values.shape[1]))
        result[:, used] = self.lagrange(z.ravel()) @ values[:, used]
        return result.reshape(*z.shape, -1)
