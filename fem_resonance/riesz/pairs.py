"""Turns Ritz pairs into eigenpairs of the full operator, and measures their errors."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import scipy.linalg

from fem_resonance.riesz.groups import clusters
from fem_resonance.riesz.krylov import Ritz
from fem_resonance.riesz.operators import Operator, in_blocks
from fem_resonance.riesz.solvers import Solve
from fem_resonance.riesz.subspace import Span, Subspace

_Left = tuple[Subspace | Span, Ritz]
_SAME_VALUE = 1e-8  # of the window's size: rounding mixes the vectors of closer values
_WIDEST_CLUSTER = 2e-3  # of the window's size: over this, T is linear to its square
_RITZ_ERROR = 30  # a Ritz value's error over its residual, with room for ill conditioning
FAR_SHIFT = 10  # the shift is farther from a pole than its neighbours are


@dataclass(frozen=True)
class Eigenpairs:
    """Holds solutions of T(λ)v = 0 = wᵀT(λ) with wᵀT′v = 1, so that the residue of T⁻¹ is v wᵀ.

    `left` holds the w, and is `vectors` if T is symmetric. `residuals` are backward errors.
    """

    values: np.ndarray
    vectors: np.ndarray
    left: np.ndarray
    vector_errors: np.ndarray
    value_errors: np.ndarray
    residuals: np.ndarray

    @classmethod
    def none(cls, size: int) -> "Eigenpairs":
        vectors = np.zeros((size, 0), complex)
        return cls(np.zeros(0, complex), vectors, vectors, *np.zeros((3, 0)))

    def subset(self, index: np.ndarray) -> "Eigenpairs":
        return joined([self], index)


def joined(parts: Sequence[Eigenpairs], index: np.ndarray | slice = slice(None)) -> Eigenpairs:
    symmetric = all(part.left is part.vectors for part in parts)
    names = [field.name for field in fields(Eigenpairs) if field.name != "left" or not symmetric]
    arrays = {}
    for name in names:
        pieces = [getattr(part, name) for part in parts]
        arrays[name] = (np.concatenate(pieces, axis=-1) if pieces[1:] else pieces[0])[..., index]
    return Eigenpairs(**{"left": arrays["vectors"], **arrays})


def eigenpairs(subspace: Subspace, right: Ritz, left: _Left | None, scale: float) -> Eigenpairs:
    """A two-sided projection on each cluster of Ritz vectors squares the error of its values.

    `left` is None for a symmetric T. Errors are guesses until the pairs are `checked`.
    """
    operator, count = subspace.operator, len(right.values)
    if not count:
        return Eigenpairs.none(operator.size)
    other, terms = left[1] if left else right, _terms_between(subspace, right, left)
    doubt = scale * np.clip(_RITZ_ERROR * right.residuals, _SAME_VALUE, _WIDEST_CLUSTER)
    values, errors = right.values.copy(), right.residuals.copy()
    mix = np.zeros((count, count), complex)
    dual_mix = np.zeros((len(other.values), count), complex)
    for group in clusters(
        right.values, np.minimum.outer(doubt, doubt) + 0.1 * np.add.outer(doubt, doubt)
    ):
        distance = np.abs(other.values[:, None] - right.values[group]).min(axis=1)
        partners = np.argsort(distance)[: len(group)] if left else group
        if left:  # a source may excite fewer members than the random loads on the left do
            partners = np.union1d(partners, np.flatnonzero(distance < _SAME_VALUE * scale))
        if len(partners) < len(group):
            errors[group] = np.inf
            continue
        block = terms[:, partners[:, None], group]
        with np.errstate(all="ignore"):
            values[group], x, y = _of_cluster(operator, block, right.values[group], not left, scale)
        mix[np.ix_(group, group)], dual_mix[np.ix_(partners, group)] = x, y
        errors[group] = np.linalg.norm(x.T * right.residuals[group], axis=1) / np.linalg.norm(
            x, axis=0
        )
    # A Ritz pair that is none of T's own leaves its value at the first Newton step.
    moved = np.abs(values[:, None] - right.values).min(axis=1)
    sound = np.flatnonzero(np.isfinite(errors) & (moved < 10 * _WIDEST_CLUSTER * scale))
    vectors = subspace.lift(right.coordinates @ mix[:, sound])
    duals = left[0].lift(other.coordinates @ dual_mix[:, sound]) if left else vectors
    errors = errors[sound]
    return Eigenpairs(values[sound], vectors, duals, errors, scale * errors, errors.copy())


def _terms_between(subspace: Subspace, right: Ritz, left: _Left | None) -> np.ndarray:
    """Returns wᵀAⱼv with shape (terms, left, right). A spectrum's model holds them already."""
    if left is None and subspace.unprojected <= len(right.values):
        return right.coordinates.T @ subspace.terms @ right.coordinates
    vectors = subspace.lift(right.coordinates)
    duals = left[0].lift(left[1].coordinates) if left else vectors
    blocks = (vectors[:, k : k + 16] for k in range(0, len(right.values), 16))
    return np.concatenate([subspace.operator.project_terms(duals.T, v) for v in blocks], axis=2)


