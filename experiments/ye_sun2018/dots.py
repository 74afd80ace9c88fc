"""Draw the article's figures, which all plot coverage with a dot for each method and design."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from harsim.report.figures.sheet import series_style
from harsim.report.measures import Z
from harsim.reproduce.drawing import paper_sheet

SLOPES = {"x1": r"$\beta_1$", "x2": r"$\beta_2$"}


def coverage_figure(
    title: str, panels: Mapping[str, pd.DataFrame], key: str, name: str, labels: Mapping[str, str]
) -> Figure:
    """Plot coverage with a horizontal band for each value of `key`, which the axis calls `name`."""
    sheet = paper_sheet(panels, len(panels), height=2.7 if len(panels) > 1 else 2.1)
    offsets = np.linspace(-0.3, 0.3, len(labels))
    for ax, table in zip(sheet.axes, panels.values(), strict=True):
        values = sorted(table[key].unique())
        for index, (method, label) in enumerate(labels.items()):
            rows = table[table["method"] == method]
            heights = np.searchsorted(values, rows[key]) + offsets[index]
            style = series_style(index, linestyle="none", markersize=4, markerfacecolor=None)
            sheet.series(ax, rows["simulated"], heights, style, label, xerr=Z * rows["mcse"])
        for band in range(1, len(values)):
            ax.axhline(band - 0.5, color="0.8", linewidth=0.6)
        sheet.nominal(ax, 0.95, "Nominal 95%", vertical=True)
        ax.xaxis.set_major_locator(MultipleLocator(0.1 if len(panels) > 2 else 0.05, offset=0.95))
        ax.set_yticks(range(len(values)), [f"{value:g}" for value in values])
        ax.set_ylim(len(values) - 0.5, -0.5)
        ax.grid(visible=False, axis="y")
    sheet.label_axes("Coverage", name)
    return sheet.finish(title)
