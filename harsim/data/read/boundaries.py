"""Find the table among the titles, header rows, further blocks and footnotes around it.

The table is the first block of rows that are periods of one series. If no column holds times, it is
what remains after rows of words are taken off the top, and totals and footnotes off the bottom.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from harsim.data.data_table import DataTable, ReadOptions, Rows, fold
from harsim.data.numbers import FLAGGED, MISSING_WORDS, as_text, first_cells, looks_like_amount
from harsim.data.time_order.dates import COUNT, YEAR, frequencies, holds_dates, looks_like_date
from harsim.data.time_order.skipped_rows import find_periods
from harsim.data.time_order.time_columns import is_time_name
from harsim.errors import require

#: The first rows of a file, each under its row number. The header is looked for among them.
Head = Mapping[int, Sequence[str]]
HEAD_ROWS = 200

_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|summe|gesamt|mean|average)\b")
_SPAN = re.compile(r"(?<![\d.,])([12]\d{3}).*[^\d.,]([12]\d{3})")
_SPEAKS_OF_MISSING = re.compile(r"(?i)missing|not available|unavailable|no data")
_CODE = re.compile(r"(?<![\w.-])(?:-\d+(?:\.\d+|,9+)?|9{3,}(?:\.9+)?|99\.9+)(?![\w%-]|\.\d)")


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date. It must have a digit, as inf may name a column."""
    cell = re.sub(FLAGGED, r"\1", cell)
    return any(map(str.isdigit, cell)) and (looks_like_amount(cell) or looks_like_date(cell))


def count_names(head: Head, wanted: Collection[str]) -> dict[int, int]:
    """How many of the wanted names each row has."""
    folded = set(map(fold, wanted))
    return {number: len(folded.intersection(map(fold, row))) for number, row in head.items()}


def find_header(head: Head, wanted: Collection[str]) -> tuple[int, int]:
    """The number of the row that has the most of the model's names, and how many it has.

    Among equals in the first block, a row of words directly above values is preferred or, if no
    name is found, a row as wide as the data. After that, the most words win. A row of periods, as
    in the World Bank's files, is preferred to a row of values that has a name as its label.
    """
    names = count_names(head, wanted)
    most = max(names.values())
    width = next((len(row) for row in head.values() if len(row) > 1 and is_value(row[0])), 0)
    merits: dict[int, tuple[bool, int]] = {}
    data_rows = 0
    for number, row in head.items():
        data_rows = data_rows + 1 if merits and row and is_value(row[0]) else 0
        if data_rows == 3:
            break
        if names[number] == most:
            leads = _is_heading(row) and any(map(is_value, head.get(number + 1, ())))
            merits[number] = leads if most else len(row) == width, len(set(_words(row)))
    best = max(merits, key=merits.__getitem__)
    if not (most and _is_heading(head[best])):
        best = next((number for number in head if number <= best and _periods(head[number])), best)
    return best, names[best]


def from_cells(
    head: Head, at: int, cells: pd.DataFrame, options: ReadOptions, time: str | None
) -> DataTable:
    """Cut the table out of a text file or a sheet.

    Args:
        at: The number of the header's row.
        cells: The rows below the header, indexed by their numbers in the file.
        time: The time column, if the user has named one.
    """
    width = cells.shape[1]
    header = [*head[at], *[""] * width][:width]
    across = _periods(header)
    require(
        _words(header) or across,
        "The file has no header. Put the names of the columns in its first row.",
    )
    blank = np.arange(len(cells))
    for _, column in cells.items():
        blank = blank[column.iloc[blank].astype(str).str.strip().eq("").to_numpy(dtype=bool)]
    cells = cells.drop(index=cells.index[blank]) if blank.size else cells
    frame = cells.set_axis(header, axis=1).reset_index(drop=True)
    table = DataTable(frame, cells.index.to_numpy(), options, periods_across=across)
    if at > 1:
        table.note(f"The names of the columns are taken from row {at}.")
    table.key = place = _time_column(table, time)
    start, stop = _bounds(table)
    if stop > start and (empty := table.rows[stop - 1] - table.rows[start] + 1 - stop + start):
        table.note(f"Empty rows skipped: {empty}.")

    top = at
    while _is_heading(row := head.get(top - 1, ())) and len(row) >= len(head[at]) and any(row[1:]):
        top -= 1
    levels = [[*head[number], *[""] * width][:width] for number in range(top, at + 1)]
    levels += [_row(table, position) for position in range(min(start, 12))]
    _fill_merged_cells(levels)
    names = list(levels[at - top])
    if place is not None and not is_time_name(names[place]):
        # yfinance names the time column in its last header row, and Ken French not at all.
        name = next((row[place] for row in levels if is_time_name(row[place])), names[place])
        names[place] = names[place] if table.matches(name or "date") else name or "date"

    remarks = [head[number] for number in head if number < at]
    outside = [*range(start)[:HEAD_ROWS], *range(stop, len(table))[-20:]]
    remarks += [_row(table, position) for position in outside]
    lines = [line for row in remarks if _SPEAKS_OF_MISSING.search(line := " ".join(row))]
    return replace(
        table,
        frame=frame.iloc[start:stop].set_axis(names, axis=1).reset_index(drop=True),
        rows=table.rows[start:stop],
        headers=list(zip(*levels, strict=True)) if len(levels) > 1 else (),
        declared=_CODE.findall(" ".join(lines).replace("\u2212", "-")),
    )


