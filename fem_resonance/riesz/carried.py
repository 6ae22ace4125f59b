"""Carries a basis from solved problems to a similar one, which is then searched within it.

The projected problem is small, so its search costs next to nothing. What it finds counts only after
a check of its residual in the full problem. T must be symmetric, and have one source at most.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from fem_resonance.riesz.domain import Window
from fem_resonance.riesz.operators import Operator, SplitOperator, SplitVector
from fem_resonance.riesz.pairs import Eigenpairs
from fem_resonance.riesz.slicing import Found, search
from fem_resonance.riesz.subspace import Subspace
from fem_resonance.riesz.window import Cost, Request

SAME_MODE = 3e-3  # relative; a mode that moves further on a finer mesh was not resolved before
_SMALL_RESIDUAL, _SMALL_AMPLITUDE = 1e-10, 1e-6  # in the projected problem, where steps are free
_PREFERRED = 1e-9  # well above rounding
_LEAST_RESPONSE = 1e-6  # as in a Krylov sequence


@dataclass(frozen=True)
class Snapshots:
    """Holds the fields that stand for a solved problem: its modes at their `values`, and driven
    `solutions` at `points`.

    `response` is how much those solutions differ, since a small source's static field may dwarf
    all else. The modes will be found again within the relative distance `reach`.

    If they `only_span` the fields, they are those of problems on either side. Then modes may have
    entered or left the region, and a column stands for no value or point of its own.
    """

    values: np.ndarray
    modes: np.ndarray
    points: np.ndarray
    solutions: np.ndarray
    response: float = 1.0
    reach: float = SAME_MODE
    only_span: bool = False


def spanning(coordinates: np.ndarray, accuracy: float) -> tuple[np.ndarray, float]:
    """Returns the fewest columns that span the others, and how much they differ."""
    unit = coordinates / (np.linalg.norm(coordinates, axis=0) + 1e-300)
    unit[:, :1] *= 1 + _PREFERRED  # among columns of one length, rounding would choose the first
    triangle, order = scipy.linalg.qr(unit, mode="r", pivoting=True)
    gains = np.abs(triangle.diagonal())
    response = max(gains[1:].max(initial=0), _LEAST_RESPONSE)
    return order[: max(1, np.sum(gains > accuracy * response))], float(response)


class _Projected(SplitOperator):
    """Stands for QᵀTQ. The basis may belong to any operator with the same matrices."""

    def __init__(self, operator: Operator, basis: Subspace) -> None:
        super().__init__(list(basis.terms), operator.functions)
        self.symmetric = True
        self.coefficients = operator.coefficients  # type: ignore[method-assign]


def search_within(request: Request, basis: Subspace, windows: Sequence[Window]) -> Found | None:
    """Searches the projected problem, and returns None if that did not finish.

    The pairs' vectors are coordinates, and their errors are those within the basis.
    """
    small = replace(
        request,
        operator=_Projected(request.operator, basis),
        sources=[SplitVector(basis.project(y.vectors), y.coefficients) for y in request.sources],
        needed=lambda pairs: np.full(len(pairs.values), _SMALL_RESIDUAL),
        weights=np.ones(basis.size),
        accuracy=min(request.accuracy, _SMALL_AMPLITUDE),
        probe_sizes=1.0,
        settled=None,
        confirms=None,
        fringe=0.0,
    )
    found = search(small, Cost(), windows)
    if found.failed or found.problems:
        return None
    for _, model in found.models:
        model.place_in(basis)
    return found


def lifted(pairs: Eigenpairs, basis: Subspace) -> Eigenpairs:
    vectors = basis.lift(pairs.vectors)
    return replace(pairs, vectors=vectors, left=vectors)
