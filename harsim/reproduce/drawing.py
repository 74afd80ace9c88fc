"""What the experiments' figures have in common."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harsim.report.measures import Z
from harsim.report.style import series_style

BARS = "Bars are 95% Monte Carlo intervals."

WIDTH = 7.0  # inches: the text width of a journal page


def panels(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, row by row."""
    figure = Figure(figsize=(WIDTH, height))
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def look(index: int, **changes: Any) -> dict[str, Any]:
    """The house style of a series, with these changes."""
    return series_style(index) | changes


def draw_rates(
    axes: Axes, table: pd.DataFrame, x: str, labels: Mapping[str, str], **style: Any
) -> None:
    """`simulated` against x, with error bars, for each `method` that has a label."""
    for index, (method, label) in enumerate(labels.items()):
        rows = table[table["method"] == method].sort_values(x)
        hollow = look(index, markerfacecolor="none", label=label, **style)
        axes.errorbar(rows[x], rows["simulated"], Z * rows["mcse"], **hollow)


def draw_printed(axes: Axes, table: pd.DataFrame, x: str, labels: Mapping[str, str]) -> None:
    """The published values as crosses, in their methods' colours."""
    cross: dict[str, Any] = {"marker": "x", "markersize": 6, "linestyle": "none", "zorder": 4}
    for index, method in enumerate(labels):
        rows = table[table["method"] == method]
        axes.plot(rows[x], rows["published"], color=series_style(index)["color"], **cross)
    axes.plot([], [], color="0.3", label="Published", **cross)


def finish(figure: Figure, title: str, *, columns: int, note: str = BARS) -> Figure:
    """Add the title, and below the panels one legend for them all, under the note."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    # Matplotlib lists plain lines before those with error bars, and the methods should lead.
    order = sorted(entries, key=lambda label: not isinstance(entries[label], tuple))
    figure.suptitle(title)
    figure.legend(
        [entries[label] for label in order],
        order,
        loc="outside lower center",
        ncols=columns,
        title=note or None,
        title_fontsize=8,
    )
    return figure
