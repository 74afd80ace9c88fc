"""Choose the rows that a model is estimated on, and check that they are consecutive.

The steps come in a fixed order. Conditions on labels pick one series, which is sorted by time.
Lags are formed. The subsample is taken, and only then are its cells and its gaps checked.
"""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from harsim.data.data_table import DataTable, Mask, Rows
from harsim.data.formula import stata
from harsim.data.formula.expressions import evaluate, label_conditions
from harsim.data.formula.parser import Model, check_names, names_in
from harsim.data.formula.terms import TermValues
from harsim.data.formula.variables import Variables
from harsim.data.numbers import Floats
from harsim.data.time_order.periods import LONGEST_HOLIDAY, Periods
from harsim.data.time_order.time_choice import ROW_NUMBER
from harsim.data.time_order.timeline import Timeline, arrange
from harsim.errors import HarsimError, require

Subset = str | ArrayLike | None


@dataclass(frozen=True)
class _Subsample:
    """The `in` ranges, the `if` conditions, and the user's own choice among the table's rows."""

    ranges: list[str]
    conditions: list[str]
    mask: Mask | None

    @classmethod
    def of(cls, model: Model, subset: Subset, index: pd.Index) -> "_Subsample":
        ranges, conditions, mask = [model.rows], [model.condition], None
        if isinstance(subset, str):
            text = subset.strip()
            clauses = stata.split_command(("y " if text[:3] in ("if ", "in ") else "y if ") + text)
            require(clauses.constant, "noconstant belongs after the model, not in the subsample.")
            ranges.append(clauses.rows)
            conditions.append(clauses.condition)
        elif subset is not None:
            mask = _mask(subset, index)
        spans, tests = ([t for t in part if t is not None] for part in (ranges, conditions))
        return cls(spans, tests, mask)

    def labels(self, variables: Variables, time: str | None) -> list[Mask]:
        """For each condition that may pick a series, which of the observations meet it."""
        # Where the user vouches for the order of the rows, only words can name another series.
        numeric = time != ROW_NUMBER
        found = []
        for text in self.conditions:
            found += label_conditions(text, variables, numeric=numeric)
        if numeric and self.mask is not None:
            found.append(self.mask[variables.timeline.order])
        return found

    def rows(self, variables: Variables) -> tuple[Mask, Mask]:
        """Mark the rows that may be in the subsample, and those that an unclean cell decides."""
        chosen, unclean = np.ones(len(variables), dtype=bool), np.zeros(len(variables), dtype=bool)
        if self.mask is not None:
            chosen &= self.mask[variables.timeline.order]
        for text in self.ranges:
            numbers = variables.timeline.numbers
            within = stata.row_range(text, numbers[-1])
            chosen &= (numbers > within.start) & (numbers <= within.stop)
        for text in self.conditions:
            holds = plain = evaluate(text, variables)
            if variables.met_unclean_cells:
                holds = evaluate(text, replace(variables, unclean_as_missing=True))
            unsure = (np.isnan(holds) & (np.abs(plain) > 0)) | ((holds == 0) & (plain == 1))
            chosen &= (np.isfinite(holds) & (holds != 0)) | unsure
            unclean |= unsure
        require(chosen.any(), "No row is in the subsample. Check the condition against the data.")
        return chosen, unclean


