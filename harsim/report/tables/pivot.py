"""Arrange results in rows and columns, for any format. No result is averaged or left out."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

from harsim.report.measures import Measure
from harsim.report.view import View
from harsim.report.wording import ABSENT, number, setting, spell
from harsim.text import one_line

DIGITS = 3

_MOST_COLUMNS = 6
_LEAST_FILLED = 0.7


class Entry(NamedTuple):
    """One entry of a table. `beside` holds its standard error and its count of failures."""

    value: str
    beside: str = ""

    def __str__(self) -> str:
        return f"{self.value} {self.beside}".strip()


class TableRow(NamedTuple):
    stubs: Sequence[str]
    entries: Sequence[Entry]


@dataclass(frozen=True)
class Table:
    """A table of text, ready to be written in any format.

    `stubs` are the headings of the columns on the left, which hold keys. `headings` has a tuple for
    each other column, with one item for each line of the header.
    """

    title: str
    stubs: Sequence[str]
    headings: Sequence[tuple[str, ...]]
    rows: Sequence[TableRow]
    notes: Sequence[str] = ()

    def levels(self) -> list[list[tuple[str, int]]]:
        """Return each line of the header as pairs of a heading and the columns that it spans."""
        return [
            [(run[-1], len(list(same))) for run, same in groupby(h[:depth] for h in self.headings)]
            for depth in range(1, len(self.headings[0]) + 1)
        ]


@dataclass(frozen=True)
class Layout:
    """The keys down the side and across the top. Together they identify a row of the summary."""

    view: View
    measure: Measure
    rows: Sequence[str]
    columns: Sequence[str]

    def grid(self) -> pd.DataFrame:
        """Return the summary's index for each entry, or NaN where the study has no result."""
        places = {"row": self._positions(self.rows), "column": self._positions(self.columns)}
        frame = pd.DataFrame(places).reset_index()
        return frame.pivot(index="row", columns="column", values="index")

    def _positions(self, keys: Sequence[str]) -> "pd.Series[int]":
        """Number the combinations of the keys in the study's order, the first key slowest."""
        text = self.view.text
        if not keys:
            return pd.Series(0, text.index)
        nested = {
            i: text.groupby(list(keys[: i + 1]), sort=False).ngroup() for i in range(len(keys))
        }
        return pd.DataFrame(nested).groupby(list(nested)).ngroup()


def first_in_each_row(grid: pd.DataFrame) -> "pd.Series[int]":
    return grid.min(axis="columns").astype(int)


def lay_out(
    view: View,
    rows: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    value: str = "rejection",
) -> Layout:
    """Choose the layout. Any key that varies and that the user did not place joins the rows."""
    view.check_keys([*(rows or ()), *(columns or ())])
    if columns is None:
        columns = _usual_columns(view, rows)
    placed = [*(rows or ()), *columns]
    rows = [*(rows or ()), *view.design_keys(placed), *view.method_keys(placed)]
    if not rows and "method" not in columns:
        rows = ["method"]
    # Two results can have keys that print alike, such as "-" and a missing value. Keep them apart.
    rows += view.independent(["method", "cell"], [*rows, *columns])
    return Layout(view, view.measure(value), rows, columns)


def _usual_columns(view: View, rows: Sequence[str] | None) -> list[str]:
    """Put the methods across the top if they fit, or else another key that leaves few gaps."""
    design, swept = view.design_keys(), view.swept_in_family()
    methods = ["family", "method"] if swept else ["method", "family"]
    if rows is not None:
        candidates = [] if any(map(view.is_of_method, rows)) else methods
    else:
        candidates = methods if view.varies("cell") else ["family"] if swept else []
        candidates += design[::-1] if len(design) > 1 or view.varies("method") else []
        candidates += swept[::-1] if view.varies("family") else []
    for key in candidates:
        others = view.count([*view.design_keys([key]), *view.method_keys([key])])
        width = view.count([key])
        if 1 < width <= _MOST_COLUMNS and len(view.rows) >= _LEAST_FILLED * width * others:
            return [key]
    return []


def study_table(layout: Layout, digits: int = DIGITS) -> Table:
    view, measure, grid = layout.view, layout.measure, layout.grid()
    records = view.rows.to_dict("index")
    stubs = view.text.loc[first_in_each_row(grid), list(layout.rows)].to_numpy()
    tops = view.text.loc[first_in_each_row(grid.T), list(layout.columns)].to_numpy()
    headings = [tuple(map(setting, layout.columns, top)) or (measure.name,) for top in tops]
    rows = [
        TableRow(list(map(one_line, stub)), [_entry(records.get(i), measure, digits) for i in line])
        for stub, line in zip(stubs, grid.to_numpy(), strict=True)
    ]
    notes = [view.background([*layout.rows, *layout.columns])]
    if measure.error:
        notes.append("Monte Carlo standard errors in parentheses.")
    if view.rows["failed"].any() and measure.name != "failed":
        notes.append("In brackets: replications that failed, which count in no rate.")
    if view.rows[measure.name][view.rows["failed"] < view.rows["reps"]].isna().any():
        notes.append(f"A dash: {measure.name} is not defined there.")
    return Table(measure.title, layout.rows, headings, rows, notes)


def _entry(record: dict[Any, Any] | None, measure: Measure, digits: int) -> Entry:
    if record is None:
        return Entry("")
    value, failed = record[measure.name], record["failed"]
    beside = [f"[{failed}]"] if failed and measure.name != "failed" else []
    if pd.isna(value):
        return Entry("failed" if failed == record["reps"] else ABSENT, " ".join(beside))
    if measure.error:
        beside.insert(0, f"({number(record[measure.error], digits)})")
    return Entry(number(value, digits), " ".join(beside))


def plain_table(
    frame: pd.DataFrame, title: str, digits: int | None = None, n_stubs: int | None = None
) -> Table:
    """Make a table of a data frame, with no pivoting.

    The first `n_stubs` columns are keys. By default these are the leading columns of text.
    """
    if n_stubs is None:
        is_number = [dtype.kind in "if" for dtype in frame.dtypes]
        n_stubs = max(is_number.index(True), 1) if any(is_number) else len(is_number)
    n_stubs = min(n_stubs, frame.shape[1] - 1)
    columns = [
        [number(value, digits) for value in column]
        if i >= n_stubs and column.dtype.kind == "f"
        else list(map(one_line, spell(column)))
        for i, (_, column) in enumerate(frame.items())
    ]
    names = list(map(one_line, frame.columns))
    rows = [
        TableRow(line[:n_stubs], [Entry(text) for text in line[n_stubs:]])
        for line in zip(*columns, strict=True)
    ]
    return Table(one_line(title), names[:n_stubs], [(name,) for name in names[n_stubs:]], rows)
