"""Figures of power against size, with a curve for each estimator over its own bandwidths."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from harsim.analysis.places import NO_SHARED_DESIGN, describe_left_out
from harsim.analysis.sharing import has_false_null, shared_by_all, shared_in_each_design
from harsim.analysis.tradeoff import sizes_and_losses
from harsim.errors import require
from harsim.report import notes
from harsim.report.derived import NEEDS_FALSE_NULL, is_exact, with_points, with_tradeoff
from harsim.report.figures.curves import own_parameter
from harsim.report.figures.lines import SERIES, Legend, line_pages, with_series
from harsim.report.figures.panels import Chart, Drawer, PlotView, panel_keys
from harsim.report.figures.sheet import PANEL_HEIGHT, Sheet, include
from harsim.report.measures import BARS, Measure
from harsim.report.tables.comparison import place_writer
from harsim.report.wording import capitalised
from harsim.study.selection import ABSENT


class _Points(NamedTuple):
    """Sizes and power losses, the rows whose powers they count, and notes on what is left out."""

    view: PlotView
    alternatives: pd.DataFrame
    left_out: list[str]


def tradeoff_chart(view: PlotView, along: str | None = None, *, worst: bool = False) -> Chart:
    """Plot power loss against size distortion, as in Figure 1 of Lazarus et al. (2018).

    With `worst`, each method has one point: its largest distortion and its largest loss.
    """
    require(has_false_null(view.rows).any(), NEEDS_FALSE_NULL)
    x = Measure("distortion", view.names.key("size", "Size distortion"), "size_mcse")
    y = Measure("power_loss", view.names.key("power_loss", "Power loss"), "power_loss_mcse")
    name = "tradeoff"
    title = "The size-power trade-off"
    sentences = []
    if worst:
        name += "_worst"
        title += ", at worst"
        points, alternatives, left_out = _shared_points(view, along)
        sentences.append("Each point has a method's largest distortion and loss over the designs.")
        sentences += left_out
    else:
        points = with_tradeoff(view)
        alternatives = shared_in_each_design(view.results, view.rows).alternatives

    has_loss = points.rows["power_loss"].notna()
    require(
        has_loss.any(),
        notes.join_sentences("These rows have no power loss.", notes.remarks(points, y)),
    )
    rows = points.rows.assign(distortion=points.rows["size"] - points.rows["alpha"], nominal=0.0)
    hypothesis_has_loss = has_loss.groupby(rows["hypothesis"]).transform("any")
    points = replace(points, rows=rows).only(hypothesis_has_loss)

    exact = is_exact(points)
    sentences.append(f"Size distortion: the size less {view.names.key('alpha')}.")
    sentences.append(notes.about_power_loss(view.with_rows(alternatives), rows["benchmark"]))
    if not exact:
        sentences.append(BARS)
        if (rows["size_from"] == "exact").any():
            sentences.append("Exact rates have none.")

    drawn = _worst_cases(points, along) if worst else points
    lacks_loss = drawn.rows["power_loss"].isna()
    if lacks_loss.any():
        methods = notes.list_values(drawn.only(lacks_loss), "method")
        sentences.append(f"Not drawn where it has no power loss: {methods}.")
        distortion = drawn.rows["distortion"].mask(lacks_loss)
        drawn = replace(drawn, rows=drawn.rows.assign(distortion=distortion))
    drawers, shown = _frontier_pages(drawn, x, y, along)
    sentences += [notes.remarks(points, y), notes.background(points, shown, exact=exact)]
    return Chart(name, title, notes.join_sentences(*sentences), drawers)


def _placed_keys(view: PlotView, along: str | None) -> list[str]:
    if along is None or along in view.chosen:
        return view.chosen
    return [*view.chosen, along]


def _shared_points(view: PlotView, along: str | None) -> _Points:
    """Find what all the methods share, for each value of the design's keys that the user placed."""
    points = []
    alternatives = []
    left_out = []
    describe = place_writer(view)
    keys = [key for key in _placed_keys(view, along) if not view.is_of_method(key)]
    for _, part in view.groups(keys):
        shared = shared_by_all(view.results, part.rows)
        require(shared.exists, NO_SHARED_DESIGN)
        points.append(sizes_and_losses(view.results, shared))
        alternatives.append(shared.alternatives)
        sentence = describe_left_out(view.results, shared, describe)
        if sentence not in left_out:
            left_out.append(sentence)
    shown = with_points(view, pd.concat(points).sort_index())
    return _Points(shown, pd.concat(alternatives), left_out)


