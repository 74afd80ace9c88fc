"""The p-value plot, which shows each test's rejection rate at every level."""

from dataclasses import replace

import numpy as np
import pandas as pd

from harsim.errors import require
from harsim.linalg import Array
from harsim.report import notes
from harsim.report.figures.curves import curves
from harsim.report.figures.panels import Chart, PlotView
from harsim.report.measures import MEASURES, all_failed
from harsim.study.statistics.totals import binomial_error
from harsim.study.storage.rows import stored_columns

_POINTS_PER_LINE = 20


def pvalue_plot(view: PlotView) -> Chart:
    """Plot each test's rejection rate against the level, up to four times the study's alpha."""
    require(
        view.results.record.keeps_rows,
        f"A p-value plot needs replications, and {view.results.path} keeps none. "
        "Run the study with keep=replications.",
    )
    highest = min(4 * view.rows["alpha"].max(), 1)
    levels = highest * np.arange(1, _POINTS_PER_LINE + 1) / _POINTS_PER_LINE
    n_below, n_valid = _count_pvalues(view, levels)
    has_none = pd.Series(n_valid == 0, view.rows.index) & ~all_failed(view.rows)
    require(not has_none.all(), "These methods give no p-values. Choose another --kind.")

    rates = _rates_at_levels(view.only(~has_none), levels, n_below[~has_none], n_valid[~has_none])
    measure = replace(MEASURES["rejection"], title="Share of p-values below the level")
    chart = curves(rates, measure, "level", "pvalues", "P-value plot")
    if has_none.any():
        methods = notes.list_values(view.only(has_none), "method")
        chart = replace(chart, note=f"{chart.note} No p-values: {methods}.")
    return chart


def _count_pvalues(view: PlotView, levels: Array) -> tuple[Array, Array]:
    """Count each row's p-values below each level, and all its p-values."""
    n_below = np.zeros((len(view.rows), len(levels)))
    n_valid = np.zeros(len(view.rows))
    for part in stored_columns(view.results, view.rows, ["pvalue"]):
        pvalues = part.columns.get("pvalue", np.zeros(0))
        n_below[part.line] += np.searchsorted(np.sort(pvalues), levels)
        n_valid[part.line] += np.isfinite(pvalues).sum()
    return n_below, n_valid


def _rates_at_levels(view: PlotView, levels: Array, n_below: Array, n_valid: Array) -> PlotView:
    """Repeat each row for every level, with the key `level` and the rejection rate there."""
    repeated = view.rows.index.repeat(len(levels))
    rows = view.rows.loc[repeated].reset_index(drop=True)
    text = view.text.loc[repeated].reset_index(drop=True)
    n_valid = n_valid.repeat(len(levels))
    rows["rejection"] = pd.Series(n_below.ravel()) / n_valid
    rows["mcse"] = list(map(binomial_error, rows["rejection"], n_valid))
    rows["level"] = np.tile(levels, len(view.rows))
    rows["alpha"] = rows["level"]  # The nominal line then becomes the diagonal.
    return replace(view, rows=rows, text=text.assign(level=rows["level"].astype(str)))
