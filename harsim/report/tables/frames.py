"""Turn a layout into a data frame of numbers, for Python or for CSV."""

from typing import Any

import pandas as pd

from harsim.report.tables.layout import MEASURE, Layout, first_in_each_row


def indexed_frame(layout: Layout, digits: int | None, *, with_errors: bool) -> pd.DataFrame:
    """Return the entries as numbers, indexed by their keys.

    With errors, the columns gain a last level, whose values are `value` and `mcse`.
    """
    view, grid = layout.view, layout.grid()

    def index(keys: list[str], lines: "pd.Series[int]", alone: str) -> pd.Index:
        frame = view.rows.loc[lines, keys].astype(object)
        for key in keys:
            typed = view.text[key].loc[lines].to_numpy()
            named = [view.names.value(key, value) for value in typed]
            frame[key] = frame[key].where(typed == named, pd.Series(named, frame.index))
        frame = frame.infer_objects().rename(columns=view.names.key)
        if len(keys) > 1:
            return pd.MultiIndex.from_frame(frame)
        return pd.Index(frame.iloc[:, 0]) if keys else pd.Index([alone])

    name = layout.measures[0].name
    down = index([*layout.panels, *layout.rows], first_in_each_row(grid), name)
    across = index(list(layout.columns), first_in_each_row(grid.T), name)

    def numbers(column: str) -> pd.DataFrame:
        found = view.rows[column].astype(float).reindex(grid.to_numpy().ravel())
        return pd.DataFrame(found.to_numpy().reshape(grid.shape), down, across)

    table = numbers("value")
    if with_errors:
        both = pd.concat({"value": table, "mcse": numbers("error")}, axis="columns")
        pairs = [i + shift for i in range(len(across)) for shift in (0, len(across))]
        levels = [*range(1, both.columns.nlevels), 0]
        table = both.iloc[:, pairs].reorder_levels(levels, axis="columns")
    return table if digits is None else table.round(digits)


def flat_frame(layout: Layout, digits: int | None, *, with_errors: bool) -> pd.DataFrame:
    """Return the row keys, then the measure, its error, `reps` and `failed` for each column."""
    view, grid = layout.view, layout.grid()
    measures = {measure.name: measure for measure in layout.measures}
    numbers = view.rows[["value", "error", "reps", "failed"]].infer_objects()
    numbers = numbers.astype({name: "Int64" for name in numbers if numbers[name].dtype.kind == "i"})
    numbers = numbers if digits is None else numbers.round(digits)
    parts = [view.rows.loc[first_in_each_row(grid), [*layout.panels, *layout.rows]]]
    keys = [key for key in layout.columns if key != MEASURE]
    for place, first in first_in_each_row(grid.T).items():
        top: Any = view.text.loc[first]
        measure, heading = measures[top[MEASURE]], view.names.settings(keys, top[keys])
        names = {"value": measure.name, "error": measure.error}
        if len(measures) > 1 and MEASURE not in layout.columns:
            names = {"value": "value", "error": "mcse"}
        names["error"] = names["error"] if with_errors else None
        names |= {count: count for count in ("reps", "failed") if count != names["value"]}
        kept = {old: new + (heading and f"[{heading}]") for old, new in names.items() if new}
        parts.append(numbers[list(kept)].reindex(grid[place]).rename(columns=kept))
    frame = pd.concat([part.reset_index(drop=True) for part in parts], axis="columns")
    return frame.loc[:, ~frame.columns.duplicated()]
