"""Test whether a paper's simulated numbers are off as a whole, by their mean signed gap.

Each measure has its own test, since a gap in a size says nothing of a gap in a bias. The numbers
of one design come from the same samples, so their errors are correlated. The paper's numbers are
taken to share their samples as ours do.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from math import inf, sqrt
from typing import Any

import numpy as np
import pandas as pd

from harsim.analysis import correlations
from harsim.errors import HarsimError
from harsim.linalg import Array
from harsim.reproduce import comparison
from harsim.study.planning.cells import J_TEST
from harsim.study.stored import StoredResults

#: A right table is further off than this by chance in 0.27% of runs.
STANDARD_ERRORS = 3.0
#: An error that exceeds the tolerance by this many standard errors is caught nine times in ten.
_NINE_IN_TEN = 1.2816


@dataclass(frozen=True, eq=False)
class Pair:
    """A printed number and our simulation of it.

    Attributes:
        column: The column of the summary that holds our number.
        result: Its row of the summary.
        draws: It is the same for results that come from the same samples.
        rounding: Half a unit of the last printed digit.
        tolerance: The largest gap that the number is allowed on its own.
        allowance: The least tolerance, or 0 if the paper states its replications or none is set.
    """

    column: str
    result: Mapping[Any, Any]
    draws: Hashable
    printed: float
    mcse: float
    paper_reps: int | None
    rounding: float
    tolerance: float
    allowance: float

    @property
    def measure(self) -> str:
        """Sizes and powers are kept apart, or the noise of the powers would hide the sizes."""
        if self.column != "rejection":
            return self.column
        return "power" if self.result["delta"] and self.result["hypothesis"] != J_TEST else "size"

    @property
    def gap(self) -> float:
        return float(self.result[self.column]) - self.printed

    @property
    def follows_decisions(self) -> bool:
        """Whether it is the rate of the stored decisions, or one minus that rate."""
        return self.column == "rejection" or (
            self.column == "coverage" and not self.result["delta"]
        )

    def errors(self) -> tuple[float, float]:
        """Return the standard errors of our number and of the paper's, if both have one mean.

        Counted rates are binomial at the rate of the two simulations together. At the printed rate
        alone, a table that is low by chance would also be given too small an error.
        """
        reps, rate = comparison.counted_reps(self.result), self.printed
        if self.paper_reps and 0 < rate < 1:
            rate += self.gap * reps / (reps + self.paper_reps)
        return comparison.standard_errors(
            self.column, rate, self.result, self.mcse, self.paper_reps
        )

    def weight(self) -> float:
        """Weigh a rate by its replications, and put any other measure in standard errors.

        A rate's own error is not used, because it moves with the gap and would bias the mean.
        """
        if self.column in comparison.RATES:
            return 1 / (1 / comparison.counted_reps(self.result) + 1 / (self.paper_reps or inf))
        return 1 / float(np.hypot(*self.errors()))


@dataclass(frozen=True)
class PooledGap:
    """The test of one measure.

    Attributes:
        numbers: How many printed numbers it pools.
        published: Their weighted mean.
        gap: The weighted mean of our numbers less the printed ones.
        se: The standard error of that gap, from both simulations.
        ok: Whether the gap is within the tolerance.
        detectable: The smallest common error that would be caught nine times in ten.
        bounded: How many numbers were taken to be perfectly correlated with the others of their
            design, for lack of an estimate.
    """

    measure: str
    numbers: int
    published: float
    gap: float
    se: float
    tolerance: float
    ok: bool
    detectable: float
    bounded: int


def pooled_gaps(results: StoredResults, pairs: Sequence[Pair]) -> list[PooledGap]:
    """Test each measure, leaving out the numbers that have no result or no error to weigh them."""
    by_measure: dict[str, list[Pair]] = {}
    for pair in pairs:
        has_result = np.isfinite(pair.gap + pair.tolerance)
        if has_result and (pair.column in comparison.RATES or pair.mcse > 0):
            by_measure.setdefault(pair.measure, []).append(pair)
    return [_test(results, of_measure) for of_measure in by_measure.values()]


def _test(results: StoredResults, pairs: Sequence[Pair]) -> PooledGap:
    weights = np.array([pair.weight() for pair in pairs])
    weights /= weights.sum()
    gap = float(weights @ [pair.gap for pair in pairs])
    variance, bounded = _variance(results, pairs, weights)
    se = sqrt(max(variance, 0))
    # Similar numbers are all rounded the same way, so the rounding need not average out.
    rounding = float(weights @ [pair.rounding for pair in pairs])
    tolerance = max(rounding + STANDARD_ERRORS * se, *(pair.allowance for pair in pairs))
    if len(pairs) == 1:  # A lone number is not judged a second time by a stricter rule.
        tolerance = pairs[0].tolerance
    return PooledGap(
        measure=pairs[0].measure,
        numbers=len(pairs),
        published=float(weights @ [pair.printed for pair in pairs]),
        gap=gap,
        se=se,
        tolerance=float(tolerance),
        ok=bool(abs(gap) <= tolerance * comparison.FLOATING_POINT_MARGIN),
        detectable=float(tolerance + _NINE_IN_TEN * se),
        bounded=bounded,
    )


def _variance(results: StoredResults, pairs: Sequence[Pair], weights: Array) -> tuple[float, int]:
    """Return the variance of the mean gap, and the count of numbers with no known correlation."""
    designs: dict[Hashable, list[int]] = {}
    for position, pair in enumerate(pairs):
        designs.setdefault(pair.draws, []).append(position)
    decisions, averaged = _outcomes(results, pairs)
    is_estimated = correlations.has_enough_events(decisions)
    our_errors, paper_errors = weights * np.array([pair.errors() for pair in pairs]).T
    our_reps = np.array([pair.result["reps"] for pair in pairs], dtype=float)
    # A number whose replications are not stated has no error, so any count will do for it.
    paper_reps = np.array([pair.paper_reps or 1 for pair in pairs], dtype=float)

    variance, bounded = 0.0, 0
    for members in designs.values():
        unknown = ~is_estimated[members]
        if len(members) > 1:
            bounded += int(unknown.sum())
        # The paper counts decisions, even where we average probabilities.
        sides = [(averaged, our_errors, our_reps), (decisions, paper_errors, paper_reps)]
        for outcomes, errors, reps in sides:
            within = correlations.outcome_correlations(outcomes[members], our_reps[members])
            within[np.isnan(within) | unknown | unknown[:, None]] = 1
            between = within * correlations.overlaps(reps[members])
            variance += float(errors[members] @ between @ errors[members])
    return variance, bounded


def _outcomes(results: StoredResults, pairs: Sequence[Pair]) -> tuple[Array, Array]:
    """Return what `first_outcomes` does, with NaN for a number that the decisions do not give."""
    rows = pd.DataFrame([pair.result for pair in pairs])
    nothing = np.full((len(pairs), 1), np.nan)
    follows = np.array([pair.follows_decisions for pair in pairs])
    if not follows.any():
        return nothing, nothing
    # A paper may print one result twice, and it is read once.
    identity = ["cell", "method", "hypothesis"]
    positions = rows.groupby(identity, sort=False).ngroup().to_numpy()
    try:
        decisions, averaged = correlations.first_outcomes(results, rows.drop_duplicates(identity))
    except HarsimError:  # The first results format could hold sums alone.
        return nothing, nothing
    decisions, averaged = decisions[positions], averaged[positions]
    decisions[~follows] = np.nan
    return decisions, averaged
