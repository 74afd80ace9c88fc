"""The rows that a model is estimated on: the subsample, less missing values at its ends."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from harsim.data.formula import stata
from harsim.data.formula.expressions import evaluate
from harsim.data.formula.parser import Model
from harsim.data.formula.variables import Variables
from harsim.data.numbers import Floats
from harsim.errors import HarsimError, require


def subsample(
    model: Model, subset: str | ArrayLike | None, variables: Variables
) -> NDArray[np.bool_]:
    """The ordered rows that pass the model's `if` and `in`, and `subset`."""
    chosen = np.ones(len(variables), dtype=bool)
    ranges, conditions = [model.rows], [model.condition]
    if isinstance(subset, str):
        text = subset.strip()
        clauses = stata.split_command(f"y {text}" if text[:3] in ("if ", "in ") else f"y if {text}")
        require(clauses.constant, "noconstant belongs after the model, not in the subsample.")
        ranges.append(clauses.rows)
        conditions.append(clauses.condition)
    elif subset is not None:
        chosen &= _mask(subset, variables.table.frame.index)[variables.timeline.order]
    for rows in ranges:
        if rows is not None:
            within = stata.row_range(rows, len(chosen))
            chosen[: within.start] = chosen[within.stop :] = False
    for condition in conditions:
        if condition is not None:
            holds = evaluate(condition, variables)
            chosen &= np.isfinite(holds) & (holds != 0)
    require(chosen.any(), "No row is in the subsample. Check the condition against the data.")
    if not chosen.all():
        variables.table.note(f"The subsample keeps {chosen.sum()} of {len(chosen)} rows.")
    return chosen


def _mask(subset: ArrayLike, index: pd.Index) -> NDArray[np.bool_]:
    message = f"subset must be a condition, or one True or False for each of the {len(index)} rows."
    require(pd.api.types.is_list_like(subset) and getattr(subset, "ndim", 1) == 1, message)
    mask = subset if isinstance(subset, pd.Series) else pd.Series(list(subset))  # type: ignore[arg-type]
    require(len(mask) == len(index) and pd.api.types.infer_dtype(mask) == "boolean", message)
    if mask is subset and not mask.index.equals(index):
        require(
            mask.index.is_unique and index.isin(mask.index).all(),
            "subset has another index than the data. Build it from the same DataFrame, "
            "or pass its values alone.",
        )
        mask = mask.reindex(index)
    return mask.to_numpy(dtype=bool, na_value=False)


def usable_rows(
    values: Mapping[str, Floats], chosen: NDArray[np.bool_], variables: Variables
) -> NDArray[np.intp]:
    """The chosen rows that have every value. A gap among them, or an infinite value, is refused."""
    table, timeline = variables.table, variables.timeline
    usable = chosen.copy()
    for name, column in values.items():
        known = ~np.isnan(column)
        require((known & chosen).any(), f"{name!r} is missing in every row of the sample.")
        usable &= known
    rows = np.flatnonzero(usable)
    require(rows.size, "No row has a value for every variable of the model.")
    for name, column in values.items():
        infinite = np.flatnonzero(np.isinf(column) & usable)
        if infinite.size:
            raise HarsimError(
                f"{name!r} is infinite or undefined at "
                f"{timeline.describe(table, int(infinite[0]))}. Correct the value it comes from, "
                "or leave the row out with --subset (subset=)."
            )

    gaps = np.flatnonzero((np.diff(rows) > 1) | (np.diff(timeline.stretch[rows]) > 0))
    if gaps.size and not variables.close_gaps:
        cause = _cause(int(rows[gaps[0]]), values, chosen, variables)
        count = "a gap" if gaps.size == 1 else f"{gaps.size} gaps. The first"
        raise HarsimError(
            f"The sample has {count}: {cause}. Supply what is missing, keep to one side of it "
            "with --subset (subset=), or pass --close-gaps (close_gaps=True) to treat the "
            f"remaining rows as consecutive. {timeline.assumed}".rstrip()
        )

    start, end = chosen[: rows[0]].sum(), chosen[rows[-1] + 1 :].sum()
    if start or end:
        table.note(f"Rows dropped for missing values: {start} at the start and {end} at the end.")
    if gaps.size:
        inside = chosen.sum() - start - end - rows.size
        table.note(
            f"Gaps closed: {gaps.size}, the first after "
            f"{timeline.describe(table, int(rows[gaps[0]]))}"
            + (f"; rows dropped there for missing values: {inside}." if inside else ".")
        )
    elif variables.close_gaps and timeline.stretch[-1]:
        table.note("Gaps closed: none inside the sample, but lags may reach across one outside it.")
    if timeline.times is not None:
        table.note(f"The sample runs from {timeline.label(rows[0])} to {timeline.label(rows[-1])}.")
    return rows


def _cause(
    last: int, values: Mapping[str, Floats], chosen: NDArray[np.bool_], variables: Variables
) -> str:
    """Why the sample stops after the ordered row `last`."""
    table, timeline = variables.table, variables.timeline
    # A lead goes missing a few rows ahead of the gap in time that is to blame.
    for at in range(last, len(chosen) - 1):
        if timeline.stretch[at] != timeline.stretch[at + 1]:
            return (
                f"the step of {timeline.name!r} from {timeline.describe(table, at)} to "
                f"{timeline.describe(table, at + 1)} is not one period"
            )
        if not chosen[at + 1] or not any(np.isnan(v[at + 1]) for v in values.values()):
            break
    following = timeline.describe(table, last + 1)
    if not chosen[last + 1]:
        return f"the subsample leaves out {following}"
    name = next(name for name, column in values.items() if np.isnan(column[last + 1]))
    return f"{name!r} is missing at {following}"
