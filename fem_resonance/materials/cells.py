"""Cuts the lines of a table into cells, and finds the blocks of numbers among them."""

import csv
import re
from dataclasses import dataclass, field
from statistics import mode

import numpy as np

from fem_resonance.base.errors import InputError, shown

COMMENT = re.compile(r'\s*"?(?:#|%|//|!|;(?= *[^;\d\s+.,-]))+\s*')
_REAL = r"(?:\d[\d.,' ]*|[.,]\d+)(?:[eEdD][+-]?\d+)?"
_COMPLEX = re.compile(rf"\(?([+-]?{_REAL})([+-]{_REAL})\*?[ijI]\)?", re.ASCII)
NUMBER = re.compile(rf"[+-]?{_REAL}|{_COMPLEX.pattern}", re.ASCII)
# Parted by spaces that do not group digits, as where tabs and spaces both align the columns.
_SEVERAL_NUMBERS = re.compile(r"[\d.,eE+-]*\d( +(?!\d{3}(?!\d))[\d.,eE+-]*\d)+")
UNCOMPUTED = "9e9999"  # stands in for a workbook's formula that has no stored value
_SPACED_COMPLEX = re.compile(r"(?<=\d) *([+-]) *([\d.,]+(?:[eE][+-]?\d+)?) ?(?=\*?[ijI]\b)")
_EMPTY = {"", "nan", "na", "n/a", "#n/a", "-", "--", "null", "none"}
_WIDE_DIGITS = str.maketrans("０１２３４５６７８９．－", "0123456789.-")
_BROKEN_CELL = re.compile(
    r'^((?:[^"\n]|"[^"\n]*")*?(?<![^,;\t\n])"[^"\n]*(?:\n[^"\n]*){1,5}"(?=[,;\t\n]).*)', re.M
)
_LONGEST_LINE = 5000  # a longer one is no row of a table


@dataclass
class Block:
    """Holds rows of numbers with their line numbers, and the lines of text above them."""

    text: list[str]
    separator: str
    lines: list[int] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)

    @property
    def width(self) -> int:
        """Gives the width: that of most rows, without remarks at their ends."""
        return mode(len(without_remark(row)) for row in self.rows)


def without_remark(row: list[str], width: int = 0) -> list[str]:
    """A remark starts with a word, in a cell from `width` on, and takes the rest of the row."""
    for k in range(max(width, 1), len(row)):
        is_word = re.match(r"[^\d+.,-]", row[k]) and row[k].lower() not in _EMPTY
        ends_row = width or not any(map(NUMBER.fullmatch, row[k:]))
        if is_word and not NUMBER.fullmatch(row[k]) and ends_row:
            return row[:k]
    return row


def cells_of(line: str, separator: str) -> list[str]:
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
    return sum(bool(NUMBER.fullmatch(cell)) for cell in cells)


def _separator(lines: list[str]) -> str:
    """Returns the first separator that gives (nearly) the most rows of numbers."""
    sample = [line for line in lines[:3000] if not COMMENT.match(line)]

    def score(separator: str) -> int:
        rows = [cells_of(line, separator) for line in sample]
        if separator == " ":  # "1.5, 2.5" is parted by its commas
            rows = [row for row in rows if not any(cell.endswith(",") for cell in row)]
        whole = (row for row in rows if not any(map(_SEVERAL_NUMBERS.fullmatch, row)))
        return sum(_numbers_in(row) >= 2 for row in whole)

    scores = {separator: score(separator) for separator in ";\t| ,"}
    return next(s for s, count in scores.items() if count >= 0.8 * max(scores.values()))


def _on_one_line(match: re.Match[str]) -> str:
    """Joins a row with a line break in a quoted cell. Later rows keep their line numbers."""
    return match[0].replace("\n", " ") + "\n" * match[0].count("\n")


