"""Figures with a row for each method, for studies that have no parameter to plot against."""

from collections.abc import Sequence
from functools import partial
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harsim.report import sheets
from harsim.report.curves import panel_keys
from harsim.report.measures import Measure
from harsim.report.panels import MOST_PANELS, Panels, paginate, shares
from harsim.report.sheets import Chart
from harsim.report.style import NOMINAL, series_style
from harsim.report.view import View
from harsim.report.wording import one_line

_MOST_METHODS = 40


def dots(view: View, measure: Measure, *, pooled: bool = False) -> Chart:
    """A panel for each cell and hypothesis; or, if `pooled`, for each level and delta."""
    keys = [k for k in ("alpha", "delta") if view.varies(k)] if pooled else panel_keys(view, [])
    if pooled:
        keys = keys[:1] if view.count(keys) > MOST_PANELS else keys
        title = f"{measure.title} in every cell"
        note = f"A dot for each of {view.count(['cell']):,} cells and each hypothesis. "
        if measure.error:
            note += (
                f"Monte Carlo standard errors are at most {view.rows[measure.error].max():.2g}. "
            )
        note += "Grey dashes: the nominal level. " if measure.has_nominal else ""
        note += view.background([*keys, *view.design_keys()])
    else:
        title = f"{measure.title} by method"
        note = sheets.legend_note(measure) + view.background([*keys, "method"])

    def page(panels: Panels, methods: Sequence[str]) -> Figure:
        labels = [
            fill(sheets.with_failures(one_line(name), view.rows[view.text["method"] == name]), 44)
            for name in methods
        ]
        lines = [label.splitlines() or [""] for label in labels]
        figure, axes = sheets.sheet(
            title,
            panels,
            note,
            height=0.6 + len(methods) * (0.3 * pooled + 0.06 + 0.14 * max(map(len, lines))),
            margin=0.07 * max(len(line) for label in lines for line in label),
            share_x=measure.has_nominal,
        )
        for ax, panel in zip(axes, panels, strict=True):
            _draw(ax, panel.view, measure, methods, pooled)
            ax.set_yticks(range(len(methods)), labels)
            ax.set_ylim(len(methods) - 0.4, -0.6)
        sheets.label_axes(axes, panels, measure.title, "")
        return figure

    pages = []
    for methods in shares(list(view.text["method"].unique()), _MOST_METHODS):
        shown = view.only(view.text["method"].isin(methods))
        most = MOST_PANELS if len(methods) <= 12 else 6
        pages += [partial(page, panels, methods) for panels in paginate(shown, keys, most)]
    return Chart(f"{measure.name}_{'overview' if pooled else 'by_method'}", title, pages)


def _draw(ax: Axes, panel: View, measure: Measure, methods: Sequence[str], pooled: bool) -> None:
    rows, style = panel.rows, series_style(0)
    style["linestyle"] = "none"
    places = panel.text["method"].map(methods.index).to_numpy()
    if pooled:
        spread = np.random.default_rng(0).uniform(-0.3, 0.3, len(rows))
        ax.plot(rows[measure.name], places + spread, markersize=2, alpha=0.5, **style)
    else:
        errors = measure.margin(rows) if measure.error else None
        ax.errorbar(rows[measure.name], places, xerr=errors, **style)
    for nominal in measure.nominal(rows).dropna().unique():
        ax.axvline(nominal, **NOMINAL)
        ax.update_datalim([(nominal, 0)], updatey=False)
