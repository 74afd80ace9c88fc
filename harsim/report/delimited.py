"""Tables as CSV: every number in a column of its own, and no text that a spreadsheet would run."""

import re
from typing import Any

import pandas as pd

from harsim.report.tables import Layout, first_in_each_row
from harsim.report.wording import one_line, setting

_FORMULA = re.compile(r"\s*[=+\-@]")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?(e[+-]?\d+)?")


def numbers_frame(layout: Layout, digits: int | None) -> pd.DataFrame:
    """The row keys, then the measure, its error, `reps` and `failed` for each column."""
    view, measure, grid = layout.view, layout.measure, layout.grid()
    names = dict.fromkeys(filter(None, (measure.name, measure.error, "reps", "failed")))
    numbers = view.rows[list(names)].astype({"reps": "Int64", "failed": "Int64"})
    numbers = numbers if digits is None else numbers.round(digits)
    parts = [view.rows.loc[first_in_each_row(grid), list(layout.rows)]]
    for place, first in first_in_each_row(grid.T).items():
        heading = ", ".join(setting(key, view.text[key][first]) for key in layout.columns)
        parts.append(numbers.reindex(grid[place]).add_suffix(heading and f"[{heading}]"))
    return pd.concat([part.reset_index(drop=True) for part in parts], axis="columns")


def as_csv(frame: pd.DataFrame) -> str:
    safe = frame.rename(columns=_defused)
    for name, column in safe.items():
        if column.dtype.kind == "O":
            safe[name] = column.map(_defused)
    return safe.to_csv(index=False, lineterminator="\n")


def _defused(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    text = one_line(value)
    return f"'{text}" if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text) else text
