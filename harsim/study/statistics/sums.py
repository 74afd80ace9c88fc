"""Reduce each block to sums that add up over blocks, so that memory does not grow with `reps`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from math import isfinite, nan
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray

from harsim.inference.protocol import Decision
from harsim.linalg import Array
from harsim.study.statistics import conditional
from harsim.study.statistics.exact_values import exact_value
from harsim.study.statistics.factors import count_factors, largest_factors
from harsim.study.statistics.named_sums import (
    DecisionSums,
    EstimateSums,
    Moments,
    Products,
    products_by_name,
)
from harsim.study.statistics.observation import Flags, Observation
from harsim.study.statistics.quantiles import Counts, Histogram

# Size-adjusted power needs the distribution of the statistic over its critical value, which is kept
# as a histogram. The bins are equal in asinh(log(ratio) / 2): they are 2% wide near a ratio of 1,
# and reach e^54.
_BINS = 800
_EDGE = 4.0
_DROPPED_BITS = 46  # A double has 52, so this leaves steps of at most 1.6%.

_MOST_MESSAGES = 20
_OTHER_MESSAGES = "A plug-in raised exceptions with yet other messages"


class Constants(TypedDict, total=False):
    """What is found once, with the first block. Each list has an entry for every hypothesis.

    `cause` says why the method failed, if it did so throughout that block.
    """

    exact: list[float]
    exact_adjusted_power: list[float]
    cause: list[str]


class Tally(NamedTuple):
    """How often a plug-in raised one exception, and the first replication in which it did."""

    event: str
    times: int
    first: int


def add_tally(tallies: dict[str, Tally], new: Tally) -> None:
    """Messages that quote a number may all differ, so those after the first few are pooled."""
    event = new.event
    if event not in tallies and len(tallies) >= _MOST_MESSAGES:
        event = _OTHER_MESSAGES
    old = tallies.get(event, Tally(event, 0, new.first))
    tallies[event] = old._replace(times=old.times + new.times)


@dataclass
class Sums:
    """What is stored of one simulation's consecutive blocks, besides any rows.

    Attributes:
        names: The names of the sums, which `named_sums` describes.
        blocks: (blocks, hypotheses, names).
        histograms: (hypotheses, 2, bins), at the true value and at the null, if those differ.
        curves: (blocks, hypotheses, 5, scales), which serve conditional Monte Carlo in their place.
        constants: It is empty unless the blocks start with the simulation's first.
        errors: Each block's tallies in order, each with the number of its hypothesis.
        lengths: Of the confidence intervals, for each hypothesis. Earlier releases stored none.
        factors: The same for the counts that give the size correction, as `factors` describes.
    """

    names: list[str]
    blocks: Array
    histograms: Counts | None = None
    curves: Array | None = None
    constants: Constants = field(default_factory=Constants)
    errors: list[tuple[int, Tally]] = field(default_factory=list)
    lengths: list[Histogram] | None = None
    factors: list[Histogram] | None = None


class EstimateAccumulator:
    """Gathers each block's `EstimateSums`, the lengths of its intervals, and its largest factors.

    If one estimate serves every null, these do not depend on the null. Such simulations share one
    accumulator, which takes each block from the first of them.
    """

    def __init__(self, n_blocks: int, n_hypotheses: int):
        self._blocks: list[list[dict[str, float]]] = [[{}] * n_hypotheses for _ in range(n_blocks)]
        self._lengths: list[list[Histogram]] = [[] for _ in range(n_hypotheses)]
        self._factors: list[list[Array]] = [[] for _ in range(n_hypotheses)]

    def add(self, block: int, hypothesis: int, observation: Observation) -> None:
        if self._blocks[block][hypothesis]:
            return
        has_one_estimate = observation.simulation.has_one_estimate
        decision = observation.at_truth if has_one_estimate else observation.decision
        lengths = _lengths(observation, decision)
        self._blocks[block][hypothesis] = _estimate_sums(observation, decision, lengths).by_name()
        self._lengths[hypothesis].append(Histogram.of(lengths))
        self._factors[hypothesis].append(largest_factors(observation))

    @cached_property
    def finished(self) -> Sums:
        names, blocks = as_table(self._blocks)
        lengths = [Histogram.merged(of_blocks) for of_blocks in self._lengths]
        factors = [count_factors(of_blocks) for of_blocks in self._factors]
        return Sums(names, blocks, lengths=lengths, factors=factors)


class Accumulator:
    """Gathers one simulation's `Sums` from its observations, which come block by block."""

    def __init__(
        self, n_blocks: int, n_hypotheses: int, estimates: EstimateAccumulator | None = None
    ):
        self._n_hypotheses = n_hypotheses
        self._estimates = estimates or EstimateAccumulator(n_blocks, n_hypotheses)
        self._blocks: list[list[dict[str, float]]] = [[{}] * n_hypotheses for _ in range(n_blocks)]
        self._ratios: dict[int, _RatioCounter] = defaultdict(_RatioCounter)
        self._curves: Array | None = None
        self._constants = Constants()
        self._errors: list[tuple[int, Tally]] = []

    def add(self, block: int, hypothesis: int, observation: Observation) -> None:
        self._estimates.add(block, hypothesis, observation)
        self._blocks[block][hypothesis] = _decision_sums(observation).by_name()
        if not observation.simulation.cell.delta:
            return  # The null is the true value, so there is no power to adjust.
        if observation.is_conditional:
            self._add_curves(block, hypothesis, observation)
        else:
            self._ratios[hypothesis].add(observation)

    def _add_curves(self, block: int, hypothesis: int, observation: Observation) -> None:
        size, power = observation.probabilities(conditional.SCALES)
        curves = conditional.curve_sums(size, power)
        if self._curves is None:
            self._curves = np.zeros((len(self._blocks), self._n_hypotheses, *curves.shape))
        self._curves[block, hypothesis] = curves

    def add_errors(self, first: int, hypothesis: int, observation: Observation) -> None:
        """Count the exceptions in the block that begins with replication `first`."""
        tallies: dict[str, Tally] = {}
        for position, event in sorted(observation.raised.items()):
            add_tally(tallies, Tally(event, 1, first + position))
        self._errors += [(hypothesis, tally) for tally in tallies.values()]

    def add_constants(self, hypothesis: int, observation: Observation) -> None:
        """Record the `Constants`, from an observation of the first block."""
        if not self._constants:
            n = self._n_hypotheses
            self._constants = Constants(
                exact=[nan] * n, exact_adjusted_power=[nan] * n, cause=[""] * n
            )
        rate, adjusted_power = _exact_rates(observation)
        self._constants["exact"][hypothesis] = rate
        self._constants["exact_adjusted_power"][hypothesis] = adjusted_power
        if not observation.n_valid:
            self._constants["cause"][hypothesis] = observation.why_all_failed()

    def finish(self) -> Sums:
        names, blocks = as_table(self._blocks)
        estimates = self._estimates.finished
        return Sums(
            names=names + estimates.names,
            blocks=np.concatenate([blocks, estimates.blocks], axis=2),
            histograms=self._ratio_histograms(),
            curves=self._curves,
            constants=self._constants,
            errors=self._errors,
            lengths=estimates.lengths,
            factors=estimates.factors,
        )

    def _ratio_histograms(self) -> Counts | None:
        if not self._ratios:
            return None
        histograms = np.zeros((self._n_hypotheses, 2, _BINS), np.int64)
        for hypothesis, counter in self._ratios.items():
            histograms[hypothesis] = counter.finish()
        return histograms


