"""Turn a layout into a data frame of numbers, for Python or for CSV."""

import pandas as pd

from harsim.report.measures import Measure
from harsim.report.tables.layout import MEASURE, Layout, first_in_each_row


def rounded(frame: pd.DataFrame, digits: int | None) -> pd.DataFrame:
    return frame if digits is None else frame.round(digits)


def indexed_frame(layout: Layout, digits: int | None, *, with_errors: bool) -> pd.DataFrame:
    """Return the entries as numbers, indexed by their keys.

    With errors, the columns gain a last level, whose values are `value` and `mcse`.
    """
    grid = layout.grid()
    down = _index(layout, [*layout.panels, *layout.rows], first_in_each_row(grid))
    across = _index(layout, list(layout.columns), first_in_each_row(grid.T))

    def numbers(column: str) -> pd.DataFrame:
        found = layout.view.rows[column].astype(float).reindex(grid.to_numpy().ravel())
        return pd.DataFrame(found.to_numpy().reshape(grid.shape), down, across)

    if not with_errors:
        return rounded(numbers("value"), digits)
    both = pd.concat({"value": numbers("value"), "mcse": numbers("error")}, axis="columns")
    interleaved = []
    for position in range(len(across)):
        interleaved += [position, position + len(across)]
    levels = [*range(1, both.columns.nlevels), 0]
    return rounded(both.iloc[:, interleaved].reorder_levels(levels, axis="columns"), digits)


def _index(layout: Layout, keys: list[str], lines: "pd.Series[int]") -> pd.Index:
    """Index these lines of the view by the keys. A value keeps its type unless it has a label."""
    view = layout.view
    if not keys:
        return pd.Index([layout.measures[0].name])
    frame = view.rows.loc[lines, keys].astype(object)
    for key in keys:
        typed = view.text[key].loc[lines].to_numpy()
        named = [view.names.value(key, value) for value in typed]
        frame[key] = frame[key].where(typed == named, pd.Series(named, frame.index))
    frame = frame.infer_objects().rename(columns=view.names.key)
    if len(keys) > 1:
        return pd.MultiIndex.from_frame(frame)
    index: pd.Index = pd.Index(frame.iloc[:, 0])
    return index


def flat_frame(layout: Layout, digits: int | None, *, with_errors: bool) -> pd.DataFrame:
    """Return the row keys, then the measure, its error, `reps` and `failed` for each column."""
    view = layout.view
    grid = layout.grid()
    numbers = view.rows[["value", "error", "reps", "failed"]].infer_objects()
    # Whole numbers stay whole, even in a column that has gaps.
    whole = [name for name in numbers if numbers[name].dtype.kind == "i"]
    numbers = rounded(numbers.astype(dict.fromkeys(whole, "Int64")), digits)

    parts = [view.rows.loc[first_in_each_row(grid), [*layout.panels, *layout.rows]]]
    keys = [key for key in layout.columns if key != MEASURE]
    for position, line in first_in_each_row(grid.T).items():
        text = view.text.loc[line].to_dict()
        names = _column_names(layout, layout.measure(text[MEASURE]), with_errors)
        part = numbers[list(names)].reindex(grid[position]).rename(columns=names)
        heading = view.names.settings(keys, [text[key] for key in keys])
        if heading:
            part = part.add_suffix(f"[{heading}]")
        parts.append(part)
    frame = pd.concat([part.reset_index(drop=True) for part in parts], axis="columns")
    return frame.loc[:, ~frame.columns.duplicated()]


def _column_names(layout: Layout, measure: Measure, with_errors: bool) -> dict[str, str]:
    """Choose the columns of the view that are written for a measure, and name them."""
    value = measure.name
    error = measure.error
    if len(layout.measures) > 1 and MEASURE not in layout.columns:
        # The measures run down the side, so a column holds several of them.
        value = "value"
        error = "mcse"
    names = {"value": value}
    if error and with_errors:
        names["error"] = error
    for count in ("reps", "failed"):
        if count != value:
            names[count] = count
    return names
