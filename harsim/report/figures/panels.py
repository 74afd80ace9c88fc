"""Divide a study's results into the pages and panels of a figure."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil
from typing import NamedTuple, TypeVar

import pandas as pd
from matplotlib.figure import Figure

from harsim.report import varying
from harsim.report.figures.sheet import Place
from harsim.report.measures import Measure
from harsim.report.view import View

MOST_PANELS = 12

_MOST_COLUMNS = 4
_MOST_CHOSEN_COLUMNS = 6
_MOST_ROWS = 6
_LEAST_FILLED = 0.6

Item = TypeVar("Item")
#: The values of some keys, as they are typed.
Values = tuple[str, ...]
#: A function that draws one page, given its title and its note.
Drawer = Callable[[str, str], Figure]


@dataclass(frozen=True, eq=False)
class PlotView(View):
    """Rows to be drawn, with the keys that the user chose for the panels and for the lines."""

    row: Sequence[str] = ()
    col: Sequence[str] = ()
    hue: Sequence[str] = ()
    free_scales: bool = False
    #: Where several figures divide some results among them, these are all those results.
    scale_rows: pd.DataFrame | None = None

    @property
    def chosen(self) -> list[str]:
        return [*self.row, *self.col, *self.hue]

    def scale(self, measure: Measure) -> "pd.Series[float]":
        """Return the values that every panel must hold, so that all the pages share a scale."""
        if self.free_scales:
            return pd.Series(dtype=float)
        if self.scale_rows is None:
            return measure.extent(self.rows)
        return measure.extent(self.scale_rows)


class Panel(NamedTuple):
    title: str
    view: PlotView
    place: Place


Page = Sequence[Panel]


@dataclass(frozen=True)
class Chart:
    """A figure of one or more pages, with one of `drawers` for each.

    `subject` says what the figure shows, even when its title is left off.
    """

    name: str
    subject: str
    note: str
    drawers: Sequence[Drawer]
    title: str | None = None

    @property
    def pages(self) -> list[Callable[[], Figure]]:
        """Calling a page, inside `drawing()`, draws it."""
        title = self.subject if self.title is None else self.title
        return [partial(drawer, title, self.note) for drawer in self.drawers]


def count_pages(charts: Sequence[Chart]) -> int:
    return sum(len(chart.pages) for chart in charts)


def panel_titles(page: Page) -> dict[Place, str]:
    return {panel.place: panel.title for panel in page}


def panel_keys(view: PlotView, axes: Sequence[str], *, for_methods: bool = False) -> list[str]:
    """List the keys that need separate panels, given the keys on the axes.

    A key that moves one for one with an axis needs none. Different DGPs always get separate
    panels. So do methods if `for_methods`, or if the lines stand for another key.
    """
    placed = [*axes, *view.chosen]
    keys = []
    for key in varying.design_keys(view, placed):
        if key == "dgp" or not _moves_with_any(view, key, [*axes, *view.hue]):
            keys.append(key)
    if for_methods or view.hue:
        keys += varying.method_keys(view, placed)
    chosen = [*view.row, *view.col]
    return chosen + varying.independent_keys(view, keys, chosen)


def _moves_with_any(view: View, key: str, others: Sequence[str]) -> bool:
    """Say whether the key and one of the others determine each other."""
    return any(not view.varies(key, [other]) and not view.varies(other, [key]) for other in others)


def split_evenly(items: Sequence[Item], most: int) -> list[Sequence[Item]]:
    """Split the items into the fewest groups of at most `most`, about equal in length."""
    n_groups = ceil(len(items) / most)
    size = ceil(len(items) / n_groups)
    return [items[start : start + size] for start in range(0, len(items), size)]


def paginate(view: PlotView, keys: Sequence[str], most: int = MOST_PANELS) -> list[Page]:
    """Make a panel for each combination of the keys, with at most `most` panels on a page."""
    parts = dict(view.groups(keys))
    column_keys = _column_keys(view, keys)
    if column_keys is None:
        arrangement = _in_reading_order(list(parts), most)
    else:
        most_columns = _MOST_CHOSEN_COLUMNS if view.row or view.col else _MOST_COLUMNS
        arrangement = _in_grid(list(parts), keys, column_keys, most, most_columns)

    pages: list[Page] = []
    for places in arrangement:
        page = []
        for values, place in places.items():
            page.append(Panel(view.names.settings(keys, values), parts[values], place))
        pages.append(page)
    return pages


def _column_keys(view: PlotView, keys: Sequence[str]) -> Sequence[str] | None:
    """Return the keys of the columns, or None if the panels run on in reading order."""
    n_panels = view.count(keys)
    if view.col:
        is_one_row = n_panels == view.count(view.col)
        if is_one_row and n_panels > _MOST_CHOSEN_COLUMNS:
            return None
        return view.col
    if view.row:
        return [key for key in keys if key not in view.row]
    share_filled = n_panels / (view.count(keys[:-1]) * view.count(keys[-1:]))
    if len(keys) > 1 and share_filled >= _LEAST_FILLED:
        return keys[-1:]
    return None


def _in_reading_order(panels: Sequence[Values], most: int) -> list[Mapping[Values, Place]]:
    """Return the place of each panel on each page, filling one row after another."""
    pages: list[Mapping[Values, Place]] = []
    for on_page in split_evenly(panels, most):
        n_columns = _number_of_columns(len(on_page))
        pages.append({values: divmod(index, n_columns) for index, values in enumerate(on_page)})
    return pages


def _number_of_columns(n_panels: int) -> int:
    """Choose the number of columns, so that the last row is full if four rows suffice."""
    for n_columns in (3, 2):
        if n_panels % n_columns == 0 and n_panels <= 4 * n_columns:
            return n_columns
    return min(n_panels, 3)


def _in_grid(
    panels: Sequence[Values],
    keys: Sequence[str],
    column_keys: Sequence[str],
    most: int,
    most_columns: int,
) -> list[Mapping[Values, Place]]:
    """Return the place of each panel on each page. The keys of no column run down the rows."""
    column_of = {}
    row_of = {}
    for values in panels:
        by_key = dict(zip(keys, values, strict=True))
        column_of[values] = tuple(by_key[key] for key in column_keys)
        row_of[values] = tuple(by_key[key] for key in keys if key not in column_keys)

    pages: list[Mapping[Values, Place]] = []
    all_columns = list(dict.fromkeys(column_of.values()))
    for columns in split_evenly(all_columns, most_columns):
        in_columns = [values for values in panels if column_of[values] in columns]
        all_rows = list(dict.fromkeys(row_of[values] for values in in_columns))
        for rows in split_evenly(all_rows, min(most // len(columns), _MOST_ROWS)):
            on_page = [values for values in in_columns if row_of[values] in rows]
            occupied = {column_of[values] for values in on_page}
            used_columns = [column for column in columns if column in occupied]
            places = {}
            for values in on_page:
                places[values] = (rows.index(row_of[values]), used_columns.index(column_of[values]))
            pages.append(places)
    return pages
