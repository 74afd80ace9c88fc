"""Divide the results in a figure into lines, and give each line its name, its style and a page."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harsim.report import varying
from harsim.report.figures.panels import (
    Drawer,
    Page,
    PlotView,
    paginate,
    panel_keys,
    panel_titles,
    split_evenly,
)
from harsim.report.figures.sheet import MOST_SERIES, PANEL_HEIGHT, Sheet, Style, series_style
from harsim.report.wording import with_failures

#: `with_series` adds this key, which holds the name of each row's line.
SERIES = "series"


class LegendEntry(NamedTuple):
    label: str
    style: Style


#: The entry for each line, by its name.
Legend = Mapping[str, LegendEntry]


def with_series(view: PlotView, axes: Sequence[str]) -> PlotView:
    """Add the key `SERIES`, which names each line: by `hue`, or else by its method.

    Where a line runs over a parameter of the methods, its name leaves that parameter out.
    """
    series = view.text["method"].copy()
    for name, line in _named_lines(view, axes):
        series.loc[line.text.index] = name
    return replace(view, text=view.text.assign(**{SERIES: series}))


def _named_lines(view: PlotView, axes: Sequence[str]) -> Iterator[tuple[str, PlotView]]:
    method_keys = varying.method_keys(view, axes)
    if view.hue:
        yield from _lines_by(view, view.hue)
    elif not view.any_of_method(axes):
        yield from _lines_by(view, ["method"])
    elif "family" in method_keys or not view.varies("family"):
        for _, family in view.groups(["family"]):
            yield from _lines_by(family, _line_keys_in_family(family, axes))
    else:
        yield from _lines_by(view, method_keys)


def _lines_by(view: PlotView, keys: Sequence[str]) -> Iterator[tuple[str, PlotView]]:
    """Yield a line for each combination of the keys, named by their values."""
    for values, line in view.groups(keys):
        if list(keys) == ["method"]:
            yield view.names.method(values[0]), line
        else:
            yield view.names.settings(keys, values), line


def _line_keys_in_family(family: PlotView, axes: Sequence[str]) -> list[str]:
    """List the keys that tell one family's lines apart."""
    if not family.varies("method"):
        return ["method"]
    if "method" in axes:
        return ["family"]
    return ["family"] + [key for key in varying.swept_in_family(family) if key not in axes]


def method_style(view: PlotView, method: str) -> Style:
    """Return a method's style, which is fixed by the whole study and by no filter.

    The first method of each family comes before the others, and lends the family its style.
    """
    methods = view.study_text.drop_duplicates("method")
    firsts_then_others = methods.duplicated("family").argsort(kind="stable")
    order = methods["method"].iloc[firsts_then_others].tolist()
    return series_style(order.index(method))


def _line_style(view: PlotView, line: PlotView) -> Style:
    study = view.study_text
    first = line.text.iloc[0]
    hue = list(view.hue)
    if hue and hue != ["family"]:
        all_values = study[hue].drop_duplicates().to_numpy().tolist()
        return series_style(all_values.index(first[hue].tolist()))
    series_of_family = view.text[SERIES][view.text["family"] == first["family"]]
    stands_for_family = line.varies("method") and series_of_family.nunique() == 1
    if hue or stands_for_family:
        methods = study["method"][study["family"] == first["family"]]
        return method_style(view, methods.iloc[0])
    return method_style(view, first["method"])


def line_pages(
    view: PlotView,
    axes: Sequence[str],
    draw: Callable[[Sheet, Axes, PlotView, Legend], None],
    x_label: str,
    y_label: str,
    *,
    height: float = PANEL_HEIGHT,
    share_x: bool = True,
) -> list[Drawer]:
    """Share the lines of a view among pages and panels. `draw` draws one panel."""
    legend = {}
    for (name,), line in view.groups([SERIES]):
        legend[name] = LegendEntry(with_failures(name, line.rows), _line_style(view, line))

    def draw_page(page: Page, title: str, note: str) -> Figure:
        share_y = not view.free_scales
        sheet = Sheet(panel_titles(page), height=height, share_x=share_x, share_y=share_y)
        for ax, panel in zip(sheet.axes, page, strict=True):
            draw(sheet, ax, panel.view, legend)
        sheet.label_axes(x_label, y_label)
        return sheet.finish(title, note)

    keys = panel_keys(view, axes)
    drawers: list[Drawer] = []
    for batch in _batches(view):
        drawers += [partial(draw_page, page) for page in paginate(batch, keys)]
    return drawers


def _batches(view: PlotView) -> list[PlotView]:
    """Split the lines into groups that can share a panel, keeping each family together."""
    batches: list[list[str]] = [[]]
    lines = view.text.drop_duplicates(SERIES)
    for _, family in lines.groupby("family", sort=False)[SERIES]:
        for names in split_evenly(family.tolist(), MOST_SERIES):
            if len(batches[-1]) + len(names) > MOST_SERIES:
                batches.append([])
            batches[-1] += names
    return [view.only(view.text[SERIES].isin(batch)) for batch in batches]
