"""The table and the plot of a sweep."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fem_resonance.output.own_units import OwnUnit
from fem_resonance.output.tables import as_csv, further_columns, mode_columns, volume_unit
from fem_resonance.solve.tracking import SweepPoint
from fem_resonance.spec.model import Study


def sweep_files(
    study: Study, points: list[SweepPoint], figures: bool, bands: bool
) -> Iterator[tuple[str, bytes]]:
    units, rows = (study.goals.unit, volume_unit(study.table.problem.type)), []
    places = _along_the_path(points) if bands else [point.parameters for point in points]
    for point, place in zip(points, places, strict=True):
        state = [point.status, point.folder.name, point.failure]
        found: list[tuple] = list(point.branches) or [(None, None, None)]
        for number, match, mode in found:
            columns = mode_columns(mode, *units)
            further = further_columns(mode, study)
            rows.append(
                [*place.values(), number, match, *columns.values(), *state, *further.values()]
            )
    usual = [
        *places[0],
        "mode",
        "match",
        *mode_columns(None, *units),
        "status",
        "folder",
        "failure",
    ]
    yield "sweep.csv", as_csv([*usual, *further_columns(None, study)], rows)
    if figures and bands:
        from fem_resonance.output.band_plot import band_plot

        yield "sweep.png", band_plot(study, points, places)
    elif figures:
        from fem_resonance.output.sweep_plot import sweep_plot

        yield "sweep.png", sweep_plot(points, OwnUnit.of(study))


def _along_the_path(points: list[SweepPoint]) -> list[dict[str, Any]]:
    k = np.array([complex(*np.atleast_1d(point.parameters["bloch"])) for point in points])
    distances = np.cumsum(np.abs(np.diff(k, prepend=k[0]))).round(12)
    return [
        {"bloch_x": one.real, "bloch_y": one.imag, "distance": distance}
        for one, distance in zip(k.tolist(), distances.tolist(), strict=True)
    ]
