"""Read dates in the many forms that publishers and spreadsheets write them."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from harsim.data.data_table import DataTable
from harsim.data.numbers import Floats, as_text, first_cells, fits
from harsim.data.time_order.periods import Periods
from harsim.errors import HarsimError, require

Dates = NDArray[np.datetime64]

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR = r"(?P<year>[12]\d{3})"
_ANY_YEAR = r"(?P<year>\d{4}|\d\d)"
_MONTH = r"(?P<month>\d\d?)"
_NAME = rf"(?P<name>{'|'.join(MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
_DAY = r"(?P<day>\d\d?)"
_CLOCK = (
    r"(?:[ t]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?)?"
)
_ZONE = r" ?(?:z|[+-]\d\d:?\d\d)"
_ZONED = r"\d{4}-\d\d-\d\d[ t][\d:.]+" + _ZONE
_LAYOUTS = (
    rf"(?P<year>\d{{4}})[-/.m]{_MONTH}[-/.d]{_DAY}{_CLOCK}",
    rf"(?P<first>\d\d?)[-/.](?P<other>\d\d?)[-/.]{_ANY_YEAR}{_CLOCK}",
    rf"{_YEAR}[-/:. ]?q(?P<quarter>\d)",
    rf"{_YEAR}[- ]?[sh](?P<semester>[12])",
    rf"{_YEAR}w(?P<week>\d\d?)",
    rf"{_YEAR}-w(?P<iso_week>\d\d?)",
    rf"q(?P<quarter>\d)[-/ ]?{_ANY_YEAR}",
    rf"(?P<quarter>\d)q[-/ ]?{_ANY_YEAR}",
    rf"{_YEAR}(?:[-/:]|[-: ]?m){_MONTH}",
    rf"{_MONTH}[-/]{_YEAR}",
    rf"{_DAY}[-/. ]*{_NAME}[-/, ]*{_ANY_YEAR}{_CLOCK}",
    rf"{_NAME} {_DAY},? {_ANY_YEAR}{_CLOCK}",
    rf"{_NAME}[-/ ]?{_ANY_YEAR}",
    rf"{_YEAR}[-/ ]?{_NAME}",
    _ZONED,
)
# A number that is compared with dates is read as a date, according to how many digits it has.
_DIGITS = {4: _YEAR, 5: rf"{_YEAR}(?P<quarter>\d)", 6: _YEAR + _MONTH, 8: _YEAR + _MONTH + _DAY}
YEAR, _CODED_MONTH = r"(?:1[5-9]|2[01])\d\d", "(?:0[1-9]|1[0-2])"


def _layouts_with(fields: str, *others: str) -> str:
    """One pattern for the layouts that have any of these fields, and for the other patterns."""
    layouts = [layout for layout in _LAYOUTS if re.search(f"<({fields})>", layout)]
    return "(?i:" + re.sub(r"\?P<\w+>", "?:", "|".join([*layouts, *others])) + ")"


_ANY_DATE = re.compile(_layouts_with("year", _ZONED))
_FREQUENCIES = (
    _layouts_with("day|first", _ZONED, rf"{YEAR}{_CODED_MONTH}[0-3]\d"),
    _layouts_with("week|iso_week"),
    _layouts_with("month|name", YEAR + _CODED_MONTH),
    _layouts_with("quarter", rf"{YEAR}[1-4]"),
    _layouts_with("semester"),
    rf"{YEAR}(?:[.,]\d+)?",
)
COUNT = len(_FREQUENCIES)
_PLAIN, _FAR_YEAR = r"[-+]?[\d.,]*\d(?:e[-+]?\d+)?", r"(?:1[0-4]|22)\d\d(?:[.,]\d+)?"
_MONTHS_IN = {"semester": 6, "quarter": 3, "month": 1}
_DAYS_IN = {"week": 7, "iso_week": 7, "day": 1, "first": 1}
_EXAMPLES = "1959-01-31, 31/01/1959, 1959q1 or 1959m1"
_NOT_A_DATE = np.datetime64("NaT", "us")


def looks_like_date(cell: str) -> bool:
    return bool(_ANY_DATE.fullmatch(cell))


def frequencies(column: pd.Series) -> NDArray[np.intp]:
    """For each cell, a code for the kind of period that it names, or -1 if it names none.

    The kinds are days, weeks, months, quarters, half-years, years and a count of periods. 1959-01
    and 195901 are of one kind. In a count, the numbers that look like years are not years. If the
    column's type is that of dates or of a count, all its cells are of that kind, even blank ones.
    """
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return np.zeros(len(column), dtype=np.intp)
    if column.dtype.kind in "iuf" and COUNT in frequencies(as_text(column.head(200))):
        return np.full(len(column), COUNT)
    text, kinds = as_text(column).str.removesuffix(".0"), np.full(len(column), -1)
    for kind, pattern in enumerate(_FREQUENCIES):
        rest = np.flatnonzero(kinds < 0)
        kinds[rest[fits(text.iloc[rest] if kind else text, pattern)]] = kind
    others = text[kinds < 0]
    is_early = (kinds == COUNT - 1).any() and fits(others, _FAR_YEAR).any()
    if is_early or fits(others, _PLAIN).sum() > max(1, (kinds >= 0).sum() / 10):
        numbers = fits(text, _PLAIN)
        if numbers.sum() > (kinds[~numbers] >= 0).sum():
            kinds[numbers] = COUNT
    return kinds


def holds_dates(column: pd.Series) -> bool:
    """Whether the column has a date type, or most of its first cells read as dates."""
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return bool(column.notna().any())
    if column.dtype.kind in "biufcm":
        return False
    cells = first_cells(column)
    return 2 * sum(map(looks_like_date, cells)) > len(cells)


def to_dates(table: DataTable, column: pd.Series) -> Dates:
    """Convert a column to datetimes. A period becomes its first moment, and a blank is NaT."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "M":
        stamps = pd.Series(pd.DatetimeIndex(column))
        local = stamps.dt.tz_localize(None).to_numpy(dtype="datetime64[us]")
        return local if stamps.dt.tz is None else _without_zone(local, stamps)
    text = as_text(column)
    with suppress(pa.ArrowInvalid):  # Arrow reads plain ISO 8601 dates much faster.
        return np.asarray(pa.array(text).cast(pa.timestamp("us")))
    text = text.str.lower()
    layout = _best_layout(first_cells(text))
    if layout == _ZONED:
        instants = pd.to_datetime(text.str.upper(), format="ISO8601", utc=True, errors="coerce")
        clock = text.str.replace(f"{_ZONE}$", "", regex=True)
        dates = _without_zone(assemble(_fields(clock, _LAYOUTS[0])), instants)
    else:
        fields = _fields(text, layout)
        dates = _order_day_and_month(table, text, fields) if "first" in fields else assemble(fields)
    for at in np.flatnonzero(np.isnat(dates) & text.notna().to_numpy())[:1]:
        raise unlike_the_others(table, column, at)
    return dates