def select(
    model: Model, table: DataTable, time: str | None, subset: Subset, close_gaps: bool
) -> tuple[TermValues, Rows]:
    """The model's terms in the sample, and the positions of its rows in the table, by time."""
    require(len(table), "The data have no rows of values.")
    subsample = _Subsample.of(model, subset, table.frame.index)
    factors = [factor for term in (model.depvar, *model.terms) for factor in term.factors]
    for text in (*factors, *subsample.conditions):
        check_names(text, table)
    unsorted = Variables(table, Timeline.as_given(table.observed), close_gaps=False)
    timeline = arrange(table, time, names_in(" ".join(factors)), subsample.labels(unsorted, time))
    _check_shifts(table, timeline, close_gaps)

    # What counts as a gap depends on the sample's calendar, so the first pass ignores gaps.
    variables = Variables(table, timeline, close_gaps=True)
    terms, (chosen, unclean) = TermValues(model, variables), subsample.rows(variables)
    complete = np.flatnonzero(_complete(terms.values, chosen))
    if timeline.time and timeline.periods.gaps[complete[0] : complete[-1]].any():
        periods = Periods.of(timeline.time.calendar, slice(complete[0], complete[-1] + 1))
        timeline = replace(timeline, periods=periods)
    variables = replace(variables, timeline=timeline, close_gaps=close_gaps)
    if timeline.periods.gaps.any() and not close_gaps:
        _check_step(table, timeline, complete)
        if not timeline.gaps_among(complete).size:
            # The gaps all lie outside the sample, but lags at its ends may reach across them.
            terms, (chosen, unclean) = TermValues(model, variables), subsample.rows(variables)
    rows = np.flatnonzero(_complete(terms.values, chosen))

    if variables.met_unclean_cells:
        cleaned = TermValues(model, replace(variables, unclean_as_missing=True))
        unclean |= np.isnan(list(cleaned.values.values())).any(axis=0)
    for at in rows[unclean[rows]][:1]:
        raise variables.unclean_cell(at)
    for name, values in terms.values.items():
        for at in rows[np.isinf(values[rows])][:1]:
            raise HarsimError(
                f"{name!r} is infinite or undefined at {timeline.describe(table, at)}. Correct the "
                "value it comes from, or leave the row out with --subset (subset=)."
            )
    gaps = timeline.gaps_among(rows)
    if gaps.size and not close_gaps:
        count = "a gap" if gaps.size == 1 else f"{gaps.size} gaps. The first"
        raise HarsimError(
            f"The sample has {count}: {_cause(int(rows[gaps[0]]), terms.values, chosen, variables)}"
            ". Supply what is missing, keep to one side of it with --subset (subset=), or pass "
            "--close-gaps (close_gaps=True) to treat the remaining rows as consecutive. "
            f"{timeline.time.assumed if timeline.time else ''}".rstrip()
        )
    _note_sample(variables, chosen, rows, gaps, lost=len(complete) - len(rows))
    terms.values = {name: values[rows] for name, values in terms.values.items()}
    return terms, timeline.order[rows]


def _mask(subset: ArrayLike, index: pd.Index) -> Mask:
    message = f"subset must be a condition, or one True or False for each of the {len(index)} rows."
    require(pd.api.types.is_list_like(subset) and getattr(subset, "ndim", 1) == 1, message)
    mask = subset if isinstance(subset, pd.Series) else pd.Series(list(subset))  # type: ignore[arg-type]
    require(len(mask) == len(index) and pd.api.types.infer_dtype(mask) == "boolean", message)
    if mask is subset and not mask.index.equals(index):
        require(
            mask.index.is_unique and index.isin(mask.index).all(),
            "subset has another index than the data. Build it from the same DataFrame.",
        )
        mask = mask.reindex(index)
    return mask.to_numpy(dtype=bool, na_value=False)


def _complete(values: Mapping[str, Floats], chosen: Mask) -> Mask:
    """Mark the chosen rows in which no term is missing."""
    complete = chosen.copy()
    for name, column in values.items():
        known = ~np.isnan(column)
        require((known & chosen).any(), f"{name!r} is missing in every row of the sample.")
        complete &= known
    require(complete.any(), "No row has a value for every variable of the model.")
    return complete


def _check_shifts(table: DataTable, timeline: Timeline, close_gaps: bool) -> None:
    """Refuse a term such as y.shift() that was formed while the rows were out of order.

    pandas shifts by position, so on rows that run newest first, only y.shift(-1) is a lag.
    """
    steps = np.diff(timeline.order)
    is_whole = timeline.numbers[-1] == len(table) and (steps > 0).all()
    require(
        not table.by_position or (is_whole and (close_gaps or not timeline.periods.gaps.any())),
        f"{', '.join(table.by_position)} may depend on the position of the rows, but they are not "
        "consecutive periods of one series, oldest first. Give harsim the formula and the data, "
        "with L.x for a lag and D.x for a difference, or sort one series by time and fit it again.",
    )
    if not table.time_in_index or (steps > 0).all():
        return
    y, *others = (column for _, column in table.frame.items())
    for column in others:
        blank, blank_y = column.isna().to_numpy(), y.isna().to_numpy()
        down, up = (int(blank[::way].argmin() - blank_y[::way].argmin()) for way in (1, -1))
        for shift in [max(down, 0)] if (steps < 0).all() else [down, -up]:
            require(
                not (shift and column.equals(y.shift(shift))),
                f"{column.name!r} is {y.name!r} shifted by position, but the rows are not in time "
                "order, so it is not a lag. Sort the data with sort_index() before you shift it.",
            )


