"""The parts of Stata's syntax that surround and abbreviate a list of variables."""

import re
from dataclasses import dataclass

from harsim.applied.expressions import NAME
from harsim.errors import require

# L(1/4).x, L.(x z) and L(0 4)D.(x z)
OPERATOR_LIST = re.compile(
    r"(?P<before>(?:[LFDSlfds]\d*)*?)(?P<operator>[LFDSlfds])"
    r"(?:\((?P<counts>[\d\s,/]+)\)|(?P<count>\d{0,9})(?=\.\())"
    rf"(?P<after>(?:[LFDSlfds]\d*)*)\.(?:\((?P<names>[^()]*)\)|(?P<name>{NAME}))"
)
_LONGEST_LIST = 1000


@dataclass(frozen=True)
class Command:
    """A command line split up: `model if condition in rows, noconstant`."""

    model: str
    condition: str | None
    rows: str | None
    constant: bool


def outline(text: str) -> str:
    """The text with all that is inside quotes or brackets blanked out, at the same length."""
    text = re.sub(r"""`[^`]*`|"[^"]*"|'[^']*'""", lambda quoted: "_" * len(quoted[0]), text)
    depth, shown = 0, []
    for character in text:
        depth -= character in ")]}"
        shown.append("_" if depth > 0 else character)
        depth += character in "([{"
    return "".join(shown)


def split_command(text: str) -> Command:
    """Take the options and the `if` and `in` clauses off the end of a model."""
    text, options = _cut(text, ",")
    require(
        options is None or (len(options) >= 5 and "noconstant".startswith(options)),
        f"Only noconstant may follow a comma in the model, not {options!r}. Terms take no commas "
        "between them, and other options are passed on their own, as in --level 99 (level=99).",
    )
    text, rows = _cut(text, r"\sin\s(?=\s*[-\dfFlL])")
    text, condition = _cut(text, r"\sif\b")
    if rows is not None and condition is None:
        rows, condition = _cut(rows, r"\sif\b")
    return Command(text, condition, rows, constant=options is None)


def _cut(text: str, pattern: str) -> tuple[str, str | None]:
    found = re.search(pattern, outline(text))
    return (text[: found.start()].strip(), text[found.end() :].strip()) if found else (text, None)


def row_range(text: str, n_rows: int) -> slice:
    """The rows that `in 5/100` means: from 1, inclusive, with f, l and counts from the end."""
    ends = [{"f": "1", "l": "-1"}.get(end.strip(), end) for end in text.lower().split("/")]
    require(
        len(ends) <= 2 and all(re.fullmatch(r"\s*-?\d{1,18}\s*", end) for end in ends),
        f"Cannot read 'in {text}'. Write a range of rows such as 'in 5/100' or 'in -20/l'.",
    )
    first, last = (n + n_rows + 1 if n < 0 else n for n in (int(ends[0]), int(ends[-1])))
    require(1 <= first <= last <= n_rows, f"'in {text}' is not a range within rows 1 to {n_rows}.")
    return slice(first - 1, last)


def expand(found: re.Match[str]) -> list[str]:
    """The single terms of an `OPERATOR_LIST`, named as Stata names them: x, L.x, L2.x."""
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
        require(
            re.fullmatch(r"\d{1,9}(/\d{1,9})?", item),
            f"Cannot read the lags ({text}). Write L(1/4).x.",
        )
        ends = [int(end) for end in item.split("/")]
        require(max(ends) - min(ends) < _LONGEST_LIST, f"({text}) lists too many lags.")
        counts += range(min(ends), max(ends) + 1)
    return counts
