"""Linear restrictions R theta = r, from matrices or from text in Stata's spelling."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from harsim.errors import HarsimError, require, unknown
from harsim.linalg import Array
from harsim.sample import INTERCEPT

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.])"
_CONSTANT_ALIASES = ("_cons", "const", "mean")
_FUNCTIONS = ("exp", "log", "ln", "sqrt", "abs")
_DEPTH_CHANGE = {"(": 1, ")": -1}
_LONGEST_TEXT = 100_000
_NONLINEAR = (
    "Nonlinear restrictions are not supported. Multiply a ratio out, as in 'x1 = 2*x2' for "
    "x1/x2 = 2, or apply the delta method to fit.cov_params()."
)
_EXAMPLES = "Write it like 'x1 x2', 'x1 = x2 = 0', '1.5*x1 = x2' or '(x1 = 0) (x2 = 1)'."

#: The rows of a matrix R, in a form that can be the key of a cache.
Rows = tuple[tuple[float, ...], ...]


def as_rows(R: Array) -> Rows:
    return tuple(map(tuple, R.tolist()))


@dataclass(frozen=True, eq=False)
class Restrictions:
    """R (p, k) of full row rank and r (p,). `n_dropped` counts the redundant rows left out."""

    R: Array
    r: Array
    n_dropped: int = 0

    @classmethod
    def from_matrix(cls, R: ArrayLike, r: ArrayLike | None, k: int) -> "Restrictions":
        """Check the shapes, drop redundant rows and refuse contradictory ones."""
        try:
            matrix = np.atleast_2d(np.asarray(R, dtype=float))
            values = np.zeros(len(matrix)) if r is None else np.asarray(r, dtype=float).ravel()
        except (TypeError, ValueError):
            raise HarsimError("R and r must be arrays of numbers.") from None
        require(
            matrix.ndim == 2 and matrix.shape[1] == k and len(values) == len(matrix),
            f"R needs {k} columns, one for each coefficient, and r one entry for each row of R. "
            f"Here R has shape {matrix.shape} and r has {len(values)} entries.",
        )
        require(np.isfinite(matrix).all() and np.isfinite(values).all(), "R and r must be finite.")
        kept = _independent_rows(matrix, values)
        require(kept, "The hypothesis restricts no coefficient. " + _EXAMPLES)
        return cls(matrix[kept], values[kept], len(matrix) - len(kept))

    @classmethod
    def parse(cls, text: str, names: Sequence[str]) -> "Restrictions":
        """Read 'a b', 'a = b = 0', '1.168*a = b', '(a = 0) (b = 0)' or 'a = 0, b = 0'."""
        require(len(text) <= _LONGEST_TEXT, f"A hypothesis has at most {_LONGEST_TEXT} characters.")
        rows = []
        try:
            for sides in _equations(_tokens(text, names)):
                rows += _equation_rows(sides, len(names))
        except (SyntaxError, RecursionError, MemoryError, ZeroDivisionError, OverflowError):
            raise HarsimError(
                f"Cannot read {text!r} as linear restrictions on the coefficients. {_EXAMPLES}"
            ) from None
        table = np.reshape(rows, (-1, len(names) + 1))
        return cls.from_matrix(table[:, :-1], 0.0 - table[:, -1], len(names))

    def __and__(self, other: "Restrictions") -> "Restrictions":
        """Both sets at once."""
        both = self.from_matrix(
            np.vstack([self.R, other.R]), np.append(self.r, other.r), self.R.shape[1]
        )
        return Restrictions(both.R, both.r, both.n_dropped + self.n_dropped + other.n_dropped)

    def describe(self, names: Sequence[str]) -> list[str]:
        """One equation for each row."""
        lines = []
        for row, value in zip(self.R, self.r, strict=True):
            terms = []
            for weight, name in zip(row, names, strict=True):
                if weight:
                    terms.append(_signed_term(weight, name))
            left_side = " ".join(terms).removeprefix("+ ").strip()
            lines.append(f"{left_side} = {value:.10g}")
        return lines


def _signed_term(weight: float, name: str) -> str:
    """Such as "+ x1" or "- 2*x1"."""
    sign = "-" if weight < 0 else "+"
    if abs(weight) == 1:
        return f"{sign} {name}"
    return f"{sign} {abs(weight):g}*{name}"


def _independent_rows(R: Array, r: Array) -> list[int]:
    """The rows that earlier ones do not imply, by elimination that ignores the columns' scales."""
    kept: list[int] = []
    pivots: list[tuple[int, Array]] = []
    for i, row in enumerate(np.column_stack([R, r])):
        size = np.abs(row)
        for column, pivot in pivots:
            change = row[column] * pivot
            row = row - change
            size = size + np.abs(change)
        row[np.abs(row) <= 1e-10 * size] = 0
        if row[:-1].any():
            column = int(np.abs(row[:-1]).argmax())
            pivots.append((column, row / row[column]))
            kept.append(i)
        else:
            require(
                row[-1] == 0,
                f"Restriction {i + 1} contradicts itself or the ones before it. Remove one.",
            )
    return kept


