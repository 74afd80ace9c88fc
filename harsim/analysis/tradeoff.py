"""Size against power loss, as in Figure 1 of Lazarus, Lewis, Stock and Watson (2018)."""

import numpy as np
import pandas as pd

from harsim.analysis.oracle import SIMULATED, is_oracle, oracle_power
from harsim.study.planning.cells import J_TEST
from harsim.study.results import StoredResults


def design_keys(results: StoredResults) -> list[str]:
    """List the keys of a design, which is a cell without its alternative `delta`."""
    return [key for key in results.manifest["cell_keys"] if key != "delta"]


def has_false_null(rows: pd.DataFrame) -> "pd.Series[bool]":
    """Mark the rows whose rejection rate is a power. The J test does not depend on delta."""
    return (rows["delta"] != 0) & (rows["hypothesis"] != J_TEST)


def tradeoff(results: StoredResults, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the size and the power loss for each design, method and hypothesis among `rows`.

    Each result has the index of the first of its rows. The size and the oracle's power are looked
    up in the whole summary, so a filter on `delta` or on `method` changes neither.
    """
    summary, design, test = results.summary, design_keys(results), _tests(results)
    chosen = test.loc[rows.index]
    first = chosen.drop_duplicates()
    losses = _losses(summary).loc[rows.index][has_false_null(rows)]
    # A loss that is unknown at one alternative leaves the largest loss unknown.
    largest = losses["power_loss"].fillna(np.inf).groupby(chosen).idxmax()
    nearest_null = summary["delta"].abs().groupby(test).idxmin()
    parts = [
        part.loc[lines].set_axis(lines.index).reindex(first).set_axis(first.index)
        for part, lines in ((_sizes(summary), nearest_null), (losses, largest))
    ]
    keys = [*design, *results.manifest["method_keys"], "method", "family", "hypothesis"]
    others = ["mean_bandwidth", "reps", "failed"]
    return pd.concat([rows.loc[first.index, keys], *parts, rows.loc[first.index, others]], axis=1)


def simulated_sizes(results: StoredResults, rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row of the summary for each design, method and hypothesis among `rows`.

    It is the one nearest the null, and gains a `size` and a `size_mcse` that are never exact.
    """
    summary, test = results.summary, _tests(results)
    lines = summary["delta"].abs().groupby(test).idxmin().loc[test.loc[rows.index].unique()]
    nearest = summary.loc[lines]
    return nearest.join(_sizes(nearest.assign(exact=np.nan)))


def _tests(results: StoredResults) -> "pd.Series[int]":
    """Number the summary's rows, so that those which differ only in `delta` share a number."""
    keys = [*design_keys(results), "method", "hypothesis"]
    return results.summary.groupby(keys, dropna=False, sort=False).ngroup()


def _source(summary: pd.DataFrame, exact: "pd.Series[bool]") -> "pd.Series[str]":
    conditional = summary.get("conditional", pd.Series(False, summary.index))
    names = np.select([exact, conditional], ["exact", "conditional"], "counts")
    return pd.Series(names, summary.index)


def _sizes(summary: pd.DataFrame) -> pd.DataFrame:
    """Under an alternative, the size is one minus the coverage in the same draws."""
    null = ~has_false_null(summary)
    exact = null & summary["exact"].notna()
    size = summary["rejection"].where(null, 1 - summary["coverage"]).mask(exact, summary["exact"])
    error = summary["mcse"].where(null, summary["coverage_mcse"]).mask(exact, 0.0)
    sizes = pd.DataFrame({"size": size, "size_mcse": error, "size_from": _source(summary, exact)})
    return sizes.where(size.notna(), axis=0)


def _losses(summary: pd.DataFrame) -> pd.DataFrame:
    """The oracle's power less each row's size-adjusted power.

    A simulated oracle's error is added as if it were independent. That overstates the total, since
    the draws are shared.
    """
    oracle = oracle_power(summary)
    known = summary.get("exact_adjusted_power", pd.Series(np.nan, summary.index))
    loss = oracle["power"] - known.fillna(summary["adjusted_power"])
    error = np.hypot(summary["adjusted_power_mcse"].mask(known.notna(), 0.0), oracle["mcse"])
    itself = is_oracle(summary) & (oracle["benchmark"] == SIMULATED)
    losses = {
        "power_loss": loss,
        "power_loss_mcse": pd.Series(error).mask(itself, 0.0),
        "power_loss_delta": summary["delta"],
        "power_from": _source(summary, known.notna()),
        "benchmark": oracle["benchmark"],
    }
    return pd.DataFrame(losses).where(loss.notna(), axis=0)
