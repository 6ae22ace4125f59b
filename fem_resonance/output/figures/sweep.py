"""Each mode's numbers along a sweep, as lines, and for two parameters as maps."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fem_resonance.base import units
from fem_resonance.output.figures.canvas import COLORS, plain_log_labels, png, shortened
from fem_resonance.results.mode import Mode
from fem_resonance.results.own_units import OwnUnit
from fem_resonance.solve.tracking import SweepPoint

Getter = Callable[[Mode], Any]
_MOST_PANELS, _MOST_LABELS = 6, 25
_FLAT = 1e-3  # relative; a panel of what varies less, as a lossless efficiency does, shows noise
_WIDE_RANGE = 20  # of the highest over the lowest value, from which an axis is logarithmic


def _at_resonance(name: str) -> Getter:
    return lambda mode: (mode.at_resonance or {}).get(name, {}).get("total")  # type: ignore[call-overload]


def quantities(points: Sequence[SweepPoint], own: OwnUnit) -> dict[str, tuple[str, Getter]]:
    """Returns the label and the value of all that the modes have, by name, the main ones first."""
    modes = [mode for point in points for _, _, mode in point.branches]
    known: dict[str, tuple[str, Getter]] = {
        "position": (own.label, lambda m: own(m.eigenvalue)),
        "q": ("Q", lambda m: None if own.axis == units.INDEX else m.q),
        "group_index": ("Group index", lambda m: m.group_index),
        "loss": ("Loss (dB/cm)", lambda m: m.loss_db_per_cm or None),
        "effective_area": ("Area (µm²)", lambda m: m.effective_area and 1e12 * m.effective_area),
        "purcell": ("Purcell factor", _at_resonance("purcell")),
        "beta": ("β", lambda m: m.beta),
    }
    names = dict.fromkeys(name for mode in modes for name in mode.at_resonance or ())
    for name in sorted(
        names, key=lambda name: (not name.endswith("efficiency"), "quantum" in name)
    ):
        if name.endswith(("efficiency", "extinction")) or name.startswith("enhancement"):
            known[name] = shortened(name.capitalize().replace("_", " ")), _at_resonance(name)
    known |= {
        "mode_volume": (
            "Re V / (λ/n)³",
            lambda m: m.reduced_mode_volume and m.reduced_mode_volume.real,
        ),
        "free_spectral_range": (
            f"Free spectral range ({own.symbol})",
            lambda m: m.free_spectral_range and own.width(m.eigenvalue, m.free_spectral_range),
        ),
        "antinode_purcell": (
            "Purcell factor, antinode",
            lambda m: m.antinode and m.antinode.purcell,
        ),
        "te_fraction": ("TE fraction", lambda m: m.te_fraction),
        "coupling": ("Coupling", lambda m: m.coupling),
    }
    known |= {name: (shortened(name), _at_resonance(name)) for name in names if name not in known}
    present = {k: one for k, one in known.items() if any(one[1](m) is not None for m in modes)}
    return present or dict(list(known.items())[:2])


def _abscissae(points: Sequence[SweepPoint], name: str) -> tuple[list[Any], str]:
    """Returns a parameter's numbers and its label, or else its values as text."""
    values = [point.parameters[name] for point in points]
    if name == "bloch" and not isinstance(values[0], str):
        k = np.array([complex(*np.atleast_1d(one)) for one in values])
        return np.cumsum(np.abs(np.diff(k, prepend=k[0]))).tolist(), "Way along the path (2π / a)"
    try:
        numbers, names = zip(*map(units.split, values), strict=True)
        if len(set(names)) == 1:
            return [units.real(one) for one in numbers], name + f" ({names[0]})" * bool(names[0])
    except ValueError:
        pass
    return [shortened(str(value), 16) for value in values], name


