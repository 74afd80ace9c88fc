"""Where each panel of a figure goes: its page, row and column."""

from collections.abc import Callable, Sequence
from math import ceil
from typing import NamedTuple, TypeVar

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
    row: int
    column: int


Panels = Sequence[Panel]


def shares(items: Sequence[Item], most: int) -> list[Sequence[Item]]:
    """The fewest runs of at most that many items, about equal in length."""
    size = ceil(len(items) / ceil(len(items) / most))
    return [items[start : start + size] for start in range(0, len(items), size)]


def paginate(
    view: View,
    keys: Sequence[str],
    most: int = MOST_PANELS,
    title: Callable[[Values, View], str] | None = None,
) -> list[Panels]:
    """A panel for each combination of the keys, with at most that many on a page."""
    parts = dict(view.groups(keys))

    def panel(values: Values, row: int, column: int) -> Panel:
        part = parts[values]
        return Panel(title(values, part) if title else settings(keys, values), part, row, column)

    across = _column_key(view, keys)
    if across is None:
        return [
            [panel(values, *divmod(i, _wrap_at(len(run)))) for i, values in enumerate(run)]
            for run in shares(list(parts), most)
        ]
    at = keys.index(across)
    row_of = {values: values[:at] + values[at + 1 :] for values in parts}
    pages: list[Panels] = []
    for columns in shares(list(view.text[across].unique()), _MOST_COLUMNS):
        shown = [values for values in parts if values[at] in columns]
        for rows in shares(list(dict.fromkeys(map(row_of.get, shown))), most // len(columns)):
            here = [values for values in shown if row_of[values] in rows]
            used = [column for column in columns if any(values[at] == column for values in here)]
            pages.append([panel(v, rows.index(row_of[v]), used.index(v[at])) for v in here])
    return pages


def _column_key(view: View, keys: Sequence[str]) -> str | None:
    """Of the keys that cross the others with few gaps, the last whose values best fit a page."""
    widths = {}
    for key in reversed(keys):
        width, height = view.count([key]), view.count(k for k in keys if k != key)
        if min(width, height) > 1 and view.count(keys) >= _LEAST_FILLED * width * height:
            widths[key] = width
    return min(widths, key=lambda key: abs(widths[key] - 3), default=None)


def _wrap_at(n: int) -> int:
    """The columns for a plain run of panels: a full last row, if that is not too tall."""
    return next((columns for columns in (3, 2) if n % columns == 0 and n <= 4 * columns), min(n, 3))