def as_table(blocks: Sequence[Sequence[Mapping[str, float]]]) -> tuple[list[str], Array]:
    """The names, and the array (blocks, hypotheses, names), of sums that are given by name.

    A sum that a block lacks, as it may lack one of a plug-in test's own numbers, is zero there.
    """
    every_sum: dict[str, float] = {}
    for block in blocks:
        for sums in block:
            every_sum.update(sums)
    names = list(every_sum)

    rows = []
    for block in blocks:
        for sums in block:
            if list(sums) == names:  # This is the usual case, and needs no look-ups.
                rows.append(list(sums.values()))
            else:
                rows.append([sums.get(name, 0.0) for name in names])
    return names, np.array(rows).reshape(len(blocks), -1, len(names))


def _lengths(observation: Observation, decision: Decision) -> Array:
    """Of the interval in each replication that has a test. A one-sided interval has NaN."""
    if observation.problem.level.one_sided:
        return np.full(observation.n_valid, nan)
    lower, upper = decision.interval()
    return _where_valid(observation, upper - lower)


def _decision_sums(observation: Observation) -> DecisionSums:
    counted = observation.n_valid if observation.simulation.on_failure == "drop" else observation.n
    if observation.is_conditional:
        size, power = observation.probability
        rejection = _moments(power)._replace(n=counted)
        coverage = _moments(1 - size)._replace(n=counted)
    else:
        rejected = int(np.count_nonzero(observation.rejects))
        covered = int(np.count_nonzero(observation.ratios.at_truth <= 1))
        # Zero and one are their own squares.
        rejection = Moments(counted, rejected, rejected)
        coverage = Moments(counted, covered, covered)
    perfect_fits = nan
    if observation.perfect is not None:
        perfect_fits = int(np.count_nonzero(observation.perfect[: observation.n]))
    return DecisionSums(observation.n, observation.n_valid, rejection, coverage, perfect_fits)


