"""Reads CSV, text and Excel tables of n, k or ε, as people save them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from fem_resonance.base.errors import InputError, shown
from fem_resonance.materials import headers
from fem_resonance.materials.cells import Block, blocks_of, cells_of, column_of, decimal_mark
from fem_resonance.materials.columns import is_axis, meaning, to_omega
from fem_resonance.materials.data import OpticalData, Series
from fem_resonance.materials.dialects import tables_in

_COMPLEX_PARTS = {"n": ("n", "k"), "eps": ("eps1", "eps2")}
_HALF_OF_A_PAIR = re.compile(r"(.*[_. -]|)([nk])")  # gold_n.txt and gold_k.txt
_ONLY_METRES = (1e-10, 1e-3)  # no other unit gives light such numbers
_AGREEMENT = 2e-3  # between two runs of rows that are one data set, beyond their own steps


@dataclass(frozen=True)
class _Run:
    """Holds one quantity along rows that go one way, with the place where they begin."""

    name: str
    omega: np.ndarray
    values: np.ndarray
    place: str

    def contradicts(self, other: "_Run") -> bool:
        if self.name != other.name or min(len(self.omega), len(other.omega)) < 2:
            return False
        order = np.argsort(self.omega)
        omega, values = self.omega[order], self.values[order]
        inside = (other.omega >= omega[0]) & (other.omega <= omega[-1])
        at = other.omega[inside]
        steps = np.abs(np.diff(values))[np.clip(np.searchsorted(omega, at) - 1, 0, len(omega) - 2)]
        slack = 0.25 * steps * ~np.isin(at, omega) + _AGREEMENT * np.abs(values).max()
        return bool(np.sum(np.abs(np.interp(at, omega, values) - other.values[inside]) > slack) > 1)


def read_table(
    path: Path, columns: Sequence[str] | None = None, data_set: int | None = None
) -> OpticalData:
    """Reads a table of optical constants.

    `data_set` counts from 1, and picks one where the file holds several.
    """
    runs, source = _runs_in(path, columns), path.name
    if partner := _other_half(path, runs):
        swapped = columns and [{"n": "k", "k": "n"}.get(name, name) for name in columns]
        runs, source = runs + _runs_in(partner, swapped), f"{path.name} and {partner.name}"
    found: dict[str, list[_Run]] = {}
    for run in _chosen(path, runs, data_set):
        found.setdefault(run.name, []).append(run)
    has_index = "n" in found and ("k" in found or not {"eps2", "tan_delta"} & set(found))
    real, loss = ("n", "k") if has_index else ("eps1", "eps2" if "eps2" in found else "tan_delta")
    if real not in found or (loss not in found and len(found) > 1):
        raise InputError(
            f"{path}: the columns hold {sorted(found)}. Give n and k, or eps1 and eps2."
        )
    series = {
        name: Series.of(
            np.concatenate([run.omega for run in found[name]]),
            np.concatenate([run.values for run in found[name]]),
            f"{path}: {name}",
        )
        for name in (real, loss)
        if name in found
    }
    if tangent := series.pop("tan_delta", None):
        series["eps2"] = Series(tangent.omega, tangent.values * series[real].at(tangent.omega))
    return OpticalData(str(path), series, source=source)


def _other_half(path: Path, runs: list[_Run]) -> Path | None:
    """Returns the file beside this one that holds k where this holds only n, or the other way
    round.
    """
    match = _HALF_OF_A_PAIR.fullmatch(path.stem)
    if not match or {run.name for run in runs} != {match[2]}:
        return None
    other = path.with_stem(match[1] + ("k" if match[2] == "n" else "n"))
    return other if other.is_file() else None


def _runs_in(path: Path, columns: Sequence[str] | None) -> list[_Run]:
    sheets = tables_in(path)
    runs, refusals = [], []
    for number, text in enumerate(sheets, start=1):
        sheet = f"sheet {number}, " * (len(sheets) > 1)
        blocks = blocks_of(text)
        try:
            runs += list(_runs_of(path, blocks, columns, sheet))
        except InputError as refusal:
            if len(sheets) == 1 or headers.titled(str(path), blocks[0]):
                raise
            refusals.append(refusal)  # a sheet of other numbers
    if not runs:
        raise (
            refusals[0]
            if refusals
            else InputError(
                f"{path}: there are no rows of two or more numbers. Save the table as text, CSV or "
                ".xlsx, with a wavelength, n and k in each row."
            )
        )
    return runs


def _runs_of(
    path: Path, blocks: list[Block], columns: Sequence[str] | None, sheet: str
) -> Iterator[_Run]:
    label = f"{path}, {sheet[:-2]}" if sheet else str(path)
    decimal = decimal_mark(label, blocks)
    names: headers.Names = []
    for block in blocks:
        headers.close_gaps(block, columns)
        header = headers.titled(label, block) or _from_file_name(path, block, decimal)
        # A remark between rows starts no new table.
        words = cells_of(block.text[-1], block.separator)
        if columns and (header or not names):
            names = headers.from_list(label, block, headers.titled(label, block), columns)
        elif not columns and (header or not names or any(map(meaning, words))):
            names = headers.from_header(label, block, header)
        title = next((line.strip() for line in block.text if line.strip()), "")
        axes = [k for k, name in enumerate(names) if is_axis(name)]
        for k, name in enumerate(names):
            if name is None or k in axes:
                continue
            axis = max((a for a in axes if a < k), default=axes[0])
            x, y = (column_of(label, block, column, decimal, len(names)) for column in (axis, k))
            if np.any(orphan := (np.isnan(x) | (x.imag != 0)) & ~np.isnan(y)):
                line = block.lines[int(np.argmax(orphan))]
                raise InputError(f"{label}: line {line} has no {names[axis]} value. Add it.")
            filled = np.flatnonzero(~np.isnan(y))
            for rows in (filled[part] for part in _one_way(x.real[filled])):
                place = f"{sheet}line {block.lines[rows[0]]}"
                place += f" ({shown(title, 30)})" if title and rows[0] == filled[0] else ""
                omega = to_omega(x.real[rows], str(names[axis]))
                for part, values in _real_parts(label, name, y, rows):
                    yield _Run(part, omega, values, place)


def _from_file_name(path: Path, block: Block, decimal: str) -> headers.Names | None:
    """Pairs of files such as gold_n.txt and gold_k.txt come with no header, in metres."""
    match = _HALF_OF_A_PAIR.fullmatch(path.stem)
    if not match or block.width != 2 or any(block.text):
        return None
    x = column_of(str(path), block, 0, decimal, 2).real
    return ["m", match[2]] if np.all((x > _ONLY_METRES[0]) & (x < _ONLY_METRES[1])) else None


def _real_parts(
    label: str, name: str, column: np.ndarray, rows: np.ndarray
) -> list[tuple[str, np.ndarray]]:
    values, name = (-column[rows], name[1:]) if name[0] == "-" else (column[rows], name)
    if name in ("delta", "beta"):  # of X-rays
        name, values = ("n", 1 - values) if name == "delta" else ("k", values)
    if not column.imag.any():
        return [("eps1" if name == "eps" else name, values.real)]
    if name not in _COMPLEX_PARTS:
        raise InputError(f'{label}: the column of {name} is complex. Call it "n" or "eps".')
    return list(zip(_COMPLEX_PARTS[name], (values.real, values.imag), strict=True))


def _one_way(x: np.ndarray) -> list[slice]:
    """Returns the stretches that rise or fall. Rows in no order at all are taken as one."""
    starts, heading = [0], 0.0
    with np.errstate(invalid="ignore"):
        steps = np.sign(np.diff(x))
    for k, step in enumerate(steps, start=1):
        if step * heading < 0:
            starts.append(k)
        heading = 0 if step * heading < 0 else heading or step
    starts = [0] if len(starts) > max(len(x) / 3, 1) or len(starts) > 200 else starts
    return [slice(a, b) for a, b in pairwise([*starts, len(x)]) if a < b]


def _chosen(path: Path, runs: list[_Run], data_set: int | None) -> list[_Run]:
    sets: list[list[_Run]] = [[]]
    for place in dict.fromkeys(run.place for run in runs):
        together = [run for run in runs if run.place == place]
        if any(
            earlier.contradicts(run) or run.contradicts(earlier)
            for earlier in sets[-1]
            for run in together
        ):
            sets.append([])
        sets[-1] += together
    if len(sets) == 1 and data_set is None or data_set in range(1, len(sets) + 1):
        return sets[(data_set or 1) - 1]
    listed = "; ".join(f"{k} from {part[0].place}" for k, part in enumerate(sets[:10], start=1))
    problem = f"there is no data set {data_set}" if data_set else "it holds data sets that differ"
    raise InputError(
        f'{path}: {problem}. Choose one data set with {{ file = "{path.name}", data_set = 1 }} in '
        f"the study, or `--data-set 1` for `fem-resonance material`: {listed}."
    )
