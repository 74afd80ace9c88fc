"""Figures of power against size, with a curve for each estimator over its own bandwidths."""

from dataclasses import replace

import pandas as pd
from matplotlib.axes import Axes

from harsim.analysis.tradeoff import has_false_null
from harsim.errors import require
from harsim.report.figures.curves import line_chart
from harsim.report.figures.panels import Chart, Looks, PlotView
from harsim.report.figures.sheet import Sheet, include
from harsim.report.measures import BARS, Measure
from harsim.report.view import NEEDS_FALSE_NULL
from harsim.report.wording import ABSENT


def tradeoff_chart(view: PlotView, along: str | None = None, *, worst: bool = False) -> Chart:
    """Plot power loss against size distortion, as in Figure 1 of Lazarus et al. (2018).

    With `worst`, each method has one point: its largest distortion and its largest loss.
    """
    require(has_false_null(view.rows).any(), NEEDS_FALSE_NULL)
    points = view.tradeoff()
    has_loss = points.rows["power_loss"].notna()
    require(
        has_loss.any(),
        "These rows have no power loss, because the oracle's power or the size-adjusted power is "
        "not known. Add method=oracle to the study, or set delta_unit=simulated.",
    )
    rows = points.rows.assign(distortion=points.rows["size"] - points.rows["alpha"], nominal=0.0)
    points = replace(points, rows=rows).only(has_loss.groupby(rows["hypothesis"]).transform("any"))
    x = Measure("distortion", view.names.key("size", "Size distortion"), "size_mcse")
    y = Measure("power_loss", view.names.key("power_loss", "Power loss"), "power_loss_mcse")

    exact, name, title = points.is_exact(), "tradeoff", "The size-power trade-off"
    note = f"Size distortion: the size less {view.names.key('alpha')}. "
    note += view.about_power_loss(rows["benchmark"])
    if not exact:
        note += BARS + ("Exact rates have none. " if (rows["size_from"] == "exact").any() else "")
    if worst:
        name, title = f"{name}_worst", f"{title}, at worst"
        note = f"Each point has a method's largest distortion and loss over the designs. {note}"
    chart, shown = _chart(
        name, title, _worst_cases(points, along) if worst else points, x, y, along
    )
    return replace(chart, note=note + points.background(shown, exact=exact))


def _worst_cases(view: PlotView, along: str | None) -> PlotView:
    """Keep a row for each method, and for each value of the keys that the user has placed."""
    parts = []
    kept = list(dict.fromkeys([*view.chosen, *filter(None, [along]), "method"]))
    for _, part in view.groups(kept):
        failed, reps = part.rows[["failed", "reps"]].sum()
        row = part.rows.iloc[:1].assign(failed=failed, reps=reps)
        for columns in (["distortion", "size_mcse"], ["power_loss", "power_loss_mcse"]):
            # A value that is missing in one design leaves the worst unknown.
            largest = part.rows.sort_values(columns[0], na_position="last")[columns]
            row[columns] = largest.iloc[-1].to_numpy()
        parts.append(row)
    rows = pd.concat(parts)
    pooled = [key for key in view.text.columns if key not in kept and not view.is_of_method(key)]
    return view.with_rows(rows, **dict.fromkeys(pooled, ABSENT))


def size_power_chart(view: PlotView, measure: Measure, along: str | None) -> Chart:
    """Plot power against the size, which is one minus the coverage in the same draws."""
    rows = view.rows.assign(size=1 - view.rows["coverage"], nominal=view.rows["alpha"])
    size = Measure("size", view.names.key("size", "Size"), "coverage_mcse")
    name, title = f"{measure.name}_by_size", f"{measure.title} against size"
    chart, shown = _chart(name, title, replace(view, rows=rows), size, measure, along)
    return replace(chart, note=measure.note(rows) + view.background(shown))


def own_parameter(family: PlotView) -> str | None:
    """Return the number that a family is swept over: its bandwidth, if that is one of them."""
    swept = [key for key in family.swept_in_family() if family.is_numeric(key)]
    return min(swept, key=lambda key: not key.startswith("bandwidth."), default=None)


def _chart(
    name: str, title: str, view: PlotView, x: Measure, y: Measure, along: str | None
) -> tuple[Chart, list[str]]:
    """Join each line's points in the order of the key `along`, or else of its own parameter.

    The keys that the chart shows are returned too, since its note need not give them.
    """
    follows = {}
    for (family,), part in view.groups(["family"]):
        has_key = along and part.rows[along].notna().any()
        follows[family] = along if has_key else own_parameter(part)
    axes = list(dict.fromkeys(filter(None, follows.values())))
    view = view.with_series(axes)

    def draw(sheet: Sheet, ax: Axes, panel: PlotView, looks: Looks) -> None:
        for (name,), series in panel.groups(["series"]):
            (label, style), key = looks[name], follows[series.text["family"].iloc[0]]
            rows = series.rows.sort_values(key) if key and view.is_numeric(key) else series.rows
            style = style if key else style | {"linestyle": "none", "markersize": 7}
            bars = {"xerr": x.margin(rows), "yerr": y.margin(rows), "capsize": 0}
            bars["ecolor"] = (style["color"], 0.4)  # Pale bars leave the curves in view.
            sheet.series(ax, rows[x.name], rows[y.name], style, label, **bars)
            if key:
                marks = _marks(series.with_rows(rows), key)
                sheet.mark(ax, rows[x.name], rows[y.name], marks, style["color"])
        for level in panel.rows["nominal"].unique():
            sheet.nominal(ax, level, vertical=True)
        ax.locator_params(axis="x", nbins=7, steps=[1, 2, 5, 10])
        if y.name == "power_loss":
            include(ax, y=[0.0])
        include(ax, view.scale(x), view.scale(y))

    keys = view.panel_keys(axes)
    options = {"height": 3.0 if view.count(keys) <= 4 else 2.4, "share_x": not view.free_scales}
    chart = line_chart(name, title, view, axes, draw, (x.title, y.title), "", **options)
    return chart, [*keys, *axes, *view.hue]


def _marks(line: PlotView, key: str) -> list[str]:
    """Name the key at both ends of a line, and give only its value in between."""
    values, estimator = line.text[key].tolist(), line.text.iloc[0].get("estimator", "")
    marks = [line.names.value(key, value) for value in values]
    for end in (0, -1):
        marks[end] = line.names.setting(key, values[end], estimator)
    return marks