def _positions(names: Sequence[str]) -> dict[str, int]:
    """The position of each coefficient, under its name and under its other spellings."""
    index = {name: i for i, name in enumerate(names)}
    if INTERCEPT in index:
        index = dict.fromkeys(_CONSTANT_ALIASES, index[INTERCEPT]) | index
    # In Stata, L.x and L1.x are the same term, and so are D.x and D1.x.
    for pattern, spelling in ((r"\b([LFD])\.", r"\g<1>1."), (r"\b([LFD])1\.", r"\1.")):
        respelt = {re.sub(pattern, spelling, name): i for name, i in index.items()}
        index = respelt | index
    return index


def _tokens(text: str, names: Sequence[str]) -> list[str]:
    """The text as numbers, operators and coefficients, which are renamed c0, c1, ..."""
    index = _positions(names)
    any_case = {name.lower(): i for name, i in index.items()}
    known = "|".join(map(re.escape, sorted(index, key=len, reverse=True)))
    pattern = (
        rf"_b\[(?P<stata>{known})\]|`(?P<quoted>{known})`|(?P<name>{known})(?![\w.])"
        rf"|(?P<number>{_NUMBER})|(?P<operator>==|[-+*/=(),])|(?P<other>[\w.]+|\S)"
    )
    require("**" not in re.sub(known, "", text), _NONLINEAR)
    tokens = []
    for match in re.finditer(pattern, text, flags=re.IGNORECASE):
        word = match[match.lastgroup or 0]
        if match.lastgroup == "other":
            is_function = word in _FUNCTIONS and text.startswith("(", match.end())
            require(word != "^" and not is_function, _NONLINEAR)
            if word[0].isalpha():
                raise unknown("coefficient", word, names)
            raise SyntaxError
        if match.lastgroup == "number":
            tokens.append(repr(float(word)))
        elif match.lastgroup == "operator":
            tokens.append(word[0])
        else:
            tokens.append(f"c{index.get(word, any_case[word.lower()])}")
    return tokens


def _parts(tokens: list[str]) -> list[list[str]]:
    """The tokens of each equation. A comma or a missing operator starts the next one."""
    parts: list[list[str]] = [[]]
    depth = 0
    for token in tokens:
        if depth == 0:
            follows_term = bool(parts[-1]) and parts[-1][-1] not in "+-*/="
            if token == "," or (follows_term and token not in "+-*/=)"):
                parts.append([])
        depth += _DEPTH_CHANGE.get(token, 0)
        if token != "," or depth:
            parts[-1].append(token)
    return parts


def _is_bracketed(part: list[str]) -> bool:
    """Whether one pair of brackets encloses all of it."""
    if part[0] != "(" or part[-1] != ")":
        return False
    depths = np.cumsum([_DEPTH_CHANGE.get(token, 0) for token in part[:-1]])
    return bool(depths.min() > 0)


def _equations(tokens: list[str]) -> list[list[str]]:
    """The equations, each as the texts of its sides."""
    parts = _parts(tokens)
    equations = []
    for part in parts:
        if not part:
            continue
        if _is_bracketed(part):
            equations += _equations(part[1:-1])
        elif len(parts) > 1 and not any(token.startswith("c") for token in part):
            raise SyntaxError
        else:
            equations.append([side.strip() for side in " ".join(part).split("=")])
    return equations


def _equation_rows(sides: list[str], k: int) -> list[Array]:
    """The expressions that an equation sets to zero. A single side is itself set to zero."""
    first, *others = (_linear(ast.parse(side, mode="eval").body, k) for side in sides)
    if not others:
        return [first]
    return [first - other for other in others]


def _linear(node: ast.expr, k: int) -> Array:
    """An expression as its weights on the k coefficients, followed by its constant term."""
    match node:
        case ast.Name(id=name) if name.startswith("c"):
            return np.eye(1, k + 1, int(name[1:])).ravel()
        case ast.Name():  # A number that overflowed is written "inf".
            return np.full(k + 1, np.inf)
        case ast.Constant(value=float(number)):
            return np.append(np.zeros(k), number)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_linear(operand, k)
        case ast.UnaryOp(operand=operand):
            return _linear(operand, k)
        case ast.BinOp(left=left, op=operator, right=right):
            return _combined(_linear(left, k), operator, _linear(right, k))
    raise SyntaxError


def _combined(left: Array, operator: ast.operator, right: Array) -> Array:
    """The sum, difference, product or ratio of two expressions, if that is linear."""
    if isinstance(operator, ast.Add):
        return left + right
    if isinstance(operator, ast.Sub):
        return left - right
    is_product = isinstance(operator, ast.Mult)
    if is_product and not left[:-1].any():
        return float(left[-1]) * right
    require(not right[:-1].any(), _NONLINEAR)
    if is_product:
        return left * float(right[-1])
    return left * (1 / float(right[-1]))
