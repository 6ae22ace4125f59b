"""Keeps a drawing's names and strings on our side, while Gmsh computes with stand-ins for them.

A name becomes `v17`, and a string becomes a number, its handle. Where the drawing computes with
strings, the script writes a question to a file, and reads the answer from a list at its head. It is
run until that list holds the answers to all that it asked, which for most drawings is at once.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from fem_resonance.base.errors import InputError
from fem_resonance.geometry.geo_tokens import Token

FIRST_HANDLE = 10**9  # far from the numbers of a drawing, so that a mix-up is noticed
_LONGEST_STRING = 10_000  # a loop could double a string until memory is full
_NUMBER_FORMAT = re.compile(r"%%|%[-+ 0#]*\d{0,2}(?:\.\d{0,2})?l?[eEfFgG]")
_INDICES = re.compile(r"(.*?)((?:_-?[0-9]+)*)", re.DOTALL)  # Gmsh reads s~{2} as s_2


def _formatted(form: str, *numbers: float) -> str:
    if numbers and "%" in _NUMBER_FORMAT.sub("", form):
        raise ValueError('use only %g, %f or %e in a format, as in "ring_%g"')
    return form % numbers if numbers else form


def _fail(form: str, *numbers: float) -> str:
    left = list(numbers)
    text = _NUMBER_FORMAT.sub(lambda m: m[0] % left.pop(0) if left and m[0] != "%%" else m[0], form)
    raise ValueError(f"the drawing stops with the error: {text}")


def _part(text: str, start: float, length: float = _LONGEST_STRING) -> str:
    return text[int(start) :][: int(length) if length >= 0 else None]


def _lower_inside(text: str) -> str:
    return re.sub(r"(?<=[^_]).", lambda letter: letter[0].lower(), text)


# For each function, whether all its arguments are strings or only the first, and what it does.
FUNCTIONS: dict[str, tuple[bool, Callable[..., str | float]]] = {
    "Error": (False, _fail),
    "LowerCase": (True, str.lower),
    "LowerCaseIn": (True, _lower_inside),
    "N2S": (False, lambda name, *indices: name + "".join(f"_{int(k)}" for k in indices)),
    "Sprintf": (False, _formatted),
    "Str": (True, lambda *lines: "\n".join(lines)),
    "StrCat": (True, lambda *parts: "".join(parts)),
    "StrCmp": (True, lambda first, second: -1 if first < second else 1),
    "StrFind": (True, lambda text, part: int(part in text)),
    "StrLen": (True, lambda text: len(text.encode())),
    "StrPrefix": (True, lambda name: name.rpartition(".")[0] or name),
    "StrRelative": (True, lambda path: re.split(r"[/\\]", path)[-1]),
    "StrReplace": (True, str.replace),
    "StrSub": (False, _part),
    "UpperCase": (True, str.upper),
}


def _place(table: dict[str, int], key: str) -> int:
    return table.setdefault(key, len(table))


@dataclass
class Symbols:
    """Holds the stand-ins of one drawing. `askers` are the functions in it that ask a question."""

    names: dict[str, int] = field(default_factory=dict)
    strings: dict[str, int] = field(default_factory=dict)
    computed_names: dict[str, int] = field(default_factory=dict)
    askers: list[Token] = field(default_factory=list)

    def name(self, name: str) -> str:
        match = _INDICES.fullmatch(name)
        assert match is not None
        return f"v{_place(self.names, match[1])}{match[2]}"

    def handle(self, string: str) -> int:
        return FIRST_HANDLE + _place(self.strings, string)

    def restored(self, text: str) -> str:
        """Gives Gmsh's message, or its name for a group, the user's own words again."""
        originals = dict(enumerate(self.names)) | dict(enumerate(self.strings, FIRST_HANDLE))
        return re.sub(r"\bv(\d+)", lambda match: originals.get(int(match[1]), match[0]), text)

    def answers(self, questions: Sequence[Sequence[float]], given: list[float]) -> list[float]:
        """Answers the questions of a run that was `given` some answers, and guessed the others.

        The guess for the k-th answer is −k, so that a later question can refer to it.
        """
        found: list[float] = []
        strings = list(self.strings)

        def string(handle: float) -> str:
            index = (found[int(-handle) - 1] if handle < 0 else handle) - FIRST_HANDLE
            if not 0 <= index < len(strings):
                raise TypeError
            return strings[int(index)]

        for number, *arguments in questions:
            asker = self.askers[int(number)]
            try:
                found.append(self._answer(asker, arguments, string))
            except InputError:
                if found == given[: len(found)]:  # no wrong guess led here
                    raise
                break
            if len(strings) < len(self.strings):
                strings.append(next(reversed(self.strings)))
        return found

    def _answer(self, asker: Token, values: list[float], string: Callable[[float], str]) -> float:
        try:
            if asker.text not in FUNCTIONS:  # it wants the variable or macro that a string names
                return _place(self.computed_names, self.name(string(values[0])))
            all_strings, function = FUNCTIONS[asker.text]
            result = function(
                *(string(v) if all_strings or not k else v for k, v in enumerate(values))
            )
        except (TypeError, IndexError, OverflowError):
            asker.refuse(f"{asker.text} does not take these arguments. Mend them")
        except ValueError as error:
            asker.refuse(str(error))
        if isinstance(result, str) and len(result) > _LONGEST_STRING:
            asker.refuse(f"this makes a string of over {_LONGEST_STRING} characters. Shorten it")
        return self.handle(result) if isinstance(result, str) else result
