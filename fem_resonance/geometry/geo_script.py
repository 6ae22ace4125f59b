"""Writes the script that Gmsh is given in place of a user's .geo file.

Gmsh runs a command for a name that is followed by a string, and after a syntax error or a skipped
block it may resume in the middle of a statement. So besides holding only statements that draw, the
script holds only words of the vocabulary: every other name gets a prefix, which no command has.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from fem_resonance.geometry.geo_grammar import (
    ASSIGNMENTS,
    BOOLEANS,
    CONTROL,
    NAME_FROM_STRING,
    VOCABULARY,
    Statement,
    after_group,
    drawing_statements,
    option_at,
    text_at,
)
from fem_resonance.geometry.geo_tokens import Token, read_tokens

PREFIX = "user_"
# While it skips a block, Gmsh may swallow six characters unseen. None of them must be a quote.
_MARGIN = " " * 8
# Gmsh hands a format to C with numbers as its arguments.
_UNSAFE_FORMAT = re.compile(r"%(?![-+ 0#]*\d{0,2}(\.\d{0,2})?l?[eEfFgG])")


@dataclass(frozen=True)
class Script:
    """`text` is a .geo that stands alone. `code` is for Gmsh, with the origin of each line."""

    text: str
    code: str
    origins: tuple[tuple[str, int], ...]
    used_parameters: frozenset[str]
    open_cascade: bool
    has_booleans: bool


def read_script(path: Path, parameters: Mapping[str, float]) -> Script:
    statements = drawing_statements(read_tokens(path))
    spelt = {token.text for statement in statements for token in statement}
    used = {name: value for name, value in parameters.items() if name in spelt - VOCABULARY}
    head = Token("sign", ";", str(path), 1)
    given = [head.as_if(f"{name} = {float(value)!r};") for name, value in used.items()]
    lines = [
        line
        for statement in (*given, *_with_parameters(statements, used))
        for line in _lines(_guarded(statement))
    ]
    return Script(
        "".join(_joined(statement) + "\n" for statement in statements),
        "".join(_MARGIN + _joined(line) + _MARGIN + "\n" for line in lines),
        tuple((line[0].file, line[0].line) for line in lines),
        frozenset(used),
        any(text[1:-1] == "OpenCASCADE" for text in spelt),
        bool(spelt & BOOLEANS),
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


def _guarded(statement: Statement) -> Statement:
    first = statement[0]
    if first.text == "Exit":
        return first.as_if("Exit;")  # without its status
    if first.text in ("Macro", "Function", "Call") and statement[1].text[:1] in "\"'":
        name = statement[1].text[1:-1]
        if name.isidentifier() and name.isascii():  # quoted or not, it is the same macro
            statement = [first, *statement[1].as_if(name), *statement[2:]]
    if option_at(statement, 0) and statement[3].text in ASSIGNMENTS - {"++", "--"}:
        value = [*first.as_if("("), *statement[4:-1], *first.as_if(");")]  # never a string
        statement = statement[:4] + value
    return _renamed(statement)


def _renamed(tokens: Statement) -> Statement:
    before: dict[int, str] = {}
    after: dict[int, str] = {}
    for k, token in enumerate(tokens):
        if token.text in ("Sprintf", "Error"):
            _check_format(tokens, k)
        if token.text in NAME_FROM_STRING | {"N2S", "NameToString"}:
            if text_at(tokens, k + 1) != "[":
                token.refuse(f"{token.text} takes square brackets. Add them")
            last = after_group(tokens, k + 1) - 1
            if token.text in NAME_FROM_STRING:
                after[k + 1], before[last] = f'StrCat("{PREFIX}",', ")"
            else:
                before[k], after[last] = "StrSub(", f", {len(PREFIX)})"
    result: Statement = []
    for k, token in enumerate(tokens):
        known = token.text in VOCABULARY or option_at(tokens, k) or option_at(tokens, k - 2)
        result += token.as_if(before[k]) if k in before else []
        result += (
            token.as_if(PREFIX + token.text) if token.kind == "word" and not known else [token]
        )
        result += token.as_if(after[k]) if k in after else []
    return result


def _check_format(tokens: Statement, start: int) -> None:
    """A format that is given numbers must be there to read, and must ask for numbers."""
    if start + 2 >= len(tokens):
        return
    stop, index = after_group(tokens, start + 1) - 1, start + 2
    while index < stop and tokens[index].text != ",":
        index = after_group(tokens, index)
    form = tokens[start + 2]
    literal = index == start + 3 and form.kind == "string"
    if index < stop and (not literal or _UNSAFE_FORMAT.search(form.text.replace("%%", ""))):
        tokens[start].refuse('give the format in quotes, with only %g, %f or %e, as in "ring_%g"')


def _lines(statement: Statement) -> Iterator[Statement]:
    """Loops and macros jump to the start of a line, so a string always begins its own."""
    line: Statement = []
    whole = statement[0].text in CONTROL and all(token.kind != "string" for token in statement)
    for token in statement:
        if line and not whole and (token.kind == "string" or token.line != line[0].line):
            yield line
            line = []
        line.append(token)
    yield line
