"""The table and the figures of a sweep."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fem_resonance.output.tables import as_csv, mode_columns
from fem_resonance.results.columns import as_table
from fem_resonance.results.mode import Mode
from fem_resonance.results.own_units import OwnUnit
from fem_resonance.solve.tracking import SweepPoint
from fem_resonance.spec.model import Study


def sweep_table(points: Sequence[SweepPoint], bands: bool) -> tuple[list[str], list[list[Any]]]:
    """Returns the header, and a row for each mode of each point."""
    places = _along_the_path(points) if bands else [point.parameters for point in points]
    model = next((point.results for point in points if point.results), None)

    def row(
        point: SweepPoint, number: int | None, match: str | None, mode: Mode | None
    ) -> dict[str, Any]:
        first, further = mode_columns(point.results or model, mode) if model else ({}, {})
        state = {
            "status": point.status,
            "folder": point.folder and point.folder.name,
            "failure": point.failure,
        }
        return {"mode": number, "match": match} | first | state | further

    nothing = [(None, None, None)]
    pairs = [
        (place, row(p, *one))
        for p, place in zip(points, places, strict=True)
        for one in p.branches or nothing
    ]
    # A parameter may have the name of a column, so the two are kept apart.
    header, rows = as_table([one for _, one in pairs], row(points[0], *nothing[0]))
    return [*places[0], *header], [
        [*place.values(), *one] for (place, _), one in zip(pairs, rows, strict=True)
    ]


def sweep_files(
    study: Study, points: list[SweepPoint], figures: bool, bands: bool
) -> Iterator[tuple[str, bytes]]:
    own = OwnUnit.of(study)
    yield "sweep.csv", as_csv(*sweep_table(points, bands))
    if figures and bands:
        from fem_resonance.output.figures.bands import band_plot

        yield "sweep.png", band_plot(study, points, _along_the_path(points))
    elif figures:
        from fem_resonance.output.figures.sweep import sweep_figure

        yield "sweep.png", sweep_figure(points, own, False)
        if len(points[0].parameters) == 2:
            yield "sweep_map.png", sweep_figure(points, own, True)


def _along_the_path(points: Sequence[SweepPoint]) -> list[dict[str, Any]]:
    k = np.array([complex(*np.atleast_1d(point.parameters["bloch"])) for point in points])
    distances = np.cumsum(np.abs(np.diff(k, prepend=k[0]))).round(12)
    return [
        {"bloch_x": one.real, "bloch_y": one.imag, "distance": distance}
        for one, distance in zip(k.tolist(), distances.tolist(), strict=True)
    ]
