"""Reads the materials of a Schrödinger study."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fem_resonance.base.parameters import Parameters
from fem_resonance.base.text import read_toml
from fem_resonance.base.validation import Where, validated
from fem_resonance.materials.load import existing_file
from fem_resonance.materials.schema import PotentialTable
from fem_resonance.spec.model import Potential
from fem_resonance.spec.search import Axis

LEADS = ("left", "right")


def read_potential(
    entry: Any, axis: Axis, where: Where, folder: Path, parameters: Parameters
) -> Potential:
    if isinstance(entry, str) and (path := existing_file(folder, entry)):
        where = Where(str(path))
        entry = parameters.fill(read_toml(path), where)
    if not isinstance(entry, Mapping):
        where.refuse(
            entry, 'give a table such as { potential = "0.3 eV", mass = 0.092 }, or its file'
        )
    table = validated(PotentialTable, entry, where)
    if callable(table.potential):
        return Potential(table.potential, table.mass)
    ends = table.potential if isinstance(table.potential, list) else [table.potential] * 2
    if len(ends) != 2:
        (where / "potential").refuse(ends, "give one value, or those at the left and the right end")
    left, right = ((where / "potential").parse(axis.point, end) for end in ends)
    return Potential((left, right), table.mass)


def as_table(potential: Potential, axis: Axis) -> dict[str, Any]:
    if callable(potential.values):
        return {"potential": "a Python function: give it again to rerun", "mass": potential.mass}
    left, right = map(axis.written, potential.values)
    return {"potential": left if left == right else [left, right], "mass": potential.mass}
