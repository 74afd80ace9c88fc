"""Open a user's data, whether it is a data frame or a file of any supported kind."""

import io
from collections.abc import Collection
from contextlib import suppress
from os import PathLike
from pathlib import Path

import pandas as pd

from harsim.data.data_table import DataTable, ReadOptions
from harsim.data.read.boundaries import from_frame
from harsim.data.read.delimited import read_delimited
from harsim.data.read.workbook import read_workbook
from harsim.errors import HarsimError, require

Source = pd.DataFrame | pd.Series | str | PathLike[str]

_KINDS = "CSV, TSV, Stata .dta, Excel or Parquet"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def load(
    data: Source, options: ReadOptions, wanted: Collection[str], time: str | None
) -> DataTable:
    """Read the data. The names in the model, `wanted`, help to find the header and the sheet."""
    if isinstance(data, pd.DataFrame | pd.Series):
        return from_frame(pd.DataFrame(data), options, time, from_file=False)
    require(
        isinstance(data, str | PathLike),
        f"The data must be a DataFrame or the path of a file, not {type(data).__name__}.",
    )
    path = Path(data)
    with suppress(RuntimeError):  # A name such as ~draft.csv is not in anyone's home folder.
        path = path.expanduser()
    try:
        return _read(path, options, wanted, time)
    except HarsimError:
        raise
    except FileNotFoundError:
        fix = "Check its name and folder."
        if str(path).startswith("~"):
            fix = "Write ~/ for your own home folder, or give the full path."
        raise HarsimError(f"There is no file {str(data)!r}. {fix}") from None
    except Exception as error:  # A damaged file can make the libraries raise nearly anything.
        reason = str(error) or type(error).__name__
        raise HarsimError(f"Cannot read {str(data)!r} as a {_KINDS} file: {reason}") from error


def _read(path: Path, options: ReadOptions, wanted: Collection[str], time: str | None) -> DataTable:
    suffix = path.suffix.lower()
    is_parquet = suffix in (".parquet", ".pq")
    if is_parquet and path.is_dir():
        # This is a folder of parts. Arrow could take a relative path with a colon for a URI.
        return from_frame(pd.read_parquet(path.absolute()), options, time)
    raw = path.read_bytes()
    require(raw, f"The file {str(path)!r} is empty.")
    if is_parquet or (raw.startswith(b"PAR1") and raw.endswith(b"PAR1")):
        return from_frame(pd.read_parquet(io.BytesIO(raw)), options, time)
    if suffix == ".dta":
        return from_frame(pd.read_stata(io.BytesIO(raw), convert_categoricals=False), options, time)
    require(
        suffix not in (".zip", ".gz", ".bz2", ".xz"),
        f"Files ending in {suffix} are not supported. Unpack it, and name the file inside.",
    )
    if raw.startswith(_WORKBOOK_MARKS):
        return read_workbook(raw, options, wanted, time)
    require(
        suffix not in (".rds", ".rdata", ".sav", ".sas7bdat", ".json"),
        f"Files ending in {suffix} are not supported. Save the data as {_KINDS}.",
    )
    return read_delimited(raw, options, wanted, time)
