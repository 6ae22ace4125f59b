"""`eigensolve` and `find_poles`: everything inside a contour, with nothing to tune."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from fem_resonance.riesz.contours import Contour
from fem_resonance.riesz.counting import log_determinant, winding
from fem_resonance.riesz.eigenvalues import Eigenvalue, Eigenvalues, from_samples, from_subspaces
from fem_resonance.riesz.locate import Sampler, locate
from fem_resonance.riesz.matrices import (
    MatrixFunction,
    Survey,
    as_source,
    matrix_at,
    require_contour,
    survey,
)
from fem_resonance.riesz.operators import Operator, SplitOperator, random_block
from fem_resonance.riesz.split_form import split_form
from fem_resonance.riesz.zoom import Pole, verified_poles

Value = TypeVar("Value", Pole, Eigenvalue)
_LARGE = 25  # rows: from here on, hundreds of factorisations cost more than a Krylov search
_DENSE = 100  # rows: up to here, handling a sparse matrix takes longer than its arithmetic
_COUNTABLE = 300  # rows: a determinant at each of some hundred points is still quick
_COUNTING_WORK = 2e10  # rows³, summed over the points
_SMALL_ERROR = 1e-5  # of the contour's size
_SMALL_RESIDUAL = 1e-4


@dataclass(frozen=True)
class Poles:
    """Holds poles by real part.

    laurent[i][k] multiplies (z − poles[i])^−(k+1). `errors` are absolute.
    """

    poles: np.ndarray
    residues: np.ndarray
    orders: np.ndarray
    laurent: tuple[np.ndarray, ...]
    converged: bool
    warnings: tuple[str, ...]
    errors: np.ndarray = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True)
class Eigensolution:
    """Holds distinct eigenvalues by real part, with their algebraic multiplicities and absolute
    errors.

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
    errors: np.ndarray = field(default_factory=lambda: np.zeros(0))


def find_poles(g: Callable[[complex], complex], contour: Contour) -> Poles:
    """Finds every pole of a scalar function inside a contour, and verifies each on a small circle.

    Parameters
    ----------
    g : callable
        A black box that is meromorphic in the contour.
    contour : Circle, Ellipse or Rectangle

    Returns
    -------
    Poles
        Its `poles` and their absolute `errors` are in the unit of the argument. It also has
        `residues`, `orders`, `laurent`, `converged` and `warnings`.

    Examples
    --------
    >>> find_poles(np.tan, Circle(3, 2.5)).poles.real.round(6)
    array([1.570796, 4.712389])
    """
    require_contour(contour)
    result = verified_poles(Sampler(lambda z: np.asarray(g(z)), (1, 1)), contour)
    poles, problems = _within(result.poles, contour)
    problems += _not_finite([part.center for part in result.not_finite])
    if result.unresolved:
        problems.append(
            f"Near {result.unresolved[-1].center:.6g} the function is not a sum of isolated poles. "
            "A branch cut, noise or a point where poles accumulate may lie there: move the contour."
        )
    return Poles(
        np.array([pole.value for pole in poles], complex),
        np.array([pole.laurent[0, 0, 0] for pole in poles], complex),
        np.array([len(pole.laurent) for pole in poles], int),
        tuple(pole.laurent[:, 0, 0] for pole in poles),
        not problems,
        tuple(problems),
        np.array([pole.error for pole in poles]),
    )


def eigensolve(
    T: MatrixFunction, contour: Contour, source: ArrayLike | None = None
) -> Eigensolution:
    """Finds the eigenvalues of T(λ)v = 0 inside a contour.

    Parameters
    ----------
    T : SplitOperator or callable
        It gives a square matrix, dense or sparse, and is holomorphic in the contour.
    contour : Circle, Ellipse or Rectangle
    source : array_like, optional
        With a load y, only the poles of T(λ)⁻¹y are found. A multiplicity is then the order of the
        pole, and a vector is the field that y excites.

    Returns
    -------
    Eigensolution
        Its distinct `eigenvalues` and their absolute `errors` are in the unit of λ. It also has
        `multiplicities`, `vectors`, `eigenspaces`, `residuals`, `converged` and `warnings`.

    Examples
    --------
    >>> T = lambda z: np.diag([z - 1, z**2 - 4])
    >>> eigensolve(T, Circle(2, 1.5)).eigenvalues.real.round(6)
    array([1., 2.])
    """
    require_contour(contour)
    if isinstance(T, SplitOperator) and T.size <= _DENSE:
        T = SplitOperator([sp.csr_matrix(a).toarray() for a in T.matrices], T.functions)
    scales = survey(T, contour)
    load = None if source is None else as_source(source, scales.size)[:, None]
    if scales.singular:
        found: list[Eigenvalue] = []
        problems = [
            "T is singular to rounding at every point that was tried, so every λ is an eigenvalue. "
            "Remove the rows and columns that depend on others."
        ]
    else:
        found, problems = _eigenvalues(T, contour, load, scales)
    vectors = np.array([one.space[:, 0] for one in found], complex).reshape(-1, scales.size).T
    values = np.array([one.value for one in found], complex)
    residuals = _residuals(T, values, vectors) / scales.norm
    problems += [
        f"{value:.9g} is a pole of T⁻¹ but leaves the residual {residual:.1e}: check T there."
        for value, residual in zip(values, residuals, strict=True)
        if not residual < _SMALL_RESIDUAL
    ]
    return Eigensolution(
        values,
        np.array([one.multiplicity for one in found], int),
        vectors,
        tuple(one.space for one in found),
        residuals,
        not problems,
        tuple(problems),
        np.array([one.error for one in found]),
    )


