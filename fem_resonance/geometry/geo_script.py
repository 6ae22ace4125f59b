"""Reads a .geo file into one script that can only draw."""

import re
from dataclasses import dataclass
from pathlib import Path

from fem_resonance.errors import InputError
from fem_resonance.text import MAX_TEXT_BYTES, read_text

_TOKEN = re.compile(r"""//[^\n]*|/\*.*?\*/|"[^"]*"|'[^']*'|/\*|["']""", re.DOTALL)
_INCLUDE = re.compile(r'(?<![A-Za-z_])(?:Include|Merge)\s*"(\d+)"\s*;')
_COMMANDS = (
    "System|SystemCall|NonBlockingSystemCall|OnelabRun|ExternalProcess|Solver|"
    r"General\s*\.\s*TextEditor"
)
_FILES = (
    "Include|Merge|MergeWithBoundingBox|ShapeFromFile|ListFromFile|Plugin|Save|Print|CreateDir|"
    "DeleteFile|RenameFile|SetName|SendToServer|Exit|Abort|GetEnv|GetValue|GetStringValue|"
    "ErrorFileName|LogFileName|OptionsFileName|SessionFileName|TmpFileName|FileName"
)
_WORD = r"(?<![A-Za-z_])({})(?![A-Za-z0-9_])"
_REDIRECT = re.compile(r"(?<![A-Za-z_])(Printf)\s*[(\[][^;]*[)\]]\s*>")
# The program meshes the drawing itself, so the file's own orders to mesh or save are dropped.
_OWN_MESHING = re.compile(
    r'(?<![\w.])(?:Mesh\s+\d|Save\s*"\d+"|SetOrder\s+\d+|RefineMesh|RecombineMesh|Exit)\s*;'
)


@dataclass(frozen=True)
class Script:
    """Text without comments or includes, and the file and line that each of its lines came from."""

    text: str
    origins: tuple[tuple[str, int], ...]


def read_script(
    path: Path, parents: tuple[Path, ...] = (), budget: list[int] | None = None
) -> Script:
    """What is checked is what Gmsh is given: it never opens the user's files itself."""
    budget = budget or [MAX_TEXT_BYTES]
    source = read_text(path)
    budget[0] -= len(source) + 10_000
    if path.resolve() in parents or len(parents) > 20 or budget[0] < 0:
        raise InputError(
            f"{path}: this file includes itself, or includes too much. Mend the includes."
        )
    strings: list[str] = []

    def hide(match: re.Match[str]) -> str:
        token = match[0]
        if token.startswith("//") or token.startswith("/*") and len(token) > 2:
            return " " + "\n" * token.count("\n")
        # Gmsh must end each string where we do, or a command could hide in one.
        if (
            len(token) < 2
            or token == "/*"
            or "\n" in token
            or token[-2] == "\\"
            or len(token.encode()) > 500
        ):
            line = source.count("\n", 0, match.start()) + 1
            raise InputError(f"{path}, line {line}: a string or comment is not closed. Close it.")
        strings.append(token)
        return f'"{len(strings) - 1}"'

    code = _TOKEN.sub(hide, source)
    code = _OWN_MESHING.sub(lambda match: "\n" * match[0].count("\n"), code)
    _refuse_commands(path, _INCLUDE.sub(lambda match: "\n" * match[0].count("\n"), code))
    lines, origins, number = [], [], 1
    for k, piece in enumerate(re.split(f"({_INCLUDE.pattern})", code)):
        if k % 3 == 0:
            own = re.sub(r'"(\d+)"', lambda match: strings[int(match[1])], piece).split("\n")
            lines += own
            origins += [(str(path), number + offset) for offset in range(len(own))]
        elif k % 3 == 2:
            target = path.parent / strings[int(piece)][1:-1].replace("\\", "/")
            if target.suffix.lower() in (".msh", ".step", ".stp", ".brep", ".iges", ".stl", ".py"):
                raise InputError(
                    f"{path}, line {number}: only .geo text can be included, not {target.name}. "
                    "Mesh the drawing in Gmsh and give the .msh instead."
                )
            inner = read_script(target, (*parents, path.resolve()), budget)
            lines += inner.text.split("\n")
            origins += inner.origins
        number += piece.count("\n")
    return Script("\n".join(lines), tuple(origins))


def _refuse_commands(path: Path, code: str) -> None:
    for pattern, effect in (
        (re.compile(_WORD.format(_COMMANDS)), "would run a shell command"),
        (re.compile(_WORD.format(_FILES)), "would reach other files or programs"),
        (_REDIRECT, "would write a file"),
    ):
        if match := pattern.search(code):
            raise InputError(
                f"{path}, line {code.count(chr(10), 0, match.start()) + 1}: "
                f"{match[1]} {effect}, so "
                'the file is refused. Remove it: a .geo may only draw, and Include "other.geo";.'
            )