def _of_cluster(
    operator: Operator, terms: np.ndarray, guesses: np.ndarray, symmetric: bool, scale: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns values, and the right and left combinations, from the terms (terms, left, right)."""
    center = guesses.mean()
    slope = np.tensordot(operator.slopes(center, scale), terms, axes=1)
    values, x = guesses, np.eye(len(guesses), dtype=complex)
    if len(guesses) > 1:
        value = np.tensordot(operator.coefficients(center), terms, axes=1)
        steps, x = scipy.linalg.eig(-np.linalg.lstsq(slope, value)[0])
        values = center + steps
    if symmetric:
        for group in clusters(values, _SAME_VALUE * scale) if len(values) > 1 else [np.arange(1)]:
            x[:, group] = _orthonormal(x[:, group], slope)
        y = x
    else:
        y = np.linalg.pinv(slope @ x).T
    forms = np.sum(y * (terms @ x), axis=1)
    for _ in range(3):  # Newton's method on wᵀT(z)v = 0
        slopes = np.sum(operator.slopes(values, scale) * forms, axis=0)
        values = values - np.sum(operator.coefficients(values) * forms, axis=0) / slopes
    return values, x / np.sqrt(slopes), y / np.sqrt(slopes)


def _orthonormal(vectors: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Returns a basis of a degenerate set with cᵢᵀT′cⱼ = δᵢⱼ."""
    rest, basis = vectors, []
    while rest.shape[1]:
        gram = rest.T @ slope @ rest
        partner, vector = np.argmax(np.abs(gram[0])), rest[:, 0]
        # A travelling wave such as exp(imφ) has cᵀT′c = 0: mix in its counter-rotating twin.
        if abs(gram[0, 0]) < 0.5 * abs(gram[0, partner]):
            mixes = [vector + sign * rest[:, partner] for sign in (1, -1)]
            vector = max(mixes, key=lambda mix: abs(mix @ slope @ mix))
        basis.append(vector := vector / np.sqrt(vector @ slope @ vector))
        rest = rest[:, 1:] - np.outer(vector, vector @ slope @ rest[:, 1:])
        rest = rest / np.linalg.norm(rest, axis=0)
    return np.transpose(basis)


def inverse_iteration(
    operator: Operator, value: complex, vector: np.ndarray, solve: Solve, scale: float | None = None
) -> np.ndarray:
    """Returns the eigenvector of length 1 that a rough one leads to. `solve` is for T(value)."""
    slopes = operator.slopes([value], scale)
    for _ in range(2):
        vector = solve(operator.apply(slopes, vector))
        vector /= np.linalg.norm(vector)
    return vector


def checked(
    pairs: Eigenpairs, subspace: Subspace, solve: Solve, corrections: np.ndarray | None = None
) -> Eigenpairs:
    """Returns the pairs with errors from the residuals in the full model.

    `solve` is for T at a nearby shift. What the vectors are off by is written to `corrections`.
    """
    operator, errors = subspace.operator, np.zeros((3, len(pairs.values)))
    for some in in_blocks(len(pairs.values)):
        factors, right, left = (
            operator.coefficients(pairs.values[some]),
            pairs.vectors[:, some],
            pairs.left[:, some],
        )
        residuals = on_the_left = operator.apply(factors, right)
        if pairs.left is not pairs.vectors:
            on_the_left = operator.transposed.apply(factors, left)
        misses = solve(residuals)
        if corrections is not None:
            corrections[:, some] = misses
        second_order = FAR_SHIFT * np.abs(np.einsum("nk,nk->k", on_the_left, misses))
        rounding, backward = operator.rounding(factors, left, right, residuals)
        errors[:, some] = (
            subspace.norms(misses) / subspace.norms(right),
            second_order + rounding,
            backward,
        )
    return replace(pairs, vector_errors=errors[0], value_errors=errors[1], residuals=errors[2])
