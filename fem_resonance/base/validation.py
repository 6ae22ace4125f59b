"""Checks tables against their schema, and words what is wrong with them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from fem_resonance.base import units
from fem_resonance.base.errors import InputError, shown, suggest

T = TypeVar("T")
M = TypeVar("M", bound=BaseModel)


@dataclass(frozen=True)
class Where:
    """Names a key in a file."""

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


def from_formula(value: Any) -> Any:
    """Lets a formula stand for a number."""
    return units.real(units.bare(value)) if isinstance(value, str) else value


def whole_from_formula(value: Any) -> Any:
    """Reads a count, which a formula or a sweep gives as a float."""
    number = from_formula(value)
    if isinstance(number, float) and abs(number) < 1e15 and abs(number - round(number)) < 1e-9:
        return round(number)
    return number


class _UnknownKey(ValueError):
    pass


class Table(BaseModel):
    """Stands for a TOML table that refuses unknown keys."""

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
