"""Draw an experiment's comparison table on the report's `Sheet`, at the width of a journal page."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from harsim.report.figures.sheet import Sheet, series_style
from harsim.report.measures import Z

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
