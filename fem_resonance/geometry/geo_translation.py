"""Rewrites a drawing's statements in numbers, fixed words and the stand-ins of `geo_strings`."""

import math
from collections.abc import Iterator, Sequence

from fem_resonance.geometry.geo_grammar import (
    ASSIGNMENTS,
    NAME_FROM_STRING,
    Statement,
    after_group,
    option_at,
    text_at,
)
from fem_resonance.geometry.geo_strings import FUNCTIONS, Symbols
from fem_resonance.geometry.geo_tokens import Token
from fem_resonance.geometry.gmsh_words import AFTER, KEYWORDS, SELECTORS, numeric_options, words

MOST_ARGUMENTS = 30  # of a question: Gmsh's formats have a fixed number of places
MOST_QUESTIONS = 100_000  # an endless loop must not fill the disk
# Our own variables. Their spaces keep them apart from the user's.
ANSWERS, NAMES, _COUNT, _QUESTION = "the answers", "the names", "the count", "the question"
# With strings as numbers, the functions for numbers serve both.
_SAME_AS = {
    "DefineString": "DefineNumber",
    "GetForcedStr": "GetForced",
    "GetString": "GetNumber",
    "NameToString": "N2S",
    "SetString": "SetNumber",
    "StringToName": "S2N",
}
_GIVE_STRINGS = (set(FUNCTIONS) - words("StrCmp StrFind StrLen")) | words(
    "DefineString GetForcedStr GetString NameToString StrChoice"
)
_CALLS = {*FUNCTIONS, *_SAME_AS, *_SAME_AS.values(), "SetFactory", "StrChoice", "UndefineConstant"}
_EMPTY_STRINGS = words("OnelabAction Today")


def _arguments(tokens: Sequence[Token], opening: int) -> list[Statement]:
    """Splits what stands in the bracket at `opening` at its commas."""
    parts: list[Statement] = [[]]
    index, closing = opening + 1, after_group(tokens, opening) - 1
    while index < closing:
        stop = after_group(tokens, index)
        if tokens[index].text == ",":
            parts.append([])
        else:
            parts[-1] += tokens[index:stop]
        index = stop
    return [part for part in parts if part]


def _is_string(tokens: Statement) -> bool:
    return tokens[0].kind == "string" or tokens[0].text in _GIVE_STRINGS


