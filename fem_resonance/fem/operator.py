"""T(ω) kept as cell matrices, and solved by static condensation."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from functools import cached_property, partial
from itertools import chain, pairwise
from typing import Any, Self, TypeVar

import numpy as np
import scipy.sparse as sp

from fem_resonance.base.threads import mapped
from fem_resonance.fem.assembly import (
    CellMatrices,
    Part,
    cell_matrices,
    chunks_of,
    combined,
)
from fem_resonance.fem.pattern import CellPattern, stored_entries
from fem_resonance.fem.space import Space, real_times
from fem_resonance.riesz.operators import Operator, ScalarFunction
from fem_resonance.riesz.solvers import Solve
from fem_resonance.riesz.subspace import column_norms

T = TypeVar("T")
R = TypeVar("R")
_WORTH_A_THREAD = 12_000  # entries of vectors; for fewer, handing them over costs what it gains
_MOST_SHARES = 8
_CONDENSING = 30  # columns that take as long
_Products = Iterable[tuple[CellMatrices, np.ndarray]]
# For a batch: the inverse of its interiors, and their response to the skeleton in T and in Tᵀ.
_Eliminated = tuple[np.ndarray, np.ndarray, np.ndarray]


class _Scatter:
    """Sums rows of local values into the global `rows` that they belong to."""

    def __init__(self, dofs: np.ndarray) -> None:
        self.rows, inverse = np.unique(dofs, return_inverse=True)
        count = dofs.size
        self._sum = sp.csc_matrix((np.ones(count), inverse.ravel(), np.arange(count + 1)))

    def __call__(self, local: np.ndarray) -> np.ndarray:
        columns = np.ascontiguousarray(local).reshape(-1, local.shape[2])
        return (self._sum @ columns.view(float)).view(complex)


class Batch:
    def __init__(
        self, terms: list[CellMatrices], dofs: np.ndarray, is_interior: np.ndarray, skeleton: int
    ) -> None:
        self.terms, self.dofs, self.width = terms, dofs, dofs.shape[1]
        self.inner = np.flatnonzero(is_interior)
        self.outer = np.flatnonzero(~is_interior)
        self.inner_dofs = self.dofs[:, self.inner]
        self.outer_dofs = np.minimum(self.dofs[:, self.outer], skeleton)
        self.to_skeleton = _Scatter(self.outer_dofs)
        self.scatter = _Scatter(self.dofs)

    @classmethod
    def of(cls, space: Space, cells: np.ndarray, part: Part) -> "Batch":
        width = space.width(cells)
        terms = cell_matrices(space, cells, part.terms)
        return cls(
            terms, space.cell_dofs[cells, :width], space.is_interior[:width], space.skeleton_size
        )

    def with_terms(self, terms: list[CellMatrices]) -> "Batch":
        other = copy(self)
        other.terms = terms
        return other

    def summed(self, products: _Products, columns: int) -> np.ndarray:
        """Returns the terms' local products, in the rows of `scatter`."""
        local = np.zeros((*self.dofs.shape, columns), complex)
        for term, product in products:
            local[:, term.span] += product
        return self.scatter(local)

    def condensed(self, factors: np.ndarray, symmetric: bool) -> tuple[_Eliminated, np.ndarray]:
        """Eliminates the interiors, and returns the stored entries of what remains on the
        skeleton.
        """
        full = combined(self.terms, factors, self.width)
        inner_rows = full.take(self.inner, axis=1)
        coupling = inner_rows.take(self.outer, axis=2)
        inverse = np.linalg.inv(inner_rows.take(self.inner, axis=2))
        back, response = coupling.swapaxes(1, 2), inverse @ coupling
        dual = response
        if not symmetric:
            back = full[:, self.outer[:, None], self.inner]
            dual = (back @ inverse).swapaxes(1, 2)
        entries = stored_entries(full, self.outer, symmetric)
        entries -= stored_entries(back @ response, None, symmetric)
        return (inverse, response, dual), np.broadcast_to(
            entries, (len(self.dofs), entries.shape[1])
        )


