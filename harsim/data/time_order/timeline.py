"""Pick one series out of a table, sort its rows by time, and find its gaps."""

import warnings
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harsim.data.data_table import DataTable, Mask, Rows
from harsim.data.numbers import as_text
from harsim.data.time_order.dates import frequencies, holds_dates, stray_time
from harsim.data.time_order.skipped_rows import find_strays, not_holidays, note_skipped
from harsim.data.time_order.spacing import Times, find_gaps
from harsim.data.time_order.time_choice import (
    AS_GIVEN,
    ROW_NUMBER,
    choose,
    repeated_time,
    time_like_cells,
)
from harsim.data.time_order.time_columns import TimeColumn, annual_rows, read_times
from harsim.errors import HarsimError, HarsimWarning, require


@dataclass(frozen=True)
class Timeline:
    """The rows of one series in time order.

    Attributes:
        order: (n,) the rows' positions in the table, earliest first.
        stretch: (n,) for each of those rows, the number of gaps before it.
        numbers: (n,) the rows' numbers for `in` and `_n`, which count skipped holidays too.
        times: (n,) the sorted numbers or datetimes, or None if the data have none.
        name: The column that the times come from.
        assumed: A sentence on how its numbers were turned into dates, if they were.
        calendar: The rows from which the length of a period and the working days are taken.
    """

    order: Rows
    stretch: Rows
    numbers: Rows
    times: Times | None = None
    name: str | None = None
    assumed: str = ""
    calendar: tuple[int, int | None] = (0, None)

    @classmethod
    def as_given(cls, rows: Rows) -> "Timeline":
        return cls(rows, np.zeros(len(rows), dtype=np.intp), np.arange(1, len(rows) + 1))

    def with_calendar_of(self, first: int, last: int) -> "Timeline":
        """Judge the steps by the rows from `first` to `last`, if they now seem to have a gap."""
        if self.times is None or self.stretch[first] == self.stretch[last]:
            return self
        stretch = _count_gaps(self.times, slice(first, last + 1))
        return replace(self, stretch=stretch, calendar=(first, last + 1))

    def gaps_among(self, rows: Rows) -> Rows:
        """The places in `rows` after which the next of them is not the next period."""
        return np.flatnonzero((np.diff(rows) > 1) | (np.diff(self.stretch[rows]) > 0))

    def label(self, at: int) -> str:
        """The time of the row at this place in the order, as text."""
        assert self.times is not None
        if self.times.dtype.kind == "M":
            return str(pd.Timestamp(self.times[at])).removesuffix(" 00:00:00")
        return f"{self.name} = {round(self.times[at], 9):.15g}"

    def describe(self, table: DataTable, at: int) -> str:
        """Name the row at this place in the order by its time and its number in the table."""
        row = table.row(int(self.order[at]))
        return row if self.times is None else f"{self.label(at)} in {row}"


def arrange(
    table: DataTable, time: str | None, in_model: Collection[str], labels: Sequence[Mask]
) -> Timeline:
    """Put the table's observations in time order.

    Args:
        time: The column that orders the rows, "_n" to keep their order, or None to find one.
        in_model: The names of the model's variables, which may be called t without being time.
        labels: For each condition such as GEO == "Aland", which observations meet it. If the
            table stacks several series, these conditions pick one before it is ordered.
    """
    rows, as_given = table.observed, time == ROW_NUMBER and not table.matches(ROW_NUMBER)
    annual = annual_rows(table)[rows]
    if annual.any() and not annual.all():
        # The figures for whole years are a series of their own, used only if nothing else is.
        keep = ~annual if (np.all([~annual, *labels], axis=0)).any() else annual
        note_skipped(table, rows[~keep], "of another frequency, such as annual averages")
        rows, labels = rows[keep], [label[keep] for label in labels]
    picked = _pick_series(table.take(rows), None if as_given else time, labels) if labels else None
    if picked is not None:
        rows = rows[picked]
        table.note(
            f"The table holds several series. The condition picks one, of {len(rows)} rows, "
            "and lags are formed within it."
        )
    if as_given:
        return _keep_order(table, rows, in_model)
    try:
        timeline = _order(table.take(rows), time, in_model)
    except HarsimError:
        if labels and picked is None and (meets_all := np.all(labels, axis=0)).any():
            # An error about the rows that the user asked for is more helpful, if they have one.
            _order(table.take(rows[meets_all]), time, in_model)
        raise
    order, times = rows[timeline.order], timeline.times
    if times is None:
        return replace(timeline, order=order)
    kept = not_holidays(table.take(rows), timeline.order, times, in_model)
    order, times = order[kept], times[kept]
    return replace(timeline, order=order, stretch=_count_gaps(times), numbers=kept + 1, times=times)


def _keep_order(table: DataTable, rows: Rows, in_model: Collection[str]) -> Timeline:
    """Take the rows as given, without totals and holidays, and warn if time runs backwards."""
    strays = find_strays(table.take(rows))
    note_skipped(table, rows[strays], "without a time like the others'")
    rows = rows[~strays]
    series, kept, note = replace(table.take(rows), notes=[]), np.arange(len(rows)), AS_GIVEN
    with suppress(HarsimError):
        dated = _date_columns(series)
        for column in (dated or time_like_cells(series))[:1]:
            times = read_times(series, column).times
            assert times is not None
            forward, backward = times[1:] > times[:-1], times[1:] < times[:-1]
            if forward.all() and dated and holds_dates(column):
                kept = not_holidays(table, rows, times, in_model)
            elif backward.sum() > 9 * forward.sum():
                note = f"Rows are taken as given, although {column.name!r} runs backwards."
                advice = "Lags are then leads. To sort the rows, leave out --time _n (time='_n')."
                warnings.warn(f"{note} {advice}", HarsimWarning, stacklevel=2)
    table.note(note)
    return replace(Timeline.as_given(rows[kept]), numbers=kept + 1)


