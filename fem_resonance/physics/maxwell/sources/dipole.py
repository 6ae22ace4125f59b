"""A dipole, and its Purcell factor."""

from dataclasses import dataclass

import numpy as np

from fem_resonance.base.units import MU_0
from fem_resonance.fem.space import Frame, Space
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.physics.maxwell.backgrounds.bulk import bulk_emission
from fem_resonance.physics.maxwell.formulations import Polarization
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.sources.ball import Ball
from fem_resonance.physics.maxwell.sources.source import Source


@dataclass
class Dipole(Source):
    """A current moment of 1 A·m (planar: a line of 1 A). The observable is E along it, in V/m.

    The current is spread over a ball in the host. By the mean value theorem that is exact, up to
    a known factor, for the field outside the ball, the residues and the emitted power; and it
    spares the mesh a point singularity. `amplitude` is the `direction`'s part in this polarisation.
    """

    media: Media
    host: int
    ball: Ball
    amplitude: np.ndarray
    polarization: Polarization
    direction: tuple[float, float, float]
    quantity = "purcell"

    @property
    def _planar(self) -> bool:
        return self.polarization.azimuthal_order is None

    def carries_current(self, mesh: CurvedMesh) -> np.ndarray:
        distance = np.abs(mesh.points[mesh.triangles[:, 0]] - self.ball.center)
        return (
            (distance < self.ball.radius + mesh.sizes) & ~mesh.in_pml & (mesh.regions == self.host)
        )

    def current(self, region: int, frame: Frame) -> np.ndarray | None:
        if region != self.host:
            return None
        weight = self.ball.weight(frame, 2 if self._planar else 3)
        return np.multiply.outer(self.amplitude, weight[..., None])

    def columns(self, space: Space, cells: np.ndarray) -> np.ndarray | None:
        if not (near := self.carries_current(space.mesh)[cells]).any():
            return None
        frame, quantities, volume = space.at_quadrature(cells[near], degree=self.degree)
        current = self.current(self.host, frame)
        assert current is not None
        local = np.zeros((len(cells), space.offsets[-1], 1), complex)
        local[near] = space.tested(
            quantities["E"],
            current * volume[..., None],
            space.tables_of(self.degree or space.degree),
        )
        return local

    def series(self, layer: int, omega: np.ndarray) -> np.ndarray:
        return self.coefficients(omega)

    def power_scale(self, omega: np.ndarray) -> np.ndarray:
        return self.linear(omega, 1j / self._strength(omega).conj())

    def modal_detection(self, value: complex, points: np.ndarray) -> np.ndarray:
        """A dipole reads the field at a point, at any frequency."""
        return self.detection(np.full(len(points), value))

    def _strength(self, omega: np.ndarray) -> np.ndarray:
        return 1j * MU_0 / (1 if self._planar else self.media.metres) * omega

    def coefficients(self, omega: np.ndarray) -> np.ndarray:
        return self._strength(omega) * self.detection(omega)

    def detection(self, omega: np.ndarray) -> np.ndarray:
        k = self.media.wavenumber(self.host, omega)
        return 1 / self.ball.mean_of_wave(k, 2 if self._planar else 3)[None]

    def linear(self, omega: np.ndarray, observable: np.ndarray) -> np.ndarray:
        """Im G over that of the unbounded host."""
        host = bulk_emission(self.media, self.host, omega, self.direction, not self._planar)
        return (observable / self._strength(omega)).imag / host

    def direct(self, space: Space, omega: np.ndarray) -> np.ndarray:
        """In an absorbing host the dipole's own term diverges, and 1 takes its place."""
        k = self.media.wavenumber(self.host, omega)
        if not k.imag.any():
            return np.zeros(len(omega))
        own = self.ball.own_field(
            k, 2 if self._planar else 3, self._planar and bool(self.amplitude[2])
        )
        own *= self.media.materials[self.host].mu[0]
        share = self.amplitude @ self.amplitude / (2 if self.polarization.azimuthal_order else 1)
        return share * (
            1 - self.linear(omega, own * self.coefficients(omega)[0] * self.detection(omega)[0])
        )

    def error_of(self, omega: np.ndarray, change: np.ndarray) -> np.ndarray:
        return np.abs(self.linear(omega, change / self._strength(omega)))
