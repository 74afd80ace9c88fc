"""The part of a study that all its methods have, on which alone they can be compared."""

from dataclasses import dataclass

import pandas as pd

from harsim.analysis.power_loss import is_oracle
from harsim.study.planning.cells import J_TEST
from harsim.study.stored import StoredResults


def design_keys(results: StoredResults) -> list[str]:
    """List the keys of a design, which is a cell without its alternative `delta`."""
    return [key for key in results.manifest["cell_keys"] if key != "delta"]


def problem_numbers(results: StoredResults, rows: pd.DataFrame) -> "pd.Series[int]":
    """Number the rows, so that those with the same design and hypothesis share a number."""
    keys = [*design_keys(results), "hypothesis"]
    return rows.groupby(keys, dropna=False, sort=False).ngroup()


def is_at_null(rows: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the rows whose rejection rate is a size. The J test does not depend on delta."""
    return (rows["delta"] == 0) | (rows["hypothesis"] == J_TEST)


def is_inside_null(rows: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the rows of one-sided tests in which the true value is on the side of the null."""
    side = rows["alternative"].map({"two_sided": 0, "greater": 1, "less": -1})
    return (side * rows["delta"] < 0) & ~is_at_null(rows)


def has_false_null(rows: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the rows whose rejection rate is a power."""
    return ~is_at_null(rows) & ~is_inside_null(rows)


@dataclass(frozen=True)
class Shared:
    """Rows of a summary, cut down to what their methods share.

    Attributes:
        rows: Those of the shared designs and hypotheses.
        alternatives: The rows among them whose false null is shared too.
        left_out: The rows that are not shared.
        exists: Whether any design is shared. If none is, each method keeps all its own.
    """

    rows: pd.DataFrame
    alternatives: pd.DataFrame
    left_out: pd.DataFrame
    exists: bool = True


def shared_in_each_design(results: StoredResults, rows: pd.DataFrame) -> Shared:
    """Keep every design, with the values of delta that the methods in that design share."""
    return _with_shared_deltas(rows, rows, problem_numbers(results, rows))


def shared_by_all(results: StoredResults, rows: pd.DataFrame) -> Shared:
    """Keep the designs, hypotheses and values of delta that all the methods share."""
    whole_study = pd.Series(0, rows.index)
    kept = rows[_held_by_all(rows, problem_numbers(results, rows), whole_study)]
    if kept.empty:
        return Shared(rows, rows[has_false_null(rows)], rows[:0], exists=False)
    return _with_shared_deltas(rows, kept, whole_study)


def _with_shared_deltas(rows: pd.DataFrame, kept: pd.DataFrame, group: "pd.Series[int]") -> Shared:
    """A method that has no false null takes none away from the others."""
    powers = kept[has_false_null(kept)]
    cells = powers.groupby(["cell", "hypothesis"], sort=False).ngroup()
    is_shared = _held_by_all(powers, cells, group.loc[powers.index])
    left_out = rows.index.difference(kept.index).union(powers.index[~is_shared])
    return Shared(kept, powers[is_shared], rows.loc[left_out])


def _held_by_all(
    rows: pd.DataFrame, item: "pd.Series[int]", group: "pd.Series[int]"
) -> "pd.Series[bool]":
    """Mark the rows whose item every method of their group has. The oracle need not have it."""
    method = rows["method"].mask(is_oracle(rows))
    return method.groupby(item).transform("nunique") == method.groupby(group).transform("nunique")
