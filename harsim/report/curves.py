"""Figures with a line for each method: against a parameter, or against the size."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from harsim.report import sheets
from harsim.report.measures import MEASURES, Measure
from harsim.report.panels import Panels, paginate, shares
from harsim.report.sheets import Chart
from harsim.report.style import NOMINAL, series_style
from harsim.report.view import View
from harsim.report.wording import one_line, settings

_Styles = dict[str, dict[str, Any]]
_Draw = Callable[[Axes, View, _Styles], None]


def panel_keys(view: View, axes: Sequence[str]) -> list[str]:
    """The design keys that are not on an axis, nor move in step with one. DGPs are kept apart."""

    def in_step(key: str) -> bool:
        return any(not view.varies(key, [axis]) and not view.varies(axis, [key]) for axis in axes)

    return view.independent([k for k in view.design_keys(axes) if k == "dgp" or not in_step(k)], [])


def with_series(view: View, axes: Sequence[str]) -> View:
    """Adds the key `series`: the method's name, less whatever the axes show."""
    keys = view.method_keys(axes)
    names = view.text["family" if any(map(view.is_of_method, axes)) else "method"].copy()
    if keys:
        for _, family in view.groups(["family"] if "family" in keys else []):
            own = [key for key in keys if key in ("family", "method") or family.varies(key)]
            for values, part in family.groups(own):
                names.loc[part.text.index] = settings(own, values) or part.text["method"].iloc[0]
    elif names.nunique() > 1:
        names[:] = ""
    return replace(view, text=view.text.assign(series=names))


def curves(view: View, measure: Measure, x: str, name: str = "", title: str = "") -> Chart:
    """`x` is a key, or a column of the rows that has also been added to the view's text."""
    order = list(view.text[x].unique())

    def draw(ax: Axes, panel: View, styles: _Styles) -> None:
        numeric = view.is_numeric(x)
        places = panel.rows[x] if numeric else panel.text[x].map(order.index)
        for (label,), series in panel.groups(["series"]):
            rows, style = series.rows.assign(place=places).sort_values("place"), styles[label]
            if not numeric:
                rows["place"] += 0.7 * ((list(styles).index(label) + 0.5) / len(styles) - 0.5)
                style = style | {"linestyle": "none"}
            _draw_series(ax, rows, measure, style)
        _mark_nominal(ax, places, measure.nominal(panel.rows))
        if numeric:
            _scale(ax, view.rows[x].dropna())
        else:
            slanted = {"rotation": 30, "ha": "right"} if len("".join(order)) > 25 else {}
            ax.set_xticks(range(len(order)), map(one_line, order), **slanted)  # type: ignore[arg-type]
            ax.set_xlim(-0.5, len(order) - 0.5)

    note = sheets.legend_note(measure)
    if view.is_numeric(x) and view.rows[x].isna().any():
        note += f"A level line without markers has no {x}. "
    title = title or f"{measure.title} against {x}"
    label = f"{x} (log scale)" if view.is_numeric(x) and _grows_by_factors(view.rows[x]) else x
    return _chart(name or f"{measure.name}_by_{x}", title, view, [x], draw, (label, measure), note)


def size_against_power(view: View, measure: Measure, along: str | None) -> Chart:
    """The size is that of the same draws, tested at the true value. Lines follow `along`."""
    coverage = MEASURES["coverage"]

    def draw(ax: Axes, panel: View, styles: _Styles) -> None:
        for (label,), series in panel.groups(["series"]):
            rows = series.rows.sort_values(along) if along else series.rows
            size, power = 1 - rows["coverage"], rows[measure.name]
            errors = measure.margin(rows), coverage.margin(rows)
            ax.errorbar(size, power, *errors, elinewidth=0.6, capsize=0, **styles[label])
        for alpha in panel.rows["alpha"].unique():
            ax.axvline(alpha, **NOMINAL)

    note = sheets.legend_note(measure)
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
    view, keys = with_series(view, axes), panel_keys(view, axes)
    note += view.background([*keys, *axes])
    x_label, measure = labels

    def page(panels: Panels, names: Sequence[str]) -> Figure:
        styles = {label: _style(i) for i, label in enumerate(names)}
        rows = pd.concat([p.view.rows.assign(series=p.view.text["series"]) for p in panels])
        legend = {
            sheets.with_failures(one_line(label), part): Line2D([], [], **styles[str(label)])
            for label, part in rows.groupby("series", sort=False)
        }
        legend.pop("", None)
        figure, grid = sheets.sheet(title, panels, note, share_y=measure.has_nominal, legend=legend)
        for ax, panel in zip(grid, panels, strict=True):
            draw(ax, panel.view, styles)
        sheets.label_axes(grid, panels, x_label, measure.title)
        return figure

    pages = []
    for names in shares(list(view.text["series"].unique()), sheets.MOST_SERIES):
        shown = view.only(view.text["series"].isin(names))
        pages += [partial(page, panels, names) for panels in paginate(shown, keys)]
    return Chart(name, title, pages)


def _style(index: int) -> dict[str, Any]:
    """Later markers are hollow, so that a method that equals an earlier one does not hide it."""
    return series_style(index) | ({"markerfacecolor": "none", "markersize": 5.5} if index else {})


def _draw_series(ax: Axes, rows: pd.DataFrame, measure: Measure, style: dict[str, Any]) -> None:
    placed, margins = rows["place"].notna(), measure.margin(rows)
    errors = margins[placed] if measure.error else None
    ax.errorbar(rows["place"][placed], rows[measure.name][placed], errors, elinewidth=0.8, **style)
    for value, margin in zip(rows[measure.name][~placed], margins[~placed], strict=True):
        if np.isfinite(value):
            ax.axhline(value, color=style["color"], linestyle=style["linestyle"])
        if np.isfinite(value + margin):
            ax.axhspan(value - margin, value + margin, color=style["color"], alpha=0.12, lw=0)


def _mark_nominal(ax: Axes, places: "pd.Series[Any]", nominal: "pd.Series[float]") -> None:
    if nominal.nunique() == 1:
        ax.axhline(nominal.iloc[0], **NOMINAL)
        ax.update_datalim([(0, nominal.iloc[0])], updatex=False)
    elif nominal.nunique():
        order = places.sort_values().index
        ax.plot(places.loc[order], nominal.loc[order], **NOMINAL)


def _grows_by_factors(values: "pd.Series[Any]") -> bool:
    """A few values such as T = 25, 100, 500, which suit a logarithmic axis."""
    distinct = np.sort(values.dropna().unique())
    return 2 < len(distinct) <= 8 and distinct[0] > 0 and min(distinct[1:] / distinct[:-1]) >= 1.9


def _scale(ax: Axes, values: "pd.Series[Any]") -> None:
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
