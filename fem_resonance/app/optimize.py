"""Tunes a study: puts one mode at a wavelength, and maximises its Q or Purcell factor."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares, minimize

from fem_resonance.app.design import Design, Goal, Solved, solve_design
from fem_resonance.app.progress import as_callback
from fem_resonance.app.results import Results
from fem_resonance.base.threads import on_all_cores
from fem_resonance.output.files import output_files
from fem_resonance.output.folder import require_writable, write_folder
from fem_resonance.output.history import Step, history_files
from fem_resonance.results.own_units import OwnUnit
from fem_resonance.results.record import scene_of
from fem_resonance.spec.load import StudyLike, load_study

_FIRST_STEP = 0.2  # of the way between the bounds
_TUNED = 1e-3  # the relative detuning that the last steps take out at little cost to the merit
_SETTLED = 2e-3  # of the merit: a gain that is not worth another solve
_DIFFERENCE = 0.02  # of the way between the bounds: well above the noise of a new mesh
_LAST_STEPS = 4
_INSIDE = 0.02  # of the band: how far from its ends a free mode is kept
_STOPPED = (
    "The optimisation has not finished. This is its best design so far, to a loose tolerance."
)


class _Done(Exception):
    pass


@dataclass
class _Search:
    """Solves each design once, and keeps the output folder up to date."""

    goal: Goal
    out: Path | None
    tell: Callable[[str], None]
    designs: list[Design] = field(default_factory=list)
    best: tuple[Design, Solved] | None = None
    stopped: str = ""
    start: float = field(default_factory=time.perf_counter)

    def detuning(self, design: Design) -> float:
        return design.frequency / self.goal.target - 1 if self.goal.target else 0.0

    def _rank(self, design: Design) -> tuple[float, float]:
        good_enough = _TUNED if self.goal.maximize else 0.0
        return max(abs(self.detuning(design)), good_enough), -design.merit

    def at(self, x: np.ndarray) -> Design:
        x, goal = np.clip(x, 0, 1), self.goal
        if known := [one for one in self.designs if one.parameters == goal.values(x)]:
            return known[0]
        seconds = goal.study.table.accuracy.max_seconds
        if len(self.designs) >= goal.max_solves - 1:
            self.stopped = f"max_solves = {goal.max_solves}"
        elif self.designs and seconds and time.perf_counter() - self.start > seconds:
            self.stopped = f"max_seconds = {seconds:g}"
        if self.stopped:
            raise _Done
        return self.solved(x, final=False)

    def slopes(self, design: Design) -> np.ndarray:
        """Returns those of the merit. β and the efficiencies take a step along each parameter."""
        if design.fraction is None:
            return design.merit_slopes
        steps = _DIFFERENCE * np.where(design.x > 0.5, -1, 1)
        merits = [self.at(design.x + step).merit for step in np.diag(steps)]
        return np.nan_to_num((np.array(merits) - design.merit) / steps)

    def solved(self, x: np.ndarray, final: bool) -> Design:
        design, solved = solve_design(self.goal, x, self.designs, final, self.best)
        self.designs.append(design)
        if solved and (final or not self.best or self._rank(design) < self._rank(self.best[0])):
            self.best = design, solved
        values = ", ".join(
            f"{k} = {v if isinstance(v, str) else format(v, '.6g')}"
            for k, v in design.parameters.items()
        )
        own, mode = OwnUnit.of(self.goal.study), design.mode
        found = f"{own(mode.eigenvalue):.6g} {own.symbol}, Q {mode.q:.5g}" if mode else "taken back"
        found += f", Purcell factor {design.purcell:.5g}" if design.purcell else ""
        found += f", {self.goal.maximize} {design.fraction:.4f}" if design.fraction else ""
        self.tell(f"Solve {len(self.designs)}: {values}: {found}")
        self.write([_STOPPED], [], figures=False, fields=False)
        return design

    def write(self, failures: list[str], notes: list[str], figures: bool, fields: bool) -> Results:
        assert self.best is not None
        best, (study, record, _) = self.best
        names = [self.goal.maximize or ""] * (best.fraction is not None)
        steps = [
            Step(
                d.parameters,
                d.index + 1,
                d.mode,
                d.purcell,
                d.failure,
                d is best,
                dict.fromkeys(names, d.fraction),
            )
            for d in self.designs
        ]
        history = history_files(
            steps, OwnUnit.of(study), self.goal.target, figures and bool(self.out)
        )
        results = Results.of(
            record,
            converged=record.converged and not failures,
            warnings=(*record.warnings, *notes, *failures),
            _scene=replace(scene_of(record), extra_files=dict(history)),
        )
        if self.out is not None:
            for note in write_folder(self.out, output_files(results, figures, fields)):
                self.tell(f"Warning: {note}")
        return results


def _tune(search: _Search) -> None:
    """Tunes the wavelength by the shortest way."""
    goal = search.goal
    assert goal.target is not None

    def detuning(way: np.ndarray) -> list[float]:
        value = search.detuning(search.at(goal.start + way))
        if abs(value) < _TUNED:
            raise _Done
        return [value]

    def slopes(way: np.ndarray) -> np.ndarray:
        return search.at(goal.start + way).frequency_slopes[None] / goal.target

    bounds = -goal.start, 1 - goal.start
    least_squares(
        detuning,
        0 * goal.start,
        slopes,
        bounds,
        "dogbox",
        ftol=1e-3,
        xtol=1e-3,
        x_scale=_FIRST_STEP,
    )


def _maximize(search: _Search, first: Design) -> None:
    """SLSQP's first step is the slope, and one tolerance serves for all. Hence the weights."""
    goal, (low, high) = search.goal, search.goal.study.search.real_range
    weight = _FIRST_STEP / (np.linalg.norm(search.slopes(first)) or 1)
    tolerance = _SETTLED * weight

    def sound(x: np.ndarray) -> Design:
        if (design := search.at(x)).failure:
            raise _Done
        return design

    def cost(x: np.ndarray) -> float:
        design = search.at(x)
        # A cost above any so far makes the line search take the step back.
        return -weight * (first.merit - 1 if design.failure else design.merit)

    def beyond(limit: float, sign: int, kind: str) -> dict:
        scale = sign * tolerance / (0.5 * _TUNED * limit)
        return {
            "type": kind,
            "fun": lambda x: scale * np.nan_to_num(search.at(x).frequency - limit),
            "jac": lambda x: scale * sound(x).frequency_slopes,
        }

    margin = _INSIDE * (high - low)
    limits = (
        [beyond(goal.target, 1, "eq")]
        if goal.target
        else [beyond(low + margin, 1, "ineq"), beyond(high - margin, -1, "ineq")]
    )
    minimize(
        cost,
        first.x,
        jac=lambda x: -weight * search.slopes(sound(x)),
        method="SLSQP",
        bounds=[(0, 1)] * len(first.x),
        constraints=limits,
        options={"ftol": tolerance, "maxiter": goal.max_solves},
    )


