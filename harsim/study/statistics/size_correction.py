"""The `critical_factor` that would make the size alpha, or why a row has none."""

from math import inf, sqrt

from harsim.study.statistics.factors import FactorTail
from harsim.study.statistics.precision import STORED_EARLIER
from harsim.study.statistics.quantiles import Z
from harsim.study.statistics.row_design import RowDesign
from harsim.study.statistics.totals import Measured, Totals

_LEAST_REJECTIONS = 5  # With fewer beyond the quantile, its error cannot be estimated.
_ERRORS = 3  # Sizes that differ by fewer Monte Carlo errors than this cannot be told apart.

_NO_CRITICAL_VALUE = (
    "A size correction needs a statistic and a positive critical value that decide the test in "
    "every replication. A test that gives only a p-value or an interval has none."
)
_TOO_FEW = (
    f"A size correction needs at least {_LEAST_REJECTIONS} / alpha replications that count. "
    "Raise reps."
)
_NO_FACTOR = "No critical_factor is known to give the size alpha, since "
_FAILURES = _NO_FACTOR + "too many replications fail, and count as rejections."
_INFINITE = _NO_FACTOR + "too many statistics are infinite."
_NEVER = _NO_FACTOR + "too few replications have a positive statistic."
_TIED = _NO_FACTOR + "too many statistics are tied under the null, or within 1% of each other."


def size_correction(design: RowDesign, total: Totals) -> Measured:
    """It is a quantile of the replications' factors, and its error comes from their spacing."""
    if total.all_failed:
        return Measured()  # The note on failures gives the reason.
    if total.factors is None:
        return Measured(note=STORED_EARLIER)
    tail = FactorTail(total.factors)
    if not tail.is_complete:
        return Measured(note=_NO_CRITICAL_VALUE)
    n, alpha = total.decisions.counted, design.alpha
    if n * alpha < _LEAST_REJECTIONS:
        return Measured(note=_TOO_FEW)

    # A new replication exceeds the one of rank r with the probability r / (n + 1).
    rank = (n + 1) * alpha
    always_rejected = n - total.decisions.valid if design.on_failure == "reject" else 0
    rank -= always_rejected
    rank_error = sqrt(n * alpha * (1 - alpha))
    first, last = max(rank - Z * rank_error, 1), rank + Z * rank_error
    upper, value, lower = tail.at_rank(first), tail.at_rank(rank), tail.at_rank(last)

    if always_rejected and rank < Z * rank_error:
        return Measured(note=_FAILURES)
    if upper == inf:
        return Measured(note=_INFINITE)
    if value == 0:
        return Measured(note=_NEVER)
    # Without ties, a third of the wider stretch's replications lie in its middle third.
    nearest = tail.count_near(value, knots=1)
    crowded = min(n * alpha, tail.count_near(value, knots=3)) / 2
    if nearest > max(crowded, _ERRORS * rank_error):
        return Measured(note=_TIED)
    return Measured(value, (upper - lower) / (last - first) * rank_error)
