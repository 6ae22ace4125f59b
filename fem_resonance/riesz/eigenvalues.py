"""The two ways to the eigenvalues of a user's T: samples of its inverse, or a Krylov search."""

from dataclasses import dataclass, field

import numpy as np

from fem_resonance.riesz.contours import Circle, Contour
from fem_resonance.riesz.domain import Domain
from fem_resonance.riesz.groups import clusters
from fem_resonance.riesz.locate import Sampler
from fem_resonance.riesz.matrices import MatrixFunction, Survey, matrix_at
from fem_resonance.riesz.operators import Operator, SplitOperator, SplitVector, random_block
from fem_resonance.riesz.pairs import Eigenpairs
from fem_resonance.riesz.slicing import search
from fem_resonance.riesz.solvers import factorize
from fem_resonance.riesz.window import Cost, Request
from fem_resonance.riesz.zoom import Pole, verified_poles

_PROBES = 12
_ALL_COLUMNS_UP_TO = 24  # rows
_WEAKEST_MODE = 1e-8  # amplitude; a random load gives each about 1 / √rows
_WEAKEST_EXCITED = 1e-11
_RESIDUAL = 1e-10
_SAME_VALUE = 1e-11  # of the contour's size
_DEFECTIVE = 1e-4  # the sine of the angle between vectors that may belong to one Jordan block
_MOST_SOLVES = 40_000


@dataclass(frozen=True)
class Eigenvalue:
    """Holds one distinct eigenvalue. `space` holds independent eigenvectors as columns."""

    value: complex
    error: float
    multiplicity: int
    space: np.ndarray


@dataclass
class Eigenvalues:
    """Holds eigenvalues, of which some may lie just outside the contour.

    In the listed parts of it, more may be missing.
    """

    found: list[Eigenvalue] = field(default_factory=list)
    unresolved: list[complex] = field(default_factory=list)
    not_finite: list[complex] = field(default_factory=list)


def from_samples(
    T: MatrixFunction,
    contour: Contour,
    load: np.ndarray | None,
    scales: Survey,
    width: int = _PROBES,
) -> Eigenvalues:
    """Returns the poles of the balanced T⁻¹, seen through `width` random rows and columns."""
    rng, size = np.random.default_rng(0), scales.size
    width = size if size <= max(width, _ALL_COLUMNS_UP_TO) else width
    while True:
        left = np.eye(size) if width == size else random_block(rng, width, size)
        right = left.T if load is None else scales.rows[:, None] * load

        def probed(z: complex, left: np.ndarray = left, right: np.ndarray = right) -> np.ndarray:
            return left @ factorize(scales.balanced(matrix_at(T, z)))(right)

        result = verified_poles(Sampler(probed, (width, right.shape[1])), contour)
        if width == size or all(pole.rank < width for pole in result.poles):
            break
        width = min(size, 2 * width)
    return Eigenvalues(
        [
            Eigenvalue(p.value, p.error, p.rank, _eigenspace(T, p, right, contour.scale, scales))
            for p in result.poles
        ],
        [part.center for part in result.unresolved],
        [part.center for part in result.not_finite],
    )


def _eigenspace(
    T: MatrixFunction, pole: Pole, loads: np.ndarray, scale: float, scales: Survey
) -> np.ndarray:
    """Takes one step of inverse iteration beside the eigenvalue, then the near null space of T."""
    for offset in (1e-14, 1e-11, 1e-8, 1e-5):
        try:
            beside = pole.value + offset * (scale + abs(pole.value))
            solve = factorize(scales.balanced(matrix_at(T, beside)))
            basis = np.linalg.svd(solve(loads), full_matrices=False)[0][:, : pole.rank]
            images = scales.balanced(matrix_at(T, pole.value)) @ basis
            _, singular, vh = np.linalg.svd(images, full_matrices=False)
        except (np.linalg.LinAlgError, ZeroDivisionError):
            continue
        null = singular <= max(10 * singular[-1], 1e-9)
        return np.linalg.qr(scales.columns[:, None] * (basis @ vh[null].conj().T)[:, ::-1])[0]
    return np.full((len(loads), 1), np.nan, complex)


def from_subspaces(
    operator: Operator, T: MatrixFunction, contour: Contour, load: np.ndarray | None, scales: Survey
) -> Eigenvalues | None:
    """Finds the eigenvalues by the Krylov search.

    `operator` is T in split form. None if its functions are beyond the search.

    Where vectors are too nearly parallel to tell a Jordan block, samples on a small circle decide.
    """
    if isinstance(operator, SplitOperator) and not operator.symmetric:
        operator = SplitOperator(list(map(scales.balanced, operator.matrices)), operator.functions)
        rows = scales.rows
        columns = scales.columns
    else:
        rows = columns = np.ones(scales.size)
    sources = [] if load is None else [SplitVector.constant(rows[:, None] * load)]
    request = Request(
        operator,
        Domain(contour),
        sources,
        probes=0 if sources else 2,
        accuracy=_WEAKEST_EXCITED if sources else _WEAKEST_MODE,
        needed=lambda pairs: np.full(len(pairs.values), _RESIDUAL),
        weights=columns / scales.columns,
    )
    cost = Cost()
    try:
        found = search(request, cost, proceed=lambda _, spent: spent.solves < _MOST_SOLVES)
    except np.linalg.LinAlgError:
        return None
    if not found.searched or found.problems:
        return None
    pairs = found.pairs
    result = Eigenvalues(unresolved=[(w.low + w.high) / 2 for w in (*found.failed, *found.skipped)])
    for group in clusters(pairs.values, _DEFECTIVE * contour.scale):
        members = pairs.subset(group)
        vectors = members.vectors * request.weights[:, None]
        independence = np.linalg.svd(vectors / np.linalg.norm(vectors, axis=0), compute_uv=False)[
            -1
        ]
        if independence > 30 * _DEFECTIVE:
            result.found += _semisimple(members, columns, sources, contour.scale)
            continue
        center = complex(members.values.mean())
        radius = np.abs(members.values - center).max() + 0.45 * _DEFECTIVE * contour.scale
        others = np.abs(np.delete(pairs.values, group) - center).min(initial=contour.scale)
        closer = from_samples(
            T, Circle(center, max(radius, min(others / 2, 0.02 * contour.scale))), load, scales, 4
        )
        result.found += closer.found
        result.unresolved += closer.unresolved
        if not (closer.found or closer.unresolved):
            result.unresolved.append(center)
    return result


def _semisimple(
    pairs: Eigenpairs, columns: np.ndarray, sources: list[SplitVector], scale: float
) -> list[Eigenvalue]:
    found = []
    doubt = _SAME_VALUE * scale + 3 * np.add.outer(pairs.value_errors, pairs.value_errors)
    for group in clusters(pairs.values, doubt):
        block, value = pairs.vectors[:, group], complex(pairs.values[group].mean())
        for source in sources:
            overlaps = pairs.left[:, group].T @ source.vectors
            largest = np.linalg.norm(pairs.left[:, group]) * np.linalg.norm(source.vectors)
            block = (
                block @ overlaps[:, : int(np.linalg.norm(overlaps) > _WEAKEST_EXCITED * largest)]
            )
        error = np.max(pairs.value_errors[group] + np.abs(pairs.values[group] - value))
        if block.size:
            space = np.linalg.qr(columns[:, None] * block)[0]
            found.append(Eigenvalue(value, float(error), space.shape[1], space))
    return found
