"""Choose the figures that suit a study, so that every result appears in one of them."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from harsim.analysis.sharing import has_false_null, is_at_null, is_inside_null
from harsim.report import varying
from harsim.report.figures.curves import curves, own_parameter, swept_elsewhere
from harsim.report.figures.dots import dots, overview_dots
from harsim.report.figures.frontier import size_power_chart
from harsim.report.figures.heatmap import heatmap
from harsim.report.figures.panels import MOST_PANELS, Chart, PlotView, count_pages, panel_keys
from harsim.report.measures import MEASURES, Measure
from harsim.study.planning.cells import J_TEST

_MOST_PAGES = 4
_MOST_LINES = 14
_NOT_AXES = ("seed", "alpha")


def usual_charts(view: PlotView) -> list[Chart]:
    """Choose the default figures.

    These show the size. If the study has local alternatives, they also show raw and size-adjusted
    power, and power against size.
    """
    is_size = view.rows["delta"] == 0
    if not is_size.any():
        is_size = is_at_null(view.rows)
    charts = []
    if is_size.any():
        charts += _charts_named("size", view.only(is_size), _labelled_rate(view, "size"))

    is_power = has_false_null(view.rows)
    if not is_power.any():
        if is_inside_null(view.rows).any():
            charts += fitting_charts(view, MEASURES["rejection"])
        return charts

    adjusted = _labelled_rate(view, "adjusted_power")
    charts += power_charts(view, MEASURES["rejection"])
    charts += power_charts(view, adjusted)
    powers = view.only(is_power)
    if powers.count(["delta"]) <= 2:
        chart = size_against_power(powers, adjusted)
        if len(chart.pages) <= _MOST_PAGES:
            charts.append(chart)
    return charts


def _labelled_rate(view: PlotView, name: str) -> Measure:
    """Return a rate under its label. The size and the power are both in the column `rejection`."""
    column = "rejection" if name in ("size", "power") else name
    return replace(MEASURES[column], title=view.names.key(name, MEASURES[name].title))


def size_against_power(view: PlotView, measure: Measure, along: str | None = None) -> Chart:
    """Each line follows its own bandwidth or, if no method is swept, the longest sweep."""
    if along is None and not any(own_parameter(family) for _, family in view.groups(["family"])):
        along = longest_sweep(view, without="delta")
    return size_power_chart(view, measure, along)


def power_charts(view: PlotView, measure: Measure) -> list[Chart]:
    """Plot power against delta, or against another swept key if delta has under three values."""
    name = measure.name
    if name == "rejection":
        name = "power"
        measure = _labelled_rate(view, name)
    view = view.only(view.rows["hypothesis"] != J_TEST)
    delta_is_best_axis = view.count(["delta"]) > 2 or not longest_sweep(view, without="delta")
    if delta_is_best_axis and view.varies("delta") and "delta" not in view.chosen:
        chart = curves(view, measure, "delta", f"{name}_by_delta")
        if len(chart.pages) <= _MOST_PAGES or view.chosen:
            return [chart]
    return _charts_named(name, view.only(has_false_null(view.rows)), measure)


def _charts_named(name: str, view: PlotView, measure: Measure) -> list[Chart]:
    """Make the fitting charts, with files that start with `name` and not with the measure's."""
    charts = []
    for chart in fitting_charts(view, measure):
        charts.append(replace(chart, name=name + chart.name.removeprefix(measure.name)))
    return charts


def fitting_charts(view: PlotView, measure: Measure) -> list[Chart]:
    """Make a figure for each sweep, longest first, and a dot plot of the remaining cells.

    A layout that the user has chosen is never replaced by a heat map or by an overview.
    """
    charts = []
    remaining = replace(view, scale_rows=view.rows)
    while len(remaining.rows):
        x = longest_sweep(remaining)
        if x is None:
            charts.append(_chart_without_sweep(remaining, measure))
            break
        panels = _groupers(remaining, panel_keys(remaining, [x]))
        n_points = remaining.rows[x].groupby(panels).transform("nunique")
        is_for_later = swept_elsewhere(remaining, x)
        is_drawn = (n_points > 1) & ~is_for_later
        charts.append(_chart_against(remaining.only(is_drawn), measure, x))
        remains = ~is_drawn
        if is_for_later.any():
            # A method with no parameter is a level line in the figure of each family's parameter.
            remains |= remaining.rows[x].isna()
        remaining = remaining.only(remains)

    further_pages = count_pages(charts) - len(charts)
    if not view.chosen and further_pages >= _MOST_PAGES:
        return [overview_dots(view, measure)]
    return charts


def longest_sweep(view: PlotView, without: str | None = None) -> str | None:
    """Return the numeric key that gives lines with the most points, or None if none is swept."""
    lengths = {}
    for key in varying.design_keys(view) + varying.swept_in_family(view):
        if not view.is_numeric(key) or key in (*_NOT_AXES, *view.chosen, without):
            continue
        line_keys = [*panel_keys(view, [key]), *varying.method_keys(view, [key]), *view.hue]
        n_points = view.rows[key].groupby(_groupers(view, line_keys)).nunique()
        if n_points.max() > 1:
            lengths[key] = (n_points.max(), n_points.mean())  # The mean breaks a tie.
    return max(lengths, key=lengths.__getitem__, default=None)


def _groupers(view: PlotView, keys: Sequence[str]) -> list["pd.Series[str]"]:
    """Return the keys' columns, to group the rows by. Without keys, all rows form one group."""
    if not keys:
        return [pd.Series("", view.text.index)]
    return [view.text[key] for key in keys]


def _chart_against(view: PlotView, measure: Measure, x: str) -> Chart:
    """Plot lines against x, or a heat map if there would be too many lines or panels."""
    if view.chosen:
        return curves(view, measure, x)
    if view.count(["method"]) > _MOST_LINES and not view.is_of_method(x):
        return heatmap(view, measure, x, "method")
    if view.count(panel_keys(view, [x])) > MOST_PANELS:
        y = longest_sweep(view, without=x)
        if y and view.count([y]) > 3:
            return heatmap(view, measure, x, y)
    return curves(view, measure, x)


def _chart_without_sweep(view: PlotView, measure: Measure) -> Chart:
    """Plot a row for each method or, if a key gives the colours, the methods along the axis."""
    across = "family" if view.any_of_method(view.hue) else "method"
    if view.hue and across not in view.chosen:
        return curves(view, measure, across)
    return dots(replace(view, hue=()), measure)
