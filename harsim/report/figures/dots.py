"""Figures with a row for each method, for studies that have no parameter to plot against."""

from collections.abc import Sequence
from functools import partial
from textwrap import fill

import numpy as np
from matplotlib.figure import Figure

from harsim.report.figures.panels import MOST_PANELS, Chart, Panels, batches, open_sheet, paginate
from harsim.report.figures.sheet import series_style
from harsim.report.measures import Measure
from harsim.report.view import View
from harsim.report.wording import with_failures
from harsim.text import one_line

_MOST_METHODS = 40


def dots(view: View, measure: Measure, *, pooled: bool = False) -> Chart:
    """Plot a dot for each method, with a panel for each cell and hypothesis.

    With `pooled`, all the cells that have the same alpha and delta share one panel.
    """
    keys = [k for k in ("alpha", "delta") if view.varies(k)] if pooled else view.panel_keys([])
    if pooled:
        keys = keys[:1] if view.count(keys) > MOST_PANELS else keys
        title = f"{measure.title} in every cell"
        note = f"A dot for each of {view.count(['cell']):,} cells and each hypothesis. "
        note += measure.note(measure.largest_error(view.rows))
        note += view.background([*keys, *view.design_keys()])
    else:
        title = f"{measure.title} by method"
        note = measure.note() + view.background([*keys, "method"])
    style = series_style(0, linestyle="none") | ({"markersize": 2, "alpha": 0.5} if pooled else {})

    def page(panels: Panels, methods: Sequence[str]) -> Figure:
        labels = [
            fill(with_failures(one_line(name), view.rows[view.text["method"] == name]), 44)
            for name in methods
        ]
        lines = [label.splitlines() or [""] for label in labels]
        sheet, parts = open_sheet(
            panels,
            height=0.6 + len(methods) * (0.3 * pooled + 0.06 + 0.14 * max(map(len, lines))),
            margin=0.07 * max(len(line) for label in lines for line in label),
            share_x=measure.has_nominal,
        )
        for ax, part in parts:
            rows, places = part.rows, part.text["method"].map(methods.index).to_numpy()
            if pooled:
                places = places + np.random.default_rng(0).uniform(-0.3, 0.3, len(rows))
            errors = measure.margin(rows) if measure.error and not pooled else None
            sheet.series(ax, rows[measure.name], places, style, xerr=errors)
            for nominal in measure.nominal(rows).dropna().unique():
                sheet.nominal(ax, nominal, vertical=True)
            ax.set_yticks(range(len(methods)), labels)
            ax.set_ylim(len(methods) - 0.4, -0.6)
        sheet.label_axes(measure.title, "")
        return sheet.finish(title, note)

    pages = []
    for methods, shown in batches(view, "method", _MOST_METHODS):
        most = MOST_PANELS if len(methods) <= 12 else 6
        pages += [partial(page, panels, methods) for panels in paginate(shown, keys, most)]
    return Chart(f"{measure.name}_{'overview' if pooled else 'by_method'}", title, pages)
