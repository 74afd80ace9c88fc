"""Turn sorted times into whole periods of one frequency."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harsim.data.data_table import Mask, Rows

#: Points in time, as numbers or datetimes.
Times = NDArray[Any]

# Outside the calendar's periods, a step is one period if it is within this share of the median
# step. That allows for weekly dates moved by a holiday, but not for a lost period.
STEP_TOLERANCE = 0.3
# At most this many weekdays in a row count as a market holiday.
LONGEST_HOLIDAY = 4
_WEEK = np.timedelta64(7, "D")
_MEAN_MONTH = np.timedelta64(2_629_746, "s")


@dataclass(frozen=True)
class Periods:
    """The periods of n sorted times.

    Attributes:
        numbers: (n,) the number of each time's period. A gap of any length leaves out one number.
        holidays: The working days that each step skips, or None unless the times are trading days.
    """

    numbers: Rows
    holidays: Rows | None = None

    @classmethod
    def of(cls, times: Times, sample: slice = slice(None)) -> "Periods":
        """Count periods by the frequency and the working days of `times[sample]`."""
        if (week := _working_week(times[sample])) is None:
            gaps, holidays = _uneven_steps(times, sample), None
        else:
            days = times.astype("datetime64[D]")
            closed = np.busday_count(days[:-1] + np.timedelta64(1, "D"), days[1:], weekmask=week)
            # Three long holidays in succession are no holidays, but a stretch of weekly data.
            thrice = np.convolve(closed >= LONGEST_HOLIDAY - 1, np.ones(3)) == 3
            gaps = (closed > LONGEST_HOLIDAY) | (np.convolve(thrice, np.ones(3), "valid") > 0)
            holidays = np.append(0, closed)[sample][1:]
        return cls(np.cumsum(np.append(0, 1 + gaps)), holidays)

    @property
    def gaps(self) -> Mask:
        """Mark those of the n - 1 steps that are not one period."""
        return np.diff(self.numbers) > 1


def _uneven_steps(times: Times, sample: slice) -> Mask:
    if times.size < 2:
        return np.zeros(0, dtype=bool)
    steps = np.sort(np.diff(times[sample]))
    usual = steps[(len(steps) - 1) // 2]
    is_uneven = np.asarray(np.abs(np.diff(times) - usual) > STEP_TOLERANCE * usual)
    if times.dtype.kind != "M" or steps[0] == steps[-1] or not (steps % _WEEK).any():
        return is_uneven  # Periods of 31 days, or of 4 or 52 weeks, do not follow the calendar.
    for months in (1, 3, 6, 12):
        if abs(usual / (months * _MEAN_MONTH) - 1) < 0.1:
            # It does not matter which day stands for a month, quarter, half-year or year.
            periods = times.astype("datetime64[M]").astype(np.int64) // months
            if np.diff(periods[sample]).all():
                skips = np.diff(periods) != 1
                skips[[0, -1]] &= is_uneven[[0, -1]]  # An end may lie just outside its period.
                return np.asarray(skips)
    return is_uneven


def _working_week(times: Times) -> list[bool] | None:
    """Mark the days from Monday to Sunday on which a market is open, if these are trading days.

    Trading days are daily dates among which one or two days of the week are rare or absent.
    """
    if times.dtype.kind != "M" or times.size < 2:
        return None
    days = times.astype("datetime64[D]").astype(np.int64)
    steps = np.diff(days)
    if steps.min() < 1 or steps.max() == 1 or np.quantile(steps, 0.5, method="lower") > 1:
        return None
    counts = np.bincount((days + 3) % 7, minlength=7)  # 1 January 1970 was a Thursday.
    for working in (2 * counts >= counts.max(), counts > 0):
        # In a short sample, a day that is absent only once must be a Friday or a weekend day.
        if working.sum() in (5, 6) and (steps.sum() >= 14 or working[:4].all()):
            return list(working)
    return None
