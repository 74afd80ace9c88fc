"""The arithmetic of ${eval:...}. The expression is parsed, and never run as Python.

It is done in decimals, so 3 * 0.1 is the 0.3 that one types, and gives the same draws. The decimals
have a fixed precision and a largest exponent, so no operation can take long.
"""

import ast
import math
import operator
from collections.abc import Callable
from decimal import Context, Decimal, localcontext
from functools import lru_cache
from typing import Any

from harsim.errors import HarsimError, require

_MOST_CHARACTERS = 500
_WORKING = Context(prec=40, Emax=99, Emin=-400)
#: Rounding to fewer digits first makes floor(1000 ** (1/3)) equal to 10.
_SETTLED = Context(prec=30)


def _floor_divide(a: Decimal, b: Decimal) -> int:
    return math.floor(a / b)


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: _floor_divide,
    ast.Mod: lambda a, b: a - b * _floor_divide(a, b),
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": abs,
    "min": min,
    "max": max,
    "round": lambda x, digits=0: round(x, int(digits)),
    "floor": math.floor,
    "ceil": math.ceil,
    "int": math.trunc,
    "float": operator.pos,
    "sqrt": Decimal.sqrt,
    "log": Decimal.ln,
    "exp": Decimal.exp,
}


@lru_cache(maxsize=4096)
def evaluate(expression: str) -> int | float:
    """The value of an expression such as "floor(1.3 * 200 ** 0.5)"."""
    require(
        len(expression) <= _MOST_CHARACTERS,
        f"eval takes at most {_MOST_CHARACTERS} characters. Shorten the expression.",
    )
    try:
        with localcontext(_WORKING):
            value = _SETTLED.plus(_value(ast.parse(expression.strip(), mode="eval").body))
        return int(value) if value == int(value) else float(value)
    except ArithmeticError:
        raise HarsimError(f"{expression} is undefined or too large. Correct it.") from None
    except (SyntaxError, TypeError, ValueError, RecursionError, MemoryError):
        raise HarsimError(
            f"eval does arithmetic on numbers, and cannot read {expression!r}. Use numbers, keys "
            f"such as ${{T}}, + - * / // % **, and {', '.join(_FUNCTIONS)}."
        ) from None


def _value(node: ast.expr) -> Decimal:
    match node:
        case ast.Constant(number) if type(number) in (int, float):
            return +Decimal(repr(number))
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return Decimal(_OPERATORS[type(sign)](_value(operand)))
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            return Decimal(_OPERATORS[type(sign)](_value(left), _value(right)))
        case ast.Call(ast.Name(name), arguments, []) if name in _FUNCTIONS:
            return Decimal(_FUNCTIONS[name](*(_SETTLED.plus(_value(a)) for a in arguments)))
    raise SyntaxError
