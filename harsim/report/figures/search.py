"""What a search saw: a curve over one key, a surface over two, and a panel for each of more."""

from collections.abc import Sequence
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from harsim.errors import require
from harsim.report import notes
from harsim.report.figures.panels import Chart, Drawer, Item, PlotView
from harsim.report.figures.sheet import Sheet, Style, series_style
from harsim.report.measures import Z
from harsim.report.searches import SeenSearch, goal_title, measure_title, searches_in

_MOST_PANELS = 6
_ANSWER: Style = {"marker": "*", "markersize": 13, "linestyle": "none", "zorder": 5}
_ANSWER |= {"color": "white", "markeredgecolor": "black", "markeredgewidth": 0.8}
_TRIED: Style = {"marker": ".", "markersize": 3.5, "linestyle": "none", "color": "0.15"}
_OUTSIDE: Style = {"marker": "x", "markersize": 4, "linestyle": "none", "color": "0.55"}


def search_charts(view: PlotView) -> list[Chart]:
    """Make a figure for each set of keys that was searched."""
    by_keys: dict[tuple[str, ...], list[SeenSearch]] = {}
    for search in searches_in(view):
        if search.is_drawable:
            by_keys.setdefault(search.keys, []).append(search)
    require(by_keys, "None of these searches has a value to draw. See the notes in its table.")

    charts = []
    for keys, searches in by_keys.items():
        drawers: list[Drawer]
        if len(keys) == 1:
            by_design: dict[str, list[SeenSearch]] = {}
            for search in searches:
                by_design.setdefault(search.design, []).append(search)
            panels = list(by_design.values())
            drawers = [partial(_curves, view, page) for page in _pages(panels)]
        elif len(keys) == 2:
            drawers = [partial(_surfaces, view, page) for page in _pages(searches)]
        else:
            drawers = [partial(_profiles, view, search) for search in searches]
        name = f"search_over_{'_'.join(keys)}"
        charts.append(Chart(name, goal_title(view), _note(view, searches), drawers))
    return charts


def _pages(panels: list[Item]) -> list[list[Item]]:
    return [panels[first : first + _MOST_PANELS] for first in range(0, len(panels), _MOST_PANELS)]


def _note(view: PlotView, searches: Sequence[SeenSearch]) -> str:
    shown = view.only(view.rows.index.to_series().isin([search.line for search in searches]))
    sentence = "The values are exact."
    if any((search.points["reps"] > 0).any() for search in searches):
        sentence = "The points tried share their draws, and an answer's value is from fresh ones."
    if any(not search.is_found for search in searches):
        sentence += " A search without a star found no answer."
    keys = chain.from_iterable((key, key.rpartition(".")[0]) for key in searches[0].keys)
    placed = [key for key in (*keys, *searches[0].varying) if key != "dgp" or view.varies(key)]
    settings = notes.settings(shown, [*placed, "method", "family"])
    return notes.join_sentences(sentence, "; ".join(settings) + ".")


def _sheet(titles: Sequence[str], *, share_x: bool = True) -> Sheet:
    columns = 3 if len(titles) > 4 else 2
    return Sheet({divmod(i, columns): title for i, title in enumerate(titles)}, share_x=share_x)


def _with_a_value(search: SeenSearch) -> pd.DataFrame:
    """Each point once, with the most replications that it had."""
    is_finite = search.points["value"].abs() < np.inf
    points = search.points[is_finite].sort_values("reps", kind="stable")
    return points.drop_duplicates(list(search.keys), keep="last")


def _curves(view: PlotView, panels: list[list[SeenSearch]], title: str, note: str) -> Figure:
    sheet = _sheet([searches[0].design for searches in panels])
    methods = list(dict.fromkeys(search.method for search in chain.from_iterable(panels)))
    (key,) = panels[0][0].keys
    for ax, searches in zip(sheet.axes, panels, strict=True):
        for search in searches:
            style = series_style(methods.index(search.method), markersize=3.5)
            points = _with_a_value(search).sort_values(key)
            sheet.series(ax, points[key], points["value"], style, search.method)
    target = view.results.record.goal.get("target")
    for ax, searches in zip(sheet.axes, panels, strict=True):
        for search in searches:
            colour = series_style(methods.index(search.method))["color"]
            _mark_answer(sheet, ax, search, key, colour)
        if target is not None:
            sheet.nominal(ax, target, "Target")
    sheet.label_axes(view.names.heading(key), measure_title(view))
    return sheet.finish(title, note)


def _mark_answer(
    sheet: Sheet, ax: Axes, search: SeenSearch, key: str, colour: str = "white"
) -> None:
    """Its bars are 95% intervals: for the value, and for a solution."""
    if not search.is_found:
        return
    answer = search.answer
    bars = {"yerr": [Z * np.nan_to_num(answer["value_mcse"])], "ecolor": "black"}
    if np.isfinite(answer.get("lower", np.nan)):
        bars["xerr"] = [[answer[key] - answer["lower"]], [answer["upper"] - answer[key]]]
    sheet.series(ax, [answer[key]], [answer["value"]], _ANSWER, "Answer", color=colour, **bars)


def _surfaces(view: PlotView, searches: list[SeenSearch], title: str, note: str) -> Figure:
    sheet = _sheet([search.title for search in searches])
    x, y = searches[0].keys
    for ax, search in zip(sheet.axes, searches, strict=True):
        points = _with_a_value(search)
        places = points[[x, y]].to_numpy(float)
        spans_a_plane = np.linalg.matrix_rank(places - places[0]) == 2
        if spans_a_plane and points["value"].nunique() > 1:
            # Triangles are made on a common scale, since the keys may have very different ones.
            triangles = Triangulation(*(places / np.ptp(places, axis=0)).T).triangles
            mesh = Triangulation(points[x], points[y], triangles)
            surface = ax.tricontourf(mesh, points["value"], levels=10, cmap="Blues", alpha=0.85)
            sheet.figure.colorbar(surface, ax=ax, label=measure_title(view))
        ax.grid(visible=False)
        sheet.series(ax, points[x], points[y], _TRIED, "Tried", clip_on=False)
        outside = search.points[search.points["value"].isna()]
        if len(outside):
            sheet.series(ax, outside[x], outside[y], _OUTSIDE, "Outside the class", clip_on=False)
        if search.is_found:
            answer = [search.answer[x]], [search.answer[y]]
            sheet.series(ax, *answer, _ANSWER, "Answer", clip_on=False)
    sheet.label_axes(view.names.heading(x), view.names.heading(y))
    return sheet.finish(title, note)


def _profiles(view: PlotView, search: SeenSearch, title: str, note: str) -> Figure:
    """Every point against each key in turn, whatever the other keys were."""
    sheet = _sheet([""] * len(search.keys), share_x=False)
    points = _with_a_value(search)
    sheet.label_axes("", measure_title(view))
    for ax, key in zip(sheet.axes, search.keys, strict=True):
        sheet.series(ax, points[key], points["value"], _TRIED, "Tried")
        _mark_answer(sheet, ax, search, key)
        ax.set_xlabel(view.names.heading(key))
    return sheet.finish(title and f"{title}: {search.title}", note)
