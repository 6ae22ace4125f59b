"""Tables of text, for a terminal and for a browser."""

from html import escape


def aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def html_table(rows: list[list[str]], text: bool = False) -> str:
    """Returns a table whose first row is its header; nothing if there is no other."""
    style = ' class="text"' if text else ""
    lines = (
        "<tr>" + "".join(f"<{tag}{style}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for row, tag in zip(rows, ["th"] + ["td"] * len(rows), strict=False)
    )
    return f'<div class="wide"><table>{"".join(lines)}</table></div>' if len(rows) > 1 else ""
