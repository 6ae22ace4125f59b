"""Writes the script that Gmsh is given in place of a user's .geo file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path

from fem_resonance.geometry.geo_grammar import Statement, after_group, drawing_statements, text_at
from fem_resonance.geometry.geo_strings import Symbols
from fem_resonance.geometry.geo_tokens import Token, read_tokens
from fem_resonance.geometry.geo_translation import ANSWERS, NAMES, Translator
from fem_resonance.geometry.gmsh_words import BOOLEANS, KEYWORDS

_MARGIN = " " * 8  # while it skips a block Gmsh reads ahead, and must not reach the next line
_HEAD = "@"  # where the parameters and the answers go
_JUMPS = ("For", "EndFor", "Macro", "Function", "Call", "Return")


@dataclass(frozen=True)
class Script:
    """Holds a checked drawing.

    `text` is a .geo that stands alone. `origins` has the file and line of each line of code.
    """

    text: str
    template: str
    symbols: Symbols
    origins: tuple[tuple[str, int], ...]
    parameters: Mapping[str, float]
    open_cascade: bool
    has_booleans: bool
    warnings: tuple[str, ...]

    def code(self, answers: Sequence[float] = ()) -> str:
        """Gives the script for Gmsh, with the answers to its questions as far as they are known."""
        name = self.symbols.name
        head = [f"{name(key)} = {float(value)!r};" for key, value in self.parameters.items()]
        if self.symbols.askers:
            names = ", ".join(f'"{one}"' for one in self.symbols.computed_names)
            head.append(f"{name(ANSWERS)}() = {{{', '.join(map(str, [0, *answers]))}}};")
            head.append(f"{name(NAMES)}() = Str({names}); {name('a guess')} = 1;")
        return self.template.replace(_HEAD, " ".join(head))


def read_script(path: Path, parameters: Mapping[str, float]) -> Script:
    statements = drawing_statements(read_tokens(path))
    spelt = {token.text for statement in statements for token in statement}
    used = {name: value for name, value in parameters.items() if name in spelt - KEYWORDS}
    symbols = Symbols()
    symbols.computed_names[symbols.name("a guess")] = 0
    translator, pieces = Translator(symbols), [(Token("sign", ";", str(path), 0), _HEAD)]
    for statement in _with_parameters(statements, used):
        pieces += translator.statement(statement)
        if _joined(statement) in ("Delete All ;", "Delete Variables ;"):
            pieces.append((statement[-1], _HEAD))
    origins, template = _in_lines(pieces)
    return Script(
        _in_lines([(token, token.text) for statement in statements for token in statement])[1],
        template.replace("\n", _MARGIN + "\n"),
        symbols,
        origins,
        used,
        any(text[1:-1] == "OpenCASCADE" for text in spelt),
        bool(spelt & BOOLEANS),
        tuple(_crowded_lines(statements)),
    )


def _line_of(token: Token) -> tuple[str, int]:
    return token.file, token.line


def _in_lines(pieces: list[tuple[Token, str]]) -> tuple[tuple[tuple[str, int], ...], str]:
    """Keeps the user's lines, on which the course of Gmsh's loops and macros depends."""
    lines = [
        (origin, " ".join(code for _, code in line))
        for origin, line in groupby(pieces, lambda piece: _line_of(piece[0]))
    ]
    return tuple(origin for origin, _ in lines), "".join(text + "\n" for _, text in lines)


def _crowded_lines(statements: list[Statement]) -> Iterator[str]:
    for jump, (following, *_) in pairwise(statements):
        crowded = jump[0].text in _JUMPS and _line_of(jump[-1]) == _line_of(following)
        if crowded and following.text not in ("Else", "ElseIf", "EndIf"):
            yield (
                f"{following.file}, line {following.line}: Gmsh jumps by whole lines, so it runs "
                f"what follows {jump[0].text} on this line only once, or out of turn. The same "
                "happens here. Begin a new line if you meant otherwise."
            )


def _joined(tokens: Sequence[Token]) -> str:
    return " ".join(token.text for token in tokens)


def _with_parameters(
    statements: list[Statement], values: Mapping[str, float]
) -> Iterator[Statement]:
    """`DefineConstant` gives way to a parameter by itself, and `DefineNumber` is made to."""
    read: set[str] = set()
    conditions: list[set[str]] = []
    for statement in statements:
        name, texts = statement[0].text, [token.text for token in statement]
        if name == "If":
            conditions.append(set(texts))
        elif name == "EndIf":
            conditions = conditions[:-1]
        read.update(
            text
            for k, text in enumerate(texts)
            if text_at(statement, k + 1) != "=" and text_at(statement, k - 2) != "Exists"
        )
        if name in values and text_at(statement, 1) == "=":
            if "DefineNumber" in texts:
                start = texts.index("DefineNumber")
                value = statement[start].as_if(f"({float(values[name])!r})")
                statement = (
                    statement[:start] + value + statement[after_group(statement, start + 1) :]
                )
            elif name not in read and not any(name in words for words in conditions):
                statement[0].refuse(
                    f"this assignment would override the parameter {name} = {values[name]}. "
                    f"Write DefineConstant[ {name} = … ]; instead"
                )
        yield statement
