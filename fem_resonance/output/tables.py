"""The CSV files."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from fem_resonance.physics.patterns import angles_of
from fem_resonance.results.columns import Row, as_table, first_columns, further_columns
from fem_resonance.results.mode import Mode
from fem_resonance.results.record import Record, known_scene, own_unit, scene_of
from fem_resonance.results.spectrum import axis_columns, quantity_columns

# Their columns follow that of the study's own unit, so that the others keep their places.
_LAST = ("absorption_", "enhancement_", "cross_", "lamb_shift", "reflection_", "transmission_")


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    def cell(value: Any) -> Any:
        if isinstance(value, bool):
            return str(value).lower()
        # A spreadsheet would run such text as a formula.
        risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r\n"))
        return f"'{value}" if risky else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerows([map(cell, row) for row in (header, *rows)])
    return text.getvalue().encode()


def mode_columns(record: Record, mode: Mode | None) -> tuple[Row, Row]:
    """Returns the columns that all studies of its kind have, and the further ones."""
    scene, unit = known_scene(record), record.spectrum.unit
    if scene is None:
        about_an_axis = any(one.azimuthal_order is not None for one in record.modes)
        return first_columns(mode, unit, "axisymmetric" if about_an_axis else "planar"), {}
    study = scene.study
    return first_columns(mode, unit, study.problem_type), further_columns(
        mode, study, record.spectrum
    )


def modes_table(record: Record) -> tuple[list[str], list[list[Any]]]:
    def row(number: int | None, mode: Mode | None) -> Row:
        first, further = mode_columns(record, mode)
        return {"mode": number} | first | further

    return as_table([row(k, mode) for k, mode in enumerate(record.modes, 1)], row(None, None))


def spectrum_csv(record: Record) -> bytes:
    spectrum, own = record.spectrum, own_unit(record)
    first = {k: one for k, one in spectrum.quantities.items() if not k.startswith(_LAST)}
    columns = axis_columns(spectrum) | quantity_columns(first)
    columns |= {} if own.is_usual else {own.header: own(spectrum.axis)}
    columns |= quantity_columns(spectrum.quantities)
    return as_csv(list(columns), zip(*(one.tolist() for one in columns.values()), strict=True))


def far_field_csv(record: Record) -> bytes:
    scene, power = scene_of(record), record.spectrum.quantities.get("collected")
    axisymmetric = scene.study.structure.axisymmetric
    columns = {"angle [deg]": angles_of(axisymmetric).tolist()}
    for one in scene.patterns:
        driven = power is not None and one.name.startswith("driven")
        unit = f"{power.unit}/{'sr' if axisymmetric else 'rad'}" if power and driven else "1"
        s, p = one.intensities
        parts = {"s": s, "p": p, "total": s + p}
        columns |= {f"{one.name}_{key} [{unit}]": values.tolist() for key, values in parts.items()}
    return as_csv(list(columns), zip(*columns.values(), strict=True))
