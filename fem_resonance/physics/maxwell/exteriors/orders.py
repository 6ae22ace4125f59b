"""The diffraction orders of a grating in one half space.

Order n runs along x as β = kx + 2πn / a, and away as q. Its Rayleigh anomaly, q = 0, is a branch
point, whose cut runs straight down. So on each side of a cut q is continued from the real axis: it
is outgoing where the order travels, and decays where it does not.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fem_resonance.base.units import nanometres
from fem_resonance.fem.space import Space
from fem_resonance.geometry.periodic import open_ends
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.stack.cutoffs import distinct, zeros
from fem_resonance.physics.singularity import Singularity
from fem_resonance.riesz.contours import Rectangle
from fem_resonance.riesz.domain import Domain, Window

RAYLEIGH = "Rayleigh anomaly"
_GAP = 1e-4  # of the band, on each side of a cut
_SAMPLES = 72
_NEVER_ZERO = 1e-20
_CLOSER = 0.22  # the step in ln(distance) between the points at which a root is fitted


@dataclass(frozen=True)
class Order:
    """Describes one diffraction order at the top (`side` 1) or the bottom (−1).

    `band` is the range of real frequencies that matter. The order has one wave, whose amplitude is
    the one trace of a scalar field: Z₀Hz if `magnetic`, and otherwise Ez.
    """

    media: Media
    magnetic: bool
    period: float
    side: int
    region: int
    band: tuple[float, float]
    number: int = 0

    def _squared(self, omega: np.ndarray) -> np.ndarray:
        media = self.media
        k0 = media.vacuum_wavenumber(omega)
        # In units of k₀, or at the critical angle the order 0 would be rounding noise.
        along = media.over_k0("x", omega) + 2 * np.pi * self.number / self.period / k0
        own = media.constants(self.region, omega, self.magnetic)
        across = own.normal_squared(1.0, along) - media.over_k0("z", omega) ** 2
        return k0**2 * (across - _NEVER_ZERO)

    @cached_property
    def anomalies(self) -> np.ndarray:
        low, high = self.band
        samples = np.linspace(low, high, _SAMPLES) + 0j
        signs = np.sign(self._squared(samples).real)
        starts = samples[:-1][signs[1:] != signs[:-1]]
        found = (
            zeros(lambda z: np.log(self._squared(z)), starts, high - low) if len(starts) else starts
        )
        return distinct(found[(found.real > low) & (found.real < high)])

    @cached_property
    def _travels(self) -> np.ndarray:
        """Says whether the order travels in each range between the anomalies."""
        ends = np.array([self.band[0], *self.anomalies.real, self.band[1]])
        return self._squared((ends[1:] + ends[:-1]) / 2 + 0j).real > 0

    def travels(self, omega: np.ndarray) -> np.ndarray:
        return self._travels[np.searchsorted(self.anomalies.real, np.real(omega))]

    def wavenumber(self, omega: np.ndarray) -> np.ndarray:
        squared = self._squared(omega + 0j)
        return np.where(self.travels(omega), np.sqrt(squared), 1j * np.sqrt(-squared))

    def admittances(self, omega: np.ndarray) -> np.ndarray:
        """Returns one row for each wave. The real part is its flux at the amplitude 1."""
        own = self.media.constants(self.region, omega + 0j, self.magnetic)
        return (self.wavenumber(omega) / own.xx)[None]

    def waves(self, omega: np.ndarray) -> np.ndarray:
        """Returns what takes the traces to the waves' amplitudes, as (waves, traces, ω)."""
        return np.ones((1, 1, len(omega)))

    def unit_waves(self, omega: np.ndarray) -> np.ndarray:
        """Returns the amplitude of each wave at a field of 1 V/m."""
        ratio = self.media.index(self.region, omega) / self.media.materials[self.region].mu[0]
        return ratio[None] ** self.magnetic

    def dtn(self, omega: np.ndarray) -> np.ndarray:
        """Returns the Dirichlet-to-Neumann map between the traces, as (traces, traces, ω)."""
        return -1j * self.period * self.admittances(omega)[None]

    def entry(self, row: int, column: int, omega: np.ndarray) -> np.ndarray:
        return self.dtn(omega)[row, column]


