"""Generates the subspace that matches the derivatives of T(z)⁻¹y(z) at a few shifts.

Arnoldi's method on T(σ)⁻¹T′(σ) matches them only for a linear T, and stalls on a dispersive one.
Here the scalar functions get a small state-space form, f(t) = f(0) + t·C(I − tA)⁻¹b, and a rational
Krylov method runs on the states, whose vectors are held as coordinates in the subspace. This only
steers the subspace: the reduced model keeps the exact functions.
"""

from collections.abc import Sequence

import numpy as np

from fem_resonance.riesz.operators import SplitVector
from fem_resonance.riesz.reduced import ReducedModel
from fem_resonance.riesz.solvers import Solve

_MAX_SAMPLES = 160


def realization(t: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A, b and C with values[:, i] = C(I − tᵢA)⁻¹b, from the Loewner pencil of the samples."""
    mu, lam, left, right = t[::2], t[1::2], values[:, ::2, None], values[:, None, 1::2]
    gaps = mu[:, None] - lam
    loewner = ((left - right) / gaps).reshape(-1, len(lam))
    shifted = ((mu[:, None] * left - lam * right) / gaps).reshape(-1, len(lam))
    u, singular, vh = np.linalg.svd(shifted, full_matrices=False)
    rank = max(1, int(np.sum(singular > 2e-14 * singular[0])))
    u, v, singular = u[:, :rank].conj().T, vh[:rank].conj().T, singular[:rank]
    root = np.sqrt(singular)
    return (u @ loewner @ v) / np.outer(root, root), u @ left.ravel() / root, right[:, 0] @ v / root


class KrylovSequence:
    """Extends a reduced model, one block of as many vectors as there are sources at a time.

    `samples` are points all round the domain. If `quadratic`, T is nearly linear in z².
    """

    def __init__(
        self,
        model: ReducedModel,
        sources: Sequence[SplitVector],
        samples: np.ndarray,
        anchor: complex,
        quadratic: bool,
        solve: Solve,
    ) -> None:
        self._model, self._sources = model, sources
        self._power, self._anchor = 2 if quadratic else 1, anchor
        self._unit = np.abs(samples**self._power - anchor**self._power).max()
        _, distinct = np.unique(np.round(self._variable(samples), 5), return_index=True)
        z = samples[np.sort(distinct)][:: 1 + len(distinct) // _MAX_SAMPLES]
        z = np.append(z[np.abs(self._variable(z)) > 1e-2], anchor)
        # A factor on a whole source does not change the subspace.
        loads = [
            y.coefficients(z) if y.vectors.shape[1] > 1 else np.ones((1, len(z))) for y in sources
        ]
        terms = model.operator.coefficients(z)
        sizes = [np.abs(terms).max(axis=1), *(np.full(len(c), np.abs(c).max()) for c in loads)]
        size, values = np.concatenate(sizes)[:, None] + 1e-300, np.vstack([terms, *loads])
        t = self._variable(z[:-1])
        self._a, self._b, outputs = realization(t, (values[:, :-1] - values[:, -1:]) / (size * t))
        self._outputs = np.split(outputs * size, np.cumsum([len(s) for s in sizes])[:-1])
        first = solve(
            np.array([y.vectors @ c[:, -1] for y, c in zip(sources, loads, strict=True)]).T
        )
        # A state holds the amplitudes of the sources, then the field's coordinates.
        start = np.vstack(
            [
                np.diag(1 / (model.norms(first) + 1e-300)),
                model.append(first / (model.norms(first) + 1e-300)),
            ]
        )
        self._amplitudes = np.diag(start).copy()
        start[: len(sources)] = np.eye(len(sources))
        self._states = np.zeros((0, len(start), len(self._b)), complex)
        self._latest = self._orthonormal(start.T[..., None] * self._b)

    def _variable(self, z: np.ndarray | complex) -> np.ndarray:
        return np.asarray((z**self._power - self._anchor**self._power) / self._unit)

    @property
    def exhausted(self) -> bool:
        return not len(self._latest)

    def step(self, shift: complex, solve: Solve) -> None:
        """Adds a block, with `solve` for T(shift)."""
        count, model = len(self._sources), self._model
        resolvent = np.linalg.inv(np.eye(len(self._b)) - self._variable(shift) * self._a)
        shifted = self._latest @ resolvent.T
        parts = (shifted[:, count:] @ self._outputs[0].T).transpose(1, 2, 0)
        fields = model.lift(parts.reshape(len(parts), -1))
        load = -model.operator.apply_each(fields.reshape(len(fields), *parts.shape[1:]))
        for k, y in enumerate(self._sources):
            if y.vectors.shape[1] > 1:
                load += y.vectors @ (self._amplitudes[k] * self._outputs[k + 1] @ shifted[:, k].T)
        coordinates = np.pad(model.append(solve(load)), ((count, 0), (0, 0)))
        following = coordinates.T[..., None] * (resolvent @ self._b)
        following[:, : shifted.shape[1]] += shifted @ self._a.T
        self._latest = self._orthonormal(following)

    def _orthonormal(self, block: np.ndarray) -> np.ndarray:
        start = len(self._states)
        states = np.zeros((start + len(block), *block.shape[1:]), complex)
        states[:start, : self._states.shape[1]] = self._states
        flat, size = states.reshape(len(states), -1), start
        for vector in block.reshape(len(block), -1):
            before = np.linalg.norm(vector)
            for _ in range(2):
                vector = vector - (flat[:size] @ vector.conj()).conj() @ flat[:size]
            if (length := np.linalg.norm(vector)) > 1e-13 * before:
                flat[size] = vector / length
                size += 1
        self._states = states[:size]
        return states[start:size]
