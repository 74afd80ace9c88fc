"""Convert cells to numbers, allowing for decimal commas and codes for missing values."""

import re
import shlex
from contextlib import suppress
from itertools import islice
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from harsim.data.data_table import NO_CODES, DataTable, Mask, quoted
from harsim.errors import HarsimError, require

Floats = NDArray[np.float64]

MISSING_WORDS = frozenset(
    spelling
    for word in ("", ".", "..", "NA", "N/A", "#N/A", "#NA", "N.A.", "<NA>", "NaN", "NaT", "Null")
    for spelling in (word, word.lower(), word.upper())
) | {"None", *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz")}
# Publishers write these for a missing number. They remain valid as labels: ND is also a state.
_PUBLISHERS_MARKS = (":", "...", "\u2026", "ND", "NC", "n.a", "(NA)", "#N/A N/A")
# A code for a missing value is all nines, as in 99, -9.99 or -0.99. With one nine it must be -9.
_NINES = r"-9|-0\.99+|-?(?:99+|9+\.9+)"
# The single precision of a Stata file rounds these to powers of ten.
_LONG_CODES = ("99999999", "999999999", "-99999999", "-999999999", "-9999.9999", "-99999.999")
_ROUNDED_CODES = {float(np.float32(code)): code for code in _LONG_CODES}

_SPACERS = " '\u2019\u00a0\u2009\u202f"
_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAME = {".": "point", ",": "comma"}
_CONVENTION = {
    ".": "Numbers are read with a decimal point; a comma separates thousands.",
    ",": "Numbers are read with a decimal comma; a point separates thousands.",
}
_NUMBER = {
    mark: rf"[+-]?(?:(?:(?:[1-9][0-9]{{0,2}}(?:[{other}{_SPACERS}][0-9]{{3}})+|[0-9]+)"
    rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?|(?i:inf|infinity))"
    for mark, other in _OTHER_MARK.items()
}
_EITHER_WAY = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
#: Eurostat puts letters after a value: p is provisional, e estimated, b a break, and so on.
FLAGGED = r"^(.*[0-9]) +[bdefiprsu]{1,3}$"
_PERCENT_SIGN = f"[{_SPACERS}]?%"
_SAMPLE = 1000


def as_text(column: pd.Series, keep: str | None = None) -> pd.Series:
    """Convert cells to trimmed strings, indexed from 0. Blanks, NA and the like become missing.

    `keep` is a label that stays even so, as NA must where it stands for Namibia.
    """
    if column.dtype == object:
        column = column.map(lambda cell: repr(cell) if isinstance(cell, bytes) else cell)
    text = column.astype("string[pyarrow]").str.strip().reset_index(drop=True)
    words = pa.array(MISSING_WORDS - {keep}, pa.large_string())
    is_blank = np.asarray(pc.is_in(pa.array(text, pa.large_string()), words))
    return text.mask(is_blank) if is_blank.any() else text


def fits(text: pd.Series, pattern: str) -> Mask:
    """Mark the cells that match in full. Arrow is asked directly, as pandas parses the pattern."""
    matches = pc.match_substring_regex(pa.array(text, pa.large_string()), f"^(?:{pattern})$")
    return np.array(matches.fill_null(False), dtype=bool)


def first_cells(column: pd.Series) -> list[str]:
    """The first 50 cells that are not missing, as text. They show what a column holds."""
    cells = (str(cell).strip() for cell in column.array[:5000])
    return list(islice((cell for cell in cells if cell not in MISSING_WORDS), 50))


def as_floats(column: pd.Series) -> Floats:
    """Convert a numeric or boolean column to floats, with NaN for a missing value."""
    return np.asarray(column.to_numpy(dtype=np.float64, na_value=np.nan))


def looks_like_number(cell: str) -> bool:
    return any(re.fullmatch(pattern, cell) for pattern in _NUMBER.values())


def looks_like_amount(cell: str) -> bool:
    """Whether a cell is a number, with or without a per cent sign."""
    return looks_like_number(re.sub(_PERCENT_SIGN, "", cell, count=1))


