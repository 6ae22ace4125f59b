"""A plane wave of 1 V/m that enters a grating through a Floquet port, and the waves that leave."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fem_resonance.fem.space import Space
from fem_resonance.physics.channel import Basis
from fem_resonance.physics.maxwell.excitations.drive import Drive, transposed_solutions
from fem_resonance.physics.maxwell.exteriors.exterior import Columns
from fem_resonance.physics.maxwell.exteriors.floquet import FloquetPorts
from fem_resonance.physics.maxwell.exteriors.orders import Order
from fem_resonance.riesz.operators import Operator, SplitVector

_LOSSY = 1e-3  # Im ε / |ε| at which no mode is narrow enough to be a bound state
_FAINT = 0.15  # the amplitude of an order whose efficiency must still meet the tolerance


@dataclass(eq=False)
class PortDrive(Drive):
    """The unknown is the whole field, and the detector reads the specular reflection.

    Arrays of waves have the shape (orders, polarisations, frequencies). The incident one comes from
    the `side`, and is the wave number `polarisation` of the order 0.
    """

    ports: FloquetPorts
    side: int
    polarisation: int = 0
    name, full_scale = "reflectance", _FAINT

    def __post_init__(self) -> None:
        [self.order] = (
            one for one in self.ports.orders if (one.side, one.number) == (self.side, 0)
        )
        self._specular = self.ports.orders.index(self.order), self.polarisation
        vectors = self.ports.amplitudes[:, self._specular[0]]
        self.source = SplitVector(vectors.conj(), self._load)
        self.detector = SplitVector(vectors, self._detection)

    def _incoming(self, omega: np.ndarray) -> np.ndarray:
        """Returns the incident wave's amplitude at its port. Its phase is 0 at the origin."""
        [height] = (port.height for port in self.ports.ends if port.side == self.side)
        phase = np.exp(-1j * self.side * self.order.wavenumber(omega) * height)
        return phase * self.order.unit_waves(omega)[self.polarisation]

    def _load(self, omega: np.ndarray) -> np.ndarray:
        order, k = self.order, self.polarisation
        strength = -2j * order.period * order.admittances(omega)[k] * self._incoming(omega)
        return strength * order.waves(omega.conj())[k].conj()

    def _detection(self, omega: np.ndarray) -> np.ndarray:
        return self.order.waves(omega)[self.polarisation] / self._incoming(omega)

    def random_loads(self) -> int:
        """Asks for random loads if kx = 0, since such a wave leaves odd modes and bound states
        dark.
        """
        form, omega = self.setting.form, np.array(self.order.band) + 0j
        media = form.formulation.media
        regions = np.unique(form.space.mesh.regions)
        epsilon = np.array([media.materials[k].tensor(omega) for k in regions])
        absorbs = np.any(np.abs(epsilon.imag) > _LOSSY * np.abs(epsilon))
        return 0 if media.wave.sine_x or absorbs else 2

    def power_scale(self, omega: np.ndarray) -> np.ndarray:
        """Returns one over the incident flux, in the units of T, continued to complex ω."""
        both = self.order.admittances(omega) + self.order.admittances(omega.conj()).conj()
        squared = self._incoming(omega) * self._incoming(omega.conj()).conj()
        return 2 / (self.order.period * both[self.polarisation] * squared)

    def fluxes(self, omega: np.ndarray) -> np.ndarray:
        """Returns the power of each wave over the incident one's, for equal amplitudes.

        It is continued to complex ω. It holds where the structure ends, not after the gaps, which
        may absorb a little.
        """
        ports = self.ports

        def twice_real(function: Callable[[Order, np.ndarray], np.ndarray]) -> np.ndarray:
            here, mirrored = (
                np.array([function(order, z) for order in ports.orders])
                for z in (omega, omega.conj())
            )
            return (here + mirrored.conj()) * ports.leaves(omega)[:, None]

        gaps = np.array([port.gap for port in ports.ends for _ in port.orders])[:, None, None]
        gains = np.exp(gaps * twice_real(lambda order, z: -1j * order.wavenumber(z)[None]))
        flux = twice_real(lambda order, z: order.admittances(z))
        return flux * gains * gains[self._specular[0]] / flux[self._specular]

    def _per_trace(self, omega: np.ndarray) -> np.ndarray:
        """Returns what takes traces to waves over the incident one, (orders, waves, traces, ω)."""
        return np.array([order.waves(omega) for order in self.ports.orders]) / self._incoming(omega)

    def residues(self, omega: np.ndarray, traces: np.ndarray) -> np.ndarray:
        """Returns the waves in fields with no incident one, from `ports.amplitudes`ᵀ times them."""
        per_trace = self._per_trace(omega + 0j)
        return np.einsum("owtn,otn->own", per_trace, traces.reshape(per_trace[:, 0].shape))

    def outgoing(self, omega: np.ndarray, traces: np.ndarray) -> np.ndarray:
        """Returns the waves that leave in driven fields."""
        waves = self.residues(omega, traces)
        waves[self._specular] -= 1
        return waves

    def readings(self, points: np.ndarray, basis: Basis, coordinates: np.ndarray) -> np.ndarray:
        """Returns the amplitudes whose squares are the efficiencies, one row for each wave."""
        traces = basis.project(self.ports.vectors)[: len(coordinates)].T @ coordinates
        waves = self.outgoing(points, traces) * np.sqrt(self.fluxes(points + 0j).real)
        return waves.reshape(-1, len(points))

    def to_the_origin(self, points: np.ndarray) -> np.ndarray:
        """Returns the phase factors (orders, points) that refer the readings to the origin."""
        ways = [
            np.exp(-1j * port.side * port.height * order.wavenumber(points).real)
            for port in self.ports.ends
            for order in port.orders
        ]
        # A p wave is read by its tangential E, which is reflected as minus its H.
        signs = [-1 if self.polarisation and o.side == self.side else 1 for o in self.ports.orders]
        return np.array(ways) * np.array(signs)[:, None] * ways[self._specular[0]]

    def values(self, points: np.ndarray, basis: Basis, coordinates: np.ndarray) -> np.ndarray:
        back = [order.side == self.side for order in self.ports.orders]
        waves = self.readings(points, basis, coordinates).reshape(len(back), -1, len(points))
        return np.sum(np.abs(waves[back]) ** 2, axis=(0, 1))

    def estimated_at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows, at = np.nonzero(self.ports.leaves(points).repeat(self.ports.amplitudes.shape[2], 0))
        return rows, at

    def _functionals(self, omega: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Returns the coefficients (orders, traces, columns) that give one reading each."""
        every = self._per_trace(omega) * np.sqrt(np.abs(self.fluxes(omega).real))[:, :, None]
        orders, waves = np.divmod(rows, every.shape[1])
        chosen, columns = np.zeros_like(every[:, 0]), np.arange(len(rows))
        chosen[orders, :, columns] = every[orders, waves, :, columns]
        return chosen

    def duals(self, operator: Operator, omega: np.ndarray, rows: np.ndarray) -> np.ndarray:
        loads = np.tensordot(self.ports.amplitudes, self._functionals(omega + 0j, rows))
        return transposed_solutions(operator, omega, loads)

    def residual(self, columns: Columns, space: Space, cells: np.ndarray) -> np.ndarray | None:
        if not len(columns.rows) or not self.ports.touches(cells):
            return None
        omega = columns.omega[columns.modes :]
        left = self._functionals(omega, columns.rows)
        right = np.zeros_like(left)
        right[self._specular[0]] = self._load(omega)
        padded = (np.pad(one, ((0, 0), (0, 0), (columns.modes, 0))) for one in (right, left))
        return self.ports.loads(next(padded), next(padded), space, cells)
