"""Find the columns that may hold time, and decode numbers such as 195901 into dates."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harsim.data.data_table import DataTable, Mask, Rows, fold
from harsim.data.numbers import Floats, as_text, first_cells, fits, looks_like_number, to_numbers
from harsim.data.time_order.dates import MONTHS, YEAR, Dates, assemble, holds_dates, to_dates
from harsim.data.time_order.periods import Times
from harsim.errors import HarsimError

_PARTS = {
    "year": "year|yr|yyyy|fyear|fiscalyear",
    "quarter": "quarter|qtr|qrt",
    "month": "month|mon|mth",
    "week": "week|wk",
    "day": "day",
    "hour": "hour",
    "minute": "minute",
}
# These names are so short that they count as time only in a table that also has a year.
_INITIALS = {"q": "quarter", "m": "month", "mm": "month", "mo": "month", "dd": "day"}
_OTHER_NAMES = (
    r"t|time|(time)?period|timestamp|datetime|(observation|ref|[dwmq])?date"
    r"|y[qm]d?|yyyy(qq?|mm|mmdd)"
)
_YEAR_AND_PART = rf"({_PARTS['year']})(q|m|mo|{_PARTS['quarter']}|{_PARTS['month']}|week)"
_TIME_NAME = rf"({'|'.join(_PARTS.values())}|{_OTHER_NAMES}|{_YEAR_AND_PART})(id|index|no)?"
#: The highest value that each part of the calendar takes before it starts again.
CYCLES = {"quarter": 4, "month": 12, "week": 53, "day": 31, "hour": 24, "minute": 59}
# A year with three decimals may be off by this much, and one with two by about three days.
_ROUNDING, _COARSE_ROUNDING = 6e-4, 8e-3
_STARTS_WITH_YEAR = YEAR + r"([.,]\d+|(\d|\d\d|\d{4})(\.0)?)?"  # 1959.25, 19591, 19590131
_WHOLE_YEAR = r"(?i)M13|Q0?5|S03|A01|(annual|year|total|average|avg|mean)\b.*"
# The first month of each of the BLS's months, quarters, half-years and years.
_BLS_MONTHS = {
    f"{letter}{n + 1:02}": n * months + 1.0
    for letter, months in (("M", 1), ("Q", 3), ("S", 6), ("A", 12))
    for n in range(12 // months)
}


@dataclass(frozen=True)
class TimeColumn:
    """The times in one column, or in a year column combined with its quarter or month.

    Attributes:
        values: The cells as datetimes or as numbers, or as text if they are neither.
        decoded: The dates that the numbers stand for, if they are years or codes such as 195901.
        assumed: For codes, a sentence on how they were read.
    """

    name: str
    values: Times
    decoded: Dates | None = None
    assumed: str = ""

    @property
    def times(self) -> Times:
        """The dates of codes, and otherwise the cells. So years stay numbers."""
        return self.calendar if self.assumed else self.values

    @property
    def calendar(self) -> Times:
        """The times as dates, unless they only count periods."""
        return self.values if self.decoded is None else self.decoded

    @property
    def is_dates(self) -> bool:
        return self.times.dtype.kind == "M"

    @property
    def is_text(self) -> bool:
        return self.values.dtype == object

    @property
    def part(self) -> str | None:
        """Which part of the calendar the name stands for."""
        return _part(self.name)

    def take(self, rows: Rows) -> "TimeColumn":
        decoded = None if self.decoded is None else self.decoded[rows]
        return replace(self, values=self.values[rows], decoded=decoded)

    def label(self, at: int) -> str:
        """The time at this place, as text."""
        if self.is_dates:
            return str(pd.Timestamp(self.times[at])).removesuffix(" 00:00:00")
        return f"{self.name} = {round(self.times[at], 9):.15g}"


def read_times(table: DataTable, column: pd.Series) -> TimeColumn:
    """Read a column as dates if possible, and otherwise as numbers."""
    name = str(column.name)
    if column.dtype.kind == "m":
        return TimeColumn(name, np.asarray(column.dt.total_seconds(), dtype=np.float64))
    cells = as_text(column.head(50)).dropna()
    if holds_dates(column) or not any(map(looks_like_number, cells)):
        return TimeColumn(name, to_dates(table, column))
    numbers = to_numbers(table, column)
    numbers = np.where(np.isfinite(numbers), numbers, np.nan)
    for meaning, dates in _decodings(name, numbers):
        if (np.isnat(dates) == np.isnan(numbers)).all():
            assumed = f"The numbers in {name!r} are read as {meaning}."
            return TimeColumn(name, numbers, dates, assumed)
    return TimeColumn(name, *read_years(numbers))


def try_times(table: DataTable, column: pd.Series) -> TimeColumn:
    """Read a column as times, or as a part of the calendar such as January, or else as text."""
    name = str(column.name)
    with suppress(HarsimError):
        return read_times(table, column)
    part = _part(name)
    numbers = _part_numbers(table, column, part) if part else None
    return TimeColumn(name, as_text(column).to_numpy(object) if numbers is None else numbers)


def candidates(table: DataTable) -> Iterator[TimeColumn]:
    """Yield the columns that are named like time or hold years. Year and month count as one."""
    calendar, joined = _calendar(table)
    if calendar:
        yield calendar
    for column in table.possible_times:
        name = str(column.name)
        cells = first_cells(column.head(50))
        starts_with_years = cells and all(re.fullmatch(_STARTS_WITH_YEAR, cell) for cell in cells)
        if name not in joined and (is_time_name(name) or starts_with_years):
            yield try_times(table, column)


def read_years(numbers: Floats) -> tuple[Floats, Dates | None]:
    """The numbers, and their dates if they are whole or decimal years.

    Decimals count either twelfths of the year, so that 2001.25 is 1 April, or else its days.
    Twelfths may be rounded, and one that starts a quarter is then restored: 2001.9999 is 2002.
    """
    known = np.unique(numbers[~np.isnan(numbers)])
    if len(known) < 2 or known[0] < 1500 or known[-1] >= 2200:
        return numbers, None
    half_months = np.rint(24 * numbers)  # The middle of a month may stand for it.
    rounding = _COARSE_ROUNDING if np.abs(known - known.round(2)).max() < 2e-4 else _ROUNDING
    if np.nanmax(np.abs(numbers - half_months / 24)) < rounding:
        year, rest = np.divmod(half_months, 24)
        dates = assemble({"year": year, "month": rest // 2 + 1, "day": 15 * (rest % 2) + 1})
        return np.where(rest % 6, numbers, half_months / 24), dates
    if np.isclose(step := np.median(np.diff(known)), [0.1, 0.01, 0.001], rtol=0.02).any():
        return numbers, None  # No calendar has tenths, but a clock's seconds do.
    year, share = np.divmod(numbers + min(_ROUNDING, step / 5), 1)  # Midnight stays in its day.
    start, end = assemble({"year": year}), assemble({"year": year + 1})
    return numbers, start + share * (end - start)


def _decodings(name: str, numbers: Floats) -> Iterator[tuple[str, Dates]]:
    """Yield each way to read numbers like 19590131, 195901, 19591 or 1959.1, with its dates."""
    known = numbers[~np.isnan(numbers)]
    low, high = (known.min(), known.max()) if known.size else (0, 0)
    scale = next((s for s in (1, 10, 100, 10_000) if 1500 * s < low <= high < 2200 * s), 1)
    year, rest, parts = numbers // scale, numbers % scale, {}
    if (known % 1).any():
        rest = np.round(rest * 100, 1)
        seen = set(np.unique(rest[~np.isnan(rest)])) if 1500 < low <= high < 2200 else set()
        if seen in ({10, 20, 30, 40}, set(range(1, 13))):
            parts = {"month": rest} if 1 in seen else {"quarter": rest / 10}
    elif scale == 10_000:
        parts = {"month": rest // 100, "day": rest % 100}
    elif scale > 1:
        parts = {"quarter" if scale == 10 or np.nanmax(rest) == 4 else "month": rest}
    if parts:
        meaning = "year, month and day" if "day" in parts else f"year and {''.join(parts)}"
        yield meaning, assemble({"year": year, **parts})
    if low > 15_000 and high < 60_000 and fold(name) == "date" and not (known % 1).any():
        days = np.datetime64("1899-12-30", "us") + numbers.astype("timedelta64[D]")
        yield "a spreadsheet's count of days since 1900", days


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", fold(name))


def is_time_name(name: str) -> bool:
    return bool(re.fullmatch(_TIME_NAME, _letters(name)))


def _part(name: str) -> str | None:
    return next((p for p, names in _PARTS.items() if re.fullmatch(names, _letters(name))), None)


def annual_rows(table: DataTable) -> Mask:
    """Mark the rows whose month or quarter stands for the whole year, as the BLS's M13 does."""
    annual = np.zeros(len(table), dtype=bool)
    columns = [(_part(str(c.name)) or _letters(str(c.name)), c) for c in table.possible_times]
    for part, column in columns if "year" in dict(columns) else ():
        if part in ("month", "quarter", "period"):
            annual |= fits(as_text(column), _WHOLE_YEAR + (r"|13(\.0)?" if part == "month" else ""))
    return annual


