"""Test whether a paper's simulated numbers are off as a whole, by their mean signed gap.

Each measure has its own test, since a gap in a size says nothing of a gap in a bias. The numbers
of one design come from the same samples, and with `common_draws` those of several designs come from
the same shocks, so their errors are correlated. The paper's are taken to be shared as ours are.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from math import hypot, inf, sqrt
from typing import NamedTuple

import numpy as np
import pandas as pd

from harsim.analysis import correlations
from harsim.errors import HarsimError
from harsim.linalg import Array
from harsim.reproduce.comparison import FLOATING_POINT_MARGIN, RATES
from harsim.reproduce.judging.tolerance import ROW_KEYS, Pair, SimulatedNumber
from harsim.study.planning.cells import J_TEST
from harsim.study.stored import StoredResults

#: A right table is further off than this by chance in 0.27% of runs.
POOLED_STANDARD_ERRORS = 3.0
#: An error that exceeds the tolerance by this many standard errors is caught nine times in ten.
_NINE_IN_TEN = 1.2816
#: A Monte Carlo error below this share of the rounding is as good as none.
_NEGLIGIBLE = 0.01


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


class _Simulation(NamedTuple):
    """Our simulation of the numbers, or the paper's. Each array has a row for each number.

    Attributes:
        outcomes: What is averaged in the first replications, which gives the correlations.
        errors: The standard errors of the numbers, times their weights in the mean gap.
    """

    outcomes: Array
    errors: Array
    reps: Array


def pooled_gaps(results: StoredResults, pairs: Sequence[Pair]) -> list[PooledGap]:
    """Test each measure, leaving out the numbers that have no result or no error to weigh them.

    A length of 1e-30 that is printed as 0.000 has no error in this sense. Its own tolerance catches
    any gap beyond the rounding, and it would only dilute the gaps of the others.
    """
    by_measure: dict[str, list[Pair]] = {}
    for pair in pairs:
        has_result = np.isfinite(pair.gap + pair.tolerance)
        has_weight = pair.ours.column in RATES or pair.ours.mcse > _NEGLIGIBLE * pair.rounding
        if has_result and has_weight:
            by_measure.setdefault(_measure(pair.ours), []).append(pair)
    return [_test(results, measure, of_measure) for measure, of_measure in by_measure.items()]


def _measure(number: SimulatedNumber) -> str:
    """Sizes and powers are kept apart, or the noise of the powers would hide the sizes."""
    if number.column != "rejection":
        return number.column
    if number.delta == 0 or number.hypothesis == J_TEST:
        return "size"
    return "power"


def _test(results: StoredResults, measure: str, pairs: Sequence[Pair]) -> PooledGap:
    weights = np.array([_weight(pair) for pair in pairs])
    weights /= weights.sum()
    gap = float(weights @ [pair.gap for pair in pairs])
    variance, bounded = _variance(results, pairs, weights)
    se = sqrt(max(variance, 0))

    if len(pairs) == 1:
        # A lone number is not judged a second time by a stricter rule.
        tolerance = pairs[0].tolerance
    else:
        # Similar numbers are all rounded the same way, so the rounding need not average out.
        rounding = float(weights @ [pair.rounding for pair in pairs])
        allowance = max(pair.allowance for pair in pairs)
        tolerance = max(rounding + POOLED_STANDARD_ERRORS * se, allowance)

    return PooledGap(
        measure=measure,
        numbers=len(pairs),
        published=float(weights @ [pair.printed for pair in pairs]),
        gap=gap,
        se=se,
        tolerance=tolerance,
        ok=abs(gap) <= tolerance * FLOATING_POINT_MARGIN,
        detectable=tolerance + _NINE_IN_TEN * se,
        bounded=bounded,
    )


def _weight(pair: Pair) -> float:
    """Weigh a rate by its replications, and put any other measure in standard errors.

    A rate's own error is not used, because it moves with the gap and would bias the mean. The
    rounding counts as an error, or a tiny number with no printed digit would outweigh the rest.
    """
    if pair.ours.column in RATES:
        paper_reps = pair.paper_reps or inf
        return 1 / (1 / pair.ours.counted_reps + 1 / paper_reps)
    return 1 / hypot(*_standard_errors(pair), pair.rounding)


def _standard_errors(pair: Pair) -> tuple[float, float]:
    """Return the standard errors of our number and of the paper's, if both have one mean.

    Counted rates are binomial at the rate of the two simulations together. At the printed rate
    alone, a table that is low by chance would also be given too small an error.
    """
    rate = pair.printed
    if pair.paper_reps and 0 < rate < 1:
        our_reps = pair.ours.counted_reps
        rate += pair.gap * our_reps / (our_reps + pair.paper_reps)
    return pair.standard_errors(rate)


def _variance(results: StoredResults, pairs: Sequence[Pair], weights: Array) -> tuple[float, int]:
    """Return the variance of the mean gap, and the count of numbers with no known correlation."""
    decisions, averaged = _outcomes(results, [pair.ours for pair in pairs])
    has_correlation = correlations.has_enough_events(decisions)
    errors = np.array([_standard_errors(pair) for pair in pairs])
    our_reps = np.array([pair.ours.reps for pair in pairs], dtype=float)
    # A number whose replications are not stated has no error, so any count will do for it.
    paper_reps = np.array([pair.paper_reps or 1 for pair in pairs], dtype=float)
    ours = _Simulation(averaged, weights * errors[:, 0], our_reps)
    # The paper counts decisions, even where we average probabilities.
    theirs = _Simulation(decisions, weights * errors[:, 1], paper_reps)

    variance = 0.0
    bounded = 0
    for members in _positions_by_design(pairs):
        unknown = ~has_correlation[members]
        if len(members) > 1:
            bounded += int(unknown.sum())
        for simulation in (ours, theirs):
            outcomes = simulation.outcomes[members]
            in_one_sample = correlations.outcome_correlations(outcomes, our_reps[members])
            in_one_sample[np.isnan(in_one_sample) | unknown | unknown[:, None]] = 1
            of_means = in_one_sample * correlations.overlaps(simulation.reps[members])
            variance += float(simulation.errors[members] @ of_means @ simulation.errors[members])
    return variance, bounded


def _positions_by_design(pairs: Sequence[Pair]) -> list[list[int]]:
    """Group the positions of the numbers that come from the same shocks."""
    designs: dict[Hashable, list[int]] = {}
    for position, pair in enumerate(pairs):
        designs.setdefault(pair.draws, []).append(position)
    return list(designs.values())


def _outcomes(results: StoredResults, numbers: Sequence[SimulatedNumber]) -> tuple[Array, Array]:
    """Return what `first_outcomes` does, with NaN for a number that the decisions do not give."""
    nothing = np.full((len(numbers), 1), np.nan)
    follows_decisions = np.array([_follows_decisions(number) for number in numbers])
    if not follows_decisions.any():
        return nothing, nothing

    # A paper may print one result twice, and it is read once.
    keys = pd.DataFrame(numbers)[ROW_KEYS]
    positions = keys.groupby(ROW_KEYS, sort=False).ngroup().to_numpy()
    rows = keys.drop_duplicates().merge(results.summary, how="left", on=ROW_KEYS)
    try:
        decisions, averaged = correlations.first_outcomes(results, rows)
    except HarsimError:  # The first results format could hold sums alone.
        return nothing, nothing
    decisions = decisions[positions]
    decisions[~follows_decisions] = np.nan
    return decisions, averaged[positions]


def _follows_decisions(number: SimulatedNumber) -> bool:
    """Whether it is the rate of the stored decisions, or one minus that rate."""
    if number.column == "coverage":
        return number.delta == 0
    return number.column == "rejection"
