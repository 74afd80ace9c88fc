"""Apply a method to a block of replications, and reduce the block to sums."""

from dataclasses import dataclass
from math import nan

import numpy as np
from numpy.typing import NDArray

from harsim.inference.exact import exact_rate
from harsim.inference.fit import Fit
from harsim.inference.outcome import Outcome
from harsim.linalg import Array
from harsim.reference.distributions import Distribution
from harsim.study.planning.cells import Hypothesis, Unit

#: The sums kept for each block and hypothesis, in this order.
SUMS = (
    "reps",
    "valid",
    "rejected",
    "covered",
    "fallback",
    "length",
    "bandwidth",
    "lrv_count",
    "lrv_sum",
    "lrv_square",
)

# Size-adjusted power needs the distribution of statistic / critical value. Counts in bins add up over
# blocks, so memory does not grow with the replications. The bins are equal in
# asinh(log(ratio) / 2): 2% wide near a ratio of 1, and reaching to e^54.
_BINS = 800
_REACH = 4.0

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Measures:
    """One hypothesis in one block. Arrays are (n,), or (1,) if all replications share the value.

    `excess` is statistic / critical value, and 0 on the wrong side of a one-sided test.
    `true_excess` is the same for a test of the true value.
    """

    statistic: Array
    critical_value: Array
    excess: Array
    true_excess: Array
    bandwidth: Array
    distribution: Distribution
    single: Outcome | None  # for a single restriction

    @property
    def valid(self) -> Flags:
        return np.isfinite(self.excess + self.true_excess)


def measure(unit: Unit, hypothesis: Hypothesis, fit: Fit) -> Measures:
    method, cell, R = unit.method, unit.cell, hypothesis.R
    if R is None:
        j = method.j_test(fit, cell.alpha)
        critical = j.distribution.critical_value(cell.alpha)
        excess = j.statistic / critical
        return Measures(j.statistic, critical, excess, excess, j.bandwidth, j.distribution, None)

    def test(null: Array) -> tuple[Outcome, Array, Array, Array]:
        def infer() -> tuple[Outcome, Array]:
            # Ye and Sun suggest the two-sided bandwidth for one-sided tests too.
            outcome = method.infer(fit, R, cell.alpha, null)
            return outcome, outcome.distribution.critical_value(cell.two_sided_alpha)

        imposed = null.tobytes() if method.null_imposed else None
        key = (method, hypothesis.name, cell.alpha, cell.two_sided_alpha, imposed)
        outcome, critical = fit.once(key, infer)
        statistic = outcome.statistic(null)
        excess = statistic / critical
        if cell.alternative != "two_sided":
            excess *= _on_the_tested_side(unit, outcome, null)
        return outcome, statistic, critical, excess

    outcome, statistic, critical, excess = test(hypothesis.null)
    true_excess = test(hypothesis.truth)[-1] if cell.delta else excess
    single = outcome if len(R) == 1 else None
    return Measures(
        statistic, critical, excess, true_excess, outcome.bandwidth, outcome.distribution, single
    )


def _on_the_tested_side(unit: Unit, outcome: Outcome, null: Array) -> Flags:
    above: Flags = outcome.estimate[:, 0] > null[0]
    return above if unit.cell.alternative == "greater" else ~above


def block_sums(unit: Unit, measures: Measures, n: int) -> list[float]:
    """The `SUMS` over the first n replications."""
    valid = measures.valid[:n]
    n_valid = np.count_nonzero(valid)

    def count(flags: Flags) -> int:
        return int(np.count_nonzero(flags[:n] & valid))

    def total(values: Array) -> float:
        if len(values) == 1:
            return float(values[0] * n_valid) if n_valid else 0.0
        return float((values[:n] if n_valid == n else values[:n][valid]).sum())

    fallback, length, lrv = 0, nan, np.zeros(0)
    if single := measures.single:
        raw = single.raw_variance[:, 0, 0]
        fallback = count(raw <= 0)
        # A negative estimate has no test, but it does count towards the bias.
        lrv = raw[:n][np.isfinite(raw[:n])]
        if unit.cell.alternative == "two_sided" and not unit.method.null_imposed:
            length = 2 * total(single.half_width(measures.critical_value))
    rejected, covered = count(measures.excess > 1), count(measures.true_excess <= 1)
    moments = [len(lrv), float(lrv.sum()), float((lrv * lrv).sum())]
    return [
        n,
        int(n_valid),
        rejected,
        covered,
        fallback,
        length,
        total(measures.bandwidth),
        *moments,
    ]


def excess_histograms(measures: Measures, n: int) -> NDArray[np.int64]:
    """Counts (2, bins) of the log excess, at the true value and at the null."""
    both = np.stack([measures.true_excess[:n], measures.excess[:n]])[:, measures.valid[:n]]
    position = (np.arcsinh(np.log(both) / 2) + _REACH) * (_BINS / (2 * _REACH))
    bins = np.clip(position, 0, _BINS - 1).astype(np.intp)
    return np.stack([np.bincount(row, minlength=_BINS) for row in bins])


def replication_columns(
    unit: Unit, hypothesis: Hypothesis, measures: Measures
) -> dict[str, Array | Flags]:
    """What is kept of each replication."""
    single, valid, missing = measures.single, measures.valid, np.array([nan])
    p_value = measures.distribution.p_value(measures.statistic)
    if single and unit.cell.alternative != "two_sided":
        tested_side = _on_the_tested_side(unit, single, hypothesis.null)
        p_value = np.where(tested_side, p_value / 2, 1 - p_value / 2)
    return {
        "estimate": single.estimate[:, 0] if single else missing,
        "se": single.standard_error() if single else missing,
        "bandwidth": measures.bandwidth,
        "statistic": measures.statistic,
        "critical_value": measures.critical_value,
        "pvalue": p_value,
        "reject": (measures.excess > 1) & valid,
        "covered": (measures.true_excess <= 1) & valid,
        "failed": ~valid,
    }


def exact_rejection_rate(unit: Unit, hypothesis: Hypothesis) -> float:
    """NaN where none is known."""
    cell, R = unit.cell, hypothesis.R
    if R is None or R.size > 1 or cell.alternative != "two_sided":
        return nan
    shift = ((hypothesis.truth - hypothesis.null) / R).item()
    return exact_rate(unit.method, cell.draws.dgp, cell.draws.T, cell.alpha, shift)
