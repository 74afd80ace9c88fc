"""Read a sheet of an Excel workbook.

Only the cells that hold something are kept, so a stray cell far from the table costs nothing.
"""

import io
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

import pandas as pd

from harsim.data.data_table import DataTable, ReadOptions, fold
from harsim.data.numbers import as_text, fits, holds_numbers
from harsim.data.read.boundaries import HEAD_ROWS, Head, find_header, from_cells, is_value
from harsim.errors import require, unknown

#: The rows of a sheet that hold something, each with its number and its filled cells by column.
_FilledRows = Iterator[tuple[int, dict[int, Any]]]


def read_workbook(
    raw: bytes, options: ReadOptions, wanted: Collection[str], time: str | None
) -> DataTable:
    """Read the chosen sheet, or else the one in which the model's columns hold numbers."""
    if not raw.startswith(b"PK"):  # The older .xls format has at most 256 columns.
        with pd.ExcelFile(io.BytesIO(raw), engine="calamine") as old:
            frames = pd.read_excel(old, None, header=None, dtype=object, na_filter=False)
        sheets = {name: _filled(frame.to_numpy().tolist()) for name, frame in frames.items()}
        return _read_sheet(sheets, options, wanted, time)
    with warnings.catch_warnings():
        # openpyxl warns about the styles and extensions that it does not read.
        warnings.filterwarnings("ignore", module="openpyxl")
        with closing(_open_xlsx(raw)) as book:
            sheets = {sheet.title: _filled(_xlsx_rows(sheet)) for sheet in book.worksheets}
            return _read_sheet(sheets, options, wanted, time)


def _open_xlsx(raw: bytes) -> Any:
    """Take only those steps of openpyxl's `load_workbook` that the cells need.

    The others read metadata, such as timestamps and print areas, and fail if any is malformed.
    """
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet

    reader = ExcelReader(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
    reader.read_manifest()
    reader.read_strings()
    reader.read_workbook()
    apply_stylesheet(reader.archive, reader.wb)  # Only its style shows that a number is a date.
    reader.read_worksheets()
    return reader.wb


def _xlsx_rows(sheet: Any) -> Iterable[Sequence[Any]]:
    sheet.reset_dimensions()  # Otherwise, every row is padded to the widest row's length.
    for row in sheet.iter_rows():
        yield row and ["NaN" if cell.data_type == "e" else cell.value for cell in row]


def _filled(rows: Iterable[Sequence[Any]]) -> _FilledRows:
    for number, row in enumerate(rows, start=1):
        if row and (cells := {i: _plain(c) for i, c in enumerate(row) if c not in (None, "")}):
            yield number, cells


def _plain(cell: Any) -> Any:
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell


def _grid(rows: Mapping[int, Mapping[int, Any]]) -> tuple[pd.DataFrame, Head]:
    """Lay out the rows in the columns that have any cell, and give the first rows as text."""
    columns = sorted({column for cells in rows.values() for column in cells})
    grid = {number: [cells.get(column, "") for column in columns] for number, cells in rows.items()}
    head = {n: [str(cell).strip() for cell in row] for n, row in islice(grid.items(), HEAD_ROWS)}
    return pd.DataFrame(grid.values(), index=list(grid), dtype=object), head


def _choose_sheet(heads: Mapping[str, tuple[pd.DataFrame, Head]], wanted: Collection[str]) -> str:
    """The first sheet with data in the most of the model's columns that are numeric in any sheet.

    Data are numbers, dates or the labels of a few groups, and may start below the first rows.
    """
    folded, numeric, n_names = set(map(fold, wanted)), set(), {}
    with_data: dict[str, set[str]] = {sheet: set() for sheet in heads}
    for sheet, (grid, head) in heads.items():
        at, n_names[sheet] = find_header(head, wanted)
        for name, (_, column) in zip(map(fold, head[at]), grid.loc[at + 1 :].items(), strict=True):
            if name not in folded:
                continue
            text = as_text(column).dropna()
            values = text[list(map(is_value, text))]
            n_words = fits(text.drop(values.index), r".*(\d|\pL{3}).*").sum()  # Not marks like ND.
            is_late = len(grid) == HEAD_ROWS and not n_words
            if len(values) > n_words or 1 < text.nunique() <= len(text) / 2 or is_late:
                with_data[sheet].add(name)
            if holds_numbers(column):
                numeric.add(name)
    return max(heads, key=lambda s: (len(with_data[s] & numeric), any(with_data[s]), n_names[s]))


def _read_sheet(
    sheets: dict[str, _FilledRows], options: ReadOptions, wanted: Collection[str], time: str | None
) -> DataTable:
    if options.sheet is not None and str(options.sheet) not in sheets:
        raise unknown("sheet", options.sheet, sheets)
    names = sheets if options.sheet is None else [str(options.sheet)]
    first_rows = {name: dict(islice(sheets[name], HEAD_ROWS)) for name in names}
    heads = {name: _grid(rows) for name, rows in first_rows.items() if rows}
    require(heads, "The sheet is empty.")
    name = _choose_sheet(heads, wanted)
    grid, head = _grid(first_rows[name] | dict(sheets[name]))
    at, _ = find_header(head, wanted)
    table = from_cells(head, at, grid[grid.index > at], options, time)
    note = f"The data are from sheet {name!r}; --sheet (sheet=) names another."
    return table if len(heads) == 1 else replace(table, notes=[note, *table.notes])
