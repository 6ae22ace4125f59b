"""The designs of an optimisation: each is solved, and its mode is known again by its field."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fem_resonance.base import units
from fem_resonance.base.errors import InputError
from fem_resonance.results.mode import Mode
from fem_resonance.results.record import Record
from fem_resonance.solve.carrying import Start
from fem_resonance.solve.following import following
from fem_resonance.solve.solution import Solution
from fem_resonance.solve.study import solve_study
from fem_resonance.solve.tracking import Track, overlap
from fem_resonance.spec.checks import unit_vector
from fem_resonance.spec.load import load_study
from fem_resonance.spec.model import Study
from fem_resonance.spec.search import Axis
from fem_resonance.spec.variations import as_parameter, number_of

_SEARCH_TOLERANCE = 1e-4  # Q is right to a percent at any tolerance
_SAME_MODE = 0.75  # the least overlap with the nearest known design
_DIGITS = 10
_LEAST_FRACTION = 1e-12


@dataclass(frozen=True)
class Goal:
    """Holds `[optimize]`, checked. A design is a point of the unit cube between the bounds."""

    study: Study
    names: list[str]
    units: list[str]
    low: np.ndarray
    high: np.ndarray
    start: np.ndarray
    target: float | None
    maximize: str | None
    mode: int
    max_solves: int

    @classmethod
    def of(cls, study: Study) -> "Goal":
        table, where = study.table.optimize, study.where / "optimize"
        if table is None:
            where.refuse(
                None, "this is missing. Add it, with `vary` and `wavelength` or `maximize`"
            )
        if table.wavelength is None and table.maximize is None:
            where.refuse(None, "there is no goal. Give `wavelength`, `maximize` or both")
        source = study.table.source
        if table.maximize not in (None, "q") and not (source and source.is_dipole):
            (where / "maximize").refuse(table.maximize, "this needs a dipole. Add one as [source]")
        lens = study.table.far_field
        if table.maximize == "collection_efficiency" and not lens:
            (where / "maximize").refuse(table.maximize, "this needs a lens. Add [far_field]")
        if table.maximize == "fibre_efficiency" and not (lens and lens.fibre):
            (where / "maximize").refuse(table.maximize, "add `fibre = {}` to [far_field] for this")
        if table.maximize == "purcell" and source and np.iscomplexobj(unit_vector(source)):
            (where / "maximize").refuse(
                "purcell", "this needs a real direction of the dipole. Give one"
            )
        rows, written = [], []
        for name, bounds in table.vary.items():
            (value, unit), here = number_of(study, name, where / "vary"), where / "vary" / name
            ends = [here.parse(units.split, end) for end in bounds]
            low, high = sorted(end.real for end, _ in ends)
            if (
                value.imag
                or low == high
                or any(own not in (unit, "") or end.imag for end, own in ends)
            ):
                here.refuse(
                    list(bounds), "give two different real bounds" + (f" in {unit}" if unit else "")
                )
            if not low <= value.real <= high:
                here.refuse(
                    list(bounds),
                    f"the start, {value.real:g}, lies outside. Widen these, or change [parameters]",
                )
            rows.append((low, high, (value.real - low) / (high - low)))
            written.append(unit)
        target = None
        if table.wavelength is not None:
            target = (where / "wavelength").parse(
                Axis(study.goals.unit).real_point, table.wavelength
            )
        lows, highs, start = np.transpose(rows)
        return cls(
            study,
            list(table.vary),
            written,
            lows,
            highs,
            start,
            target,
            table.maximize,
            table.mode - 1,
            table.max_solves,
        )

    def values(self, x: np.ndarray) -> dict[str, Any]:
        numbers = self.low + np.clip(x, 0, 1) * (self.high - self.low)
        return {
            name: as_parameter(complex(float(f"{number:.{_DIGITS}g}")), unit)
            for name, number, unit in zip(self.names, numbers, self.units, strict=True)
        }

    def study_at(self, x: np.ndarray, final: bool) -> Study:
        changes: dict[str, Any] = {
            f"parameters.{name}": value for name, value in self.values(x).items()
        }
        asked = self.study.table.sensitivity
        names = [*self.names, *(asked.parameters if asked and final else ())]
        changes["sensitivity.parameters"] = list(dict.fromkeys(names))
        if not final:
            tolerance = max(self.study.goals.tolerance, _SEARCH_TOLERANCE)
            changes |= {
                "accuracy.tolerance": tolerance,
                "probes": None,
                "output.fields_at": None,
            }
            changes |= {} if "efficiency" in (self.maximize or "") else {"far_field": None}
        return load_study(self.study, changes | {"accuracy.max_seconds": None})


@dataclass
class Design:
    """Holds one solved design. The `merit` is the logarithm of what is maximised.

    Slopes are by the coordinates `x`. A design that was taken back has only a `failure`.
    """

    x: np.ndarray
    parameters: dict[str, Any]
    is_final: bool = False
    failure: str | None = None
    index: int = 0
    track: Track | None = None
    frequency: float = np.nan
    frequency_slopes: np.ndarray = field(default_factory=lambda: np.zeros(0))
    merit: float = np.nan
    merit_slopes: np.ndarray = field(default_factory=lambda: np.zeros(0))
    purcell: float | None = None
    fraction: float | None = None  # β or an efficiency, whose slopes take further designs

    @property
    def mode(self) -> Mode | None:
        return self.track.mode if self.track else None


Solved = tuple[Study, Record, Solution]


def solve_design(
    goal: Goal, x: np.ndarray, known: list[Design], final: bool, best: tuple[Design, Solved] | None
) -> tuple[Design, Solved | None]:
    """The first design must have its mode. Any other may fail, and starts from the `best`."""
    design, start = Design(np.array(x), goal.values(x)), None
    if best and (solution := best[1][2]).final and best[0].is_final == final:
        steps = dict(zip(goal.names, (x - best[0].x) * (goal.high - goal.low), strict=True))
        start = (
            solution.final.start()
            if final
            else following(solution, goal.study.goals, steps, best[0].index)
        )
    design, solved = _solved(goal, replace(design, is_final=final), known, start)
    if design.failure and start and start.fields:  # another mode may have been followed
        return _solved(goal, replace(design, failure=None), known, replace(start, fields={}))
    return design, solved


def _solved(
    goal: Goal, design: Design, known: list[Design], start: Start | None
) -> tuple[Design, Solved | None]:
    x = design.x
    try:
        study = goal.study_at(x, design.is_final)
        results, found = solve_study(study, lambda _: None, start=start)
    except InputError as error:
        if not known:
            raise
        design.failure = str(error)
        return design, None
    shapes = found.signatures()
    if not known:
        design.index = goal.mode
        if goal.mode >= len(shapes):
            (study.where / "optimize" / "mode").refuse(
                goal.mode + 1,
                f"the start has {len(shapes)} modes. Choose one, or widen the search",
            )
    else:
        nearest = min(
            (one for one in known if one.track), key=lambda one: np.linalg.norm(one.x - x)
        )
        assert nearest.track is not None
        overlaps = [
            overlap(nearest.track, *pair) for pair in zip(results.modes, shapes, strict=True)
        ]
        if max(overlaps, default=0) < _SAME_MODE:
            design.failure = "the mode was lost"
            return design, None
        design.index = int(np.argmax(overlaps))
    design.track = Track(results.modes[design.index], shapes[design.index])
    _measure(goal, design, found)
    return design, (study, results, found)


def _measure(goal: Goal, design: Design, found: Solution) -> None:
    mode, spans = design.mode, goal.high - goal.low
    assert mode is not None and found.final is not None
    slopes = spans * np.array([mode.sensitivities[name] for name in goal.names])
    value = mode.eigenvalue
    design.frequency, design.frequency_slopes = value.real, slopes.real
    design.merit, design.merit_slopes = 0.0, 0 * spans
    if goal.maximize == "q":
        design.merit = float(np.log(abs(mode.q)))
        if not mode.q_is_lower_bound:
            design.merit_slopes = slopes.real / value.real - slopes.imag / value.imag
    elif goal.maximize == "purcell":
        from fem_resonance.physics.maxwell.peak import peak_purcell

        final, variations = found.final, found.variations[: len(spans)]
        shifts = [(one, mode.sensitivities[one.name]) for one in variations]
        pole = final.modes[design.index]
        design.purcell, slopes = peak_purcell(final.problem, pole, final.poles_beside(pole), shifts)
        # A share may be negative; where it is large this is its logarithm.
        design.merit = float(np.arcsinh(design.purcell))
        design.merit_slopes = spans * slopes / np.hypot(1, design.purcell)
    elif goal.maximize:
        there = (mode.at_resonance or {}).get(goal.maximize)
        design.fraction = there.total if there else mode.beta or 0.0
        design.merit = float(np.log(max(design.fraction, _LEAST_FRACTION)))