def draw_lines(axes: Axes, points: Sequence[SweepPoint], label: str, get: Getter) -> dict[str, Any]:
    """Draws against the parameter with the most values, a line for each value of the others.

    Returns the handles for a legend.
    """
    counts = {name: len({str(p.parameters[name]) for p in points}) for name in points[0].parameters}
    along = max(reversed(counts), key=counts.__getitem__)
    x, x_label = _abscissae(points, along)
    lines: dict[tuple[Any, ...], list[tuple[Any, ...]]] = {}
    for position, point in zip(x, points, strict=True):
        for number, match, mode in point.branches:
            key = number, *(str(point.parameters[name]) for name in counts if name != along)
            lines.setdefault(key, []).append((position, match, get(mode)))
    handles, every = {}, [np.zeros(0)]
    for (number, *_), rows in lines.items():
        positions, matches, found = zip(*rows, strict=True)
        every.append(values := np.array(found, float))
        color = COLORS[(number - 1) % len(COLORS)]
        [handles[f"mode {number}"]] = axes.plot(positions, values, "o-", ms=3, color=color)
        if doubtful := [k for k, match in enumerate(matches) if match == "uncertain"]:
            style = {"ms": 9, "mfc": "none", "mec": "black", "markevery": doubtful}
            [handles["uncertain"]] = axes.plot(positions, values, "o", **style)  # type: ignore[arg-type]
    axes.set(xlabel=x_label, ylabel=label)
    finite = np.concatenate(every)[np.isfinite(np.concatenate(every))]
    if len(finite) and finite.max() > _WIDE_RANGE * finite.min() > 0:
        axes.set_yscale("log")
        plain_log_labels(axes)
    return handles if len(handles) <= _MOST_LABELS else {}


def draw_map(
    axes: Axes, points: Sequence[SweepPoint], label: str, get: Getter, number: int
) -> None:
    """Draws one mode over two parameters. Where it is missing, the map is grey."""
    (y, y_label), (x, x_label) = (_abscissae(points, name) for name in points[0].parameters)
    rows, columns = (sorted(set(one)) for one in (y, x))
    table = np.full((len(rows), len(columns)), np.nan)
    for point, j, i in zip(points, y, x, strict=True):
        for mode in (mode for k, _, mode in point.branches if k == number):
            table[rows.index(j), columns.index(i)] = get(mode)
    axes.figure.colorbar(axes.pcolormesh(columns, rows, table, shading="nearest"), ax=axes)
    axes.set(xlabel=x_label, ylabel=y_label, title=f"{label}, mode {number}", facecolor="0.85")


def main_mode(points: Sequence[SweepPoint]) -> int:
    """Returns the number of the mode that is strongest, or longest in view, across the sweep."""
    scores = Counter[int]({1: 0})
    for number, _, mode in (branch for point in points for branch in point.branches):
        scores[number] += round(1000 * (1 if mode.coupling is None else mode.coupling))
    return scores.most_common(1)[0][0]


@png
def sweep_figure(points: Sequence[SweepPoint], own: OwnUnit, as_maps: bool) -> Figure:
    modes = [mode for point in points for _, _, mode in point.branches]

    def varies(get: Getter) -> bool:
        values = [value for value in map(get, modes) if value is not None]
        return not np.allclose(values, values[:1], _FLAT, 0)

    panels = list(quantities(points, own).values())
    shown = [one for k, one in enumerate(panels) if k < 2 or varies(one[1])][:_MOST_PANELS]
    columns, rows = 1 + (len(shown) > 3 or as_maps), len(shown)
    figure = Figure((2.3 + 4 * columns, 2.7 * -(-rows // columns)), layout="constrained")
    for k, (label, get) in enumerate(shown, start=1):
        axes = figure.add_subplot(-(-rows // columns), columns, k)
        if as_maps:
            draw_map(axes, points, label, get, main_mode(points))
        elif (handles := draw_lines(axes, points, label, get)) and k == 1:
            figure.legend(list(handles.values()), list(handles), loc="outside right upper")
    return figure
