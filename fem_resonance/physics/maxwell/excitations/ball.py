"""The ball over which a dipole's current is spread."""

from dataclasses import dataclass
from math import gamma

import numpy as np

from fem_resonance.fem.space import Frame

_RADIAL_POINTS = 24


@dataclass(frozen=True)
class Ball:
    """Describes a weight (1 − r²/a²)^power around a dipole. Power 0 needs mesh edges along the rim.

    In an anisotropic host the mean of a wave has the relative error `bias`. There the next power is
    mixed in so that the mean of r² vanishes. The mean of any smooth
    field is then its value at the centre, up to terms in a⁴.
    """

    center: complex
    radius: float
    power: int
    bias: float = 0.0

    def mixture(self, dimension: int) -> list[tuple[float, int]]:
        """Returns the shares of the powers."""
        excess = self.power + 1 + dimension / 2
        if self.bias:
            return [(-excess, self.power), (1 + excess, self.power + 1)]
        return [(1.0, self.power)]

    def profile(self, inside: np.ndarray, dimension: int) -> np.ndarray:
        """Returns the weight where 1 − r²/a² is `inside`. Its integral is 1."""
        half = dimension / 2
        parts = [
            share * gamma(power + 1 + half) / gamma(power + 1) * inside**power
            for share, power in self.mixture(dimension)
        ]
        return np.sum(parts, axis=0) / (np.pi * self.radius**2) ** half

    def weight(self, frame: Frame, dimension: int) -> np.ndarray:
        inside = 1 - np.abs(frame.x + 1j * frame.y - self.center) ** 2 / self.radius**2
        if self.power:
            return self.profile(np.maximum(inside, 0), dimension)
        return (inside.mean(axis=1, keepdims=True) > 0) * self.profile(inside, dimension)

    def mean_of_wave(self, k: np.ndarray, dimension: int) -> np.ndarray:
        """Returns the weighted mean of any wave of wavenumber k, over its value at the centre."""
        n, total = np.arange(1, 20)[:, None], np.ones(len(k))
        for share, power in self.mixture(dimension):
            ratios = -((k * self.radius) ** 2) / (4 * n * (n + power + dimension / 2))
            total = total + share * np.cumprod(ratios, axis=0).sum(axis=0)
        return total

    def own_field(self, k: np.ndarray, dimension: int, along_wire: bool) -> np.ndarray:
        """Gives the weighted mean of the field that the ball makes in an unbounded host, as a G."""
        from scipy.special import hankel1, jv

        nodes, weights = np.polynomial.legendre.leggauss(_RADIAL_POINTS)
        t, order = (nodes + 1) / 2, dimension / 2 - 1
        t, weights = t**2, weights * t  # crowded where the Hankel function is singular
        r, sphere = self.radius * t, 2 * np.pi * (dimension - 1)
        profile = self.profile(1 - t**2, dimension)
        shells = sphere * r ** (dimension - 1) * self.radius * weights * profile
        # The part of the ball within r acts as a point, in proportion to the regular wave's mean.
        s = np.outer(r, t)
        inner = sphere * s ** (dimension - 1) * np.outer(r, weights)
        inner *= self.profile(1 - (s / self.radius) ** 2, dimension)
        within = np.sum(inner * jv(order, k[:, None, None] * s) / s**order, axis=2)
        outgoing = hankel1(order, k[:, None] * r) / r**order
        scalar = 1j * np.pi / sphere * (within * outgoing) @ shells
        if along_wire:
            return scalar
        return ((dimension - 1) * scalar - shells @ profile / k**2) / dimension


@dataclass(frozen=True)
class Sensor:
    """Describes the ball over which a probe averages the field, and the `region` that holds it.

    The `position` is Cartesian and in the mesh's unit. With no `name` it is the source's own.
    """

    name: str | None
    position: np.ndarray
    direction: np.ndarray
    ball: Ball
    region: int
