"""The columns of a summary that can be shown, with their errors and their nominal values."""

from dataclasses import dataclass
from math import nan

import pandas as pd

#: The half-width of an error bar, in Monte Carlo standard errors.
Z = 1.96
BARS = f"Bars: ±{Z} Monte Carlo standard errors. "


@dataclass(frozen=True)
class Measure:
    """A column of the summary. `error` names the column of its Monte Carlo standard error."""

    name: str
    title: str
    error: str | None = None

    @property
    def has_nominal(self) -> bool:
        return self.name in ("rejection", "coverage", "adjusted_power", "exact")

    def nominal(self, rows: pd.DataFrame) -> "pd.Series[float]":
        """Return the nominal value for each row: alpha, or 1 - alpha for coverage.

        The values are NaN for a measure, such as the bandwidth, that has no nominal value.
        """
        if self.name == "coverage":
            return 1 - rows["alpha"]
        return rows["alpha"] if self.has_nominal else pd.Series(nan, rows.index)

    def margin(self, rows: pd.DataFrame) -> "pd.Series[float]":
        """Return the half-width of each row's error bar, or NaN if the measure has no error."""
        return Z * rows[self.error] if self.error else pd.Series(nan, rows.index)

    def largest_error(self, rows: pd.DataFrame) -> str:
        """State the largest standard error, for a figure that has no error bars."""
        if self.error is None or rows[self.error].isna().all():
            return ""
        return f"Monte Carlo standard errors are at most {rows[self.error].max():.2g}. "

    def note(self, errors: str = BARS) -> str:
        """Explain a figure's errors and its nominal line, where the measure has them."""
        dashes = "Grey dashes: the nominal level. " if self.has_nominal else ""
        return (errors if self.error else "") + dashes


MEASURES = {
    measure.name: measure
    for measure in (
        Measure("rejection", "Rejection rate", "mcse"),
        Measure("coverage", "Coverage", "coverage_mcse"),
        Measure("adjusted_power", "Size-adjusted power", "adjusted_power_mcse"),
        Measure("exact", "Exact rejection rate"),
        Measure("length", "Mean length of the interval"),
        Measure("mean_bandwidth", "Mean bandwidth"),
        Measure("fallback", "Share of variance estimates replaced", "fallback_mcse"),
        Measure("lrv_true", "True long-run variance"),
        Measure("lrv_mean", "Mean long-run variance", "lrv_mcse"),
        Measure("lrv_bias", "Bias of the long-run variance", "lrv_mcse"),
        Measure("lrv_rmse", "RMSE of the long-run variance"),
        Measure("shift", "Distance from the null to the truth"),
        Measure("reps", "Replications"),
        Measure("failed", "Failed replications"),
    )
}
