"""Stata's `if` and `in` clauses, its options after the comma, and its lists of lags."""

import re
from dataclasses import dataclass
from typing import Any

from harsim.data.formula import UNSUPPORTED
from harsim.data.formula.expressions import NAME
from harsim.errors import HarsimError, require

# This matches a list of lags or of variables, such as L(1/4).x, L.(x z) or L(0 4)D.(x z).
OPERATOR_LIST = re.compile(
    r"(?P<before>(?:[LFDSlfds]\d*)*?)(?P<operator>[LFDSlfds])"
    r"(?:\((?P<counts>[\d\s,/]+)\)|(?P<count>\d{0,9})(?=\.\())"
    rf"(?P<after>(?:[LFDSlfds]\d*)*)\.(?:\((?P<names>[^()]*)\)|(?P<name>{NAME}))"
)
_LONGEST_LIST = 1000
# Each option, with its shortest abbreviation and the type of the value in its brackets.
_OPTIONS: dict[str, tuple[str, type | None]] = {
    "noconstant": ("noc", None),
    "kernel": ("ker", str),
    "level": ("l", float),
    "lag": ("lag", int),
}


@dataclass(frozen=True)
class StataClauses:
    """The parts of `model if condition in rows, noconstant`."""

    model: str
    condition: str | None
    rows: str | None
    constant: bool


def without_quotes(text: str) -> str:
    """Replace each character of a quoted name or label by an underscore."""
    return re.sub(r"""`[^`]*`|"[^"]*"|'[^']*'""", lambda quoted: "_" * len(quoted[0]), text)


def outline(text: str) -> str:
    """Replace each character inside quotes or brackets by an underscore.

    A search of the result finds only top-level commas and keywords, at their original positions.
    """
    depth, shown = 0, []
    for character in without_quotes(text):
        depth -= character in ")]}"
        shown.append("_" if depth > 0 else character)
        depth += character in "([{"
    return "".join(shown)


def split_command(text: str) -> StataClauses:
    """Take the options and the `if` and `in` clauses off the end of a model."""
    text, options = split_options(text)
    for name in options:
        require(
            name == "noconstant",
            f"{name}() does not apply here. It goes after the model of har, newey or gmmhar.",
        )
    text, rows = _cut(text, r"\sin\s(?=\s*[-\dfFlL])")
    text, condition = _cut(text, r"\sif\b")
    if rows is not None and condition is None:
        rows, condition = _cut(rows, r"\sif\b")
    return StataClauses(text, condition, rows, constant=not options)


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """The text before the comma, and the options after it under their full names."""
    bare = without_quotes(text)
    require(not re.search(r"\[\s*([afip]w|w)[a-z]*\s*=", bare), UNSUPPORTED["weights"])
    require("#" not in _cut(bare, ",")[0], UNSUPPORTED["#"])
    text, rest = _cut(text, ",")
    options: dict[str, Any] = {}
    for found in re.finditer(r"(\w+)(?:\s*\(([^()]*)\))?|[^\s,]+", rest or ""):
        name, value = _option(found[0], (found[1] or "").lower(), found[2])
        require(name not in options, f"{name} is given twice after the comma. Keep one.")
        options[name] = value
    return text, options


def _option(typed: str, word: str, value: str | None) -> tuple[str, Any]:
    require(word != "force", UNSUPPORTED["force"])
    require(word not in ("fe", "re", "i", "cluster", "absorb"), UNSUPPORTED["panel"])
    for name, (shortest, kind) in _OPTIONS.items():
        if name.startswith(word) and word.startswith(shortest):
            if kind is None:
                require(value is None, f"{name} takes no value, so {typed!r} is not an option.")
                return name, True
            try:
                return name, kind((value or "").strip(" \"'"))
            except ValueError:
                break
    raise HarsimError(
        f"Cannot read {typed!r} after the comma in the model. The options there are noconstant, "
        "kernel(NAME), level(#) and lag(#), with a whole number of lags. Terms take no commas "
        "between them, and other options are passed on their own, as in --K 20 (K=20)."
    )


def _cut(text: str, pattern: str) -> tuple[str, str | None]:
    found = re.search(pattern, outline(text))
    return (text[: found.start()].strip(), text[found.end() :].strip()) if found else (text, None)


def row_range(text: str, n_rows: int) -> slice:
    """The rows of `in 5/100`. As in Stata, f is the first row, and l or -1 is the last."""
    ends = [{"f": "1", "l": "-1"}.get(end.strip(), end) for end in text.lower().split("/")]
    require(
        len(ends) <= 2 and all(re.fullmatch(r"\s*-?\d{1,18}\s*", end) for end in ends),
        f"Cannot read 'in {text}'. Write a range of rows such as 'in 5/100' or 'in -20/l'.",
    )
    first, last = (n + n_rows + 1 if n < 0 else n for n in (int(ends[0]), int(ends[-1])))
    require(1 <= first <= last <= n_rows, f"'in {text}' is not a range within rows 1 to {n_rows}.")
    return slice(first - 1, last)


def expand(found: re.Match[str]) -> list[str]:
    """Write out a list such as L(0/2).x as Stata does, which gives x, L.x and L2.x."""
    counts = _counts(found["counts"]) if found["counts"] else [int(found["count"] or 1)]
    names = [found["name"]] if found["name"] else re.findall(NAME, found["names"])
    require(
        names and not re.sub(rf"{NAME}|[\s+]", "", found["names"] or ""),
        f"Cannot read {found[0]!r}. The brackets take column names, as in L.(x z); "
        "for the lag of an expression, write lag(x - z).",
    )
    steps = [f"{found['operator']}{n if n > 1 else ''}" if n else "" for n in counts]
    prefixes = [found["before"] + step + found["after"] for step in steps]
    return [f"{prefix}.{name}" if prefix else name for name in names for prefix in prefixes]


def _counts(text: str) -> list[int]:
    counts: list[int] = []
    for item in re.sub(r"\s*/\s*", "/", text).replace(",", " ").split() or [text]:
        is_range = re.fullmatch(r"\d{1,9}(/\d{1,9})?", item)
        require(is_range, f"Cannot read the lags ({text}). Write L(1/4).x.")
        ends = [int(end) for end in item.split("/")]
        require(max(ends) - min(ends) < _LONGEST_LIST, f"({text}) lists too many lags.")
        counts += range(min(ends), max(ends) + 1)
    return counts
