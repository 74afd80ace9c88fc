"""A table from a DataFrame or from a file of any supported kind."""

import io
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import pandas as pd

from harsim.data.data_table import DataTable, ReadOptions
from harsim.data.read.boundaries import HEAD_ROWS, find_header, names_found, tidy
from harsim.data.read.delimited import read_delimited
from harsim.errors import HarsimError, require, unknown

_KINDS = "CSV, TSV, Stata .dta, Excel or Parquet"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def load(
    data: pd.DataFrame | str | PathLike[str], options: ReadOptions, wanted: Collection[str]
) -> DataTable:
    """Read the data. `wanted`, the names in the model, helps to find the header and the sheet."""
    if isinstance(data, pd.DataFrame):
        table = DataTable(data, options)
    else:
        require(
            isinstance(data, str | PathLike),
            f"The data must be a DataFrame or the path of a file, not {type(data).__name__}.",
        )
        path = Path(data)
        with _explained(path):
            table = _read(path.expanduser(), options, wanted)
    require(len(table), "The data have no rows of values.")
    return table


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except HarsimError:
        raise
    except FileNotFoundError:
        raise HarsimError(f"There is no file {str(path)!r}. Check its name and folder.") from None
    except Exception as error:  # A damaged file can make the libraries raise nearly anything.
        raise HarsimError(f"Cannot read {str(path)!r} as a {_KINDS} file: {error}") from error


def _read(path: Path, options: ReadOptions, wanted: Collection[str]) -> DataTable:
    suffix = path.suffix.lower()
    if suffix in (".parquet", ".pq"):
        return _numbered(pd.read_parquet(path), options)
    raw = path.read_bytes()
    require(raw, f"The file {str(path)!r} is empty.")
    if raw.startswith(b"PAR1") and raw.endswith(b"PAR1"):
        return _numbered(pd.read_parquet(io.BytesIO(raw)), options)
    if suffix == ".dta":
        return _numbered(pd.read_stata(io.BytesIO(raw), convert_categoricals=False), options)
    if raw.startswith(_WORKBOOK_MARKS):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # styles and extensions it skips
            return _read_workbook(raw, options, wanted)
    require(
        suffix not in (".gz", ".bz2", ".xz", ".rds", ".rdata", ".sav", ".sas7bdat", ".json"),
        f"Files ending in {suffix} are not supported. Save the data as {_KINDS}.",
    )
    return read_delimited(raw, options, wanted)


def _numbered(frame: pd.DataFrame, options: ReadOptions) -> DataTable:
    return DataTable(frame, options, rows=range(1, len(frame) + 1))


def _read_workbook(raw: bytes, options: ReadOptions, wanted: Collection[str]) -> DataTable:
    """Read the chosen sheet, or else the first of those that have the most of the model's names."""
    with pd.ExcelFile(io.BytesIO(raw)) as book:
        sheets = [str(name) for name in book.sheet_names]
        if options.sheet is not None and str(options.sheet) not in sheets:
            raise unknown("sheet", options.sheet, sheets)

        def cells(sheet: str, n_rows: int | None = None) -> pd.DataFrame:
            return pd.read_excel(
                book, sheet, header=None, dtype=object, na_filter=False, nrows=n_rows
            )

        headers = {}
        for sheet in sheets if options.sheet is None else [str(options.sheet)]:
            head = [
                [str(cell).strip() for cell in row] for row in cells(sheet, HEAD_ROWS).to_numpy()
            ]
            if head:
                at = find_header(head, wanted)
                headers[sheet] = at, head[at]
        require(headers, "The sheet is empty.")
        sheet = max(headers, key=lambda name: names_found(headers[name][1], wanted))
        grid = cells(sheet)

    notes = []
    if len(headers) > 1:
        notes.append(f"The data are from sheet {sheet!r}; --sheet (sheet=) names another.")
    at, header = headers[sheet]
    grid.index += 1
    header = header + [""] * (grid.shape[1] - len(header))
    frame, rows = tidy(grid.iloc[at + 1 :], header, at + 1, notes)
    return DataTable(frame, options, rows, notes=notes)
