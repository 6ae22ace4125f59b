"""The open ends of a grating, where each diffraction order leaves exactly.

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
from fem_resonance.physics.maxwell.backgrounds.cutoffs import distinct, zeros
from fem_resonance.physics.maxwell.periodic.equation import Equation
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
    """One diffraction order at the top (`side` 1) or the bottom (−1). Calling it gives −i·a·q/p,
    the coefficient of its term in T. `band` is the range of real frequencies that matter.
    """

    equation: Equation
    period: float
    side: int
    region: int
    number: int
    band: tuple[float, float]

    def _squared(self, omega: np.ndarray) -> np.ndarray:
        media = self.equation.media
        k0 = media.vacuum_wavenumber(omega)
        # In units of k₀, or at the critical angle the order 0 would be rounding noise.
        along = self.equation.bloch.over_k0(omega) + 2 * np.pi * self.number / self.period / k0
        own = media.constants(self.region, omega, self.equation.magnetic)
        return k0**2 * (own.normal_squared(1.0, along) - _NEVER_ZERO)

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
        """Between the anomalies."""
        ends = np.array([self.band[0], *self.anomalies.real, self.band[1]])
        return self._squared((ends[1:] + ends[:-1]) / 2 + 0j).real > 0

    def travels(self, omega: np.ndarray) -> np.ndarray:
        return self._travels[np.searchsorted(self.anomalies.real, np.real(omega))]

    def wavenumber(self, omega: np.ndarray) -> np.ndarray:
        squared = self._squared(omega + 0j)
        return np.where(self.travels(omega), np.sqrt(squared), 1j * np.sqrt(-squared))

    def admittance(self, omega: np.ndarray) -> np.ndarray:
        """Its real part is the flux of a wave with F = 1."""
        own = self.equation.media.constants(self.region, omega + 0j, self.equation.magnetic)
        return self.wavenumber(omega) / own.flat

    def __call__(self, omega: np.ndarray) -> np.ndarray:
        return -1j * self.period * self.admittance(omega)


def orders_of(zeroth: Order, omega: np.ndarray, gap: float, smallest: float) -> list[Order]:
    """Those whose way across the gap and back leaves more than `smallest` of them."""
    equation, step = zeroth.equation, 2 * np.pi / zeroth.period
    own = equation.media.constants(zeroth.region, omega, equation.magnetic)
    squared = np.real(own.mass * own.upright * equation.media.vacuum_wavenumber(omega.real) ** 2)
    decay = -np.log(smallest) / (2 * gap * np.abs(own.slant).min())
    widest = np.sqrt(np.maximum(squared, 0) + decay**2)
    kx = equation.bloch.along_x(omega.real + 0j).real
    first = np.ceil(((-widest - kx) / step).min())
    last = np.floor(((widest - kx) / step).max())
    return [replace(zeroth, number=n) for n in range(int(first), int(last) + 1)]


def projections(space: Space, height: float, orders: list[Order]) -> tuple[np.ndarray, np.ndarray]:
    """The cells at an end, and there the local vectors (cells, functions, orders) that give the
    orders' amplitudes.
    """
    mesh, [edges] = space.mesh, open_ends(space.mesh, [height])
    cells, period = mesh.edge_cells[edges, 0], orders[0].period
    sides = np.argmax(mesh.cell_edges[cells] == edges[:, None], axis=1)
    numbers = 2 * np.pi / period * np.array([order.number for order in orders])
    degree = space.degree + 8 + int(np.abs(numbers).max() * mesh.edge_lengths[edges].max())
    local = np.zeros((len(cells), space.offsets[-1], len(orders)), complex)
    for side in np.unique(sides).tolist():
        frame, quantities, lengths = space.at_quadrature(
            cells[sides == side], degree=degree, edge=side
        )
        waves = np.exp(-1j * frame.x[..., None] * numbers) * lengths[..., None] / period
        local[sides == side] = space.tested(
            quantities["u"], waves[None], space.tables_of(degree, side)
        )
    return cells, local * (np.abs(local) > 1e-15)


def split_at_anomalies(
    domain: Domain, orders: list[Order], band: tuple[float, float]
) -> tuple[Domain, list[Singularity]]:
    """`band` holds the real parts of the search and of the spectrum."""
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
