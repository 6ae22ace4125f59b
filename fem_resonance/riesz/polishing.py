"""Spares a problem its search: the fields of a similar one need only a few corrections.

Each step finds the poles and the solutions within the basis, and adds what their residuals say they
lack. They share one factorisation and are solved for together, which is far cheaper than a Krylov
sequence. That no mode is missing rests on the searches that the fields came from.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fem_resonance.base.threads import side_by_side
from fem_resonance.riesz.carried import Snapshots, lifted, search_within
from fem_resonance.riesz.domain import Window
from fem_resonance.riesz.operators import in_blocks
from fem_resonance.riesz.pairs import Eigenpairs, checked, inverse_iteration
from fem_resonance.riesz.slicing import TWO_AT_ONCE, Found
from fem_resonance.riesz.subspace import Subspace
from fem_resonance.riesz.window import TRUSTED, Cost, Request

_MOST_STEPS = 7  # by then a search would have been as cheap
_FAR_OFF = 100  # times its goal: the shared shift would take a mode several steps
_PATIENCE = 2  # steps, after which any mode that is short of its goal gets a shift of its own
_BESIDE = 1e-7  # relative: a shift this near to a pole leaves only its mode
_NO_LIKENESS = 0.1  # a vector that is off by more owes nothing to the fields it came from
_NOTHING_NEW = 1e-6  # of a correction


class Polishing:
    """Follows the `start`'s modes, and brings its solutions to a relative `accuracy`."""

    def __init__(self, request: Request, start: Snapshots, accuracy: float, cost: Cost) -> None:
        self._request, self._start, self._accuracy, self._cost = request, start, accuracy, cost
        self._operator, self._basis = request.operator, Subspace(request.operator, request.weights)
        extent = Window.around(start.points.real + 0j if len(start.points) else start.values)
        self._factor_at(extent.shift(start.reach * abs(extent.low)))

    def _factor_at(self, shift: complex) -> None:
        self._shift, self._solver = shift, self._operator.factorize(shift)
        self._cost.factorizations += 1

    def _solve(self, loads: np.ndarray) -> np.ndarray:
        self._cost.solves += loads.shape[1]
        return self._solver(loads)

    def _misses(self, z: np.ndarray, fields: np.ndarray, driven: bool) -> np.ndarray:
        """Returns what modes are off by, or solutions if they are `driven`."""
        residuals = self._operator.apply(self._operator.coefficients(z), fields)
        return self._solve(residuals - self._request.sources[0](z) if driven else residuals)

    def _short_solutions(self, points: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Returns the points whose solutions are short of their goal, and what those are off by."""
        basis, is_short, misses = self._basis, np.zeros(len(points), bool), []
        for some in in_blocks(len(points)):
            solutions = basis.lift(basis.solutions(self._request.sources[0], points[some]))
            own = self._misses(points[some], solutions, driven=True)
            is_short[some] = basis.norms(own) > self._accuracy * self._start.response * basis.norms(
                solutions
            )
            misses.append(own[:, is_short[some]])
        return points[is_short], misses

    def _begin(self) -> None:
        start, basis = self._start, self._basis
        if start.only_span:
            return basis.absorb(np.hstack([start.solutions, start.modes]), _NOTHING_NEW)
        for z, fields, driven in (
            (start.values, start.modes, False),
            (start.points, start.solutions, True),
        ):
            for some in in_blocks(len(z)):
                basis.append(fields[:, some] - self._misses(z[some], fields[:, some], driven))

    def run(self, windows: Sequence[Window], proceed: Callable[[], bool]) -> Found | None:
        """Returns None if the fields do not settle while `proceed` agrees, or if a mode is lost."""
        request, start, basis, points = self._request, self._start, self._basis, self._start.points
        self._begin()
        for step in range(_MOST_STEPS):
            if (found := search_within(request, basis, windows)) is None:
                return None
            if (pairs := found.pairs if start.only_span else _followed(found.pairs, start)) is None:
                return None
            pairs = lifted(pairs, basis)
            pairs = checked(pairs, basis, self._solve, of_modes := np.empty_like(pairs.vectors))
            excess = pairs.vector_errors / request.needed(pairs) * ~_are_artefacts(pairs, start)
            is_far = excess > (_FAR_OFF if step < _PATIENCE else 1)
            points, misses = self._short_solutions(points)
            if not len(points) and np.all(excess <= 1):
                confirms = request.confirms or (lambda *_: False)
                confirmed = all(confirms(one, window, self._solve) for window, one in found.models)
                pairs = pairs.subset(pairs.vector_errors < TRUSTED)
                return replace(found, pairs=pairs, confirmed=confirmed)
            if not proceed():
                break
            misses += [of_modes[:, (excess > 1) & ~is_far], *self._inverted(pairs.subset(is_far))]
            basis.absorb(np.hstack(misses), _NOTHING_NEW)
        return None

    def _inverted(self, pairs: Eigenpairs) -> list[np.ndarray]:
        """Returns what inverse iteration, each with a factorisation of its own, adds to modes."""
        operator = self._operator

        def change(k: int) -> np.ndarray:
            shift, old = pairs.values[k] * (1 + 1j * _BESIDE), pairs.vectors[:, [k]]
            new = inverse_iteration(operator, shift, old, operator.factorize(shift))
            return new * np.vdot(old, old) / np.vdot(old, new) - old

        count = len(pairs.values)
        each = side_by_side if operator.size in TWO_AT_ONCE else map
        changes = list(each(change, range(count)))
        if count:
            self._factor_at(self._shift)
        self._cost.factorizations += count
        self._cost.solves += 2 * count
        return changes


def _are_artefacts(pairs: Eigenpairs, start: Snapshots) -> np.ndarray:
    """A true pole may be rough, but then it is the nearest one to a known value."""
    distances = np.abs(pairs.values[:, None] / start.values - 1)
    is_nearest = distances <= distances.min(axis=0, initial=start.reach)
    return (pairs.vector_errors > _NO_LIKENESS) & ~is_nearest.any(axis=1)


def _followed(pairs: Eigenpairs, start: Snapshots) -> Eigenpairs | None:
    """Returns the pair that is nearest to each known value, or None if one has none."""
    distances, chosen = np.abs(pairs.values[:, None] / start.values - 1), []
    for _ in start.values:
        if distances.min(initial=np.inf) > start.reach:
            return None
        k, j = np.unravel_index(distances.argmin(), distances.shape)
        distances[k], distances[:, j] = np.inf, np.inf
        chosen.append(k)
    return pairs.subset(np.sort(np.array(chosen, int)))
