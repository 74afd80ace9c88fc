"""Decide whether points in time follow one another without a gap."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Points in time, as numbers or datetimes.
Times = NDArray[Any]

# A step counts as one period if it is within this share of the median step. That allows for
# months of different lengths and for weekly dates moved by a holiday, but not for a lost period.
STEP_TOLERANCE = 0.3
# At most this many weekdays in a row count as a market holiday.
LONGEST_HOLIDAY = 4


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
    steps = np.diff(times).astype(np.float64)
    if not steps.size:
        return np.zeros(0, dtype=bool)
    usual = np.quantile(np.diff(times[sample]).astype(np.float64), 0.5, method="lower")
    return np.asarray(np.abs(steps - usual) > STEP_TOLERANCE * usual)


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