def _part_numbers(table: DataTable, column: pd.Series, part: str) -> Floats | None:
    """A part of the calendar as numbers, which may have been written Q1, M01 or January."""
    with suppress(HarsimError):
        return to_numbers(table, column)
    text = as_text(column).str.lower().str.replace(rf"^{part[0]}(\d+)$", r"\1", regex=True)
    for number, month in enumerate(MONTHS if part == "month" else (), start=1):
        text = text.str.replace(rf"^{month}[a-z]*\.?$", str(number), regex=True)
    with suppress(HarsimError):
        return to_numbers(table, text)
    return None


def _calendar(table: DataTable) -> tuple[TimeColumn | None, list[str]]:
    """Combine a repeating year with its quarter, month or week, and name the columns used."""
    found: dict[str, tuple[str, Floats]] = {}
    for column in sorted(table.possible_times, key=lambda column: _part(str(column.name)) is None):
        name = str(column.name)
        part = _part(name) or _INITIALS.get(_letters(name))
        if _letters(name) == "period" and (codes := as_text(column)).isin(_BLS_MONTHS).all():
            found["month"] = name, np.asarray(codes.map(_BLS_MONTHS), dtype=np.float64)
        elif part and part not in found:
            values = _part_numbers(table, column, part)
            if values is not None and not any((values % 1 > 0) | (values > CYCLES.get(part, 9999))):
                found[part] = name, values
    if "year" not in found or pd.Series(found["year"][1]).dropna().is_unique:
        return None, []
    parts = ["year"]
    if "month" in found and ("day" in found or "week" not in found):
        parts += [p for p in ("month", "day", "hour", "minute") if p in found]
    else:
        parts += [p for p in ("week", "quarter") if p in found][:1]
    if len(parts) == 1:
        return None, []
    fields = {part: found[part][1] for part in parts}
    if "week" in fields and (fields["week"] == CYCLES["week"]).any():
        fields["iso_week"] = fields.pop("week")
    names = [found[part][0] for part in parts]
    return TimeColumn(" and ".join(names), assemble(fields)), names
