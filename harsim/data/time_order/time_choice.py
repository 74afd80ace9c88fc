"""Choose the column that orders the rows of a table.

A column that looks like time is never ignored in silence. It orders the rows, or causes a
refusal, or is named in a note that says that the rows were taken as given.
"""

import shlex
from collections.abc import Collection

import numpy as np
import pandas as pd

from harsim.data.data_table import DataTable, Mask, fold, quoted
from harsim.data.numbers import as_text, holds_numbers
from harsim.data.time_order.dates import frequencies, holds_dates, unlike_the_others
from harsim.data.time_order.periods import STEP_TOLERANCE, Periods, Times
from harsim.data.time_order.skipped_rows import find_periods
from harsim.data.time_order.time_columns import (
    CYCLES,
    TimeColumn,
    candidates,
    is_time_name,
    read_times,
    try_times,
)
from harsim.errors import FOR_PANEL_DATA, HarsimError, require

#: The value of `time` that keeps the rows as they are.
ROW_NUMBER = "_n"
AS_GIVEN = "Rows are taken as given, oldest first."
KEEP_ORDER = (
    f"pass --time {ROW_NUMBER} (time={ROW_NUMBER!r}) if the rows are consecutive periods of one "
    "series, oldest first"
)
_CHOOSE = f"Name the column that orders the rows with --time (time=), or {KEEP_ORDER}."


def choose(table: DataTable, time: str | None, in_model: Collection[str]) -> TimeColumn | None:
    """The column that gives each row a time of its own, or None to take the rows as given."""
    columns, key = _date_columns(table, time), table.key_column
    if key is not None and not holds_dates(key) and all(c.name == key.name for c in columns):
        # Among years or coded dates, a number that is no period would otherwise be sorted in.
        text, is_period = as_text(key), find_periods(table)
        for at in np.flatnonzero(~is_period & text.notna())[:1]:
            if text[is_period].dropna().is_unique:
                raise unlike_the_others(table, key, at)
    require(
        len(columns) < 2 or _agree([try_times(table, column) for column in columns]),
        f"Several columns hold dates: {', '.join(str(column.name) for column in columns)}. "
        "Name the one that orders the rows with --time (time=).",
    )
    return read_times(table, columns[0]) if columns else _choose_among_numbers(table, in_model)


def likely_time(table: DataTable, time: str | None) -> pd.Series | None:
    """The finest column of times, which need not be readable, in order or free of repeats."""
    columns = _date_columns(table, time)
    columns = columns or [pd.Series(c.values, name=c.name) for c in _time_like(table)]
    return max(columns, key=pd.Series.nunique, default=None)


def refuse_repeats(table: DataTable, column: TimeColumn) -> None:
    times = pd.Index(column.times)
    for again in np.flatnonzero(times.duplicated() & times.notna())[:1]:
        first = int((times == times[again]).argmax())
        found = (
            f"Column {column.name!r} has a repeated time: {column.label(first)} in "
            f"{table.row(first)} and again in {table.row(again)}. {column.assumed}"
        )
        raise _repeated_time(table, column.times, found.rstrip())


def _repeated_time(table: DataTable, times: Times, found: str) -> HarsimError:
    """The error for times that repeat. In a panel, it says how to pick one series.

    Args:
        times: The time of each row of the table.
        found: A sentence that says where the first repeat is.
    """
    codes = pd.factorize(times)[0]
    repeats = pd.Index(codes).duplicated().sum()
    labels, few = [], 4 * repeats < len(codes)
    for column in table.columns:
        if holds_dates(column) or is_time_name(str(column.name)):
            continue
        cells, numeric = as_text(column, keep="NA"), holds_numbers(column)
        units, names = pd.factorize(cells)
        left = pd.MultiIndex.from_arrays([codes, units]).duplicated().sum()
        if numeric and (left or few or cells.str.contains(r"\.\d*[1-9]").any()):
            continue
        if left < repeats and repeats > 1 and 1 < len(names) <= len(codes) / 3:
            value = names[0] if numeric else f'"{names[0]}"'
            condition = f"{quoted(str(column.name))} == {value}"
            labels.append((numeric, left, len(names), str(column.name), condition))
    if labels:
        *_, count, name, condition = min(labels)
        return HarsimError(
            f"{found} The data hold {count} series, told apart by {name!r}, and panels are not "
            f"supported. Fit one series at a time, as with --subset {shlex.quote(condition)} "
            f"(subset=), joined by & to any condition that you already have. {FOR_PANEL_DATA}"
        )
    if few:
        return HarsimError(f"{found} Correct the time, or remove one of the rows.")
    return HarsimError(
        f"{found} Panels are not supported, so keep one row for each period. Otherwise, name "
        f"another column with --time (time=), or {KEEP_ORDER}. {FOR_PANEL_DATA}"
    )


