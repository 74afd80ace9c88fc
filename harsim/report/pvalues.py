"""The p-value plot: how often each test would reject at other levels."""

from dataclasses import replace

import numpy as np
import pandas as pd

from harsim.errors import require
from harsim.linalg import Array
from harsim.report.curves import curves
from harsim.report.measures import MEASURES
from harsim.report.sheets import Chart
from harsim.report.view import View
from harsim.study.statistics.totals import binomial_error
from harsim.study.storage.format1 import read_rows

_LEVELS = 20
_COLUMNS = ["hypothesis", "pvalue", "failed"]


def pvalue_plot(view: View) -> Chart:
    """The levels run up to four times the study's own."""
    require(
        view.results.manifest["config"].get("keep") == "replications",
        f"A p-value plot needs replications, and {view.results.path} keeps none. "
        "Run the study with keep=replications.",
    )
    levels = min(4 * view.rows["alpha"].max(), 1) * np.arange(1, _LEVELS + 1) / _LEVELS
    parts = [(unit, _counts(unit, levels)) for _, unit in view.groups(["cell", "method"])]
    source = np.concatenate([unit.rows.index for unit, _ in parts]).repeat(_LEVELS)
    rows, text = (frame.loc[source].reset_index(drop=True) for frame in (view.rows, view.text))

    valid = rows["reps"] - rows["failed"]
    rows["rejection"] = pd.Series(np.concatenate([counts for _, counts in parts]).ravel()) / valid
    rows["mcse"] = list(map(binomial_error, rows["rejection"], valid))
    # The level takes the place of alpha as the nominal value, which makes that line the diagonal.
    rows["level"] = rows["alpha"] = np.tile(levels, len(view.rows))
    expanded = replace(view, rows=rows, text=text.assign(level=rows["level"].astype(str)))
    measure = replace(MEASURES["rejection"], title="Share of p-values below the level")
    return curves(expanded, measure, "level", "pvalues", "P-value plot")


def _counts(unit: View, levels: Array) -> Array:
    """(hypotheses, levels): the p-values under each level. One piece is in memory at a time."""
    names = list(unit.rows["hypothesis"])
    cell, method, reps = unit.rows[["cell", "method", "reps"]].iloc[0]
    counts = np.zeros((len(names), len(levels)))
    for table in read_rows(unit.results.path, cell, method, reps, _COLUMNS):
        valid = table.to_pandas().query("not failed")
        for name, row in zip(names, counts, strict=True):
            row += np.searchsorted(np.sort(valid["pvalue"][valid["hypothesis"] == name]), levels)
    return counts
