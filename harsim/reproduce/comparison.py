"""The table that sets our numbers beside a paper's: its columns, and the measures it can hold."""

from math import nan

import pandas as pd

from harsim.report.measures import MEASURES, TEST_RATES

#: The columns of comparison.parquet that follow its keys.
COLUMNS = ["published", "simulated", "mcse", "tolerance", "ok"]
#: The column that gives the reason for which a printed number is known not to reproduce.
KNOWN_MISMATCH = "known_mismatch"
#: The column that says why we have no number to set beside a printed one.
NO_RESULT = "no_result"
#: The measure of the numbers that a paper's script computes.
VALUE = "value"

#: A tolerance is widened by this factor, so that a gap which equals it still agrees.
FLOATING_POINT_MARGIN = 1 + 1e-9

#: These measures are the share of replications in which something happens.
COUNTED_RATES = ("rejection", "coverage", "fallback")
#: These measures lie between 0 and 1.
RATES = {*TEST_RATES, *COUNTED_RATES}
#: These names for the rejection rate also say whether the null is true.
NULL_IS_TRUE = {"size": True, "power": False}
#: These measures of a summary have no Monte Carlo error.
_EXACT_MEASURES = ("exact", "exact_adjusted_power", "oracle_power", "lrv_true")


def study_measures() -> list[str]:
    """List the measures of a summary that can be judged, because their error is known."""
    names = []
    for name, measure in MEASURES.items():
        if measure.error and name != "power_loss":  # The summary holds no power loss.
            names.append(name)
    for name in _EXACT_MEASURES:
        if name not in names:
            names.append(name)
    return names


def is_exact(measure: str) -> bool:
    """Whether the measure is computed, and so has no Monte Carlo error."""
    return measure == VALUE or measure in _EXACT_MEASURES


def key_columns(comparison: pd.DataFrame) -> list[str]:
    names = list(comparison.columns)
    return names[: names.index("published")]


def agrees(table: pd.DataFrame, ours: str = "simulated") -> "pd.Series[bool]":
    """Mark the rows whose gap is within the tolerance, up to floating-point error."""
    gaps = (table[ours] - table["published"]).abs()
    return gaps <= table["tolerance"] * FLOATING_POINT_MARGIN


def is_known_mismatch(comparison: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the printed numbers that are known not to reproduce."""
    if KNOWN_MISMATCH not in comparison:
        return pd.Series(False, comparison.index)
    return comparison[KNOWN_MISMATCH].notna()


def simulated_rates(
    summary: pd.DataFrame, column: str = "rejection", **keys: object
) -> pd.DataFrame:
    """Take one measure from a summary, as `simulated` and `mcse`.

    Each key is given by the name of a column of the summary, or by its values.
    """
    columns: dict[str, object] = {}
    for name, key in keys.items():
        if isinstance(key, str):
            columns[name] = summary[key]
        else:
            columns[name] = key
    error_column = "mcse" if column == "rejection" else f"{column}_mcse"
    columns["simulated"] = summary[column]
    columns["mcse"] = summary[error_column]
    return pd.DataFrame(columns)


def unjudged(ours: pd.DataFrame) -> pd.DataFrame:
    """Make the comparison for a paper that prints no numbers, with no verdict in any row."""
    table = ours.assign(published=nan, tolerance=nan, ok=None).astype({"ok": "boolean"})
    keys = [name for name in table.columns if name not in COLUMNS]
    return table[keys + COLUMNS].reset_index(drop=True)
