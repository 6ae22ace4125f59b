"""Evaluates arithmetic in input files. The text is parsed, never executed."""

import ast
import math
import operator
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

LONGEST = 1000  # characters, which also bounds how deeply the text can nest
_BINARY: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_FUNCTIONS = {
    name: getattr(np, name) for name in ("sqrt", "sin", "cos", "tan", "exp", "log", "abs")
}
_CHOICES = {"min": np.minimum, "max": np.maximum}
_ALLOWED = (
    'Use numbers, "$parameters", + - * / ** ( ), sqrt, sin, cos, tan, exp, log, abs, min, max '
    "and pi"
)


class NotArithmetic(ValueError):
    """The text is something else, as opposed to arithmetic that has no value."""


def evaluate(text: str) -> complex:
    """Returns a formula's value. Raises ValueError with a reason and a remedy."""
    return complex(_guarded(text, None, []))


def evaluate_at(text: str, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the values of a formula in x, and rows of flags that change where it has a kink."""
    branches = [np.zeros(len(x), bool)]
    values = _guarded(text, x, branches) + 0 * x
    return values, np.array(np.broadcast_arrays(*branches))


def _guarded(text: str, x: np.ndarray | None, branches: list[Any]) -> Any:
    if len(text) > LONGEST:
        raise NotArithmetic(f"this is over {LONGEST} characters long. Part it into [parameters]")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Python's own, about odd literals
            tree = ast.parse(" ".join(text.split()), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise NotArithmetic(f"this is not a number or a formula. {_ALLOWED}") from None
    try:
        with np.errstate(all="ignore"):
            return _value(tree.body, x, branches)
    except ZeroDivisionError:
        raise ValueError("this divides by zero. Correct it") from None
    except (OverflowError, RecursionError):
        raise ValueError("this is absurdly large. Correct it") from None


def _value(node: ast.expr, x: np.ndarray | None, branches: list[Any]) -> Any:
    """Evaluates in floating point, so that no power can run for long."""
    match node:
        case ast.Constant(value=int() | float() | complex() as n) if not isinstance(n, bool):
            return n * 1.0
        case ast.Name(id="pi"):
            return math.pi
        case ast.Name(id="x") if x is not None:
            return x
        case ast.Name(id=name) if name not in _FUNCTIONS | _CHOICES:
            raise NotArithmetic(f'{name!r} is not a number. Write a parameter as "${name}"')
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
            return _value(node.operand, x, branches) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(op=ast.BitXor()):
            raise NotArithmetic("^ is not a power. Write **")
        case ast.BinOp() if type(node.op) in _BINARY:
            sides = (_value(side, x, branches) for side in (node.left, node.right))
            return _BINARY[type(node.op)](*sides)
        case ast.Call(func=ast.Name(id=name), args=[_, *more], keywords=[]) if name in (
            _CHOICES if more else _FUNCTIONS
        ):
            return _call(name, [_value(one, x, branches) for one in node.args], branches)
    raise NotArithmetic(f"this is not a number or a formula. {_ALLOWED}")


def _call(name: str, arguments: list[Any], branches: list[Any]) -> Any:
    value, *others = arguments
    is_complex = name != "abs" and any(map(np.iscomplexobj, arguments))
    for other in () if is_complex else others:
        branches.append(value < other)
        value = _CHOICES[name](value, other)
    if not others:
        branches += [np.real(value) < 0] * (name == "abs")
        value = _FUNCTIONS[name](value)
    if np.ndim(value):
        return value
    if is_complex or np.isnan(value) or value == -np.inf:
        shown = ", ".join(f"{one:g}" for one in arguments)
        raise ValueError(f"{name}({shown}) has no real value. Correct it")
    return float(value)