def _worst_cases(view: PlotView, along: str | None) -> PlotView:
    """Keep a row for each method, and for each value of the keys that the user has placed."""
    kept = _placed_keys(view, along)
    if "method" not in kept:
        kept.append("method")
    worst_rows = []
    for _, part in view.groups(kept):
        rows = part.rows
        row = rows.iloc[:1].assign(failed=rows["failed"].sum(), reps=rows["reps"].sum())
        for name, error in (("distortion", "size_mcse"), ("power_loss", "power_loss_mcse")):
            # A missing value leaves the worst unknown, unless the design has no false null.
            counts = rows[name].notna() | (rows["power_loss_note"] != "")
            values = rows[name].fillna(np.inf).where(counts, -np.inf)
            row[[name, error]] = rows.loc[[values.idxmax()], [name, error]].to_numpy()
        worst_rows.append(row)
    pooled = [key for key in view.text.columns if key not in kept and not view.is_of_method(key)]
    return view.with_rows(pd.concat(worst_rows), **dict.fromkeys(pooled, ABSENT))


def size_power_chart(view: PlotView, measure: Measure, along: str | None) -> Chart:
    """Plot power against the size, which is one minus the coverage in the same draws."""
    rows = view.rows.assign(size=1 - view.rows["coverage"], nominal=view.rows["alpha"])
    size = Measure("size", view.names.key("size", "Size"), "coverage_mcse")
    drawers, shown = _frontier_pages(replace(view, rows=rows), size, measure, along)
    note = notes.join_sentences(notes.about_figure(view, measure), notes.background(view, shown))
    title = capitalised(f"{measure.title} against size")
    return Chart(f"{measure.name}_by_size", title, note, drawers)


def _frontier_pages(
    view: PlotView, x: Measure, y: Measure, along: str | None
) -> tuple[list[Drawer], list[str]]:
    """Join each line's points in the order of the key `along`, or else of its own parameter.

    The keys that the pages show are returned too, since the note need not give them.
    """
    key_of_family: dict[str, str | None] = {}
    for (family,), part in view.groups(["family"]):
        if along and part.rows[along].notna().any():
            key_of_family[family] = along
        else:
            key_of_family[family] = own_parameter(part)
    axes = [key for key in dict.fromkeys(key_of_family.values()) if key]
    view = with_series(view, axes)

    def draw(sheet: Sheet, ax: Axes, panel: PlotView, legend: Legend) -> None:
        for (series,), line in panel.groups([SERIES]):
            label, style = legend[series]
            key = key_of_family[line.text["family"].iloc[0]]
            rows = line.rows
            if key is None:
                style = style | {"linestyle": "none", "markersize": 7}
            elif view.is_numeric(key):
                rows = rows.sort_values(key)
            sheet.series(
                ax,
                rows[x.name],
                rows[y.name],
                style,
                label,
                xerr=x.margin(rows),
                yerr=y.margin(rows),
                capsize=0,
                ecolor=(style["color"], 0.4),  # Pale bars leave the curves in view.
            )
            if key is not None:
                marks = _marks(line.with_rows(rows), key)
                sheet.mark(ax, rows[x.name], rows[y.name], marks, style["color"])
        for level in panel.rows["nominal"].unique():
            sheet.nominal(ax, level, vertical=True)
        ax.locator_params(axis="x", nbins=7, steps=[1, 2, 5, 10])
        if y.name == "power_loss":
            include(ax, y=[0.0])
        include(ax, view.scale(x), view.scale(y))

    keys = panel_keys(view, axes)
    height = 3.0 if view.count(keys) <= 4 else PANEL_HEIGHT
    share_x = not view.free_scales
    drawers = line_pages(view, axes, draw, x.title, y.title, height=height, share_x=share_x)
    return drawers, [*keys, *axes, *view.hue]


def _marks(line: PlotView, key: str) -> list[str]:
    """Name the key at both ends of a line, and give only its value in between."""
    values = line.text[key].tolist()
    estimator = line.text.iloc[0].get("estimator", "")
    marks = [line.names.value(key, value) for value in values]
    for end in (0, -1):
        marks[end] = line.names.setting(key, values[end], estimator)
    return marks
