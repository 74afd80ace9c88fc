"""Figures of power against size, with a curve for each estimator over its own bandwidths."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from harsim.analysis.places import NO_SHARED_DESIGN, describe_left_out
from harsim.analysis.sharing import has_false_null, shared_by_all, shared_in_each_design
from harsim.analysis.tradeoff import sizes_and_losses
from harsim.errors import require
from harsim.report.figures.curves import line_chart
from harsim.report.figures.panels import Chart, Looks, PlotView
from harsim.report.figures.sheet import Sheet, include
from harsim.report.measures import BARS, Measure
from harsim.report.tables.comparison import place_writer
from harsim.report.view import NEEDS_FALSE_NULL
from harsim.report.wording import ABSENT


def tradeoff_chart(view: PlotView, along: str | None = None, *, worst: bool = False) -> Chart:
    """Plot power loss against size distortion, as in Figure 1 of Lazarus et al. (2018).

    With `worst`, each method has one point: its largest distortion and its largest loss.
    """
    require(has_false_null(view.rows).any(), NEEDS_FALSE_NULL)
    x = Measure("distortion", view.names.key("size", "Size distortion"), "size_mcse")
    y = Measure("power_loss", view.names.key("power_loss", "Power loss"), "power_loss_mcse")
    name, title, note = "tradeoff", "The size-power trade-off", ""
    if worst:
        name, title = f"{name}_worst", f"{title}, at worst"
        points, counted, left_out = _shared_points(view, along)
        note = f"Each point has a method's largest distortion and loss over the designs. {left_out}"
    else:
        points = view.tradeoff()
        counted = shared_in_each_design(view.results, view.rows).alternatives
    has_loss = points.rows["power_loss"].notna()
    require(has_loss.any(), f"These rows have no power loss. {points.remarks(y)}".strip())
    rows = points.rows.assign(distortion=points.rows["size"] - points.rows["alpha"], nominal=0.0)
    points = replace(points, rows=rows).only(has_loss.groupby(rows["hypothesis"]).transform("any"))

    exact = points.is_exact()
    note += f"Size distortion: the size less {view.names.key('alpha')}. "
    note += view.with_rows(counted).about_power_loss(rows["benchmark"])
    if not exact:
        note += BARS + ("Exact rates have none. " if (rows["size_from"] == "exact").any() else "")
    drawn = _worst_cases(points, along) if worst else points
    if lacking := drawn.only(drawn.rows["power_loss"].isna()).values("method"):
        note += f"Not drawn where it has no power loss: {lacking}. "
        distortion = drawn.rows["distortion"].where(drawn.rows["power_loss"].notna())
        drawn = replace(drawn, rows=drawn.rows.assign(distortion=distortion))
    chart, shown = _chart(name, title, drawn, x, y, along)
    return replace(chart, note=note + points.remarks(y) + points.background(shown, exact=exact))


def _placed_keys(view: PlotView, along: str | None) -> list[str]:
    return view.chosen if along is None else list(dict.fromkeys([*view.chosen, along]))


def _shared_points(view: PlotView, along: str | None) -> tuple[PlotView, pd.DataFrame, str]:
    """Find what all the methods share, for each value of the design's keys that the user placed.

    Return its points, the rows whose powers they count, and a note on what is left out.
    """
    points, counted, notes = [], [], []
    keys = [key for key in _placed_keys(view, along) if not view.is_of_method(key)]
    for _, part in view.groups(keys):
        shared = shared_by_all(view.results, part.rows)
        require(shared.exists, NO_SHARED_DESIGN)
        points.append(sizes_and_losses(view.results, shared))
        counted.append(shared.alternatives)
        if note := describe_left_out(view.results, shared, place_writer(view)):
            notes.append(note + " ")
    shown = view.with_points(pd.concat(points).sort_index())
    return shown, pd.concat(counted), "".join(dict.fromkeys(notes))


def _worst_cases(view: PlotView, along: str | None) -> PlotView:
    """Keep a row for each method, and for each value of the keys that the user has placed."""
    parts = []
    kept = list(dict.fromkeys([*_placed_keys(view, along), "method"]))
    for _, part in view.groups(kept):
        failed, reps = part.rows[["failed", "reps"]].sum()
        row = part.rows.iloc[:1].assign(failed=failed, reps=reps)
        for name, error in (("distortion", "size_mcse"), ("power_loss", "power_loss_mcse")):
            # A missing value leaves the worst unknown, unless the design has no false null.
            counts = part.rows[name].notna() | (part.rows["power_loss_note"] != "")
            values = part.rows[name].fillna(np.inf).where(counts, -np.inf)
            row[[name, error]] = part.rows.loc[[values.idxmax()], [name, error]].to_numpy()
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
    return replace(chart, note=measure.note(rows) + view.remarks(measure) + view.background(shown))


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
