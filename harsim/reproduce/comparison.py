"""comparison.parquet: our numbers beside a paper's, and the rule by which they agree.

A table of *ours* has key columns, `simulated` and `mcse`. A *printed* one has the same keys and
`published`.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

STANDARD_ERRORS = 3.5

MEASURES = ["published", "simulated", "mcse", "tolerance", "ok"]


def read_printed(path: Path) -> pd.DataFrame:
    """A CSV file of keys and then the printed number, under its citation in # lines."""
    table = pd.read_csv(path, comment="#")
    return table.rename(columns={table.columns[-1]: "published"})


def simulated_rates(
    summary: pd.DataFrame, keys: Mapping[str, pd.Series], measure: str = "rejection"
) -> pd.DataFrame:
    """One measure of a study's summary, with `valid`, the count of replications behind it."""
    error = "mcse" if measure == "rejection" else f"{measure}_mcse"
    valid = summary["reps"] - summary["failed"]
    return pd.DataFrame(
        {**keys, "simulated": summary[measure], "mcse": summary[error], "valid": valid}
    )


def beside(printed: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Every printed row. One that we lack stays, with no value, and so cannot agree."""
    return printed.merge(ours, how="left", on=_keys(printed), validate="one_to_one")


def rate_tolerance(table: pd.DataFrame, *, decimals: int, paper_reps: float) -> pd.Series:
    """Room for the paper's rounding, and for the noise in its simulation and in ours.

    Both errors are taken at the printed rate, so a short run that never rejects still has one.
    """
    rate = table["published"]
    variance = rate * (1 - rate) * (1 / paper_reps + 1 / table["valid"])
    return half_unit(decimals) + STANDARD_ERRORS * variance**0.5


def half_unit(decimals: int) -> float:
    return 0.5 * 10.0**-decimals


def judged(table: pd.DataFrame, tolerance: pd.Series | float) -> pd.DataFrame:
    gap = (table["simulated"] - table["published"]).abs()
    return _arranged(table.assign(tolerance=tolerance, ok=gap <= tolerance))


def unjudged(ours: pd.DataFrame) -> pd.DataFrame:
    """For a paper that prints no numbers: `published`, `tolerance` and `ok` are all missing."""
    table = ours.assign(published=np.nan, tolerance=np.nan, ok=None)
    return _arranged(table.astype({"ok": "boolean"}))


def _keys(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if name not in (*MEASURES, "valid")]


def _arranged(table: pd.DataFrame) -> pd.DataFrame:
    return table[_keys(table) + MEASURES].reset_index(drop=True)
