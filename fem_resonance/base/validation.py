"""Checks tables against their schema, and words what is wrong with them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from fem_resonance.base.errors import InputError, shown, suggest
from fem_resonance.base.units import written

T = TypeVar("T")
M = TypeVar("M", bound=BaseModel)
_REFERENCE = re.compile(r"\$([A-Za-z_]\w*)")
_FREE_TEXT = {"region", "file", "source", "title"}


@dataclass(frozen=True)
class Where:
    """A key in a file."""

    file: str
    key: str = ""

    def __truediv__(self, key: str | int) -> "Where":
        step = f"[{key}]" if isinstance(key, int) else f".{key}" if self.key else key
        return Where(self.file, self.key + step)

    def __str__(self) -> str:
        return f"{self.file}: {self.key}" if self.key else self.file

    def refuse(self, value: object, reason: str) -> NoReturn:
        quoted = "" if value is None else f" = {shown(value)}"
        raise InputError(f"{self}{quoted}: {reason.rstrip('.')}.") from None

    def parse(self, parser: Callable[[Any], T], value: object) -> T:
        try:
            return parser(value)
        except ValueError as error:
            self.refuse(value, str(error))


class _UnknownKey(ValueError):
    pass


class Table(BaseModel):
    """A TOML table that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, defer_build=True, arbitrary_types_allowed=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        names = [info.alias or name for name, info in cls.model_fields.items()]
        for key in data if isinstance(data, Mapping) else ():
            if key not in names:
                raise _UnknownKey(str(key), data[key], f"unknown key. {suggest(str(key), names)}")
        return data


def validated(model: type[M], data: object, where: Where) -> M:
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        error = failure.errors()[0]
    for step in error["loc"]:
        # Pydantic's path also names the branches of unions, which the user never wrote.
        in_list = isinstance(data, list) and isinstance(step, int) and step < len(data)
        if in_list or isinstance(data, Mapping) and step in data:
            where, data = where / step, data[step]  # type: ignore[index]
    context = error.get("ctx", {})
    if isinstance(cause := context.get("error"), _UnknownKey):
        key, value, reason = cause.args
        (where / key).refuse(None if isinstance(value, Mapping) else value, reason)
    if error["type"] == "missing":
        (where / error["loc"][-1]).refuse(None, "this is missing. Add it")
    if error["type"] == "union_tag_not_found":
        (where / "type").refuse(None, "this is missing. Add it")
    if error["type"] in ("literal_error", "union_tag_invalid"):
        value = context.get("tag", error["input"])
        choices = re.findall(r"'([^']*)'", context.get("expected") or context["expected_tags"])
        where = where / "type" if "tag" in context else where
        where.refuse(value, f"not a valid choice. {suggest(str(value), choices)}")
    message = str(cause) if cause else error["msg"].replace("Input should be", "this should be")
    message = re.sub(r"a valid dictionary.*", "a table", message).replace("valid tuple", "list")
    where.refuse(error["input"], message if cause else f"{message}. Correct it")


@dataclass
class Parameters:
    """Fills in "$name", and remembers which names were used."""

    values: Mapping[str, Any]
    used: set[str] = field(default_factory=set)

    def fill(self, data: Any, where: Where, level: int = 0) -> Any:
        if level > 20:
            where.refuse(None, "this is nested too deeply. Flatten it")
        if isinstance(data, Mapping):
            return {
                key: value
                if key in _FREE_TEXT and isinstance(value, str)
                else self.fill(value, where / str(key), level + 1)
                for key, value in data.items()
            }
        if isinstance(data, list | tuple):
            return [self.fill(value, where / k, level + 1) for k, value in enumerate(data)]
        if hasattr(data, "tolist"):  # NumPy values in a study built in Python
            return data.tolist()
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
        return _REFERENCE.sub(lambda match: _as_text(self.values[match[1]]), data)


def _as_text(value: Any) -> str:
    return value if isinstance(value, str) else written(value)
