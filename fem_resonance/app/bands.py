"""The Bloch numbers of a band diagram, from `[sweep]`."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fem_resonance.base.validation import Table, validated
from fem_resonance.materials.schema import Number
from fem_resonance.spec.model import Study
from fem_resonance.spec.schema import MAX_SWEEP_POINTS, Count

BLOCH = "bloch"
_Corner = Number | Annotated[list[Number], Field(min_length=1, max_length=2)]


class _Path(Table):
    path: list[_Corner] = Field(min_length=2, max_length=100)
    points: Count = Field(31, ge=2, le=MAX_SWEEP_POINTS)


def is_band_diagram(study: Study) -> bool:
    return BLOCH in study.table.sweep and BLOCH not in study.table.parameters


def bloch_numbers(study: Study) -> list[Any]:
    """Returns Bloch numbers along the path, with a point on each of its corners."""
    where = study.where / "sweep" / BLOCH
    spec = study.table.sweep[BLOCH]
    lattice = study.geometry.lattice
    if not lattice or study.table.source or study.table.problem.angle is not None:
        where.refuse(
            None, "a band diagram needs a `period` or a `lattice`, and neither [source] nor `angle`"
        )
    for other in set(study.table.sweep) - {BLOCH}:
        (study.where / "sweep" / other).refuse(
            None, "a band diagram sweeps nothing else. Use --set for each value"
        )
    if isinstance(spec, list):
        spec = {"path": spec, "points": len(spec)}
    elif isinstance(spec, Mapping) and {"from", "to"} <= set(spec):
        spec = {"path": [spec["from"], spec["to"]]} | {
            k: v for k, v in spec.items() if k not in ("from", "to")
        }
    table = validated(_Path, spec, where)
    corners = np.array([complex(*np.atleast_1d(corner)) for corner in table.path])
    lengths = np.abs(np.diff(corners))
    if not lengths.all() or len(lattice) == 1 and corners.imag.any():
        (where / "path").refuse(
            table.path, "give distinct points in a row, with ky only on a lattice"
        )
    if table.points < len(corners):
        (where / "points").refuse(
            table.points, f"give at least {len(corners)}, one for each corner"
        )
    counts = np.ones(len(lengths), int)
    for _ in range(table.points - len(corners)):
        counts[np.argmax(lengths / counts)] += 1
    along = np.interp(np.arange(table.points), np.cumsum([0, *counts]), corners).round(12) + 0j
    return [[k.real, k.imag] if len(lattice) == 2 else k.real for k in along.tolist()]
