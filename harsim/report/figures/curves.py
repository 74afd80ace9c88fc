"""Figures with a line for each method, against a key."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from harsim.report.figures.panels import (
    Chart,
    Looks,
    Panels,
    PlotView,
    line_batches,
    open_sheet,
    paginate,
)
from harsim.report.figures.sheet import NOMINAL, Sheet, Style, include
from harsim.report.measures import Measure
from harsim.report.naming.names import capitalised


def curves(view: PlotView, measure: Measure, x: str, name: str = "", title: str = "") -> Chart:
    """Plot a measure against `x`, which must be a column of both `view.rows` and `view.text`."""
    numeric, names = view.is_numeric(x), view.names
    note = measure.note(view.rows) + view.remarks(measure)
    if numeric and (elsewhere := swept_elsewhere(view, x)).any():
        families = view.only(elsewhere).values("family")
        note += f"Left out, as it runs over another key than {names.key(x)}: {families}. "
        view = view.only(~elsewhere)
    telling = view.rows[measure.name].notna() | (view.rows["failed"] == view.rows["reps"])
    if not (has_it := telling.groupby(view.text["method"]).transform("any")).all() and has_it.any():
        note += f"Not defined for {view.only(~has_it).values('method')}. "
        view = view.only(has_it)
    if numeric and view.rows[x].isna().any():
        note += f"A level line without markers has no {names.key(x)}. "
    order, view = list(view.text[x].unique()), view.with_series([x])
    label, scale = _axis_label(view, x), view.scale(measure)

    def draw(sheet: Sheet, ax: Axes, panel: PlotView, looks: Looks) -> None:
        places = panel.rows[x] if numeric else panel.text[x].map(order.index)
        lines = dict(panel.groups(["series"]))
        for (name,), series in lines.items():
            rows, (label, style) = series.rows.assign(place=places), looks[name]
            if not numeric:
                rows["place"] += 0.7 * ((list(lines).index((name,)) + 0.5) / len(lines) - 0.5)
                style = style | {"linestyle": "none"}
            _draw_series(sheet, ax, rows.sort_values("place"), measure, style, label)
        nominal = measure.nominal(panel.rows).loc[places.sort_values().index]
        if nominal.nunique() == 1:
            sheet.nominal(ax, nominal.iloc[0])
        elif nominal.nunique():
            ax.plot(places.sort_values(), nominal, **NOMINAL)
        include(ax, y=scale)
        if numeric:
            include(ax, x=view.rows[x])
            set_ticks(ax, view.rows[x].dropna())
        else:
            ticks = [names.value(x, value) for value in order]
            slanted = {"rotation": 30, "ha": "right"} if len("".join(ticks)) > 25 else {}
            ax.set_xticks(range(len(order)), ticks, **slanted)  # type: ignore[arg-type]
            ax.set_xlim(-0.5, len(order) - 0.5)

    title = title or f"{measure.title} against {names.key(x)}"
    name = name or f"{measure.name}_by_{x}"
    return line_chart(name, title, view, [x], draw, (label, measure.title), note)


def swept_elsewhere(view: PlotView, x: str) -> "pd.Series[bool]":
    """Mark the families that lack the method's parameter x and are swept over another."""
    marked = pd.Series(False, view.rows.index)
    for _, family in view.groups(["family"]) if view.is_of_method(x) else ():
        if family.rows[x].isna().all() and any(map(family.is_numeric, family.swept_in_family())):
            marked.loc[family.rows.index] = True
    return marked


def _axis_label(view: PlotView, x: str) -> str:
    remarks = ["log scale"] if view.is_numeric(x) and _grows_by_factors(view.rows[x]) else []
    if x == "delta" and "shift_unit" in view.rows:
        units = view.rows["shift_unit"][view.rows["delta"] != 0].unique()
        if len(units) == 1:
            remarks.insert(0, f"unit: {units[0]}")
    return view.names.heading(x) + (f" ({'; '.join(remarks)})" if remarks else "")


def line_chart(
    name: str,
    title: str,
    view: PlotView,
    axes: Sequence[str],
    draw: Callable[[Sheet, Axes, PlotView, Looks], None],
    labels: tuple[str, str],
    note: str,
    **options: Any,
) -> Chart:
    """Share the `series` of a view among pages and panels, and `draw` each panel."""
    keys, looks, shared = view.panel_keys(axes), view.looks(), not view.free_scales
    options = {"share_y": shared} | options

    def page(panels: Panels, title: str, note: str) -> Figure:
        sheet, parts = open_sheet(panels, **options)
        for ax, part in parts:
            draw(sheet, ax, part, looks)
        sheet.label_axes(*labels)
        return sheet.finish(title, note)

    pages = [partial(page, p) for lines in line_batches(view) for p in paginate(lines, keys)]
    note += view.background([*keys, *axes, *view.hue])
    return Chart(name, capitalised(title), note, pages)


def _draw_series(
    sheet: Sheet, ax: Axes, rows: pd.DataFrame, measure: Measure, style: Style, label: str
) -> None:
    """Draw one method. If it lacks the key on the axis, it is a horizontal line with a band."""
    placed, values, margins = rows["place"].notna(), measure.finite(rows), measure.margin(rows)
    errors = margins[placed] if measure.error else None
    style = style if placed.any() else style | {"marker": ""}
    # On a long line, markers and bars at every point would hide the other lines.
    every = -(-int(placed.sum()) // 12) or 1
    spacing = {"markevery": every, "errorevery": every}
    sheet.series(ax, rows["place"][placed], values[placed], style, label, yerr=errors, **spacing)
    for value, margin in zip(values[~placed], margins[~placed], strict=True):
        if np.isfinite(value):
            ax.axhline(value, color=style["color"], linestyle=style["linestyle"])
        if np.isfinite(value + margin):
            ax.axhspan(value - margin, value + margin, color=style["color"], alpha=0.12, lw=0)


def _grows_by_factors(values: "pd.Series[Any]") -> bool:
    """Say whether these are a few values, such as T = 25, 100, 500, that suit a log scale."""
    distinct = np.sort(values.dropna().unique())
    return 2 < len(distinct) <= 8 and distinct[0] > 0 and min(distinct[1:] / distinct[:-1]) >= 1.9


def set_ticks(ax: Axes, values: "pd.Series[Any]") -> None:
    """Choose the horizontal scale, with a tick at each value if there are only a few."""
    distinct = np.sort(values.unique())
    if _grows_by_factors(values):
        ax.set_xscale("log")
        ax.set_xticks(distinct, [f"{value:g}" for value in distinct])
        ax.xaxis.set_minor_locator(NullLocator())
    elif len(distinct) <= 6 and (np.diff(distinct) >= 0.15 * np.ptp(distinct)).all():
        ax.set_xticks(
            distinct, [f"{value:.4g}" if value % 1 else f"{value:g}" for value in distinct]
        )
    else:
        whole = bool((distinct % 1 == 0).all())
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=whole, steps=[1, 2, 2.5, 5, 10]))
