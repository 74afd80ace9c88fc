"""How far our simulation of a number may lie from the printed one, given both their errors."""

from collections.abc import Hashable
from dataclasses import dataclass
from math import hypot, inf, isfinite, nan, sqrt
from typing import Self

import pandas as pd

from harsim.reproduce.comparison import COUNTED_RATES, RATES

#: A gap may exceed the rounding by this many standard errors.
STANDARD_ERRORS = 3.5
#: These columns pick out one row of a summary.
ROW_KEYS = ["cell", "method", "hypothesis"]


@dataclass(frozen=True)
class SimulatedNumber:
    """One measure in one row of a study's summary.

    Attributes:
        column: The column of the summary that holds `value`.
        counted_reps: The replications without those that were dropped because the test failed.
        conditional: Whether its rates come from conditional Monte Carlo.
    """

    cell: str
    method: str
    hypothesis: str
    delta: float
    column: str
    value: float
    mcse: float
    reps: int
    counted_reps: int
    conditional: bool

    @classmethod
    def of(cls, row: pd.Series, column: str, error_column: str) -> Self:
        reps = int(row["reps"])
        counted_reps = reps
        # Only a rate can count a failed replication.
        if row.get("on_failure", "drop") == "drop" or column not in RATES:
            counted_reps -= int(row["failed"])
        return cls(
            cell=row["cell"],
            method=row["method"],
            hypothesis=row["hypothesis"],
            delta=float(row["delta"]),
            column=column,
            value=float(row[column]),
            mcse=float(row[error_column]),
            reps=reps,
            counted_reps=counted_reps,
            conditional=bool(row["conditional"]),
        )


@dataclass(frozen=True)
class Pair:
    """A printed number and our simulation of it.

    Attributes:
        draws: It is the same for results that come from the same samples.
        paper_reps: The paper's number of replications, if it states them.
        rounding: Half a unit of the last printed digit.
        allowance: The least tolerance, or 0 if the paper states its replications or none is set.
    """

    ours: SimulatedNumber
    draws: Hashable
    printed: float
    paper_reps: int | None
    rounding: float
    allowance: float

    @property
    def gap(self) -> float:
        return self.ours.value - self.printed

    @property
    def tolerance(self) -> float:
        """The largest gap that the number is allowed on its own, or NaN if we have no result.

        A counted rate is binomial at the printed rate, because at our own rate the error of a short
        run that never rejects would be zero.
        """
        error = hypot(*self.standard_errors(self.printed))
        if not isfinite(error):
            return nan
        return max(self.rounding + STANDARD_ERRORS * error, self.allowance)

    def standard_errors(self, rate: float) -> tuple[float, float]:
        """Return the standard errors of our simulation and of the paper's.

        A counted rate is binomial at `rate`. A rate of 0 or 1 would have no error, so it gives way
        to ours. For any other measure, the paper's replications have the same variance as ours.
        """
        ours = self.ours
        paper_reps = self.paper_reps or inf
        if ours.counted_reps == 0:
            return nan, nan
        if ours.column not in COUNTED_RATES:
            return ours.mcse, ours.mcse * sqrt(ours.counted_reps / paper_reps)

        if not 0 < rate < 1:
            rate = ours.value
        variance = rate * (1 - rate)
        paper_error = sqrt(variance / paper_reps)
        # Conditional Monte Carlo averages probabilities, so its error is below the binomial one.
        if ours.conditional and ours.column != "fallback":
            return ours.mcse, paper_error
        return sqrt(variance / ours.counted_reps), paper_error