def unlike_the_others(table: DataTable, column: pd.Series, position: int) -> HarsimError:
    return HarsimError(
        f"{table.cell(column, position)}, which does not read as a date like the others. Remove "
        "the row if it is a total or an average, and write all dates in one form, such as "
        f"{_EXAMPLES}. If the column mixes frequencies and another one labels them, pick one with "
        "--subset (subset=), joined by & to any condition that you already have."
    )


def date_span(literal: str, date_order: str | None) -> tuple[np.datetime64, np.datetime64]:
    """The first and the last moment of a period such as 1980q1. For an instant they are equal."""
    text = literal.strip().lower()
    layout = (text.isdigit() and _DIGITS.get(len(text))) or _best_layout([text])
    require(layout != _ZONED, f"Write the date {literal!r} without its time zone.")
    fields = _fields(pd.Series([text]), layout)
    orders = [date_order] if date_order else ["dmy", "mdy"]
    readings = [_with_order(fields, o) for o in orders] if "first" in fields else [assemble(fields)]
    starts: set[np.datetime64] = {dates[0] for dates in readings if not np.isnat(dates[0])}
    require(starts, f"{literal!r} is not a date. Write it like {_EXAMPLES}.")
    require(
        len(starts) == 1, f"{literal!r} may have the day or the month first. Put the year first."
    )
    start = starts.pop()
    if ":" in text and "hour" in fields:
        return start, start
    days = next((n for part, n in _DAYS_IN.items() if part in fields), 0)
    months = next((n for part, n in _MONTHS_IN.items() if part in fields), 12)
    after = start + np.timedelta64(days, "D") if days else start.astype("datetime64[M]") + months
    return start, after - np.timedelta64(1, "us")


