"""A table of text, which can be written in any format."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import pandas as pd

from harsim.report.wording import number
from harsim.study.selection import ABSENT, spell
from harsim.text import one_line

#: This stands in place of a number when every replication failed.
FAILED = "failed"

_NUMBER = re.compile(r"-?(inf|[\d.,]+(e.\d+)?%?)")


class Entry(NamedTuple):
    """One entry of a table. `beside` holds its standard error and its count of failures."""

    value: str
    beside: str = ""

    def __str__(self) -> str:
        return f"{self.value} {self.beside}".strip()

    @property
    def is_number(self) -> bool:
        """Whether this is a number, or stands in place of one."""
        return self.value in (ABSENT, FAILED) or bool(_NUMBER.fullmatch(self.value))


class TableRow(NamedTuple):
    """`panel` is the heading of the group of rows that this one belongs to."""

    stubs: Sequence[str]
    entries: Sequence[Entry]
    panel: str = ""

    @property
    def has_errors(self) -> bool:
        return any(entry.beside for entry in self.entries)


class Heading(NamedTuple):
    """A text in the header, and the number of columns that it spans."""

    text: str
    span: int


class RowGroup(NamedTuple):
    """A group of rows, under a heading that may be empty."""

    heading: str
    rows: list[TableRow]


@dataclass(frozen=True)
class Table:
    """A table of text.

    Attributes:
        title: What the table shows.
        stubs: The headings of the columns on the left, which hold keys.
        headings: A tuple for each other column, with one item for each line of the header.
        rows: The body.
        notes: The sentences under the table.
        errors_below: Whether the errors go under their numbers. None leaves that to the format.
        nested: Whether an outer key is printed only when it changes.
    """

    title: str
    stubs: Sequence[str]
    headings: Sequence[tuple[str, ...]]
    rows: Sequence[TableRow]
    notes: Sequence[str] = ()
    errors_below: bool | None = None
    nested: bool = False

    def header(self) -> list[list[Heading]]:
        """Return the lines of the header. Neighbours share a heading if all above it agree too."""
        lines = []
        for depth in range(1, len(self.headings[0]) + 1):
            paths = [heading[:depth] for heading in self.headings]
            lines.append([Heading(path[-1], len(list(run))) for path, run in groupby(paths)])
        return lines

    def column(self, index: int) -> list[Entry]:
        return [row.entries[index] for row in self.rows]

    def panels(self) -> Iterator[RowGroup]:
        """Yield each panel, with its rows as they are printed."""
        for heading, rows in groupby(self.rows, attrgetter("panel")):
            printed = []
            above: Sequence[str] = ()
            for row in rows:
                printed.append(row._replace(stubs=_without_repeats(row.stubs, above)))
                if self.nested:
                    above = row.stubs
            yield RowGroup(heading, printed)

    def panels_with_error_rows(self) -> Iterator[RowGroup]:
        """Yield each panel, with a further row for the errors if they go below their numbers."""
        for heading, rows in self.panels():
            lines = []
            for row in rows:
                if self.errors_below and row.has_errors:
                    lines += _numbers_and_errors(row)
                else:
                    lines.append(row)
            yield RowGroup(heading, lines)

    def text_columns(self) -> list[int]:
        """List the columns that have words and no numbers. They are set to the left."""
        found = []
        for index, entries in enumerate(self._columns()):
            if not any(entry.is_number for entry in entries):
                found.append(index)
        return found

    def ragged_columns(self) -> list[int]:
        """List the columns in which only some numbers have an error beside them."""
        found = []
        for index, entries in enumerate(self._columns()):
            errors = [entry.beside for entry in entries if entry.value]
            if any(errors) and not all(errors):
                found.append(index)
        return found

    def _columns(self) -> Iterator[tuple[Entry, ...]]:
        return zip(*(row.entries for row in self.rows), strict=True)


def _without_repeats(stubs: Sequence[str], above: Sequence[str]) -> list[str]:
    """Blank the leading keys that are the same as in the row above."""
    printed = list(stubs)
    for index, text in enumerate(above):
        if stubs[index] != text:
            break
        printed[index] = ""
    return printed


def _numbers_and_errors(row: TableRow) -> list[TableRow]:
    numbers = [Entry(entry.value) for entry in row.entries]
    errors = [Entry("", entry.beside) for entry in row.entries]
    return [row._replace(entries=numbers), TableRow([""] * len(row.stubs), errors)]


def plain_table(
    frame: pd.DataFrame, title: str, digits: int | None = None, n_stubs: int | None = None
) -> Table:
    """Make a table of a data frame, with no pivoting.

    The first `n_stubs` columns are keys. By default these are the leading columns of text.
    """
    if n_stubs is None:
        n_stubs = max(_count_leading_text(frame), 1)
    n_stubs = min(n_stubs, frame.shape[1] - 1)

    columns = []
    for index, (_, column) in enumerate(frame.items()):
        if index >= n_stubs and column.dtype.kind == "f":
            columns.append([number(value, digits) for value in column])
        else:
            columns.append([one_line(text) for text in spell(column)])
    rows = []
    for line in zip(*columns, strict=True):
        rows.append(TableRow(line[:n_stubs], [Entry(text) for text in line[n_stubs:]]))
    names = [one_line(name) for name in frame.columns]
    headings = [(name,) for name in names[n_stubs:]]
    return Table(one_line(title), names[:n_stubs], headings, rows)


def _count_leading_text(frame: pd.DataFrame) -> int:
    """Count the columns before the first that holds numbers."""
    for index, dtype in enumerate(frame.dtypes):
        if dtype.kind in "if":
            return index
    return frame.shape[1]
