"""A dipole, and its Purcell factor."""

from dataclasses import dataclass
from math import gamma

import numpy as np

from fem_resonance.fem.space import Frame, Space
from fem_resonance.physics.formulations import Polarization
from fem_resonance.physics.media import Media
from fem_resonance.physics.sources import Source
from fem_resonance.units import MU_0


@dataclass(frozen=True)
class Ball:
    """A weight (1 − r²/a²)^power around a dipole. Power 0 needs mesh edges along the rim."""

    center: complex
    radius: float
    power: int

    def weight(self, frame: Frame, dimension: int) -> np.ndarray:
        inside = 1 - np.abs(frame.x + 1j * frame.y - self.center) ** 2 / self.radius**2
        half = dimension / 2
        volume = (
            (np.pi * self.radius**2) ** half * gamma(self.power + 1) / gamma(self.power + 1 + half)
        )
        if self.power:
            return np.maximum(inside, 0) ** self.power / volume
        return (inside.mean(axis=1, keepdims=True) > 0) / volume * np.ones(inside.shape)

    def mean_of_wave(self, k: np.ndarray, dimension: int) -> np.ndarray:
        """The weighted mean of any wave of wavenumber k, over its value at the centre."""
        n = np.arange(1, 20)[:, None]
        ratios = -((k * self.radius) ** 2) / (4 * n * (n + self.power + dimension / 2))
        return 1 + np.cumprod(ratios, axis=0).sum(axis=0)


@dataclass
class Dipole(Source):
    """A current moment of 1 A·m (planar: a line of 1 A). The observable is E along it, in V/m.

    The current is spread over a ball in the host. By the mean value theorem that is exact, up to
    a known factor, for the field outside the ball, the residues and the emitted power; and it
    spares the mesh a point singularity. `amplitude` is the direction's part in this polarisation.
    """

    media: Media
    host: int
    ball: Ball
    amplitude: np.ndarray
    polarization: Polarization
    quantity = "purcell"

    @property
    def _planar(self) -> bool:
        return self.polarization.azimuthal_order is None

    def columns(self, space: Space, cells: np.ndarray) -> np.ndarray | None:
        mesh = space.mesh
        distance = np.abs(mesh.points[mesh.triangles[cells, 0]] - self.ball.center)
        near = (distance < self.ball.radius + mesh.sizes[cells]) & ~mesh.in_pml[cells]
        if mesh.regions[cells[0]] != self.host or not near.any():
            return None
        frame, quantities, volume = space.at_quadrature(cells[near])
        weight = self.ball.weight(frame, 2 if self._planar else 3) * volume
        local = np.zeros((len(cells), space.offsets[-1], 1), complex)
        local[near] = space.tested(
            quantities["E"], np.multiply.outer(self.amplitude, weight[..., None])
        )
        return local

    def _strength(self, omega: np.ndarray) -> np.ndarray:
        return 1j * MU_0 / (1 if self._planar else self.media.metres) * omega

    def coefficients(self, omega: np.ndarray) -> np.ndarray:
        return self._strength(omega) * self.detection(omega)

    def detection(self, omega: np.ndarray) -> np.ndarray:
        k = self.media.wavenumber(self.host, omega)
        return 1 / self.ball.mean_of_wave(k, 2 if self._planar else 3)[None]

    def linear(self, omega: np.ndarray, observable: np.ndarray) -> np.ndarray:
        """Im G over that of the unbounded host."""
        if self._planar:
            host = 1 / 4 if self.amplitude[2] else 1 / 8
        else:
            host = self.media.wavenumber(self.host, omega).real / (6 * np.pi)
        return (observable / self._strength(omega)).imag / host

    def error_of(self, omega: np.ndarray, change: np.ndarray) -> np.ndarray:
        return np.abs(self.linear(omega, change / self._strength(omega)))
