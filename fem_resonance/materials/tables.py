"""Reads CSV and text tables of n, k or ε, as people save them."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import mode

import numpy as np

from fem_resonance.errors import InputError, shown
from fem_resonance.materials.columns import ELLIPSOMETRY, is_axis, meaning, split_titles, to_omega
from fem_resonance.materials.data import OpticalData, Series
from fem_resonance.text import read_text

_COMMENT = re.compile(r'\s*"?(?:#|%|//|!)+\s*')
_NUMBER = re.compile(r"[+-]?(?:\d[\d.,' ]*|[.,]\d+)(?:[eEdD][+-]?\d+)?", re.ASCII)
_EMPTY = {"", "nan", "na", "n/a", "#n/a", "-", "--", "null", "none"}
_HOW_TO_NAME = (
    'Name the columns in the study: { file = "%s", columns = ["nm", "n", "k"] } or '
    '["eV", "eps1", "eps2"], or with `--columns nm,n,k` for `fem-resonance material`.'
)


@dataclass
class _Block:
    """Rows of numbers, and the lines of text above them."""

    text: list[str]
    lines: list[int] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)


def read_table(path: Path, columns: Sequence[str] | None = None) -> OpticalData:
    text = re.sub("[\xa0\u202f\u2009]", " ", read_text(path)).replace("−", "-")
    lines = [line if len(line) < 5000 else "" for line in text.split("\n")]
    separator = _separator(lines)
    blocks = _blocks(path, lines, separator)
    if not blocks:
        raise InputError(
            f"{path}: there are no rows of two or more numbers. Save the table as text or CSV, "
            "with a wavelength, n and k in each row."
        )
    decimal = _decimal_mark(path, [cell for block in blocks for row in block.rows for cell in row])
    found: dict[str, list[np.ndarray]] = {}
    names: list[str | None] = []
    for block in blocks:
        width = mode(map(len, block.rows))
        titled = _titles(path, block, separator, width)
        # A remark between rows starts no new table.
        remark = names and not titled and not any(map(meaning, _cells(block.text[-1], separator)))
        if not remark:
            names = _names(path, block, titled, columns, width)
        axes = [k for k, name in enumerate(names) if is_axis(name)]
        for k, name in enumerate(names):
            if name is not None and k not in axes:
                axis = max((a for a in axes if a < k), default=axes[0])
                x, y = (_column(path, block, column, decimal, len(names)) for column in (axis, k))
                if np.any(orphan := np.isnan(x) & ~np.isnan(y)):
                    line = block.lines[int(np.argmax(orphan))]
                    raise InputError(f"{path}: line {line} has no {names[axis]} value. Add it.")
                pairs = np.array([to_omega(x, str(names[axis])), y])
                found.setdefault(name, []).append(pairs[:, ~np.isnan(y)])
    wanted = (
        ("n", "k") if "n" in found and ("k" in found or "eps2" not in found) else ("eps1", "eps2")
    )
    if wanted[0] not in found or (wanted[1] not in found and len(found) > 1):
        raise InputError(
            f"{path}: the columns hold {sorted(found)}. Give n and k, or eps1 and eps2."
        )
    series = {
        name: Series.of(*np.hstack(found[name]), label=f"{path}: {name}")  # type: ignore[misc]
        for name in wanted
        if name in found
    }
    return OpticalData(str(path), series, source=path.name)


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [cell.strip('"') for cell in line.split()]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    cells = [cell.strip().lstrip("'=").strip('"') for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _numbers_in(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _separator(lines: list[str]) -> str:
    """The first separator that gives (nearly) the most rows of numbers."""
    sample = [line for line in lines[:3000] if not _COMMENT.match(line)]

    def score(separator: str) -> int:
        rows = [_cells(line, separator) for line in sample]
        if separator == " ":  # "1.5, 2.5" is parted by its commas
            rows = [row for row in rows if not any(cell.endswith(",") for cell in row)]
        return sum(_numbers_in(row) >= 2 for row in rows)

    scores = {separator: score(separator) for separator in ";\t| ,"}
    return next(s for s, count in scores.items() if count >= 0.8 * max(scores.values()))


def _blocks(path: Path, lines: list[str], separator: str) -> list[_Block]:
    blocks: list[_Block] = []
    text = [""]
    for number, line in enumerate(lines, start=1):
        cells = _cells(re.split(r"\s#\s", line)[0] if not _COMMENT.match(line) else line, separator)
        filled = [cell for cell in cells if cell]
        if not filled:
            continue
        starts_with_number = bool(_NUMBER.fullmatch(filled[0]))
        count = _numbers_in(cells)
        mostly_numbers = count >= 2 and (starts_with_number or count >= len(filled) - 1)
        if not _COMMENT.match(line) and (
            mostly_numbers or blocks and not text and starts_with_number
        ):
            if text:
                blocks.append(_Block(text))
                text = []
            blocks[-1].lines.append(number)
            blocks[-1].rows.append(cells)
        else:
            text.append(line)
    # A title such as "Sample 3 at 300 K" has numbers too, but no rows like it follow.
    while (
        len(blocks) > 1
        and len(blocks[0].rows) == 1
        and blocks[0].rows[0] != [cell for cell in blocks[0].rows[0] if _NUMBER.fullmatch(cell)]
    ):
        blocks.pop(0)
    return blocks


def _titles(path: Path, block: _Block, separator: str, width: int) -> list[str | None] | None:
    """The meaning of each column, from the nearest line above that names them all."""
    above = [
        _COMMENT.sub("", line, count=1) if _COMMENT.match(line) else line for line in block.text
    ]
    for back in range(1, min(len(above), 6) + 1):
        line = above[-back]
        own = _cells(line, separator) if separator != " " else split_titles(line)
        for titles in (own, _cells(line, ","), split_titles(line)):
            # Only a real separator says which column a title belongs to if some are empty.
            if len(titles) < 2 or len(titles) != width and (titles is not own or separator == " "):
                continue
            names = [meaning(title) for title in titles]
            if (
                back == 1
                and any(map(ELLIPSOMETRY.search, titles))
                and not {"n", "eps1"} & set(names)
            ):
                raise InputError(
                    f"{path}: the columns {shown(titles)} are raw ellipsometry (Ψ and Δ), not "
                    "optical constants. Export n and k, or ε, from the instrument's software."
                )
            if back > 1 and not any(map(is_axis, names)):  # the units may have a row of their own
                below = _cells(above[1 - back], separator) + [""] * len(titles)
                names = [
                    n or meaning(f"{t} {u}") for n, t, u in zip(names, titles, below, strict=False)
                ]
            if titles[0].lower() == "wl" and names[0] is None and _looks_like_microns(block):
                names[0] = "um"  # the export of refractiveindex.info
            has_values = any(name and not is_axis(name) for name in names)
            if any(map(is_axis, names)) and has_values and len(names) >= width:
                return names
    return None


def _looks_like_microns(block: _Block) -> bool:
    return any(re.match(r"\d{1,2}([.,]\d*)?$", row[0]) for row in block.rows) and not all(
        re.match(r"\d{2}", row[0]) for row in block.rows
    )


def _names(
    path: Path,
    block: _Block,
    titled: list[str | None] | None,
    columns: Sequence[str] | None,
    width: int,
) -> list[str | None]:
    advice = _HOW_TO_NAME % path.name
    if columns is None:
        if titled is None:
            header = f"the header {shown(block.text[-1])}" if block.text[-1] else "no header"
            raise InputError(
                f"{path}: line {block.lines[0]} has {header} above it, so the unit or the columns "
                f"are not certain. {advice}"
            )
        values = [name for name in titled if name and not is_axis(name)]
        unknown = None in titled and not {"k", "eps2"} & set(values) and len(titled) > 2
        if len(set(values)) < len(values) or unknown:
            raise InputError(f"{path}: the header {shown(block.text[-1])} is ambiguous. {advice}")
        return titled
    names = [meaning(column) for column in columns]
    odd = [c for c, name in zip(columns, names, strict=True) if name is None and c != "-"]
    if (
        odd
        or len(names) < width
        or len(names) > max(map(len, block.rows))
        or not any(map(is_axis, names))
    ):
        raise InputError(
            f"{path}: columns = {list(columns)} does not describe its {width} columns. Give one "
            'unit (nm, um, m, eV, THz, rad/s) and n, k, eps1 or eps2; "-" skips a column.'
        )
    if titled and any(a and b and a != b for a, b in zip(names, titled, strict=False)):
        raise InputError(
            f"{path}: columns = {list(columns)} contradicts the header {shown(block.text[-1])}. "
            "Correct one of them."
        )
    return names


def _decimal_mark(path: Path, cells: list[str]) -> str:
    """The mark that some number uses in a way that cannot be a grouping of thousands."""
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    certain = set()
    for cell in numbers:
        marks = re.findall("[.,]", cell)
        if marks and (
            len(set(marks)) > 1 or not re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,]\d{3})+", cell)
        ):
            certain.add(marks[-1])
    marks_used = certain or {mark for mark in ".," if any(mark in cell for cell in numbers)}
    if len(marks_used) > 1:
        raise InputError(
            f"{path}: both '.' and ',' serve as decimal mark. Use one of them throughout."
        )
    return marks_used.pop() if marks_used else "."


def _column(path: Path, block: _Block, column: int, decimal: str, width: int) -> np.ndarray:
    grouping = "[' " + ("," if decimal == "." else ".") + "]"
    values = np.full(len(block.rows), np.nan)
    for k, row in enumerate(block.rows):
        cell = row[column] if column < len(row) else ""
        if len(row) > width:
            raise InputError(
                f"{path}: line {block.lines[k]} has {len(row)} cells, not {width}. Mend that row."
            )
        if cell.lower() in _EMPTY:
            continue
        try:
            digits = re.sub(rf"(?<=\d){grouping}(?=\d{{3}}(?!\d))", "", cell)
            values[k] = float(digits.replace(decimal, ".").lower().replace("d", "e"))
        except ValueError:
            raise InputError(
                f"{path}: line {block.lines[k]}: {shown(cell)} is not a number. Correct it."
            ) from None
    return values
