"""Set our numbers beside a paper's, and decide whether they agree.

A table of our numbers has key columns, `simulated` and `mcse`. A table of printed numbers has the
same keys and `published`. The two are joined and stored as comparison.parquet.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

STANDARD_ERRORS = 3.5

MEASURES = ["published", "simulated", "mcse", "tolerance", "ok"]


def read_printed(path: Path) -> pd.DataFrame:
    """Read a paper's numbers from a CSV file whose last column holds them.

    The other columns are keys. Lines that start with # give the citation.
    """
    table = pd.read_csv(path, comment="#")
    return table.rename(columns={table.columns[-1]: "published"})


def simulated_rates(summary: pd.DataFrame, column: str = "rejection", **keys: Any) -> pd.DataFrame:
    """Take one measure from a summary, with `valid`, the replications that did not fail.

    Each key is given by the name of a column of the summary, or by its values.
    """
    error = "mcse" if column == "rejection" else f"{column}_mcse"
    named = keys | {"simulated": column, "mcse": error}
    table = {name: summary[key] if isinstance(key, str) else key for name, key in named.items()}
    return pd.DataFrame(table | {"valid": summary["reps"] - summary["failed"]})


def beside(printed: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Join our numbers to the printed ones. A printed number that we lack is a mismatch."""
    return printed.merge(ours, how="left", on=_keys(printed), validate="one_to_one")


def rate_tolerance(table: pd.DataFrame, *, decimals: int, paper_reps: float) -> pd.Series:
    """Return half a unit of the last printed digit plus 3.5 combined standard errors.

    The paper's Monte Carlo error and ours are both computed at the printed rate. At our own rate,
    the error of a short run that never rejects would be zero.
    """
    rate = table["published"]
    variance = rate * (1 - rate) * (1 / paper_reps + 1 / table["valid"])
    return half_unit(decimals) + STANDARD_ERRORS * variance**0.5


def half_unit(decimals: int) -> float:
    return 0.5 * 10.0**-decimals


def judged(table: pd.DataFrame, tolerance: pd.Series | float) -> pd.DataFrame:
    gap = (table["simulated"] - table["published"]).abs()
    return _arranged(table.assign(tolerance=tolerance, ok=gap <= tolerance))


def compare_rates(path: Path, ours: pd.DataFrame, paper_reps: int) -> pd.DataFrame:
    """Judge our rates against those in a file, which the paper prints to three decimals."""
    table = beside(read_printed(path), ours)
    return judged(table, rate_tolerance(table, decimals=3, paper_reps=paper_reps))


def unjudged(ours: pd.DataFrame) -> pd.DataFrame:
    """Make the comparison for a paper that prints no numbers, with no verdict in any row."""
    table = ours.assign(published=np.nan, tolerance=np.nan, ok=None)
    return _arranged(table.astype({"ok": "boolean"}))


def _keys(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns if name not in (*MEASURES, "valid")]


def _arranged(table: pd.DataFrame) -> pd.DataFrame:
    return table[_keys(table) + MEASURES].reset_index(drop=True)