def _pick_series(table: DataTable, time: str | None, labels: Sequence[Mask]) -> Mask | None:
    """Mark the rows of the one series that the labels pick, or return None if they pick none.

    Only the conditions that are needed to single out a series are applied. The others, such as
    a condition on a regime, define a subsample, which is taken after lags are formed.
    """
    columns = [table.column(str(time))] if time else _date_columns(table) or time_like_cells(table)
    if not columns:
        return None
    times, distinct = pd.factorize(max(columns, key=pd.Series.nunique))
    kinds = np.append(frequencies(pd.Series(distinct)), -1)[times]

    def meeting(conditions: Sequence[Mask]) -> Mask:
        return np.asarray(np.all([times >= 0, *conditions], axis=0))

    def is_one_series(rows: Mask) -> bool:
        return pd.Index(times[rows]).is_unique and len(np.unique(kinds[rows & (kinds >= 0)])) <= 1

    needed, hints = list(labels), table.how_read
    if not table.from_file and table.frame.isna().any(axis=None):
        hints += ('pandas reads the label "NA" as missing, unless given keep_default_na=False.',)
    require(
        meeting(needed).any(),
        " ".join(["No row is in the subsample. Check the labels' spelling.", *hints]),
    )
    if is_one_series(meeting([])) or not is_one_series(meeting(needed)):
        return None
    while fewer := [
        rest
        for rest in (needed[:i] + needed[i + 1 :] for i in range(len(needed)))
        if is_one_series(meeting(rest))
    ]:
        needed = max(fewer, key=lambda rest: meeting(rest).sum())
    picked = np.asarray(np.all(needed, axis=0))
    # A lone repeated date in the rows that are left out is a mistake, and not a second series.
    if len(times) - len(distinct) == 1 and not np.isin(times[picked], times[~picked]).any():
        return None
    return picked


def _order(table: DataTable, time: str | None, in_model: Collection[str]) -> Timeline:
    columns = _date_columns(table) if time is None else [table.column(str(time))]
    key = table.key_column
    if key is not None and not holds_dates(key) and all(c.name == key.name for c in columns):
        # Among years or coded dates, a stray number would otherwise be sorted in as a time.
        strays = find_strays(table)
        for at in np.flatnonzero(strays)[as_text(key[strays]).notna()][:1]:
            if as_text(key[~strays]).dropna().is_unique:
                raise stray_time(table, key, at)
    if not columns:
        found = choose(table, in_model)
        return _sort(table, found) if found else Timeline.as_given(np.arange(len(table)))
    try:
        first, *others = (read_times(table, column) for column in columns)
        agree = all(_agree(first, other) for other in others)
    except HarsimError:
        if len(columns) == 1:
            raise
        agree = False
    require(
        agree,
        f"Several columns hold dates: {', '.join(str(column.name) for column in columns)}. "
        "Name the one that orders the rows with --time (time=).",
    )
    return _sort(table, first)


def _date_columns(table: DataTable) -> list[pd.Series]:
    """The columns of dates. One that never changes, such as the date of a download, is ignored."""
    index = table.frame.index
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return [pd.Series(index, name=index.name or "index")]
    found = [column for column in table.possible_times if holds_dates(column)]
    changing = [c for c in found if c.head(5000).nunique() > 1 or c.nunique() > 1]
    if changing or (found and not time_like_cells(table)):
        return changing or found[:1]
    named = [c for c in table.possible_times if str(c.name).lower() == "date"]
    return [c for c in named if as_text(c.head(5000)).notna().any() and not holds_dates(c)]


def _agree(one: TimeColumn, other: TimeColumn) -> bool:
    """Whether two columns of dates give the rows the same order and the same gaps."""
    assert one.times is not None and other.times is not None
    (ranks, a), (other_ranks, b) = (pd.factorize(t, sort=True) for t in (one.times, other.times))
    return np.array_equal(ranks, other_ranks) and np.array_equal(find_gaps(a), find_gaps(b))


def _count_gaps(times: Times, sample: slice = slice(None)) -> Rows:
    return np.cumsum(np.append(False, find_gaps(times, sample)))


def _sort(table: DataTable, column: TimeColumn) -> Timeline:
    name, times = column.name, column.times
    assert times is not None
    undated = pd.isna(times)
    for at in np.flatnonzero(undated)[table.frame[undated].notna().any(axis=1)][:1]:
        raise HarsimError(
            f"Column {name!r} gives no time for {table.row(at)}. Fill it in, or remove the row."
        )
    dated = np.flatnonzero(~undated)
    require(dated.size, "The data have no rows with values.")
    order = dated[np.argsort(times[dated], kind="stable")]

    for at in np.flatnonzero(times[order][1:] == times[order][:-1])[:1]:
        timeline = Timeline(order, order, order, times[order], name)
        found = (
            f"Column {name!r} has a repeated time: {timeline.describe(table, at)} and again in "
            f"{table.row(int(order[at + 1]))}. {column.assumed}"
        )
        raise repeated_time(table, times, found.rstrip())
    if column.assumed:
        table.note(column.assumed)
    steps = np.diff(order)
    before = "newest first" if (steps < 0).all() else "out of order"
    done = "are in" if (steps > 0).all() else f"were {before} and have been sorted into"
    table.note(f"Rows {done} time order by {name!r}.")
    return replace(Timeline.as_given(order), times=times[order], name=name, assumed=column.assumed)
