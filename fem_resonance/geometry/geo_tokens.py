"""Splits a .geo file into tokens as Gmsh's scanner does, with its includes in place."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn

from fem_resonance.base.errors import InputError, shown
from fem_resonance.base.text import MAX_TEXT_BYTES, read_text

_TOKEN = re.compile(
    r"""(?P<blank>\s+|//[^\n]*|/\*.*?\*/)
    |(?P<string>"[^"]*"|'[^']*')
    |(?P<unclosed>/\*|["'])
    |(?P<number>(?:[0-9]+\.(?!\.\.)[0-9]*|\.[0-9]+|[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<word>[A-Za-z_][A-Za-z0-9_]*)
    |(?P<sign>\.\.\.|::|\|\||&&|\+\+|--|<<|>>|[-+*/=!<>]=|[-+*/%^=!<>?:;,.~\#&|()\[\]{}])
    |(?P<foreign>.)""",
    re.DOTALL | re.VERBOSE,
)
_DEEPEST_INCLUDE = 20
_COST_OF_A_FILE = 10_000  # bytes, so that empty files cannot be included without end
_NO_TEXT = (".msh", ".step", ".stp", ".brep", ".iges", ".igs", ".stl", ".py", ".pos")
_OPENS, _CLOSES = {"If", "For", "Macro", "Function"}, {"EndIf", "EndFor", "Return"}


@dataclass(frozen=True)
class Token:
    """Holds one token.

    `kind` is "word", "number", "string" or "sign". A string keeps its quotes.
    """

    kind: str
    text: str
    file: str
    line: int

    def refuse(self, reason: str) -> NoReturn:
        raise InputError(f"{self.file}, line {self.line}: {reason}.")

    def as_if(self, code: str) -> list["Token"]:
        """Returns the tokens of `code`, as if it stood in this one's place."""
        return [replace(token, line=self.line) for token in _scan(code, self.file)]


def _scan(source: str, file: str) -> Iterator[Token]:
    line = 1
    for match in _TOKEN.finditer(source):
        token = Token(str(match.lastgroup), match[0], file, line)
        line += token.text.count("\n")
        if token.kind == "unclosed":
            token.refuse("a string or comment is not closed. Close it")
        if token.kind == "foreign":
            token.refuse(f"Gmsh does not know the character {shown(token.text)}. Remove it")
        if token.kind == "string":
            token = replace(token, text=re.sub(r"[\x00-\x1f]", " ", token.text))
        if token.kind != "blank":
            yield token


class _Ended(Exception):
    """Signals an `Exit` that nothing can skip."""


class _Reader:
    def __init__(self) -> None:
        self.tokens: list[Token] = []
        self._budget, self._blocks, self._brackets = MAX_TEXT_BYTES, 0, 0

    def read(self, path: Path, parents: tuple[Path, ...] = ()) -> None:
        source = read_text(path)
        self._budget -= len(source) + _COST_OF_A_FILE
        if path.resolve() in parents or len(parents) > _DEEPEST_INCLUDE or self._budget < 0:
            raise InputError(
                f"{path}: this file includes itself, or includes too much. Mend the includes."
            )
        outer_blocks = self._blocks
        for token in _scan(source, str(path)):
            self._add(token)
            if self._ends_with({"Include", "Merge"}, "string", {";"}):
                self._include(path, (*parents, path.resolve()))
            elif self._ends_with({"FileExists"}, {"(", "["}, "string", {")", "]"}):
                word, _, name, _ = self._take(4)
                self.tokens += word.as_if(str(int(_exists(_beside(path, name)))))
            elif self._ends_with({"Abort"}, {";"}):
                word, _ = self._take(2)
                if self._blocks == outer_blocks:
                    return
                if parents:
                    word.refuse("an included file cannot stop part way. Use If and Else instead")
                self.tokens += word.as_if("Exit;")
            elif not self._blocks and (
                self._ends_with({"Exit"}, {";"}) or self._ends_with({"Exit"}, "number", {";"})
            ):
                raise _Ended

    def _add(self, token: Token) -> None:
        self.tokens.append(token)
        self._brackets += (token.text in ("(", "[", "{")) - (token.text in (")", "]", "}"))
        if not self._brackets:
            self._blocks += (token.text in _OPENS) - (token.text in _CLOSES)

    def _ends_with(self, *pattern: set[str] | str) -> bool:
        """Says whether the tokens end so. Each entry is a set of spellings, or a kind."""
        last = self.tokens[-len(pattern) :]
        return len(last) == len(pattern) and all(
            token.kind == wanted if isinstance(wanted, str) else token.text in wanted
            for token, wanted in zip(last, pattern, strict=True)
        )

    def _take(self, count: int) -> list[Token]:
        taken = self.tokens[-count:]
        del self.tokens[-count:]
        return taken

    def _include(self, path: Path, parents: tuple[Path, ...]) -> None:
        word, name, _ = self._take(3)
        target = _beside(path, name)
        if target.suffix.lower() in _NO_TEXT:
            word.refuse(
                f"only .geo text can be included, not {target.name}. "
                "Mesh the drawing in Gmsh and give the .msh instead"
            )
        if self._blocks and not _exists(target):  # only Gmsh knows whether this line is reached
            self.tokens += word.as_if(f'Error(StrCat("there is no file ", {name.text}));')
        else:
            self.read(target, parents)


def _beside(path: Path, name: Token) -> Path:
    return path.parent / name.text[1:-1].replace("\\", "/")


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False


def read_tokens(path: Path) -> list[Token]:
    """Reads up to the first sure `Exit`.

    Gmsh never opens the user's files, so `FileExists` is 0 or 1.
    """
    reader = _Reader()
    with suppress(_Ended):  # what follows need not even be Gmsh's language
        reader.read(path)
    return reader.tokens