class CellOperator(Operator):
    """Stands for a finite element operator that is never assembled in full."""

    _borrowed = False  # whether the solver's analysis serves other operators too

    def __init__(
        self,
        space: Space,
        parts: Sequence[Part],
        functions: Sequence[ScalarFunction],
    ) -> None:
        self.functions, self.size, self._skeleton = functions, space.size, space.skeleton_size
        self._batches = self._assembled(space, parts)
        self.symmetric = all(term.test is None for part in parts for term in part.terms)
        outer = [batch.outer_dofs for batch in self._batches]
        self._pattern = CellPattern(outer, self._skeleton, self.symmetric)

    def _assembled(self, space: Space, parts: Sequence[Part]) -> list[Batch]:
        return list(mapped(lambda chunk: Batch.of(space, *chunk), chunks_of(space, parts)))

    def coefficients(self, z: Any) -> np.ndarray:
        """The functions are the program's own, and take arrays."""
        z = np.asarray(z, complex)
        return np.array([function(z) for function in self.functions], complex)

    def _each(self, function: Callable[[T], R], batches: Sequence[T], columns: int) -> Iterator[R]:
        count = min(1 + self.size * columns // _WORTH_A_THREAD, _MOST_SHARES, len(batches))
        ends = pairwise(len(batches) * k // max(count, 1) for k in range(count + 1))
        shares = [batches[start:stop] for start, stop in ends]
        return chain.from_iterable(mapped(lambda share: list(map(function, share)), shares))

    def release(self) -> None:
        if not self._borrowed:
            self._pattern.release()

    @cached_property
    def transposed(self) -> Operator:
        """Gives Tᵀ, only to be applied, since T's own factors solve with it."""
        return self if self.symmetric else self._turned()

    def _turned(self) -> Self:
        other = copy(self)
        other._batches = [b.with_terms([t.transposed for t in b.terms]) for b in self._batches]
        return other

    def free(self) -> None:
        """Leaves only the scalar functions."""
        self._batches = []
        del self._pattern
        vars(self).pop("_diagonals", None)

    def with_functions(self, functions: Sequence[ScalarFunction]) -> "CellOperator":
        """Returns an operator with the same matrices, and the same analysis of their pattern."""
        self.diagonals()
        other = copy(self)
        other.functions, other._borrowed = functions, True
        return other

    @cached_property
    def matrices(self) -> Sequence[Any]:
        shape = (self.size + 1,) * 2
        total = [sp.csr_matrix(shape) for _ in self.functions]
        for batch in self._batches:
            for term in batch.terms:
                rows, columns = np.broadcast_arrays(
                    batch.dofs[:, term.span, None], batch.dofs[:, None, term.span]
                )
                entries = (
                    np.broadcast_to(term.values, rows.shape).ravel(),
                    (rows.ravel(), columns.ravel()),
                )
                total[term.function] = total[term.function] + sp.csr_matrix(entries, shape)
        return [matrix[:-1, :-1] for matrix in total]

    def _padded(self, vectors: np.ndarray) -> np.ndarray:
        padded = np.zeros((self.size + 1, *vectors.shape[1:]), complex)
        padded[:-1] = vectors
        return padded

    def _summed(self, products: Callable[[Batch], _Products], columns: int) -> np.ndarray:
        total = np.zeros((self.size + 1, columns), complex)
        batches = self._batches if columns else []
        sums = self._each(lambda batch: batch.summed(products(batch), columns), batches, columns)
        for batch, rows in zip(batches, sums, strict=True):
            total[batch.scatter.rows] += rows
        return total[:-1]

    def apply_terms(self, vectors: np.ndarray) -> np.ndarray:
        ones = np.ones(vectors.shape[1])
        return np.array(
            [self.apply(np.outer(pick, ones), vectors) for pick in np.eye(len(self.functions))]
        )

    def project_terms(self, rows: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Goes batch by batch, since each term lives on a few of them."""
        padded = self._padded(vectors)
        total = np.zeros((len(self.functions), len(rows), vectors.shape[1]), complex)

        def products(batch: Batch) -> list[np.ndarray]:
            local, free = padded.take(batch.dofs, axis=0), batch.scatter.rows < self.size
            own = rows.take(batch.scatter.rows[free], axis=1)
            sums = (batch.summed([(t, t.times(local))], local.shape[2]) for t in batch.terms)
            return [own @ one[: own.shape[1]] for one in sums]

        each = self._each(products, self._batches, vectors.shape[1])
        for batch, parts in zip(self._batches, each, strict=True):
            for term, part in zip(batch.terms, parts, strict=True):
                total[term.function] += part
        return total

    def apply(self, factors: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        padded = self._padded(vectors)

        def products(batch: Batch) -> _Products:
            local = padded.take(batch.dofs, axis=0)
            return ((term, factors[term.function] * term.times(local)) for term in batch.terms)

        return self._summed(products, vectors.shape[1])

    def apply_each(self, terms: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        padded = {int(j): self._padded(vectors[:, k]) for k, j in enumerate(terms)}

        def products(batch: Batch) -> _Products:
            own = [term for term in batch.terms if term.function in padded]
            local = {j: padded[j].take(batch.dofs, axis=0) for j in {t.function for t in own}}
            return ((term, term.times(local[term.function])) for term in own)

        return self._summed(products, vectors.shape[2])

    @cached_property
    def _diagonals(self) -> np.ndarray:
        picks = np.eye(len(self.functions))

        def products(batch: Batch) -> _Products:
            return (
                (t, t.values.diagonal(0, 1, 2)[..., None] * picks[t.function]) for t in batch.terms
            )

        return self._summed(products, len(picks)).T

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
        factors = self.coefficients(z)
        condensed = self._each(
            lambda batch: batch.condensed(factors, self.symmetric), self._batches, _CONDENSING
        )
        eliminated, entries = zip(*condensed, strict=True)
        return partial(self._solve, eliminated, self._pattern.factorize(entries))

    def _solve(
        self,
        eliminated: Sequence[_Eliminated],
        solve_skeleton: Solve,
        rhs: np.ndarray,
        transposed: bool = False,
    ) -> np.ndarray:
        if transposed:
            eliminated = [(inverse.swapaxes(1, 2), b, a) for inverse, a, b in eliminated]
        result = np.array(rhs.reshape(self.size, -1), complex, order="C")
        skeleton = np.zeros((self._skeleton + 1, result.shape[1]), complex)
        pairs = list(zip(self._batches, eliminated, strict=True))

        def forward(pair: tuple[Batch, _Eliminated]) -> np.ndarray:
            batch, (inverse, _, dual) = pair
            load = result.take(batch.inner_dofs, axis=0)
            result[batch.inner_dofs] = real_times(inverse, load)
            return batch.to_skeleton(real_times(dual.swapaxes(1, 2), load))

        def backward(pair: tuple[Batch, _Eliminated]) -> None:
            batch, (_, response, _) = pair
            result[batch.inner_dofs] -= real_times(
                response, skeleton.take(batch.outer_dofs, axis=0)
            )

        for batch, rows in zip(
            self._batches, self._each(forward, pairs, result.shape[1]), strict=True
        ):
            skeleton[batch.to_skeleton.rows] += rows
        skeleton[:-1] = solve_skeleton(result[: self._skeleton] - skeleton[:-1], transposed)
        skeleton[-1] = 0
        result[: self._skeleton] = skeleton[:-1]
        list(self._each(backward, pairs, result.shape[1]))
        return result.reshape(rhs.shape)