def holds_numbers(column: pd.Series) -> bool:
    """Whether the column has a numeric type, or most of its first filled cells are numbers."""
    if column.dtype.kind in "biuf":
        return True
    cells = _with_plain_signs(_number_text(column.head(5000)).dropna().head(50))
    return 2 * sum(map(looks_like_amount, cells)) > len(cells)


def to_numbers(table: DataTable, column: pd.Series) -> Floats:
    """Convert a column to floats, and refuse it if any cell is neither a number nor missing."""
    values, unreadable = _convert(table, column)
    if unreadable.any():
        raise unclean_cell(table, column, int(unreadable.argmax()), np.nan)
    return values


def read_variable(table: DataTable, column: pd.Series) -> tuple[Floats, Mask]:
    """Convert a variable to floats, and mark the cells that cannot be read.

    The cells that hold a code for a missing value are NaN.
    """
    values, unreadable = _convert(table, column)
    if column.dtype.kind not in "biuf" and (flagged := fits(as_text(column), FLAGGED)).any():
        table.note(
            f"{table.cell(column, int(flagged.argmax()))}. The letters are taken for Eurostat's "
            f"flags and ignored; cells with a flag: {flagged.sum()}."
        )
        # A b may also mean billions or basis points, so its value must be of the others' size.
        risky, size = flagged & fits(as_text(column), ".*b.*"), np.abs(values)
        low, high = (f.reduce(size[~risky], initial=np.nan) for f in (np.fmin, np.fmax))
        unreadable = unreadable | (risky & ((size < low / 5) | (size > 5 * high)))
    coded = _is_coded(table, column, values)
    if coded.any():
        codes = " or ".join(as_text(column[coded]).dropna().unique())
        table.note(f"Cells of {column.name!r} read as missing for the code {codes}: {coded.sum()}.")
        values = np.where(coded, np.nan, values)
    return values, unreadable & ~coded


def is_missing(table: DataTable, column: pd.Series) -> Mask:
    """Mark the cells that are blank, or hold a mark or a code for a missing value."""
    text = _number_text(column)
    values = pd.to_numeric(text.str.replace(",", ".").astype(object), errors="coerce")
    return np.asarray(text.isna().to_numpy() | _is_coded(table, column, as_floats(values)))


def undeclared_codes(table: DataTable, values: Floats) -> Mask:
    """Mark the values that are all nines, such as -9.99 or 9999, and stand apart from the rest."""
    rest, candidates = values[np.isfinite(values)], []
    if NO_CODES in table.options.missing or not (rest != rest[:1]).any():
        return np.zeros(len(values), dtype=bool)
    for extreme in (np.min, np.max):
        while rest.size and re.fullmatch(_NINES, _as_written(value := extreme(rest))):
            candidates.append(value)
            rest = rest[rest != value]
    if not rest.size:  # If every value is all nines, judge the largest by the others.
        *smaller, largest = sorted(candidates, key=abs)
        rest, candidates = np.array(smaller), [largest]
    codes = [code for code in candidates if _stands_apart(code, np.sum(values == code) > 1, rest)]
    return np.isin(values, codes)


def _stands_apart(value: float, repeated: bool | np.bool_, rest: Floats) -> bool:
    """Whether a value of nines, outside the range of the rest, is too far out to be believed.

    The shorter it is, the likelier it is a true price, count or index, and the more it takes.
    """
    written = _as_written(value)
    code, distance = float(written), max(rest.min() - value, value - rest.max())
    is_far = distance > 2 * rest.std() or code < 0 <= rest.min()
    is_one_of_two_prices = 0 < code < 999 and not rest.std()
    if is_one_of_two_prices or (-99 < code < 999 and not repeated):
        return False
    if -9.9 <= code <= 999:
        nearest = rest.max() if code > 0 else -rest.min()
        return bool(is_far and abs(code) > (3 if repeated else 5) * nearest)
    return bool(is_far or (repeated and written.count("9") >= 4))


