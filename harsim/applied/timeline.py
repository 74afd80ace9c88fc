"""The order of the rows in time, and where it breaks."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harsim.applied.dates import Dates, assemble, holds_dates, to_dates
from harsim.applied.numbers import Floats, as_text, looks_like_number, to_numbers
from harsim.applied.spacing import LONGEST_HOLIDAY, find_gaps, holidays
from harsim.applied.table import Table, fold
from harsim.errors import HarsimError, require


@dataclass(frozen=True)
class Timeline:
    """The rows of a table in time order.

    Attributes:
        order: (n,) positions in the table, earliest first.
        stretch: (n,) for each ordered row, the number of gaps before it.
        times: (n,) the sorted numbers or datetimes, or None if the data have none.
        name: The column that the times come from.
    """

    order: NDArray[np.intp]
    stretch: NDArray[np.intp]
    times: NDArray[Any] | None = None
    name: str | None = None

    def label(self, at: int) -> str:
        """The time of an ordered row, as text."""
        assert self.times is not None
        if self.times.dtype.kind == "M":
            return str(pd.Timestamp(self.times[at])).removesuffix(" 00:00:00")
        return f"{self.name} = {self.times[at]:.15g}"

    def describe(self, table: Table, at: int) -> str:
        """An ordered row by its time and its place in the table."""
        row = table.row(int(self.order[at]))
        return row if self.times is None else f"{self.label(at)} in {row}"


def arrange(table: Table, time: str | None) -> Timeline:
    """Order the rows by the column `time`, or by the only date column, or leave them as given."""
    column = _date_column(table) if time is None else table.column(str(time))
    if column is not None:
        return _sort(table, str(column.name), _times(table, column))
    if found := _calendar_columns(table):
        return _sort(table, *found)
    _refuse_newest_first(table)
    table.note(
        "No date column was found, so rows are taken as given, oldest first; "
        "--time (time=) names a column to order them by."
    )
    return _as_given(table)


def arrange_by_index(table: Table) -> Timeline:
    """Order the rows by an index of dates, or leave them as given."""
    index = _index_column(table)
    if index is not None and holds_dates(index):
        return _sort(table, str(index.name), to_dates(table, index))
    table.note("Rows are taken as given, oldest first.")
    return _as_given(table)


def _as_given(table: Table) -> Timeline:
    return Timeline(np.arange(len(table)), np.zeros(len(table), dtype=np.intp))


def _index_column(table: Table) -> pd.Series | None:
    index = table.frame.index
    return pd.Series(index, name=index.name or "index") if index.nlevels == 1 else None


def _date_column(table: Table) -> pd.Series | None:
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


def _calendar_columns(table: Table) -> tuple[str, NDArray[Any]] | None:
    """Times from a column named year, with any named quarter, month and day, if none repeats."""
    columns = {fold(str(column.name)): column for column in table.columns}
    parts = ["year", "month", "day"] if "month" in columns else ["year", "quarter"]
    parts = [part for part in parts if part in columns]
    if "year" in parts:
        with suppress(HarsimError):
            fields = {part: to_numbers(table, columns[part]) for part in parts}
            times = assemble(fields) if len(parts) > 1 else fields["year"]
            if not pd.isna(times).any() and pd.Index(times).is_unique:
                return " and ".join(str(columns[part].name) for part in parts), times
    return None


def _refuse_newest_first(table: Table) -> None:
    """Stop if a column that is named like time, though not known to be it, runs backwards."""
    for column in table.columns:
        if fold(str(column.name)) in ("time", "t", "period", "year", "timestamp"):
            values = pd.to_numeric(as_text(column), errors="coerce")
            require(
                not values.is_monotonic_decreasing or values.is_monotonic_increasing,
                f"Column {column.name!r} runs backwards, so the rows seem to be newest first. Name "
                "the column that orders them with --time (time=), or sort them oldest first.",
            )


def _times(table: Table, column: pd.Series) -> NDArray[Any]:
    if column.dtype.kind == "m":
        return np.asarray(column.dt.total_seconds(), dtype=np.float64)
    cells = as_text(column.head(50)).dropna()
    if holds_dates(column) or not any(map(looks_like_number, cells)):
        return to_dates(table, column)
    numbers = to_numbers(table, column)
    numbers = np.where(np.isfinite(numbers), numbers, np.nan)
    dates = _coded_dates(table, str(column.name), numbers)
    return numbers if dates is None else dates


def _coded_dates(table: Table, name: str, numbers: Floats) -> Dates | None:
    """The dates behind 19590131, 195901 or a spreadsheet's count of days; None for the rest."""
    known = numbers[~np.isnan(numbers)]
    if not known.size or (known % 1).any():
        return None
    low, high = known.min(), known.max()
    if low > 1500_00_00 and high < 2200_00_00:
        fields = {"year": numbers // 10_000, "month": numbers // 100 % 100, "day": numbers % 100}
    elif low > 1500_00 and high < 2200_00:
        part = "quarter" if (known % 100).max() == 4 else "month"
        fields = {"year": numbers // 100, part: numbers % 100}
    elif low > 15_000 and high < 60_000 and fold(name) == "date":
        table.note(f"The numbers in {name!r} are read as spreadsheet dates.")
        return np.asarray(np.datetime64("1899-12-30", "us") + numbers.astype("timedelta64[D]"))
    else:
        return None
    dates = assemble(fields)
    return dates if (~np.isnat(dates)).sum() == known.size else None


def _sort(table: Table, name: str, times: NDArray[Any]) -> Timeline:
    undated = pd.isna(times)
    if undated.any():
        filled = np.flatnonzero(undated)[table.frame[undated].notna().any(axis=1)]
        if filled.size:
            raise HarsimError(
                f"Column {name!r} gives no time for {table.row(int(filled[0]))}. "
                "Fill it in, or remove the row."
            )
    dated = np.flatnonzero(~undated)
    require(dated.size, "The data have no rows with values.")
    order = dated[np.argsort(times[dated], kind="stable")]
    times = times[order]
    timeline = Timeline(order, np.cumsum(np.append(False, find_gaps(times))), times, name)

    repeated = np.flatnonzero(times[1:] == times[:-1])
    if repeated.size:
        at = int(repeated[0])
        raise HarsimError(
            f"Column {name!r} has a repeated time: {timeline.describe(table, at)} and again in "
            f"{table.row(int(order[at + 1]))}. Keep one row for each period, or name another "
            "column with --time (time=)."
        )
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
