"""Cuts the tokens of a .geo file into statements, and keeps those that draw."""

from collections.abc import Iterator, Sequence
from typing import NoReturn

from fem_resonance.geometry.geo_tokens import Token
from fem_resonance.geometry.gmsh_words import (
    CONTROL,
    DRAWING,
    KEYWORDS,
    OPERATIONS,
    SELECTORS,
    words,
)

Statement = list[Token]

_OPERATIONS = OPERATIONS | SELECTORS
_DRAWING = DRAWING | {"Error", "SetString"}
# The program meshes the drawing itself and shows no window, so these are left out.
_IGNORED_BLOCKS = words("Color Hide Show")
_IGNORED = words(
    """AdaptMesh Alias Background Betti BoundingBox Characteristic Cohomology Combine
    Degenerated Draw Field Homology Mesh MeshAlgorithm MeshSize MeshSizeFromBoundary OptimizeMesh
    PartitionMesh Periodic Printf Recombine RecombineMesh RefineMesh RelocateMesh
    RenumberMeshElements RenumberMeshNodes ReorientMesh Reverse ReverseMesh Save SetChanged SetOrder
    Sleep Smoother TransformMesh TransfQuadTri Transfinite UnsplitWindow View Warning"""
)
# These only word the refusal. Like all the user's words, they never reach Gmsh.
_REACHING_OUT = words(
    """ExternalProcess FileExists GetEnv GetStringValue GetValue ListFromFile NameStruct OnelabRun
    Plugin ShapeFromFile"""
)
ASSIGNMENTS = words("= += -= *= /= ++ --")
NAME_FROM_STRING = words("S2N StringToName")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_SHAPING_OPTIONS = tuple(
    words(
        """Mesh.ScalingFactor Geometry.AutoCoherence Geometry.ExactExtrusion Geometry.Extrude
        Geometry.First Geometry.OCC Geometry.Old Geometry.OrientedPhysicals Geometry.ScalingFactor
        Geometry.Tolerance"""
    )
)


def text_at(tokens: Sequence[Token], index: int) -> str:
    return tokens[index].text if 0 <= index < len(tokens) else ""


def after_group(tokens: Sequence[Token], start: int) -> int:
    """Returns the index after the bracket that closes the one at `start`."""
    expected: list[str] = []
    for index in range(start, len(tokens)):
        text = tokens[index].text
        if text in _CLOSING:
            expected.append(_CLOSING[text])
        elif text in _CLOSING.values() and (not expected or expected.pop() != text):
            tokens[index].refuse(f"this {text} closes nothing. Pair the brackets")
        if not expected:
            return index + 1
    tokens[start].refuse(f"this {tokens[start].text} is not closed. Pair the brackets")


def _after_semicolon(tokens: Sequence[Token], start: int) -> int:
    index = start
    while text_at(tokens, index) != ";":
        if index == len(tokens):
            tokens[start].refuse("this statement has no end. Add a semicolon")
        index = after_group(tokens, index)
    return index + 1


def _after_blocks(tokens: Sequence[Token], start: int) -> int:
    index = start
    while text_at(tokens, index) not in ("{", ";", "=", ""):
        index = after_group(tokens, index)
    if text_at(tokens, index) != "{":
        return _after_semicolon(tokens, start)
    if tokens[start].text in ("Intersect", "Split"):
        return _after_semicolon(tokens, start)
    while text_at(tokens, index) == "{":
        index = after_group(tokens, index)
        if text_at(tokens, index) == "Using" and text_at(tokens, index + 2) == "{":
            index += 2
    return index + (text_at(tokens, index) == ";")


def _after_control(tokens: Sequence[Token], start: int) -> int:
    word, index = tokens[start].text, start + 1
    if word == "For" and text_at(tokens, index) != "(":
        index += 2  # the counter and `In`
    if word in ("If", "ElseIf", "For", "Macro", "Function"):
        if index >= len(tokens):
            tokens[start].refuse(f"this {word} is cut short. Complete it")
        if word in ("Macro", "Function") and text_at(tokens, index + 1) in ("(", "["):
            index += 1  # its name is computed
        return after_group(tokens, index)
    return index


