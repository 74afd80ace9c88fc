"""The form of all six figures: coverage across, designs down, and a dot for each method."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from harsim.report.measures import Z
from harsim.report.style import NOMINAL
from harsim.reproduce.drawing import look

SLOPES = {"x1": r"$\beta_1$", "x2": r"$\beta_2$"}

NOTE = "Coverage of 95% intervals for each slope. The article shows these only as figures."


def draw_coverage(
    axes: Axes, table: pd.DataFrame, down: str, labels: Mapping[str, str], step: float = 0.05
) -> None:
    """A band for each value of the key `down`, from the top. Ticks are `step` apart."""
    values = sorted(table[down].unique())
    offsets = np.linspace(-0.3, 0.3, len(labels))
    for index, (method, label) in enumerate(labels.items()):
        rows = table[table["method"] == method]
        heights = np.searchsorted(values, rows[down]) + offsets[index]
        style = look(index, linestyle="none", markersize=4)
        axes.errorbar(rows["simulated"], heights, xerr=Z * rows["mcse"], label=label, **style)
    for band in range(1, len(values)):
        axes.axhline(band - 0.5, color="0.8", linewidth=0.6)
    axes.axvline(0.95, label="Nominal 95%", **NOMINAL)
    axes.xaxis.set_major_locator(MultipleLocator(step, offset=0.95))
    axes.set_yticks(range(len(values)), [f"{value:g}" for value in values])
    axes.set(xlabel="Coverage", ylim=(len(values) - 0.5, -0.5))
    axes.grid(visible=False, axis="y")
