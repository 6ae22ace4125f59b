"""Solves one channel of a discretisation: its search, its poles and its errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fem_resonance.base.deadline import check_time
from fem_resonance.physics.channel import CellErrors, Channel, Unestimated
from fem_resonance.physics.observable import Estimate
from fem_resonance.physics.pole import PoleSet
from fem_resonance.physics.problem import Problem
from fem_resonance.physics.response import Response
from fem_resonance.results.mode import Rejected
from fem_resonance.riesz.domain import Window
from fem_resonance.riesz.pairs import Eigenpairs
from fem_resonance.riesz.polishing import Polishing
from fem_resonance.riesz.slicing import Found, whole_windows
from fem_resonance.riesz.window import Cost, Request
from fem_resonance.solve import poles, spectra
from fem_resonance.solve.carrying import Carried, carried_accuracy, spanning_solutions
from fem_resonance.solve.effort import Effort
from fem_resonance.solve.searching import request_of, search_channel
from fem_resonance.spec.model import Goals

MANY = 3  # channels, from which each is freed when it is done
_SPANNING = 24  # frequencies whose solutions span those of a band, apart from narrow peaks
_FRINGE = 0.2  # of the region's shorter side: farther poles are too rough to be of use
_OFF_THE_PEAK = 2  # half widths


@dataclass(frozen=True)
class Solved:
    """Holds one solved channel. `found` has no pairs any more; `sorted` has what became of them."""

    response: Response
    found: Found
    sorted: poles.Sorted
    estimate: spectra.Estimated | None
    own_estimates: dict[str, Estimate] = field(default_factory=dict)  # of observables, by label
    solutions: np.ndarray | None = None  # of an anchor: those that span all of its own

    @property
    def strongest(self) -> float:
        return max((pole.peak for pole in self.sorted.sets), default=0)

    @property
    def is_smooth(self) -> bool:
        """Says whether its spectrum is known throughout, and has no pole but the PML's."""
        found, rejected = self.found, self.sorted.rejected
        has_poles = self.sorted.sets or any(pole.reason != poles.PML_MODE for pole in rejected)
        return bool(
            self.estimate and found.models and not (has_poles or found.failed or found.problems)
        )


@dataclass(frozen=True)
class _Searched:
    """Holds a channel before its errors are estimated. `fields` is None if there are none."""

    response: Response
    found: Found
    rejected: list[Rejected]
    pml_errors: np.ndarray
    sampled: spectra.Sampled | None
    fields: Unestimated | None
    echo: np.ndarray | None


