"""Find the rows inside a table that are no observations: stray totals, and holidays."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from harsim.data.data_table import DataTable, Mask, Rows
from harsim.data.numbers import as_text, fits, holds_numbers, is_missing
from harsim.data.time_order.dates import frequencies, is_uniform, looks_like_date
from harsim.data.time_order.spacing import Times, find_gaps, holidays
from harsim.data.time_order.time_columns import is_time_name, read_times
from harsim.errors import HarsimError

_ONE_DAY = np.timedelta64(1, "D")
_FOOTNOTE_MARK = r"(?i)(\d) ?(\*+|[efpr]|[(\[](\w|prov\w*|prel\w*|est\w*)\.?[)\]])$"
# Markets are closed on no more than this share of the working days.
_MOST_HOLIDAYS = 0.15


def note_skipped(table: DataTable, rows: Rows, what: str) -> None:
    if rows.size:
        table.note(f"Rows skipped as {what}: {rows.size}, starting with {table.row(rows[0])}.")


def find_strays(table: DataTable) -> Mask:
    """Mark the rows whose time is faulty or longer than the others', as a year among months is.

    A row is a period all the same if its time only has a footnote mark, as 2020* has, or if the
    times on either side of it leave room for it. So is one whose time has words and the shape of
    the others', as Dic-19 has after Nov-19, and so are those of a run in a second form of date.
    """
    if (key := table.key_column) is None or is_uniform(key):
        return np.zeros(len(table), dtype=bool)
    text = as_text(key)
    if key.dtype.kind == "O":
        text = text.str.replace(_FOOTNOTE_MARK, r"\1", regex=True)
    kinds, impossible = frequencies(text), fits(text, r"\d{4}[-/](1[3-9]|[2-9]\d)")
    if impossible.any() and not text.str[:4].is_unique:
        kinds[impossible] = -1  # Among months, 1990-99 is a span and not a fiscal year.
    usual = np.bincount(kinds[kinds >= 0], minlength=1).argmax()
    strays: Mask = ((kinds < 0) | (kinds > usual)) & (2 * (kinds >= 0).sum() > len(kinds))
    if not strays.any():
        return strays
    shapes = text.str.replace(r"\d", "0", regex=True).str.replace(r"[^0 ./:-]", "a", regex=True)
    is_alike = shapes.isin(shapes[kinds == usual].unique()) & fits(shapes, ".*aaa.*")
    strays &= ~is_alike.to_numpy(dtype=bool)
    has_two_forms = np.count_nonzero(np.diff(kinds)) == 1 and strays.sum() > 1
    if has_two_forms and all(looks_like_date(str(cell)) for cell in text.iloc[[0, -1]]):
        strays[:] = False  # Had these times started over, they would lie outside the table.
    dated, odd = np.flatnonzero(kinds == usual), np.flatnonzero(strays)
    with suppress(HarsimError):
        times = read_times(replace(table, notes=[]), text[dated]).times
        if times is not None and (times[1:] > times[:-1]).all():
            room = find_gaps(times) if (closed := holidays(times)) is None else closed > 0
            strays[odd] = ~np.pad(room, 1)[dated.searchsorted(odd)]
            return strays
    # If the times do not tell whether there is room, a row with a blank time stays.
    return strays & text.notna().to_numpy(dtype=bool)


def not_holidays(table: DataTable, order: Rows, times: Times, in_model: Collection[str]) -> Rows:
    """The places in `order` to keep. A trading day without values goes, like an absent date.

    Only the model's columns count, unless they are blank too often for holidays. Empty rows at
    either end, and runs that are too long for a holiday, remain missing values.
    """
    places = np.arange(len(order))
    if times.dtype.kind != "M" or len(times) < 3 or np.median(np.diff(times)) != _ONE_DAY:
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
        if not empty.size or (closed := holidays(times[filled])) is None:
            continue
        if len(empty) > len(wholly) and np.count_nonzero(closed) > 2 + _MOST_HOLIDAYS * len(filled):
            continue
        empty = empty[(empty > filled[0]) & (empty < filled[-1])]
        empty = empty[~find_gaps(times[filled])[filled.searchsorted(empty) - 1]]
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
