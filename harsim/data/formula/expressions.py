"""Evaluate arithmetic and conditions on the columns of a table.

Python's parser builds the tree, but nothing is handed to `eval`: the tree is walked here, and
only the operators and functions listed below exist.
"""

import ast
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from harsim.data.data_table import Mask, quoted
from harsim.data.formula.variables import OPERATORS, Variables, calculate
from harsim.data.numbers import Floats, as_floats
from harsim.data.time_order.dates import YEAR, date_span, holds_dates, looks_like_date
from harsim.data.time_order.time_columns import TimeColumn, is_time_name, read_years
from harsim.errors import HarsimError, require, unknown

NAME = rf"(?:{OPERATORS})*`[^`]+`|[^\W\d][\w.\u0300-\u036f]*"

_TOKEN = re.compile(
    r"""(?P<string>"[^"]*"|'[^']*')"""
    r"|(?P<date>(?i:\d{4}-\d\d?-\d\d?|\d{4}-?[qm]\d\d?|\dq\d{4}|\d\d?[a-z]{3}\d{4})\b)"
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
    rf"|(?P<name>{NAME})"
    r"|[<>=!~]=|&&?|\|\|?|[=!~^#{}\n\0]"
)
_PYTHON = {"^": "**", "=": "==", "~=": "!=", "!": "not", "~": "not", "{": "(", "}": ")"}
_PYTHON |= {"&": "and", "&&": "and", "|": "or", "||": "or", "\n": " ", "#": "?", "\0": "?"}

