"""A rational Krylov method for T(z)⁻¹y(z), with T and y in split form.

The scalar functions get a state-space form, which turns T(z)u = y(z) into (I − tM)x = x₀ for a
scaled variable t and states x = u ⊗ (I − tA)⁻¹b. Their vectors are held as coordinates in a
subspace. Each step applies (I − σM)⁻¹M, so that M V K = V H with small matrices K and H.

The least residual in that space follows from K and H alone, at any point and for almost nothing.
At an eigenvalue with no Ritz value beside it, the residual is at least that mode's amplitude in x₀.
So by the maximum principle, a small residual all round a region shows that no mode in it is missed.
From afar a few rough Ritz values may stand for many eigenvalues, so those inside must settle too.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_resonance.riesz.operators import Operator, SplitVector
from fem_resonance.riesz.realization import realize
from fem_resonance.riesz.solvers import Solve
from fem_resonance.riesz.subspace import Subspace

_NOTHING_NEW = 1e-13
_AT_A_POLE = 1e-9  # relative
_CANCELLED = 0.1  # within its block: the rounding in what is left needs one more pass
_SPARE = 32  # states and coordinates, so that the store is seldom copied


def _without(rows: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns what is orthogonal to the orthonormal rows, and the overlaps that were taken out."""
    first = (vectors.conj() @ rows.T).conj()
    vectors = vectors - first @ rows
    second = (vectors.conj() @ rows.T).conj()
    return vectors - second @ rows, first + second


@dataclass(frozen=True)
class Ritz:
    """Holds approximate eigenpairs: coordinates (subspace, pairs) of length 1, and relative
    residuals.

    `amplitudes` are the sizes of their poles in the solution, on the scale of the residuals.
    """

    values: np.ndarray
    coordinates: np.ndarray
    residuals: np.ndarray
    amplitudes: np.ndarray

    def subset(self, index: np.ndarray) -> "Ritz":
        return Ritz(*(array[..., index] for array in vars(self).values()))