def _check_step(table: DataTable, timeline: Timeline, rows: Rows) -> None:
    """Refuse a sample that changes its frequency, as when daily rows follow monthly ones."""
    assert timeline.time is not None
    is_odd = timeline.periods.gaps[rows[:-1]] & (np.diff(rows) == 1)
    runs = np.flatnonzero(np.diff(is_odd, prepend=False, append=False)).reshape(-1, 2)
    for first, last in runs[runs[:, 1] - runs[:, 0] >= 3]:
        if Periods.of(timeline.time.calendar[rows[first : last + 1]]).gaps.mean() <= 1 / 3:
            longest = max(np.split(rows, timeline.gaps_among(rows) + 1), key=len)
            ends = (timeline.time.label(at).rpartition(" = ")[2] for at in longest[[0, -1]])
            span = ", ".join(f'"{end}"' if " " in end else end for end in ends)
            start, stop = (timeline.describe(table, at) for at in rows[[first, last]])
            raise HarsimError(
                f"The step of {timeline.time.name!r} changes: from {start} to {stop}, the rows "
                "have another frequency than the rest. Keep to one frequency, as with "
                f"--subset {shlex.quote(f'tin({span})')} (subset=)."
            )


def _note_sample(variables: Variables, chosen: Mask, rows: Rows, gaps: Rows, lost: int) -> None:
    """Say which rows were left out. `lost` counts those whose lags would cross a gap."""
    table, timeline = variables.table, variables.timeline
    if (closed := timeline.periods.holidays) is not None:
        table.note(
            "The dates are trading days and count as consecutive; weekdays taken for holidays: "
            f"{closed[closed <= LONGEST_HOLIDAY].sum()}."
        )
    if not chosen.all():
        table.note(f"The subsample keeps {chosen.sum()} of {len(chosen)} rows.")
    start, end = chosen[: rows[0]].sum(), chosen[rows[-1] + 1 :].sum()
    if start or end:
        cause = f"a lag or lead across a gap ({lost})" if lost > 0 else "missing values"
        cause = f"missing values or {cause}" if 0 < lost < start + end else cause
        table.note(f"Rows dropped for {cause}: {start} at the start and {end} at the end.")
    if gaps.size:
        inside = chosen.sum() - start - end - rows.size
        table.note(
            f"Gaps closed: {gaps.size}, the first after "
            f"{timeline.describe(table, int(rows[gaps[0]]))}"
            + (f"; rows dropped there for missing values: {inside}." if inside else ".")
        )
    elif variables.close_gaps and timeline.periods.gaps.any():
        table.note("Gaps closed: none inside the sample, but lags may reach across one outside it.")
    if time := timeline.time:
        table.note(f"The sample runs from {time.label(rows[0])} to {time.label(rows[-1])}.")


def _cause(last: int, values: Mapping[str, Floats], chosen: Mask, variables: Variables) -> str:
    """Say why the sample is interrupted after the row at place `last` in the time order."""
    table, timeline = variables.table, variables.timeline
    following = timeline.describe(table, last + 1)
    if timeline.time and timeline.periods.gaps[last]:
        start = timeline.describe(table, last)
        return f"the step of {timeline.time.name!r} from {start} to {following} is not one period"
    if not chosen[last + 1]:
        mix = ". If there are several series, add a column of dates, or lags will mix them"
        return f"the subsample leaves out {following}{mix if timeline.time is None else ''}"
    name = next(name for name, column in values.items() if np.isnan(column[last + 1]))
    cause = f"{name!r} is missing at {following}"
    if timeline.periods.holidays is not None:
        cause += ". If that day is a holiday, delete its row, so that lags step over it"
    return cause
