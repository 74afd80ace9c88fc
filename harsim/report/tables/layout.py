"""Decide which results go in which row and column. No result is averaged or left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import nan

import pandas as pd

from harsim.analysis.sharing import has_false_null
from harsim.errors import require
from harsim.report.measures import Measure
from harsim.report.view import View
from harsim.report.wording import ABSENT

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

    def grid(self) -> pd.DataFrame:
        """Return the view's index for each entry, or NaN where the study has no result."""
        down, across = self._positions([*self.panels, *self.rows]), self._positions(self.columns)
        frame = pd.DataFrame({"row": down, "column": across}).reset_index()
        return frame.pivot(index="row", columns="column", values="index")

    def _positions(self, keys: Sequence[str]) -> "pd.Series[int]":
        """Number the combinations of the keys in the study's order, the first key slowest."""
        text = self.view.text
        if not keys:
            return pd.Series(0, text.index)
        nested = {
            i: text.groupby(list(keys[: i + 1]), sort=False).ngroup() for i in range(len(keys))
        }
        return pd.DataFrame(nested).groupby(list(nested)).ngroup()


def first_in_each_row(grid: pd.DataFrame) -> "pd.Series[int]":
    return grid.min(axis="columns").astype(int)


def measured(view: View, values: Sequence[str]) -> list[tuple[View, Measure]]:
    """Pair each measure with its rows. Beside the size, the others are those of the false nulls."""
    require(values, "Name a measure after --value, such as rejection.")
    require(len(set(values)) == len(values), "A measure is named twice. Name it once.")
    shifted = has_false_null(view.rows)
    others = view.only(shifted) if "size" in values and shifted.any() else view
    return [(view if name == "size" else others).measured(name) for name in values]


def lay_out(
    parts: Sequence[tuple[View, Measure]],
    rows: Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
    panels: Sequence[str] = (),
) -> Layout:
    """Choose the layout. Any key that varies and that the user did not place joins the rows."""
    view, measures = _stacked(parts), [measure for _, measure in parts]
    chosen = [*panels, *(rows or ()), *(columns or ())]
    view.check_keys(chosen)
    outer = [MEASURE] if len(parts) > 1 else []
    if {measure.name for measure in measures} == {"size", "power_loss"}:
        view = replace(view, text=view.text.assign(delta=ABSENT))  # Neither varies with delta.
    elif len({tuple(part.text["delta"].unique()) for part, _ in parts}) > 1:
        outer.append("delta")  # The size has one delta, and the power may have several.
    outer = [key for key in outer if key not in chosen]
    if columns is None:
        columns = _usual_columns(parts[0][0], rows, [*chosen, *outer])
    columns = [*outer, *columns]
    placed = [*panels, *(rows or ()), *columns]
    rows = [*(rows or ()), *view.design_keys(placed), *view.method_keys(placed)]
    if not rows and "method" not in placed:
        rows = ["method"]
    # Two results can have keys that print alike, such as "-" and a missing value. Keep them apart.
    shown = [*panels, *rows, *columns]
    rows += view.independent(["method"], shown)
    if any(part.varies("cell", [k for k in (*shown, *rows) if k != MEASURE]) for part, _ in parts):
        rows.append("cell")
    return Layout(view, measures, panels, rows, columns)


def _stacked(parts: Sequence[tuple[View, Measure]]) -> View:
    rows, text = [], []
    for view, measure in parts:
        error = view.rows[measure.error] if measure.error else nan
        value = view.rows[measure.name].astype(object)
        part = view.rows.assign(value=value, error=error, measure=measure.name)
        rows.append(part.assign(delta=part["delta"].mask(view.text["delta"] == ABSENT)))
        text.append(view.text.assign(measure=measure.name))
    stacked = [pd.concat(frames, ignore_index=True) for frames in (rows, text)]
    return replace(parts[0][0], rows=stacked[0], text=stacked[1])


def _usual_columns(view: View, rows: Sequence[str] | None, placed: Sequence[str]) -> list[str]:
    """Put the methods across the top if they fit, or else another key that leaves few gaps."""
    design, swept = view.design_keys(placed), view.swept_in_family()
    methods = ["family", "method"] if swept else ["method", "family"]
    if rows is not None:
        candidates = [] if any(map(view.is_of_method, rows)) else methods
    elif MEASURE in placed and not design:
        candidates = []
    else:
        candidates = methods if view.varies("cell") else ["family"] if swept else []
        candidates += design[::-1] if len(design) > 1 or view.varies("method") else []
        candidates += swept[::-1] if view.varies("family") else []
    for key in candidates:
        others = view.count([*view.design_keys([key]), *view.method_keys([key])])
        width = view.count([key])
        fits = 1 < width <= _MOST_COLUMNS and len(view.rows) >= _LEAST_FILLED * width * others
        if fits and view.varies(key, [other for other in placed if other != MEASURE]):
            return [key]
    return []