def _estimate_sums(observation: Observation, decision: Decision, lengths: Array) -> EstimateSums:
    problem = observation.problem
    truth = observation.hypothesis.truth

    model_error = None
    if observation.simulation.needs_checks:
        errors = problem.fit.coefficients[: observation.n] @ problem.R.T - truth
        model_error = _moments(errors.sum(axis=1))

    extras = {}
    for name, values in decision.extras.items():
        extras[name] = _moments(_where_valid(observation, values))

    # A negative variance estimate gives no test, but it does count towards the bias.
    variance = observation.each(decision.variance)
    return EstimateSums(
        fallback=_sum_where_valid(observation, decision.variance <= 0),
        length=float(lengths.sum()),
        bandwidth=_sum_where_valid(observation, decision.bandwidth),
        statistic=_sum_where_valid(observation, decision.statistic),
        se=_moments(_where_valid(observation, decision.se)),
        variance=_moments(variance),
        products=_products(observation.each(decision.estimate) - truth.sum(), variance),
        model_error=model_error,
        extras=extras,
    )


def _where_valid(observation: Observation, values: Array) -> Array:
    """The values in the replications that have a test."""
    values = observation.each(values)
    if observation.n_valid < observation.n:
        return values[~observation.failed]
    return values


def _sum_where_valid(observation: Observation, values: Array | Flags) -> float:
    """The sum over the replications that have a test. `values` may hold one value for all."""
    if not observation.n_valid:
        return 0.0
    if len(values) == 1:
        return float(values[0] * observation.n_valid)
    values = values[: observation.n]
    if observation.n_valid < observation.n:
        values = values[~observation.failed]
    return float(values.sum())


def _moments(values: Array) -> Moments:
    """Only the finite values count."""
    total = values.sum()
    if not isfinite(total):
        values = values[np.isfinite(values)]
        total = values.sum()
    return Moments(len(values), total, float(values @ values))


def _products(errors: Array, variances: Array) -> Products:
    """Over the replications that have both numbers, or an error if none has a variance."""
    if not isfinite(errors.sum() + variances.sum()):
        if np.isfinite(variances).any():
            kept = np.isfinite(errors + variances)
        else:
            kept = np.isfinite(errors)
        errors, variances = errors[kept], variances[kept]
    ones = np.ones(len(errors))
    terms = np.array([ones, errors, errors * errors, variances, variances * variances])
    products: Products = (terms @ terms.copy().T).tolist()
    return products


def moment_sums(errors: Array, variances: Array) -> dict[str, float]:
    """The `Products` of the estimates' errors and their variances, under their stored names."""
    return products_by_name(_products(errors, variances))


def _exact_rates(observation: Observation) -> tuple[float, float]:
    """The exact rejection rate and size-adjusted power, or NaN where they are not known."""
    value_of = partial(exact_value, observation.simulation, observation.hypothesis)
    rate = value_of("exact")
    if not isfinite(rate):
        return nan, nan
    return rate, value_of("exact_adjusted_power")


class _RatioCounter:
    """Counts the statistic over its critical value, at the true value and at the null.

    All nulls share a block's counts at the true value. The ratios at the null are counted at the
    end, since one long array takes much less time than its blocks do one by one.
    """

    def __init__(self) -> None:
        self._counts_at_truth = np.zeros(_BINS, np.int64)
        self._ratios_at_null: list[Array] = []

    def add(self, observation: Observation) -> None:
        at_truth, at_null = observation.ratios
        if observation.n_valid < observation.n:
            counted = ~np.isnan(at_null)
            counts = _histogram(at_truth[counted])
            at_null = at_null[counted]
        else:
            counts = observation.problem.once("histogram", partial(_histogram, at_truth))
        self._counts_at_truth += counts
        self._ratios_at_null.append(at_null)

    def finish(self) -> tuple[Counts, Counts]:
        return self._counts_at_truth, _histogram(np.concatenate(self._ratios_at_null))


def _histogram(ratios: Array) -> Counts:
    """A double's leading bits give its bin or the one before, with no logarithm to compute."""
    edges, bins_by_bits = _bin_tables()
    # A sign bit, as in -0.0, gives a negative index, which wraps round to the same entry.
    bins = bins_by_bits.take(ratios.view(np.int64) >> _DROPPED_BITS)
    bins += ratios >= edges.take(bins)
    return np.bincount(bins, minlength=_BINS)


@cache
def _bin_tables() -> tuple[Array, NDArray[np.intp]]:
    """The upper edge of each bin, and the bin of the least double that has each leading bits."""
    edges = np.exp(2 * np.sinh(np.linspace(-_EDGE, _EDGE, _BINS + 1)[1:-1]))
    least = (np.arange(1 << (63 - _DROPPED_BITS)) << _DROPPED_BITS).view(np.float64)
    return np.append(edges, np.nan), np.searchsorted(edges, least, "right")
