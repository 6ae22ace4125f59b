"""The load of a dipole, and its Purcell factor."""

from dataclasses import dataclass

import numpy as np

from fem_resonance.base.units import CHARGE, EPSILON_0, HBAR_EV, MU_0
from fem_resonance.fem.space import Frame, Space
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.physics.maxwell.excitations.drive import VolumeDrive
from fem_resonance.physics.maxwell.stack.bulk import bulk_emission


@dataclass(eq=False)
class DipoleDrive(VolumeDrive):
    """Drives with a current moment of 1 A·m, or a line current of 1 A.

    The detector reads E along it, in V/m.

    The current is spread over a ball in the host. By the mean value theorem that is exact, up to
    a known factor, for the field outside the ball, the residues and the emitted power; and it
    spares the mesh a point singularity. `amplitude` is the `direction`'s part in this channel.
    The Purcell factor is the local density of states (LDOS) along the dipole, over the host's.
    """

    amplitude: np.ndarray
    direction: tuple[float, float, float]
    name, dark = "purcell", 1e-3

    def __post_init__(self) -> None:
        setting, formulation = self.setting, self.setting.form.formulation
        assert setting.ball is not None
        self.ball, self.host, self.media = setting.ball, setting.host, formulation.media
        self.m, self.bias = formulation.azimuthal_order, setting.ball.bias
        self.dimension = 2 if self.m is None else 3
        self.is_own_dual = np.isrealobj(self.amplitude)

    def _near(self, mesh: CurvedMesh) -> np.ndarray:
        distance = np.abs(mesh.points[mesh.triangles[:, 0]] - self.ball.center)
        return (
            (distance < self.ball.radius + mesh.sizes) & ~mesh.in_pml & (mesh.regions == self.host)
        )

    @property
    def current_cells(self) -> np.ndarray:
        return self._near(self.setting.form.space.mesh)

    def density(self, frame: Frame) -> np.ndarray:
        """Returns the dipole's moment per volume, with shape (3, cells, points)."""
        return np.multiply.outer(self.amplitude, self.ball.weight(frame, self.dimension))

    def current(self, frame: Frame) -> tuple[str, np.ndarray]:
        return "E", self.density(frame)[..., None]

    def profiles(self, space: Space, cells: np.ndarray) -> np.ndarray | None:
        if not (near := self._near(space.mesh)[cells]).any():
            return None
        frame, quantities, volume = space.at_quadrature(cells[near], degree=self.degree)
        (name, current), tables = self.current(frame), space.tables_of(self.degree)
        local = np.zeros((len(cells), space.offsets[-1], 1), complex)
        local[near] = space.tested(quantities[name], current * volume[..., None], tables)
        return local

    def per_green(self, omega: np.ndarray) -> np.ndarray:
        """Returns what the detector reads where the Green function is 1 in the mesh's units."""
        return 1j * omega * MU_0 / self.media.metres ** (self.dimension - 2)

    def reading(self, omega: np.ndarray) -> np.ndarray:
        """Returns what takes the integral of current times field to what the detector reads."""
        return np.ones(len(omega))

    def strength(self, omega: np.ndarray) -> np.ndarray:
        """Returns the factor on the current in the load."""
        return self.per_green(omega)

    def mean(self, omega: np.ndarray) -> np.ndarray:
        return self.ball.mean_of_wave(self.media.wavenumber(self.host, omega), self.dimension)

    def coefficients(self, omega: np.ndarray) -> np.ndarray:
        return (self.strength(omega) / self.mean(omega))[None]

    def detection(self, omega: np.ndarray) -> np.ndarray:
        return (self.reading(omega) / self.mean(omega))[None]

    def series(self, layer: int, omega: np.ndarray) -> np.ndarray:
        return self.coefficients(omega)

    def modal_detection(self, value: complex, points: np.ndarray) -> np.ndarray:
        """A dipole reads the field at a point, at any frequency."""
        return self.detection(np.full(len(points), value))

    def linear(self, points: np.ndarray, observed: np.ndarray) -> np.ndarray:
        """The Purcell factor is Im G over that of the unbounded host."""
        bulk = bulk_emission(self.media, self.host, points, self.direction, self.dimension == 3)
        return (observed / self.per_green(points)).imag / bulk

    def power_scale(self, omega: np.ndarray) -> np.ndarray:
        return self.linear(omega, 1j * self.reading(omega) / self.strength(omega).conj())

    def error_of(self, points: np.ndarray, changes: np.ndarray) -> np.ndarray:
        observed = changes.T * self.reading(points) / self.strength(points)
        return np.abs(self.linear(points, observed)).T

    def direct(self, omega: np.ndarray) -> np.ndarray:
        """In an absorbing host the dipole's own term diverges, and the lossless one stands in."""
        k = self.media.wavenumber(self.host, omega)
        if not k.imag.any():
            return np.zeros(len(omega))
        mu = self.media.constants(self.host, omega + 0j, False).xx
        return self.in_a_clear_host(omega, k, mu) - self.own_part(omega, k, mu)

    def own_part(self, omega: np.ndarray, k: np.ndarray, mu: np.ndarray) -> np.ndarray:
        """Returns what the ball's field in an unbounded host adds to this channel's readout."""
        own = mu * self.own_field(k) / self.ball.mean_of_wave(k, self.dimension) ** 2
        return self.linear(omega, self.per_green(omega) * own)

    @property
    def _share(self) -> float:
        return float(np.sum(np.abs(self.amplitude) ** 2)) / (2 if self.m else 1)

    def own_field(self, k: np.ndarray) -> np.ndarray:
        """Returns this channel's part of the ball's mean field in its unbounded host, as a G."""
        along_wire = self.m is None and bool(self.amplitude[2])
        return self._share * self.ball.own_field(k, self.dimension, along_wire)

    def in_a_clear_host(
        self, omega: np.ndarray, k: np.ndarray, mu: np.ndarray
    ) -> np.ndarray | float:
        """Returns this channel's part of the Purcell factor 1."""
        return self._share

    def decay_rate(self, omega: float, moment: float) -> float:
        bulk = bulk_emission(self.media, self.host, np.array([omega]), self.direction, True)[0]
        return float(
            2 * MU_0 * (omega * moment) ** 2 * bulk / (self.media.metres * HBAR_EV * CHARGE)
        )

    def cubic_wavelength(self, omega: float) -> float:
        k = self.media.wavenumber(self.host, np.asarray(omega + 0j)).real
        return float(2 * np.pi * self.media.metres / k) ** self.dimension

    def mode_volume(self, value: complex, residue: complex) -> complex:
        """For a unit moment, Res E = −i / (2ε₀εV)."""
        epsilon = np.square(self.direction) @ self.media.materials[self.host].tensor(value)
        return complex(-1j / (2 * EPSILON_0 * epsilon * residue))
