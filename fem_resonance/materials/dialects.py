"""Rewrites workbooks and instruments' own layouts as plain tables with a header."""

import io
import re
import warnings
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from fem_resonance.base.errors import InputError
from fem_resonance.base.text import MAX_TEXT_BYTES, decode, read_bytes
from fem_resonance.materials.cells import UNCOMPUTED
from fem_resonance.materials.columns import is_axis, meaning
from fem_resonance.materials.data import MAX_ROWS

_SOPRA_UNITS = {"1": "eV", "2": "um", "3": "cm^-1", "4": "nm"}
_SOPRA_GRID = re.compile(r"\s*([1-4])[\s,]+(\d+\.?\d*|\.\d+)[\s,]+(\d+\.?\d*|\.\d+)[\s,]+(\d+)\s*")
_WOOLLAM_COLUMNS = {"nk": "n\tk", "e1e2": "eps1\teps2"}
_WIDEST_SHEET = 200  # columns


def tables_in(path: Path) -> list[str]:
    """Returns the text of the file, or of each sheet. Rows keep their line numbers."""
    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        return _sheets(path, content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or a locked workbook. Save it as .xlsx or CSV.")
    lines = decode(content).split("\n")
    return ["\n".join(_starred(lines) or _on_a_grid(lines) or _with_unit_lines(lines) or lines)]


def _sheets(path: Path, content: bytes) -> list[str]:
    from zipfile import ZipFile

    from openpyxl import load_workbook

    def text(cell: Any, as_typed: Any) -> str:
        if cell.value is None:  # an empty string is a value, and has this type
            return UNCOMPUTED if as_typed.data_type == "f" and cell.data_type != "str" else ""
        return re.sub(r'[\s"]+', " ", str(cell.value))

    try:
        if (
            sum(part.file_size for part in ZipFile(io.BytesIO(content)).infolist())
            > 10 * MAX_TEXT_BYTES
        ):
            raise ValueError("it is far too large")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            sheets = []
            books = (load_workbook(io.BytesIO(content), True, data_only=d) for d in (True, False))
            for pair in zip(*(book.worksheets for book in books), strict=True):
                for sheet in pair:
                    sheet.reset_dimensions()  # some programs write wrong ones
                rows = islice(
                    zip(*(sheet.iter_rows() for sheet in pair), strict=True), MAX_ROWS + 1000
                )
                sheets.append(
                    "\n".join("\t".join(map(text, a[:_WIDEST_SHEET], b)) for a, b in rows)
                )
            return sheets
    except Exception as error:  # the library passes on whatever its parsers raise
        raise InputError(
            f"{path}: this cannot be read as a workbook ({error}). Save it as .xlsx or CSV."
        ) from None


def _starred(lines: list[str]) -> list[str] | None:
    """Reads Sopra's .MAT: DATA1*row*nm*n*k*."""
    rows = [line.strip().upper().startswith("DATA1*") for line in lines]
    if not any(rows[1:]):
        return None
    table = ["\t".join(line.split("*")[2:]) * row for line, row in zip(lines, rows, strict=True)]
    return ["nm\tn\tk", *table[1:]]


def _on_a_grid(lines: list[str]) -> list[str] | None:
    """Reads Sopra's .nk: a unit's number, two ends and the count of steps; then n and k in each
    row.
    """
    filled = [k for k, line in enumerate(lines) if line.strip()]
    head = _SOPRA_GRID.fullmatch(lines[filled[0]]) if filled else None
    if not head or len(filled) != int(head[4]) + 2:
        return None
    table = lines.copy()
    table[filled[0]] = f"{_SOPRA_UNITS[head[1]]}\tn\tk"
    grid = np.linspace(float(head[2]), float(head[3]), len(filled) - 1)
    for k, x in zip(filled[1:], grid, strict=True):
        cells = re.split(r"[\s,]+", lines[k].strip(" \t,"))
        if len(cells) != 2:
            return None
        table[k] = "\t".join([f"{x:.12e}", *cells])
    return table


def _with_unit_lines(lines: list[str]) -> list[str] | None:
    """Reads Woollam's .mat: a title, a line with the unit, and one that says nk or e1e2."""
    filled = [k for k, line in enumerate(lines[:50]) if line.strip()]
    for before, k in zip(filled, filled[1:], strict=False):
        unit = meaning(lines[before])
        columns = _WOOLLAM_COLUMNS.get(lines[k].strip().lower())
        if columns and is_axis(unit):
            rows = ("\t".join(line.split()) for line in lines[k + 1 :])
            return [*[""] * k, f"{unit}\t{columns}", *rows]
    return None