_OPERATORS: dict[type[ast.AST], np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Not: np.logical_not,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_MIRRORED: dict[type[ast.AST], type[ast.AST]] = {ast.Lt: ast.Gt, ast.LtE: ast.GtE}
_MIRRORED |= {right: left for left, right in _MIRRORED.items()}
_ELEMENTWISE: dict[str, np.ufunc] = {"I": np.positive, "ln": np.log} | {
    name: getattr(np, name)
    for name in ("abs", "cos", "exp", "floor", "log", "log10", "maximum", "minimum", "sin", "sqrt")
}
_CALENDAR = ("year", "quarter", "month", "day")
_DATE_LITERALS = ("td", "tm", "tq")
_ON_SERIES = ("lag", "lead", "diff", "missing", "inrange", "tin")
FUNCTIONS = (*_ELEMENTWISE, *_CALENDAR, *_DATE_LITERALS, *_ON_SERIES)


def evaluate(text: str, variables: Variables) -> Floats:
    """Evaluate an expression in each row, in time order. A condition gives 1, 0 or NaN."""
    if re.fullmatch(NAME, text):
        return variables.numbers(text.replace("`", ""))
    with _parsed(text, variables) as expression:
        return expression.numbers(expression.tree)


def label_conditions(text: str, variables: Variables, *, numeric: bool) -> list[Mask]:
    """Evaluate the parts of a condition, joined by &, that only compare columns with labels.

    GEO == "Aland" is such a part. So is id == 3, if `numeric` is true.
    """
    with _parsed(text, variables) as expression:
        return [values == 1 for values in expression.label_parts(expression.tree, numeric)]


@contextmanager
def _parsed(text: str, variables: Variables) -> Iterator["_Expression"]:
    try:
        yield _Expression(text, variables)
    except (SyntaxError, RecursionError, MemoryError):
        raise HarsimError(
            f"Cannot read {text!r}. Use names (in `backticks` if they have spaces), numbers, "
            f"arithmetic, comparisons and the functions {', '.join(sorted(FUNCTIONS))}."
        ) from None


class _Expression:
    def __init__(self, text: str, variables: Variables) -> None:
        self.text = text
        self.variables = variables
        self.names: dict[str, str] = {}
        self.tree = ast.parse(_TOKEN.sub(self._to_python, text).strip(), mode="eval").body

    def label_parts(self, node: ast.expr, numeric: bool) -> Iterator[Floats]:
        if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And):
            for part in node.values:
                yield from self.label_parts(part, numeric)
        elif self._is_on_labels(node, numeric):
            yield self.numbers(node)

    def _is_on_labels(self, node: ast.expr, numeric: bool) -> bool:
        match node:
            case ast.BoolOp(_, parts):
                return all(self._is_on_labels(part, numeric) for part in parts)
            case ast.UnaryOp(ast.Not(), part):
                return self._is_on_labels(part, numeric)
            case ast.Compare(
                ast.Name(alias), [ast.Eq() | ast.NotEq()], [ast.Constant(label)]
            ) | ast.Compare(ast.Constant(label), [ast.Eq() | ast.NotEq()], [ast.Name(alias)]):
                name = self.names[alias]
                columns = self.variables.table.matches(name)
                is_time = is_time_name(name) and not str(label)[:1].isalpha()
                is_time = is_time or any(map(holds_dates, columns))
                return bool(columns) and not is_time and (numeric or isinstance(label, str))
        return False

    def _to_python(self, token: re.Match[str]) -> str:
        """Translate a token to Python. Names get aliases, as Python would reject `yield`."""
        text = token[0]
        if token["string"] or token["date"]:
            return repr(text.strip("\"'"))
        if token["name"] and text not in ("and", "or", "not"):
            alias = f"name{len(self.names)}"
            self.names[alias] = text.replace("`", "")
            return f" {alias} "
        return f" {_PYTHON.get(text, text)} "

    def numbers(self, node: ast.expr) -> Floats:
        match node:
            case ast.Constant(int() | float() as number):
                return np.full(len(self.variables), float(str(number)))
            case ast.Name(alias):
                return self.variables.numbers(self.names[alias])
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return calculate(_OPERATORS[type(op)], self.numbers(operand))
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return calculate(_OPERATORS[type(op)], self.numbers(left), self.numbers(right))
            case ast.BoolOp(op, operands):
                return _combine([self.numbers(o) for o in operands], either=isinstance(op, ast.Or))
            case ast.Compare(left, ops, rest) if all(type(op) in _OPERATORS for op in ops):
                pairs = zip(ops, pairwise([left, *rest]), strict=True)
                return _combine([self._compare(a, type(op), b) for op, (a, b) in pairs])
            case ast.Call(ast.Name(alias), arguments, []):
                return self._call(re.sub(r"^(np|numpy)\.", "", self.names[alias]), arguments)
        raise SyntaxError

    def _call(self, function: str, arguments: list[ast.expr]) -> Floats:
        if function not in FUNCTIONS:
            raise unknown("function", function, FUNCTIONS)
        ends = zip((ast.GtE, ast.LtE), arguments[-2:], strict=False)
        match function, arguments:
            case _ if function in _ELEMENTWISE and len(arguments) == _ELEMENTWISE[function].nin:
                return calculate(_ELEMENTWISE[function], *map(self.numbers, arguments))
            case "lag" | "lead" | "diff", [series, *rest] if len(rest) <= 1:
                values, periods = self.numbers(series), self._periods(rest[0]) if rest else 1
                if function == "diff":
                    return self.variables.difference(values, periods)
                return self.variables.lag(values, periods if function == "lag" else -periods)
            case "missing", [series]:
                return np.isnan(self.numbers(series)).astype(np.float64)
            case "inrange", [series, _, _]:
                return _combine([self._compare(series, op, end) for op, end in ends])
            case "tin", [_, _]:
                if (time := self.variables.timeline.time) is None:
                    raise HarsimError("tin() needs a time column. Name one with --time (time=).")
                return _combine([self._compare_times(time, op, end, tin=True) for op, end in ends])
            case _, [series] if function in _CALENDAR and (column := self._times(series)):
                return np.asarray(getattr(pd.DatetimeIndex(column.calendar), function), np.float64)
        raise HarsimError(
            f"{function}() in {self.text!r} has the wrong number or kind of arguments."
        )

    def _periods(self, node: ast.expr) -> int:
        periods = ast.unparse(node)
        require(
            re.fullmatch(r"-?\d+", periods),
            f"The number of periods in {self.text!r} must be a whole number, as in lag(x, 2).",
        )
        return int(periods)

    def _times(self, node: ast.expr) -> TimeColumn | None:
        return self.variables.times(self.names[node.id]) if isinstance(node, ast.Name) else None

    def _compare(self, left: ast.expr, op: type[ast.AST], right: ast.expr) -> Floats:
        if isinstance(right, ast.Name) and not isinstance(left, ast.Name):
            left, op, right = right, _MIRRORED.get(op, op), left
        time, is_equality = self._times(left), op in (ast.Eq, ast.NotEq)
        match left, right:
            case ast.Name(alias), ast.Constant(str() as word) if not (
                time and (time.is_dates or looks_like_date(word))
            ):
                require(
                    is_equality,
                    f"Column {self.names[alias]!r} does not hold dates, so compare it with a "
                    f"number, not with {word!r}.",
                )
                text = self.variables.text(self.names[alias], word)
                return as_floats(text == word if op is ast.Eq else text != word)
            case _ if time:
                return self._compare_times(time, op, right)
            case ast.Name(alias), ast.Constant() | ast.UnaryOp(_, ast.Constant()):
                value = self.numbers(right)
                meant = value.__eq__ if is_equality else self.variables.meant
                numbers = replace(self.variables, meant=meant).numbers(self.names[alias])
                numbers, _ = read_years(numbers)  # Years beside the time column may be rounded too.
                return calculate(_OPERATORS[op], numbers, value)
        return calculate(_OPERATORS[op], self.numbers(left), self.numbers(right))

    def _compare_times(
        self, time: TimeColumn, op: type[ast.AST], node: ast.expr, *, tin: bool = False
    ) -> Floats:
        """Compare with the whole of a period, so that `date <= 1990` includes December."""
        match node:
            case ast.Call(ast.Name(alias), [literal]) if self.names[alias] in _DATE_LITERALS:
                node = literal
        limit = node.value if isinstance(node, ast.Constant) else None
        if not _is_date(limit, time, tin):
            is_split = isinstance(limit, int) and limit in time.values[time.values % 1 > 0] // 1
            if is_split and time.decoded is not None and op not in (ast.Lt, ast.GtE):
                advice = f"For the whole year, compare year({quoted(time.name)})."
                self.variables.table.note(f"Here {limit!r} is only the start of the year. {advice}")
            return calculate(_OPERATORS[op], time.values, self.numbers(node))
        require(limit is not None, f"In {self.text!r}, compare dates with a date such as 1980q1.")
        first, last = date_span(str(limit), self.variables.table.options.date_order)
        side = (time.calendar > last).astype(np.float64) - (time.calendar < first)
        return calculate(_OPERATORS[op], np.where(np.isnat(time.calendar), np.nan, side), 0 * side)


def _is_date(limit: object, time: TimeColumn, tin: bool) -> bool:
    """Whether a limit names a period of the calendar, and is not a number like the times' own."""
    if time.decoded is None:
        return time.is_dates
    if not time.is_dates:  # Beside decimal years, 1990 is a number unless it is an end of tin().
        return isinstance(limit, str) or bool(tin and re.fullmatch(YEAR, str(limit)))
    is_code = isinstance(limit, float) or (isinstance(limit, int) and limit >= 10_000)
    return not (is_code and 1 / 3 < limit / time.values[0] < 3)


def _combine(conditions: list[Floats], *, either: bool = False) -> Floats:
    """Join conditions with "and", or with "or" if `either` is true.

    The result is missing only where it depends on a missing condition: false and missing is false.
    """
    values = np.array(conditions)
    settled = (~np.isnan(values) & ((values != 0) == either)).any(axis=0)
    result = np.where(settled, either, np.where(np.isnan(values).any(axis=0), np.nan, not either))
    return np.where(np.isinf(values).any(axis=0), np.inf, result)
