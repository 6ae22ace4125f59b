"""Solves, estimates and refines until every listed mode and the spectrum meet the tolerance."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from fem_resonance.physics.channel import Channel
from fem_resonance.physics.pole import PoleSet
from fem_resonance.physics.problem import Problem, Shortfall
from fem_resonance.riesz.domain import Window
from fem_resonance.riesz.window import Cost
from fem_resonance.solve import spectra
from fem_resonance.solve.anchors import between_anchors
from fem_resonance.solve.carrying import Start
from fem_resonance.solve.effort import Effort
from fem_resonance.solve.rounds import Earlier, Round, solve_round
from fem_resonance.spec.model import Goals
from fem_resonance.spec.schema import AccuracyTable

_MAX_ROUNDS = 8
_Q_ACCURACY = 0.01
_STRONG = 0.1  # of the highest peak
_HIGHEST_Q = 1e11  # beyond it rounding errors hide the width
_FINEST_GOAL = 1e-11
_PRESSING = 0.6  # of what is allowed: such a goal is mended along with those that fail
_PROGRESS = 0.7  # a refinement that leaves more of the error, or of the spurious modes, is no help
_FADING = 0.25  # a stronger PML leaves less than this of a true echo
_GROWTH, _ALWAYS_ALLOWED = 6, 300_000  # unknowns over the first mesh's, and in all
_TIGHTER_SEARCH = 100
_OUT_OF_TIME = "`max_seconds` ran out"


@dataclass(frozen=True)
class _Goal:
    """Holds the parts of one error, in units of what is allowed."""

    cells: np.ndarray
    pml: float
    total: float
    model: float = 0.0


@dataclass
class _Policy:
    """Decides when to stop. It remembers how each round did."""

    accuracy: AccuracyTable
    limit: int
    excesses: list[float] = field(default_factory=list)
    spurious: list[int] = field(default_factory=list)
    echoes: list[float] = field(default_factory=list)

    @property
    def echo_is_noise(self) -> bool:
        """An echo that a stronger PML hardly lowers is the fields' own error, at first order."""
        *_, before, echo = 0.0, *self.echoes
        return before > _PRESSING and echo > max(_PRESSING, _FADING * before)

    @property
    def spurious_are_thinning(self) -> bool:
        """True modes may hide among spurious ones, while finer cells thin those out."""
        falling = all(after < _PROGRESS * before for before, after in pairwise(self.spurious))
        return bool(self.spurious[-1]) and len(self.spurious) <= 3 and falling

    def obstacle(self, current: Round) -> str:
        order, (*earlier, excess) = self.accuracy.order, self.excesses
        if not self.accuracy.refine:
            return "`refine` is off"
        if order and current.problem.unknowns * excess ** (1 / order) > 30 * self.limit:
            return f"order {order} would need far too many unknowns"
        if current.problems:
            return "the search did not finish"
        stalled = len(earlier) >= 2 and excess > _PROGRESS * max(earlier[-2:])
        if stalled or len(self.excesses) == _MAX_ROUNDS:
            return f"{len(earlier)} refinements did not get there"
        return ""

    def finer(self, problem: Problem, shortfall: Shortfall) -> Problem | str:
        finer = problem.refined(shortfall)
        if not isinstance(finer, str) and finer.unknowns > self.limit:
            return (
                f"a finer mesh would have {finer.unknowns:,} unknowns; ask for it with `cell_size`"
            )
        return finer


