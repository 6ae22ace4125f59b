"""One discretisation, solved: its poles, its spectrum, and the errors of both."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fem_resonance.physics.channel import Channel
from fem_resonance.physics.observable import Demand, Driven, Estimate, Observable
from fem_resonance.physics.pole import PoleSet
from fem_resonance.physics.problem import Problem
from fem_resonance.physics.response import Response
from fem_resonance.physics.singularity import Singularity, box_around
from fem_resonance.results.mode import Rejected
from fem_resonance.riesz.domain import Window
from fem_resonance.riesz.slicing import Found
from fem_resonance.riesz.window import Cost
from fem_resonance.solve import poles, spectra
from fem_resonance.solve.carrying import Carried, Start, snapshots_of
from fem_resonance.solve.channels import MANY, Solved, Task, floor_of
from fem_resonance.solve.effort import Effort, is_large
from fem_resonance.solve.peaks import NO_PEAKS, Peaks, driven_field
from fem_resonance.solve.series import solve_channels
from fem_resonance.spec.model import Goals

_CUT_OFF_SHARE = 0.1  # of the error that is allowed, for the orders that are left out
_DEMANDS_SHARE = 0.3  # the same for probes, whose series falls slowly and is dear to prolong
_KEPT_SHARE = 0.6  # of the same, for the orders that stay on their coarser mesh
_NEAR_A_WINDOW = 0.02  # of its size: a mode this close may move in on a finer mesh


@dataclass(frozen=True)
class Earlier:
    """Holds what a round hands on: each channel's windows to search again, and what the others
    held.

    The channels that are `kept`, by their index, are good enough as they are. Those that are
    `carried` start from their fields. The search of a sweep's anchor `keeps_fringe`.
    """

    windows: Sequence[tuple[Window, ...]] = ()
    left_out: Sequence[Window] = ()
    rejected: Sequence[Rejected] = ()
    kept: Mapping[int, Solved] = field(default_factory=dict)
    carried: Mapping[int, Carried] = field(default_factory=dict)
    keeps_fringe: bool = False


@dataclass
class Round:
    """Holds one discretisation, solved.

    Modes are complete above the windows that are `left_out`. `obstacle` says why no better
    discretisation followed.
    """

    problem: Problem
    responses: list[Response]
    modes: list[PoleSet]
    rejected: list[Rejected]
    suspects: list[poles.Suspect]
    estimates: list[spectra.Estimated]
    errors: spectra.SpectrumErrors | None
    windows: list[tuple[Window, ...]]
    left_out: list[Window]
    problems: list[str]
    solved: list[Solved]
    obstacle: str = ""
    demands: list[Demand] = field(default_factory=list)

    def driven(self, goals: Goals, peaks: Peaks = NO_PEAKS) -> Driven:
        assert self.errors is not None
        series = self.problem.is_series
        driven = driven_field(self.estimates, self.modes, self.errors, goals, peaks, series)
        return replace(driven, responses=self.responses)

    def estimates_of(self, observable: Observable) -> list[Estimate]:
        return [
            one.own_estimates[observable.label] for one in self.solved if observable.has_own_errors
        ]

    def _good_enough(self, unmet: Collection[Channel]) -> dict[int, Solved]:
        """Returns the channels of a series with the least errors, while these leave room for the
        others.
        """
        assert self.errors is not None
        shares = {
            k: one.estimate.error / self.errors.allowed
            for k, one in enumerate(self.solved)
            if one.estimate and one.response.channel not in unmet and not one.sorted.suspects
            if np.all(one.estimate.sampled.own_error < _KEPT_SHARE**4 * self.errors.allowed)
        }
        kept: dict[int, Solved] = {}
        total = np.zeros(1)
        for k in sorted(shares, key=lambda k: shares[k].max()):
            if (total + shares[k]).max() <= _KEPT_SHARE and len(kept) < len(self.solved) - 1:
                total, one = total + shares[k], self.solved[k]
                kept[k] = replace(one, estimate=one.estimate and one.estimate.left_behind())
        # The two channels of an order share their modes' fields, and so their mesh.
        moving = {
            one.response.channel.azimuthal_order
            for k, one in enumerate(self.solved)
            if k not in kept
        }
        return {
            k: one for k, one in kept.items() if one.response.channel.azimuthal_order not in moving
        }

    def carried(self, goals: Goals, windows: Sequence[Sequence[Window]]) -> dict[int, Carried]:
        """Returns the channels' fields in their windows. Spurious poles may hide true ones, and the
        models of many channels are freed, so then there are none.
        """
        if len(self.spurious) or goals.driven and len(windows) >= MANY:
            return {}
        carried = {}
        for k, (one, own) in enumerate(zip(self.solved, windows, strict=True)):
            sets = [pole for pole in one.sorted.sets if _within(own, pole.value)]
            if fields := snapshots_of(self.problem, one.response, sets, goals):
                rejected = [pole for pole in one.sorted.rejected if _within(own, pole.eigenvalue)]
                carried[k] = Carried(fields, rejected, one.estimate.echo if one.estimate else None)
        return carried

    def start(self) -> Start | None:
        """Returns what a similar study may start from."""
        problem, channels = self.problem, self.problem.channels
        if (mesh := problem.mesh_start()) is None:
            return None
        # A basis gives the readout to the square of the fields' error, but the fields too roughly.
        suits = is_large(problem.unknowns) and len(channels) < MANY and not problem.observables
        suits = suits and all(one.is_symmetric for one in channels)
        return Start(mesh, floor_of(self.left_out), suits_anchors=suits)

    def handed_on(
        self, finer: Problem, goals: Goals, sparing: bool, unmet: Collection[Channel] | None
    ) -> Earlier:
        """Returns what the next round starts from.

        If `sparing`, deep windows that held no mode are not searched again, and the others are
        polished.

        `unmet` are the channels of the modes that need a finer mesh; None if all must have it.
        """
        kept = self._good_enough(unmet) if self.problem.is_series and unmet is not None else {}
        values = np.append([pole.value for pole in self.modes], self.spurious)

        def matters(window: Window) -> bool:
            held = window.contains(values, _NEAR_A_WINDOW * window.size).any()
            return not sparing or window.high.imag >= 0 or bool(held)

        windows = [tuple(filter(matters, own)) for own in self.windows]
        again = [window for own in windows for window in own]
        settled = [p for p in self.rejected if sparing and not _within(again, p.eigenvalue)]
        still = [pole for one in kept.values() for pole in one.sorted.rejected]
        settled = [pole for pole in settled if pole not in still]
        carried = self.carried(goals, windows) if sparing and finer is not self.problem else {}
        moved = {
            k: one.refined(self.responses[k].channel, finer.channels[k])
            for k, one in carried.items()
        }
        return Earlier(
            windows, self.left_out, settled, kept, {k: one for k, one in moved.items() if one}
        )

    @property
    def spurious(self) -> np.ndarray:
        return np.array([p.eigenvalue for p in self.rejected if p.reason == poles.SPURIOUS])

    def poles_beside(self, pole: PoleSet) -> np.ndarray:
        """Returns the modes of its channel, and all poles that were rejected."""
        modes = [one.value for one in self.modes if one.channel is pole.channel]
        return np.array(modes + [one.eigenvalue for one in self.rejected])

    @property
    def suspect(self) -> poles.Suspect | None:
        """Gives a spurious pole that outshines every listed mode."""
        strongest = max((pole.peak for pole in self.modes), default=0)
        brighter = [pole for pole in self.suspects if pole.peak > strongest]
        return max(brighter, key=lambda pole: pole.peak, default=None)

    @property
    def spurious_boxes(self) -> list[Singularity]:
        """Gives a box around the spurious modes, if there are any. True ones may hide in it."""
        values = self.spurious
        return [box_around(values, 0.01 * np.abs(values).min(), "")] if len(values) else []


def _within(windows: Sequence[Window], value: complex) -> bool:
    return any(window.contains(np.array(value)) for window in windows)


def solve_round(
    problem: Problem,
    goals: Goals,
    accuracy: float,
    effort: Effort,
    cost: Cost,
    earlier: Earlier,
    executor: Any = None,
) -> Round | None:
    """Returns None if the time ran out before any channel was solved."""
    task = Task(
        problem, goals, accuracy, effort, earlier.windows, earlier.left_out, earlier.carried
    )
    task = replace(task, keeps_fringe=earlier.keeps_fringe)
    again = [k for k in range(len(problem.channels)) if k not in earlier.kept]
    fresh = dict(zip(again, solve_channels(task, again, executor), strict=True))
    kept = {
        k: replace(one, response=replace(one.response, cost=Cost()))
        for k, one in earlier.kept.items()
    }
    every = [one for _, one in sorted({**fresh, **kept}.items())]
    while True:
        if not (solved := [one for one in every if one]):
            return None
        current = _gathered(problem, solved, len(solved) == len(every), goals, effort, earlier)
        with effort.while_time_lasts():
            current.demands = _demands(current, goals)
        if not problem.is_series or effort.expired or _series_is_done(current, goals):
            break
        if effort.out_of_time() or not problem.further_channels():
            break
        task = replace(task, strongest=max(one.strongest for one in solved))
        every += solve_channels(task, range(len(solved), len(problem.channels)), executor)
    problem.free()
    for one in solved:
        cost.factorizations += one.response.cost.factorizations
        cost.solves += one.response.cost.solves
    current.responses = [replace(one, cost=cost) for one in current.responses]
    return current


def _demands(current: Round, goals: Goals) -> list[Demand]:
    watching = [one for one in current.problem.observables if one.has_own_errors]
    if not watching or not (errors := current.errors):
        return []
    driven, allowed = current.driven(goals), errors.allowed / errors.size
    return [
        demand
        for one in watching
        for demand in one.demands(replace(driven, estimates=current.estimates_of(one)), allowed)
    ]


def _series_is_done(current: Round, goals: Goals) -> bool:
    errors, last = current.errors, current.responses[-1].channel
    assert errors is not None
    allowed = _CUT_OFF_SHARE * errors.allowed
    if len(goals.fields_at) and not any(current.problem.near_field_channels()):
        allowed = allowed * goals.spectrum_tolerance  # a field goes as a power's root
    listed = any(pole.channel.azimuthal_order == last.azimuthal_order for pole in current.modes)
    demanded = any(demand.cut_off > _DEMANDS_SHARE for demand in current.demands)
    return bool(np.all(errors.cut_off <= allowed)) and not listed and not demanded


def _gathered(
    problem: Problem,
    solved: list[Solved],
    whole: bool,
    goals: Goals,
    effort: Effort,
    earlier: Earlier,
) -> Round:
    """Joins the solved channels.

    Unless the channels are the `whole` set, they give no spectrum, and modes may be missing.
    """
    left_out, problems = _unfinished([one.found for one in solved], earlier.left_out, effort)
    left_out += [] if whole else [Window.around(problem.domain.boundary())]
    floor, responses = floor_of(left_out), [one.response for one in solved]
    sets = [replace(p) for one in solved for p in one.sorted.sets if p.value.imag > floor]
    modes, weak = poles.listed_modes(poles.with_twins(sets), responses, goals)
    rejected = [p for one in solved for p in one.sorted.rejected if p.eigenvalue.imag > floor]
    estimates = [one.estimate for one in solved if one.estimate]
    if not whole or len(estimates) < len(solved):
        estimates = []
    return Round(
        problem,
        responses,
        modes,
        rejected=[*earlier.rejected, *rejected, *weak],
        suspects=[p for one in solved for p in one.sorted.suspects if p.value.imag > floor],
        estimates=estimates,
        errors=spectra.spectrum_errors(estimates, modes, goals, problem.is_series)
        if estimates
        else None,
        windows=[tuple(w for w in one.found.searched if w.high.imag > floor) for one in solved],
        left_out=left_out,
        problems=problems,
        solved=solved,
    )


def _unfinished(
    searches: list[Found], before: Sequence[Window], effort: Effort
) -> tuple[list[Window], list[str]]:
    """Returns the windows in which modes may be missing, and what that breaks of the user's
    demands.
    """
    failed = [window for found in searches for window in found.failed]
    problems = [text for found in searches for text in found.problems]
    if demanded := [w for w in failed if not effort.may_stop_short or w.high.imag >= 0]:
        center = (demanded[0].low + demanded[0].high) / 2
        problems.append(
            f"The search gave up near {center:.6g} {effort.unit}, where the poles are too crowded, "
            "so modes may be missing. Raise `min_q`, or search a smaller range."
        )
    return [*before, *failed, *(window for found in searches for window in found.skipped)], problems
