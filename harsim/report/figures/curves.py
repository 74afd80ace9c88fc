"""Figures with a line for each method: against a parameter, or against the size."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from harsim.report.figures.panels import Chart, Panels, batches, open_sheet, paginate
from harsim.report.figures.sheet import MOST_SERIES, NOMINAL, Sheet, Style, series_style
from harsim.report.measures import MEASURES, Measure
from harsim.report.view import View
from harsim.report.wording import with_failures
from harsim.text import one_line

# A function that draws one panel, given the legend's label and the style of each series.
_Draw = Callable[[Sheet, Axes, View, dict[str, tuple[str, Style]]], None]


def curves(view: View, measure: Measure, x: str, name: str = "", title: str = "") -> Chart:
    """Plot a measure against `x`, which must be a column of both `view.rows` and `view.text`."""
    order = list(view.text[x].unique())

    def draw(sheet: Sheet, ax: Axes, panel: View, looks: dict[str, tuple[str, Style]]) -> None:
        numeric = view.is_numeric(x)
        places = panel.rows[x] if numeric else panel.text[x].map(order.index)
        for (name,), series in panel.groups(["series"]):
            rows, (label, style) = (
                series.rows.assign(place=places).sort_values("place"),
                looks[name],
            )
            if not numeric:
                rows["place"] += 0.7 * ((list(looks).index(name) + 0.5) / len(looks) - 0.5)
                style = style | {"linestyle": "none"}
            _draw_series(sheet, ax, rows, measure, style, label)
        nominal = measure.nominal(panel.rows).loc[places.sort_values().index]
        if nominal.nunique() == 1:
            sheet.nominal(ax, nominal.iloc[0])
        elif nominal.nunique():
            ax.plot(places.sort_values(), nominal, **NOMINAL)
        if numeric:
            set_ticks(ax, view.rows[x].dropna())
        else:
            slanted = {"rotation": 30, "ha": "right"} if len("".join(order)) > 25 else {}
            ax.set_xticks(range(len(order)), map(one_line, order), **slanted)  # type: ignore[arg-type]
            ax.set_xlim(-0.5, len(order) - 0.5)

    note = measure.note()
    if view.is_numeric(x) and view.rows[x].isna().any():
        note += f"A level line without markers has no {x}. "
    title = title or f"{measure.title} against {x}"
    label = f"{x} (log scale)" if view.is_numeric(x) and _grows_by_factors(view.rows[x]) else x
    return _chart(name or f"{measure.name}_by_{x}", title, view, [x], draw, (label, measure), note)


def size_against_power(view: View, measure: Measure, along: str | None) -> Chart:
    """Plot power against size, joining each method's points in the order of the key `along`.

    The size is one minus the coverage, so it comes from the same draws as the power.
    """
    coverage = MEASURES["coverage"]

    def draw(sheet: Sheet, ax: Axes, panel: View, looks: dict[str, tuple[str, Style]]) -> None:
        for (name,), series in panel.groups(["series"]):
            rows = series.rows.sort_values(along) if along else series.rows
            bars = {"xerr": coverage.margin(rows), "yerr": measure.margin(rows), "capsize": 0}
            label, style = looks[name]
            sheet.series(ax, 1 - rows["coverage"], rows[measure.name], style, label, **bars)
        for alpha in panel.rows["alpha"].unique():
            sheet.nominal(ax, alpha, vertical=True)

    note = measure.note()
    if along:
        values = view.text[along].loc[view.rows[along].dropna().sort_values().index]
        note += f"Each line runs over {along}, from {values.iloc[0]} to {values.iloc[-1]}. "
    title, labels = f"{measure.title} against size", ("Size", measure)
    axes = [along] if along else []
    return _chart(f"{measure.name}_by_size", title, view, axes, draw, labels, note)


def _chart(
    name: str,
    title: str,
    view: View,
    axes: Sequence[str],
    draw: _Draw,
    labels: tuple[str, Measure],
    note: str,
) -> Chart:
    view, keys = view.with_series(axes), view.panel_keys(axes)
    note += view.background([*keys, *axes])
    x_label, measure = labels

    def page(panels: Panels, names: Sequence[str]) -> Figure:
        rows = pd.concat([p.view.rows.assign(series=p.view.text["series"]) for p in panels])
        looks = {
            name: (with_failures(one_line(name), rows[rows["series"] == name]), series_style(i))
            for i, name in enumerate(names)
        }
        sheet, parts = open_sheet(panels, share_y=measure.has_nominal)
        for ax, part in parts:
            draw(sheet, ax, part, looks)
        sheet.label_axes(x_label, measure.title)
        return sheet.finish(title, note)

    groups = batches(view, "series", MOST_SERIES)
    pages = [partial(page, p, names) for names, shown in groups for p in paginate(shown, keys)]
    return Chart(name, title, pages)


def _draw_series(
    sheet: Sheet, ax: Axes, rows: pd.DataFrame, measure: Measure, style: Style, label: str
) -> None:
    """Draw one method. If it lacks the key on the axis, it is a horizontal line with a band."""
    placed, margins = rows["place"].notna(), measure.margin(rows)
    errors = margins[placed] if measure.error else None
    sheet.series(ax, rows["place"][placed], rows[measure.name][placed], style, label, yerr=errors)
    for value, margin in zip(rows[measure.name][~placed], margins[~placed], strict=True):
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
