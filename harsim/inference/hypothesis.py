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
_LONGEST_TEXT = 100_000
_NONLINEAR = (
    "Nonlinear restrictions are not supported. Multiply a ratio out, as in 'x1 = 2*x2' for "
    "x1/x2 = 2, or apply the delta method to fit.cov_params()."
)
_EXAMPLES = "Write it like 'x1 x2', 'x1 = x2 = 0', '1.5*x1 = x2' or '(x1 = 0) (x2 = 1)'."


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
            for part in _split(_tokens(text, names)):
                sides = [_linear(ast.parse(side, mode="eval").body, len(names)) for side in part]
                rows += [sides[0] - side for side in sides[1:]] or sides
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
            terms = "".join(
                f" {'-' if w < 0 else '+'} {'' if abs(w) == 1 else f'{abs(w):g}*'}{n}"
                for w, n in zip(row, names, strict=True)
                if w
            )
            lines.append(f"{terms.removeprefix(' + ').strip()} = {value:.10g}")
        return lines


def _independent_rows(R: Array, r: Array) -> list[int]:
    """The rows that earlier ones do not imply, by elimination that ignores the columns' scales."""
    kept: list[int] = []
    pivots: list[tuple[int, Array]] = []
    for i, row in enumerate(np.column_stack([R, r])):
        size = np.abs(row)
        for column, pivot in pivots:
            change = row[column] * pivot
            row, size = row - change, size + np.abs(change)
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


def _tokens(text: str, names: Sequence[str]) -> list[str]:
    """The text as numbers, operators and coefficients, which are renamed c0, c1, ..."""
    index = {name: i for i, name in enumerate(names)}
    if INTERCEPT in index:
        index = dict.fromkeys(_CONSTANT_ALIASES, index[INTERCEPT]) | index
    # In Stata, L.x and L1.x are the same term, and so are D.x and D1.x.
    for pattern, spelling in ((r"\b([LFD])\.", r"\g<1>1."), (r"\b([LFD])1\.", r"\1.")):
        index = {re.sub(pattern, spelling, name): i for name, i in index.items()} | index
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
            is_function = (
                word in ("exp", "log", "ln", "sqrt", "abs") and text[match.end() :][:1] == "("
            )
            require(word != "^" and not is_function, _NONLINEAR)
            raise unknown("coefficient", word, names) if word[0].isalpha() else SyntaxError()
        if match.lastgroup == "number":
            tokens.append(repr(float(word)))
        elif match.lastgroup == "operator":
            tokens.append(word[0])
        else:
            tokens.append(f"c{index.get(word, any_case[word.lower()])}")
    return tokens


def _split(tokens: list[str]) -> list[list[str]]:
    """The equations, each as its sides. A comma or a missing operator starts the next one."""
    parts: list[list[str]] = [[]]
    depth = 0
    for token in tokens:
        last = parts[-1][-1] if parts[-1] else "+"
        if depth == 0 and (token == "," or (last not in "+-*/=" and token not in "+-*/=)")):
            parts.append([])
        depth += (token == "(") - (token == ")")
        if token != "," or depth:
            parts[-1].append(token)
    equations = []
    for part in filter(None, parts):
        depths = np.cumsum([(token == "(") - (token == ")") for token in part])
        if part[0] == "(" and part[-1] == ")" and depths[:-1].min() > 0:
            equations += _split(part[1:-1])
        elif len(parts) > 1 and not any(token.startswith("c") for token in part):
            raise SyntaxError
        else:
            equations.append([side.strip() for side in " ".join(part).split("=")])
    return equations


def _linear(node: ast.expr, k: int) -> Array:
    """An expression as its weights on the k coefficients, followed by its constant term."""
    match node:
        case ast.Name(id=name):
            return np.eye(1, k + 1, int(name[1:]))[0] if name[0] == "c" else np.full(k + 1, np.inf)
        case ast.Constant(value=float(number)):
            return np.append(np.zeros(k), number)
        case ast.UnaryOp(op=sign, operand=operand):
            return -_linear(operand, k) if isinstance(sign, ast.USub) else _linear(operand, k)
        case ast.BinOp(left=left, op=operator, right=right):
            a, b = _linear(left, k), _linear(right, k)
            if isinstance(operator, ast.Add | ast.Sub):
                return a + b if isinstance(operator, ast.Add) else a - b
            if isinstance(operator, ast.Mult) and not a[:-1].any():
                return float(a[-1]) * b
            if not b[:-1].any():
                return a * (float(b[-1]) if isinstance(operator, ast.Mult) else 1 / float(b[-1]))
            raise HarsimError(_NONLINEAR)
    raise SyntaxError
