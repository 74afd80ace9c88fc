"""The rule by which our number agrees with a printed one, and the columns of the comparison."""

from collections.abc import Collection, Mapping
from math import inf, nan, sqrt
from typing import Any

import pandas as pd

from harsim.report.measures import MEASURES, TEST_RATES

STANDARD_ERRORS = 3.5
#: A tolerance is widened by this factor, so that a gap which equals it still agrees.
FLOATING_POINT_MARGIN = 1 + 1e-9

#: The columns of comparison.parquet that follow its keys.
COLUMNS = ["published", "simulated", "mcse", "tolerance", "ok"]
#: The column that gives the reason for which a printed number is known not to reproduce.
KNOWN = "known_mismatch"
#: The measure of the numbers that a paper's script computes.
VALUE = "value"

#: Measures that are the share of replications in which something happens.
_COUNTED = ("rejection", "coverage", "fallback")
#: Measures of a summary that have no Monte Carlo error.
_EXACT = ("exact", "exact_adjusted_power", "oracle_power", "lrv_true")
#: Names for the rejection rate that also say whether the null is true.
NULL_IS_TRUE = {"size": True, "power": False}
#: Measures that lie between 0 and 1.
RATES = {*TEST_RATES, *_COUNTED}


def study_measures() -> list[str]:
    """List the measures of a summary that can be judged, because their error is known."""
    stored = (name for name, measure in MEASURES.items() if measure.error and name != "power_loss")
    return list(dict.fromkeys([*stored, *_EXACT]))


def error_column(measure: str, columns: Collection[str]) -> str | None:
    """Name the column that holds a measure's Monte Carlo standard error, if there is one."""
    name = MEASURES[measure].error if measure in MEASURES else f"{measure}_mcse"
    return name if name in columns else None


def is_exact(measure: str) -> bool:
    return measure in (*_EXACT, VALUE)


def half_unit(decimals: int) -> float:
    return 0.5 * 10.0**-decimals


def counted_reps(result: Mapping[Any, Any]) -> int:
    """Count the replications in a row of the summary, without those that were dropped."""
    dropped = result["failed"] if result.get("on_failure", "drop") == "drop" else 0
    return int(result["reps"] - dropped)


def standard_errors(
    measure: str, printed: float, result: Mapping[Any, Any], mcse: float, paper_reps: int | None
) -> tuple[float, float]:
    """Return the standard errors of our simulation and of the paper's.

    A counted rate is binomial at the printed rate, because at our own rate the error of a short run
    that never rejects would be zero. For the same reason, a printed 0 or 1 gives way to our rate.
    For any other measure, the paper's replications are taken to have the same variance as ours.
    """
    reps, theirs = counted_reps(result), paper_reps or inf
    if not reps:
        return nan, nan
    if measure not in _COUNTED:
        return mcse, mcse * sqrt(reps / theirs)
    rate = printed if 0 < printed < 1 else result[measure]
    variance = rate * (1 - rate)
    ours = mcse if result["conditional"] and measure != "fallback" else sqrt(variance / reps)
    return ours, sqrt(variance / theirs)


def agrees(table: pd.DataFrame, ours: str = "simulated") -> "pd.Series[bool]":
    """Mark the rows whose gap is within the tolerance, up to floating-point error."""
    return (table[ours] - table["published"]).abs() <= table["tolerance"] * FLOATING_POINT_MARGIN


def simulated_rates(summary: pd.DataFrame, column: str = "rejection", **keys: Any) -> pd.DataFrame:
    """Take one measure from a summary, as `simulated` and `mcse`.

    Each key is given by the name of a column of the summary, or by its values.
    """
    error = "mcse" if column == "rejection" else f"{column}_mcse"
    named = keys | {"simulated": column, "mcse": error}
    return pd.DataFrame(
        {name: summary[key] if isinstance(key, str) else key for name, key in named.items()}
    )


def unjudged(ours: pd.DataFrame) -> pd.DataFrame:
    """Make the comparison for a paper that prints no numbers, with no verdict in any row."""
    table = ours.assign(published=nan, tolerance=nan, ok=None).astype({"ok": "boolean"})
    keys = [name for name in table.columns if name not in COLUMNS]
    return table[keys + COLUMNS].reset_index(drop=True)


def key_columns(comparison: pd.DataFrame) -> list[str]:
    names = list(comparison.columns)
    return names[: names.index("published")]


def is_known(comparison: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the printed numbers that are known not to reproduce."""
    return comparison[KNOWN].notna() if KNOWN in comparison else pd.Series(False, comparison.index)
