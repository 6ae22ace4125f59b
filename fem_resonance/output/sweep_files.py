"""The table and the plot of a sweep."""

from collections.abc import Iterator

from fem_resonance.output.own_units import OwnUnit
from fem_resonance.output.tables import as_csv, mode_columns, own_column, volume_unit
from fem_resonance.solve.tracking import SweepPoint
from fem_resonance.spec.model import Study


def sweep_files(
    study: Study, points: list[SweepPoint], figures: bool
) -> Iterator[tuple[str, bytes]]:
    units, rows = (study.goals.unit, volume_unit(study.table.problem.type)), []
    own = OwnUnit.of(study)
    for point in points:
        modes = point.results.modes if point.results else ()
        found: list[tuple] = list(zip(point.mode_ids, point.matches, modes, strict=True))
        state = [point.status, point.folder.name, point.failure]
        for number, match, mode in found or [(None, None, None)]:
            columns = mode_columns(mode, *units).values()
            rows.append(
                [
                    *point.parameters.values(),
                    number,
                    match,
                    *columns,
                    *state,
                    *own_column(mode, own).values(),
                ]
            )
    header = [
        *points[0].parameters,
        "mode",
        "match",
        *mode_columns(None, *units),
        "status",
        "folder",
        "failure",
        *own_column(None, own),
    ]
    yield "sweep.csv", as_csv(header, rows)
    if figures:
        from fem_resonance.output.sweep_plot import sweep_plot

        yield "sweep.png", sweep_plot(points, own)
