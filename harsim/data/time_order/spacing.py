"""Whether points in time follow one another without a gap."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Months differ in length and holidays move a weekly date, but a lost period doubles the step.
STEP_TOLERANCE = 0.3
# The most weekdays in a row that count as a market holiday.
LONGEST_HOLIDAY = 4


def find_gaps(times: NDArray[Any]) -> NDArray[np.bool_]:
    """For n sorted numbers or datetimes, which of the n - 1 steps are not one period."""
    closed = holidays(times)
    if closed is not None:
        return closed > LONGEST_HOLIDAY
    steps = np.diff(times).astype(np.float64)
    if not steps.size:
        return np.zeros(0, dtype=bool)
    usual = np.quantile(steps, 0.5, method="lower")
    return np.asarray(np.abs(steps - usual) > STEP_TOLERANCE * usual)


def holidays(times: NDArray[Any]) -> NDArray[np.int64] | None:
    """The working days skipped at each step, or None unless these are trading days.

    Trading days are daily dates among which one or two days of the week never occur.
    """
    if times.dtype.kind != "M" or times.size < 2:
        return None
    days = times.astype("datetime64[D]")
    steps = np.diff(days).astype(np.int64)
    if steps.min() < 1 or np.quantile(steps, 0.5, method="lower") > 1:
        return None
    weekday = (days.astype(np.int64) + 3) % 7  # 1 January 1970 was a Thursday
    open_days = np.bincount(weekday, minlength=7) > 0
    if open_days.sum() not in (5, 6) or steps.max() == 1:
        return None
    return np.asarray(np.busday_count(days[:-1], days[1:], weekmask=open_days.tolist()) - 1)
