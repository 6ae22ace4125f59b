"""What a sweep gives its user in Python, and how it is read back."""

from __future__ import annotations

import csv
import io
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fem_resonance.app import arguments
from fem_resonance.app.results import load_results
from fem_resonance.base.errors import InputError
from fem_resonance.base.text import MAX_MESH_BYTES, decode, read_bytes
from fem_resonance.output.sweep_files import sweep_table
from fem_resonance.results.frames import dataframe
from fem_resonance.results.mode import Mode
from fem_resonance.results.record import own_unit
from fem_resonance.solve.tracking import SweepPoint, with_free_spectral_ranges

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PATH_COLUMNS = ["bloch_x", "bloch_y", "distance"]


class Sweep(list[SweepPoint]):
    """Lists the points of a sweep, each with its `parameters` and its `results`."""

    is_band_diagram = False

    def to_dataframe(self) -> Any:
        """Returns a pandas table like sweep.csv, with a row for each mode of each point."""
        header, rows = sweep_table(self, self.is_band_diagram)
        return dataframe(rows, header)

    def plot(
        self,
        quantity: str = "position",
        ax: Axes | None = None,
        *,
        mode: int | None = None,
        unit: str | None = None,
    ) -> Axes:
        """Draws one number of each mode along the sweep, or for two parameters as a map.

        Parameters
        ----------
        quantity : str
            Such as "position", "q", "purcell", "beta", "mode_volume" or "collection_efficiency".
        mode : int, optional
            The one whose map is drawn, numbered as in the table. By default the strongest.
        unit : str, optional
            Of the position, such as "nm" or "eV".
        """
        from fem_resonance.output.figures import sweep

        if (model := next((point.results for point in self if point.results), None)) is None:
            raise ValueError("Every point of this sweep failed. See their `failure`.")
        known = sweep.quantities(self, arguments.unit(model, unit) if unit else own_unit(model))
        label, get = known[arguments.choice("quantity", quantity, list(known))]
        ax = arguments.axes(ax)
        if len(self[0].parameters) == 2:
            sweep.draw_map(ax, self, label, get, mode or sweep.main_mode(self))
        elif len(handles := sweep.draw_lines(ax, self, label, get)) > 1:
            ax.legend(list(handles.values()), list(handles), frameon=False)
        return ax

    def __repr__(self) -> str:
        states = ", ".join(f"{n} {state}" for state, n in Counter(p.status for p in self).items())
        names = ", ".join(self[0].parameters) if self else "nothing"
        return f"<Sweep over {names} with {len(self)} points: {states}>"


def as_sweep(points: Sequence[SweepPoint], bands: bool) -> Sweep:
    sweep = Sweep(_with_families(points))
    sweep.is_band_diagram = bands
    return sweep


def _with_families(points: Sequence[SweepPoint]) -> list[SweepPoint]:
    """Where a parameter is the azimuthal order, each line of the sweep is a family."""
    orders = [{mode.azimuthal_order for _, _, mode in point.branches} for point in points]
    lines: dict[int, set[int | None]] = defaultdict(set)
    for number, _, mode in (branch for point in points for branch in point.branches):
        lines[number].add(mode.azimuthal_order)
    if all(len(one) == 1 for one in lines.values()):
        return list(points)

    def sets_the_order(name: str) -> bool:
        pairs = {
            (p.parameters[name], m) for p, own in zip(points, orders, strict=True) for m in own
        }
        return len(pairs) == len({m for _, m in pairs})

    others = [name for name in points[0].parameters if not sets_the_order(name)]
    groups: dict[tuple[Any, ...], list[Mode]] = defaultdict(list)
    keys = [tuple(point.parameters[name] for name in others) for point in points]
    for key, point in zip(keys, points, strict=True):
        groups[key] += [replace(mode, family=number) for number, _, mode in point.branches]
    spaced, found = {key: iter(with_free_spectral_ranges(one)) for key, one in groups.items()}, []
    for key, point in zip(keys, points, strict=True):
        branches = tuple((number, match, next(spaced[key])) for number, match, _ in point.branches)
        results = point.results and replace(point.results, modes=tuple(one[2] for one in branches))
        found.append(replace(point, branches=branches, results=results))
    return found


def load_sweep(folder: str | PathLike[str]) -> Sweep:
    """Reads back the folder of a sweep.

    Parameters
    ----------
    folder : path
        It holds sweep.csv, and a folder for each point.

    Returns
    -------
    list
        The points, as `run_sweep` returns them.

    Examples
    --------
    >>> _ = run_sweep(study | {"sweep": {"r": [140, 145]}}, "swept", workers=1, figures=False)
    >>> load_sweep("swept")
    <Sweep over r with 2 points: 2 converged>
    """
    table = Path(folder) / "sweep.csv"
    text = decode(read_bytes(table, MAX_MESH_BYTES))
    try:
        header, *rows = filter(None, csv.reader(io.StringIO(text)))
        count = next(k for k in range(len(header)) if header[k : k + 2] == ["mode", "match"])
        place, bands = header.index("folder", count), header[:count] == _PATH_COLUMNS
        points = [
            _point(table.parent / Path(name).name, header[:count], list(own), place, bands)
            for name, own in groupby(rows, key=lambda row: _value(row[place], True))
        ]
    except InputError:
        raise
    except (ValueError, IndexError, StopIteration, csv.Error):
        raise InputError(
            f"{table}: this is not the table that the sweep wrote. Run the sweep again, which "
            "keeps its finished points."
        ) from None
    return as_sweep(points, bands)


def _value(text: str, is_name: bool = False) -> Any:
    for kind in () if is_name else (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text.removeprefix("'")


def _point(
    folder: Path, names: list[str], rows: list[list[str]], place: int, bands: bool
) -> SweepPoint:
    values, count = [_value(text) for text in rows[0][: len(names)]], len(names)
    parameters = dict(zip(names, values, strict=True))
    if bands:
        parameters = {"bloch": values[:2] if values[1] else values[0]}
    if failure := _value(rows[0][place + 1], True):
        return SweepPoint(parameters, folder, None, failure, (), ())
    labels = [(int(row[count]), row[count + 1]) for row in rows if row[count]]
    return SweepPoint.of(parameters, folder, load_results(folder), labels, bands)