def _date_columns(table: DataTable, time: str | None) -> list[pd.Series]:
    """The named column, or those of dates but for a constant one, such as a download's date."""
    if time is not None:
        return [table.column(str(time))]
    index = table.frame.index
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return [pd.Series(index, name=index.name or "index")]
    found = [column for column in table.possible_times if holds_dates(column)]
    changing = [c for c in found if c.head(5000).nunique() > 1 or c.nunique() > 1]
    if changing or (found and not _time_like(table)):
        return changing or found[:1]
    named = [c for c in table.possible_times if str(c.name).lower() == "date"]
    return [c for c in named if as_text(c.head(5000)).notna().any() and not holds_dates(c)]


def _agree(columns: list[TimeColumn]) -> bool:
    """Whether columns of dates give the rows the same order and the same gaps."""
    orders = [pd.factorize(column.times, sort=True) for column in columns if not column.is_text]
    patterns = {(ranks.tobytes(), Periods.of(times).numbers.tobytes()) for ranks, times in orders}
    return len(orders) == len(columns) and len(patterns) == 1


def _time_like(table: DataTable) -> list[TimeColumn]:
    """The columns that move as time does, apart from seasons without a year."""
    return [c for c in candidates(table) if _acts_as_time(c, in_model=False) and not _is_season(c)]


def _choose_among_numbers(table: DataTable, in_model: Collection[str]) -> TimeColumn | None:
    variables, possible = set(map(fold, in_model)), list(candidates(table))
    found = [c for c in possible if _acts_as_time(c, fold(c.name) in variables)]
    readable = [column for column in found if not column.is_text]
    if usable := [column for column in readable if pd.Index(_known(column.times)).is_unique]:
        chosen = max(usable, key=lambda column: (column.is_dates, is_time_name(column.name)))
        _check_choice(chosen, readable)
        return chosen
    for column in found:
        if column.is_text:
            _check_text(table, column.name)
        else:
            _check_order_given(table, column, fold(column.name) in variables)
    note = "No date column was found, so rows are taken as given, oldest first"
    if names := [repr(c.name) for c in possible if is_time_name(c.name) or c.is_dates]:
        note += f" (not taken for time: {', '.join(names)})"
    note += "; --time (time=) names a column to order them by."
    table.note(note if possible or not table.time_in_index else AS_GIVEN)
    return None


def _acts_as_time(column: TimeColumn, in_model: bool) -> bool:
    """Whether the values move as time does, and not as a measurement such as a temperature."""
    named_as_time, is_year = is_time_name(column.name), column.part == "year"
    if column.is_text:
        return named_as_time
    times = _known(column.times)
    distinct = np.unique(times)
    if len(distinct) < (2 if column.is_dates or is_year else 3):
        return False
    if column.is_dates and (named_as_time or not column.assumed):
        return True
    if not (named_as_time or column.is_dates) and np.median(np.diff(distinct)) > 1:
        return False
    # Time marches: most changes from row to row are one period, in one direction.
    steps = np.diff(times).astype(np.float64)
    moves = steps[steps != 0] / np.median(np.diff(distinct).astype(np.float64))
    marches = any(np.mean(np.abs(moves - way) <= STEP_TOLERANCE) > 0.6 for way in (1, -1))
    if _is_even(distinct) and (len(distinct) == len(times) or marches):
        return True
    if not named_as_time:
        return False
    if is_year and (steps < 0).any() and not (times % 1).any():
        return True
    if in_model:
        return bool((steps <= 0).all())
    if column.decoded is not None and len(distinct) < len(times) and np.mean(steps > 0) > 0.9:
        return True  # The years of several series are stacked.
    return bool((steps >= 0).all() or (steps <= 0).all() or not (times % 1).any())