class Translator:
    """Gives, for each statement, pieces of code with the token in whose line they stand."""

    def __init__(self, symbols: Symbols) -> None:
        self._symbols = symbols
        self._questions: list[str] = []
        self._nested: list[int] = []  # for each open If, how many of its ElseIf became Else If

    def statement(self, tokens: Statement) -> Iterator[tuple[Token, str]]:
        first = tokens[0]
        if first.text == "DefineConstant" and text_at(tokens, 1) == "[":
            for item in _arguments(tokens, 1):  # one by one, as each may use those before
                code = f"DefineConstant [ {self._constant(item)} ] ;"
                yield item[0], self._asked() + code
            return
        pieces = list(self._statement(tokens))
        asked = self._asked()
        if first.text == "If":
            self._nested.append(0)
        elif first.text == "ElseIf" and asked and self._nested:  # only its own branch may ask
            self._nested[-1] += 1
            asked, pieces[0] = f"Else {asked}", (first, "If")
        elif first.text == "EndIf" and self._nested:
            asked = "EndIf " * self._nested.pop()
        yield first, asked
        yield from pieces

    def _asked(self) -> str:
        asked, self._questions = "".join(self._questions), []
        return asked

    def _statement(self, tokens: Statement) -> Iterator[tuple[Token, str]]:
        first = tokens[0]
        if first.text == "Exit":
            yield first, "Exit ;"  # without its status
        elif first.text == "Error" and text_at(tokens, 1) == "(":
            self._ask(first, self._each(_arguments(tokens, 1)))
            yield first, "Abort ;"
        elif first.text in ("Macro", "Function", "Call") and _is_string(tokens[1:]):
            end = " ;" if first.text == "Call" else ""
            yield (
                first,
                f"{first.text} {self._named_by(first, tokens[1 : len(tokens) - bool(end)])}{end}",
            )
        else:
            holds_strings = first.text == "Struct" or first.text not in KEYWORDS
            yield from self._pieces(tokens, holds_strings)

    def _each(self, parts: Sequence[Statement]) -> list[str]:
        return [self._code(part) for part in parts]

    def _code(self, tokens: Statement) -> str:
        return " ".join(code for _, code in self._pieces(tokens, holds_strings=True))

    def _pieces(self, tokens: Statement, holds_strings: bool) -> Iterator[tuple[Token, str]]:
        index = 0
        while index < len(tokens):
            token, stop = tokens[index], index + 1
            before, after = text_at(tokens, index - 1), text_at(tokens, stop)
            if option := option_at(tokens, index):
                code, stop = self._option(option), index + 3
            elif token.text in _CALLS and after in ("(", "["):
                assigned = before in ASSIGNMENTS or before.isidentifier()
                code = self._call(token, _arguments(tokens, stop), assigned)
                stop = after_group(tokens, stop)
            elif text_at(tokens, index - 2) == "Physical" and token.text in ("(", "{"):
                stop = after_group(tokens, index)
                groups = [
                    self._label(part) if _is_string(part) else self._code(part)
                    for part in _arguments(tokens, index)
                ]
                code = f"{token.text} {' , '.join(groups)} {tokens[stop - 1].text}"
            elif token.kind == "string":
                if before in ("Point", "Curve", "Line", "Surface", "Volume"):
                    code = "{ : }"  # as in Surface "*"
                elif holds_strings:
                    code = str(self._symbols.handle(token.text[1:-1]))
                else:
                    token.refuse(f"a number belongs where {token.text} stands. Mend it")
            elif token.kind == "word":
                code = self._word(tokens, index)
            else:
                code = _number(token) if token.kind == "number" else token.text
            yield token, code
            index = stop

    def _word(self, tokens: Statement, index: int) -> str:
        word, before = tokens[index].text, text_at(tokens, index - 1)
        if word in _EMPTY_STRINGS:
            return str(self._symbols.handle(""))
        fixed = (
            word in KEYWORDS
            or word in AFTER.get(before, ())
            or (word in SELECTORS and text_at(tokens, index + 1) == "{")
            or (word == "Tag" and tokens[0].text == "Struct")
        )
        return word if fixed else self._symbols.name(word)

    def _option(self, name: str) -> str:
        if name in numeric_options():
            return name
        if name.startswith("General."):  # a file's name, or the like
            return str(self._symbols.handle(""))
        return self._symbols.name(name)

    def _call(self, token: Token, parts: list[Statement], assigned: bool) -> str:
        function = _SAME_AS.get(token.text, token.text)
        if not parts:
            token.refuse(f"{token.text} has no arguments. Add them")
        if function == "S2N":
            return f"S2N [ {self._named_by(token, parts[0])} ]"
        if function == "N2S":
            return self._name_as_string(token, parts[0])
        if function == "DefineNumber":
            return f"DefineNumber [ {self._with_attributes(parts)} ]"
        if function == "UndefineConstant":
            return f"UndefineConstant [ {' , '.join(map(self._label, parts))} ]"
        if function in ("GetNumber", "SetNumber"):
            values = [self._label(parts[0]), *self._each(parts[1:])]
        else:
            values = self._each(parts)
        if token.text in ("GetString", "GetForcedStr") and len(values) == 1:
            values.append(str(self._symbols.handle("")))
        match function, values:
            case "SetFactory", [name]:
                chosen = f"{name} == {self._symbols.handle('OpenCASCADE')}"
                return f'SetFactory ( StrChoice ( {chosen} , "OpenCASCADE" , "Built-in" ) )'
            case "StrChoice", [condition, first, second]:
                return f"( ( {condition} ) ? {first} : {second} )"
            case "StrCmp", [first, second]:  # equal strings have one handle: only the sign is asked
                return f"( ( {first} != {second} ) * {self._ask(token, values)} )"
            case "Str", [one]:
                return one
            case "Str", _ if assigned:
                return f"{{ {' , '.join(values)} }}"
        if function in FUNCTIONS:
            return self._ask(token, values)
        return f"{function} ( {' , '.join(values)} )"

    def _constant(self, item: Statement) -> str:
        """Translates one entry of a `DefineConstant`: `r`, `r = 1` or `r = {1, Name "r"}`."""
        texts = [token.text for token in item]
        value = texts.index("=") + 1 if "=" in texts else 0
        if not value or text_at(item, value) != "{":
            return self._code(item)
        return f"{self._code(item[:value])} {{ {self._with_attributes(_arguments(item, value))} }}"

    def _with_attributes(self, parts: list[Statement]) -> str:
        """Keeps the attributes that bear on a value. The others are for Gmsh's window."""
        kept = self._each(parts[:1])
        for word, *value in parts[1:]:
            if word.text == "Name" and value:
                kept.append(f"Name {self._label(value)}")
            elif word.text == "ReadOnly":
                kept.append(f"ReadOnly {self._code(value)}")
        return " , ".join(kept)

    def _label(self, string: Statement) -> str:
        """Returns a string of ours that stands for the user's, as the name of a group or a
        parameter.
        """
        return f'Sprintf ( "v%.0f" , {self._code(string)} )'

    def _named_by(self, asker: Token, string: Statement) -> str:
        """Gives a string of ours with the generated name of the variable or macro that is meant."""
        if len(string) == 1 and string[0].kind == "string":
            return f'"{self._symbols.name(string[0].text[1:-1])}"'
        place = self._ask(asker, [self._code(string)])
        names = self._symbols.name(NAMES)
        return f"Str ( {names} ( ( {place} < 0 || {place} >= # {names} ( ) ) ? 0 : {place} ) )"

    def _name_as_string(self, asker: Token, name: Statement) -> str:
        values, index = [str(self._symbols.handle(name[0].text))], 1
        if name[0].text in NAME_FROM_STRING and len(name) > 1:
            values, index = self._each(_arguments(name, 1)), after_group(name, 1)
        while text_at(name, index) == "~" and text_at(name, index + 1) == "{":
            values += self._each(_arguments(name, index + 1))
            index = after_group(name, index + 1)
        return self._ask(asker.as_if("N2S")[0], values)

    def _ask(self, asker: Token, values: list[str]) -> str:
        """Puts a question before the statement, and returns the variable that gets its answer."""
        name, number = self._symbols.name, len(self._symbols.askers)
        self._symbols.askers.append(asker)
        count, asked, answers = name(_COUNT), name(_QUESTION), name(ANSWERS)
        result, places = name(f"the answer_{number}"), MOST_ARGUMENTS + 2
        self._questions.append(
            # The count is kept where `Delete All` leaves it alone.
            f'{count} = GetNumber("{count}", 0) + 1; SetNumber("{count}", {count}); '
            f"If ({count} > {MOST_QUESTIONS}) Abort; EndIf "
            f"{asked}() = {{{' , '.join([str(number), *values])}}}; "
            f"{asked}() = {{#{asked}(), {asked}(), 1:{places}}}; "
            f'Printf("{"%.17g " * places}", {asked}({{0:{places - 1}}})) >> "questions"; '
            f"{result} = {answers}(Min({count}, #{answers}() - 1)); "
            f"If ({count} >= #{answers}()) {result} = -{count}; EndIf "
        )
        return result


def _number(token: Token) -> str:
    if not math.isfinite(value := float(token.text)):
        token.refuse(f"the number {token.text[:20]} is too large. Mend it")
    return repr(value).removesuffix(".0")
