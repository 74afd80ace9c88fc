"""The distribution of a column of the replications, as a distribution function for each method."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from harsim.errors import require, unknown
from harsim.linalg import Array
from harsim.report import notes
from harsim.report.figures.lines import SERIES, Legend, line_pages, with_series
from harsim.report.figures.panels import Chart, PlotView, panel_keys
from harsim.report.figures.sheet import Sheet, include
from harsim.report.wording import uncapitalised
from harsim.study.statistics.quantiles import Histogram
from harsim.study.storage.rows import stored_columns

_TITLES = {
    "estimate": "Estimate",
    "se": "Standard error",
    "bandwidth": "Bandwidth",
    "statistic": "Test statistic",
    "critical_value": "Critical value",
    "pvalue": "p-value",
    "probability": "Probability of rejecting",
}
_MOST_BINS = 2048
# The outermost values are left out, since one of them could squeeze all the rest into a corner.
_SHARES = np.arange(2, 399) / 400
_POINTS_BETWEEN_MARKERS = 50


def distribution_plot(view: PlotView, column: str) -> Chart:
    """Plot the share of replications in which the column is at most each value."""
    require(
        view.results.record.keeps_rows,
        f"A distribution needs replications, and {view.results.path} keeps none. "
        "Run the study with keep=replications.",
    )
    require(isinstance(column, str), f"value must name one column, not {column!r}.")
    quantiles = _quantiles(view, column)
    if not quantiles:
        _require_stored(view, column)
    require(quantiles, f"None of these replications has a finite {column}. Choose another --value.")

    sentences = ["Each line spans the central 99% of the replications that have a value."]
    if any(np.isinf(values).any() for values in quantiles.values()):
        sentences.append("Infinite values count, but are not drawn.")
    is_drawn = pd.Series(view.rows.index.isin(quantiles), view.rows.index)
    sentences.append(_left_out(view, is_drawn))
    view = with_series(view.only(is_drawn), [])
    sentences.append(notes.background(view, [*panel_keys(view, []), *view.hue]))
    ends = np.array([values[np.isfinite(values)][[0, -1]] for values in quantiles.values()])

    def draw(sheet: Sheet, ax: Axes, panel: PlotView, legend: Legend) -> None:
        for number, (row, series) in enumerate(panel.text[SERIES].items()):
            label, style = legend[series]
            values = quantiles[row]
            is_finite = np.isfinite(values)
            # Each line's markers start elsewhere, so that equal lines are all visible.
            markers = (11 * number % _POINTS_BETWEEN_MARKERS, _POINTS_BETWEEN_MARKERS)
            sheet.series(ax, values[is_finite], _SHARES[is_finite], style, label, markevery=markers)
        include(ax, x=() if view.free_scales else ends, y=[0, 1])

    title = view.names.key(column, _TITLES.get(column, column))
    subject = f"the {uncapitalised(title)}" if title == _TITLES.get(column) else title
    return Chart(
        f"distribution_of_{column}",
        f"Distribution of {subject}",
        notes.join_sentences(*sentences),
        line_pages(view, [], draw, title, "Share at or below", share_x=not view.free_scales),
    )


def _quantiles(view: PlotView, column: str) -> dict[Hashable, Array]:
    """Return the quantiles at `_SHARES` by the index of each row that has a finite one."""
    histograms: dict[int, Histogram] = {}
    for part in stored_columns(view.results, view.rows, [column]):
        if column not in part.columns:
            continue
        parts = [Histogram.of(part.columns[column], _MOST_BINS)]
        if part.line in histograms:
            parts.append(histograms[part.line])
        histograms[part.line] = Histogram.merged(parts, _MOST_BINS)

    quantiles = {}
    for line, histogram in histograms.items():
        if not histogram.n:
            continue
        values = histogram.at_ranks((_SHARES * histogram.n).astype(np.int64))
        if np.isfinite(values).any():
            quantiles[view.rows.index[line]] = values
    return quantiles


def _require_stored(view: PlotView, column: str) -> None:
    names: dict[str, None] = {}
    for part in stored_columns(view.results, view.rows):
        names.update(dict.fromkeys(part.columns))
    if column not in names:
        raise unknown("column of the replications", column, names)


def _left_out(view: PlotView, is_drawn: "pd.Series[bool]") -> str:
    """Name the methods and the hypotheses of the rows that have no line."""
    if is_drawn.all():
        return ""
    for key in ("method", "hypothesis"):
        has_line = is_drawn.groupby(view.text[key]).transform("any")
        if (has_line == is_drawn).all():
            return f"No finite values for {notes.list_values(view.only(~is_drawn), key)}."
    methods = notes.list_values(view.only(~is_drawn), "method")
    return f"Some cells or hypotheses have no finite values for {methods}."
