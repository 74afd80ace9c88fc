"""A table and a model from separate arrays, Series or DataFrames."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from harsim.data.data_table import DataTable
from harsim.data.formula.parser import Model, Term
from harsim.errors import HarsimError, require

_DEFAULT_NAMES = {"y": "y", "exog": "x{}", "endog": "endog{}", "instruments": "z{}"}


def combine(given: dict[str, ArrayLike | None], *, constant: bool) -> tuple[DataTable, Model]:
    """Join y, exog, endog and instruments side by side. Columns without names get numbered ones."""
    require(given["y"] is not None, "y is required.")
    frames = {role: _frame(role, data) for role, data in given.items() if data is not None}
    require(frames["y"].shape[1] == 1, f"y must be one column, not {frames['y'].shape[1]}.")
    indexes = [data.index for data in given.values() if isinstance(data, pd.Series | pd.DataFrame)]

    columns: dict[str, pd.Series] = {}
    for role, frame in frames.items():
        require(
            len(frame) == len(frames["y"]),
            f"y has {len(frames['y'])} rows but {role} has {len(frame)}. "
            "Each needs one row for each period.",
        )
        for name, column in frame.reset_index(drop=True).items():
            require(
                columns.setdefault(str(name), column).equals(column),
                f"Two different columns are named {name!r}. Rename one.",
            )
    require(
        all(index.equals(indexes[0]) for index in indexes),
        "The inputs have different indexes. Align them first, or pass their values alone.",
    )
    joined = pd.DataFrame(columns)
    terms = {
        role: tuple(Term(n, (f"`{n}`",)) for n in map(str, frames.get(role, ()))) for role in given
    }
    model = Model(terms["y"][0], terms["exog"], terms["endog"], terms["instruments"], constant)
    return DataTable(joined.set_axis(indexes[0]) if indexes else joined), model


def _frame(role: str, data: ArrayLike) -> pd.DataFrame:
    not_a_matrix = f"{role} must be a vector or a matrix with time down the rows."
    try:
        cells = data if isinstance(data, pd.Series | pd.DataFrame) else np.asanyarray(data)
    except ValueError:
        raise HarsimError(not_a_matrix) from None
    require(cells.ndim in (1, 2), not_a_matrix)
    frame = pd.DataFrame(cells)
    names = [
        (isinstance(name, str) and name.replace("`", "").strip()) or _DEFAULT_NAMES[role].format(n)
        for n, name in enumerate(frame.columns, start=1)
    ]
    return frame.set_axis(names, axis=1)
