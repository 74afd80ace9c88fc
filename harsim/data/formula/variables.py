"""Look up the variables of a formula in time order, and form their lags and differences."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from harsim.data.data_table import DataTable, Mask
from harsim.data.numbers import Floats, as_text, read_variable, unclean_cell, undeclared_codes
from harsim.data.time_order.dates import holds_dates, to_dates
from harsim.data.time_order.time_columns import TimeColumn
from harsim.data.time_order.timeline import Timeline
from harsim.errors import HarsimError, require

OPERATORS = r"(?:[LFDSlfds]\d{0,9})+\."
_HIGHEST_DIFFERENCE = 10


@dataclass(frozen=True)
class _ReadColumn:
    """A column's values in time order, and which of them are unreadable or look like codes."""

    column: pd.Series
    values: Floats
    unclean: Mask


@dataclass(frozen=True)
class Variables:
    """Gives the values of the names in a formula, with one value for each row of the timeline.

    A cell is unclean if it cannot be read or looks like an undeclared code for a missing value.
    It is refused only if the fit depends on it. To find that out, the model is evaluated twice:
    once with unreadable cells as infinity, and once with all unclean cells as missing.
    `meant` marks the codes that the formula uses on purpose, as `x == -99` does, which are clean.
    """

    table: DataTable
    timeline: Timeline
    close_gaps: bool
    unclean_as_missing: bool = False
    meant: Callable[[Floats], Mask] | None = None
    _read: dict[int, _ReadColumn] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.timeline.order)

    def numbers(self, name: str) -> Floats:
        """The values of a column or of the row number `_n`, after any operators such as `L2.`."""
        if not self.table.matches(name):
            if name == "_n":
                return self.timeline.numbers.astype(np.float64)
            if operators := re.match(OPERATORS, name):
                return self._operate(operators[0], self.numbers(name[operators.end() :]))
        column = self.table.column(name)
        if id(column) not in self._read:
            require(
                not holds_dates(column),
                f"Column {name!r} holds dates, not numbers. For a time trend, write _n.",
            )
            values, unreadable = read_variable(self.table, column)
            values, unreadable = values[self.timeline.order], unreadable[self.timeline.order]
            unclean = unreadable | undeclared_codes(self.table, values)
            values[unreadable] = np.inf
            self._read[id(column)] = _ReadColumn(column, values, unclean)
        read = self._read[id(column)]
        unclean = read.unclean & ~self.meant(read.values) if self.meant else read.unclean
        return np.where(unclean & self.unclean_as_missing, np.nan, read.values)

    @property
    def met_unclean_cells(self) -> bool:
        return any(read.unclean.any() for read in self._read.values())

    def unclean_cell(self, near: int) -> HarsimError:
        """The error for the unclean cell that is nearest to a row, among the columns read."""
        places = [
            (int(rows[np.abs(rows - near).argmin()]), read)
            for read in self._read.values()
            if (rows := np.flatnonzero(read.unclean)).size
        ]
        at, read = min(places, key=lambda place: abs(place[0] - near))
        position = int(self.timeline.order[at])
        return unclean_cell(self.table, read.column, position, read.values[at])

    def text(self, name: str, label: str | None = None) -> pd.Series:
        """A column's labels. The `label` that a condition asks for is one, even if it is NA."""
        text = as_text(self.table.column(name), keep=label).iloc[self.timeline.order]
        return text.mask(text.isin(self.table.codes))

    def times(self, name: str) -> TimeColumn | None:
        """The column as times, if it holds dates or is the time column and has them."""
        found, time = self.table.matches(name), self.timeline.time
        if len(found) != 1:
            return None
        if time and found[0].name == time.name:
            return time if time.calendar.dtype.kind == "M" else None
        if not holds_dates(found[0]):
            return None
        return TimeColumn(name, to_dates(self.table, found[0])[self.timeline.order])

    def lag(self, values: Floats, periods: int) -> Floats:
        """Lag the values, or lead them if `periods` < 0. A lag across an open gap is NaN."""
        shifted = np.full(len(self), np.nan)
        kept = len(self) - abs(periods)
        if kept > 0:
            early, late = slice(kept), slice(-kept, None)
            source, target = (early, late) if periods > 0 else (late, early)
            numbers = self.timeline.periods.numbers
            joined = numbers[target] - numbers[source] == periods
            shifted[target] = np.where(joined | self.close_gaps, values[source], np.nan)
        return shifted

    def difference(self, values: Floats, periods: int) -> Floats:
        return calculate(np.subtract, values, self.lag(values, periods))

    def _operate(self, operators: str, values: Floats) -> Floats:
        steps = [(op, int(n or 1)) for op, n in re.findall(r"(\D)(\d*)", operators[:-1].upper())]
        for operator, count in steps:
            if operator == "S" and count:
                values = self.difference(values, count)
            elif operator == "D":
                require(
                    count <= _HIGHEST_DIFFERENCE,
                    f"D{count}. takes the difference {count} times over. For the change over "
                    f"{count} periods, write S{count}.",
                )
                for _ in range(count):
                    values = self.difference(values, 1)
        return self.lag(values, sum(n * {"L": 1, "F": -1}.get(op, 0) for op, n in steps))


def calculate(function: Any, *arguments: Floats) -> Floats:
    """Apply an elementwise function so that NaN means missing and nothing else.

    An undefined result, such as the log of a negative number, is stored as infinity and stays
    infinite in later steps. The fit then refuses it, whereas NaN would quietly shorten the sample.
    """
    with np.errstate(all="ignore"):
        result = np.array(function(*arguments), dtype=np.float64)
    result[np.isnan(result) | np.any([np.isinf(a) for a in arguments], axis=0)] = np.inf
    result[np.any([np.isnan(a) for a in arguments], axis=0)] = np.nan
    return result
