"""Draw a paper's comparison table on the report's `Sheet`, at the width of a journal page."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harsim.report.figures.sheet import NOMINAL, Sheet, Style, series_style
from harsim.report.measures import MEASURES, Z
from harsim.reproduce.comparison import is_exact, is_known_mismatch

#: The name of the figure that every paper with printed numbers has.
AGREEMENT_FIGURE = "agreement"

_WIDTH_INCHES = 7.0
_CROSS = {"marker": "x", "markersize": 7.5, "linestyle": "none", "zorder": 4, "color": "0.3"}


def paper_sheet(titles: Iterable[str] = ("",), columns: int = 2, **options: Any) -> Sheet:
    """Make a sheet with a panel for each title, row by row. The options are those of `Sheet`."""
    places = {divmod(index, columns): title for index, title in enumerate(titles)}
    return Sheet(places, width=_WIDTH_INCHES, **options)


def draw_rates(
    sheet: Sheet,
    ax: Axes,
    table: pd.DataFrame,
    x: str,
    labels: Mapping[str, str],
    alpha: float | None = None,
    **style: object,
) -> None:
    """Plot `simulated` against x for each method in `labels`, and mark the level `alpha`.

    If the table has published values, they are drawn as crosses in their methods' colours.
    """
    rows_by_method = {}
    for index, (method, label) in enumerate(labels.items()):
        rows = table[table["method"] == method].sort_values(x)
        rows_by_method[method] = rows
        line_style = series_style(index, **style)
        sheet.series(ax, rows[x], rows["simulated"], line_style, label, yerr=Z * rows["mcse"])
    # The crosses come after all the lines, so that they are last in the legend.
    if "published" in table:
        for index, rows in enumerate(rows_by_method.values()):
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
    bars = {}
    if rows["size_mcse"].any():
        bars["xerr"] = Z * rows["size_mcse"]
    if rows["power_loss_mcse"].any():
        bars["yerr"] = Z * rows["power_loss_mcse"]
    sheet.series(ax, x, rows["power_loss"], style, label, capsize=0, **bars)


def agreement_figure(comparison: pd.DataFrame, measures: Sequence[str]) -> Figure:
    """Plot our numbers against the printed ones, and each gap as a share of its tolerance.

    `measures` names the measure of each row. Each measure has its own pair of panels.
    """
    gaps = comparison["simulated"] - comparison["published"]
    table = comparison.assign(gap=gaps / comparison["tolerance"])
    measure_of_row = pd.Series(measures, table.index)
    names = list(dict.fromkeys(measures))

    sheet = paper_sheet([""] * 2 * len(names), share_x=False, share_y=False)
    for name, levels_ax, gaps_ax in zip(names, sheet.axes[::2], sheet.axes[1::2], strict=True):
        rows = table[measure_of_row == name]
        _draw_points(sheet, levels_ax, gaps_ax, rows)
        _draw_guides(sheet, levels_ax, gaps_ax, rows)
        xlabel = f"{_measure_title(name)}, printed"
        levels_ax.set(xlabel=xlabel, ylabel="Computed" if is_exact(name) else "Simulated")
        gaps_ax.set(xlabel=xlabel, ylabel="Gap / tolerance")

    note = "Grey dashes: no gap. A number in the shaded band is within its tolerance."
    without_result = table["simulated"].isna().sum()
    if without_result:
        note += f" Printed numbers that are not shown, for lack of a result: {without_result}."
    return sheet.finish("Our numbers against the printed ones", note)


def _draw_points(sheet: Sheet, levels_ax: Axes, gaps_ax: Axes, rows: pd.DataFrame) -> None:
    """Draw each number in both panels, in the style of its verdict."""
    known = is_known_mismatch(rows)
    verdicts = [
        ("Agrees", rows[rows["ok"]], series_style(0, markersize=3, linestyle="none")),
        ("Mismatch", rows[~rows["ok"] & ~known], series_style(1, linestyle="none")),
        ("Known mismatch", rows[known], series_style(3, linestyle="none")),
    ]
    for label, chosen, style in verdicts:
        if len(chosen):
            sheet.series(levels_ax, chosen["published"], chosen["simulated"], style, label)
            sheet.series(gaps_ax, chosen["published"], chosen["gap"], style)


def _draw_guides(sheet: Sheet, levels_ax: Axes, gaps_ax: Axes, rows: pd.DataFrame) -> None:
    """Draw the lines of no gap and the band of the tolerance, and set the scales."""
    limits = _common_limits(rows)
    sheet.series(levels_ax, limits, limits, NOMINAL)
    levels_ax.set(xlim=limits, ylim=limits)

    gaps_ax.axhspan(-1, 1, color="#E3EEF6", linewidth=0, zorder=0)
    gaps_ax.axhline(0, **NOMINAL)
    largest_gap = rows["gap"].abs().fillna(0).max()
    extent = 1.15 * max(1.0, largest_gap)
    gaps_ax.set(xlim=limits, ylim=(-extent, extent))


def _common_limits(rows: pd.DataFrame) -> tuple[float, float]:
    """Return one range for both axes, which is never narrower than a tolerance."""
    numbers = rows[["published", "simulated"]].to_numpy(float)
    low = np.nanmin(numbers)
    high = np.nanmax(numbers)
    least_tolerance = rows["tolerance"].fillna(0).min()
    margin = max(0.05 * (high - low), least_tolerance)
    if margin == 0:
        margin = 0.05
    return low - margin, high + margin


def _measure_title(name: str) -> str:
    if name in MEASURES:
        return MEASURES[name].title
    return name.replace("_", " ").capitalize()
