"""Tell the periods of a series from the rows around and among them: totals, and holidays."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api.types import is_string_dtype

from harsim.data.data_table import DataTable, Mask, Rows
from harsim.data.numbers import as_text, fits, holds_numbers, is_missing
from harsim.data.time_order.dates import date_span, frequencies
from harsim.data.time_order.periods import STEP_TOLERANCE, Periods
from harsim.data.time_order.time_columns import TimeColumn, is_time_name, try_times
from harsim.errors import HarsimError

_ONE_DAY = np.timedelta64(1, "D")
_FOOTNOTE_MARK = r"(?i)(\d) ?(\*+|[efpr]|[(\[](\w|prov\w*|prel\w*|est\w*)\.?[)\]])$"
# Markets are closed on no more than this share of the working days.
_MOST_HOLIDAYS = 0.15


def note_skipped(table: DataTable, rows: Rows, what: str) -> None:
    if rows.size:
        table.note(f"Rows skipped as {what}: {rows.size}, starting with {table.row(rows[0])}.")


def find_periods(table: DataTable) -> Mask:
    """Mark the rows that are periods of the table's series.

    The series is the rows whose times are of the commonest kind, such as months. Any other row is
    one of its periods if the series has room for it, in a gap or at an end. So a mistyped month is
    a period, and an annual total among the months or after them is not.
    """
    key = table.key_column
    if key is None or not (is_string_dtype(key.dtype) or np.ptp(frequencies(key))):
        return np.ones(len(table), dtype=bool)  # No times, or dates or numbers of a single kind.
    text = as_text(key).str.replace(_FOOTNOTE_MARK, r"\1", regex=True)
    kinds, is_span = frequencies(text), fits(text, r"\d{4}[-/](1[3-9]|[2-9]\d)")
    if 0 < is_span.sum() < len(text) / 4 and not text.str[:4].is_unique:
        kinds[is_span] = -1  # Among months, 1990-99 is a span and not a fiscal year.
    dated = np.flatnonzero(kinds >= 0)
    usual = np.bincount(kinds[dated], minlength=1).argmax()
    series, others = np.flatnonzero(kinds == usual), np.flatnonzero(kinds != usual)
    if not others.size or len(series) < 2 or 2 * len(dated) <= len(table):
        return np.ones(len(table), dtype=bool)

    # A shorter period always fits, and Dic-19 is a month as Nov-19 is, in another language.
    shapes = text.str.replace(r"\d", "0", regex=True).str.replace(r"[^0 ./:-]", "a", regex=True)
    is_period = shapes.isin(shapes[series].unique()).to_numpy(dtype=bool) & fits(shapes, ".*aaa.*")
    is_period[dated] |= kinds[dated] <= usual
    if (room := _room(table, text[series])) is None:
        is_period |= text.isna().to_numpy()  # Nothing says that a row without a time is no period.
    else:
        is_period[others] |= room[series.searchsorted(others)]
    above, below = dated[dated < series[0]][::-1], dated[dated > series[-1]]
    for last_two, beyond in ((series[1::-1], above), (series[-2:], below)):
        if beyond.size:
            is_period[beyond] = _goes_on(text[[*last_two, beyond[0]]], table.options.date_order)
    return is_period


def _room(table: DataTable, cells: pd.Series) -> Mask | None:
    """Mark the n + 1 places around n times where a period is absent, if the times are in order."""
    column = try_times(replace(table, notes=[]), cells)
    if column.is_text or not (column.times[1:] > column.times[:-1]).all():
        return None
    periods = Periods.of(column.calendar)
    return np.pad(periods.gaps if periods.holidays is None else periods.holidays > 0, 1)


def _goes_on(cells: pd.Series, date_order: str | None) -> bool:
    """Whether the third of three times lies beyond the others, and is no longer than their step."""
    try:
        (first, _), (start, end), third = (date_span(cell, date_order or "dmy") for cell in cells)
    except HarsimError:
        return False
    is_beyond = third[0] > end if first <= start else third[1] < start
    return bool(is_beyond and third[1] - third[0] < (1 + STEP_TOLERANCE) * abs(start - first))


def not_holidays(
    table: DataTable, order: Rows, time: TimeColumn, in_model: Collection[str]
) -> Rows:
    """The places in `order` to keep. A trading day without values goes, like an absent date.

    Only the model's columns count, unless they are blank too often for holidays. Empty rows at
    either end, and runs that are too long for a holiday, remain missing values.
    """
    places, times = np.arange(len(order)), time.times
    if not time.is_dates or len(times) < 3 or np.median(np.diff(times)) != _ONE_DAY:
        return places

    def blank(columns: list[pd.Series], among: Rows) -> Rows:
        for column in columns:
            if among.size and _holds_measurements(column):
                among = among[is_missing(table, column.iloc[order[among]])]
        return among

    unused = blank([c for name in in_model for c in table.matches(name)], places)
    wholly = blank(table.columns[: table.frame.shape[1]], unused)
    for empty in (unused, wholly):
        filled = np.delete(places, empty)
        if not empty.size or (periods := Periods.of(times[filled])).holidays is None:
            continue
        are_many = np.count_nonzero(periods.holidays) > 2 + _MOST_HOLIDAYS * len(filled)
        if are_many and len(empty) > len(wholly):
            continue
        empty = empty[(empty > filled[0]) & (empty < filled[-1])]
        empty = empty[~periods.gaps[filled.searchsorted(empty) - 1]]
        if empty.size:
            table.note(f"Daily rows without values are skipped as holidays: {empty.size}.")
        partly = order[np.setdiff1d(empty, wholly)]
        note_skipped(table, partly, "holidays although columns outside the model have values")
        return np.delete(places, empty)
    return places


def _holds_measurements(column: pd.Series) -> bool:
    """Whether a column holds numbers, other than a time, a constant code or a count of rows."""
    if is_time_name(str(column.name)) or not holds_numbers(column):
        return False
    steps = pd.to_numeric(as_text(column).astype(object), errors="coerce").diff().iloc[1:]
    return not ((steps == 0).all() or (steps.abs() == 1).all())
