"""Divide a study's results into pages, panels and series, and label them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import ceil
from typing import NamedTuple, TypeVar

import pandas as pd
from matplotlib.figure import Figure

from harsim.report.figures.sheet import BARS, Place
from harsim.report.measures import Measure
from harsim.report.view import View
from harsim.report.wording import percent, settings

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


def titles(panels: Panels) -> dict[Place, str]:
    return {panel.place: panel.title for panel in panels}


def panel_keys(view: View, axes: Sequence[str]) -> list[str]:
    """List the design keys that need separate panels, given the keys on the axes.

    A key that moves one for one with an axis needs none. Different DGPs always get separate panels.
    """

    def in_step(key: str) -> bool:
        return any(not view.varies(key, [axis]) and not view.varies(axis, [key]) for axis in axes)

    return view.independent([k for k in view.design_keys(axes) if k == "dgp" or not in_step(k)], [])


def with_series(view: View, axes: Sequence[str]) -> View:
    """Add the key `series`, which names each line: the method, without what the axes show."""
    keys = view.method_keys(axes)
    names = view.text["family" if any(map(view.is_of_method, axes)) else "method"].copy()
    if keys:
        for _, family in view.groups(["family"] if "family" in keys else []):
            own = [key for key in keys if key in ("family", "method") or family.varies(key)]
            for values, part in family.groups(own):
                names.loc[part.text.index] = settings(own, values) or part.text["method"].iloc[0]
    elif names.nunique() > 1:
        names[:] = ""
    return replace(view, text=view.text.assign(series=names))


def with_failures(label: str, rows: pd.DataFrame) -> str:
    """Add to a label the share of replications that failed, if any did."""
    share = rows["failed"] / rows["reps"]
    if share.min() == 1:
        return f"{label} (all failed)".strip()
    if not share.any():
        return label
    bound = "up to " if share.nunique() > 1 else ""
    return f"{label} ({bound}{percent(share.max())} failed)".strip()


def legend_note(measure: Measure, rows: pd.DataFrame | None = None) -> str:
    """Explain the bars and the dashes. Given `rows`, state their largest error instead of bars."""
    errors = (BARS if measure.error else "") if rows is None else largest_error(measure, rows)
    return errors + ("Grey dashes: the nominal level. " if measure.has_nominal else "")


def largest_error(measure: Measure, rows: pd.DataFrame) -> str:
    if measure.error is None or rows[measure.error].isna().all():
        return ""
    return f"Monte Carlo standard errors are at most {rows[measure.error].max():.2g}. "


def split_evenly(items: Sequence[Item], most: int) -> list[Sequence[Item]]:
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
            for run in split_evenly(list(parts), most)
        ]
    at = keys.index(across)
    row_of = {values: values[:at] + values[at + 1 :] for values in parts}
    pages: list[Panels] = []
    for columns in split_evenly(list(view.text[across].unique()), _MOST_COLUMNS):
        shown = [values for values in parts if values[at] in columns]
        for rows in split_evenly(list(dict.fromkeys(map(row_of.get, shown))), most // len(columns)):
            here = [values for values in shown if row_of[values] in rows]
            used = [column for column in columns if any(values[at] == column for values in here)]
            pages.append([panel(v, rows.index(row_of[v]), used.index(v[at])) for v in here])
    return pages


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
