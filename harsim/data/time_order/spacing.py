"""Turn points in time into whole periods, and find the gaps between them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Points in time, as numbers or datetimes.
Times = NDArray[Any]

# Outside the calendar's periods, a step is one period if it is within this share of the median
# step. That allows for weekly dates moved by a holiday, but not for a lost period.
STEP_TOLERANCE = 0.3
# At most this many weekdays in a row count as a market holiday.
LONGEST_HOLIDAY = 4
_WEEK = np.timedelta64(7, "D")
_MEAN_MONTH = np.timedelta64(2_629_746, "s")


def find_gaps(times: Times, sample: slice = slice(None)) -> NDArray[np.bool_]:
    """Mark those of the n - 1 steps between n sorted times that are not one period.

    The length of a period, and the days of the week that count, are those of `times[sample]`.
    """
    closed = holidays(times, sample)
    if closed is not None:
        # Three long holidays in succession are no holidays, but a stretch of weekly data.
        thrice = np.convolve(closed >= LONGEST_HOLIDAY - 1, np.ones(3))[2:-2] == 3
        weekly = np.convolve(thrice, np.ones(3)) > 0 if thrice.size else False
        return (closed > LONGEST_HOLIDAY) | weekly
    if times.size < 2:
        return np.zeros(0, dtype=bool)
    steps = np.sort(np.diff(times[sample]))
    usual = steps[(len(steps) - 1) // 2]
    is_uneven = np.asarray(np.abs(np.diff(times) - usual) > STEP_TOLERANCE * usual)
    if times.dtype.kind != "M" or not (steps % _WEEK).any():
        return is_uneven  # Periods of 4 or of 52 weeks do not follow the calendar.
    for months in (1, 3, 6, 12):
        if abs(usual / (months * _MEAN_MONTH) - 1) < 0.1:
            # It does not matter which day stands for a month, quarter, half-year or year.
            periods = times.astype("datetime64[M]").astype(np.int64) // months
            if np.diff(periods[sample]).all():
                skips = np.diff(periods) != 1
                skips[[0, -1]] &= is_uneven[[0, -1]]  # An end may lie just outside its period.
                return np.asarray(skips)
    return is_uneven


def whole_periods(numbers: Times) -> Times:
    """Undo the rounding of decimal years, if all mark the start or the middle of a month."""
    halves = np.rint(24 * numbers)
    is_rounded = are_years(numbers) and (np.abs(24 * numbers - halves) < 0.2).all()
    return halves / 24 if is_rounded else numbers


def are_years(times: Times) -> bool:
    return times.dtype.kind == "f" and bool(((times >= 1500) & (times < 2200)).all())


def counts_years(times: Times) -> bool:
    """Whether sorted times are whole years, or step through them by a period of the calendar."""
    if not are_years(times) or not (times % 1).any() or times.size < 2:
        return are_years(times)
    step = np.median(np.diff(times))
    return any(abs(step * per_year - 1) < 0.1 for per_year in (1, 2, 4, 12, 52, 365))


def year_dates(years: Times) -> Times:
    """The dates of decimal years. If they count months, 2001.25 is 1 April 2001."""
    years = whole_periods(years) - 1970
    unit, per_year = ("Y", 1) if (np.round(24 * years, 9) % 1).any() else ("M", 12)
    count, part = np.divmod(np.round(per_year * years, 9), 1)
    start, end = ((count + n).astype(np.int64).astype(f"datetime64[{unit}]") for n in (0, 1))
    return np.asarray(start + part * (end.astype("datetime64[s]") - start))


def holidays(times: Times, sample: slice = slice(None)) -> NDArray[np.int64] | None:
    """Count the working days that each step skips, or return None unless these are trading days.

    Trading days are daily dates among which one or two days of the week are rare or absent.
    """
    if times.dtype.kind != "M" or times[sample].size < 2:
        return None
    days = times.astype("datetime64[D]")
    steps = np.diff(days[sample]).astype(np.int64)
    if steps.min() < 1 or steps.max() == 1 or np.quantile(steps, 0.5, method="lower") > 1:
        return None
    weekday = (days[sample].astype(np.int64) + 3) % 7  # 1 January 1970 was a Thursday.
    counts = np.bincount(weekday, minlength=7)
    for working in (2 * counts >= counts.max(), counts > 0):
        # In a short sample, a day that is absent only once must be a Friday or a weekend day.
        if working.sum() in (5, 6) and (steps.sum() >= 14 or working[:4].all()):
            after = days[:-1] + np.timedelta64(1, "D")
            return np.asarray(np.busday_count(after, days[1:], weekmask=working.tolist()))
    return None
