"""Reduce each block to sums that add up over blocks, so that memory does not grow with `reps`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import chain
from math import nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harsim.inference.protocol import Decision
from harsim.linalg import Array
from harsim.study.statistics import conditional
from harsim.study.statistics.observation import Observation

#: Starts the names of the sums of a plug-in test's own numbers.
EXTRA = "extra:"
_COUNTS = ("reps", "valid", "counted", "rejected", "rejected_square", "covered", "covered_square")

# Size-adjusted power needs the distribution of the statistic over its critical value, which is kept
# as a histogram. The bins are equal in asinh(log(ratio) / 2): they are 2% wide near a ratio of 1,
# and reach e^54.
_BINS = 800
_EDGE = 4.0
_DROPPED_BITS = 46  # of 52, which leaves steps of at most 1.6%


@dataclass
class Sums:
    """What is stored of one simulation's consecutive blocks, besides any rows.

    Attributes:
        names: The names of the sums.
        blocks: (blocks, hypotheses, names).
        histograms: (hypotheses, 2, bins), at the true value and at the null, if those differ.
        curves: (blocks, hypotheses, 5, scales), which serve conditional Monte Carlo in their place.
        constants: Values for each hypothesis that are found once, with the first block.
    """

    names: list[str]
    blocks: Array
    histograms: NDArray[np.int64] | None = None
    curves: Array | None = None
    constants: dict[str, list[Any]] = field(default_factory=dict)


def as_table(blocks: Sequence[Sequence[Mapping[str, float]]]) -> tuple[list[str], Array]:
    """The names, and the array (blocks, hypotheses, names), of sums that are given by name."""
    names = list(dict.fromkeys(chain.from_iterable(chain.from_iterable(blocks))))
    table = [
        [
            list(sums.values()) if list(sums) == names else [sums.get(n, 0.0) for n in names]
            for sums in block
        ]
        for block in blocks
    ]
    return names, np.array(table)


def block_sums(seen: Observation) -> dict[str, float]:
    simulation, problem, (at_truth, at_null) = seen.simulation, seen.problem, seen.ratios
    counted = seen.n_valid if seen.on_failure == "drop" else seen.n
    rejected, covered = np.count_nonzero(at_null > 1), np.count_nonzero(at_truth <= 1)
    rates: list[Any] = [rejected, rejected, covered, covered]
    if simulation.is_conditional(seen.hypothesis):
        missed, power = seen.probability
        rates = [*_sum_and_square(power)[1:], *_sum_and_square(1 - missed)[1:]]
    sums = dict(zip(_COUNTS, (seen.n, seen.n_valid, counted, *rates), strict=True))
    if seen.perfect is not None:
        sums["perfect"] = np.count_nonzero(seen.perfect[: seen.n])
    if simulation.method.equivariant:  # its estimate and its interval do not depend on the null
        return sums | problem.once("estimates", lambda: _estimate_sums(seen, seen.at_truth))
    return sums | _estimate_sums(seen, seen.decision)


def _sum_and_square(values: Array) -> tuple[Any, Any, Any]:
    """The count, the sum and the sum of squares of the finite values."""
    total = values.sum()
    if not np.isfinite(total):
        values = values[np.isfinite(values)]
        total = values.sum()
    return len(values), total, values @ values


def _estimate_sums(seen: Observation, decision: Decision) -> dict[str, float]:
    def total(values: Array) -> float:
        """Over the replications that have a test."""
        if len(values) == 1:
            return float(values[0] * seen.n_valid) if seen.n_valid else 0.0
        values = values[: seen.n]
        return float((values if seen.n_valid == seen.n else values[~seen.failed]).sum())

    lower, upper = decision.interval()
    variance, truth = seen.each(decision.variance), seen.hypothesis.truth
    sums = {
        "fallback": total(decision.variance <= 0),  # type: ignore[arg-type]
        "length": nan if seen.problem.level.one_sided else total(upper - lower),
        "bandwidth": total(decision.bandwidth),
        "statistic": total(decision.statistic),
    }
    # A negative variance estimate gives no test, but it does count towards the bias.
    sums |= zip(("lrv_count", "lrv_sum", "lrv_square"), _sum_and_square(variance), strict=True)
    sums |= moment_sums(seen.each(decision.estimate) - truth.sum(), variance)
    if seen.simulation.cell.draws.dgp.needs_checks:
        errors = (seen.problem.fit.coefficients[: seen.n] @ seen.problem.R.T - truth).sum(axis=1)
        sums |= zip(("gap_count", "gap_sum", "gap_square"), _sum_and_square(errors), strict=True)
    for name, values in decision.extras.items():
        names = (f"{EXTRA}{name}_{part}" for part in ("count", "sum", "square"))
        sums |= zip(names, _sum_and_square(seen.each(values)[~seen.failed]), strict=True)
    return sums


def moment_sums(e: Array, v: Array) -> dict[str, float]:
    """The sums of e^i v^j, named as e2v1, for the estimates' errors e and their variances v.

    They are over the replications that have both numbers, or that have e if none has v.
    """
    if not np.isfinite(e.sum() + v.sum()):
        kept = np.isfinite(e + v if np.isfinite(v).any() else e)
        e, v = e[kept], v[kept]
    terms = np.array([np.ones(len(e)), e, e * e, v, v * v])
    products = (terms @ terms.copy().T).tolist()
    return {name: products[a][b] for name, (a, b) in _PRODUCTS.items()}


_POWERS = [(0, 0), (1, 0), (2, 0), (0, 1), (0, 2)]
_PRODUCTS = {
    f"e{i + k}v{j + m}": (a, b)
    for a, (i, j) in enumerate(_POWERS)
    for b, (k, m) in enumerate(_POWERS)
}


def _histogram(ratios: Array) -> NDArray[np.int64]:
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


def ratio_histograms(seen: Observation) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Counts of the statistic over its critical value, at the truth and at the null."""
    at_truth, at_null = seen.ratios
    if seen.n_valid < seen.n:
        counted = ~np.isnan(at_null)
        return _histogram(at_truth[counted]), _histogram(at_null[counted])
    return seen.problem.once("histogram", lambda: _histogram(at_truth)), _histogram(at_null)


