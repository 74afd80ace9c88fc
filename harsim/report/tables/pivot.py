"""Turn a layout into a table of text, which can be written in any format."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

from harsim.report.measures import largest_error
from harsim.report.naming.names import capitalised, uncapitalised
from harsim.report.tables.layout import MEASURE, Layout, first_in_each_row
from harsim.report.wording import ABSENT, number, spell
from harsim.text import one_line

DIGITS = 3
#: The places for Monte Carlo standard errors.
ERRORS = ("beside", "below", "note", "none")

_FAILURES = {
    "drop": "count in no rate",
    "reject": "count as rejections",
    "accept": "count as acceptances",
}


class Entry(NamedTuple):
    """One entry of a table. `beside` holds its standard error and its count of failures."""

    value: str
    beside: str = ""

    def __str__(self) -> str:
        return f"{self.value} {self.beside}".strip()


class TableRow(NamedTuple):
    """`panel` is the heading of the group of rows that this one belongs to."""

    stubs: Sequence[str]
    entries: Sequence[Entry]
    panel: str = ""


@dataclass(frozen=True)
class Table:
    """A table of text, ready to be written in any format.

    `stubs` are the headings of the columns on the left, which hold keys. `headings` has a tuple for
    each other column, with one item for each line of the header. `below` says whether the errors go
    under their numbers, and None leaves that to the format. If the rows are `nested`, an outer key
    is printed only when it changes.
    """

    title: str
    stubs: Sequence[str]
    headings: Sequence[tuple[str, ...]]
    rows: Sequence[TableRow]
    notes: Sequence[str] = ()
    below: bool | None = None
    nested: bool = False

    def levels(self) -> list[list[tuple[str, int]]]:
        """Return each line of the header as pairs of a heading and the columns that it spans."""
        return [
            [(run[-1], len(list(same))) for run, same in groupby(h[:depth] for h in self.headings)]
            for depth in range(1, len(self.headings[0]) + 1)
        ]

    def panels(self) -> Iterator[tuple[str, list[TableRow]]]:
        """Yield each panel's heading and its rows as they are printed."""
        for heading, rows in groupby(self.rows, lambda row: row.panel):
            printed: list[TableRow] = []
            above: Sequence[str] = ()
            for row in rows:
                same = [
                    self.nested and row.stubs[: i + 1] == above[: i + 1]
                    for i in range(len(row.stubs))
                ]
                stubs = [
                    "" if hidden else text for text, hidden in zip(row.stubs, same, strict=True)
                ]
                printed.append(row._replace(stubs=stubs))
                above = row.stubs
            yield heading, printed

    def lines(self) -> Iterator[tuple[str, list[TableRow]]]:
        """Yield the same, with a further row for the errors if they go below."""
        for heading, rows in self.panels():
            yield heading, [line for row in rows for line in (_split(row) if self.below else [row])]

    def text_columns(self) -> list[int]:
        """List the columns that have words and no numbers. They are set to the left."""
        columns = zip(*([entry.value for entry in row.entries] for row in self.rows), strict=True)
        return [i for i, texts in enumerate(columns) if not any(map(_is_number, texts))]

    def ragged_columns(self) -> list[int]:
        """List the columns in which only some numbers have an error beside them."""
        columns = zip(*(row.entries for row in self.rows), strict=True)
        return [
            i for i, own in enumerate(columns) if len({not e.beside for e in own if e.value}) > 1
        ]


def _is_number(text: str) -> bool:
    return text in (ABSENT, "failed") or bool(re.fullmatch(r"-?(inf|[\d.,]+(e.\d+)?%?)", text))


def _split(row: TableRow) -> list[TableRow]:
    numbers = row._replace(entries=[Entry(entry.value) for entry in row.entries])
    errors = TableRow([""] * len(row.stubs), [Entry("", entry.beside) for entry in row.entries])
    return [numbers, errors] if any(entry.beside for entry in row.entries) else [numbers]


def study_table(layout: Layout, digits: int = DIGITS, errors: str | None = None) -> Table:
    """Write the entries with `digits` decimals, and put their errors in one of `ERRORS`."""
    view, grid, names = layout.view, layout.grid(), layout.view.names
    titles = {measure.name: measure.title for measure in layout.measures}

    def setting(key: str, value: str) -> str:
        if key == MEASURE:
            return titles[value]
        return "" if key == "delta" and value == ABSENT else names.setting(key, value)

    def stub(key: str, value: str) -> str:
        return titles[value] if key == MEASURE else names.value(key, value)

    records = view.rows[["value", "error", MEASURE, "failed", "reps"]].to_dict("index")
    shows_errors, rows = errors not in ("note", "none"), []
    sides: list[Any] = view.text.loc[first_in_each_row(grid)].to_dict("records")
    for side, line in zip(sides, grid.to_numpy(), strict=True):
        entries = [_entry(records.get(i), digits, shows_errors) for i in line]
        panel = ", ".join(setting(key, side[key]) for key in layout.panels)
        rows.append(TableRow([stub(key, side[key]) for key in layout.rows], entries, panel))
    tops = view.text.loc[first_in_each_row(grid.T), list(layout.columns)].to_numpy()
    alone = layout.measures[0].name if names.is_typed else layout.measures[0].title
    headings = [tuple(map(setting, layout.columns, top)) or (alone,) for top in tops]

    first, *others = titles.values()
    *most, last = [first, *map(uncapitalised, others)]
    title = f"{', '.join(most)} and {last}" if most else last
    stubs = [names.heading(key) for key in layout.rows]
    below = None if errors is None else errors == "below"
    return Table(capitalised(title), stubs, headings, rows, _notes(layout, errors), below, True)


def _notes(layout: Layout, errors: str | None) -> list[str]:
    view, rows = layout.view, layout.view.rows
    notes = [view.background([*layout.panels, *layout.rows, *layout.columns])]
    if "benchmark" in rows and rows["benchmark"].notna().any():
        notes.append(
            view.only(rows[MEASURE] == "power_loss").about_power_loss(rows["benchmark"]).strip()
        )
    if errors == "note":
        notes.append(largest_error(rows["error"]).strip())
    elif errors != "none" and any(measure.error for measure in layout.measures):
        notes.append("Monte Carlo standard errors in parentheses.")
    failing = rows[(rows["failed"] > 0) & (rows[MEASURE] != "failed")]
    if len(failing):
        ways = failing.get("on_failure", pd.Series(["drop"])).unique()
        counted = _FAILURES[ways[0]] if len(ways) == 1 else "count as each method's on_failure says"
        notes.append(f"In brackets: replications that failed, which {counted}.")
    if len(lacking := rows[MEASURE][rows["value"].isna() & (rows["failed"] < rows["reps"])]):
        notes.append(f"A dash: {' or '.join(lacking.unique())} is not defined there.")
    for measure in layout.measures:
        notes.append(view.only(rows[MEASURE] == measure.name).remarks(measure).strip())
    return [note for note in dict.fromkeys(notes) if note]


def _entry(record: dict[Any, Any] | None, digits: int, shows_errors: bool) -> Entry:
    if record is None:
        return Entry("")
    value, failed = record["value"], record["failed"]
    beside = [f"[{failed}]"] if failed and record[MEASURE] != "failed" else []
    if pd.isna(value):
        return Entry("failed" if failed == record["reps"] else ABSENT, " ".join(beside))
    is_exact = record[MEASURE] == "power_loss" and record["error"] == 0
    if shows_errors and pd.notna(record["error"]) and not is_exact:
        beside.insert(0, f"({number(record['error'], digits)})")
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
