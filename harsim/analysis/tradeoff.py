"""Size against power loss, as in Figure 1 of Lazarus, Lewis, Stock and Watson (2018)."""

import numpy as np
import pandas as pd

from harsim.analysis.power_loss import power_losses, rate_source
from harsim.analysis.sharing import (
    Shared,
    design_keys,
    has_false_null,
    is_at_null,
    shared_in_each_design,
)
from harsim.catalogue.values import show
from harsim.study.stored import StoredResults
from harsim.text import short_list

_NO_SHARED_DELTA = "The methods share no value of delta at which the null is false."


def tradeoff(results: StoredResults, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the size and the power loss for each design, method and hypothesis among `rows`.

    In each design, the loss is the largest over the values of delta that its methods share.
    """
    shared = shared_in_each_design(results, rows)
    points, test = sizes_and_losses(results, shared), _tests(results)
    line_of_test = dict(zip(test.loc[points.index], points.index, strict=True))
    notes = points["power_loss_note"].to_dict()
    for number, deltas in shared.left_out["delta"].groupby(test):
        line, values = line_of_test[number], short_list([show(delta) for delta in deltas])
        notes[line] += f" Left out, as not shared by all the methods: delta = {values}."
    return points.assign(power_loss_note=pd.Series(notes).str.strip())


def sizes_and_losses(results: StoredResults, shared: Shared) -> pd.DataFrame:
    """Return a row for each design, method and hypothesis, with the index of its first row.

    The size and the benchmark are looked up in the whole summary, so a filter on `delta` or on
    `method` changes neither.
    """
    summary, rows, test = results.summary, shared.rows, _tests(results)
    first = test.loc[rows.index].drop_duplicates()

    def for_each_test(frame: pd.DataFrame, lines: "pd.Series[int]") -> pd.DataFrame:
        """`lines` gives the row of the frame that stands for each test."""
        return frame.loc[lines].set_axis(lines.index).reindex(first).set_axis(first.index)

    sizes = for_each_test(_sizes(summary), _nearest_null(summary, test))
    losses = power_losses(summary).loc[shared.alternatives.index]
    # A loss that is unknown at one alternative leaves the largest loss unknown.
    largest = losses["gap"].fillna(np.inf).groupby(test.loc[losses.index]).idxmax()
    losses = for_each_test(losses.drop(columns=["gap", "rivals"]), largest)
    has_power = first.isin(test.loc[rows.index][has_false_null(rows)])
    unshared = pd.Series(_NO_SHARED_DELTA, first.index).where(
        has_power & shared.alternatives.empty, ""
    )
    losses["power_loss_note"] = losses["power_loss_note"].fillna(unshared)

    keys = [*design_keys(results), *results.manifest["method_keys"], "method", "family"]
    before = rows.loc[first.index, [*keys, "hypothesis"]]
    after = rows.loc[first.index, ["mean_bandwidth", "reps", "failed"]]
    return pd.concat([before, sizes, losses, after], axis=1)


def simulated_sizes(results: StoredResults, rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row of the summary for each design, method and hypothesis among `rows`.

    It is the one nearest the null, and gains a `size` and a `size_mcse` that are never exact.
    """
    summary, test = results.summary, _tests(results)
    nearest = summary.loc[_nearest_null(summary, test).loc[test.loc[rows.index].unique()]]
    return nearest.join(_sizes(nearest.assign(exact=np.nan)))


def _tests(results: StoredResults) -> "pd.Series[int]":
    """Number the summary's rows, so that those which differ only in `delta` share a number."""
    keys = [*design_keys(results), "method", "hypothesis"]
    return results.summary.groupby(keys, dropna=False, sort=False).ngroup()


def _nearest_null(summary: pd.DataFrame, test: "pd.Series[int]") -> "pd.Series[int]":
    """Find each test's row with the smallest `delta`."""
    return summary["delta"].abs().groupby(test).idxmin()


def _sizes(summary: pd.DataFrame) -> pd.DataFrame:
    """Away from the null, the size is one minus the coverage in the same draws."""
    null = is_at_null(summary)
    exact = null & summary["exact"].notna()
    size = summary["rejection"].where(null, 1 - summary["coverage"]).mask(exact, summary["exact"])
    error = summary["mcse"].where(null, summary["coverage_mcse"]).mask(exact, 0.0)
    source = rate_source(summary, exact)
    sizes = pd.DataFrame({"size": size, "size_mcse": error, "size_from": source})
    return sizes.where(size.notna(), axis=0)
