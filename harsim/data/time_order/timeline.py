"""The order of the rows in time, and where it breaks."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harsim.data.data_table import DataTable
from harsim.data.numbers import as_text
from harsim.data.time_order.dates import holds_dates
from harsim.data.time_order.spacing import LONGEST_HOLIDAY, find_gaps, holidays
from harsim.data.time_order.time_choice import KEEP_ORDER, ONE_SERIES, ROW_NUMBER, choose
from harsim.data.time_order.time_columns import TimeColumn, read_times
from harsim.errors import HarsimError, require


@dataclass(frozen=True)
class Timeline:
    """The rows of a table in time order.

    Attributes:
        order: (n,) positions in the table, earliest first.
        stretch: (n,) for each ordered row, the number of gaps before it.
        times: (n,) the sorted numbers or datetimes, or None if the data have none.
        name: The column that the times come from.
        assumed: A sentence on how its numbers were turned into dates, if they were.
    """

    order: NDArray[np.intp]
    stretch: NDArray[np.intp]
    times: NDArray[Any] | None = None
    name: str | None = None
    assumed: str = ""

    def label(self, at: int) -> str:
        """The time of an ordered row, as text."""
        assert self.times is not None
        if self.times.dtype.kind == "M":
            return str(pd.Timestamp(self.times[at])).removesuffix(" 00:00:00")
        return f"{self.name} = {self.times[at]:.15g}"

    def describe(self, table: DataTable, at: int) -> str:
        """An ordered row by its time and its place in the table."""
        row = table.row(int(self.order[at]))
        return row if self.times is None else f"{self.label(at)} in {row}"


def arrange(table: DataTable, time: str | None, in_model: Collection[str] = ()) -> Timeline:
    """Order the rows by the column `time`, or by the one that holds time, or leave them as given.

    `in_model` holds the names of the model's variables, which may be called t without being time.
    """
    if time == ROW_NUMBER and not table.matches(ROW_NUMBER):
        table.note("Rows are taken as given, oldest first.")
        return _as_given(table)
    column = _date_column(table) if time is None else table.column(str(time))
    found = choose(table, in_model) if column is None else read_times(table, column)
    return _sort(table, found) if found else _as_given(table)


def arrange_by_index(table: DataTable) -> Timeline:
    """Order the rows by an index of dates, or leave them as given."""
    index = _index_column(table)
    if index is not None and holds_dates(index):
        return _sort(table, read_times(table, index))
    table.note("Rows are taken as given, oldest first.")
    return _as_given(table)


def _as_given(table: DataTable) -> Timeline:
    return Timeline(np.arange(len(table)), np.zeros(len(table), dtype=np.intp))


def _index_column(table: DataTable) -> pd.Series | None:
    index = table.frame.index
    return pd.Series(index, name=index.name or "index") if index.nlevels == 1 else None


def _date_column(table: DataTable) -> pd.Series | None:
    if isinstance(table.frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        return _index_column(table)
    found = [column for column in table.columns if holds_dates(column)]
    found = found or [c for c in table.matches("date") if as_text(c.head(5000)).notna().any()]
    require(
        len(found) <= 1,
        f"Several columns hold dates: {', '.join(str(column.name) for column in found)}. "
        "Name the one that orders the rows with --time (time=).",
    )
    return found[0] if found else None


def _sort(table: DataTable, column: TimeColumn) -> Timeline:
    name, times = column.name, column.times
    assert times is not None
    undated = pd.isna(times)
    if undated.any():
        filled = np.flatnonzero(undated)[table.frame[undated].notna().any(axis=1)]
        if filled.size:
            raise HarsimError(
                f"Column {name!r} gives no time for {table.row(int(filled[0]))}. "
                f"Fill it in, remove the row, or {KEEP_ORDER}."
            )
    dated = np.flatnonzero(~undated)
    require(dated.size, "The data have no rows with values.")
    order = dated[np.argsort(times[dated], kind="stable")]
    times = times[order]
    stretch = np.cumsum(np.append(False, find_gaps(times)))
    timeline = Timeline(order, stretch, times, name, column.assumed)

    repeated = np.flatnonzero(times[1:] == times[:-1])
    if repeated.size:
        at = int(repeated[0])
        raise HarsimError(
            f"Column {name!r} has a repeated time: {timeline.describe(table, at)} and again in "
            f"{table.row(int(order[at + 1]))}. {ONE_SERIES} {column.assumed}".rstrip()
        )
    if column.assumed:
        table.note(column.assumed)
    steps = np.diff(order)
    if (steps > 0).all():
        table.note(f"Rows are in time order by {name!r}.")
    else:
        before = "newest first" if (steps < 0).all() else "out of order"
        table.note(f"Rows were {before} and have been sorted into time order by {name!r}.")
    if (closed := holidays(times)) is not None:
        table.note(
            "The dates are trading days and count as consecutive; weekdays taken for holidays: "
            f"{closed[closed <= LONGEST_HOLIDAY].sum()}."
        )
    return timeline
