"""T(ω) kept as cell matrices, and solved by static condensation."""

from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from fem_resonance.fem.assembly import CellMatrices, Part, cell_matrices, combined
from fem_resonance.fem.pattern import CellPattern, stored_entries
from fem_resonance.fem.space import Space
from fem_resonance.riesz.operators import Operator, ScalarFunction
from fem_resonance.riesz.solvers import Solve
from fem_resonance.riesz.subspace import column_norms


class _Scatter:
    """Adds rows of local values to the global rows that they belong to."""

    def __init__(self, dofs: np.ndarray) -> None:
        self._rows, inverse = np.unique(dofs, return_inverse=True)
        count = dofs.size
        self._sum = sp.csc_matrix((np.ones(count), inverse.ravel(), np.arange(count + 1)))

    def add(self, total: np.ndarray, local: np.ndarray) -> None:
        flat = local.reshape(-1, local.shape[2]).view(float)
        total[self._rows] += (self._sum @ flat).view(complex)


class _Batch:
    def __init__(self, space: Space, cells: np.ndarray, part: Part) -> None:
        self.terms = cell_matrices(space, cells, part.terms)
        self.width = space.width(cells)
        self.dofs = space.cell_dofs[cells, : self.width]
        self.inner = np.flatnonzero(space.is_interior[: self.width])
        self.outer = np.flatnonzero(~space.is_interior[: self.width])
        self.inner_dofs = self.dofs[:, self.inner]
        self.outer_dofs = np.minimum(self.dofs[:, self.outer], space.skeleton_size)
        self.to_skeleton = _Scatter(self.outer_dofs)
        self.scatter = _Scatter(self.dofs)

    def summed(
        self, products: Iterable[tuple[CellMatrices, np.ndarray]], total: np.ndarray
    ) -> None:
        """Adds the terms' local products to a global block."""
        local = np.zeros((*self.dofs.shape, total.shape[1]), complex)
        for term, product in products:
            local[:, term.span] += product
        self.scatter.add(total, local)


