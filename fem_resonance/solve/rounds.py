"""One discretisation, solved: its poles, its spectrum, and the errors of both."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem_resonance.physics.problem import Problem
from fem_resonance.physics.singularity import Singularity, box_around
from fem_resonance.riesz.domain import Window
from fem_resonance.riesz.slicing import Found
from fem_resonance.riesz.window import Cost
from fem_resonance.solve import poles, spectra
from fem_resonance.solve.effort import Effort
from fem_resonance.solve.response import Response
from fem_resonance.solve.results import Rejected
from fem_resonance.solve.searching import search_channel
from fem_resonance.spec.model import Goals

_NEAR_A_WINDOW = 0.02  # of its size: a mode this close may move in on a finer mesh


@dataclass(frozen=True)
class Earlier:
    """What a round hands on: each channel's windows to search again, and what the others held."""

    windows: Sequence[tuple[Window, ...]] = ()
    left_out: Sequence[Window] = ()
    rejected: Sequence[Rejected] = ()


@dataclass
class Round:
    """Modes are complete above the windows that are `left_out`. `obstacle` says why no better
    discretisation followed.
    """

    problem: Problem
    responses: list[Response]
    modes: list[poles.PoleSet]
    rejected: list[Rejected]
    suspects: list[poles.Suspect]
    estimates: list[spectra.Estimated]
    errors: spectra.SpectrumErrors | None
    windows: list[tuple[Window, ...]]
    left_out: list[Window]
    problems: list[str]
    obstacle: str = ""

    def handed_on(self, sparing: bool) -> Earlier:
        """If `sparing`, deep windows that held no mode are not searched again."""
        values = np.append([pole.value for pole in self.modes], self.mesh_bound)

        def matters(window: Window) -> bool:
            held = window.contains(values, _NEAR_A_WINDOW * window.size).any()
            return not sparing or window.high.imag >= 0 or bool(held)

        windows = [tuple(filter(matters, own)) for own in self.windows]
        again = [window for own in windows for window in own]
        settled = [
            pole
            for pole in self.rejected
            if sparing and not any(w.contains(np.array(pole.eigenvalue)) for w in again)
        ]
        return Earlier(windows, self.left_out, settled)

    @property
    def mesh_bound(self) -> np.ndarray:
        return np.array([p.eigenvalue for p in self.rejected if p.reason == poles.MESH_BOUND])

    @property
    def suspect(self) -> poles.Suspect | None:
        """A mesh-bound pole that outshines every listed mode."""
        strongest = max((pole.peak for pole in self.modes), default=0)
        brighter = [pole for pole in self.suspects if pole.peak > strongest]
        return max(brighter, key=lambda pole: pole.peak, default=None)

    @property
    def strays(self) -> list[Singularity]:
        """A box around the mesh-bound modes, if there are any. True ones may hide in it."""
        values = self.mesh_bound
        return [box_around(values, 0.01 * np.abs(values).min(), "")] if len(values) else []


def solve_round(
    problem: Problem,
    goals: Goals,
    accuracy: float,
    effort: Effort,
    cost: Cost,
    earlier: Earlier,
) -> Round:
    windows = earlier.windows
    searches = [
        search_channel(
            channel, problem.domain, accuracy, goals, effort, cost, windows[k] if windows else None
        )
        for k, channel in enumerate(problem.channels)
    ]
    left_out, problems = _unfinished(searches, earlier.left_out, effort)
    floor = max((w.high.imag for w in left_out if w.high.imag < 0), default=-np.inf)
    responses, estimates, result = [], [], poles.Sorted()
    effort.say("Estimating errors") if effort.is_slow else None
    for channel, found in zip(problem.channels, searches, strict=True):
        responses.append(response := Response(channel, found.models, cost))
        values = found.pairs.values
        pairs = found.pairs.subset(problem.domain.contains(values) & (values.imag > floor))
        pairs, pml_errors, rejected = poles.candidates(channel, pairs, goals)
        result.rejected += rejected
        sampled = spectra.sample(response, goals) if channel.loads else None
        if sampled is None and not len(pairs.values):
            continue
        at = goals.points[sampled.probes] if sampled else np.zeros(0)
        solutions = sampled.solutions if sampled else pairs.vectors[:, :0]
        errors, probe_errors = channel.errors(pairs.values, pairs.vectors, at, solutions)
        if sampled:
            estimates.append(
                spectra.Estimated(sampled, probe_errors, channel.driven_pml_errors(at, solutions))
            )
        own = poles.sort_poles(
            response, pairs, errors, pml_errors, problem.singularities, goals.tolerance
        )
        result = poles.Sorted(
            result.sets + own.sets, result.rejected + own.rejected, result.suspects + own.suspects
        )
    modes, weak = poles.listed_modes(result.sets, responses, goals)
    return Round(
        problem,
        responses,
        modes,
        [*earlier.rejected, *result.rejected, *weak],
        result.suspects,
        estimates,
        spectra.spectrum_errors(estimates, modes, goals) if estimates else None,
        [tuple(w for w in found.searched if w.high.imag > floor) for found in searches],
        left_out,
        problems,
    )


def _unfinished(
    searches: list[Found], before: Sequence[Window], effort: Effort
) -> tuple[list[Window], list[str]]:
    """The windows in which modes may be missing, and what that breaks of the user's demands."""
    failed = [window for found in searches for window in found.failed]
    problems = [text for found in searches for text in found.problems]
    if demanded := [w for w in failed if not effort.may_stop_short or w.high.imag >= 0]:
        center = (demanded[0].low + demanded[0].high) / 2
        problems.append(
            f"The search gave up near {center:.6g} {effort.unit}, where the poles are too crowded, "
            "so modes may be missing. Raise `min_q`, or search a smaller range."
        )
    return [*before, *failed, *(window for found in searches for window in found.skipped)], problems
