"""Turns the keys of a material file into numbers and models."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from fem_resonance.base import units
from fem_resonance.base.validation import Where
from fem_resonance.materials.model import Drude, Hydrodynamic, Lorentz, Material
from fem_resonance.materials.schema import HydrodynamicTable, MaterialTable

Band = tuple[float, float]


def parse_band(ends: Sequence[Any], where: Where) -> Band:
    if isinstance(ends, str) or len(ends) != 2:
        where.refuse(ends, 'give two ends, such as ["500 nm", "900 nm"]')
    low, high = sorted(_positive_frequency(end, where) for end in ends)
    if high - low <= 1e-12 * high:
        where.refuse(list(ends), "the two ends are the same. Give a range")
    return low, high


def _positive_frequency(value: Any, where: Where) -> float:
    return where.parse(lambda text: units.positive(units.frequency(text)), value)


def require_alone(keys: Mapping, key: str, where: Where) -> None:
    for other in sorted(set(keys) - {key, "source"}):
        (where / other).refuse(keys[other], f"`{key}` gives this. Leave out one of them")


def _three(value: Any, where: Where) -> list[Any]:
    if len(value) != 3:
        where.refuse(value, "give one value, or three for x, y and z")
    return list(value)


def axes_of(table: MaterialTable, keys: Mapping, where: Where) -> list[tuple[Any, Where]]:
    """Returns the entry of each axis with its place, if the material has a tensor."""
    if table.axes is not None:
        require_alone(keys, "axes", where)
        return [(entry, where / "axes" / k) for k, entry in enumerate(table.axes)]
    for key in ("epsilon", "index"):
        if isinstance(values := keys.get(key), list | tuple):
            return [({**keys, key: value}, where) for value in _three(values, where / key)]
    return []


def permeability(value: Any, where: Where) -> tuple[complex, ...]:
    given = _three(value, where) if isinstance(value, list | tuple) else [value] * 3
    mu = tuple(where.parse(units.bare, one) for one in given)
    if not all(1e-6 < one.real <= abs(one) < 1e6 and one.imag >= 0 for one in mu):
        where.refuse(
            value,
            "a negative µ, or one with gain, is not supported. Use 1e-6 to 1e6, with Im µ ≥ 0",
        )
    return mu


def model_of(table: MaterialTable, where: Where) -> Material:
    for key in ("columns", "data_set"):
        if (value := getattr(table, key)) is not None:
            (where / key).refuse(value, "this describes a data file. Add `file`")
    if table.index is not None and table.epsilon is not None:
        (where / "index").refuse(table.index, "`epsilon` is given too. Keep one of them")
    if table.index is None and table.epsilon is None and not table.drude and not table.lorentz:
        where.refuse(None, "this material is empty. Give `index` or `epsilon`")
    if table.index is not None:
        constant = (where / "index").parse(units.bare, table.index) ** 2
    else:
        constant = (where / "epsilon").parse(
            units.bare, 1 if table.epsilon is None else table.epsilon
        )
    if abs(constant) > 1e12 or abs(constant) < 1e-12 and not (table.drude or table.lorentz):
        (where / "epsilon").refuse(table.epsilon or table.index or 0, "use a size of 1e-12 to 1e12")
    drude, lorentz = [], []
    for k, term in enumerate(table.drude):
        here = where / "drude" / k
        damping = (here / "damping").parse(units.width, term.damping)
        drude.append(Drude(_positive_frequency(term.plasma, here / "plasma"), damping))
    for k, line in enumerate(table.lorentz):
        here = where / "lorentz" / k
        damping = (here / "damping").parse(units.width, line.damping)
        resonance = _positive_frequency(line.resonance, here / "resonance")
        lorentz.append(Lorentz(line.strength, resonance, damping, line.skew))
    warning = (
        f"{where}: this material has gain (Im ε < 0). Time runs as exp(−iωt) here, so loss has "
        "Im ε > 0: flip the sign if the numbers follow the other convention."
    )
    material = Material(
        constant,
        tuple(drude),
        tuple(lorentz),
        source=table.source,
        valid=parse_band(table.range, where / "range") if table.range else None,
    )
    return replace(material, warnings=(warning,)) if material.has_gain else material


def flow_of(table: HydrodynamicTable, where: Where) -> Hydrodynamic:
    if (table.beta is None) == (table.fermi_velocity is None):
        where.refuse(None, "give either `fermi_velocity` or `beta`")
    key, factor = ("fermi_velocity", math.sqrt(0.6)) if table.beta is None else ("beta", 1.0)
    speed = (where / key).parse(
        lambda text: units.positive(units.measure(text, units.SPEEDS)), getattr(table, key)
    )
    diffusion = (where / "diffusion").parse(
        lambda text: units.real(units.measure(text, units.DIFFUSIVITIES)), table.diffusion
    )
    if diffusion < 0:
        (where / "diffusion").refuse(table.diffusion, "this cannot be negative. Correct its sign")
    return Hydrodynamic(factor * speed, diffusion)
