"""Draw a paper's comparison table on the report's `Sheet`, at the width of a journal page."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harsim.report.figures.sheet import NOMINAL, Sheet, Style, series_style
from harsim.report.measures import MEASURES, Z
from harsim.reproduce.comparison import is_exact, is_known

#: The name of the figure that every paper with printed numbers has.
AGREEMENT_FIGURE = "agreement"

_WIDTH = 7.0  # inches
_CROSS = {"marker": "x", "markersize": 7.5, "linestyle": "none", "zorder": 4, "color": "0.3"}


def paper_sheet(titles: Iterable[str] = ("",), columns: int = 2, **options: Any) -> Sheet:
    """Make a sheet with a panel for each title, row by row."""
    places = {divmod(index, columns): title for index, title in enumerate(titles)}
    return Sheet(places, width=_WIDTH, **options)


def draw_rates(
    sheet: Sheet,
    ax: Axes,
    table: pd.DataFrame,
    x: str,
    labels: Mapping[str, str],
    alpha: float | None = None,
    **style: Any,
) -> None:
    """Plot `simulated` against x for each method in `labels`, and mark the level `alpha`.

    If the table has published values, they are drawn as crosses in their methods' colours.
    """
    parts = [table[table["method"] == method].sort_values(x) for method in labels]
    for index, (rows, label) in enumerate(zip(parts, labels.values(), strict=True)):
        look = series_style(index, **style)
        sheet.series(ax, rows[x], rows["simulated"], look, label, yerr=Z * rows["mcse"])
    for index, rows in enumerate(parts if "published" in table else []):
        colour = series_style(index)["color"]
        sheet.series(ax, rows[x], rows["published"], _CROSS, "Published", color=colour)
    if alpha is not None:
        sheet.nominal(ax, alpha, f"Nominal {alpha:.0%}")


def draw_tradeoff(
    sheet: Sheet, ax: Axes, x: "pd.Series[float]", rows: pd.DataFrame, style: Style, label: str
) -> None:
    """Plot the power loss in rows of `results.tradeoff()` against x, their size or its distortion.

    Exact values have no error bars.
    """
    errors = {"xerr": Z * rows["size_mcse"], "yerr": Z * rows["power_loss_mcse"]}
    bars = {axis: error for axis, error in errors.items() if error.any()}
    sheet.series(ax, x, rows["power_loss"], style, label, capsize=0, **bars)


def agreement_figure(comparison: pd.DataFrame, measures: Sequence[str]) -> Figure:
    """Plot our numbers against the printed ones, and each gap as a share of its tolerance.

    `measures` names the measure of each row. Each measure has its own pair of panels.
    """
    known = is_known(comparison)
    table = comparison.assign(
        gap=(comparison["simulated"] - comparison["published"]) / comparison["tolerance"]
    )
    verdicts = {
        "Agrees": (table["ok"], series_style(0, markersize=3)),
        "Mismatch": (~table["ok"] & ~known, series_style(1)),
        "Known mismatch": (known, series_style(3)),
    }
    names = list(dict.fromkeys(measures))
    sheet = paper_sheet([""] * 2 * len(names), share_x=False, share_y=False)
    for name, levels, gaps in zip(names, sheet.axes[::2], sheet.axes[1::2], strict=True):
        of_measure = pd.Series(measures, table.index) == name
        for label, (chosen, style) in verdicts.items():
            rows, look = table[chosen & of_measure], style | {"linestyle": "none"}
            if len(rows):
                sheet.series(levels, rows["published"], rows["simulated"], look, label)
                sheet.series(gaps, rows["published"], rows["gap"], look)
        # Both axes have the same range, which is never narrower than a tolerance.
        part = table[of_measure]
        ends = part[["published", "simulated"]].to_numpy(float)
        low, high, width = np.nanmin(ends), np.nanmax(ends), part["tolerance"].fillna(0).min()
        margin = max(0.05 * (high - low), width) or 0.05
        limits = (low - margin, high + margin)
        sheet.series(levels, limits, limits, NOMINAL)
        levels.set(xlim=limits, ylim=limits)
        gaps.axhspan(-1, 1, color="#E3EEF6", linewidth=0, zorder=0)
        gaps.axhline(0, **NOMINAL)
        extent = 1.15 * max(1.0, part["gap"].abs().fillna(0).max())
        gaps.set(xlim=limits, ylim=(-extent, extent))
        title = MEASURES[name].title if name in MEASURES else name.replace("_", " ").capitalize()
        levels.set(xlabel=f"{title}, printed", ylabel="Computed" if is_exact(name) else "Simulated")
        gaps.set(xlabel=f"{title}, printed", ylabel="Gap / tolerance")
    note = "Grey dashes: no gap. A number in the shaded band is within its tolerance."
    if absent := table["simulated"].isna().sum():
        note += f" Printed numbers that are not shown, for lack of a result: {absent}."
    return sheet.finish("Our numbers against the printed ones", note)