def blocks_of(text: str) -> list[Block]:
    text = re.sub("[\xa0\u202f\u2009]", " ", text).replace("−", "-")
    text = _BROKEN_CELL.sub(_on_one_line, text.translate(_WIDE_DIGITS))
    lines = [line if len(line) < _LONGEST_LINE else "" for line in text.split("\n")]
    lines = [_SPACED_COMPLEX.sub(r"\1\2", line) for line in lines]
    separator, above = _separator(lines), [""]
    blocks: list[Block] = []
    table = [cells_of(re.split(r"(?<=\S)\s+#\s", line)[0], separator) for line in lines]
    forms = [tuple(k for k, cell in enumerate(row) if NUMBER.fullmatch(cell)) for row in table]
    usual = mode([form for form in forms if len(form) > 1] or [()])
    for number, (line, cells, form) in enumerate(zip(lines, table, forms, strict=True), start=1):
        comment = COMMENT.match(line)
        filled = [cell for cell in cells if cell]
        if not filled:
            continue
        starts_with_number = bool(NUMBER.fullmatch(filled[0]))
        count = len(form)
        mostly_numbers = count >= 2 and (
            starts_with_number or count >= len(filled) - 1 or form == usual
        )
        if not comment and (mostly_numbers or blocks and not above and starts_with_number):
            if above:
                blocks.append(Block(above, separator))
                above = []
            blocks[-1].lines.append(number)
            blocks[-1].rows.append(cells)
        else:
            above.append(line)
    # A title such as "Sample 3 at 300 K" has numbers too, but no rows like it follow.
    while (
        len(blocks) > 1 and len(rows := blocks[0].rows) == 1 and _numbers_in(rows[0]) < len(rows[0])
    ):
        blocks.pop(0)
    if blocks and _starts_with_a_count(blocks[0]):
        del blocks[0].rows[0], blocks[0].lines[0]
    return blocks


def _starts_with_a_count(block: Block) -> bool:
    """Says whether the first row gives the number of rows, as in the .lnk files of dust
    opacities.
    """
    first, *rest = block.rows
    if len(rest) < 2 or first[0] != str(len(rest)):
        return False
    try:
        a, b, c = (float(row[0].replace(",", ".")) for row in block.rows[:3])
    except ValueError:
        return False
    in_step = 0.2 < (b - a) / (c - b) < 5 if c != b else False
    return len(first) != len(rest[0]) or not in_step


def decimal_mark(label: str, blocks: list[Block]) -> str:
    """Returns the mark that some number uses in a way that cannot be a grouping of thousands."""
    cells = (cell for block in blocks for row in block.rows for cell in without_remark(row))
    numbers = [part for cell in cells if NUMBER.fullmatch(cell) for part in _parts(cell)]
    certain = set()
    for cell in numbers:
        marks = re.findall("[.,]", cell)
        grouped = re.fullmatch(r"[+-]?[1-9]\d{0,2}([.,]\d{3})+", cell)
        if marks and (len(set(marks)) > 1 or not grouped):
            certain.add(marks[-1])
    marks_used = certain or {mark for mark in ".," if any(mark in cell for cell in numbers)}
    if len(marks_used) > 1:
        raise InputError(
            f"{label}: both '.' and ',' serve as decimal mark. Use one of them throughout."
        )
    return marks_used.pop() if marks_used else "."


def _parts(cell: str) -> tuple[str, ...]:
    match = _COMPLEX.fullmatch(cell)
    return match.groups() if match else (cell,)


def column_of(label: str, block: Block, column: int, decimal: str, width: int) -> np.ndarray:
    """Returns complex values, with NaN for empty cells."""
    grouping = "[' " + ("," if decimal == "." else ".") + "]"
    values = np.full(len(block.rows), np.nan, complex)
    for k, row in enumerate(block.rows):
        cell = row[column] if column < len(row) else ""
        if any(without_remark(row, width)[width:]):
            raise InputError(
                f"{label}: line {block.lines[k]} has {len(row)} cells, not {width}. Mend that row."
            )
        if cell.lower() in _EMPTY:
            continue
        if cell == UNCOMPUTED:
            raise InputError(
                f"{label}: row {block.lines[k]}, column {column + 1} is a formula with no stored "
                "value. Open the workbook in Excel or LibreOffice, and save it again."
            )
        digits = (re.sub(rf"(?<=\d){grouping}(?=\d{{3}}(?!\d))", "", p) for p in _parts(cell))
        try:
            values[k] = complex(
                *(float(d.replace(decimal, ".").lower().replace("d", "e")) for d in digits)
            )
        except ValueError:
            raise InputError(
                f"{label}: line {block.lines[k]}: {shown(cell)} is not a number. Correct it."
            ) from None
    return values