class Accumulator:
    """Gathers one simulation's `Sums` from its observations, which come block by block."""

    def __init__(self, n_blocks: int, n_hypotheses: int):
        self._shape = n_blocks, n_hypotheses
        self._blocks: list[list[dict[str, float]]] = [[{}] * n_hypotheses for _ in range(n_blocks)]
        self._sums = Sums([], np.zeros(0))

    def add(self, block: int, hypothesis: int, seen: Observation) -> None:
        sums = self._sums
        self._blocks[block][hypothesis] = block_sums(seen)
        if not seen.simulation.cell.delta:
            return
        if seen.simulation.is_conditional(seen.hypothesis):
            if sums.curves is None:
                sums.curves = np.zeros((*self._shape, 5, len(conditional.SCALES)))
            probabilities = seen.probabilities(conditional.SCALES)
            sums.curves[block, hypothesis] = conditional.curve_sums(*probabilities)
        else:
            if sums.histograms is None:
                sums.histograms = np.zeros((self._shape[1], 2, _BINS), np.int64)
            for counts, more in zip(
                sums.histograms[hypothesis], ratio_histograms(seen), strict=True
            ):
                counts += more

    def add_constants(self, hypothesis: int, seen: Observation) -> None:
        """The exact rates, and why the method failed if it did so throughout the first block."""
        cell, R = seen.simulation.cell, seen.hypothesis.R
        found: dict[str, Any] = {"exact": nan, "exact_adjusted_power": nan}
        if R is not None and R.size == 1 and not cell.level.one_sided:
            shift = ((seen.hypothesis.truth - seen.hypothesis.null) / R).item()
            design = cell.draws.dgp, cell.draws.T, cell.level.alpha, shift
            if seen.on_failure == "drop":
                found["exact"] = seen.simulation.method.exact_rate(*design, False)
            if np.isfinite(found["exact"]):
                adjusted = seen.simulation.method.exact_rate(*design, True) if shift else design[2]
                found["exact_adjusted_power"] = adjusted
        found["cause"] = "" if seen.n_valid else seen.why_all_failed()
        for name, value in found.items():
            self._sums.constants.setdefault(name, [None] * self._shape[1])[hypothesis] = value

    def finish(self) -> Sums:
        self._sums.names, self._sums.blocks = as_table(self._blocks)
        return self._sums
