"""Figures with a row for each method, for studies that have no parameter to plot against."""

from collections.abc import Sequence
from functools import partial
from textwrap import fill

import numpy as np
from matplotlib.figure import Figure

from harsim.report import notes, varying
from harsim.report.figures.lines import method_style
from harsim.report.figures.panels import (
    MOST_PANELS,
    Chart,
    Drawer,
    Page,
    PlotView,
    paginate,
    panel_keys,
    panel_titles,
    split_evenly,
)
from harsim.report.figures.sheet import Sheet, include
from harsim.report.measures import Measure
from harsim.report.wording import with_failures

_MOST_METHODS = 40
# With more methods than this, the panels are tall, and a page holds half as many.
_MOST_IN_SHORT_PANEL = 12
_LABEL_WIDTH = 44


def dots(view: PlotView, measure: Measure) -> Chart:
    """Plot a dot for each method, with a panel for each cell and hypothesis."""
    keys = panel_keys(view, [])
    note = notes.join_sentences(
        notes.about_figure(view, measure), notes.background(view, [*keys, "method"])
    )
    drawers = _drawers(view, measure, keys, pooled=False)
    return Chart(f"{measure.name}_by_method", f"{measure.title} by method", note, drawers)


def overview_dots(view: PlotView, measure: Measure) -> Chart:
    """Plot a dot for each result, with one panel for all the cells of the same alpha and delta."""
    keys = [key for key in ("alpha", "delta") if view.varies(key)]
    if view.count(keys) > MOST_PANELS:
        keys = keys[:1]
    note = notes.join_sentences(
        f"A dot for each of {view.count(['cell']):,} cells and each hypothesis.",
        notes.about_figure(view, measure, has_bars=False),
        notes.background(view, keys + varying.design_keys(view)),
    )
    drawers = _drawers(view, measure, keys, pooled=True)
    return Chart(f"{measure.name}_overview", f"{measure.title} in every cell", note, drawers)


def _drawers(view: PlotView, measure: Measure, keys: Sequence[str], pooled: bool) -> list[Drawer]:
    drawers: list[Drawer] = []
    for methods in split_evenly(list(view.text["method"].unique()), _MOST_METHODS):
        most_panels = MOST_PANELS
        if len(methods) > _MOST_IN_SHORT_PANEL:
            most_panels //= 2
        shown = view.only(view.text["method"].isin(methods))
        for page in paginate(shown, keys, most_panels):
            drawers.append(partial(_draw_page, view, measure, methods, pooled, page))
    return drawers


def _draw_page(
    view: PlotView,
    measure: Measure,
    methods: Sequence[str],
    pooled: bool,
    page: Page,
    title: str,
    note: str,
) -> Figure:
    """Draw the panels of a page. Pooled dots are small, are spread out and have no bars."""
    labels = []
    styles = {}
    for method in methods:
        label = with_failures(view.names.method(method), view.rows[view.text["method"] == method])
        labels.append(fill(label, _LABEL_WIDTH))
        styles[method] = method_style(view, method) | {"linestyle": "none"}
        if pooled:
            styles[method] |= {"markersize": 2.5, "alpha": 0.5}

    most_lines = max(label.count("\n") + 1 for label in labels)
    longest_line = max(map(len, "\n".join(labels).split("\n")))
    spread = 0.3 if pooled else 0.0
    sheet = Sheet(
        panel_titles(page),
        height=0.6 + len(methods) * (spread + 0.06 + 0.14 * most_lines),
        margin=0.07 * longest_line,
        share_x=not view.free_scales,
    )
    for ax, panel in zip(sheet.axes, page, strict=True):
        for (method,), own in panel.view.groups(["method"]):
            heights = np.full(len(own.rows), float(methods.index(method)))
            errors = None
            if pooled:
                heights += np.random.default_rng(0).uniform(-spread, spread, len(own.rows))
            elif measure.error:
                errors = measure.margin(own.rows)
            sheet.series(ax, measure.finite(own.rows), heights, styles[method], xerr=errors)
        for nominal in measure.nominal(panel.view.rows).dropna().unique():
            sheet.nominal(ax, nominal, vertical=True)
        include(ax, x=view.scale(measure))
        ax.set_yticks(range(len(methods)), labels)
        ax.set_ylim(len(methods) - 0.4, -0.6)
    sheet.label_axes(measure.title, "")
    return sheet.finish(title, note)
