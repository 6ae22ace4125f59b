"""Decides what each column of a block holds, from the text above it or from the user's list."""

import re
from collections.abc import Sequence

from fem_resonance.base.errors import InputError, shown
from fem_resonance.materials.cells import COMMENT, Block, cells_of, without_remark
from fem_resonance.materials.columns import ELLIPSOMETRY, is_axis, meaning, meanings, split_titles

Names = list[str | None]
_HOW_TO_NAME = (
    'Name the columns in the study: { file = …, columns = ["nm", "n", "k"] } or '
    '["eV", "eps1", "eps2"], or with `--columns nm,n,k` for `fem-resonance material`.'
)
_HIGHEST_HEADER = 200  # lines above the numbers


def close_gaps(block: Block, columns: Sequence[str] | None) -> None:
    """Tabs that only align the columns leave empty cells, which then stand for nothing."""
    packed = [[cell for cell in row if cell] for row in block.rows]
    counts = {len(without_remark(row)) for row in packed}
    titles = [cell for cell in cells_of(block.text[-1], block.separator) if cell]
    if block.separator == "\t" and counts == {len(columns or titles)}:
        block.rows = packed
        block.text = [re.sub(r"\t[\t ]*", "\t", line).lstrip("\t") for line in block.text]


def titled(label: str, block: Block) -> Names | None:
    """Returns the meaning of each column, from the nearest line above that names them all."""
    separator, width = block.separator, block.width
    above = [line[m.end() :] if (m := COMMENT.match(line)) else line for line in block.text]
    for back in range(1, min(len(above), _HIGHEST_HEADER) + 1):
        line = above[-back]
        own = cells_of(line, separator) if separator != " " else split_titles(line)
        for titles in (own, cells_of(line, ","), split_titles(line)):
            # Only a real separator says which column a title belongs to if some are empty.
            if len(titles) < 2 or len(titles) != width and (titles is not own or separator == " "):
                continue
            names = meanings(titles)
            is_optical = {"n", "eps1", "-eps1", "eps", "beta"} & set(names)
            if back == 1 and any(map(ELLIPSOMETRY.search, titles)) and not is_optical:
                raise InputError(
                    f"{label}: the columns {shown(titles)} are raw ellipsometry (Ψ and Δ), not "
                    "optical constants. Export n and k, or ε, from the instrument's software."
                )
            if back > 1 and not any(map(is_axis, names)):  # the units may have a row of their own
                below = cells_of(above[1 - back], separator) + [""] * len(titles)
                names = [
                    n or meaning(f"{t} {u}") for n, t, u in zip(names, titles, below, strict=False)
                ]
            if titles[0].lower() == "wl" and names[0] is None and _looks_like_microns(block):
                names[0] = "um"  # the export of refractiveindex.info
            has_values = any(name and not is_axis(name) for name in names)
            if any(map(is_axis, names)) and has_values and len(names) >= width:
                return names
    return None


def _looks_like_microns(block: Block) -> bool:
    return any(re.match(r"\d{1,2}([.,]\d*)?$", row[0]) for row in block.rows) and not all(
        re.match(r"\d{2}", row[0]) for row in block.rows
    )


def from_header(label: str, block: Block, names: Names | None) -> Names:
    if names is None:
        header = f"the header {shown(block.text[-1])}" if block.text[-1] else "no header"
        raise InputError(
            f"{label}: line {block.lines[0]} has {header} above it, so the unit or the columns "
            f"are not certain. {_HOW_TO_NAME}"
        )
    values = [name.lstrip("-") for name in names if name and not is_axis(name)]
    may_be_the_loss = None in names[: block.width] and not {"k", "eps2", "tan_delta", "beta"} & set(
        values
    )
    if len(set(values)) < len(values) or may_be_the_loss and len(names) > 2:
        raise InputError(
            f"{label}: the header {shown(block.text[-1])} is ambiguous. {_HOW_TO_NAME}"
        )
    return names


def from_list(label: str, block: Block, header: Names | None, columns: Sequence[str]) -> Names:
    names = [meaning(column) for column in columns]
    odd = [c for c, name in zip(columns, names, strict=True) if name is None and c != "-"]
    fits = block.width <= len(names) <= max(*map(len, block.rows), len(header or ()))
    values = [name.lstrip("-") for name in names if name and not is_axis(name)]
    if odd or not fits or not any(map(is_axis, names)) or len(set(values)) < len(values):
        raise InputError(
            f"{label}: columns = {list(columns)} does not describe its {block.width} columns. Give "
            'one unit (nm, um, m, eV, THz, rad/s) and n, k, eps1 or eps2; "-" skips a column.'
        )
    if header and any(a and b and a != b for a, b in zip(names, header, strict=False)):
        raise InputError(
            f"{label}: columns = {list(columns)} contradicts the header {shown(block.text[-1])}. "
            "Correct one of them."
        )
    return names