def _nearer(search: _Search, design: Design) -> np.ndarray:
    """Takes Newton's step to the wavelength, by the parameters that are free to move that way."""
    way = -search.detuning(design) * design.frequency_slopes
    free = np.where(way > 0, design.x < 1, design.x > 0)
    inside = free & (design.x > 1e-6) & (design.x < 1 - 1e-6)
    slopes = (
        design.frequency_slopes * (inside if inside.any() else free) / (search.goal.target or 1)
    )
    return np.clip(design.x - search.detuning(design) * slopes / (slopes @ slopes or 1), 0, 1)


def _finish(search: _Search) -> tuple[list[str], list[str]]:
    """Solves the best design to the full tolerance. Gives what it fails in, and notes."""
    assert search.best is not None
    goal, design, own = search.goal, search.best[0], OwnUnit.of(search.goal.study)
    reachable, failures, notes = abs(search.detuning(design)) <= _TUNED, [], []
    for _ in range(_LAST_STEPS if reachable else 1):
        design = search.solved(_nearer(search, design) if reachable else design.x, final=True)
        if design.failure or abs(search.detuning(design)) <= goal.study.goals.tolerance:
            break
    if design.failure:
        failures.append(
            f"The best design could not be solved to the full tolerance: {design.failure}"
        )
    elif goal.target and abs(search.detuning(design)) > goal.study.goals.tolerance:
        failures.append(
            f"The mode did not reach {own(goal.target):.6g} {own.symbol}; it came to "
            f"{own(design.frequency):.6g}. Widen the bounds in `vary` and the band, or follow "
            "another mode."
        )
    if search.stopped:
        failures.append(f"{search.stopped} ended the optimisation with its best design so far.")
    if goal.maximize and design.mode and design.mode.q_is_lower_bound:
        notes.append("The mode's width is below its error, so no slope leads to a better design.")
    low, high = goal.study.search.real_range
    if not goal.target and min(design.frequency - low, high - design.frequency) < 1.5 * _INSIDE * (
        high - low
    ):
        notes.append("The mode has come to an end of the band. Widen it, or give a `wavelength`.")
    return failures, notes


def optimize_study(
    study: StudyLike,
    out: str | PathLike[str] | None = None,
    *,
    figures: bool = True,
    fields: bool = True,
    progress: Callable[[str], None] | bool | None = None,
) -> Results:
    """Does what a study's `[optimize]` asks.

    Parameters
    ----------
    study, figures, fields, progress
        As for `run_study`.
    out : path, optional
        This folder always holds the best design so far and the history, even if the run is killed.

    Returns
    -------
    Results
        Those of the best design, whose values are in `parameters`.

    Examples
    --------
    >>> goal = {"vary": {"r": [120, 160]}, "wavelength": "1000 nm"}
    >>> round(optimize_study(study | {"optimize": goal}).parameters["r"])
    136
    """
    goal = Goal.of(load_study(study))
    search = _Search(goal, None if out is None else Path(out), as_callback(progress))
    if search.out is not None:
        require_writable(search.out)
    with on_all_cores():
        search.at(goal.start)
        if goal.target:
            with suppress(_Done):
                _tune(search)
        assert search.best is not None
        if goal.maximize and abs(search.detuning(search.best[0])) <= _TUNED:
            with suppress(_Done):
                _maximize(search, search.best[0])
        failures, notes = _finish(search)
    return search.write(failures, notes, figures, fields)
