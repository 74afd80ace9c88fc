"""Pick one series out of a table, sort its rows by time, and find its gaps."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harsim.data.data_table import DataTable, Mask, Rows
from harsim.data.time_order.dates import frequencies
from harsim.data.time_order.periods import Periods
from harsim.data.time_order.skipped_rows import find_periods, not_holidays, note_skipped
from harsim.data.time_order.time_choice import (
    AS_GIVEN,
    ROW_NUMBER,
    choose,
    likely_time,
    refuse_repeats,
)
from harsim.data.time_order.time_columns import TimeColumn, annual_rows, try_times
from harsim.errors import HarsimError, HarsimWarning, require


@dataclass(frozen=True)
class Timeline:
    """The rows of one series in time order.

    Attributes:
        order: (n,) the rows' positions in the table, earliest first.
        numbers: (n,) the rows' numbers for `in` and `_n`, which count skipped holidays too.
        periods: The rows' periods, by which lags are formed and gaps are found.
        time: The time column in that order, or None if the data have none.
    """

    order: Rows
    numbers: Rows
    periods: Periods
    time: TimeColumn | None = None

    @classmethod
    def as_given(cls, rows: Rows) -> "Timeline":
        numbers = np.arange(1, len(rows) + 1)
        return cls(rows, numbers, Periods(numbers))

    def gaps_among(self, rows: Rows) -> Rows:
        """The places in `rows` after which the next of them is not the next period."""
        return np.flatnonzero(np.diff(self.periods.numbers[rows]) > 1)

    def describe(self, table: DataTable, at: int) -> str:
        """Name the row at this place in the order by its time and its number in the table."""
        row = table.row(int(self.order[at]))
        return row if self.time is None else f"{self.time.label(at)} in {row}"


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
    picked = _pick_series(table.take(rows), None if as_given else time, labels)
    if picked is not None:
        rows = rows[picked]
        table.note(
            f"The table holds several series. The condition picks one, of {len(rows)} rows, "
            "and lags are formed within it."
        )
    if as_given:
        is_period = find_periods(table.take(rows))
        note_skipped(table, rows[~is_period], "without a time like the others'")
        rows = rows[is_period]
        column = _check_direction(table.take(rows))
    else:
        try:
            order, column = _sort(table.take(rows), time, in_model)
        except HarsimError:
            if labels and picked is None and (meets_all := np.all(labels, axis=0)).any():
                # An error about the rows that the user asked for is more helpful, if they have one.
                _sort(table.take(rows[meets_all]), time, in_model)
            raise
        rows = rows[order]
    if column is None:
        return Timeline.as_given(rows)
    kept = not_holidays(table, rows, column, in_model)
    column = column.take(kept)
    periods = Periods(np.arange(len(kept))) if as_given else Periods.of(column.calendar)
    return Timeline(rows[kept], kept + 1, periods, column)


def _check_direction(table: DataTable) -> TimeColumn | None:
    """Warn if the rows, which keep their order, run backwards, and return their times if they rise.

    Codes such as 195901, and a year with its month, remain numbers and are not returned.
    """
    cells, note = likely_time(table, None), AS_GIVEN
    if cells is None or (column := try_times(table, cells)).is_text:
        table.note(note)
        return None
    forward, backward = column.times[1:] > column.times[:-1], column.times[1:] < column.times[:-1]
    if backward.sum() > 9 * forward.sum():
        note = f"Rows are taken as given, although {column.name!r} runs backwards."
        advice = "Lags are then leads. To sort the rows, leave out --time _n (time='_n')."
        warnings.warn(f"{note} {advice}", HarsimWarning, stacklevel=2)
    table.note(note)
    return column if forward.all() and table.matches(column.name) and not column.assumed else None


def _pick_series(table: DataTable, time: str | None, labels: Sequence[Mask]) -> Mask | None:
    """Mark the rows of the one series that the labels pick, or return None if they pick none.

    Only the conditions that are needed to single out a series are applied. The others, such as
    a condition on a regime, define a subsample, which is taken after lags are formed.
    """
    if not labels or (cells := likely_time(table, time)) is None:
        return None
    times, distinct = pd.factorize(cells)
    kinds = np.append(frequencies(pd.Series(distinct)), -1)[times]

    def is_one_series(conditions: Sequence[Mask]) -> bool:
        rows = np.all([times >= 0, *conditions], axis=0)
        return pd.Index(times[rows]).is_unique and len(np.unique(kinds[rows & (kinds >= 0)])) <= 1

    hints = table.how_read
    if not table.from_file and table.frame.isna().any(axis=None):
        hints += ('pandas reads the label "NA" as missing, unless given keep_default_na=False.',)
    require(
        np.all([times >= 0, *labels], axis=0).any(),
        " ".join(["No row is in the subsample. Check the labels' spelling.", *hints]),
    )
    if is_one_series([]) or not is_one_series(labels):
        return None
    needed = labels
    for label in sorted(labels, key=np.count_nonzero):
        if is_one_series(rest := [other for other in needed if other is not label]):
            needed = rest
    picked = np.asarray(np.all(needed, axis=0))
    # A lone repeated date in the rows that are left out is a mistake, and not a second series.
    if len(times) - len(distinct) == 1 and not np.isin(times[picked], times[~picked]).any():
        return None
    return picked


def _sort(
    table: DataTable, time: str | None, in_model: Collection[str]
) -> tuple[Rows, TimeColumn | None]:
    """The positions of the rows by time, and their times in that order if they have any."""
    if (column := choose(table, time, in_model)) is None:
        return np.arange(len(table)), None
    name, times = column.name, column.times
    undated = pd.isna(times)
    for at in np.flatnonzero(undated)[table.frame[undated].notna().any(axis=1)][:1]:
        raise HarsimError(
            f"Column {name!r} gives no time for {table.row(at)}. Fill it in, or remove the row."
        )
    dated = np.flatnonzero(~undated)
    require(dated.size, "The data have no rows with values.")
    order = dated[np.argsort(times[dated], kind="stable")]
    refuse_repeats(table, column)
    if column.assumed:
        table.note(column.assumed)
    steps = np.diff(order)
    before = "newest first" if (steps < 0).all() else "out of order"
    done = "are in" if (steps > 0).all() else f"were {before} and have been sorted into"
    table.note(f"Rows {done} time order by {name!r}.")
    return order, column.take(order)
