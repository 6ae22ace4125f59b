"""`eigensolve` and `find_poles`: everything inside a contour, with nothing to tune."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fem_resonance.riesz.contours import Contour
from fem_resonance.riesz.fastpath import Domain, SubspaceSearch
from fem_resonance.riesz.locate import Sampler, clusters
from fem_resonance.riesz.operators import Operator, SplitVector, random_block
from fem_resonance.riesz.solvers import factorize
from fem_resonance.riesz.zoom import Pole, verified_poles

MatrixFunction = Callable[[complex], Any]
_LARGE = 1000
_PROBES = 12


@dataclass(frozen=True)
class Poles:
    """Poles by real part. laurent[i][k] multiplies (z − poles[i])^−(k+1)."""

    poles: np.ndarray
    residues: np.ndarray
    orders: np.ndarray
    laurent: tuple[np.ndarray, ...]
    converged: bool
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Eigensolution:
    """Distinct eigenvalues by real part, with their algebraic multiplicities.

    vectors[:, i] is a unit eigenvector, eigenspaces[i] holds all independent ones as columns, and
    residuals[i] is ‖T(λ)v‖ / ‖T‖_F, with the norm of T taken on the contour.
    """

    eigenvalues: np.ndarray
    multiplicities: np.ndarray
    vectors: np.ndarray
    eigenspaces: tuple[np.ndarray, ...]
    residuals: np.ndarray
    converged: bool
    warnings: tuple[str, ...]


def find_poles(g: Callable[[complex], complex], contour: Contour) -> Poles:
    """Every pole of the scalar function g inside the contour, each verified on a small circle."""
    require_contour(contour)
    poles, problems = verified_poles(Sampler(lambda z: np.asarray(g(z)), (1, 1)), contour)
    return Poles(
        np.array([pole.value for pole in poles], complex),
        np.array([pole.laurent[0, 0, 0] for pole in poles], complex),
        np.array([len(pole.laurent) for pole in poles], int),
        tuple(pole.laurent[:, 0, 0] for pole in poles),
        not problems,
        tuple(problems),
    )


def eigensolve(
    T: MatrixFunction, contour: Contour, source: ArrayLike | None = None
) -> Eigensolution:
    """The eigenvalues of T(λ)v = 0 inside the contour; with a source y, the poles of T(λ)⁻¹y.

    T is a SplitOperator or any function that returns a square matrix, dense or sparse. With a
    source, a multiplicity is the order of the pole and a vector is the field that y excites.
    """
    require_contour(contour)
    size, norm = _size_and_norm(T, contour)
    load = None if source is None else as_source(source, size)[:, None]
    found = None
    if isinstance(T, Operator) and size >= _LARGE and T.symmetric:
        found = _from_subspace(T, contour, load, norm)
    values, ranks, spaces, problems = found or _from_samples(T, contour, load, size, norm)
    vectors = np.array([space[:, 0] for space in spaces], complex).reshape(-1, size).T
    residuals = np.array(
        [_residual(T, z, v) / norm for z, v in zip(values, vectors.T, strict=True)]
    )
    problems += [
        f"{value:.9g} is a pole of T⁻¹ but leaves the residual {residual:.1e}: check T there."
        for value, residual in zip(values, residuals, strict=True)
        if not residual < 1e-4
    ]
    return Eigensolution(
        np.array(values, complex),
        np.array(ranks, int),
        vectors,
        tuple(spaces),
        residuals,
        not problems,
        tuple(problems),
    )


def require_contour(contour: object) -> None:
    if not isinstance(contour, Contour):
        raise TypeError(f"contour = {contour!r} is not a Circle, Ellipse or Rectangle.")


def as_source(source: ArrayLike, size: int) -> np.ndarray:
    vector = np.asarray(source, complex).ravel()
    if len(vector) != size or not np.isfinite(vector).all() or not vector.any():
        raise ValueError(
            f"The source has {len(vector)} entries: give {size} finite ones, not all zero."
        )
    return vector


def matrix_at(T: MatrixFunction, z: complex) -> Any:
    matrix = T(z)
    matrix = sp.csc_matrix(matrix) if sp.issparse(matrix) else np.atleast_2d(np.asarray(matrix))
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"T({z:.6g}) has shape {matrix.shape}: it must be a square matrix.")
    return matrix


def frobenius(matrix: Any) -> float:
    return float(np.linalg.norm(matrix.data if sp.issparse(matrix) else matrix))


def _size_and_norm(T: MatrixFunction, contour: Contour) -> tuple[int, float]:
    with np.errstate(all="ignore"):
        matrices = [matrix_at(T, complex(z)) for z in contour.outline(7)[1::6]]
        norms = [norm for norm in map(frobenius, matrices) if 0 < norm < np.inf]
    return matrices[0].shape[0], float(np.median(norms)) if norms else 1.0


def _residual(T: MatrixFunction, z: complex, vector: np.ndarray) -> float:
    try:
        return float(np.linalg.norm(matrix_at(T, z) @ vector))
    except ZeroDivisionError:
        return np.inf


_Found = tuple[list[complex], list[int], list[np.ndarray], list[str]]


def _from_subspace(
    T: Operator, contour: Contour, load: np.ndarray | None, norm: float
) -> _Found | None:
    """The fast path. None where it cannot vouch for its answer, as near a defective eigenvalue."""
    sources = [] if load is None else [SplitVector.constant(load)]
    try:
        search = SubspaceSearch(T, Domain([contour]), sources, not sources, accuracy=1e-10)
        pairs = search.eigenpairs(accuracy=1e-9)
    except np.linalg.LinAlgError:
        return None
    if load is not None and len(pairs.values):
        overlap = np.abs(load[:, 0] @ pairs.vectors) / np.linalg.norm(pairs.vectors, axis=0)
        pairs = pairs.subset(overlap > 1e-11 * np.linalg.norm(load))
    values = pairs.values
    groups = sorted(clusters(values, 1e-11 * contour.scale), key=lambda g: values[g[0]].real)
    doubtful = (
        search.problems
        or len(groups) != len(clusters(values, 1e-4 * contour.scale))
        or np.any(contour.depth(values) < 1e-8 * contour.scale)
        or np.any(pairs.vector_errors > 1e-7)
    )
    if doubtful:
        return None
    blocks = [pairs.vectors[:, group] for group in groups]
    if load is not None:
        blocks = [block @ (block.T @ load) for block in blocks]
    spaces = [np.linalg.qr(block)[0] for block in blocks]
    return [values[g].mean() for g in groups], [s.shape[1] for s in spaces], spaces, []


def _from_samples(
    T: MatrixFunction, contour: Contour, load: np.ndarray | None, size: int, norm: float
) -> _Found:
    rng = np.random.default_rng(0)
    width = size if size <= 2 * _PROBES else _PROBES
    while True:
        left = np.eye(size) if width == size else random_block(rng, width, size)
        right = left.T if load is None else load / np.linalg.norm(load)

        def probed(z: complex, left: np.ndarray = left, right: np.ndarray = right) -> np.ndarray:
            return left @ factorize(matrix_at(T, z))(norm * right)

        poles, problems = verified_poles(Sampler(probed, (width, right.shape[1])), contour)
        if width == size or all(pole.rank < width for pole in poles):
            break
        width = min(size, 2 * width)
    spaces = [_eigenspace(T, pole, right, contour.scale, norm) for pole in poles]
    return [pole.value for pole in poles], [pole.rank for pole in poles], spaces, problems


def _eigenspace(
    T: MatrixFunction, pole: Pole, loads: np.ndarray, scale: float, norm: float
) -> np.ndarray:
    """One step of inverse iteration beside the eigenvalue, then the near null space of T."""
    for offset in (1e-14, 1e-11, 1e-8, 1e-5):
        try:
            solve = factorize(matrix_at(T, pole.value + offset * (scale + abs(pole.value))))
            basis = np.linalg.svd(solve(norm * loads), full_matrices=False)[0][:, : pole.rank]
            _, singular, vh = np.linalg.svd(matrix_at(T, pole.value) @ basis, full_matrices=False)
        except (np.linalg.LinAlgError, ZeroDivisionError):
            continue
        null = singular <= max(10 * singular[-1], 1e-9 * norm)
        return (basis @ vh[null].conj().T)[:, ::-1]
    return np.full((len(loads), 1), np.nan, complex)
