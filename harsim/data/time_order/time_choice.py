"""Choose the column that orders the rows of a table that has no column of dates.

A column that looks like time is never ignored in silence. It orders the rows, or causes a
refusal, or is named in a note that says that the rows were taken as given.
"""

import shlex
from collections.abc import Collection

import numpy as np
import pandas as pd

from harsim.data.data_table import DataTable, Mask, fold, quoted
from harsim.data.numbers import as_text, holds_numbers
from harsim.data.time_order.dates import frequencies, holds_dates
from harsim.data.time_order.spacing import STEP_TOLERANCE, Times, find_gaps
from harsim.data.time_order.time_columns import CYCLES, TimeColumn, candidates, is_time_name
from harsim.errors import FOR_PANEL_DATA, HarsimError, require

#: The value of `time` that keeps the rows as they are.
ROW_NUMBER = "_n"
AS_GIVEN = "Rows are taken as given, oldest first."
KEEP_ORDER = (
    f"pass --time {ROW_NUMBER} (time={ROW_NUMBER!r}) if the rows are consecutive periods of one "
    "series, oldest first"
)
_CHOOSE = f"Name the column that orders the rows with --time (time=), or {KEEP_ORDER}."


def choose(table: DataTable, in_model: Collection[str]) -> TimeColumn | None:
    """The column that gives each row a time of its own, or None to take the rows as given."""
    variables = set(map(fold, in_model))
    seen = list(candidates(table))
    found = [c for c in seen if _acts_as_time(c, fold(c.name) in variables)]
    usable = [c for c in found if c.times is not None and pd.Index(_known(c.times)).is_unique]
    if usable:
        chosen = max(usable, key=lambda c: (c.is_dates, c.named_as_time))
        _check_choice(chosen, found)
        return chosen
    for column in found:
        _check_order_given(table, column, fold(column.name) in variables)
    note = "No date column was found, so rows are taken as given, oldest first"
    if names := [repr(c.name) for c in seen if c.named_as_time or c.is_dates]:
        note += f" (not taken for time: {', '.join(names)})"
    note += "; --time (time=) names a column to order them by."
    table.note(note if seen or not table.time_in_index else AS_GIVEN)
    return None


def time_like_cells(table: DataTable) -> list[pd.Series]:
    """The values of the columns that move as time does, apart from seasons without a year."""
    return [
        table.column(column.name)
        if column.times is None
        else pd.Series(column.times, name=column.name)
        for column in candidates(table)
        if _acts_as_time(column, in_model=False) and not _is_season(column)
    ]


def repeated_time(table: DataTable, times: Times, found: str) -> HarsimError:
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


def _acts_as_time(column: TimeColumn, in_model: bool) -> bool:
    """Whether the values move as time does, and not as a measurement such as a temperature."""
    if column.times is None:
        return column.named_as_time
    times = _known(column.times)
    distinct = np.unique(times)
    if len(distinct) < (2 if column.is_dates or column.part == "year" else 3):
        return False
    if column.is_dates and (column.named_as_time or not column.assumed):
        return True
    if not (column.named_as_time or column.is_dates) and np.median(np.diff(distinct)) > 1:
        return False
    # Time marches: most changes from row to row are one period, in one direction.
    steps = np.diff(times).astype(np.float64)
    moves = steps[steps != 0] / np.median(np.diff(distinct).astype(np.float64))
    marches = any(np.mean(np.abs(moves - way) <= STEP_TOLERANCE) > 0.6 for way in (1, -1))
    if _is_even(distinct) and (len(distinct) == len(times) or marches):
        return True
    if not column.named_as_time:
        return False
    if column.part == "year" and (steps < 0).any() and not (times % 1).any():
        return True
    if in_model:
        return bool((steps <= 0).all())
    return bool((steps >= 0).all() or (steps <= 0).all() or not (times % 1).any())


def _check_choice(chosen: TimeColumn, found: list[TimeColumn]) -> None:
    """Refuse to sort by a column that may not be time, or that another one contradicts."""
    assert chosen.times is not None
    dated = np.flatnonzero(~pd.isna(chosen.times))
    order = dated[np.argsort(chosen.times[dated])]
    even = _is_even(chosen.times[order])
    steps = np.diff(order)
    require(
        chosen.is_dates
        or (steps > 0).all()
        or (chosen.named_as_time and (even or (steps < 0).all())),
        f"Column {chosen.name!r} may be time, and it is out of order. {_CHOOSE}",
    )
    for other in found:
        if other.times is not None and not _is_season(other):
            times = _known(other.times[order])
            require(
                (times[1:] >= times[:-1]).all()
                or not (pd.Index(times).is_unique or other.part == "year" or other.is_dates),
                f"Columns {chosen.name!r} and {other.name!r} both look like time, and put the "
                f"rows in different orders. {_CHOOSE}",
            )


def _check_order_given(table: DataTable, column: TimeColumn, in_model: bool) -> None:
    """Refuse to take the rows as given if this column shows repeats, skips or disorder."""
    name = column.name
    if column.times is None:
        text = as_text(table.column(name))
        cells, kinds = text.dropna(), frequencies(text.dropna())
        if kinds.size and kinds.min() >= 0 and np.ptp(kinds):
            other = int(cells.index[kinds != kinds[0]][0])
            found = f"{table.cell(text, other)}, so it mixes frequencies."
            raise repeated_time(table, text.to_numpy(), found)
        if cells.head(5000).str.contains(r"\d").any() and cells.nunique() > CYCLES["month"]:
            at = cells.index[int(kinds.argmin())]
            raise HarsimError(
                f"Column {name!r} is named like time, but {text[at][:60]!r} in {table.row(at)} is "
                f"no date or number. Write it like 1959-01-31, 1959q1 or 1959m1, or {KEEP_ORDER}."
            )
        return
    rows = np.flatnonzero(~pd.isna(column.times))
    times = column.times[rows]
    steps, again, fault = np.diff(times), [], ""
    if _is_season(column):
        moves = np.flatnonzero(steps)
        for at in moves[_breaks_of_cycle(steps[moves], str(column.part))][:1]:
            fault = (
                f"goes from {times[at]:g} to {times[at + 1]:g} in {table.row(rows[at + 1])}, so "
                "rows seem to be missing or out of order"
            )
        again = [] if in_model else (np.flatnonzero(steps == 0) + 1).tolist()
    elif not (in_model and (times[1:] >= times[:-1]).all()):
        again = np.flatnonzero(pd.Index(times).duplicated()).tolist()
    elif column.part == "year" and (steps > 1).any():
        fault = f"skips a year before {table.row(rows[(steps > 1).argmax() + 1])}"
    require(not fault, f"Column {name!r} {fault}. Add a column of dates, or {KEEP_ORDER}.")
    if again:
        first = np.flatnonzero(times[: again[0]] == times[again[0]])[-1]
        both = " and ".join(table.row(rows[at]) for at in (first, again[0]))
        found = f"Column {name!r} has a repeated time: the same in {both}."
        raise repeated_time(table, column.times, found)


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
    if column.times is None or column.is_dates or column.part not in CYCLES:
        return False
    return bool(np.nanmax(column.times) <= CYCLES[column.part])


def _is_even(distinct: Times) -> bool:
    return bool(find_gaps(distinct).mean() < 1 / 3)


def _known(times: Times) -> Times:
    return np.asarray(times[~pd.isna(times)])
