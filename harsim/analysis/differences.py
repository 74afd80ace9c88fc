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
    summary = results.summary
    if not isinstance(baseline, str) or baseline not in set(summary["method"]):
        raise unknown("baseline", baseline, summary["method"].unique())
    manifest = results.record
    require(
        manifest.keeps_decisions,
        f"{results.path} has only sums, as an earlier harsim stored them, and paired errors need "
        "each replication's decision. Run its study.yaml in a new folder.",
    )
    baseline_rows = summary[summary["method"] == baseline]
    rows = rows[rows["method"] != baseline]
    partner = _problems(baseline_rows).get_indexer(_problems(rows))
    has_partner = partner >= 0
    rows = rows[has_partner]
    paired = baseline_rows.iloc[partner[has_partner]]
    require(
        len(rows),
        f"No other method among these rows shares a cell with {baseline}. Choose another baseline, "
        "or keep more rows.",
    )
    difference = rows["rejection"] - paired["rejection"].to_numpy()
    errors = np.sqrt(_variances(results, rows, paired))
    keys = [*manifest.cell_keys, *manifest.method_keys, "method", "family", "hypothesis"]
    return rows[keys].assign(
        baseline=baseline,
        difference=difference,
        difference_mcse=np.where(difference.notna(), errors, np.nan),
        unpaired_mcse=np.hypot(rows["mcse"], paired["mcse"].to_numpy()),
        reps=rows["reps"],
        failed=rows["failed"],
        cell=rows["cell"],
    )


def _problems(rows: pd.DataFrame) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(rows[["cell", "hypothesis"]])


def _variances(results: StoredResults, rows: pd.DataFrame, paired: pd.DataFrame) -> Array:
    """Return the variance of each difference. `paired` holds the baseline's row for each of `rows`.

    The baseline's terms are held in memory, for a batch of its rows and a window of replications at
    a time, while those of the other methods are read past them.
    """
    variances = np.zeros(len(rows))
    baseline_rows = paired[~paired.index.duplicated()]
    longest = int(max(rows["reps"].max(), baseline_rows["reps"].max()))
    width = min(longest, MOST_HELD)
    batch_size = MOST_HELD // width
    for first in range(0, len(baseline_rows), batch_size):
        batch = baseline_rows.iloc[first : first + batch_size]
        partner = batch.index.get_indexer(paired.index)
        lines = np.flatnonzero(partner >= 0)
        for start in range(0, longest, width):
            held = np.zeros((len(batch), width))
            for position, span, terms in _error_terms(results, batch, start, width):
                held[position, span] = terms
            for position, span, terms in _error_terms(results, rows.iloc[lines], start, width):
                line = int(lines[position])
                variances[line] += np.sum((terms - held[partner[line], span]) ** 2)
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
    counted = (rows["reps"] - drops * rows["failed"]).to_numpy()
    rates = rows["rejection"].to_numpy()
    names = ["reject", "failed", "probability"]
    for line, first, stop, columns in stored_columns(results, rows, names):
        low = max(first, start)
        high = min(stop, start + width)
        if low < high and counted[line]:
            kept = slice(low - first, high - first)
            source = "probability" if conditional[line] else "reject"
            values = columns[source][kept].astype(float)
            terms = (values - rates[line]) / counted[line]
            terms[columns["failed"][kept].astype(bool) & drops[line]] = 0
            yield line, slice(low - start, high - start), terms