@dataclass(frozen=True)
class Task:
    """Holds all that solving a channel needs.

    `windows` has, for the first channels, those that an earlier mesh needed, and `carried` its
    fields. If `anchors`, each channel gives the solutions that span its own. If it
    `keeps_fringe`, each search gives the poles around its windows too.
    """

    problem: Problem
    goals: Goals
    accuracy: float
    effort: Effort
    windows: Sequence[tuple[Window, ...]]
    left_out: Sequence[Window]
    carried: Mapping[int, Carried] = field(default_factory=dict)
    strongest: float = 0.0
    anchors: bool = False
    keeps_fringe: bool = False

    def request(self, channel: Channel) -> Request:
        request = request_of(channel, self.problem, self.accuracy, self.goals, self.strongest)
        if self.keeps_fringe:
            whole = Window.around(self.problem.domain.boundary())
            return replace(request, fringe=_FRINGE * whole.shorter_side)
        return request

    def solve(self, indices: Sequence[int]) -> list[Solved | None]:
        """Solves channels, which share one estimate. None stands for one with no time to begin."""
        searched = [self._searched(index) if self._can_begin(index) else None for index in indices]
        if self.effort.is_slow and len(self.problem.channels) < MANY:
            self.effort.say("Estimating errors")
        fields, errors = [one.fields for one in searched if one and one.fields], {}
        with self.effort.while_time_lasts():
            for own, found in zip(fields, self.problem.errors(fields), strict=True):
                errors[own.channel] = found
        return [
            self._finished(one, errors.get(one.response.channel)) if one else None
            for one in searched
        ]

    def _can_begin(self, index: int) -> bool:
        operator = None
        with self.effort.while_time_lasts():
            check_time()
            operator = self.problem.channels[index].operator
        return operator is not None

    def _found(self, index: int, cost: Cost) -> tuple[Found, Carried | None]:
        """Returns a channel's poles and models, and what they were polished from."""
        problem = self.problem
        channel, count = problem.channels[index], len(problem.channels)
        windows = self.windows[index] if index < len(self.windows) else None
        if carried := self.carried.get(index):
            request, accuracy = self.request(channel), carried_accuracy(problem, self.goals)
            found = Polishing(request, carried.fields, accuracy, cost).run(
                windows or whole_windows(request), lambda: not self.effort.out_of_time()
            )
            channel.operator.release()
            if found:
                return found, carried
        search = channel, self.request(channel), self.effort, cost, windows, self.strongest
        return search_channel(*search, count if count >= MANY else 1), None

    def _searched(self, index: int) -> _Searched:
        channel, goals, cost = self.problem.channels[index], self.goals, Cost()
        found, carried = self._found(index, cost)
        response = Response(channel, found.models, cost, found.deep_models, found.confirmed)
        values = found.pairs.values
        floor = floor_of([*self.left_out, *found.failed, *found.skipped])
        pairs = found.pairs.subset(self.problem.domain.contains(values) & (values.imag > floor))
        pairs, pml_errors, rejected = poles.candidates(channel, pairs, goals, self.strongest)
        sampled, at, solutions = None, np.zeros(0), pairs.vectors[:, :0]
        if channel.loads and len(goals.points):
            sampled = spectra.sample(response, goals, self.problem.is_series)
            at, solutions = goals.points[sampled.probes], sampled.solutions
        fields = Unestimated(channel, pairs, at, solutions) if len(at) + len(pairs.values) else None
        found = replace(found, pairs=Eigenpairs.none(0))
        settled, echo = (carried.rejected, carried.echo) if carried else ([], None)
        return _Searched(response, found, settled + rejected, pml_errors, sampled, fields, echo)

    def _finished(self, searched: _Searched, errors: CellErrors | None) -> Solved:
        problem, goals, response = self.problem, self.goals, searched.response
        solved = Solved(response, searched.found, poles.Sorted(), None)
        if searched.fields:
            solved = self._estimated(searched, searched.fields, errors)
        solved.sorted.rejected[:0] = searched.rejected
        if self.anchors and solved.is_smooth:
            solved = replace(solved, solutions=spanning_solutions(response, goals.real_points(100)))
        if len(problem.channels) >= MANY:
            mirrored = np.conj([pole.value for pole in solved.sorted.sets])
            rim = problem.domain.boundary().real
            band = np.linspace(rim.min(), rim.max(), _SPANNING)
            for_powers = [goals.points, band, mirrored] if problem.observables else []
            response.shrink(np.concatenate([goals.fields_at, *for_powers]))
        return solved

    def _estimated(
        self, searched: _Searched, fields: Unestimated, errors: CellErrors | None
    ) -> Solved:
        """With no time for the `errors`, the modes are in doubt and there is no spectrum."""
        response, sampled, (_, pairs, at, solutions) = searched.response, searched.sampled, fields
        problem, others = self.problem, None
        with self.effort.while_time_lasts():
            others = {
                one.label: Estimate(one.estimate(response, at, solutions), sampled.weights)
                for one in problem.observables
                if one.has_own_errors and sampled
            }
        cells = errors[0] if errors else np.zeros((len(pairs.values), problem.summary()["cells"]))
        given = pairs, cells, searched.pml_errors, problem.singularities, self.goals.tolerance
        result, estimate = poles.sort_poles(response, *given), None
        if errors is None:
            result.sets = [replace(pole, other_error=abs(pole.value)) for pole in result.sets]
        elif sampled and others is not None:
            estimate = spectra.estimated(sampled, at, errors[1], searched.echo)
            result.sets = [_with_residue_error(pole, at, errors[1]) for pole in result.sets]
        return Solved(response, searched.found, result, estimate, others or {})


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
