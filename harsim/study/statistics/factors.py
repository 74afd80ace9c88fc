"""Each replication's least `critical_factor` that accepts the true value, and their upper tail.

The factors are counted at knots that are evenly spaced in the logarithm. Each splits its weight
between the two knots around it, so a quantile moves continuously with the factors, as a search
needs. The weights are whole numbers, so the counts do not depend on how the work was grouped.
"""

from collections.abc import Sequence
from math import inf

import numpy as np

from harsim.linalg import Array
from harsim.study.statistics.observation import Observation
from harsim.study.statistics.quantiles import Histogram

_KNOTS_PER_DOUBLING = 64
_DOUBLINGS = 100  # A factor further than this from 1 counts as zero, or as infinite.
_LAST_KNOT = 2 * _DOUBLINGS * _KNOTS_PER_DOUBLING
_NO_FACTOR = _LAST_KNOT + 1  # This knot counts the replications that have none.
_WEIGHT = 1 << 12  # of one replication

#: With this limit, merging the counts joins no knots.
ALL_KNOTS = _NO_FACTOR + 1


def largest_factors(observation: Observation) -> Array:
    """The tail of the factors in a block's replications that have a test. NaNs count as large.

    Of n factors, about alpha n lie above the study's quantile, and the number that is kept exceeds
    that by at least seven standard deviations.
    """
    decision = observation.at_truth
    ratios = decision.ratio if decision.over_critical is None else decision.over_critical
    ratios = observation.each(ratios)
    if observation.n_valid < observation.n:
        ratios = ratios[~observation.failed]
    kept = int(1.5 * observation.problem.level.alpha * observation.n) + 32
    if kept < len(ratios):
        ratios = np.partition(ratios, -kept)[-kept:]
    return ratios * observation.simulation.method.critical_factor


@np.errstate(divide="ignore")
def count_factors(of_blocks: Sequence[Array]) -> Histogram:
    """The bins of this histogram are the knots, and its counts are their weights."""
    logarithms = np.log2(np.concatenate(of_blocks))
    places = np.clip((logarithms + _DOUBLINGS) * _KNOTS_PER_DOUBLING, 0, _LAST_KNOT)
    places[np.isnan(places)] = _NO_FACTOR
    knots, upper_weights = np.divmod(np.rint(places * _WEIGHT).astype(np.intp), _WEIGHT)
    first = knots.min(initial=_NO_FACTOR)
    knots -= first
    weights = np.bincount(
        np.concatenate([knots, knots + 1]), np.concatenate([_WEIGHT - upper_weights, upper_weights])
    )
    occupied = np.flatnonzero(weights)
    return Histogram(0, (first + occupied).astype(np.uint64), weights[occupied].astype(np.int64))


class FactorTail:
    """Reads the counts. The largest factor has the rank 1."""

    def __init__(self, counts: Histogram):
        self._knots = counts.bins[::-1].astype(float)
        self._weights = counts.counts[::-1] / _WEIGHT
        self._ends = self._weights.cumsum()

    @property
    def is_complete(self) -> bool:
        """Whether every replication that has a test has a factor."""
        return bool(self._knots[0] != _NO_FACTOR)

    def at_rank(self, rank: float) -> float:
        """As for a sample quantile, a straight line joins the factors of whole ranks."""
        whole, share = divmod(rank, 1)
        above, below = self._at_whole_rank(whole), self._at_whole_rank(whole + 1)
        return inf if above == inf else above + share * (below - above)

    def _at_whole_rank(self, rank: float) -> float:
        """A knot's weight is spread evenly over the places that are nearest to it."""
        if rank < 1:
            return inf
        i = self._ends.searchsorted(rank - 0.5)
        if i == len(self._knots) or self._knots[i] == 0:
            return 0.0
        if self._knots[i] == _LAST_KNOT:
            return inf
        place = self._knots[i] - 0.5 + (self._ends[i] - (rank - 0.5)) / self._weights[i]
        return float(2 ** (place / _KNOTS_PER_DOUBLING - _DOUBLINGS))

    def count_near(self, factor: float, knots: int) -> float:
        """The number of replications within so many knots of a factor."""
        place = (np.log2(factor) + _DOUBLINGS) * _KNOTS_PER_DOUBLING
        return float(self._weights[np.abs(self._knots - place) <= knots].sum())
