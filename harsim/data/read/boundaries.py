"""Where the table is among the titles, units, totals and footnotes around it."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from harsim.data.data_table import fold
from harsim.data.numbers import MISSING, looks_like_number
from harsim.data.time_order.dates import looks_like_date
from harsim.errors import require

HEAD_ROWS = 200
_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|summe|gesamt|mean|average)\b")


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date. A column may be called inf."""
    return any(map(str.isdigit, cell)) and (looks_like_number(cell) or looks_like_date(cell))


def _words(row: Sequence[str]) -> list[str]:
    return [cell for cell in row if cell not in MISSING and not is_value(cell)]


def names_found(row: Sequence[str], wanted: Collection[str]) -> int:
    return len({fold(cell) for cell in row} & {fold(name) for name in wanted})


def find_header(rows: Sequence[Sequence[str]], wanted: Collection[str]) -> int:
    """The first row that has the most of the model's names and, among those, the most words."""
    return max(
        range(len(rows)), key=lambda i: (names_found(rows[i], wanted), len(set(_words(rows[i]))))
    )


def tidy(
    cells: pd.DataFrame, header: Sequence[str], header_row: int, notes: list[str]
) -> tuple[pd.DataFrame, list[int]]:
    """Name the columns, and drop the rows that are not observations.

    Args:
        cells: All that is under the header, indexed by row number in the file.

    Returns:
        The observations and their row numbers.
    """
    require(
        _words(header), "The file has no header. Put the names of the columns in its first row."
    )
    if header_row > 1:
        notes.append(f"The names of the columns are taken from row {header_row}.")
    blank = np.arange(len(cells))
    for _, column in cells.items():
        blank = blank[column.iloc[blank].astype(str).str.strip().eq("").to_numpy(dtype=bool)]
    kept = np.delete(np.arange(len(cells)), blank)
    if kept.size and (inside := np.sum((blank > kept[0]) & (blank < kept[-1]))):
        notes.append(f"Empty rows skipped: {inside}.")

    def row(i: int) -> list[str]:
        return [str(cell).strip() for cell in cells.iloc[kept[i]]]

    def skip(i: int, reason: str) -> None:
        notes.append(f"Row {cells.index[kept[i]]} is skipped as {reason}.")

    while kept.size > 1 and _is_units(row(0)):
        skip(0, "part of the header")
        kept = kept[1:]
    while kept.size > 1 and (reason := _below_table(row(-1), row(0))):
        skip(-1, reason)
        kept = kept[:-1]
    if kept.size < len(cells):
        is_run = kept.size and kept[-1] - kept[0] + 1 == kept.size
        cells = cells.iloc[kept[0] : kept[-1] + 1] if is_run else cells.iloc[kept]
    return cells.set_axis(list(header), axis=1).reset_index(drop=True), cells.index.tolist()


def _is_units(row: Sequence[str]) -> bool:
    return len(row) > 1 and bool(_words(row)) and not any(map(is_value, row))


def _below_table(row: Sequence[str], first: Sequence[str]) -> str | None:
    """What the last row is, if it is not an observation like the first."""
    pairs = zip(row, first, strict=True)
    if any(_SUMMARY.match(cell) and not _SUMMARY.match(above) for cell, above in pairs):
        return "a total"
    return "a footnote" if _is_units(row) and len(_words(row)) < len(row) else None