class ConicalOrder(Order):
    """An order with a kz has an s and a p wave, whose amplitudes are those of the tangential E.

    Its traces A and V are those of `Conical`, so that Ez = ikz·V, and Ex = A or A + ikx·V.
    """

    def _tangential(self, omega: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Returns β, kz, and the kx that V carries into Ex."""
        kx, kz = self.media.along("x", omega), self.media.along("z", omega)
        return kx + 2 * np.pi * self.number / self.period, kz, kx * self.media.wave.carries_kx

    def admittances(self, omega: np.ndarray) -> np.ndarray:
        own, q = self.media.constants(self.region, omega + 0j, False), self.wavenumber(omega)
        return np.array([q / own.xx, own.zz * self.media.vacuum_wavenumber(omega) ** 2 / q])

    def waves(self, omega: np.ndarray) -> np.ndarray:
        beta, kz, kx = self._tangential(omega + 0j)
        waves = [[-kz, 1j * kz * (beta - kx)], [beta, 1j * (beta * kx + kz**2)]]
        return np.array(waves) / np.sqrt(beta**2 + kz**2)

    def unit_waves(self, omega: np.ndarray) -> np.ndarray:
        cosine = self.wavenumber(omega) / self.media.wavenumber(self.region, omega)
        return np.array([1 + 0 * cosine, self.side * cosine])

    def dtn(self, omega: np.ndarray) -> np.ndarray:
        (beta, kz, kx), (_, p) = self._tangential(omega), self.admittances(omega)
        tilt = (kz / self.media.wavenumber(self.region, omega)) ** 2
        mixed, last = kx + tilt * (beta - kx), kx**2 + kz**2 - tilt * (beta - kx) ** 2
        return -1j * self.period * p * np.array([[1 - tilt, 1j * mixed], [-1j * mixed, last]])


def orders_of(zeroth: Order, omega: np.ndarray, gap: float, smallest: float) -> list[Order]:
    """Returns the orders whose way across the gap and back leaves more than `smallest` of them."""
    media, step = zeroth.media, 2 * np.pi / zeroth.period
    own = media.constants(zeroth.region, omega, zeroth.magnetic)
    squared = np.real(own.zz * own.yy * media.vacuum_wavenumber(omega.real) ** 2)
    decay = -np.log(smallest) / (2 * gap * np.abs(own.slant).min())
    widest = np.sqrt(np.maximum(squared, 0) + decay**2)
    kx = media.along("x", omega.real + 0j).real
    first = np.ceil(((-widest - kx) / step).min())
    last = np.floor(((widest - kx) / step).max())
    return [replace(zeroth, number=n) for n in range(int(first), int(last) + 1)]


def projections(space: Space, height: float, orders: list[Order]) -> tuple[np.ndarray, np.ndarray]:
    """Returns the cells at a port, and their local vectors that give the orders' traces.

    These have the shape (cells, functions, orders · traces).
    """
    mesh, [edges] = space.mesh, open_ends(space.mesh, [height])
    cells, period = mesh.edge_cells[edges, 0], orders[0].period
    sides = np.argmax(mesh.cell_edges[cells] == edges[:, None], axis=1)
    numbers = 2 * np.pi / period * np.array([order.number for order in orders])
    degree = space.degree + 8 + int(np.abs(numbers).max() * mesh.edge_lengths[edges].max())
    parts = []
    for side in np.unique(sides).tolist():
        frame, quantities, lengths = space.at_quadrature(
            cells[sides == side], degree=degree, edge=side
        )
        waves = np.exp(-1j * frame.x[..., None] * numbers) * lengths[..., None] / period
        tables = space.tables_of(degree, side)
        parts.append(
            np.stack([space.tested([t], waves[None], tables) for t in quantities["trace"]], 3)
        )
    local = np.concatenate(parts).reshape(len(cells), space.offsets[-1], -1)
    on_the_edge = np.abs(local) > 1e-13 * np.abs(local).max()
    return cells[np.argsort(sides, kind="stable")], local * on_the_edge


def split_at_anomalies(
    domain: Domain, orders: list[Order], band: tuple[float, float]
) -> tuple[Domain, list[Singularity]]:
    """Cuts the domain at the Rayleigh anomalies.

    `band` holds the real parts of the search and of the spectrum.
    """
    box, gap = Window.around(domain.boundary()), _GAP * (band[1] - band[0])
    top, bottom = box.high.imag + box.size, box.low.imag - box.size
    found, beside = [], [np.zeros(0, complex)]
    for value, names in _grouped(orders, gap):
        if band[0] - gap < value.real < band[1] + gap and value.imag > bottom:
            text = f"{nanometres(value.real):.6g} nm, where {' and '.join(names)} grazes"
            low = complex(value.real - gap, bottom)
            high = complex(value.real + gap, top)
            cut = np.array([value, complex(value.real, bottom)])
            found.append(Singularity(value, Rectangle(low, high), text, RAYLEIGH, cuts=(cut,)))
            steps = np.sinh(np.arange(0, np.arcsinh(box.size / gap), _CLOSER))
            along = 1j * np.concatenate([-steps[1:], steps])
            beside += [value + gap * (side * 1.001 + along) for side in (1, -1)]
    seams = tuple(one.center.real for one in found)
    holes = (*domain.holes, *(one.shape for one in found))
    return replace(domain, holes=holes, seams=seams, beside=tuple(np.concatenate(beside))), found


def _grouped(orders: list[Order], gap: float) -> Iterator[tuple[complex, list[str]]]:
    groups: dict[complex, list[str]] = {}
    for order in orders:
        for value in order.anomalies.tolist():
            first = next((z for z in groups if abs(z.real - value.real) < 0.5 * gap), value)
            side = "above" if order.side > 0 else "below"
            groups.setdefault(first, []).append(f"the order {order.number} {side}")
    yield from sorted(groups.items(), key=lambda pair: pair[0].real)
