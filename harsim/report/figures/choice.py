"""Choose the figures that suit a study, so that every result appears in one of them."""

from dataclasses import replace

from harsim.analysis.sharing import has_false_null, is_at_null, is_inside_null
from harsim.report.figures.curves import curves, swept_elsewhere
from harsim.report.figures.dots import dots
from harsim.report.figures.frontier import own_parameter, size_power_chart
from harsim.report.figures.heatmap import heatmap
from harsim.report.figures.panels import MOST_PANELS, Chart, PlotView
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
    is_null, has_power = view.rows["delta"] == 0, has_false_null(view.rows)
    sizes = view.only(is_null if is_null.any() else is_at_null(view.rows))
    charts = named("size", _rate(view, "size"), sizes) if len(sizes.rows) else []
    if not has_power.any():
        if is_inside_null(view.rows).any():
            charts += fitting_charts(view, MEASURES["rejection"])
        return charts
    adjusted = _rate(view, "adjusted_power")
    charts += power_charts(view, MEASURES["rejection"]) + power_charts(view, adjusted)
    shifted = view.only(has_power)
    if shifted.count(["delta"]) <= 2:
        chart = size_against_power(shifted, adjusted)
        charts += [chart] if len(chart.pages) <= _MOST_PAGES else []
    return charts


def _rate(view: PlotView, name: str) -> Measure:
    """Return a rate under its label. The size and the power are both in the column `rejection`."""
    stored = MEASURES["rejection" if name in ("size", "power") else name]
    return replace(stored, title=view.names.key(name, MEASURES[name].title))


def size_against_power(view: PlotView, measure: Measure, along: str | None = None) -> Chart:
    """Each line follows its own bandwidth or, if no method is swept, the longest sweep."""
    if along is None and not any(own_parameter(family) for _, family in view.groups(["family"])):
        along = longest_sweep(view, without="delta")
    return size_power_chart(view, measure, along)


def power_charts(view: PlotView, measure: Measure) -> list[Chart]:
    """Plot power against delta, or against another swept key if delta has under three values."""
    name = measure.name
    if name == "rejection":
        name, measure = "power", _rate(view, "power")
    view = view.only(view.rows["hypothesis"] != J_TEST)
    swept = view.count(["delta"]) > 2 or not longest_sweep(view, without="delta")
    if swept and view.varies("delta") and "delta" not in view.chosen:
        chart = curves(view, measure, "delta", f"{name}_by_delta")
        if len(chart.pages) <= _MOST_PAGES or view.chosen:
            return [chart]
    return named(name, measure, view.only(has_false_null(view.rows)))


def defined(view: PlotView, measure: Measure) -> PlotView:
    """Drop the hypotheses that never have the measure, such as J for adjusted power."""
    rows = view.rows
    telling = rows[measure.name].notna() | (rows["failed"] == rows["reps"])
    return view.only(telling.groupby(rows["hypothesis"]).transform("any"))


def named(name: str, measure: Measure, view: PlotView) -> list[Chart]:
    charts = fitting_charts(view, measure)
    return [replace(c, name=name + c.name.removeprefix(measure.name)) for c in charts]


def fitting_charts(view: PlotView, measure: Measure) -> list[Chart]:
    """Make a figure for each sweep, longest first, and a dot plot of the remaining cells.

    A layout that the user has chosen is never replaced by a heat map or by an overview.
    """
    charts, rest = [], replace(view, companions=view.rows)
    while len(rest.rows) and (x := longest_sweep(rest)):
        panels = [rest.text[key] for key in rest.panel_keys([x])]
        lengths = rest.rows[x].groupby(panels or (lambda _: 0)).transform("nunique")
        later = swept_elsewhere(rest, x)
        drawn = (lengths > 1) & ~later
        charts.append(_against(rest.only(drawn), measure, x))
        # A method with no parameter is a level line in the figure of each family's parameter.
        rest = rest.only(~drawn | (rest.rows[x].isna() & bool(later.any())))
    if len(rest.rows):
        across = "family" if any(map(view.is_of_method, view.hue)) else "method"
        by_hue = view.hue and across not in view.chosen
        charts.append(
            curves(rest, measure, across) if by_hue else dots(replace(rest, hue=()), measure)
        )
    if not view.chosen and sum(len(c.pages) for c in charts) > _MOST_PAGES + len(charts) - 1:
        return [dots(view, measure, pooled=True)]
    return charts


def longest_sweep(view: PlotView, without: str = "") -> str | None:
    """Return the numeric key that gives lines with the most points, or None if none is swept."""
    scores = {}
    for key in [*view.design_keys(), *view.swept_in_family()]:
        if view.is_numeric(key) and key not in (*_NOT_AXES, *view.chosen, without):
            keys = (*view.panel_keys([key]), *view.method_keys([key]), *view.hue)
            lengths = (
                view.rows[key].groupby([view.text[k] for k in keys] or (lambda _: 0)).nunique()
            )
            scores[key] = (lengths.max(), lengths.mean())
    return max((key for key in scores if scores[key][0] > 1), key=scores.__getitem__, default=None)


def _against(view: PlotView, measure: Measure, x: str) -> Chart:
    """Plot lines against x, or a heat map if there would be too many lines or panels."""
    if view.chosen:
        return curves(view, measure, x)
    if view.count(["method"]) > _MOST_LINES and not view.is_of_method(x):
        return heatmap(view, measure, x, "method")
    if view.count(view.panel_keys([x])) > MOST_PANELS:
        y = longest_sweep(view, without=x)
        if y and view.count([y]) > 3:
            return heatmap(view, measure, x, y)
    return curves(view, measure, x)
