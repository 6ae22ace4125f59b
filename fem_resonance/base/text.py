"""Reads users' files, however their editor saved them."""

import codecs
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from fem_resonance.base.errors import InputError

MAX_TEXT_BYTES = 20_000_000
MAX_MESH_BYTES = 500_000_000
# Text that is copied from a web page or a PDF brings these along, and they cannot be seen.
_ODD_SPACES = {
    **dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x3000], " "),
    **dict.fromkeys([0x200B, 0x2060, 0xFEFF], ""),
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    try:
        if not path.is_file():
            raise InputError(
                f"{path}: there is no such file. A path is relative to the file that names it."
            )
        if (size := path.stat().st_size) > limit:
            raise InputError(
                f"{path}: {size / 1e6:.0f} MB is over the limit of {limit / 1e6:.0f} MB. "
                "Check that this is the right file, or thin it out."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path and its permissions.") from None


def decode(content: bytes) -> str:
    """Returns text with \n line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:200]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # µ, the one non-ASCII character that carries meaning, is 0xB5 in the Windows code pages
        # and Mac Roman, and 0xE6 in the DOS ones.
        text = content.decode(encoding or "cp1252", errors="replace").replace("æm", "µm")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\0")


def read_text(path: Path) -> str:
    return decode(read_bytes(path))


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        with suppress(ValueError):
            return tomllib.loads(text)
        return tomllib.loads(text.translate(_ODD_SPACES))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: this is not valid TOML: {error}. Text and values with a unit need straight "
            'quotes ("454 nm"), and paths need forward slashes.'
        ) from None