def from_frame(
    frame: pd.DataFrame, options: ReadOptions, time: str | None, **fields: Any
) -> DataTable:
    """Make a table of a data frame. Rows outside its run of times are kept, but never used."""
    headers = []
    if isinstance(frame.columns, pd.MultiIndex):
        headers = [[str(level).strip() for level in levels] for levels in frame.columns]
        frame = frame.set_axis([levels[0] for levels in headers], axis=1)
    rows, across = np.arange(1, len(frame) + 1), _periods([str(name) for name in frame.columns])
    table = DataTable(frame, rows, options, headers=headers, periods_across=across, **fields)
    require(
        table.from_file or not (options.sheet or options.encoding),
        "sheet and encoding apply to a file, not to a DataFrame or arrays. Leave them out.",
    )
    table.key = _time_column(table, time)
    if table.key is not None:
        table.observed = np.arange(*_bounds(table))
    return table


def _words(row: Sequence[str]) -> list[str]:
    return [cell for cell in row if cell not in MISSING_WORDS and not is_value(cell)]


def _is_heading(row: Sequence[str]) -> bool:
    return bool(_words(row)) and not any(map(is_value, row))


def _is_summary(cell: str) -> bool:
    """Whether a cell labels a total or a span of years, other than a fiscal year like 2019-2020."""
    span = _SPAN.search(cell)
    return bool(_SUMMARY.match(cell) or (span and int(span[2]) - int(span[1]) != 1))


def _row(table: DataTable, position: int) -> list[str]:
    return [str(cell).strip() for cell in table.frame.iloc[position]]


def _periods(row: Sequence[str]) -> list[str]:
    """The cells of a row that name successive periods, as 1990, 1991, ... or 1990 [YR1990] do."""
    cells = [re.sub(r" \[.*\]$", "", cell) for cell in row]
    years = [cell for cell in cells if re.fullmatch(YEAR, cell)]
    if len(years) >= 4 and all(abs(int(a) - int(b)) == 1 for a, b in pairwise(years)):
        return years
    dates = [cell for cell in cells if cell and looks_like_date(cell)]
    is_distinct = len(set(dates)) == len(dates)
    return dates if is_distinct and len(dates) >= max(4, len(cells) / 2) else []


def _fill_merged_cells(levels: list[list[str]]) -> None:
    """Copy a heading to the right over the columns that it spans, as a merged cell does."""
    for upper, lower in pairwise(levels):
        for i in range(2, len(upper)):
            if not upper[i] and len(_words(lower[i - 1 : i + 1])) == 2:
                upper[i] = upper[i - 1]


def _time_column(table: DataTable, time: str | None) -> int | None:
    """The place of the column whose times mark out the table, if one can be trusted to."""
    named = table.matches(str(time)) if time else []
    merits = {}
    for column in named or table.possible_times:
        leads = column is table.columns[0] or column.name not in table.frame.columns
        if column.dtype.kind in "bcm" or not (
            holds_dates(column) or _counts_periods(column, bool(named), leads)
        ):
            continue
        filled = np.flatnonzero((column if column.dtype.kind != "O" else as_text(column)).notna())
        outer = {0, len(column) - 1} - set(filled[:1]) - set(filled[-1:])
        is_time = named or leads or is_time_name(str(column.name))
        if not is_time and any(any(map(looks_like_amount, _row(table, row))) for row in outer):
            continue  # Dates of something else, such as an event, may be blank where there is data.
        # A year that is written only beside its first quarter does not mark out the table.
        if filled.size > 1 and filled.size >= 0.75 * (filled[-1] - filled[0] + 1):
            merits[id(column)] = column.head(5000).nunique() > 1, filled.size
    return [*map(id, table.columns)].index(max(merits, key=merits.__getitem__)) if merits else None


def _counts_periods(column: pd.Series, named: bool, leads: bool) -> bool:
    """Whether the first cells are coded dates such as 195901, or years or a count in even steps.

    A price may look like a year. So years under another name count only if the column `leads`,
    as the first column or the index does. `named` says that the user has named it as the time.
    """
    is_named_as_time = is_time_name(str(column.name))
    years = sum(bool(re.match(YEAR, cell)) for cell in first_cells(column))
    if not (named or is_named_as_time or years):
        return False
    text = as_text(column.head(HEAD_ROWS)).dropna()
    numbers = pd.to_numeric(text.astype(object), errors="coerce").dropna()
    if 2 * len(numbers) <= len(text):
        return False
    steps = numbers.diff().round(2).replace(0, np.nan).dropna()
    spans_two_years = years and steps.tolist() == [1]
    if named or (len(steps) < 2 and not spans_two_years):
        return named
    is_coded = np.isin(frequencies(text[numbers.index]), range(COUNT)).mean() > 0.8
    is_even = (steps == steps.mode()[0]).mean() > 0.6
    if is_coded and numbers.median() > 100_000:
        return True
    return bool(is_even and (is_named_as_time or (is_coded and leads)))