def _as_written(value: float) -> str:
    """A number's digits, without the error that the single precision of a Stata file adds."""
    if value in _ROUNDED_CODES:
        return _ROUNDED_CODES[value]
    with np.errstate(over="ignore"):
        single = np.float32(value)
    return np.format_float_positional(single if float(single) == value else value, trim="-")


def _is_coded(table: DataTable, column: pd.Series, values: Floats) -> Mask:
    numbers = []
    for code in table.codes:
        with suppress(ValueError):
            numbers.append(float(code.replace("\u2212", "-").replace(",", ".")))
    with np.errstate(over="ignore"):  # A Stata file may hold the code in single precision.
        coded = np.isin(values, [*numbers, *np.array(numbers, dtype=np.float32)])
    if table.codes and column.dtype.kind not in "biuf":
        coded |= as_text(column).isin(table.codes).to_numpy()
    return coded


def _number_text(column: pd.Series) -> pd.Series:
    """The cells without their flags. Eurostat's colon may have one too, as in `: c`."""
    text = as_text(column)
    if _contains(text, " "):
        text = text.str.replace(FLAGGED, r"\1", regex=True)
    return text.mask(text.isin(_PUBLISHERS_MARKS) | fits(text, ": *[@a-zA-Z]*"))


def _convert(table: DataTable, column: pd.Series) -> tuple[Floats, Mask]:
    require(
        column.dtype.kind not in "Mmc",
        f"Column {column.name!r} holds {column.dtype} values. Convert them to real numbers.",
    )
    if column.dtype.kind in "biuf":
        return as_floats(column), np.zeros(len(column), dtype=bool)
    if isinstance(column.dtype, pd.StringDtype):
        return _parse(table, _without_percent_signs(table, column, _number_text(column)))
    # A spreadsheet's column may mix text with true numbers. Only the text needs to be parsed.
    cells = column.astype(object)
    typed = np.array([isinstance(cell, Real | np.bool_) for cell in cells], dtype=bool)
    text = _without_percent_signs(table, column, _number_text(cells.mask(typed)))
    values, unreadable = _parse(table, text)
    return np.where(typed, cells.where(typed, 0).to_numpy(dtype=np.float64), values), unreadable


def _without_percent_signs(table: DataTable, column: pd.Series, text: pd.Series) -> pd.Series:
    """Take the signs off a column's `text`, unless a number lacks one and may be a fraction."""
    if not _contains(text, "%"):
        return text
    if (fits(as_text(column), r"\W*\d[^%]*") & ~is_missing(table, column)).any():
        return text
    table.note(f"Column {column.name!r} is in per cent: 1.5% is read as 1.5, not as 0.015.")
    return text.str.replace(rf"([0-9)]){_PERCENT_SIGN}(\)?)$", r"\1\2", regex=True)


def _parse(table: DataTable, text: pd.Series) -> tuple[Floats, Mask]:
    none = np.zeros(len(text), dtype=bool)
    votes = _votes(text.head(_SAMPLE))
    mark = table.options.decimal or ("." if votes > 0 else "," if votes < 0 else None)
    if mark == "." or not _contains(text, "."):
        with suppress(pa.ArrowInvalid):  # Arrow converts plain numbers much faster.
            values = _cast(text.str.replace(",", ".", regex=False) if mark == "," else text)
            if mark == ",":
                table.note(_CONVENTION[mark])
            return values, none
    truth = text.str.lower()
    if truth.dropna().isin(["true", "false"]).all():
        return as_floats(truth == "true"), none

    text = _with_plain_signs(text)
    mark = table.options.decimal or _decimal_mark(table, text)
    unreadable = ~text.str.fullmatch(_NUMBER[mark]).to_numpy(dtype=bool, na_value=True)
    text = text.mask(unreadable)
    if mark == "," or _contains(text, ","):
        table.note(_CONVENTION[mark])
    digits = text.str.replace(f"[{_OTHER_MARK[mark]}{_SPACERS}]", "", regex=True)
    return _cast(digits.str.replace(",", ".", regex=False)), unreadable


