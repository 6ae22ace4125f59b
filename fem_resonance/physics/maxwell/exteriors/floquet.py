"""Floquet ports as the exterior: above and below a grating, each diffraction order leaves exactly.

The ports are a Dirichlet-to-Neumann (DtN) map. For each order they add a term of low rank to T,
which is the order's admittance times the product of its amplitudes in the field and the test
function. A photonic crystal that fills the plane has no port.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from fem_resonance.fem.forms import Forms
from fem_resonance.fem.ports import Port
from fem_resonance.fem.space import Space
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.geometry.periodic import open_ends
from fem_resonance.physics.maxwell import support
from fem_resonance.physics.maxwell.exteriors.exterior import Columns, MaxwellExterior
from fem_resonance.physics.maxwell.exteriors.orders import (
    ConicalOrder,
    Order,
    orders_of,
    projections,
    split_at_anomalies,
)
from fem_resonance.physics.maxwell.media import Media
from fem_resonance.physics.maxwell.stack.stack import Stack
from fem_resonance.physics.singularity import Singularity
from fem_resonance.riesz.domain import Domain
from fem_resonance.spec.model import Study

_ECHO = 3e-3  # of the tolerance, from the orders that are left out
_BEYOND = 0.05  # of the band: so far out, too, an order's branch must be right
_MOST_ORDERS = 400  # at one port
_MOST_GROWTH = 4  # e-folds of a mode between the structure and a port. By 6 the search misses it
_NARROW = 1e-6  # a relative width below which a pole may be a bound state
_BOUND_Q = 1e8  # a lower bound on Q from which a mode counts as bound


@dataclass(frozen=True)
class FloquetPort:
    """Describes one open end, a `gap` away from the structure.

    Light gets far through it if it `is_clear`.
    """

    side: int
    height: float
    gap: float
    orders: list[Order]
    is_clear: bool


@dataclass
class FloquetPorts(MaxwellExterior):
    ends: list[FloquetPort]
    is_self_adjoint = False

    def __post_init__(self) -> None:
        self.open_heights = tuple(port.height for port in self.ends)
        self.has_long_states = bool(self.ends)
        self.orders = [order for port in self.ends for order in port.orders]

    @classmethod
    def of(cls, study: Study, stack: Stack, mesh: CurvedMesh, omega: np.ndarray) -> "FloquetPorts":
        """Makes a port at each end of a grating's mesh that is not a conductor."""
        sides = [s for s in (1, -1) if not stack.media.is_wall(stack.half_space(s))]
        sides = sides if len(mesh.lattice) == 1 else []
        heights = [float(side * (side * mesh.points.imag).max()) for side in sides]
        real = np.append(support.real_band(study), omega.real)
        band = (1 - _BEYOND) * real.min(), (1 + _BEYOND) * real.max()
        inner, period = mesh.interfaces | mesh.walls(False), mesh.lattice[0].real
        for side, edges in zip(sides, open_ends(mesh, heights), strict=True):
            support.check_port(study, mesh, edges, stack.media.materials[stack.half_space(side)])
            inner[edges] = False
        features, ports = mesh.edge_points(np.flatnonzero(inner), 33).imag, []
        for side, height in zip(sides, heights, strict=True):
            gap = np.abs(features - height).min() if features.size else np.ptp(mesh.points.imag) / 2
            magnetic = study.table.problem.polarization == "Hz"
            kind = ConicalOrder if study.table.is_conical else Order
            zeroth = kind(stack.media, magnetic, period, side, stack.half_space(side), band)
            orders = orders_of(
                zeroth, omega, np.clip(gap, 1e-4, period), _ECHO * study.goals.tolerance
            )
            if len(orders) > _MOST_ORDERS:
                (study.where / "geometry").refuse(
                    None,
                    f"this needs {len(orders):,} diffraction orders, over the limit of "
                    f"{_MOST_ORDERS}. Check the period's unit, and leave room between the bodies "
                    "and a mesh's ends",
                )
            is_clear = side in stack.half_spaces.open_sides(real)
            ports.append(FloquetPort(side, height, float(gap), orders, is_clear))
        return cls(ports)

    def notes(self, omega: np.ndarray) -> list[str]:
        growth = (-o.wavenumber(omega).imag.min() * p.gap for p in self.ends for o in p.orders)
        text = (
            "The mesh reaches so far beyond the grating that modes of low Q may be missed. End it "
            "closer to the grating, or raise `min_q`."
        )
        return [text] if max(growth, default=0) > _MOST_GROWTH else []

    def clear_of_cuts(self, domain: Domain, band: np.ndarray) -> tuple[Domain, list[Singularity]]:
        return split_at_anomalies(domain, self.orders, (band.min(), band.max()))

    @cached_property
    def vectors(self) -> np.ndarray:
        """Gives the columns that read the orders' traces off a field, order by order."""
        space = self.form.space
        return np.hstack(
            [space.assembled(*projections(space, p.height, p.orders)) for p in self.ends]
        )

    @property
    def amplitudes(self) -> np.ndarray:
        """Gives `vectors` in the shape (unknowns, orders, traces)."""
        return self.vectors.reshape(len(self.vectors), len(self.orders), -1)

    def ports(self) -> list[Port]:
        ports = []
        for port in self.ends:
            vectors = self.amplitudes[:, [order.side == port.side for order in self.orders]]
            dofs = np.flatnonzero(vectors.any(axis=(1, 2)))
            functions, matrices = zip(*self._terms(port, vectors[dofs]), strict=True)
            ports.append(Port(dofs, functions, np.array(matrices)))
        return ports

    def _terms(self, port: FloquetPort, vectors: np.ndarray) -> Iterator[tuple[Any, np.ndarray]]:
        """With kx = 0 the orders n and −n share their functions, and their sum is symmetric."""
        paired = not port.orders[0].media.wave.is_shifted
        for order, own in zip(port.orders, vectors.transpose(1, 2, 0), strict=True):
            for i, j in combinations_with_replacement(range(len(own)), 2):
                matrix = np.outer(own[i].conj(), own[j]) - (i != j) * np.outer(
                    own[j].conj(), own[i]
                )
                if paired and order.number:
                    matrix = 2 * matrix.real if i == j else 2j * matrix.imag
                if not paired or order.number > 0 or not order.number and i == j:
                    yield partial(order.entry, i, j), matrix.real if paired and i == j else matrix

    def residual(self, columns: Columns, space: Space, cells: np.ndarray) -> np.ndarray | None:
        if not self.ends or columns.left is None or not self.touches(cells):
            return None
        maps = np.array([order.dtn(columns.omega) for order in self.orders])
        right = np.einsum(
            "oijn,ojn->oin", maps, np.tensordot(self.amplitudes, columns.right, (0, 0))
        )
        left = np.tensordot(self.amplitudes.conj(), columns.left, (0, 0))
        return -self.loads(right, np.einsum("oijn,oin->ojn", maps, left), space, cells)

    def touches(self, cells: np.ndarray) -> bool:
        mesh = self.form.space.mesh
        return bool(
            np.isin(mesh.edge_cells[np.hstack(open_ends(mesh, self.open_heights)), 0], cells).any()
        )

    def loads(
        self, right: np.ndarray, left: np.ndarray, space: Space, cells: np.ndarray
    ) -> np.ndarray:
        """Turns coefficients (orders, traces, columns) into local loads for T, then for Tᵀ."""
        loads = np.zeros((len(cells), space.offsets[-1], 2 * right.shape[2]), complex)
        for port in self.ends:
            own = [order.side == port.side for order in self.orders]
            holders, local = projections(space, port.height, port.orders)
            rows, held = np.nonzero(cells[:, None] == holders)
            pairs = (local[held].conj(), right[own]), (local[held], left[own])
            loads[rows] += np.concatenate([a @ b.reshape(a.shape[2], -1) for a, b in pairs], axis=2)
        return loads

    def form_value(self, forms: Forms, media: Media, lattice: np.ndarray) -> np.ndarray | float:
        if not self.ends:
            return 0.0
        maps = [replace(o, media=media, period=abs(lattice[0])).dtn(forms.z) for o in self.orders]
        left = np.tensordot(self.amplitudes.conj(), forms.left, (0, 0))
        right = np.tensordot(self.amplitudes, forms.right, (0, 0))
        return np.einsum("oin,oijn,ojn->n", left, np.array(maps), right)

    def leaves(self, omega: np.ndarray) -> np.ndarray:
        """Says whether each order carries light away, with shape (orders, frequencies)."""
        rows = [order.travels(omega) & port.is_clear for port in self.ends for order in port.orders]
        return np.reshape(rows, (len(self.orders), len(omega))).astype(bool)

    def may_be_bound(self, values: np.ndarray) -> np.ndarray:
        return np.abs(values.imag) < _NARROW * np.abs(values)

    def binding(self, value: complex, q: float) -> str | None:
        if q < _BOUND_Q or not self.ends:
            return None
        leaves = self.leaves(np.array([value.real])).any()
        return "bound state in the continuum" if leaves else "guided mode"

    def summary(self) -> dict[str, Any]:
        return {"diffraction_orders": len(self.orders)}
