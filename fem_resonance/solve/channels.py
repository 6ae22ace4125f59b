"""Solves the channels of one discretisation: one by one, on two threads, or on an executor."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from fem_resonance.base.deadline import check_time
from fem_resonance.base.threads import side_by_side
from fem_resonance.physics.observable import Estimate
from fem_resonance.physics.pole import PoleSet
from fem_resonance.physics.problem import Problem
from fem_resonance.physics.response import Response
from fem_resonance.riesz.domain import Window
from fem_resonance.riesz.pairs import Eigenpairs
from fem_resonance.riesz.parallel import SharedMap
from fem_resonance.riesz.slicing import Found
from fem_resonance.riesz.window import Cost
from fem_resonance.solve import poles, spectra
from fem_resonance.solve.effort import Effort
from fem_resonance.solve.searching import search_channel
from fem_resonance.spec.model import Goals

_MANY = 3  # channels, from which each is freed when it is done
_SPANNING = 24  # frequencies whose solutions span those of a band, apart from narrow peaks
_OFF_THE_PEAK = 2  # half widths
_GROUP = 6  # channels that start from the same knowledge, however many cores there are
_TWO_AT_ONCE = 400_000  # unknowns; above, memory runs short


@dataclass(frozen=True)
class Solved:
    """Holds one solved channel. `found` has no pairs any more; `sorted` has what became of them."""

    response: Response
    found: Found
    sorted: poles.Sorted
    estimate: spectra.Estimated | None
    own_estimates: dict[str, Estimate] = field(default_factory=dict)  # of observables, by label

    @property
    def strongest(self) -> float:
        return max((pole.peak for pole in self.sorted.sets), default=0)


@dataclass(frozen=True)
class Task:
    """Holds all that solving a channel needs.

    `windows` has, for the first channels, those that an earlier mesh needed.
    """

    problem: Problem
    goals: Goals
    accuracy: float
    effort: Effort
    windows: Sequence[tuple[Window, ...]]
    left_out: Sequence[Window]
    strongest: float = 0.0

    def solve(self, index: int) -> Solved | None:
        """Returns None if there is no time even to begin."""
        operator = None
        with self.effort.while_time_lasts():
            check_time()
            operator = self.problem.channels[index].operator
        return None if operator is None else self._solve(index)

    def _solve(self, index: int) -> Solved:
        problem, goals, cost = self.problem, self.goals, Cost()
        channel, count = problem.channels[index], len(problem.channels)
        found = search_channel(
            channel,
            problem.domain,
            self.accuracy,
            goals,
            self.effort,
            cost,
            self.windows[index] if index < len(self.windows) else None,
            self.strongest,
            count if count >= _MANY else 1,
        )
        response = Response(channel, found.models, cost, found.deep_models, found.confirmed)
        values = found.pairs.values
        floor = floor_of([*self.left_out, *found.failed, *found.skipped])
        pairs = found.pairs.subset(problem.domain.contains(values) & (values.imag > floor))
        if self.effort.is_slow and count < _MANY:
            self.effort.say("Estimating errors")
        result, estimate, others = self._estimated(response, pairs)
        if count >= _MANY:
            mirrored = np.conj([pole.value for pole in result.sets])
            rim = problem.domain.boundary().real
            band = np.linspace(rim.min(), rim.max(), _SPANNING)
            for_powers = [goals.points, band, mirrored] if problem.observables else []
            response.shrink(np.concatenate([goals.fields_at, *for_powers]))
        return Solved(response, replace(found, pairs=Eigenpairs.none(0)), result, estimate, others)

    def _estimated(
        self, response: Response, pairs: Eigenpairs
    ) -> tuple[poles.Sorted, spectra.Estimated | None, dict[str, Estimate]]:
        channel, goals = response.channel, self.goals
        pairs, pml_errors, rejected = poles.candidates(channel, pairs, goals, self.strongest)
        sampled = None
        if channel.loads and len(goals.points):
            sampled = spectra.sample(response, goals, self.problem.is_series)
        if sampled is None and not len(pairs.values):
            return poles.Sorted(rejected=rejected), None, {}
        at = goals.points[sampled.probes] if sampled else np.zeros(0)
        solutions = sampled.solutions if sampled else pairs.vectors[:, :0]
        cells = self.problem.summary()["cells"]
        errors, changes, estimate = np.zeros((len(pairs.values), cells)), None, None
        others = {}
        with self.effort.while_time_lasts():
            for one in self.problem.observables:
                if one.has_own_errors and sampled:
                    others[one.label] = Estimate(
                        one.estimate(response, at, solutions), sampled.weights
                    )
            errors, changes = channel.errors(pairs, at, solutions)
        result = poles.sort_poles(
            response, pairs, errors, pml_errors, self.problem.singularities, goals.tolerance
        )
        result.rejected = rejected + result.rejected
        if changes is None:
            result.sets = [replace(pole, other_error=abs(pole.value)) for pole in result.sets]
        elif sampled is not None:
            estimate = spectra.estimated(sampled, at, changes)
            result.sets = [_with_residue_error(pole, at, changes) for pole in result.sets]
        return result, estimate, others


def _with_residue_error(pole: PoleSet, at: np.ndarray, changes: np.ndarray) -> PoleSet:
    """Near a pole the driven field is the mode plus a background, and the residue's error is the
    cross term of theirs. In each cell that is at most the geometric mean of their own errors.
    """
    readout, distances = pole.channel.readout, np.abs(at - pole.value.real)
    if not (readout.is_linear and pole.residue):
        return pole
    clear = distances > min(_OFF_THE_PEAK * abs(pole.value.imag), 0.99 * distances.max())
    k, here = np.where(clear, distances, np.inf).argmin(), np.array([pole.value.real])
    background = np.hypot(*(readout.error_of(at[[k]], turn * changes[[k]])[0] for turn in (1, 1j)))
    residue = np.hypot(*(readout.linear(here, np.array([turn * pole.residue])) for turn in (1, 1j)))
    own = np.abs(pole.cell_errors).max(axis=0)
    return replace(pole, residue_cells=2 * np.sqrt(own * background / residue))


def floor_of(left_out: Sequence[Window]) -> float:
    """Returns the Im ω above which nothing is left out."""
    return max((w.high.imag for w in left_out if w.high.imag < 0), default=-np.inf)


def _elsewhere(task: Task, indices: list[int]) -> list[Solved | None]:
    task = replace(task, effort=replace(task.effort, start=perf_counter()))
    with threadpool_limits(1):
        return [task.solve(index) for index in indices]


def solve_channels(task: Task, indices: Sequence[int], executor: Any) -> list[Solved | None]:
    """Solves from the last one back, since beside the sharp modes of high orders most others are
    too weak to need an estimate.
    """
    problem, effort = task.problem, task.effort
    if len(problem.channels) < _MANY:
        return [task.solve(index) for index in indices]
    if executor is not None:
        spread = SharedMap(executor, replace(task, effort=effort.silent()))
        effort.say(f"Solving {len(indices)} azimuthal parts on {spread.workers} workers")
        shares = [
            list(indices[k :: spread.workers]) for k in range(min(spread.workers, len(indices)))
        ]
        results = dict(zip(sum(shares, []), sum(spread(_elsewhere, shares), []), strict=True))
        effort.out_of_time()
        return [results[index] for index in indices]
    done: dict[int, Solved | None] = {}
    waiting = list(indices)[::-1]
    for start in range(0, len(waiting), _GROUP):
        group = waiting[start : start + _GROUP]
        if effort.is_slow:
            effort.say(f"Solving the order m = {problem.channels[group[0]].azimuthal_order}")
        each = side_by_side if problem.unknowns < _TWO_AT_ONCE else map
        done |= zip(group, each(task.solve, group), strict=True)
        strongest = max([task.strongest, *(one.strongest for one in done.values() if one)])
        task = replace(task, strongest=strongest)
    return [done[index] for index in indices]
