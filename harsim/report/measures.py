"""The columns of a summary that can be shown, with their errors and their nominal values."""

from dataclasses import dataclass
from math import inf, nan

import pandas as pd

from harsim.study.statistics import quantiles

#: The half-width of an error bar, in Monte Carlo standard errors.
Z = quantiles.Z
BARS = f"Bars: ±{Z} Monte Carlo standard errors."

#: The rates that are drawn against a nominal level.
TEST_RATES = {
    "rejection",
    "size",
    "power",
    "coverage",
    "adjusted_power",
    "exact",
    "exact_adjusted_power",
    "oracle_power",
}


@dataclass(frozen=True)
class Measure:
    """A column of the summary. `error` names the column of its Monte Carlo standard error.

    `rests_on` is another measure without which it has no value, and whose note it shares.
    """

    name: str
    title: str
    error: str | None = None
    rests_on: str | None = None

    @property
    def has_nominal(self) -> bool:
        return self.name in TEST_RATES

    @property
    def note_columns(self) -> list[str]:
        """The columns of the summary that say why a value is missing, or needs care."""
        if self.name == "power_loss":
            return ["power_loss_note"]  # It gives any failure as its own reason.
        columns = ["failed_note"]
        if self.name != "failed":
            columns.insert(0, f"{self.rests_on or self.name}_note")
        if self.error and self.has_nominal:
            columns.append("mcse_note")
        return columns

    def nominal(self, rows: pd.DataFrame) -> "pd.Series[float]":
        """Return the nominal value for each row: alpha, or 1 - alpha for coverage.

        The values are NaN for a measure, such as the bandwidth, that has no nominal value.
        """
        if self.name == "coverage":
            return 1 - rows["alpha"]
        if self.has_nominal:
            return rows["alpha"]
        return pd.Series(nan, rows.index)

    def margin(self, rows: pd.DataFrame) -> "pd.Series[float]":
        """Return the half-width of each row's error bar, or NaN if the measure has no error."""
        if self.error:
            return Z * rows[self.error]
        return pd.Series(nan, rows.index)

    def finite(self, rows: pd.DataFrame) -> "pd.Series[float]":
        """Return the values that can be drawn. The mean length of an interval may be infinite."""
        return rows[self.name].where(rows[self.name].abs() < inf)

    def extent(self, rows: pd.DataFrame) -> "pd.Series[float]":
        """Return the ends of all the error bars, which a shared scale must hold."""
        values = self.finite(rows)
        margins = self.margin(rows).fillna(0)
        return pd.concat([values - margins, values + margins])

    def applies(self, rows: pd.DataFrame) -> "pd.Series[bool]":
        """Mark the rows that have a value, or that lack one only because every test failed."""
        return rows[self.name].notna() | all_failed(rows)


MEASURES = {
    measure.name: measure
    for measure in (
        Measure("rejection", "Rejection rate", "mcse"),
        Measure("size", "Size", "size_mcse"),
        Measure("power", "Power", "power_mcse"),
        Measure("power_loss", "Power loss", "power_loss_mcse"),
        Measure("coverage", "Coverage", "coverage_mcse"),
        Measure("adjusted_power", "Size-adjusted power", "adjusted_power_mcse"),
        Measure("size_correction", "Size correction", "size_correction_mcse"),
        Measure("exact", "Exact rejection rate"),
        Measure("exact_adjusted_power", "Exact size-adjusted power"),
        Measure("oracle_power", "Power of the oracle"),
        Measure("length", "Mean length of the interval"),
        Measure("median_length", "Median length of the interval", "median_length_mcse"),
        Measure("mean_se", "Mean standard error", "mean_se_mcse"),
        Measure("mean_bandwidth", "Mean bandwidth"),
        Measure("fallback", "Share of variance estimates replaced", "fallback_mcse"),
        Measure("lrv_true", "True long-run variance"),
        Measure("lrv_mean", "Mean long-run variance", "lrv_mcse"),
        Measure("lrv_bias", "Bias of the long-run variance", "lrv_mcse", "lrv_true"),
        Measure("lrv_mse", "MSE of the long-run variance", "lrv_mse_mcse"),
        Measure("lrv_rmse", "RMSE of the long-run variance", rests_on="lrv_true"),
        Measure("lrv_actual", "Finite-sample long-run variance", "lrv_actual_mcse"),
        Measure("lrv_actual_bias", "Bias for the finite-sample variance", "lrv_actual_bias_mcse"),
        Measure("lrv_actual_mse", "MSE for the finite-sample variance", "lrv_actual_mse_mcse"),
        Measure("lrv_variance", "Variance of the long-run variance", "lrv_variance_mcse"),
        Measure("estimate_bias", "Bias of the estimate", "estimate_bias_mcse"),
        Measure("estimate_variance", "Variance of the estimate", "estimate_variance_mcse"),
        Measure("estimate_sd", "Standard deviation of the estimate", "estimate_sd_mcse"),
        Measure("shift", "Distance from the null to the truth"),
        Measure("reps", "Replications"),
        Measure("failed", "Failed replications"),
    )
}


def is_own_mean(name: str) -> bool:
    """Say whether a column is the mean of a number that a plug-in test returns."""
    is_packaged = name.removesuffix("_note") in MEASURES
    return name.startswith("mean_") and not is_packaged and not name.endswith("_mcse")


def measures_of(summary: pd.DataFrame) -> dict[str, Measure]:
    """Return the usual measures, and the means of any plug-in test's own numbers."""
    measures = dict(MEASURES)
    for name in summary.columns:
        if is_own_mean(name):
            measures[name] = Measure(name, f"Mean of {name.removeprefix('mean_')}", f"{name}_mcse")
    return measures


def all_failed(rows: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the rows in which every replication failed."""
    return rows["failed"] == rows["reps"]
