"""Divide a study's results into pages, panels and lines."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import ceil
from typing import Any, NamedTuple, Self, TypeVar

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harsim.report.figures.sheet import MOST_SERIES, Place, Sheet, Style, series_style
from harsim.report.measures import Measure
from harsim.report.view import View
from harsim.report.wording import with_failures

MOST_PANELS = 12

_MOST_COLUMNS = 4
_MOST_CHOSEN_COLUMNS = 6
_LEAST_FILLED = 0.6

Item = TypeVar("Item")
Values = tuple[str, ...]
#: The legend's label and the style of each series.
Looks = dict[str, tuple[str, Style]]


@dataclass(frozen=True, eq=False)
class PlotView(View):
    """Rows to be drawn, with the keys that the user chose for the panels and for the lines."""

    row: Sequence[str] = ()
    col: Sequence[str] = ()
    hue: Sequence[str] = ()
    free_scales: bool = False
    #: Where several figures divide some results among them, all those results. They set the scale.
    companions: pd.DataFrame | None = None

    def scale(self, measure: Measure) -> "pd.Series[float]":
        """Return the values that every panel must hold, so that all the pages share a scale."""
        rows = self.rows if self.companions is None else self.companions
        return measure.extent(rows[:0] if self.free_scales else rows)

    @property
    def chosen(self) -> list[str]:
        return [*self.row, *self.col, *self.hue]

    def panel_keys(self, axes: Sequence[str], *, for_methods: bool = False) -> list[str]:
        """List the keys that need separate panels, given the keys on the axes.

        A key that moves one for one with an axis needs none. Different DGPs always get separate
        panels. So do methods if `for_methods`, or if the lines stand for another key.
        """

        def in_step(key: str) -> bool:
            others = [*axes, *self.hue]
            return any(not self.varies(key, [k]) and not self.varies(k, [key]) for k in others)

        placed, chosen = [*axes, *self.chosen], [*self.row, *self.col]
        keys = [key for key in self.design_keys(placed) if key == "dgp" or not in_step(key)]
        keys += self.method_keys(placed) if for_methods or self.hue else []
        return chosen + self.independent(keys, chosen)

    def with_series(self, axes: Sequence[str]) -> Self:
        """Add the key `series`, which names each line: by `hue`, or else by its method.

        Where a line runs over a parameter of the methods, its name leaves that parameter out.
        """
        keys = self.method_keys(axes)
        if self.hue:
            lines = [(self.names.settings(self.hue, v), part) for v, part in self.groups(self.hue)]
        elif not any(map(self.is_of_method, axes)):
            lines = [
                (self.names.value("method", m), part) for (m,), part in self.groups(["method"])
            ]
        elif "family" in keys or not self.varies("family"):
            lines = [line for _, part in self.groups(["family"]) for line in part._lines(axes)]
        else:
            lines = [(self.names.settings(keys, v), part) for v, part in self.groups(keys)]
        series = self.text["method"].copy()
        for name, part in lines:
            series.loc[part.text.index] = name
        return replace(self, text=self.text.assign(series=series))

    def _lines(self, axes: Sequence[str]) -> Iterator[tuple[str, Self]]:
        """Name the lines of one family."""
        if not self.varies("method"):
            yield self.names.value("method", self.text["method"].iloc[0]), self
            return
        others = [] if "method" in axes else self.swept_in_family()
        keys = ["family", *(key for key in others if key not in axes)]
        for values, part in self.groups(keys):
            yield self.names.settings(keys, values), part

    def method_style(self, method: str) -> Style:
        """Return a method's look, which is fixed by the whole study and by no filter.

        The first method of each family comes before the others, and lends the family its look.
        """
        methods = self.study.drop_duplicates("method")
        order = methods["method"].iloc[methods.duplicated("family").argsort(kind="stable")]
        return series_style(order.tolist().index(method))

    def looks(self) -> Looks:
        """Return the label and the style of each `series`."""
        looks = {}
        for (name,), line in self.groups(["series"]):
            first, family = line.text.iloc[0], line.text["family"].iloc[0]
            if self.hue and list(self.hue) != ["family"]:
                values = self.study[list(self.hue)].drop_duplicates().to_numpy().tolist()
                style = series_style(values.index(first[list(self.hue)].tolist()))
            elif self.hue or (line.varies("method") and self._has_one_line(family)):
                style = self.method_style(
                    self.study["method"][self.study["family"] == family].iloc[0]
                )
            else:
                style = self.method_style(first["method"])
            looks[name] = with_failures(name, line.rows), style
        return looks

    def _has_one_line(self, family: str) -> bool:
        return not self.only(self.text["family"] == family).varies("series")


class Panel(NamedTuple):
    title: str
    view: PlotView
    place: Place


Panels = Sequence[Panel]


@dataclass(frozen=True)
class Chart:
    """A figure of one or more pages. Each of `drawers` draws one, given the title and the note.

    `subject` says what the figure shows, even when its title is left off.
    """

    name: str
    subject: str
    note: str
    drawers: Sequence[Callable[[str, str], Figure]]
    title: str | None = None

    @property
    def pages(self) -> list[Callable[[], Figure]]:
        """Calling a page, inside `drawing()`, draws it."""
        title = self.subject if self.title is None else self.title
        return [partial(drawer, title, self.note) for drawer in self.drawers]


def open_sheet(panels: Panels, **options: Any) -> tuple[Sheet, list[tuple[Axes, PlotView]]]:
    """Make the sheet for a page, and pair each of its axes with the results to draw there."""
    sheet = Sheet({panel.place: panel.title for panel in panels}, **options)
    return sheet, list(zip(sheet.axes, (panel.view for panel in panels), strict=True))


def split_evenly(items: Sequence[Item], most: int) -> list[Sequence[Item]]:
    """Split the items into the fewest groups of at most `most`, about equal in length."""
    size = ceil(len(items) / ceil(len(items) / most))
    return [items[start : start + size] for start in range(0, len(items), size)]


def line_batches(view: PlotView) -> list[PlotView]:
    """Split the `series` into groups that can share a panel, keeping each family together."""
    batches: list[list[str]] = [[]]
    lines = view.text.drop_duplicates("series")
    for _, family in lines.groupby("family", sort=False)["series"]:
        for run in split_evenly(family.tolist(), MOST_SERIES):
            if len(batches[-1]) + len(run) > MOST_SERIES:
                batches.append([])
            batches[-1] += run
    return [view.only(view.text["series"].isin(batch)) for batch in batches]


def paginate(view: PlotView, keys: Sequence[str], most: int = MOST_PANELS) -> list[Panels]:
    """Make a panel for each combination of the keys, with at most `most` panels on a page."""
    parts = dict(view.groups(keys))

    def panel(values: Values, row: int, column: int) -> Panel:
        return Panel(view.names.settings(keys, values), parts[values], (row, column))

    across = _column_keys(view, keys)
    if across is None:
        return [
            [panel(values, *divmod(i, _wrap_at(len(run)))) for i, values in enumerate(run)]
            for run in split_evenly(list(parts), most)
        ]
    column_of = {values: tuple(values[keys.index(key)] for key in across) for values in parts}
    down = [i for i, key in enumerate(keys) if key not in across]
    row_of = {values: tuple(values[i] for i in down) for values in parts}
    widest = _MOST_CHOSEN_COLUMNS if view.row or view.col else _MOST_COLUMNS
    pages: list[Panels] = []
    for columns in split_evenly(list(dict.fromkeys(column_of.values())), widest):
        shown = [values for values in parts if column_of[values] in columns]
        longest = min(most // len(columns), _MOST_CHOSEN_COLUMNS)
        for rows in split_evenly(list(dict.fromkeys(map(row_of.get, shown))), longest):
            here = [values for values in shown if row_of[values] in rows]
            used = [column for column in columns if column in map(column_of.get, here)]
            pages.append([panel(v, rows.index(row_of[v]), used.index(column_of[v])) for v in here])
    return pages


def _column_keys(view: PlotView, keys: Sequence[str]) -> Sequence[str] | None:
    """Return the keys of the columns, or None if the panels run on in reading order."""
    if view.col:
        alone = view.count(keys) == view.count(view.col)
        return None if alone and view.count(keys) > _MOST_CHOSEN_COLUMNS else view.col
    if view.row:
        return [key for key in keys if key not in view.row]
    filled = view.count(keys) / (view.count(keys[:-1]) * view.count(keys[-1:]))
    return keys[-1:] if len(keys) > 1 and filled >= _LEAST_FILLED else None


def _wrap_at(n: int) -> int:
    """Choose the number of columns for n panels, filling the last row if four rows suffice."""
    return next((columns for columns in (3, 2) if n % columns == 0 and n <= 4 * columns), min(n, 3))