class KrylovSequence:
    """Extends a subspace by a block at a time, and knows its residual at the `points`.

    `solve` is for T(anchor). If `quadratic`, T is nearly linear in z², and Re z > 0. The functions
    are fitted to rounding, or to a larger `misfit`.
    """

    def __init__(
        self,
        operator: Operator,
        weights: np.ndarray,
        sources: Sequence[SplitVector],
        points: np.ndarray,
        anchor: complex,
        quadratic: bool,
        solve: Solve,
        misfit: float = 0.0,
    ) -> None:
        self._misfit = misfit
        self.subspace, self._sources = Subspace(operator, weights), sources
        self._power, self._anchor = 2 if quadratic else 1, anchor
        self._unit = np.abs(points**self._power - anchor**self._power).max()
        self._t, count = self._variable(points), len(sources)
        loads = self._realize(np.append(points[np.abs(self._t) > 1e-6], anchor))
        first = solve(np.array([y.vectors @ c for y, c in zip(sources, loads, strict=True)]).T)
        self._amplitudes = 1 / (self.subspace.norms(first) + 1e-300)
        # A state holds the amplitudes of the sources, then the field's coordinates.
        start = np.vstack([np.eye(count), self.subspace.append(first * self._amplitudes)])
        self._states = self._store = np.zeros((0, len(start), len(self._form.b)), complex)
        self._orthonormalize(start.T[..., None] * self._form.b)
        self._h = np.zeros((count, 0), complex)
        self._shifts = np.zeros(0, complex)
        # For each point, an orthonormal basis of the rows r with r(K − tH) = 0.
        self._null = np.tile(np.eye(count, dtype=complex), (len(points), 1, 1))
        self._response = 1.0

    def _variable(self, z: np.ndarray | complex) -> np.ndarray:
        return np.asarray((z**self._power - self._anchor**self._power) / self._unit)

    def _realize(self, z: np.ndarray) -> list[np.ndarray]:
        """Returns the sources' coefficients at the anchor, which is the last point."""
        # A factor on a whole source does not change the subspace.
        loads = [
            y.coefficients(z) if y.vectors.shape[1] > 1 else np.ones((1, len(z)))
            for y in self._sources
        ]
        terms = self.subspace.operator.coefficients(z)
        sizes = [np.abs(terms).max(axis=1), *(np.full(len(c), np.abs(c).max()) for c in loads)]
        size = np.concatenate(sizes)[:, None] + 1e-300
        values = np.vstack([terms, *loads])
        if not np.isfinite(values).all():
            raise np.linalg.LinAlgError("a function is not finite on the contour")
        self._form = realize(
            self._variable(z[:-1]), (values[:, :-1] - values[:, -1:]) / size, self._misfit
        )
        outputs = self._form.c * size * (values != values[:, -1:]).any(axis=1)[:, None]
        self._outputs = np.split(outputs, np.cumsum([len(s) for s in sizes])[:-1])
        return [c[:, -1] for c in loads]

    @property
    def size(self) -> int:
        return len(self._states)

    @property
    def exhausted(self) -> bool:
        return self.size == len(self._shifts)

    @property
    def function_error(self) -> float:
        """Gives how far the state-space form is from the true functions."""
        return self._form.error

    @property
    def residuals(self) -> np.ndarray:
        """Gives the residual at each point, relative to the part of the solution that changes with
        z.
        """
        top = self._null[:, : len(self._sources)]
        return np.linalg.norm(top, axis=2).max(axis=1) / self._response * (not self.exhausted)

    def step(self, shift: complex, solve: Solve) -> None:
        """Adds a block, with `solve` for T(shift)."""
        count = len(self._sources)
        subspace = self.subspace
        sigma = complex(self._variable(shift))
        resolvent, known = self._form.resolvent(sigma), subspace.size
        shifted = self._states[len(self._shifts) :] @ resolvent.T
        active = np.flatnonzero(self._outputs[0].any(axis=1))
        parts = (shifted[:, count:] @ self._outputs[0][active].T).transpose(1, 2, 0)
        load = -subspace.applied(active, parts)
        for k, y in enumerate(self._sources):
            if y.vectors.shape[1] > 1:
                load += y.vectors @ (self._amplitudes[k] * self._outputs[k + 1] @ shifted[:, k].T)
        coordinates = subspace.append(solve(load))
        if not np.isfinite(coordinates).all():
            raise np.linalg.LinAlgError("a solution is not finite")
        if not len(self._shifts):
            # A small source's static field may dwarf the resonances.
            self._response = float(
                np.clip(np.linalg.norm(coordinates[known:], axis=0).min(), 1e-6, 1)
            )
        following = np.pad(coordinates, ((count, 0), (0, 0))).T[..., None] * (
            resolvent @ self._form.b
        )
        following[:, : shifted.shape[1]] += shifted @ self._form.a.T
        for column in self._orthonormalize(following):
            self._record(column, sigma)

    def _orthonormalize(self, block: np.ndarray) -> list[np.ndarray]:
        """Adds the new states, and returns each one's coefficients in all states up to itself."""
        old = size = self.size
        self._make_room(old + len(block), block.shape[1])
        flat = self._store.reshape(len(self._store), -1)[:, : block[0].size]
        vectors, columns = block.reshape(len(block), -1), []
        lengths = np.linalg.norm(vectors, axis=1)
        vectors, known = _without(flat[:old], vectors)
        for vector, column, before in zip(vectors, known, lengths, strict=True):
            rest, within = _without(flat[old:size], vector)
            column = np.append(column, within)
            if np.linalg.norm(rest) < _CANCELLED * np.linalg.norm(vector):
                rest, again = _without(flat[:size], rest)
                column += again
            if (length := np.linalg.norm(rest)) > _NOTHING_NEW * before:
                flat[size], column = rest / length, np.append(column, length)
                size += 1
            columns.append(column)
        self._states = self._store[:size, : block.shape[1]]
        return columns

    def _make_room(self, count: int, coordinates: int) -> None:
        if count > self._store.shape[0] or coordinates > self._store.shape[1]:
            old = self._states
            self._store = np.zeros((count + _SPARE, coordinates + _SPARE, old.shape[2]), complex)
            self._store[: len(old), : old.shape[1]] = old

    def _record(self, column: np.ndarray, sigma: complex) -> None:
        """Records a column of H.

        That of K is σ times it, plus 1 for the state that it came from.
        """
        null, old, gap = self._null, self._null.shape[1], self._t - sigma
        miss = null[:, len(self._shifts)] - gap[:, None] * (column[:old] @ null)
        pivot = gap * (column[old] if len(column) > old else 0)
        squared = np.sum(np.abs(miss) ** 2, axis=1) + 1e-300
        length = np.sqrt(squared + np.abs(pivot) ** 2)
        shrink = (1 - np.abs(pivot) / length) / squared
        null = null - (null @ miss.conj()[..., None]) * (shrink[:, None] * miss)[:, None]
        row = miss * (np.exp(-1j * np.angle(pivot)) / length)[:, None]
        self._null = np.concatenate([null, row[:, None]], axis=1) if len(column) > old else null
        self._h = np.column_stack([np.pad(self._h, ((0, len(column) - old), (0, 0))), column])
        self._shifts = np.append(self._shifts, sigma)

    def ritz(self, reach: float = 1.3) -> Ritz:
        """Returns the Ritz pairs with |t| up to `reach`, where the farthest point has 1."""
        h, count = self._h, len(self._shifts)
        k = h * self._shifts + np.eye(*h.shape)
        inverses, vectors = np.linalg.eig(np.linalg.solve(k[:count], h[:count]))
        near = np.abs(inverses) * reach > 1
        # A pole of T is an eigenvalue of M, once for each row that its term leaves alone.
        poles = np.linalg.eigvals(self._form.a)
        near &= np.all(np.abs(inverses[:, None] - poles) > _AT_A_POLE * np.abs(poles), axis=1)
        shares = np.linalg.solve(k[:count] @ vectors, np.eye(count, len(self._sources)))[near]
        t, vectors = 1 / inverses[near], vectors[:, near]
        combinations = h @ vectors
        tail = np.linalg.norm(k[count:] @ vectors - t * combinations[count:], axis=0)
        lengths = np.linalg.norm(k @ vectors, axis=0)
        residuals, amplitudes = tail / lengths, np.abs(shares).max(axis=1) * np.abs(t) * lengths
        states = np.tensordot(combinations.T, self._states[:, len(self._sources) :], axes=1)
        coordinates = (states @ self._form.states(t).conj()[..., None])[..., 0].T
        values = self._anchor**self._power + self._unit * t
        coordinates /= np.linalg.norm(coordinates, axis=0) + 1e-300
        return Ritz(
            np.sqrt(values) if self._power == 2 else values,
            coordinates,
            residuals,
            amplitudes / self._response,
        )
