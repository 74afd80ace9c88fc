"""How the errors of rejection rates move together when the rates come from the same samples."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harsim.analysis.differences import MOST_HELD
from harsim.linalg import Array
from harsim.study.storage.rows import stored_columns
from harsim.study.stored import StoredResults

#: This many replications give a correlation to about 0.01.
_ENOUGH = 20_000
#: A rate with fewer rejections than this, or fewer acceptances, shows too little of a correlation.
_FEWEST_EVENTS = 10


def first_outcomes(results: StoredResults, rows: pd.DataFrame) -> tuple[Array, Array]:
    """Return the first decisions of these rows of the summary, and the values that they average.

    Both are (rows, replications), with NaN where a replication was dropped or never run. They
    differ only with conditional Monte Carlo, which averages probabilities.
    """
    length = min(int(rows["reps"].max()), _ENOUGH, MOST_HELD // len(rows))
    decisions = np.full((len(rows), length), np.nan)
    averaged = decisions.copy()
    names = ["reject", "failed", "probability"]
    for line, start, stop, columns in stored_columns(results, rows, names):
        if start >= length:
            continue
        row = rows.iloc[line]
        places = np.arange(start, min(stop, length))
        if row.get("on_failure", "drop") == "drop":
            places = places[~columns["failed"][places - start].astype(bool)]
        decisions[line, places] = columns["reject"][places - start]
        source = "probability" if row["conditional"] else "reject"
        averaged[line, places] = columns[source][places - start]
    return decisions, averaged


def has_enough_events(decisions: Array) -> NDArray[np.bool_]:
    """Mark the rows of decisions from which a correlation can be estimated."""
    rejections, acceptances = (decisions == 1).sum(axis=1), (decisions == 0).sum(axis=1)
    enough: NDArray[np.bool_] = np.minimum(rejections, acceptances) >= _FEWEST_EVENTS
    return enough


def outcome_correlations(outcomes: Array, reps: Array) -> Array:
    """Return the correlations of the rows within one replication, or NaN for a constant row.

    `reps` holds the replications that each row ran. A dropped replication adds nothing to the
    error of a rate, so it counts as a deviation of zero.
    """
    present = ~np.isnan(outcomes)
    lengths = np.minimum(reps, outcomes.shape[1])
    with np.errstate(invalid="ignore", divide="ignore"):
        means = np.nansum(outcomes, axis=1) / present.sum(axis=1)
        deviations = np.where(present, outcomes - means[:, None], 0)
        covariances = deviations @ deviations.T / np.minimum.outer(lengths, lengths)
        spreads = np.sqrt(np.diag(covariances))
        correlations: Array = np.clip(covariances / np.outer(spreads, spreads), -1, 1)
    return correlations


def overlaps(reps: Array) -> Array:
    """Return the factors that take correlations within a replication to those of the means.

    A shorter simulation has the first samples of a longer one, and shares no others with it.
    """
    factors: Array = np.sqrt(np.minimum.outer(reps, reps) / np.maximum.outer(reps, reps))
    return factors
