"""A study with one parameter a little lower and a little higher, for derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_resonance.base import units
from fem_resonance.base.errors import InputError, suggest
from fem_resonance.base.parameters import Parameters
from fem_resonance.base.validation import Where
from fem_resonance.geometry.layers import stacked
from fem_resonance.spec.load import load_study
from fem_resonance.spec.model import Study

# Relative. Central differences are right to its square, and it is well above what is snapped.
_STEP = 1e-4
TOPOLOGY = (
    "a small change of this parts edges that coincide, or adds or removes a piece of the drawing, "
    "so there is no derivative. Tie the edges to one parameter, or let the shapes overlap"
)


@dataclass(frozen=True)
class Variation:
    """The `studies` have the parameter lower and higher by `step`, in its unit as written."""

    name: str
    step: float
    studies: tuple[Study, Study]
    where: Where

    def slope(self, lower: Any, higher: Any) -> Any:
        return (higher - lower) / (2 * self.step)


def number_of(study: Study, name: str, where: Where) -> tuple[complex, str]:
    """Returns a parameter's value and unit."""
    known = study.table.parameters
    if name not in known:
        hint = suggest(name, known) if known else ""
        where.refuse(
            name,
            f"[parameters] has no such name. Add it there. {hint}".strip(),
        )
    if name not in study.used_parameters:
        where.refuse(name, f'the study never uses this. Write "${name}" where it belongs')
    try:
        return units.split(known[name])
    except ValueError:
        where.refuse(name, f"its value, {known[name]!r}, is no number. Leave it out")


def as_parameter(number: complex, unit: str) -> float | str:
    return units.written(number, unit) if unit or number.imag else number.real


def variations_of(study: Study, names: Sequence[str], where: Where) -> list[Variation]:
    # A band that moved with the parameter would change the materials' fits.
    held = {
        key: Parameters(study.table.parameters).fill(study.raw[key], study.where)
        for key in ("search", "spectrum", "output")
        if key in study.raw
    }
    found = []
    for name in dict.fromkeys(names):
        value, unit = number_of(study, name, where)
        for step in _steps(study, value, unit):
            try:
                lower, higher = (
                    load_study(
                        study,
                        held | {f"parameters.{name}": as_parameter(value + sign * step, unit)},
                    )
                    for sign in (-1, 1)
                )
            except InputError as error:
                where.refuse(
                    name,
                    f"it cannot change a little both ways, as a count or a limit cannot, so there "
                    f"is no derivative. Leave it out. ({error})",
                )
            # A zero gives no scale. The first try suits a length, the second anything else.
            if value or not np.array_equal(lower.geometry.points, higher.geometry.points):
                break
        if not _outline(lower) == _outline(study) == _outline(higher):
            where.refuse(name, TOPOLOGY)
        found.append(Variation(name, step, (lower, higher), where))
    return found


def _steps(study: Study, value: complex, unit: str) -> list[float]:
    if value:
        return [_STEP * abs(value)]
    if unit in units.RATES:
        return [_STEP * 1e-2 * study.search.real_range[1] / units.RATES[unit]]
    z = study.geometry.points
    if not len(z):
        return [_STEP]
    return [_STEP * float(max(np.ptp(z.real), np.ptp(z.imag))), _STEP]


def _outline(study: Study) -> tuple[Any, ...]:
    """Returns what a small change must leave as it is."""
    geometry = study.geometry
    joined = sum("were joined" in text for text in study.warnings)
    pieces = [(body.region, len(body.curves)) for body in geometry.bodies]
    return (
        pieces,
        [layer.region for layer in stacked(geometry.layers, "")],
        joined,
        study.table.problem.orders,
    )
