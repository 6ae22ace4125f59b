"""Position, Q and coupling of each mode along a sweep."""

from typing import Any

from matplotlib.figure import Figure

from fem_resonance.base import units
from fem_resonance.output.canvas import COLORS, plain_log_labels, png, shortened
from fem_resonance.output.own_units import OwnUnit
from fem_resonance.solve.tracking import SweepPoint


def _abscissae(values: list[Any]) -> tuple[list[Any], str]:
    """Returns numbers and their common unit, or else the values as labels."""
    try:
        numbers, names = zip(*map(units.split, values), strict=True)
        if len(set(names)) == 1:
            return [units.real(number) for number in numbers], f" ({names[0]})" if names[0] else ""
    except ValueError:
        pass
    return [shortened(str(value), 16) for value in values], ""


@png
def sweep_plot(points: list[SweepPoint], own: OwnUnit) -> Figure:
    """Draws the modes against the last parameter, with a line for each mode and each value of the
    others.
    """
    name = list(points[0].parameters)[-1]
    x, x_unit = _abscissae([point.parameters[name] for point in points])
    lines: dict[tuple[Any, ...], list[tuple[Any, ...]]] = {}
    for position, point in zip(x, points, strict=True):
        modes = point.results.modes if point.results else ()
        for number, match, mode in zip(point.mode_ids, point.matches, modes, strict=True):
            row = (
                position,
                match,
                own(mode.eigenvalue),
                mode.q,
                mode.coupling,
            )
            lines.setdefault((number, *list(point.parameters.values())[:-1]), []).append(row)
    labels = [own.label, "Q", "Coupling"]
    count = 2 + any(rows[0][4] is not None for rows in lines.values())
    figure = Figure((6.8, 2.3 * count), layout="constrained")
    panels, handles = figure.subplots(count, sharex=True), {}
    for (number, *_), rows in lines.items():
        positions, matches, *columns = zip(*rows, strict=True)
        doubtful = [k for k, match in enumerate(matches) if match == "uncertain"]
        for axes, values in zip(panels, columns, strict=False):
            [handles[f"mode {number}"]] = axes.plot(
                positions, values, "o-", ms=3, color=COLORS[(number - 1) % len(COLORS)]
            )
            if doubtful:
                [handles["uncertain"]] = axes.plot(
                    positions, values, "o", ms=9, mfc="none", mec="black", markevery=doubtful
                )
    for axes, label in zip(panels, labels, strict=False):
        axes.set_ylabel(label)
    for axes in panels[1:] if lines else ():
        axes.set_yscale("log")
        plain_log_labels(axes)
    panels[-1].set_xlabel(name + x_unit)
    if 0 < len(handles) <= 25:
        figure.legend(list(handles.values()), list(handles), loc="outside right upper")
    return figure
