"""Figures with a row for each method, for studies that have no parameter to plot against."""

from collections.abc import Sequence
from functools import partial
from textwrap import fill

import numpy as np
from matplotlib.figure import Figure

from harsim.report.figures.panels import (
    MOST_PANELS,
    Chart,
    Panels,
    PlotView,
    open_sheet,
    paginate,
    split_evenly,
)
from harsim.report.figures.sheet import include
from harsim.report.measures import Measure
from harsim.report.wording import with_failures

_MOST_METHODS = 40


def dots(view: PlotView, measure: Measure, *, pooled: bool = False) -> Chart:
    """Plot a dot for each method, with a panel for each cell and hypothesis.

    With `pooled`, all the cells that have the same alpha and delta share one panel.
    """
    keys = [k for k in ("alpha", "delta") if view.varies(k)] if pooled else view.panel_keys([])
    if pooled:
        keys = keys[:1] if view.count(keys) > MOST_PANELS else keys
        title = f"{measure.title} in every cell"
        note = f"A dot for each of {view.count(['cell']):,} cells and each hypothesis. "
        note += measure.note(view.rows, measure.largest_error(view.rows)) + view.remarks(measure)
        note += view.background([*keys, *view.design_keys()])
    else:
        title = f"{measure.title} by method"
        note = measure.note(view.rows) + view.remarks(measure) + view.background([*keys, "method"])
    changes = {"linestyle": "none"} | ({"markersize": 2.5, "alpha": 0.5} if pooled else {})

    def page(panels: Panels, methods: Sequence[str], title: str, note: str) -> Figure:
        labels = [
            fill(
                with_failures(view.names.value("method", m), view.rows[view.text["method"] == m]),
                44,
            )
            for m in methods
        ]
        lines = [label.splitlines() or [""] for label in labels]
        sheet, parts = open_sheet(
            panels,
            height=0.6 + len(methods) * (0.3 * pooled + 0.06 + 0.14 * max(map(len, lines))),
            margin=0.07 * max(len(line) for label in lines for line in label),
            share_x=not view.free_scales,
        )
        styles = {method: view.method_style(method) | changes for method in methods}
        for ax, part in parts:
            for (method,), own in part.groups(["method"]):
                rows, places = own.rows, np.full(len(own.rows), float(methods.index(method)))
                if pooled:
                    places += np.random.default_rng(0).uniform(-0.3, 0.3, len(rows))
                errors = measure.margin(rows) if measure.error and not pooled else None
                sheet.series(ax, measure.finite(rows), places, styles[method], xerr=errors)
            for nominal in measure.nominal(part.rows).dropna().unique():
                sheet.nominal(ax, nominal, vertical=True)
            include(ax, x=view.scale(measure))
            ax.set_yticks(range(len(methods)), labels)
            ax.set_ylim(len(methods) - 0.4, -0.6)
        sheet.label_axes(measure.title, "")
        return sheet.finish(title, note)

    pages = []
    for methods in split_evenly(list(view.text["method"].unique()), _MOST_METHODS):
        shown, most = view.only(view.text["method"].isin(methods)), 12 if len(methods) <= 12 else 6
        pages += [partial(page, panels, methods) for panels in paginate(shown, keys, most)]
    return Chart(f"{measure.name}_{'overview' if pooled else 'by_method'}", title, note, pages)
