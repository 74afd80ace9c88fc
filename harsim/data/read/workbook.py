"""Read a sheet of an Excel workbook.

Only the cells that hold something are kept, so a stray cell far from the table costs nothing.
"""

import io
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import pandas as pd

from harsim.data.data_table import DataTable, ReadOptions, fold
from harsim.data.numbers import first_cells, holds_numbers
from harsim.data.read.boundaries import HEAD_ROWS, Head, find_header, from_cells, is_value
from harsim.data.time_order.dates import holds_dates
from harsim.errors import require, unknown

#: A function that yields the rows of a sheet, from its first.
_SheetReader = Callable[[], Iterable[Sequence[Any]]]


def read_workbook(
    raw: bytes, options: ReadOptions, wanted: Collection[str], time: str | None
) -> DataTable:
    """Read the chosen sheet, or else the one in which the model's columns hold numbers."""
    if not raw.startswith(b"PK"):  # The older .xls format has at most 256 columns.
        with pd.ExcelFile(io.BytesIO(raw)) as old:
            sheets = {str(name): partial(_xls_rows, old, name) for name in old.sheet_names}
            return _read_sheet(sheets, options, wanted, time)
    with warnings.catch_warnings():
        # openpyxl warns about the styles and extensions that it does not read.
        warnings.filterwarnings("ignore", module="openpyxl")
        with closing(_open_xlsx(raw)) as book:
            sheets = {sheet.title: partial(_xlsx_rows, sheet) for sheet in book.worksheets}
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


def _xls_rows(book: pd.ExcelFile, name: str | int) -> Iterable[Sequence[Any]]:
    cells = pd.read_excel(book, name, header=None, dtype=object, na_filter=False)
    return map(list, cells.to_numpy())


def _xlsx_rows(sheet: Any) -> Iterable[Sequence[Any]]:
    sheet.reset_dimensions()  # Otherwise, every row is padded to the widest row's length.
    for row in sheet.iter_rows():
        yield row and ["NaN" if cell.data_type == "e" else cell.value for cell in row]


def _filled_rows(read: _SheetReader) -> Iterator[tuple[int, dict[int, Any]]]:
    """Yield the number of each row that holds something, and its filled cells by column."""
    for number, row in enumerate(read(), start=1):
        if row and (cells := {i: cell for i, cell in enumerate(row) if cell not in (None, "")}):
            yield number, cells


def _grid(rows: Mapping[int, Mapping[int, Any]]) -> pd.DataFrame:
    """Lay out the rows as a frame, with only the columns in which some row has a cell."""
    columns = sorted({column for cells in rows.values() for column in cells})
    grid = [[_plain(cells.get(column, "")) for column in columns] for cells in rows.values()]
    return pd.DataFrame(grid, index=list(rows), dtype=object)


def _plain(cell: Any) -> Any:
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell


def _head(grid: pd.DataFrame) -> Head:
    rows = zip(grid.index[:HEAD_ROWS], grid.head(HEAD_ROWS).to_numpy(), strict=True)
    return {int(number): [str(cell).strip() for cell in row] for number, row in rows}


def _merit(grid: pd.DataFrame, wanted: Collection[str]) -> tuple[bool, bool, int, int]:
    """Rank a sheet by its first rows. A glossary has the model's names, but no data under them.

    So data under any name come first, then a column whose data may start further down, then
    the most names, and then the most columns that a model could use.
    """
    head, folded = _head(grid), set(map(fold, wanted))
    at, names = find_header(head, wanted)
    below = zip(head[at], grid[grid.index > at].items(), strict=True)
    columns = [column for name, (_, column) in below if fold(name) in folded]
    has_data = any(holds_numbers(column) or holds_dates(column) for column in columns)
    n_late = sum(len(grid) == HEAD_ROWS and not first_cells(column) for column in columns)
    return has_data, has_data or n_late > 0, names, n_late + sum(map(_is_usable, columns))


def _is_usable(column: pd.Series) -> bool:
    """Whether it has any numbers or dates, or labels of a few groups."""
    cells = column.astype(str)[column != ""]
    are_labels = 1 < cells.nunique() <= len(cells) / 2
    return are_labels or any(map(is_value, cells))


def _read_sheet(
    sheets: Mapping[str, _SheetReader],
    options: ReadOptions,
    wanted: Collection[str],
    time: str | None,
) -> DataTable:
    if options.sheet is not None and str(options.sheet) not in sheets:
        raise unknown("sheet", options.sheet, sheets)
    merits = {}
    for name in sheets if options.sheet is None else [str(options.sheet)]:
        if first_rows := dict(islice(_filled_rows(sheets[name]), HEAD_ROWS)):
            merits[name] = _merit(_grid(first_rows), wanted)
    require(merits, "The sheet is empty.")
    name = max(merits, key=merits.__getitem__)
    grid = _grid(dict(_filled_rows(sheets[name])))
    head = _head(grid)
    at, _ = find_header(head, wanted)
    table = from_cells(head, at, grid[grid.index > at], options, time)
    note = f"The data are from sheet {name!r}; --sheet (sheet=) names another."
    return table if len(merits) == 1 else replace(table, notes=[note, *table.notes])
