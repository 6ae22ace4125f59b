"""Fills a study's named values into its tables."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fem_resonance.base import units
from fem_resonance.base.arithmetic import LONGEST, NotArithmetic
from fem_resonance.base.errors import suggest
from fem_resonance.base.validation import Where

_REFERENCE = re.compile(r"\$([A-Za-z_]\w*)")
_FREE_TEXT = {"region", "file", "source", "title", "name"}
_LONGEST_RANGE = 100_000  # no list in a study may be longer
_DEEPEST = 20  # tables within tables, and parameters that are defined by others


@dataclass
class Parameters:
    """Fills in "$name", and remembers which names were used."""

    values: Mapping[str, Any]
    used: set[str] = field(default_factory=set)

    @classmethod
    def derived(cls, given: Mapping[str, Any], where: Where) -> "Parameters":
        """Returns the parameters' values. A value may be a formula, also of other parameters."""
        values: dict[str, Any] = {}
        result = cls(values)

        def resolve(name: str, waiting: tuple[str, ...]) -> None:
            value = given[name]
            if name in waiting or len(waiting) > _DEEPEST:
                chain = " → ".join([*waiting, name])
                (where / name).refuse(value, f"this depends on itself ({chain}). Give it a number")
            if isinstance(value, str) and not units.is_plain(value):
                for other in _REFERENCE.findall(value):
                    if other in given and other not in values:
                        resolve(other, (*waiting, name))
                value = (where / name).parse(_computed, result.fill(value, where / name))
            values[name] = value

        for name in given:
            resolve(name, ())
        result.values = {name: values[name] for name in given}
        return result

    def fill(self, data: Any, where: Where, level: int = 0) -> Any:
        if level > _DEEPEST:
            where.refuse(None, "this is nested too deeply. Flatten it")
        if isinstance(data, Mapping):
            return {
                key: value
                if key in _FREE_TEXT and isinstance(value, str)
                else self.fill(value, where / str(key), level + 1)
                for key, value in data.items()
            }
        if isinstance(data, range) and data[_LONGEST_RANGE:]:
            where.refuse(str(data), "this is far too long. Shorten it")
        if isinstance(data, list | tuple | range):
            return [self.fill(value, where / k, level + 1) for k, value in enumerate(data)]
        if hasattr(data, "tolist"):  # NumPy values in a study built in Python
            return data.tolist()
        if isinstance(data, os.PathLike):
            return os.fspath(data)
        if not isinstance(data, str) or not (names := _REFERENCE.findall(data)):
            return data
        for name in names:
            if name not in self.values:
                hint = suggest(name, self.values) if self.values else ""
                where.refuse(
                    data, f"there is no parameter {name!r}. Add it to [parameters]. {hint}".strip()
                )
        self.used.update(names)
        value = self.values[names[0]]
        if data == f"${names[0]}":
            return value
        if data == f"-${names[0]}" and not isinstance(value, str):
            return -value
        text = self._spliced(data, "{}")
        if len(text) > 10 * LONGEST:
            where.refuse(data, "this grows far too long. Shorten it")
        # In a formula a value is one term, or "$a**2" would lose the sign of a negative one.
        formula = self._spliced(data, "({})")
        is_formula = _is_formula(re.sub(r"\bx\b", "1", formula))  # a profile's has an x
        return formula if not units.is_plain(text) and is_formula else text

    def _spliced(self, data: str, form: str) -> str:
        def text(match: re.Match[str]) -> str:
            value = self.values[match[1]]
            return form.format(value if isinstance(value, str) else units.written(value))

        return _REFERENCE.sub(text, data)


def _is_formula(text: str) -> bool:
    try:
        units.computed(text)
    except ValueError as error:
        return not isinstance(error, NotArithmetic)
    return True


def _computed(value: Any) -> Any:
    """Returns a formula's value. Other text, such as a file's name, stays."""
    if not isinstance(value, str) or not _is_formula(value):
        return value
    number, unit = units.split(value)
    return units.written(number, unit) if unit or number.imag else number.real
