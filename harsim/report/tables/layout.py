"""Decide which results go in which row and column. No result is averaged or left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import nan

import pandas as pd

from harsim.analysis.sharing import has_false_null
from harsim.errors import require
from harsim.report import varying
from harsim.report.derived import with_measure
from harsim.report.measures import Measure
from harsim.report.view import View
from harsim.study.selection import ABSENT

#: Several measures stand side by side as the values of this key, which can be placed as any other.
MEASURE = "measure"

_MOST_COLUMNS = 12
_LEAST_FILLED = 0.7


@dataclass(frozen=True)
class Layout:
    """The keys of the panels, down the side and across the top, which identify each entry.

    The view has a row for each entry, with its `value`, its `error` and the name of its `measure`.
    """

    view: View
    measures: Sequence[Measure]
    panels: Sequence[str]
    rows: Sequence[str]
    columns: Sequence[str]

    def measure(self, name: str) -> Measure:
        return next(measure for measure in self.measures if measure.name == name)

    def grid(self) -> pd.DataFrame:
        """Return the view's index for each entry, or NaN where the study has no result."""
        down = self._positions([*self.panels, *self.rows])
        across = self._positions(self.columns)
        frame = pd.DataFrame({"row": down, "column": across}).reset_index()
        return frame.pivot(index="row", columns="column", values="index")

    def _positions(self, keys: Sequence[str]) -> "pd.Series[int]":
        """Number the combinations of the keys in the study's order, the first key slowest."""
        text = self.view.text
        if not keys:
            return pd.Series(0, text.index)
        numbers = {}
        for depth in range(1, len(keys) + 1):
            numbers[depth] = text.groupby(list(keys[:depth]), sort=False).ngroup()
        return pd.DataFrame(numbers).groupby(list(numbers)).ngroup()


def first_in_each_row(grid: pd.DataFrame) -> "pd.Series[int]":
    return grid.min(axis="columns").astype(int)


def measured(view: View, values: Sequence[str]) -> list[tuple[View, Measure]]:
    """Pair each measure with its rows. Beside the size, the others are those of the false nulls."""
    require(values, "Name a measure after --value, such as rejection.")
    require(len(set(values)) == len(values), "A measure is named twice. Name it once.")
    is_power = has_false_null(view.rows)
    parts = []
    for name in values:
        if name != "size" and "size" in values and is_power.any():
            parts.append(with_measure(view.only(is_power), name))
        else:
            parts.append(with_measure(view, name))
    return parts


def lay_out(
    parts: Sequence[tuple[View, Measure]],
    rows: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    panels: Sequence[str] = (),
) -> Layout:
    """Choose the layout. Any key that varies and that the user did not place joins the rows."""
    views = [view for view, _ in parts]
    measures = [measure for _, measure in parts]
    view = _stacked(parts)
    chosen = [*panels, *(rows or ()), *(columns or ())]
    view.check_keys(chosen)

    outer_columns = []
    if len(parts) > 1:
        outer_columns.append(MEASURE)
    if {measure.name for measure in measures} == {"size", "power_loss"}:
        view = replace(view, text=view.text.assign(delta=ABSENT))  # Neither varies with delta.
    elif len({tuple(part.text["delta"].unique()) for part in views}) > 1:
        outer_columns.append("delta")  # The size has one delta, and the power may have several.
    outer_columns = [key for key in outer_columns if key not in chosen]
    if columns is None:
        columns = _usual_columns(views[0], rows, [*chosen, *outer_columns])
    columns = [*outer_columns, *columns]

    rows = list(rows or ())
    placed = [*panels, *rows, *columns]
    rows += varying.design_keys(view, placed) + varying.method_keys(view, placed)
    if not rows and "method" not in placed:
        rows = ["method"]

    # Two results can have keys that print alike, such as "-" and a missing value. Keep them apart.
    rows += varying.independent_keys(view, ["method"], [*panels, *rows, *columns])
    shown = [key for key in (*panels, *rows, *columns) if key != MEASURE]
    if any(part.varies("cell", shown) for part in views):
        rows.append("cell")
    return Layout(view, measures, panels, rows, columns)


def _stacked(parts: Sequence[tuple[View, Measure]]) -> View:
    """Put the rows of each measure under those of the last, as `Layout` describes them."""
    rows = []
    text = []
    for view, measure in parts:
        rows.append(
            view.rows.assign(
                value=view.rows[measure.name].astype(object),
                error=view.rows[measure.error] if measure.error else nan,
                measure=measure.name,
                delta=view.rows["delta"].mask(view.text["delta"] == ABSENT),
            )
        )
        text.append(view.text.assign(measure=measure.name))
    first, _ = parts[0]
    return replace(
        first, rows=pd.concat(rows, ignore_index=True), text=pd.concat(text, ignore_index=True)
    )


def _usual_columns(view: View, rows: Sequence[str] | None, placed: Sequence[str]) -> list[str]:
    """Put the methods across the top if they fit, or else another key that leaves few gaps."""
    fixed = [key for key in placed if key != MEASURE]
    for key in _candidate_columns(view, rows, placed):
        width = view.count([key])
        height = view.count(varying.design_keys(view, [key]) + varying.method_keys(view, [key]))
        is_filled = len(view.rows) >= _LEAST_FILLED * width * height
        if 1 < width <= _MOST_COLUMNS and is_filled and view.varies(key, fixed):
            return [key]
    return []


def _candidate_columns(view: View, rows: Sequence[str] | None, placed: Sequence[str]) -> list[str]:
    """List the keys that could go across the top, best first."""
    design = varying.design_keys(view, placed)
    swept = varying.swept_in_family(view)
    methods = ["family", "method"] if swept else ["method", "family"]
    if rows is not None:
        return [] if view.any_of_method(rows) else methods
    if MEASURE in placed and not design:
        return []

    candidates = []
    if view.varies("cell"):
        candidates += methods
    elif swept:
        candidates.append("family")
    if len(design) > 1 or view.varies("method"):
        candidates += reversed(design)
    if view.varies("family"):
        candidates += reversed(swept)
    return candidates