def _first_series(table: DataTable, key: pd.Series) -> tuple[int, int]:
    """The start and the stop of a table with times. A row whose time is mistyped stays inside."""
    kinds = frequencies(key)
    dated = _first_block(table, key, kinds)
    dated = dated[key.notna().iloc[dated]]
    if not dated.size:
        return 0, len(table)
    # Years may stand above their quarters. But in a long file, each label is a series of its own.
    is_usual = kinds[dated] == np.bincount(kinds[dated]).argmax()
    is_period = is_usual | find_periods(table.take(dated))
    changes = (np.flatnonzero(np.diff(is_period)) + 1).tolist()
    if len(changes) <= 2 and not any(_has_new_label(table, dated, at) for at in changes):
        dated = dated[is_period]

    def is_mistyped(position: int) -> bool:
        """Whether a row has values and a faulty time, other than a span such as 1900-2019."""
        cell = str(key.iloc[position]).strip()
        is_faulty = re.search(r"\d", cell) and not (_is_summary(cell) or _SUMMARY.search(cell))
        has_values = any(map(looks_like_amount, _row(table, position)))
        return bool(kinds[position] < 0 and is_faulty and has_values)

    start, stop = int(dated[0]), int(dated[-1]) + 1
    while start > 0 and is_mistyped(start - 1):
        start -= 1
    while stop < len(table) and is_mistyped(stop):
        stop += 1
    return start, stop


def _first_block(table: DataTable, key: pd.Series, kinds: Rows) -> Rows:
    """The dated rows, up to a title or an empty row after which times change kind or start over."""
    dated = np.flatnonzero(kinds >= 0)
    breaks = (np.flatnonzero(np.diff(table.rows[dated]) > 1) + 1).tolist()
    ranks = pd.factorize(as_text(key)[dated])[0] if breaks else dated  # By first appearance.
    for at, end in pairwise([*breaks, len(dated)]):
        between = [_row(table, i) for i in range(dated[at - 1] + 1, dated[at])[:10]]
        titled = any(map(_is_heading, between))
        if not titled and any(is_value(cell) for row in between for cell in row):
            continue  # A row that only lacks its time is no break.
        starts_over = ranks[at - 1] == at - 1 and (ranks[at:end] < at).mean() > 0.5
        starts_over = starts_over and (titled or end - at > 2)
        changes_kind = kinds[dated[at - 1]] != kinds[dated[at]]
        if (starts_over or changes_kind) and not _has_new_label(table, dated, at):
            return dated[:at]
    return dated


def _has_new_label(table: DataTable, rows: Rows, at: int) -> bool:
    """Whether a label changes before `rows[at]`, as it does between the series of a long file."""
    pairs = zip(_row(table, rows[at - 1]), _row(table, rows[at]), strict=True)
    return any(len(set(_words(pair))) == 2 for pair in pairs)


def _trim_words(table: DataTable) -> tuple[int, int]:
    """The start and the stop of a table without times, leaving out units, totals and footnotes."""

    def is_footer(row: list[str]) -> bool:
        pairs = zip(row, _row(table, start), strict=True)
        is_total = any(_is_summary(cell) and not _is_summary(top) for cell, top in pairs)
        return is_total or (_is_heading(row) and len(_words(row)) < len(row))

    start, stop = 0, len(table)
    while stop - start > 1 and len(table.columns) > 1 and _is_heading(_row(table, start)):
        start += 1
    while stop - start > 1 and is_footer(_row(table, stop - 1)):
        stop -= 1
    return start, stop


def _bounds(table: DataTable) -> tuple[int, int]:
    """The start and the stop of the table. The rows outside it are named in notes."""
    key = table.key_column
    start, stop = _trim_words(table) if key is None else _first_series(table, key)
    for first, end, where in ((0, start, "above"), (stop, len(table), "below")):
        if first == end:
            continue
        what = "headings, totals or footnotes" if key is None else "undated"
        if key is not None and (frequencies(key.iloc[first:end].dropna()) >= 0).any():
            what = "another block of data"
        low, high = table.rows[first], table.rows[end - 1]
        rows = f"Row {low} is" if low == high else f"Rows {low} to {high} are"
        cell = next((cell for cell in _row(table, first) if cell not in MISSING_WORDS), "")
        table.note(f"{rows} skipped as {what}, {where} the table, starting with {cell[:60]!r}.")
    return start, stop
