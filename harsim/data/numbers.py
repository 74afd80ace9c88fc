"""Columns as numbers, however they were typed."""

import re
from collections.abc import Iterable
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from harsim.data.data_table import DataTable
from harsim.errors import HarsimError, require

Floats = NDArray[np.float64]

MISSING = frozenset(
    spelling
    for word in ("", ".", "..", "NA", "N/A", "#N/A", "#NA", "N.A.", "<NA>", "NaN", "NaT", "Null")
    for spelling in (word, word.lower(), word.upper())
) | {"None", *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz")}

_SPACERS = " '\u2019\u00a0\u2009\u202f"
_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAME = {".": "point", ",": "comma"}
_NUMBER = {
    mark: rf"[+-]?(?:(?:(?:[1-9][0-9]{{0,2}}(?:[{other}{_SPACERS}][0-9]{{3}})+|[0-9]+)"
    rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?|(?i:inf|infinity))"
    for mark, other in _OTHER_MARK.items()
}
_EITHER_WAY = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_SAMPLE = 1000


def as_text(column: pd.Series) -> pd.Series:
    """The cells as trimmed strings on a fresh index, with every spelling of missing as NA."""
    if column.dtype == object:
        column = column.map(lambda cell: repr(cell) if isinstance(cell, bytes) else cell)
    text = column.astype("string[pyarrow]").str.strip().reset_index(drop=True)
    return text.mask(text.isin(MISSING))


def as_floats(column: pd.Series) -> Floats:
    """A numeric or boolean column as floats, with NaN for pandas' NA."""
    return np.asarray(column.to_numpy(dtype=np.float64, na_value=np.nan))


def looks_like_number(cell: str) -> bool:
    return any(re.fullmatch(pattern, cell) for pattern in _NUMBER.values())


def to_numbers(table: DataTable, column: pd.Series) -> Floats:
    """The column as floats, NaN where missing. Any other cell is an error that names its row."""
    require(
        column.dtype.kind not in "Mmc",
        f"Column {column.name!r} holds {column.dtype} values. Convert them to real numbers.",
    )
    if column.dtype.kind in "biuf":
        return as_floats(column)
    if isinstance(column.dtype, pd.StringDtype):
        return _parse(table, column, as_text(column))
    # A spreadsheet column may mix true numbers, which have no decimal mark to doubt, with text.
    cells = column.astype(object)
    typed = np.array([isinstance(cell, Real | np.bool_) for cell in cells], dtype=bool)
    values = _parse(table, column, as_text(cells.mask(typed))).copy()
    values[typed] = cells[typed].to_numpy(dtype=np.float64)
    return values


def _parse(table: DataTable, column: pd.Series, text: pd.Series) -> Floats:
    plain = _parse_plain(table, text)
    if plain is not None:
        return plain
    truth = text.str.lower()
    if truth.dropna().isin(["true", "false"]).all():
        return as_floats(truth == "true")

    text = _with_plain_signs(text)
    mark = table.options.decimal or _decimal_mark(table, text)
    stray = np.flatnonzero(~text.str.fullmatch(_NUMBER[mark]).fillna(True))
    if stray.size:
        raise _not_a_number(table, column, int(stray[0]), mark)
    if mark == "," or _contains(text, ","):
        table.note(_convention(mark))
    digits = text.str.replace(f"[{_OTHER_MARK[mark]}{_SPACERS}]", "", regex=True)
    return _cast(digits.str.replace(",", ".", regex=False))


def _parse_plain(table: DataTable, text: pd.Series) -> Floats | None:
    """The quick way, for bare numbers whose decimal mark is clear from the first of them."""
    votes = _votes([text.head(_SAMPLE)])
    mark = table.options.decimal or ("." if votes > 0 else "," if votes < 0 else None)
    if mark != "." and _contains(text, "."):
        return None
    try:
        values = _cast(text.str.replace(",", ".", regex=False) if mark == "," else text)
    except pa.ArrowInvalid:
        return None
    if mark == ",":
        table.note(_convention(mark))
    return values


def _contains(text: pd.Series, mark: str) -> bool:
    return bool(text.str.contains(mark, regex=False).any())


def _convention(mark: str) -> str:
    return (
        f"Numbers are read with a decimal {_MARK_NAME[mark]}; "
        f"a {_MARK_NAME[_OTHER_MARK[mark]]} separates thousands."
    )


def _cast(text: pd.Series) -> Floats:
    return np.asarray(pa.array(text).cast(pa.float64()), dtype=np.float64)


def _with_plain_signs(text: pd.Series) -> pd.Series:
    """Rewrite the typographic minus, and the accountant's (1.5) and 1.5-."""
    text = text.str.replace("\u2212", "-", regex=False)
    text = text.str.replace(r"^\(([0-9.,].*)\)$", r"-\1", regex=True)
    return text.str.replace(r"^([0-9.,].*)-$", r"-\1", regex=True)


def _votes(texts: Iterable[pd.Series]) -> int:
    """The cells that need a decimal point, less those that need a decimal comma."""
    return sum(
        int(text.str.fullmatch(_NUMBER["."]).sum()) - int(text.str.fullmatch(_NUMBER[","]).sum())
        for text in texts
    )


def _decimal_mark(table: DataTable, text: pd.Series) -> str:
    """The mark that the column itself shows or, if it has only the likes of 1,234, the others."""
    votes = _votes([text])
    doubtful = np.flatnonzero(text.str.fullmatch(_EITHER_WAY).fillna(False))
    if votes == 0 and doubtful.size:
        value = text.iloc[doubtful[0]]
        votes = _votes(_text_cells(column.head(_SAMPLE)) for column in table.columns)
        require(
            votes or ("." in value and table.separator != ";"),
            f"Column {text.name!r} has {value!r} in {table.row(int(doubtful[0]))}, where the mark "
            "may be a decimal mark or a thousands separator. Name the decimal mark with "
            "--decimal . (decimal='.') or --decimal , (decimal=',').",
        )
    return "," if votes < 0 else "."


def _text_cells(column: pd.Series) -> pd.Series:
    return as_text(pd.Series([cell for cell in column if isinstance(cell, str)], dtype=object))


def _not_a_number(table: DataTable, column: pd.Series, position: int, mark: str) -> HarsimError:
    value = str(column.iloc[position]).strip()
    found = f"Column {column.name!r} has {value[:60]!r} in {table.row(position)}"
    if looks_like_number(value):
        other = _OTHER_MARK[mark]
        return HarsimError(
            f"{found}, but the column is read with a decimal {_MARK_NAME[mark]}. Correct the "
            f"cell, or pass --decimal {other} (decimal={other!r})."
        )
    if not any(map(looks_like_number, as_text(column.head(_SAMPLE)).dropna())):
        return HarsimError(
            f"{found}, which is not a number. Remove any units from the cells or, for one "
            f"dummy per category, write C({column.name})."
        )
    return HarsimError(f"{found}, which is not a number. Correct it, or leave the cell empty.")
