"""Reads the points of an outline from a table: CSV, plain text or a workbook."""

import re
from pathlib import Path

import numpy as np

from fem_resonance.base.errors import InputError
from fem_resonance.base.validation import Where
from fem_resonance.materials.cells import (
    COMMENT,
    NUMBER,
    Block,
    blocks_of,
    cells_of,
    column_of,
    decimal_mark,
)
from fem_resonance.materials.dialects import tables_in
from fem_resonance.materials.load import existing_file
from fem_resonance.spec.schema import MAX_CORNERS

_AXES = ("x", "r"), ("y", "z")  # the second names are usual for a body of revolution
_NAME = re.compile(r"\W*([a-z]+)", re.IGNORECASE)


def read_outline(name: str, folder: Path, where: Where) -> list[tuple[float, float]]:
    path = existing_file(folder, name)
    if path is None:
        where.refuse(name, f"there is no such file in {folder.resolve()}. Correct the path")
    sheets = [(text, block) for text in tables_in(path) for block in blocks_of(text)]
    blocks = [block for _, block in sheets]
    if len(blocks) != 1:
        found = f"{len(blocks)} tables" if blocks else "no rows of numbers"
        raise InputError(f"{path}: this holds {found}. Give one outline, with x and y in each row.")
    [block], decimal = blocks, decimal_mark(str(path), blocks)
    _require_whole_ends(path, sheets[0][0].split("\n"), block)
    x, y = (column_of(str(path), block, k, decimal, block.width) for k in _columns(path, block))
    for k in np.flatnonzero(~(np.abs(x) + np.abs(y) < 1e30) | (x.imag != 0) | (y.imag != 0)):
        raise InputError(f"{path}: line {block.lines[k]} has no real x and y. Mend that row.")
    if not 3 <= len(x) <= MAX_CORNERS:
        raise InputError(f"{path}: there are {len(x):,} points. Give from 3 to {MAX_CORNERS:,}.")
    return list(zip(x.real.tolist(), y.real.tolist(), strict=True))


def _require_whole_ends(path: Path, lines: list[str], block: Block) -> None:
    """A damaged first or last row would pass for a header or a remark, and its point be lost."""
    for number in (block.lines[0] - 1, block.lines[-1] + 1):
        line = lines[number - 1] if 0 < number <= len(lines) else ""
        cells = cells_of(line, block.separator)
        is_row = len(cells) == block.width and any(map(NUMBER.fullmatch, cells))
        if is_row and (not COMMENT.match(line) or cells[0].isupper()):  # as in Excel's #N/A
            raise InputError(f"{path}: line {number} has no real x and y. Mend that row.")


def _columns(path: Path, block: Block) -> list[int]:
    """Returns the columns that the header calls x and y, or else the only two."""
    line = COMMENT.sub("", block.text[-1], 1) if COMMENT.match(block.text[-1]) else block.text[-1]
    cells = cells_of(re.sub(r"\s*[(\[].*?[)\]]", "", line), block.separator)
    names = [match[1].lower() if (match := _NAME.match(cell)) else "" for cell in cells]
    if len(names) == block.width:
        named = [next((names.index(n) for n in axis if n in names), None) for axis in _AXES]
        if None not in named:
            return [k for k in named if k is not None]
    if block.width != 2 or {"theta", "phi", "angle"} & set(names):
        raise InputError(
            f"{path}: it is not clear which of the {block.width} columns hold x and y. Name them."
        )
    return [0, 1]