def solve_adaptively(
    problem: Problem,
    goals: Goals,
    accuracy: AccuracyTable,
    effort: Effort,
    cost: Cost,
    executor: Any = None,
    start: Start | None = None,
) -> Round | None:
    """Returns None if `max_seconds` ran out before anything was solved."""
    earlier = Earlier()
    if start and problem.is_moved:
        effort.owed = start.floor
        unsearched = [Window.around(problem.domain.boundary())] * bool(start.fields)
        earlier = Earlier(left_out=unsearched, carried=start.fields, keeps_fringe=start.is_anchor)
        if start.anchors:
            earlier = between_anchors(problem, start.anchors)
    policy = _Policy(accuracy, max(_ALWAYS_ALLOWED, _GROWTH * problem.unknowns))
    search_accuracy, current = problem.search_accuracy, None
    while True:
        effort.say(f"Solving: order {problem.order}, {problem.unknowns:,} unknowns")
        # The last round's matrices would double the memory, so it is kept only as a fallback.
        fallback = current if accuracy.max_seconds else None
        if current:
            sparing, unmet_channels = (
                effort.spares(problem.unknowns),
                _unmet_channels(current, goals),
            )
            earlier = current.handed_on(problem, goals, sparing, unmet_channels)
        del current
        current = solve_round(problem, goals, search_accuracy, effort, cost, earlier, executor)
        if effort.expired or current is None:
            last = fallback or current
            return last and replace(last, obstacle=_OUT_OF_TIME)
        unmet = _goals(current, goals)
        policy.excesses.append(max((goal.total for goal in unmet), default=0.0))
        policy.spurious.append(len(current.spurious))
        policy.echoes.append(max((goal.pml for goal in unmet), default=0.0))
        if policy.excesses[-1] <= 1 and not policy.spurious_are_thinning:
            return current
        if effort.is_slow:
            effort.found(np.array([pole.value for pole in current.modes]))
        pressing = [goal for goal in unmet if goal.total > _PRESSING and policy.excesses[-1] > 1]
        cells = problem.summary()["cells"]  # a mode on an earlier mesh first moves to this one
        shortfall = Shortfall(
            np.array([goal.cells for goal in pressing if len(goal.cells) == cells]),
            max((goal.pml for goal in pressing), default=0),
            policy.spurious_are_thinning,
        )
        obstacle = _OUT_OF_TIME if effort.out_of_time() else policy.obstacle(current)
        if goals.driven and policy.echo_is_noise:
            search_accuracy = min(search_accuracy, goals.spectrum_tolerance / _TIGHTER_SEARCH)
        if not obstacle and any(goal.model > _PRESSING / 2 for goal in pressing):
            search_accuracy /= _TIGHTER_SEARCH
            if max(goal.total - goal.model for goal in pressing) < _PRESSING:
                continue
        finer: Problem | str = _OUT_OF_TIME
        with effort.while_time_lasts():
            finer = obstacle or policy.finer(problem, shortfall)
        if isinstance(finer, str):
            return replace(current, obstacle=finer)
        problem = finer


def _unmet_channels(current: Round, goals: Goals) -> list[Channel] | None:
    """Returns the channels whose modes need a finer mesh.

    None if all channels must share one mesh, as they must for the sum of their fields.
    """
    if len(goals.fields_at) or current.demands:
        return None
    return [
        part.channel
        for pole in current.modes
        if any(goal.total > _PRESSING for goal in _goals_of_mode(pole, current, goals))
        for part in pole.parts
    ]


def _goals(current: Round, goals: Goals) -> list[_Goal]:
    found = [goal for pole in current.modes for goal in _goals_of_mode(pole, current, goals)]
    found += [_Goal(one.cells, 0, one.total, one.model) for one in current.demands]
    if suspect := current.suspect:
        found.append(_Goal(2 * suspect.cell_errors, 0, 2 * suspect.cell_errors.sum()))
    if errors := current.errors:
        counts = ~in_ranges(goals.points, current.problem.doubtful_ranges())
        for k, cells in zip(*spectra.cell_shares(current.estimates, errors, counts), strict=True):
            allowed = errors.allowed[k]
            found.append(
                _Goal(
                    cells / allowed,
                    errors.pml[k] / allowed,
                    errors.excess[k],
                    errors.model[k] / allowed,
                )
            )
    return found


def in_ranges(points: np.ndarray, ranges: list[tuple[float, float, str]]) -> np.ndarray:
    inside = [(points >= low) & (points <= high) for low, high, _ in ranges]
    return np.any([np.zeros(len(points), bool), *inside], axis=0)


def _goals_of_mode(pole: PoleSet, current: Round, goals: Goals) -> list[_Goal]:
    """Returns the goals for each member's eigenvalue, for Q, and for a strong peak's height."""
    allowed, width = max(goals.tolerance, _FINEST_GOAL) * abs(pole.value), abs(pole.value.imag)
    is_strong = pole.residue_cells is not None and pole.peak >= _STRONG * current.modes[0].peak
    found = [
        _Goal(np.abs(row) / allowed, pole.pml_error / allowed, pole.error / allowed)
        for row in pole.cell_errors
    ]
    allowed = _Q_ACCURACY * width
    if is_strong and pole.residue_cells is not None:
        cells = pole.residue_cells / max(
            goals.peak_tolerance, goals.spectrum_tolerance * (not goals.wants_far_field)
        )
        found.append(_Goal(cells, 0, cells.sum()))
        allowed = min(allowed, max(goals.peak_tolerance * width, 4 * pole.other_imag_error))
    if 2 * _HIGHEST_Q * width > abs(pole.value) and pole.other_imag_error < 0.5 * allowed:
        found.append(
            _Goal(
                pole.imag_cell_errors / allowed, pole.pml_error / allowed, pole.imag_error / allowed
            )
        )
    return found
