"""The Galerkin model Qᵀ T(z) Q of a complex symmetric operator, and its eigenpairs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fem_resonance.riesz.contours import Contour
from fem_resonance.riesz.locate import Sampler, clusters, locate
from fem_resonance.riesz.operators import Operator

_BATCH_ENTRIES = 500_000


def column_norms(vectors: np.ndarray, squared_weights: np.ndarray) -> np.ndarray:
    return np.sqrt(
        np.sum(
            squared_weights.reshape(len(vectors), -1) * (vectors.real**2 + vectors.imag**2), axis=0
        )
    )


@dataclass(frozen=True)
class Span:
    """Full solutions that stand in for a reduced model's basis."""

    vectors: np.ndarray

    def lift(self, coordinates: np.ndarray) -> np.ndarray:
        return self.vectors @ coordinates

    def project(self, vectors: np.ndarray) -> np.ndarray:
        return self.vectors.T @ vectors


class ReducedModel:
    """Q is orthonormal in the norm ‖weights · u‖, which should resemble the L² norm."""

    def __init__(self, operator: Operator, weights: np.ndarray) -> None:
        self.operator, self.weights = operator, weights
        self.size = 0
        self._terms = np.zeros((len(operator.functions), 0, 0), complex)
        self._projections: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._weighted = np.empty((64, operator.size), complex)

    def lift(self, coordinates: np.ndarray) -> np.ndarray:
        """Q · coordinates. Coordinates of an earlier, smaller model stay valid."""
        vectors = self._weighted[: len(coordinates)].T @ coordinates
        vectors *= 1 / self.weights[:, None]
        return vectors

    def project(self, vectors: np.ndarray) -> np.ndarray:
        """Qᵀ · vectors. It is remembered, so the array must not change afterwards."""
        _, known = self._projections.get(id(vectors), (None, np.zeros((0, vectors.shape[1]))))
        if len(known) < self.size:
            new = (self._weighted[len(known) : self.size] / self.weights) @ vectors
            known = np.vstack([known, new])
            self._projections[id(vectors)] = vectors, known
        return known

    def norms(self, vectors: np.ndarray) -> np.ndarray:
        return column_norms(vectors, self.weights**2)

    def append(self, vectors: np.ndarray) -> np.ndarray:
        """Adds what is new in the columns, and returns their coordinates."""
        start = self.size
        block = np.ascontiguousarray(vectors.T) * self.weights
        if start + len(block) > len(self._weighted):
            grown = np.empty((2 * (start + len(block)), self.operator.size), complex)
            grown[:start] = self._weighted[:start]
            self._weighted = grown
        lengths = np.linalg.norm(block, axis=1)
        coordinates = np.zeros((len(block), start + len(block)), complex)
        old = self._weighted[:start]
        for _ in range(2):
            overlap = (block.conj() @ old.T).conj()
            block -= overlap @ old
            coordinates[:, :start] += overlap
        for row, known, whole in zip(block, coordinates, lengths, strict=True):
            length = np.linalg.norm(row)
            for first in (start, 0) if self.size > start else ():
                basis, before = self._weighted[first : self.size], length
                overlap = (basis @ row.conj()).conj()
                row -= overlap @ basis
                known[first : self.size] += overlap
                if (length := np.linalg.norm(row)) > 0.1 * before:
                    break
            if length > 1e-14 * whole and self.size < self.operator.size:
                self._weighted[self.size], known[self.size] = row / length, length
                self.size += 1
        return coordinates[:, : self.size].T

    @property
    def terms(self) -> np.ndarray:
        """QᵀAⱼQ. New vectors are projected in batches, which is several times faster."""
        while (start := self._terms.shape[1]) < self.size:
            stop = min(self.size, start + 16)
            images = self.operator.apply_terms((self._weighted[start:stop] * (1 / self.weights)).T)
            images *= 1 / self.weights[:, None]
            columns = self._weighted[:stop] @ images
            terms = np.empty((len(columns), stop, stop), complex)
            terms[:, :start, :start] = self._terms
            terms[:, start:] = columns.transpose(0, 2, 1)
            terms[:, :, start:] = columns
            self._terms = terms
        return self._terms

    def matrix(self, z: complex) -> np.ndarray:
        return np.tensordot(self.operator.coefficients(z), self.terms, axes=1)

    def solve(self, points: np.ndarray, loads: np.ndarray) -> np.ndarray:
        """Solutions (points, size, columns) for projected loads of the same shape."""
        factors = self.operator.coefficients(points).T
        step = max(1, _BATCH_ENTRIES // self.size**2)
        return np.concatenate(
            [
                np.linalg.solve(
                    np.tensordot(factors[k : k + step], self.terms, 1), loads[k : k + step]
                )
                for k in range(0, max(len(points), 1), step)
            ]
        )

    def eigenpairs(
        self, contours: Sequence[Contour], to_argument: Callable[[np.ndarray], np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray, list[str]]:
        """Eigenvalues in or just beside the contours, and coordinates c with cᵀT′c = 1."""
        sampler = Sampler(
            lambda z: np.linalg.inv(self.matrix(complex(to_argument(np.asarray(z))))),
            (self.size, self.size),
        )
        budget = 300 * len(contours) + int(1e10 / self.size**3)
        found = [locate(sampler, contour, 1e-12, budget) for contour in contours]
        problems = [problem for part in found for problem in part.problems]
        candidates = [candidate for part in found for candidate in part.inside]
        if not candidates:
            return np.zeros(0, complex), np.zeros((self.size, 0), complex), problems
        values = to_argument(np.array([candidate.value for candidate in candidates]))
        vectors = np.array([candidate.column for candidate in candidates]).T
        values, vectors = self._inverse_iteration(values, vectors)
        pairs = [
            pair
            for group in clusters(values, 1e-7 * np.abs(values))
            for pair in self._normalised(values[group], vectors[:, group])
        ]
        values, vectors = np.array([p[0] for p in pairs]), np.array([p[1] for p in pairs]).T
        return self._rayleigh_step(values, vectors), vectors, problems

    def _inverse_iteration(
        self, values: np.ndarray, vectors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = values.copy(), vectors / np.linalg.norm(vectors, axis=0)
        moving = np.arange(len(values))
        for _ in range(6):
            # The offset keeps the vectors of a degenerate set apart.
            shifts, old = values[moving] * (1 + 1e-9), vectors[:, moving]
            loads = np.einsum("jk,jnk->kn", self.operator.slopes(shifts), self.terms @ old)
            new = self.solve(shifts, loads[..., None])[..., 0].T
            step = 1 / np.sum(old.conj() * new, axis=0)
            values[moving], vectors[:, moving] = shifts - step, new / np.linalg.norm(new, axis=0)
            moving = moving[np.abs(step) > 1e-7 * np.abs(shifts)]
            if not len(moving):
                break
        return values, vectors

    def _normalised(
        self, values: np.ndarray, vectors: np.ndarray
    ) -> list[tuple[complex, np.ndarray]]:
        """A basis of the group's span with cᵢᵀT′cⱼ = δᵢⱼ; pairs found twice drop out."""
        keep: list[int] = []
        for k in range(len(values)):
            if np.linalg.svd(vectors[:, [*keep, k]], compute_uv=False)[-1] > 1e-4:
                keep.append(k)
        slope = np.tensordot(self.operator.slopes(values.mean()), self.terms, axes=1)
        rest, pairs = vectors[:, keep], []
        for value in values[keep]:
            gram = rest.T @ slope @ rest
            partner = np.argmax(np.abs(gram[0]))
            # A travelling wave such as exp(imφ) has cᵀT′c = 0: mix in its counter-rotating twin.
            vector = rest[:, 0]
            if abs(gram[0, 0]) < 0.5 * abs(gram[0, partner]):
                mixes = [vector + sign * rest[:, partner] for sign in (1, -1)]
                vector = max(mixes, key=lambda mix: abs(mix @ slope @ mix))
            vector = vector / np.sqrt(vector @ slope @ vector)
            rest = rest[:, 1:] - np.outer(vector, vector @ slope @ rest[:, 1:])
            rest = rest / np.linalg.norm(rest, axis=0)
            pairs.append((value, vector))
        return pairs

    def _rayleigh_step(self, values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """A Newton step on cᵀT(z)c = 0, whose root has the square of the vector's error."""
        forms = np.sum(vectors * (self.terms @ vectors), axis=1)
        value = np.sum(self.operator.coefficients(values) * forms, axis=0)
        return values - value / np.sum(self.operator.slopes(values) * forms, axis=0)