class CellOperator(Operator):
    """A finite element operator that is never assembled in full."""

    def __init__(
        self, space: Space, parts: Sequence[Part], functions: Sequence[ScalarFunction]
    ) -> None:
        self.functions, self.size, self._skeleton = functions, space.size, space.skeleton_size
        self._batches = [
            _Batch(space, cells, part) for part in parts for cells in space.chunks(part.cells)
        ]
        self.symmetric = all(term.test is None for part in parts for term in part.terms)
        outer = [batch.outer_dofs for batch in self._batches]
        self._pattern = CellPattern(outer, self._skeleton, self.symmetric)

    def coefficients(self, z: Any) -> np.ndarray:
        """The functions are the program's own, and take arrays."""
        z = np.asarray(z, complex)
        return np.array([function(z) for function in self.functions], complex)

    def release(self) -> None:
        self._pattern.release()

    @cached_property
    def matrices(self) -> Sequence[Any]:
        shape = (self.size + 1,) * 2
        total = [sp.csr_matrix(shape) for _ in self.functions]
        for batch in self._batches:
            for term in batch.terms:
                rows, columns = np.broadcast_arrays(
                    batch.dofs[:, term.span, None], batch.dofs[:, None, term.span]
                )
                entries = (term.values.ravel(), (rows.ravel(), columns.ravel()))
                total[term.function] = total[term.function] + sp.csr_matrix(entries, shape)
        return [matrix[:-1, :-1] for matrix in total]

    def _padded(self, vectors: np.ndarray) -> np.ndarray:
        padded = np.zeros((self.size + 1, *vectors.shape[1:]), complex)
        padded[:-1] = vectors
        return padded

    def apply_terms(self, vectors: np.ndarray) -> np.ndarray:
        padded = self._padded(vectors)
        images = np.zeros((len(self.functions), *padded.shape), complex)
        for batch in self._batches:
            local = padded.take(batch.dofs, axis=0)
            for j in {term.function for term in batch.terms}:
                batch.summed(
                    ((t, t.times(local)) for t in batch.terms if t.function == j), images[j]
                )
        return images[:, :-1]

    def apply(self, factors: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        padded = self._padded(vectors)
        total = np.zeros_like(padded)
        for batch in self._batches if vectors.size else ():
            local = padded.take(batch.dofs, axis=0)
            batch.summed(((t, factors[t.function] * t.times(local)) for t in batch.terms), total)
        return total[:-1]

    def apply_each(self, terms: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        padded = {int(j): self._padded(vectors[:, k]) for k, j in enumerate(terms)}
        total = np.zeros((self.size + 1, vectors.shape[2]), complex)
        for batch in self._batches:
            own = [term for term in batch.terms if term.function in padded]
            local = {j: padded[j].take(batch.dofs, axis=0) for j in {t.function for t in own}}
            batch.summed(((t, t.times(local[t.function])) for t in own), total)
        return total[:-1]

    @cached_property
    def _diagonals(self) -> np.ndarray:
        total = np.zeros((len(self.functions), self.size + 1, 1), complex)
        for batch in self._batches:
            for term in batch.terms:
                batch.summed(
                    [(term, term.values.diagonal(0, 1, 2)[..., None])], total[term.function]
                )
        return total[:, :-1, 0]

    def diagonals(self) -> np.ndarray:
        return self._diagonals

    def rounding(
        self, factors: np.ndarray, left: np.ndarray, right: np.ndarray, residuals: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The diagonal stands for the size of a row."""
        diagonal = np.abs(self.diagonals()).T @ np.abs(factors) + 1e-300
        backward = column_norms(residuals, 1 / diagonal) / column_norms(right, diagonal)
        return 1e-16 * np.linalg.norm(diagonal * np.abs(left * right), axis=0), backward

    def factorize(self, z: complex) -> Solve:
        factors, eliminated, entries = self.coefficients(z), [], []
        for batch in self._batches:
            full = combined(batch.terms, factors, batch.width)
            inner_rows = full.take(batch.inner, axis=1)
            coupling = inner_rows.take(batch.outer, axis=2)
            inverse = np.linalg.inv(inner_rows.take(batch.inner, axis=2))
            back, response = coupling.swapaxes(1, 2), inverse @ coupling
            dual = response
            if not self.symmetric:
                back = full[:, batch.outer[:, None], batch.inner]
                dual = (back @ inverse).swapaxes(1, 2)
            entries.append(
                stored_entries(full, batch.outer, self.symmetric)
                - stored_entries(back @ response, None, self.symmetric)
            )
            eliminated.append((inverse, response, dual))
        return partial(self._solve, eliminated, self._pattern.factorize(entries))

    def _solve(
        self,
        eliminated: list[tuple[np.ndarray, np.ndarray, np.ndarray]],
        solve_skeleton: Solve,
        rhs: np.ndarray,
        transposed: bool = False,
    ) -> np.ndarray:
        """Each batch has its interiors' inverse, and their response in T and in Tᵀ."""
        if transposed:
            eliminated = [(inverse.swapaxes(1, 2), b, a) for inverse, a, b in eliminated]
        result = np.array(rhs.reshape(self.size, -1), complex, order="C")
        skeleton = np.zeros((self._skeleton + 1, result.shape[1]), complex)
        for batch, (inverse, _, dual) in zip(self._batches, eliminated, strict=True):
            load = result.take(batch.inner_dofs, axis=0)
            batch.to_skeleton.add(skeleton, dual.swapaxes(1, 2) @ load)
            result[batch.inner_dofs] = inverse @ load
        skeleton[:-1] = solve_skeleton(result[: self._skeleton] - skeleton[:-1], transposed)
        skeleton[-1] = 0
        result[: self._skeleton] = skeleton[:-1]
        for batch, (_, response, _) in zip(self._batches, eliminated, strict=True):
            result[batch.inner_dofs] -= response @ skeleton.take(batch.outer_dofs, axis=0)
        return result.reshape(rhs.shape)