def _check_choice(chosen: TimeColumn, found: list[TimeColumn]) -> None:
    """Refuse to sort by a column that may not be time, or that another one contradicts."""
    dated = np.flatnonzero(~pd.isna(chosen.times))
    order = dated[np.argsort(chosen.times[dated])]
    even = _is_even(chosen.times[order])
    steps = np.diff(order)
    require(
        chosen.is_dates
        or (steps > 0).all()
        or (is_time_name(chosen.name) and (even or (steps < 0).all())),
        f"Column {chosen.name!r} may be time, and it is out of order. {_CHOOSE}",
    )
    for other in found:
        times = _known(other.times[order])
        is_time = pd.Index(times).is_unique or other.part == "year" or other.is_dates
        require(
            _is_season(other) or not is_time or (times[1:] >= times[:-1]).all(),
            f"Columns {chosen.name!r} and {other.name!r} both look like time, and put the rows in "
            f"different orders. {_CHOOSE}",
        )


def _check_text(table: DataTable, name: str) -> None:
    """Refuse a column that is named like time and has unreadable times, not just a few labels."""
    text = as_text(table.column(name))
    cells, kinds = text.dropna(), frequencies(text.dropna())
    if kinds.size and kinds.min() >= 0 and np.ptp(kinds):
        found = f"{table.cell(text, cells.index[kinds != kinds[0]][0])}, so it mixes frequencies."
        raise _repeated_time(table, text.to_numpy(), found)
    if cells.head(5000).str.contains(r"\d").any() and cells.nunique() > CYCLES["month"]:
        at = cells.index[int(kinds.argmin())]
        raise HarsimError(
            f"Column {name!r} is named like time, but {text[at][:60]!r} in {table.row(at)} is no "
            f"date or number. Write it like 1959-01-31, 1959q1 or 1959m1, or {KEEP_ORDER}."
        )


def _check_order_given(table: DataTable, column: TimeColumn, in_model: bool) -> None:
    """Refuse to take the rows as given if this column skips, or repeats as it would in a panel.

    A season comes round again every year, and a year in the model may stay the same for some rows.
    """
    rows = np.flatnonzero(~pd.isna(column.times))
    times, advice = column.times[rows], f"Add a column of dates, or {KEEP_ORDER}."
    steps = np.diff(times)
    if _is_season(column):
        moves = np.flatnonzero(steps)
        for at in moves[_breaks_of_cycle(steps[moves], str(column.part))][:1]:
            raise HarsimError(
                f"Column {column.name!r} goes from {times[at]:g} to {times[at + 1]:g} in "
                f"{table.row(rows[at + 1])}, so rows seem to be missing or out of order. {advice}"
            )
        if not (in_model or steps.all()):
            refuse_repeats(table, column)
    elif not in_model or (times[1:] < times[:-1]).any():
        refuse_repeats(table, column)
    elif column.part == "year" and (steps > 1).any():
        row = table.row(rows[(steps > 1).argmax() + 1])
        raise HarsimError(f"Column {column.name!r} skips a year before {row}. {advice}")


def _breaks_of_cycle(moves: Times, part: str) -> Mask:
    """Mark the changes of a quarter, month or week that do not lead to the following one."""
    if part in ("quarter", "month"):
        forward = moves % CYCLES[part]
        return np.asarray((forward != np.median(forward)) | (forward > CYCLES[part] / 2))
    if part == "week":
        return np.asarray((moves != 1) & (moves > 2 - CYCLES[part]))
    # Months and trading days vary in length, so for days and hours only the direction is checked.
    return np.asarray((moves < 0) & (np.mean(moves < 0) > 1 / 3))


def _is_season(column: TimeColumn) -> bool:
    is_numbers = column.times.dtype.kind == "f"
    return is_numbers and bool(np.nanmax(column.times) <= CYCLES.get(str(column.part), -np.inf))


def _is_even(distinct: Times) -> bool:
    return bool(Periods.of(distinct).gaps.mean() < 1 / 3)


def _known(times: Times) -> Times:
    return np.asarray(times[~pd.isna(times)])
