"""How wᵀTv changes with the terms of T and with its mesh, by quadrature of the two fields."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from fem_resonance.base.polynomials import h1_table
from fem_resonance.base.threads import mapped
from fem_resonance.fem.assembly import Part, Term, chunks_of
from fem_resonance.fem.elements import rule
from fem_resonance.fem.space import Frame, Quantities, Space
from fem_resonance.geometry.mesh import CurvedMesh
from fem_resonance.riesz.operators import ScalarFunction

Terms = tuple[Sequence[Part], Sequence[ScalarFunction]]
_STEP = 1e-7  # relative; the errors of a forward difference and of rounding are then alike


@dataclass
class Forms:
    """Evaluates wᵀTv for pairs of columns of `left` and `right`, each at its own frequency in
    `z`.
    """

    space: Space
    z: np.ndarray
    left: np.ndarray
    right: np.ndarray
    _integrals: dict[tuple[int, Term], np.ndarray] = field(default_factory=dict)

    def difference(self, first: Terms, second: Terms) -> np.ndarray:
        """Returns the change from one set of terms to another on the same parts."""
        changes: dict[tuple[int, Term], np.ndarray] = {}
        for sign, (parts, functions) in ((-1, first), (1, second)):
            factors = [function(self.z) for function in functions]
            own = dict[tuple[int, Term], np.ndarray]()
            for k, part in enumerate(parts):
                for term in part.terms:
                    key = k, replace(term, function=0, factor=1)
                    own[key] = own.get(key, 0) + term.factor * factors[term.function]
            changes |= {key: changes.get(key, 0) + sign * value for key, value in own.items()}
        total = np.zeros(len(self.z), complex)
        for (k, term), change in changes.items():
            if np.any(change):
                if (k, term) not in self._integrals:
                    self._integrals[k, term] = self.integral(first[0][k].cells, term)
                total += change * self._integrals[k, term]
        return total

    def _locals(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        right = self.space.local(self.right, cells)
        return right if self.left is self.right else self.space.local(self.left, cells), right

    def _product(
        self, term: Term, quantities: Quantities, left: np.ndarray, right: np.ndarray
    ) -> np.ndarray:
        tables = self.space.tables_of(edge=term.edge)
        trial = term.trial(quantities)
        second = self.space.values(trial, right, tables)
        if left is right and term.test is None:
            return np.sum(second**2, axis=0)
        first = self.space.values(quantities[term.test] if term.test else trial, left, tables)
        return np.sum(first * second, axis=0)

    def integral(self, cells: np.ndarray, term: Term) -> np.ndarray:
        """Returns one term's integral over the cells, without its factor and its function."""
        total = np.zeros(len(self.z), complex)
        for some in self.space.chunks(cells):
            _, quantities, volume = self.space.at_quadrature(some, edge=term.edge)
            total += np.tensordot(
                volume, self._product(term, quantities, *self._locals(some)), axes=2
            )
        return total

    def by_motion(self, terms: Terms, motions: Sequence[CurvedMesh]) -> np.ndarray:
        """Returns the changes (motions, columns).

        The fields' coefficients stay as they are while the cells move.
        """
        factors = np.array([function(self.z) for function in terms[1]])

        def of_chunk(chunk: tuple[np.ndarray, Part]) -> np.ndarray:
            cells, part = chunk
            forces = sum(
                self._forces(cells, [t for t in part.terms if t.edge == edge], factors, edge)
                for edge in {term.edge for term in part.terms}
            )
            ways = np.array(
                [np.hstack([m.points[m.triangles[cells]], m.bends[cells]]) for m in motions]
            )
            return np.tensordot([ways.real, ways.imag], forces, ((0, 2, 3), (0, 1, 2)))

        return np.sum(list(mapped(of_chunk, chunks_of(self.space, terms[0]))), axis=0)

    def _forces(
        self, cells: np.ndarray, terms: list[Term], factors: np.ndarray, edge: int | None
    ) -> np.ndarray:
        """Returns derivatives by the cells' shape coefficients: (x and y, cells, functions,
        columns).
        """
        space = self.space
        points, weights = rule(self.space.degree, edge)
        fields = self._locals(cells)
        xy = np.array(space.coordinates(cells, points))
        orientation = space.mesh.orientation[cells, None]

        def density(xy: np.ndarray) -> np.ndarray:
            quantities, volume = space.integrand(
                Frame.of(xy[0], xy[1], orientation, points), weights, edge
            )
            parts = [
                t.factor * factors[t.function] * self._product(t, quantities, *fields)
                for t in terms
            ]
            return np.sum(parts, axis=0) * volume[..., None]

        x, y = xy
        here = density(xy)
        table = h1_table(space.mesh.order, points)
        thinnest = np.abs(x[1] * y[2] - x[2] * y[1]) / np.abs(xy[:, 1:]).max(axis=(0, 1))
        forces = np.zeros((2, len(cells), table.shape[2], len(self.z)), complex)
        for axis, derivative in product(range(2), range(3)):
            if derivative or not axis:  # nothing depends on y itself
                step = _STEP * (thinnest if derivative else np.abs(x[0]) + thinnest)
                moved = xy.copy()
                moved[axis, derivative] += step
                forces[axis] += table[derivative].T @ ((density(moved) - here) / step[..., None])
        return forces
