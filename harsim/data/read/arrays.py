"""Join separate arrays, Series or DataFrames into one table and a model."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from harsim.data.data_table import DataTable, ReadOptions
from harsim.data.formula.parser import Model, Term
from harsim.data.read.boundaries import from_frame
from harsim.errors import HarsimError, require

_DEFAULT_NAMES = {"y": "y", "exog": "x{}", "endog": "endog{}", "instruments": "z{}"}


def combine(
    given: dict[str, ArrayLike | None],
    beside: pd.DataFrame | None,
    options: ReadOptions,
    time: str | None,
    constant: bool,
) -> tuple[DataTable, Model]:
    """Put y, exog, endog and instruments side by side.

    A column gets a numbered name if it has none, or if a different column already has its name.
    If the model has a constant, a column of ones in exog is that constant.
    """
    require(given["y"] is not None, "y is required.")
    frames = {role: _frame(role, data) for role, data in given.items() if data is not None}
    require(frames["y"].shape[1] == 1, f"y must be one column, not {frames['y'].shape[1]}.")
    indexes = [data.index for data in given.values() if isinstance(data, pd.Series | pd.DataFrame)]

    columns: dict[str, pd.Series] = {}
    terms: dict[str, tuple[Term, ...]] = dict.fromkeys(given, ())
    notes = []
    for role, frame in frames.items():
        require(
            len(frame) == len(frames["y"]),
            f"y has {len(frames['y'])} rows but {role} has {len(frame)}. "
            "Each needs one row for each period.",
        )
        for number, (label, column) in enumerate(frame.reset_index(drop=True).items(), start=1):
            name = str(label)
            if not columns.setdefault(name, column).equals(column):
                name = _DEFAULT_NAMES[role].format(number)
                while name in columns or any(name in other for other in frames.values()):
                    name += "_"
                columns[name] = column
                notes.append(f"Column {number} of {role} is called {name}, as {label!r} is taken.")
            terms[role] += (Term(name, (f"`{name}`",)),)
    require(
        all(index.equals(indexes[0]) for index in indexes),
        "The inputs have different indexes. Put them in one DataFrame, as with "
        "pd.concat([y, x], axis=1), and pass its columns.",
    )
    joined = pd.DataFrame(columns).set_axis(indexes[0]) if indexes else pd.DataFrame(columns)
    if beside is not None:
        joined = pd.concat([beside.drop(columns=joined.columns, errors="ignore"), joined], axis=1)
    table = from_frame(joined, options, time, from_file=False, time_in_index=beside is None)
    table.notes += notes

    (depvar,), exog, endog, instruments = terms.values()
    ones = [term for term in exog if columns[term.name].isin([1]).all()]
    before = 0
    if constant and ones:
        before = exog.index(ones[0])
        exog = exog[:before] + exog[before + 1 :]
    return table, Model(depvar, exog, endog, instruments, constant, before_constant=before)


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
