"""A growing basis of full vectors, and the Galerkin model of an operator on it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from fem_resonance.base.threads import ahead
from fem_resonance.riesz.operators import Operator, SplitVector, combinations, in_blocks

_Batch = tuple[np.ndarray, np.ndarray]  # the new rows and columns of the projected terms
_BATCH_ENTRIES = 500_000
_AT_ONCE = 16  # new vectors, whose terms are projected together
_SKETCH_ROWS = 1024  # norms in a subspace of 250 vectors are then right within a half
_SKETCH_FROM = 2 * _SKETCH_ROWS
_NOTHING_NEW = 1e-14
_SPANNED = 1e-8  # of a solution: what a shrunk subspace may leave out


def column_norms(vectors: np.ndarray, squared_weights: np.ndarray) -> np.ndarray:
    weights = np.broadcast_to(squared_weights.reshape(len(vectors), -1), vectors.shape)
    return np.sqrt(
        sum(np.einsum("nk,nk,nk->k", weights, x, x) for x in (vectors.real, vectors.imag))
    )


@lru_cache(maxsize=2)
def _sketch(size: int) -> sp.csc_matrix:
    """Adds each entry to four random rows, which keeps inner products nearly as they are."""
    rng, quarter = np.random.default_rng(0), _SKETCH_ROWS // 4
    rows = rng.integers(quarter, size=(size, 4), dtype=np.int32) + quarter * np.arange(
        4, dtype=np.int32
    )
    signs = rng.integers(2, size=4 * size) - (0.5 + 0j)
    return sp.csc_matrix((signs, rows.ravel(), 4 * np.arange(size + 1)), (_SKETCH_ROWS, size))


@dataclass(frozen=True)
class Span:
    """Holds full solutions that stand in for a subspace."""

    vectors: np.ndarray

    def lift(self, coordinates: np.ndarray) -> np.ndarray:
        return self.vectors @ coordinates

    def project(self, vectors: np.ndarray) -> np.ndarray:
        return self.vectors.T @ vectors


class Subspace:
    """Holds a basis Q.

    Q is orthonormal in the norm ‖weights · u‖, which should resemble the L² norm.

    For long vectors that norm is taken of a sketch: one pass over Q then does the work of four.
    """

    def __init__(self, operator: Operator, weights: np.ndarray) -> None:
        self.operator, self.weights, self.size = operator, weights, 0
        self._sketch = _sketch(operator.size) if operator.size > _SKETCH_FROM else None
        self._vectors = np.empty((0, operator.size), complex)
        self._images = np.empty(
            (0, _SKETCH_ROWS if self._sketch is not None else operator.size), complex
        )
        self._terms = np.zeros((len(operator.functions), 0, 0), complex)
        self._planned, self._pending = 0, list[Callable[[], _Batch]]()
        self._kept: np.ndarray | None = None
        self._outer: np.ndarray | None = None
        self._projections: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def lift(self, coordinates: np.ndarray) -> np.ndarray:
        """Returns Q · coordinates. Coordinates in an earlier, smaller subspace stay valid."""
        if self._kept is not None:
            coordinates = self._kept[: len(coordinates)].conj().T @ coordinates
        rows = combinations(coordinates.T, self._vectors[: len(coordinates)])
        return (rows if self._outer is None else combinations(rows, self._outer)).T

    def place_in(self, outer: "Subspace") -> None:
        """Takes its own vectors for coordinates in `outer`, whose full ones it then lifts to."""
        self._terms, self._outer = self.terms, outer._vectors[: self.operator.size]
        self._vectors, self._images = self._vectors[: self.size].copy(), self._images[:0].copy()

    def applied(self, terms: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
        """Returns Σₖ A[terms[k]] · Q · coordinates[:, k]."""
        return self.operator.apply_spanned(terms, self._vectors[: len(coordinates)], coordinates)

    def shrink(self, coordinates: np.ndarray) -> None:
        """Frees the basis, so that it lifts only what these span and projects only what it has
        projected.
        """
        unit = coordinates / (np.linalg.norm(coordinates, axis=0) + 1e-300)
        directions, sizes, _ = np.linalg.svd(unit, full_matrices=False)
        kept, self._terms = directions[:, sizes > _SPANNED], self.terms
        self._vectors, self._images = (
            np.ascontiguousarray(self.lift(kept).T),
            self._images[:0].copy(),
        )
        self._kept, self._sketch, self._outer = kept, None, None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._projections = {id(pair[0]): pair for pair in self._projections.values()}

    def project(self, vectors: np.ndarray) -> np.ndarray:
        """Returns Qᵀ · vectors. It is remembered, so the array must not change afterwards."""
        _, known = self._projections.get(id(vectors), (None, np.zeros((0, vectors.shape[1]))))
        if len(known) < self.size:
            own = vectors if self._outer is None else self._outer @ vectors
            known = np.vstack([known, self._vectors[len(known) : self.size] @ own])
            self._projections[id(vectors)] = vectors, known
        return known

    def norms(self, vectors: np.ndarray) -> np.ndarray:
        return column_norms(vectors, self.weights**2)

    def _image(self, rows: np.ndarray) -> np.ndarray:
        if self._sketch is None:
            return rows * self.weights
        return (self._sketch @ np.multiply(rows.T, self.weights[:, None], order="C")).T

    def _overlaps(self, images: np.ndarray, start: int) -> np.ndarray:
        known = self._images[start : self.size]
        first = (images.conj() @ known.T).conj()
        return first + ((images - first @ known).conj() @ known.T).conj()

    def absorb(self, vectors: np.ndarray, accuracy: float) -> None:
        """Adds the fewest vectors with which it spans the columns to this relative accuracy."""
        blocks = (self._image(vectors[:, some].T) for some in in_blocks(vectors.shape[1]))
        images = np.vstack([self._images[:0], *blocks])
        lengths = np.linalg.norm(images, axis=1, keepdims=True) + 1e-300
        rest = images - self._overlaps(images, 0) @ self._images[: self.size]
        mixes, sizes, _ = np.linalg.svd(rest / lengths, full_matrices=False)
        mixes = mixes[:, sizes > accuracy].conj() / lengths
        for some in in_blocks(mixes.shape[1]):
            self.append(vectors @ mixes[:, some])

    def append(self, vectors: np.ndarray) -> np.ndarray:
        """Adds what is new in the columns, and returns their coordinates."""
        start, block = self.size, np.array(vectors.T, complex, order="C")
        if start + len(block) > len(self._vectors):
            room = max(2 * (start + len(block)), 320)  # untouched pages cost nothing
            self._vectors, self._images = (
                _grown(a, start, room) for a in (self._vectors, self._images)
            )
        images = self._image(block)
        coordinates = np.zeros((len(block), start + len(block)), complex)
        coordinates[:, :start] = self._overlaps(images, 0)
        block -= combinations(coordinates[:, :start], self._vectors[:start])
        for row, known, whole in zip(
            block, coordinates, np.linalg.norm(images, axis=1), strict=True
        ):
            image = self._image(row[None])[0]
            # The block's own earlier vectors; then all, if rounding is much of what is left.
            for first in (start, 0):
                if first < self.size and (
                    first or np.linalg.norm(image) < 1e-7 * whole or not start
                ):
                    overlap = self._overlaps(image, first)
                    row -= overlap @ self._vectors[first : self.size]
                    known[first : self.size] += overlap
                    image = self._image(row[None])[0]
            length = np.linalg.norm(image)
            if length > _NOTHING_NEW * whole and self.size < self.operator.size:
                self._vectors[self.size], self._images[self.size] = row / length, image / length
                known[self.size] = length
                self.size += 1
        return coordinates[:, : self.size].T

    def look_ahead(self) -> None:
        """Lets a second thread project the terms of each full batch of new vectors."""
        while self._planned + _AT_ONCE <= self.size:
            self._pending.append(ahead(self._next_batch()))

    def _next_batch(self) -> Callable[[], _Batch]:
        start, self._planned = self._planned, min(self.size, self._planned + _AT_ONCE)
        return partial(_projected, self.operator, self._vectors[: self._planned], start)

    @property
    def terms(self) -> np.ndarray:
        """Gives QᵀAⱼQ, or QᴴAⱼQ if T is not symmetric.

        New vectors go in batches, which is faster.
        """
        while (start := self._terms.shape[1]) < self.size:
            self._pending = self._pending or [self._next_batch()]
            rows, columns = self._pending[0]()
            del self._pending[0]
            count, stop, _ = columns.shape
            terms = np.empty((count, stop, stop), complex)
            terms[:, :start, :start] = self._terms
            terms[:, start:] = rows.transpose(0, 2, 1)
            terms[:, :, start:] = columns
            self._terms = terms
        return self._terms

    @property
    def unprojected(self) -> int:
        """Gives the number of vectors that `terms` would have to project first."""
        return self.size - self._planned

    def solutions(self, source: SplitVector, points: np.ndarray, size: int = 0) -> np.ndarray:
        """Returns coordinates (size, points) of T(z)⁻¹y(z) in the model on the first `size`
        vectors.
        """
        size = size or self.size
        if self.operator.symmetric:
            projected = self.project(source.vectors)[:size]
        else:
            projected = (self._vectors[:size] @ source.vectors.conj()).conj()
        loads = (projected @ source.coefficients(points + 0j)).T[..., None]
        factors = self.operator.coefficients(points).T
        terms = self.terms[:, :size, :size].copy()
        step = max(1, _BATCH_ENTRIES // size**2)
        parts = [
            np.linalg.solve(np.tensordot(factors[k : k + step], terms, 1), loads[k : k + step])
            for k in range(0, max(len(points), 1), step)
        ]
        return np.pad(np.concatenate(parts)[..., 0].T, ((0, self.size - size), (0, 0)))


def _projected(operator: Operator, known: np.ndarray, start: int) -> _Batch:
    new = known[start:].T
    if operator.symmetric:
        return (columns := operator.project_terms(known, new)), columns
    rows = operator.transposed.project_terms(known, new.conj())
    return rows, operator.project_terms(known.conj(), new)


def _grown(array: np.ndarray, used: int, rows: int) -> np.ndarray:
    grown = np.empty((rows, array.shape[1]), complex)
    grown[:used] = array[:used]
    return grown
