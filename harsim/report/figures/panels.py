"""Divide a study's results into pages and panels."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any, NamedTuple, TypeVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from harsim.report.figures.sheet import Place, Sheet
from harsim.report.view import View
from harsim.report.wording import settings

MOST_PANELS = 12

_MOST_COLUMNS = 4
_LEAST_FILLED = 0.6

Item = TypeVar("Item")
Values = tuple[str, ...]


class Panel(NamedTuple):
    title: str
    view: View
    place: Place


Panels = Sequence[Panel]


@dataclass(frozen=True)
class Chart:
    """A figure of one or more pages. Calling a page, inside `drawing()`, draws it."""

    name: str
    title: str
    pages: Sequence[Callable[[], Figure]]


def open_sheet(panels: Panels, **options: Any) -> tuple[Sheet, list[tuple[Axes, View]]]:
    """Make the sheet for a page, and pair each of its axes with the results to draw there."""
    sheet = Sheet({panel.place: panel.title for panel in panels}, **options)
    return sheet, list(zip(sheet.axes, (panel.view for panel in panels), strict=True))


def _split_evenly(items: Sequence[Item], most: int) -> list[Sequence[Item]]:
    """Split the items into the fewest groups of at most `most`, about equal in length."""
    size = ceil(len(items) / ceil(len(items) / most))
    return [items[start : start + size] for start in range(0, len(items), size)]


def paginate(
    view: View,
    keys: Sequence[str],
    most: int = MOST_PANELS,
    title: Callable[[Values, View], str] | None = None,
) -> list[Panels]:
    """Make a panel for each combination of the keys, with at most `most` panels on a page."""
    parts = dict(view.groups(keys))

    def panel(values: Values, row: int, column: int) -> Panel:
        part = parts[values]
        return Panel(title(values, part) if title else settings(keys, values), part, (row, column))

    across = _column_key(view, keys)
    if across is None:
        return [
            [panel(values, *divmod(i, _wrap_at(len(run)))) for i, values in enumerate(run)]
            for run in _split_evenly(list(parts), most)
        ]
    at = keys.index(across)
    row_of = {values: values[:at] + values[at + 1 :] for values in parts}
    pages: list[Panels] = []
    for columns in _split_evenly(list(view.text[across].unique()), _MOST_COLUMNS):
        shown = [values for values in parts if values[at] in columns]
        for rows in _split_evenly(
            list(dict.fromkeys(map(row_of.get, shown))), most // len(columns)
        ):
            here = [values for values in shown if row_of[values] in rows]
            used = [column for column in columns if any(values[at] == column for values in here)]
            pages.append([panel(v, rows.index(row_of[v]), used.index(v[at])) for v in here])
    return pages


def batches(view: View, key: str, most: int) -> Iterator[tuple[Sequence[str], View]]:
    """Yield the key's values in groups of at most `most`, each group with its results."""
    for values in _split_evenly(list(view.text[key].unique()), most):
        yield values, view.only(view.text[key].isin(values))


def _column_key(view: View, keys: Sequence[str]) -> str | None:
    """Choose the key for the columns: the one whose number of values is nearest three.

    A key qualifies only if the resulting grid has few gaps. A tie goes to the later key.
    """
    widths = {}
    for key in reversed(keys):
        width, height = view.count([key]), view.count(k for k in keys if k != key)
        if min(width, height) > 1 and view.count(keys) >= _LEAST_FILLED * width * height:
            widths[key] = width
    return min(widths, key=lambda key: abs(widths[key] - 3), default=None)


def _wrap_at(n: int) -> int:
    """Choose the number of columns for n panels, filling the last row if four rows suffice."""
    return next((columns for columns in (3, 2) if n % columns == 0 and n <= 4 * columns), min(n, 3))
