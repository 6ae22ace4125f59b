"""A periodic problem on one mesh: its operator, its errors and its diffraction orders."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from fem_resonance.fem.estimate import cell_errors, similar_columns
from fem_resonance.fem.ports import Port, PortOperator
from fem_resonance.fem.space import Space
from fem_resonance.physics.maxwell import continuum
from fem_resonance.physics.maxwell.periodic.equation import Equation
from fem_resonance.physics.maxwell.periodic.fields import PeriodicFields
from fem_resonance.physics.maxwell.periodic.ports import Order, projections
from fem_resonance.physics.maxwell.sampling import Arrays, Sampling
from fem_resonance.physics.problem import Basis, Channel
from fem_resonance.riesz.operators import SplitVector
from fem_resonance.riesz.pairs import Eigenpairs

_NARROW = 1e-6  # a relative width below which a pole may be a bound state
_LOSSY = 1e-3  # Im ε / |ε| at which no mode is that narrow
_FAINT = 0.15  # the amplitude of an order whose efficiency must still meet the tolerance


@dataclass(frozen=True)
class End:
    """An open end, a `gap` away from the structure. Light gets far through it if it `is_clear`."""

    height: float
    gap: float
    orders: list[Order]
    is_clear: bool


class PeriodicChannel(Channel):
    """The unknown is the whole field. The observable is the amplitude of the specular reflection.

    A wave of 1 V/m comes in by the order `lit`.
    """

    may_be_degenerate, quantity, size_of_readings = True, "reflectance", _FAINT

    def __init__(
        self,
        space: Space,
        equation: Equation,
        ends: list[End],
        lit: Order | None,
        safety: np.ndarray,
        sampling: Sampling,
    ) -> None:
        self.space, self.equation, self._ends, self.lit = space, equation, ends, lit
        self._safety, self._fields = safety, PeriodicFields(space, equation, sampling)
        self._parts, self._functions = equation.terms(space.mesh)
        self.orders = [order for end in ends for order in end.orders]
        self.least_error, self.has_long_states = 5e-12, bool(ends)
        if lit is not None:
            self._specular = self.orders.index(lit)
            vector = self.amplitudes[:, [self._specular]]
            self.source = SplitVector(vector.conj(), self._load)
            self.detector = SplitVector(vector, self._per_incident)

    @cached_property
    def amplitudes(self) -> np.ndarray:
        """The vectors (unknowns, orders) that read the orders off a field."""
        columns = [
            self.space.assembled(*projections(self.space, e.height, e.orders)) for e in self._ends
        ]
        return np.hstack([np.zeros((self.space.size, 0)), *columns])

    def _incident(self, omega: np.ndarray) -> np.ndarray:
        """F of the incoming wave at its end. Its phase is 0 at the origin."""
        assert self.lit is not None
        lit, media = self.lit, self.equation.media
        height = next(end.height for end in self._ends if end.orders[0].side == lit.side)
        strength = media.index(lit.region, omega) / media.materials[lit.region].mu[0]
        return (
            np.exp(-1j * lit.side * lit.wavenumber(omega) * height)
            * strength**self.equation.magnetic
        )

    def _load(self, omega: np.ndarray) -> np.ndarray:
        assert self.lit is not None
        return 2 * (self.lit(omega) * self._incident(omega))[None]

    def _per_incident(self, omega: np.ndarray) -> np.ndarray:
        return 1 / self._incident(omega)[None]

    @cached_property
    def operator(self) -> PortOperator:  # type: ignore[override]
        ports, bloch = [], self.equation.bloch
        for end in self._ends:
            vectors = self.amplitudes[
                :, [order.side == end.orders[0].side for order in self.orders]
            ]
            dofs = np.flatnonzero(vectors.any(axis=1))
            numbers = np.array([o.number for o in end.orders])
            matrices = np.einsum("in,jn->nij", vectors[dofs].conj(), vectors[dofs])
            if bloch.sine or bloch.fixed:
                ports.append(Port(dofs, end.orders, matrices))
            else:  # n and −n share their function, and their sum is symmetric
                both = (matrices.real * np.where(numbers, 2, 1)[:, None, None])[numbers >= 0]
                ports.append(Port(dofs, [one for one in end.orders if one.number >= 0], both))
        return PortOperator(self.space, self._parts, self._functions, ports)

    @cached_property
    def weights(self) -> np.ndarray:  # type: ignore[override]
        space, cells = self.space, np.arange(len(self.space.mesh.triangles))
        squares = space.at_quadrature(cells)[2] @ np.hstack(
            [table[0] ** 2 for table in space.tables]
        )
        return np.sqrt(space.assembled(cells, squares[..., None])[:, 0].real)

    def probe_count(self) -> int:
        """A wave along the normal leaves dark what is odd, and bound states are."""
        if self.lit is None:
            return 3
        omega, media = np.array(self.lit.band) + 0j, self.equation.media
        epsilon = np.array(
            [media.materials[k].tensor(omega) for k in np.unique(self.space.mesh.regions)]
        )
        absorbs = np.any(np.abs(epsilon.imag) > _LOSSY * np.abs(epsilon))
        return 0 if self.equation.bloch.sine or absorbs else 2

    def probe_sizes(self) -> np.ndarray:
        return continuum.probe_sizes(self.space)

    def may_be_bound(self, values: np.ndarray) -> np.ndarray:
        return np.abs(values.imag) < _NARROW * np.abs(values)

    def is_mesh_bound(self, value: complex, errors: np.ndarray) -> bool:
        """H feels the transverse ε, so here a hydrodynamic metal has such modes too."""
        media = self.equation.media.local
        return self.equation.magnetic and continuum.is_mesh_bound(
            self.space.mesh, media, value, errors
        )

    def leaves(self, omega: np.ndarray) -> np.ndarray:
        """(orders, frequencies) whether the order carries light away."""
        rows = [order.travels(omega) & end.is_clear for end in self._ends for order in end.orders]
        return np.reshape(rows, (len(self.orders), len(omega))).astype(bool)

    def fluxes(self, omega: np.ndarray) -> np.ndarray:
        """Of each order's wave over that of the incident one, continued to complex ω.

        They hold where the structure ends, not after the gaps, which may absorb a little.
        """

        def twice_real(function: Callable[[Order, np.ndarray], np.ndarray]) -> np.ndarray:
            here, mirrored = (
                np.array([function(order, z) for order in self.orders])
                for z in (omega, omega.conj())
            )
            return (here + mirrored.conj()) * self.leaves(omega)

        gaps = np.array([[end.gap] for end in self._ends for _ in end.orders])
        gains = np.exp(gaps * twice_real(lambda order, z: -1j * order.wavenumber(z)))
        flux = twice_real(Order.admittance)
        return flux * gains * gains[self._specular] / flux[self._specular]

    def outgoing(
        self, omega: np.ndarray, amplitudes: np.ndarray, driven: bool = True
    ) -> np.ndarray:
        """The orders' waves over the incident one, from `amplitudes`ᵀ times the fields."""
        waves = amplitudes * self._per_incident(omega + 0j)
        waves[self._specular] -= driven
        return waves

    def readings(self, points: np.ndarray, basis: Basis, coordinates: np.ndarray) -> np.ndarray:
        """Amplitudes whose squares are the efficiencies."""
        amplitudes = basis.project(self.amplitudes)[: len(coordinates)].T @ coordinates
        return self.outgoing(points, amplitudes) * np.sqrt(self.fluxes(points + 0j).real)

    def spectrum(self, points: np.ndarray, basis: Basis, coordinates: np.ndarray) -> np.ndarray:
        assert self.lit is not None
        back = [order.side == self.lit.side for order in self.orders]
        return np.sum(np.abs(self.readings(points, basis, coordinates)[back]) ** 2, axis=0)

    def errors(
        self, pairs: Eigenpairs, points: np.ndarray, solutions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """At real points those of the `readings`, each of which has a dual solution."""
        count, leaves = len(pairs.values), self.leaves(points)
        which, at = np.nonzero(leaves)
        reads = np.zeros((len(self.orders), count + len(at)), complex)
        duals = np.zeros((self.space.size, len(at)), complex)
        brings = np.zeros_like(reads)
        if len(points):
            gains = np.sqrt(self.fluxes(points + 0j).real) * self._per_incident(points + 0j)
            reads[which, count + np.arange(len(at))] = gains[which, at]
            brings[self._specular, count:] = self._load(points[at] + 0j)[0]
        for k, point in enumerate(points.tolist()):
            loads = self.amplitudes @ reads[:, count:][:, at == k]
            duals[:, at == k] = self.operator.factorize(point)(loads, True)
        z = np.concatenate([pairs.values, points[at]])
        right = np.hstack([pairs.vectors, solutions[:, at]])
        left = np.hstack([pairs.left, duals])
        leaving = np.reshape([order(z) for order in self.orders], reads.shape)
        brings -= leaving * (self.amplitudes.T @ right)
        reads -= leaving * (self.amplitudes.conj().T @ left)
        factors = np.array([function(z) for function in self._functions])
        loads_at_ends = partial(self._at_the_ends, brings, reads)
        errors = self._safety * cell_errors(
            self.space,
            self._parts,
            factors,
            right,
            similar_columns(z, factors),
            loads_at_ends,
            left,
        )
        worst = [np.abs(errors[count:][at == k]) for k in range(len(points))]
        driven = [rows[rows.sum(axis=1).argmax()] for rows in worst]
        return errors[:count], np.reshape(driven, (len(points), errors.shape[1]))

    def _at_the_ends(
        self, right: np.ndarray, left: np.ndarray, space: Space, cells: np.ndarray
    ) -> np.ndarray:
        """Local loads from the orders' coefficients, for the fields and then for their duals."""
        loads = np.zeros((len(cells), space.offsets[-1], 2 * right.shape[1]), complex)
        for end in self._ends:
            own = [order.side == end.orders[0].side for order in self.orders]
            holders, local = projections(space, end.height, end.orders)
            rows, columns = np.nonzero(cells[:, None] == holders)
            local = local[columns]
            loads[rows] += np.concatenate([local.conj() @ right[own], local @ left[own]], axis=2)
        return loads

    def fields(
        self, z: complex, vector: np.ndarray, where: np.ndarray | None, with_incident: bool = False
    ) -> Arrays:
        return (
            self._fields.on_grid(z, vector) if where is None else self._fields.at(z, vector, where)
        )

    def shape(self, z: complex, vector: np.ndarray, where: np.ndarray) -> np.ndarray:
        return self._fields.periodic_part(vector, where)
