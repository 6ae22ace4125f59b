"""Evaluates arithmetic in input files. The text is parsed, never executed."""

import ast
import math
import operator
import warnings
from collections.abc import Callable
from typing import Any

LONGEST = 1000  # characters, which also bounds how deeply the text can nest
_BINARY: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_FUNCTIONS = {"sqrt": math.sqrt, "sin": math.sin, "cos": math.cos, "tan": math.tan}
_ALLOWED = 'Use numbers, "$parameters", + - * / ** ( ), sqrt, sin, cos, tan and pi'


class NotArithmetic(ValueError):
    """The text is something else, as opposed to arithmetic that has no value."""


def evaluate(text: str) -> complex:
    """Raises ValueError with a reason and a remedy."""
    if len(text) > LONGEST:
        raise NotArithmetic(f"this is over {LONGEST} characters long. Part it into [parameters]")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Python's own, about odd literals
            tree = ast.parse(" ".join(text.split()), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise NotArithmetic(f"this is not a number or a formula. {_ALLOWED}") from None
    try:
        return complex(_value(tree.body))
    except ZeroDivisionError:
        raise ValueError("this divides by zero. Correct it") from None
    except (OverflowError, RecursionError):
        raise ValueError("this is absurdly large. Correct it") from None


def _value(node: ast.expr) -> Any:
    """Evaluates in floating point, so that no power can run for long."""
    match node:
        case ast.Constant(value=int() | float() | complex() as n) if not isinstance(n, bool):
            return n * 1.0
        case ast.Name(id="pi"):
            return math.pi
        case ast.Name(id=name) if name not in _FUNCTIONS:
            raise NotArithmetic(f'{name!r} is not a number. Write a parameter as "${name}"')
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
            return _value(node.operand) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(op=ast.BitXor()):
            raise NotArithmetic("^ is not a power. Write **")
        case ast.BinOp() if type(node.op) in _BINARY:
            return _BINARY[type(node.op)](_value(node.left), _value(node.right))
        case ast.Call(func=ast.Name(id=name), args=[inner], keywords=[]) if name in _FUNCTIONS:
            argument = _value(inner)
            try:
                return _FUNCTIONS[name](argument)
            except (TypeError, ValueError):
                raise ValueError(f"{name}({argument:g}) has no real value. Correct it") from None
    raise NotArithmetic(f"this is not a number or a formula. {_ALLOWED}")
