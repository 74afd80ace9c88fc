"""Differences in rejection rates between methods, with errors that use their shared draws.

A rate is the mean of the n values x_i that count in it: decisions, or conditional probabilities.
Replication i adds (x_i - rate) / n to its error, or nothing if it was dropped or never run. The
variance of a difference is the sum over i of the squared difference of those two terms. For equal
n and no failures, that is the variance of the paired differences over n.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from harsim.errors import require, unknown
from harsim.linalg import Array
from harsim.study.storage.rows import stored_columns
from harsim.study.stored import StoredResults

#: At most this many of the baseline's replications are in memory at once.
MOST_HELD = 10_000_000


def differences(results: StoredResults, rows: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """Return each row's rejection rate less the baseline's in the same cell and hypothesis.

    The result keeps the index of `rows`. The baseline is looked up in the whole summary.
    """
    summary, problem = results.summary, ["cell", "hypothesis"]
    if not isinstance(baseline, str) or baseline not in set(summary["method"]):
        raise unknown("baseline", baseline, summary["method"].unique())
    manifest = results.manifest
    require(
        manifest["format_version"] > 1 or manifest["config"].get("keep") == "replications",
        f"{results.path} has only sums, as an earlier harsim stored them, and paired errors need "
        "each replication's decision. Run its study.yaml in a new folder.",
    )
    base = summary[summary["method"] == baseline]
    rows = rows[rows["method"] != baseline]
    partner = pd.MultiIndex.from_frame(base[problem]).get_indexer(
        pd.MultiIndex.from_frame(rows[problem])
    )
    rows, paired = rows[partner >= 0], base.iloc[partner[partner >= 0]]
    require(
        len(rows),
        f"No other method among these rows shares a cell with {baseline}. Choose another baseline, "
        "or keep more rows.",
    )
    difference = rows["rejection"] - paired["rejection"].to_numpy()
    errors = np.sqrt(_variances(results, rows, paired))
    keys = [*manifest["cell_keys"], *manifest["method_keys"], "method", "family", "hypothesis"]
    return rows[keys].assign(
        baseline=baseline,
        difference=difference,
        difference_mcse=np.where(difference.notna(), errors, np.nan),
        unpaired_mcse=np.hypot(rows["mcse"], paired["mcse"].to_numpy()),
        **{name: rows[name] for name in ("reps", "failed", "cell")},
    )


def _variances(results: StoredResults, rows: pd.DataFrame, paired: pd.DataFrame) -> Array:
    """`paired` holds the baseline's row for each of `rows`."""
    variances, base = np.zeros(len(rows)), paired[~paired.index.duplicated()]
    longest = int(max(rows["reps"].max(), base["reps"].max()))
    width = min(longest, MOST_HELD)
    for first in range(0, len(base), MOST_HELD // width):
        batch = base.iloc[first : first + MOST_HELD // width]
        partner = batch.index.get_indexer(paired.index)
        (lines,) = np.nonzero(partner >= 0)
        for start in range(0, longest, width):
            held = np.zeros((len(batch), width))
            for line, span, terms in _error_terms(results, batch, start, width):
                held[line, span] = terms
            for line, span, terms in _error_terms(results, rows.iloc[lines], start, width):
                variances[lines[line]] += np.sum((terms - held[partner[lines[line]], span]) ** 2)
            for line in lines.tolist():  # The baseline may have run for longer.
                beyond = max(rows["reps"].iloc[line] - start, 0)
                variances[line] += np.sum(held[partner[line], beyond:] ** 2)
    return variances


def _error_terms(
    results: StoredResults, rows: pd.DataFrame, start: int, width: int
) -> Iterator[tuple[int, slice, Array]]:
    """Yield a row's position, a span of the `width` replications from `start`, and their terms."""
    drops = rows.get("on_failure", pd.Series("drop", rows.index)).to_numpy() == "drop"
    conditional = rows.get("conditional", pd.Series(False, rows.index)).to_numpy()
    counted, rates = (
        (rows["reps"] - drops * rows["failed"]).to_numpy(),
        rows["rejection"].to_numpy(),
    )
    names = ["reject", "failed", "probability"]
    for line, first, stop, columns in stored_columns(results, rows, names):
        low, high = max(first, start), min(stop, start + width)
        if low < high and counted[line]:
            kept = slice(low - first, high - first)
            values = columns["probability" if conditional[line] else "reject"][kept].astype(float)
            terms = (values - rates[line]) / counted[line]
            terms[columns["failed"][kept].astype(bool) & drops[line]] = 0
            yield line, slice(low - start, high - start), terms