def _after_name(tokens: Sequence[Token], start: int) -> int:
    """Returns the index past a variable with its indices."""
    index = start + 1
    while text_at(tokens, index) in ("~", "[", "(", "{"):
        index = after_group(tokens, index)
    return index


def _refuse(token: Token) -> NoReturn:
    token.refuse(
        f"{token.text} does not draw, and may run a command or reach other files, so the file is "
        'refused. Remove it. Other files can only be named in quotes: Include "other.geo"; and '
        'FileExists("other.geo")'
    )


def option_at(tokens: Sequence[Token], index: int) -> str | None:
    """Returns the name of an option such as Mesh.Algorithm, if one starts here."""
    is_group = text_at(tokens, index) in ("Mesh", "Geometry", "General")
    if is_group and text_at(tokens, index + 1) == "." and text_at(tokens, index + 2).isalnum():
        return f"{tokens[index].text}.{tokens[index + 2].text}"
    return None


def _cut(tokens: Sequence[Token]) -> Iterator[tuple[str, Statement]]:
    """Returns each statement, as "draws", "option" or "ignored"."""
    start = 0
    while start < len(tokens):
        first = tokens[start]
        word, following = first.text, text_at(tokens, _after_name(tokens, start))
        if word == "Recursive" and text_at(tokens, start + 1) in _IGNORED_BLOCKS:
            word = tokens[start + 1].text
        if word == ";":
            role, stop = "ignored", start + 1
        elif word in CONTROL:
            role, stop = "draws", _after_control(tokens, start)
        elif first.kind != "word":
            first.refuse(f"no statement begins with {word}, so the file is refused. Mend it")
        elif following == "." or word == "Field":
            role, stop = "option", _after_semicolon(tokens, start)
        elif following in ASSIGNMENTS:
            role, stop = "draws", _after_semicolon(tokens, start)
        elif word in _OPERATIONS | _IGNORED_BLOCKS:
            role, stop = "draws" if word in _OPERATIONS else "ignored", _after_blocks(tokens, start)
        elif word in _DRAWING | _IGNORED:
            stop = _after_semicolon(tokens, start)
            second = text_at(tokens, start + 1)
            compound = word == "Compound" and second not in ("Spline", "BSpline")
            about_the_mesh = following == "In" or second == "Mesh" or compound
            role = "ignored" if word in _IGNORED or about_the_mesh else "draws"
        else:
            _refuse(first)
        if word == "Printf" and following != ";":
            _refuse(first)
        yield role, list(tokens[start:stop])
        start = stop


def _check_inside(statement: Statement) -> None:
    """Names the fault where a semicolon or a bracket is missing, or a command is in a block."""
    for index, token in enumerate(statement):
        if token.text in CONTROL - {"Macro"} and index:
            token.refuse(f"{token.text} stands inside another statement. End that one first")
        if token.text == ";" and index + 1 < len(statement):
            inner = statement[index + 1]
            if inner.text != "}" and inner.text not in KEYWORDS | SELECTORS:
                _refuse(inner)


def drawing_statements(tokens: Sequence[Token]) -> list[Statement]:
    """Returns the statements that draw, and the options that change the shapes or that the drawing
    reads.
    """
    for token in tokens:
        if token.text in _REACHING_OUT:
            _refuse(token)
    statements = list(_cut(tokens))
    drawing = [statement for role, statement in statements if role == "draws"]
    read = {option_at(statement, k) for statement in drawing for k in range(len(statement))}
    kept = []
    for role, statement in statements:
        if role == "option" and (name := option_at(statement, 0)):
            numeric = text_at(statement, 3) in ASSIGNMENTS and all(
                token.kind != "string" for token in statement
            )
            matters = name.startswith(_SHAPING_OPTIONS) or name in read
            role = "draws" if numeric and matters and not name.startswith("General") else role
        if role == "draws":
            _check_inside(statement)
            kept.append(statement)
    return kept
