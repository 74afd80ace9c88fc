"""Figures with a line for each method, against a key."""

from collections.abc import Sequence
from math import ceil

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from harsim.report import notes, varying
from harsim.report.figures.lines import SERIES, Legend, line_pages, with_series
from harsim.report.figures.panels import Chart, PlotView, panel_keys
from harsim.report.figures.sheet import NOMINAL, Sheet, Style, include
from harsim.report.measures import Measure
from harsim.report.wording import capitalised

# On a long line, markers and bars at every point would hide the other lines.
_MOST_MARKERS = 12
# Labels of categories are slanted if they have more characters than this in all.
_MOST_LEVEL_CHARACTERS = 25


def curves(view: PlotView, measure: Measure, x: str, name: str = "", title: str = "") -> Chart:
    """Plot a measure against `x`, which must be a column of both `view.rows` and `view.text`."""
    is_numeric = view.is_numeric(x)
    x_name = view.names.key(x)
    sentences = [notes.about_figure(view, measure)]

    if is_numeric:
        elsewhere = swept_elsewhere(view, x)
        if elsewhere.any():
            families = notes.list_values(view.only(elsewhere), "family")
            sentences.append(f"Left out, as it runs over another key than {x_name}: {families}.")
            view = view.only(~elsewhere)
    is_defined = measure.applies(view.rows).groupby(view.text["method"]).transform("any")
    if is_defined.any() and not is_defined.all():
        sentences.append(f"Not defined for {notes.list_values(view.only(~is_defined), 'method')}.")
        view = view.only(is_defined)
    if is_numeric and view.rows[x].isna().any():
        sentences.append(f"A level line without markers has no {x_name}.")
    sentences.append(notes.background(view, [*panel_keys(view, [x]), x, *view.hue]))

    view = with_series(view, [x])
    categories = list(view.text[x].unique())
    scale = view.scale(measure)

    def draw(sheet: Sheet, ax: Axes, panel: PlotView, legend: Legend) -> None:
        places = panel.rows[x] if is_numeric else panel.text[x].map(categories.index)
        n_lines = panel.count([SERIES])
        for index, ((series,), line) in enumerate(panel.groups([SERIES])):
            label, style = legend[series]
            rows = line.rows.assign(place=places)
            if not is_numeric:  # The points in a category stand side by side, and are not joined.
                rows["place"] += 0.7 * ((index + 0.5) / n_lines - 0.5)
                style = style | {"linestyle": "none"}
            _draw_line(sheet, ax, rows.sort_values("place"), measure, style, label)
        _draw_nominal(sheet, ax, places, measure.nominal(panel.rows))
        include(ax, y=scale)
        if is_numeric:
            include(ax, x=view.rows[x])
            set_ticks(ax, view.rows[x].dropna())
        else:
            _set_categories(ax, [view.names.value(x, value) for value in categories])

    return Chart(
        name or f"{measure.name}_by_{x}",
        capitalised(title or f"{measure.title} against {x_name}"),
        notes.join_sentences(*sentences),
        line_pages(view, [x], draw, _axis_label(view, x), measure.title),
    )


def swept_elsewhere(view: PlotView, x: str) -> "pd.Series[bool]":
    """Mark the families that lack the method's parameter x and are swept over another."""
    marked = pd.Series(False, view.rows.index)
    if not view.is_of_method(x):
        return marked
    for _, family in view.groups(["family"]):
        if family.rows[x].isna().all() and own_parameter(family):
            marked.loc[family.rows.index] = True
    return marked


def own_parameter(family: PlotView) -> str | None:
    """Return the number that a family is swept over: its bandwidth, if that is one of them."""
    swept = [key for key in varying.swept_in_family(family) if family.is_numeric(key)]
    for key in swept:
        if key.startswith("bandwidth."):
            return key
    return swept[0] if swept else None


def _axis_label(view: PlotView, x: str) -> str:
    remarks = []
    if x == "delta" and "shift_unit" in view.rows:
        units = view.rows["shift_unit"][view.rows["delta"] != 0].unique()
        if len(units) == 1:
            remarks.append(f"unit: {units[0]}")
    if view.is_numeric(x) and _grows_by_factors(view.rows[x]):
        remarks.append("log scale")
    label = view.names.heading(x)
    if remarks:
        label += f" ({'; '.join(remarks)})"
    return label


def _draw_line(
    sheet: Sheet, ax: Axes, rows: pd.DataFrame, measure: Measure, style: Style, label: str
) -> None:
    """Draw one method. If it lacks the key on the axis, it is a horizontal line with a band."""
    has_place = rows["place"].notna()
    values = measure.finite(rows)
    margins = measure.margin(rows)
    if not has_place.any():
        style = style | {"marker": ""}
    step = max(ceil(has_place.sum() / _MOST_MARKERS), 1)
    sheet.series(
        ax,
        rows["place"][has_place],
        values[has_place],
        style,
        label,
        yerr=margins[has_place] if measure.error else None,
        markevery=step,
        errorevery=step,
    )
    for value, margin in zip(values[~has_place], margins[~has_place], strict=True):
        if np.isfinite(value):
            ax.axhline(value, color=style["color"], linestyle=style["linestyle"])
        if np.isfinite(value + margin):
            ax.axhspan(value - margin, value + margin, color=style["color"], alpha=0.12, lw=0)


def _draw_nominal(
    sheet: Sheet, ax: Axes, places: "pd.Series[float]", nominal: "pd.Series[float]"
) -> None:
    """Draw the nominal level, which is a curve if it changes along the axis."""
    places = places.sort_values()
    nominal = nominal.loc[places.index]
    if nominal.nunique() == 1:
        sheet.nominal(ax, nominal.iloc[0])
    elif nominal.nunique() > 1:
        ax.plot(places, nominal, **NOMINAL)


def _set_categories(ax: Axes, labels: Sequence[str]) -> None:
    if len("".join(labels)) > _MOST_LEVEL_CHARACTERS:
        ax.set_xticks(range(len(labels)), labels, rotation=30, ha="right")
    else:
        ax.set_xticks(range(len(labels)), labels)
    ax.set_xlim(-0.5, len(labels) - 0.5)


def _grows_by_factors(values: "pd.Series[float]") -> bool:
    """Say whether these are a few values, such as T = 25, 100, 500, that suit a log scale."""
    distinct = np.sort(values.dropna().unique())
    return 2 < len(distinct) <= 8 and distinct[0] > 0 and min(distinct[1:] / distinct[:-1]) >= 1.9


def set_ticks(ax: Axes, values: "pd.Series[float]") -> None:
    """Choose the horizontal scale, with a tick at each value if there are only a few."""
    distinct = np.sort(values.unique())
    if _grows_by_factors(values):
        ax.set_xscale("log")
        ax.set_xticks(distinct, [f"{value:g}" for value in distinct])
        ax.xaxis.set_minor_locator(NullLocator())
    elif len(distinct) <= 6 and (np.diff(distinct) >= 0.15 * np.ptp(distinct)).all():
        ax.set_xticks(distinct, [_tick_label(value) for value in distinct])
    else:
        are_whole = bool((distinct % 1 == 0).all())
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=are_whole, steps=[1, 2, 2.5, 5, 10]))


def _tick_label(value: float) -> str:
    return f"{value:.4g}" if value % 1 else f"{value:g}"