def _contains(text: pd.Series, mark: str) -> bool:
    return bool(text.str.contains(mark, regex=False).any())


def _cast(text: pd.Series) -> Floats:
    return np.asarray(pa.array(text).cast(pa.float64()), dtype=np.float64)


def _with_plain_signs(text: pd.Series) -> pd.Series:
    """Rewrite the typographic minus, and the accountant's (1.5) and 1.5-."""
    text = text.str.replace("\u2212", "-", regex=False)
    text = text.str.replace(r"^\(([0-9.,].*)\)$", r"-\1", regex=True)
    return text.str.replace(r"^([0-9.,].*)-$", r"-\1", regex=True)


def _votes(text: pd.Series) -> int:
    """Count the cells that need a decimal point, less those that need a decimal comma."""
    return int(fits(text, _NUMBER["."]).sum() - fits(text, _NUMBER[","]).sum())


def _decimal_mark(table: DataTable, text: pd.Series) -> str:
    """Work out a column's decimal mark, or ask for it.

    Cells such as 1,234 can be read both ways. If the column has no other evidence, the other
    columns decide. Failing that, a point is a decimal mark unless semicolons separate the fields.
    A column of 992 and 1.055 is never read with a decimal point unless the user says so.
    """
    votes = _votes(text)
    ambiguous = np.flatnonzero(fits(text, _EITHER_WAY))
    if votes == 0 and ambiguous.size:
        value = text.iloc[ambiguous[0]]
        words = [c for column in table.columns for c in column.head(_SAMPLE) if isinstance(c, str)]
        votes = _votes(as_text(pd.Series(words, dtype=object)))
        is_point = votes or ("." in value and table.separator != ";")
        require(
            votes < 0 or (is_point and not _may_be_thousands(text)),
            f"{table.cell(text, int(ambiguous[0]))}, where the mark may be a decimal mark or a "
            "thousands separator. Name the decimal mark with --decimal . (decimal='.') or "
            "--decimal , (decimal=',').",
        )
    return "," if votes < 0 else "."


def _may_be_thousands(text: pd.Series) -> bool:
    """Whether cells such as 1.055 stand among whole numbers that are far larger, such as 992."""
    whole = np.abs(_cast(text[fits(text, "[+-]?[0-9]+") & ~fits(text, "-99+")]))
    pointed = np.abs(_cast(text[fits(text, r"[+-]?[0-9]+\.[0-9]{3}")]))
    # A whole number such as 1200 would itself have a point if points separated thousands.
    return bool(10 * pointed.min(initial=np.inf) < whole.max(initial=0) < 1000)


def unclean_cell(table: DataTable, column: pd.Series, position: int, read: float) -> HarsimError:
    """The error for a cell that is no number or, if it was `read` as one, looks like a code."""
    found = table.cell(column, position)
    value = _as_written(read) if np.isfinite(read) else str(column.iloc[position]).strip()[:60]
    flag = f"--missing {shlex.quote(value)} (missing=[{value!r}])"
    if np.isfinite(read):
        return HarsimError(
            f"Column {column.name!r} has {value} in {table.row(position)}, which stands far from "
            "its other values and looks like a code for a missing value. If it is one, pass "
            f"{flag}. If it is a true observation, set that option to {NO_CODES!r}."
        )
    if looks_like_number(value):
        other = "." if re.fullmatch(_NUMBER["."], value) else ","
        return HarsimError(
            f"{found}, but the column is read with a decimal {_MARK_NAME[_OTHER_MARK[other]]}. "
            f"Correct the cell, or pass --decimal {other} (decimal={other!r})."
        )
    if re.search(r"^\W*\d", value):
        fix = "Correct it, and remove any units or flags from the cells."
    elif np.isnan(_convert(table, column)[0]).all():
        fix = f"For one dummy per category, write C({quoted(str(column.name))})."
    else:
        fix = f"Correct it or, if it stands for a missing value, pass {flag}."
    return HarsimError(f"{found}, which is not a number. {fix}")
