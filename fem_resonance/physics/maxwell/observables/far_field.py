"""The power that a polarisation radiates into the host, from its far field.

The flux through a surface would do as well, but around a small body it is a tiny part of the near
field, and so far more sensitive to errors.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander


@dataclass(frozen=True)
class Interval:
    """Chebyshev nodes, enough to interpolate waves of wavenumber up to k between low and high."""

    low: float
    high: float
    k: float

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


@dataclass(frozen=True)
class Radiator:
    """A grid of point sources that radiates as a distributed polarisation does."""

    x: Interval
    y: Interval
    axisymmetric: bool

    def gather(self, x: np.ndarray, y: np.ndarray, weighted: np.ndarray) -> np.ndarray:
        """Sources (3, x nodes, y nodes, columns) from weighted values (3, *x.shape, columns)."""
        across, along = self.x.lagrange(x.ravel()), self.y.lagrange(y.ravel())
        weights = (across[:, :, None] * along[:, None]).reshape(x.size, -1).T
        sources = np.zeros((3, len(weights), weighted.shape[-1]), complex)
        for total, part in zip(sources, weighted, strict=True):
            if part.any():
                total[:] = (
                    weights @ np.ascontiguousarray(part).reshape(x.size, -1).view(float)
                ).view(complex)
        return sources.reshape(3, self.x.count, self.y.count, -1)

    def power(self, sources: np.ndarray, k: np.ndarray) -> np.ndarray:
        """Im(pᴴGp) for sources (3, x nodes, y nodes, frequencies) and real wavenumbers k."""
        count = self.x.count + self.y.count
        if self.axisymmetric:
            cosine, weights = np.polynomial.legendre.leggauss(count)
            sine = np.sqrt(1 - cosine**2)
        else:
            angle = np.pi * np.arange(2 * count) / count
            cosine, sine = np.cos(angle), np.sin(angle)
        phases = np.exp(-1j * k[:, None, None] * np.outer(self.y.nodes, cosine))
        px, py, pz = sources.transpose(0, 3, 1, 2) @ phases
        argument = k[:, None, None] * np.outer(self.x.nodes, sine)
        if not self.axisymmetric:
            across, axial = (
                np.sum(p * np.exp(-1j * argument), axis=1) for p in (cosine * px - sine * py, pz)
            )
            return np.mean(np.abs(across) ** 2 + np.abs(axial) ** 2, axis=1) / 4
        from scipy.special import j0, j1, jv

        # Order 1 is a part along x and a part that turns twice with φ.
        uniform, turning = (px + pz) * j0(argument), (px - pz) * jv(2, argument)
        polar = np.sum(cosine * (uniform - turning) + 2j * sine * py * j1(argument), axis=1)
        azimuthal = np.sum(uniform + turning, axis=1)
        return k / (16 * np.pi) * ((np.abs(polar) ** 2 + np.abs(azimuthal) ** 2) @ weights)