def assemble(fields: dict[str, Floats]) -> Dates:
    """Build datetimes from a year and its smaller parts. An impossible date becomes NaT."""
    year = fields["year"]
    one = np.ones_like(year)
    month = next((n * (fields[p] - 1) + 1 for p, n in _MONTHS_IN.items() if p in fields), one)
    day = fields.get("day", one)
    hour, minute, second = (np.nan_to_num(fields.get(f, 0.0)) for f in ("hour", "minute", "second"))
    months = np.nan_to_num(12 * (year - 1970) + month - 1).astype(np.int64).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.nan_to_num(day - 1).astype("timedelta64[D]")
    valid = (year > 0) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    if "iso_week" in fields:
        days = np.busday_offset(days + np.timedelta64(3, "D"), 0, roll="backward", weekmask="Mon")
    week = fields.get("week", fields.get("iso_week", one))
    days += 7 * np.nan_to_num(week - 1).astype("timedelta64[D]")
    clock = np.rint(1e6 * (3600 * hour + 60 * minute + second)).astype("timedelta64[us]")
    valid &= (week >= 1) & (week <= 53) & (hour <= 24) & (minute < 60) & (second <= 60)
    return np.where(valid, days.astype("datetime64[us]") + clock, _NOT_A_DATE)


def _best_layout(cells: list[str]) -> str:
    return max(_LAYOUTS, key=lambda layout: sum(bool(re.fullmatch(layout, c)) for c in cells))


def _fields(text: pd.Series, layout: str) -> dict[str, Floats]:
    """Extract the year, month and so on from each cell. They are NaN if it has another layout."""
    groups = pc.extract_regex(pa.array(text, pa.large_string()), f"^{layout}$")
    fields = {}
    for name in re.compile(layout).groupindex:
        group = pc.struct_field(groups, name)
        if name in ("name", "half"):
            group = pc.index_in(group, pa.array(MONTHS if name == "name" else ["am", "pm"]))
        else:
            group = pc.if_else(pc.equal(group, ""), None, group)
        fields[name] = np.asarray(group.cast(pa.float64()), dtype=np.float64)
    if "name" in fields:
        fields["month"] = fields.pop("name") + 1
    if "half" in fields:
        hour, half = fields["hour"], fields.pop("half")
        fields["hour"] = np.where(np.isnan(half), hour, hour % 12 + 12 * half)
    # Textbook data sets write quarters as 1959:1 to 1959:4.
    if "month" in fields and len(text) > 4 and fits(text.dropna(), r"\d{4}:0?[1-4]").all():
        fields["quarter"] = fields.pop("month")
    return fields | {"year": _with_century(fields["year"])}


def _with_century(year: Floats) -> Floats:
    """Add centuries to two-digit years so that they span the least time: 59 to 00 is 1959-2000."""
    short = np.unique(year[year < 100])
    if not short.size:
        return year
    require(short.size < 100, "The dates span a century or more. Give the years four digits.")
    first = short[np.argmax(np.diff(short, prepend=short[-1] - 100))]
    century = 1900 if short[-1] >= 50 else 2000
    return np.where(year < 100, century + year + 100 * (year < first), year)


def _with_order(fields: dict[str, Floats], order: str) -> Dates:
    day, month = ("first", "other") if order == "dmy" else ("other", "first")
    return assemble(fields | {"day": fields[day], "month": fields[month]})


def _order_day_and_month(table: DataTable, text: pd.Series, fields: dict[str, Floats]) -> Dates:
    """Decide whether dates such as 01/02/2024 have the day or the month first.

    The reading that makes more cells valid wins. If they tie, the one that leaves no gap wins.
    """
    if table.options.date_order:
        return _with_order(fields, table.options.date_order)
    day_first, month_first = _with_order(fields, "dmy"), _with_order(fields, "mdy")
    differ = np.flatnonzero(day_first.view(np.int64) != month_first.view(np.int64))
    if not differ.size:
        return day_first
    known = (dates[~np.isnat(dates)] for dates in (day_first, month_first))
    day_merit, month_merit = ((k.size, not Periods.of(np.unique(k)).gaps.any()) for k in known)
    require(
        day_merit != month_merit,
        f"{table.cell(text, int(differ[0]))}, which may have the day or the month first. Say which "
        "with --date-order dmy (date_order='dmy') or --date-order mdy (date_order='mdy').",
    )
    lead = "day" if day_merit > month_merit else "month"
    table.note(f"Dates in {text.name!r} are read with the {lead} first.")
    return day_first if lead == "day" else month_first


def _without_zone(local: Dates, instants: pd.Series) -> Dates:
    """Use local time, or UTC if daylight saving would put a gap or a repeat in local time."""
    universal = instants.dt.tz_convert(None).to_numpy(dtype="datetime64[us]")
    gaps_in_local, gaps_in_universal = (
        Periods.of(np.sort(dates[~np.isnat(dates)])).gaps.sum() for dates in (local, universal)
    )
    return universal if gaps_in_universal < gaps_in_local else local
