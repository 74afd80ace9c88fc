"""Choose the figures that suit a study, so that every result appears in one of them."""

from dataclasses import replace

import pandas as pd

from harsim.report.figures.curves import curves, size_against_power
from harsim.report.figures.dots import dots
from harsim.report.figures.heatmap import heatmap
from harsim.report.figures.panels import MOST_PANELS, Chart
from harsim.report.figures.sheet import MOST_SERIES
from harsim.report.measures import MEASURES, Measure
from harsim.report.view import View
from harsim.study.planning.cells import J_TEST

_MOST_PAGES = 4
_NOT_AXES = ("seed", "alpha")


def usual_charts(view: View) -> list[Chart]:
    """Choose the default figures.

    These show the size. If the study has local alternatives, they also show raw and size-adjusted
    power, and power against size.
    """
    is_null, has_power = view.rows["delta"] == 0, false_null(view)
    size = replace(MEASURES["rejection"], title="Size")
    sizes = view.only(is_null if is_null.any() else ~has_power)
    charts = named("size", size, sizes) if len(sizes.rows) else []
    if not has_power.any():
        return charts
    adjusted = MEASURES["adjusted_power"]
    charts += power_charts(view, MEASURES["rejection"]) + power_charts(view, adjusted)
    shifted = view.only(has_power)
    if shifted.count(["delta"]) <= 2:
        chart = size_against_power(shifted, adjusted, longest_sweep(shifted, without="delta"))
        charts += [chart] if len(chart.pages) <= _MOST_PAGES else []
    return charts


def false_null(view: View) -> "pd.Series[bool]":
    """Mark the rows whose rejection rate is a power. The J test does not depend on delta."""
    return (view.rows["delta"] != 0) & (view.rows["hypothesis"] != J_TEST)


def power_charts(view: View, measure: Measure) -> list[Chart]:
    """Plot power against delta, or against another swept key if delta has under three values."""
    name = measure.name
    if name == "rejection":
        name, measure = "power", replace(measure, title="Power")
    view = view.only(view.rows["hypothesis"] != J_TEST)
    swept = view.count(["delta"]) > 2 or not longest_sweep(view, without="delta")
    if swept and view.varies("delta"):
        chart = curves(view, measure, "delta", f"{name}_by_delta")
        if len(chart.pages) <= _MOST_PAGES:
            return [chart]
    return named(name, measure, view.only(view.rows["delta"] != 0))


def defined(view: View, measure: Measure) -> View:
    """Drop the hypotheses that never have the measure, such as J for adjusted power."""
    rows = view.rows
    telling = rows[measure.name].notna() | (rows["failed"] == rows["reps"])
    return view.only(telling.groupby(rows["hypothesis"]).transform("any"))


def named(name: str, measure: Measure, view: View) -> list[Chart]:
    charts = fitting_charts(view, measure)
    return [replace(c, name=name + c.name.removeprefix(measure.name)) for c in charts]


def fitting_charts(view: View, measure: Measure) -> list[Chart]:
    """Make a figure for each sweep, longest first, and a dot plot of the remaining cells."""
    charts, rest = [], view
    while len(rest.rows) and (x := longest_sweep(rest)):
        keys = rest.panel_keys([x])
        values = rest.rows[x]
        lengths = values.groupby([rest.text[k] for k in keys] or (lambda _: 0)).transform("nunique")
        charts.append(_against(rest.only(lengths > 1), measure, x))
        rest = rest.only(lengths <= 1)
    if len(rest.rows):
        charts.append(dots(rest, measure))
    if sum(len(chart.pages) for chart in charts) > _MOST_PAGES + len(charts) - 1:
        return [dots(view, measure, pooled=True)]
    return charts


def longest_sweep(view: View, without: str = "") -> str | None:
    """Return the numeric key that gives lines with the most points, or None if none is swept."""
    scores = {}
    for key in [*view.design_keys(), *view.swept_in_family()]:
        if view.is_numeric(key) and key not in (*_NOT_AXES, without):
            lines = [view.text[k] for k in (*view.panel_keys([key]), *view.method_keys([key]))]
            lengths = view.rows[key].groupby(lines or (lambda _: 0)).nunique()
            scores[key] = (lengths.max(), lengths.mean())
    return max((key for key in scores if scores[key][0] > 1), key=scores.__getitem__, default=None)


def _against(view: View, measure: Measure, x: str) -> Chart:
    """Plot lines against x, or a heat map if there would be too many lines or panels."""
    if view.with_series([x]).count(["series"]) > 2 * MOST_SERIES and not view.is_of_method(x):
        return heatmap(view, measure, x, "method")
    if view.count(view.panel_keys([x])) > MOST_PANELS:
        y = longest_sweep(view, without=x)
        if y and view.count([y]) > 3:
            return heatmap(view, measure, x, y)
    return curves(view, measure, x)