def _eigenvalues(
    T: MatrixFunction, contour: Contour, load: np.ndarray | None, scales: Survey
) -> tuple[list[Eigenvalue], list[str]]:
    result, count = None, None
    if scales.size >= _LARGE:
        operator = T if isinstance(T, Operator) else split_form(T, contour, scales)
        result = operator and from_subspaces(operator, T, contour, load, scales)
    result = result or from_samples(T, contour, load, scales)
    if load is None and scales.size <= _COUNTABLE and not result.not_finite:
        count = zeros_of_determinant(T, contour, int(_COUNTING_WORK / (scales.size**3 + 1e6)))
    found, problems = _within(result.found, contour)
    if count is not None and (result.unresolved or count > _total(found)):
        result = from_samples(T, contour, load, scales, scales.size)  # every column tells more
        found, problems = _within(result.found, contour)
    problems += _doubts(T, contour, scales, result, count, _total(found))
    if count is None and load is None and scales.size < _LARGE and not problems:
        problems.append("det T jumps or is lost in noise on the contour, so the count is not sure.")
    return found, problems


def _total(found: list[Eigenvalue]) -> int:
    return sum(one.multiplicity for one in found)


def zeros_of_determinant(T: MatrixFunction, contour: Contour, budget: int) -> int | None:
    """Returns the number of the determinant's zeros, less that of its poles."""

    def logarithm(points: np.ndarray) -> np.ndarray:
        return np.array([log_determinant(matrix_at(T, complex(z))) for z in points])

    try:
        return winding(logarithm, contour, budget)
    except (ZeroDivisionError, OverflowError):
        return None


def _within(found: Sequence[Value], contour: Contour) -> tuple[list[Value], list[str]]:
    """Returns the eigenvalues in the contour, and the reasons to doubt their values."""
    kept, problems = [], []
    for one in sorted(found, key=lambda one: (one.value.real, one.value.imag)):
        depth = contour.depth(one.value)
        doubt = max(10 * one.error, 1e-13 * contour.scale)
        if abs(depth) <= doubt:
            problems.append(f"The pole {one.value:.12g} lies on the contour: move the contour.")
        if depth >= -doubt:
            kept.append(one)
    if rough := [one for one in kept if not one.error <= _SMALL_ERROR * contour.scale]:
        worst = max(rough, key=lambda one: one.error)
        problems.append(
            f"{len(rough)} values are ill-conditioned or lost in noise: {worst.value:.6g} has an "
            f"error of {worst.error:.1e}."
        )
    return kept, problems


def _not_finite(places: list[complex]) -> list[str]:
    text = "The function is NaN, infinite or singular near {:.6g}. Mend it or move the contour."
    return [text.format(place) for place in places[:1]]


def _doubts(
    T: MatrixFunction,
    contour: Contour,
    scales: Survey,
    result: Eigenvalues,
    count: int | None,
    total: int,
) -> list[str]:
    """Says why the list may not be whole. T itself shows whether a cut or a pole is to blame."""
    if result.not_finite or not result.unresolved and count in (None, total):
        return _not_finite(result.not_finite)
    left, right = random_block(np.random.default_rng(0), 2, scales.size)
    entry = Sampler(lambda z: left @ (scales.balanced(matrix_at(T, z)) @ right), (1, 1))
    own = locate(entry, contour, 3000)
    if result.unresolved and own.unresolved:
        return [
            f"Near {result.unresolved[-1]:.6g}, T is not meromorphic. A branch cut may lie there: "
            "move the contour."
        ]
    if result.unresolved:
        return [
            f"Near {result.unresolved[-1]:.6g} the eigenvalues are too crowded or too "
            "ill-conditioned to be told apart, and some may be missing. Search a smaller contour."
        ]
    if count is not None and count < total and (own.inside or own.unresolved):
        return []  # the determinant's poles cancel some of its zeros
    return [f"The argument principle counts {count} eigenvalues, but {total} were found."]


def _residuals(T: MatrixFunction, values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    if isinstance(T, Operator) and len(values):
        return np.linalg.norm(T.apply(T.coefficients(values), vectors), axis=0)
    norms = np.full(len(values), np.inf)
    for k, value in enumerate(values.tolist()):
        with suppress(ZeroDivisionError):
            norms[k] = np.linalg.norm(matrix_at(T, value) @ vectors[:, k])
    return norms
