"""A method's decisions on one hypothesis in one block, at the null and at the true value."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from harsim.inference.protocol import Decision, Problem
from harsim.linalg import Array
from harsim.study.planning.cells import Hypothesis, Simulation
from harsim.study.statistics import conditional

Flags = NDArray[np.bool_]

#: The columns that hold `Observation.ratios`. No number of a plug-in test can have such a name.
RATIO_COLUMNS = ("ratio.truth", "ratio.null")

PERFECT_FIT = (
    "the model fits the sample perfectly, so a test would see only rounding error. Give the DGP an "
    "error term."
)


class Observation:
    """A method applied to a block. The arrays here have length `n`.

    Attributes:
        decision: The test of the null.
        at_truth: The test of the true value.
        failed: Where the method has no test.
        perfect: Where that is because the fit is perfect. It is None if the DGP needs no checks.
        ratios: The statistic over its critical value, at the true value and at the null.
    """

    def __init__(self, simulation: Simulation, hypothesis: Hypothesis, problem: Problem):
        self.simulation, self.hypothesis, self.problem = simulation, hypothesis, problem
        self.n = problem.needed
        self.perfect = problem.once("perfect", self._perfect_fits)
        self.at_truth = problem.once("truth", lambda: self._decide(hypothesis.truth))
        self.decision = self._decide(hypothesis.null) if simulation.cell.delta else self.at_truth
        at_truth, at_null = self.each(self.at_truth.ratio), self.each(self.decision.ratio)
        self.failed: Flags = np.isnan(at_truth + at_null)
        self.n_valid = self.n - int(np.count_nonzero(self.failed))
        self.ratios = (
            self.with_failures(at_truth, rejecting=np.inf, accepting=0.0),
            self.with_failures(at_null, rejecting=np.inf, accepting=0.0),
        )

    def _perfect_fits(self) -> Flags | None:
        """A test that needs no residuals has an answer unless the errors themselves are zero."""
        draws, fit = self.simulation.cell.draws, self.problem.fit
        if not draws.dgp.needs_checks:
            return None
        if self.simulation.method.needs_residuals:
            return fit.is_perfect
        return fit.once("no errors", lambda: fit.is_exact(draws.dgp.coefficients(draws.T)))

    def _decide(self, null: Array) -> Decision:
        method, problem = self.simulation.method, self.problem
        if self.hypothesis.R is None:
            decision = method.j_test(problem.fit, problem.level.alpha)
        else:
            decision = method.decide(problem, null)
        if self.perfect is not None and self.perfect.any():
            return _without_test(decision, self.perfect)
        return decision

    def each(self, values: Array) -> Array:
        """A value for each replication, from an array that may hold one for all."""
        return np.full(self.n, values[0]) if len(values) == 1 else values[: self.n]

    @property
    def on_failure(self) -> str:
        return self.simulation.on_failure

    def with_failures(self, values: Array, *, rejecting: float, accepting: float) -> Array:
        """The values, with those of failed replications as `on_failure` says. NaN drops them."""
        if self.n_valid == self.n:
            return values
        filling = {"drop": np.nan, "reject": rejecting, "accept": accepting}[self.on_failure]
        return np.where(self.failed, filling, values)

    def probabilities(self, scales: Array) -> tuple[Array, Array]:
        """The chance (scales, n) of rejecting the true value and the null, given the residuals.

        Each row multiplies the interval's half-width by one of the scales.
        """
        problem, hypothesis = self.problem, self.hypothesis
        gaps = problem.once("gaps", lambda: conditional.Gaps(problem, self.at_truth))
        shift = float(hypothesis.truth[0] - hypothesis.null[0])
        size = problem.once(("size", len(scales)), lambda: gaps.rejection(0.0, scales))
        power = gaps.rejection(shift, scales) if shift else size
        at_truth, at_null = (self.with_failures(p, rejecting=1, accepting=0) for p in (size, power))
        return at_truth, at_null

    @cached_property
    def probability(self) -> tuple[Array, Array]:
        """The same for the interval as it is: (n,) each."""
        at_truth, at_null = self.probabilities(np.ones(1))
        return at_truth[0], at_null[0]

    def columns(self, keep_rows: bool) -> dict[str, Array | Flags]:
        """What is kept of each replication. The decisions are kept in any case, for comparisons."""
        decision, (at_truth, at_null) = self.decision, self.ratios
        columns: dict[str, Array | Flags] = {"reject": at_null > 1, "failed": self.failed}
        if self.simulation.is_conditional(self.hypothesis):
            columns["probability"] = self.probability[1]
        if not keep_rows:
            return columns
        if self.simulation.cell.delta and not self.simulation.method.equivariant:
            # Such a statistic can have any scale, so size-adjusted power may need every value.
            columns.update(zip(RATIO_COLUMNS, self.ratios, strict=True))
        numbers = {
            "estimate": decision.estimate,
            "se": decision.se,
            "bandwidth": decision.bandwidth,
            "statistic": decision.statistic,
            "critical_value": decision.critical_value,
            "pvalue": decision.pvalue(),
            **decision.extras,
        }
        return columns | {"covered": at_truth <= 1} | {k: self.each(v) for k, v in numbers.items()}

    def why_all_failed(self) -> str:
        """The first thing that went wrong, for a block in which no replication has a test."""
        fit, decision = self.problem.fit, self.decision
        if not all(
            np.isfinite(data).all() for data in (fit.sample.y, fit.sample.X, fit.instruments)
        ):
            return "the samples hold NaN or infinite values. Correct the DGP."
        if not np.isfinite(fit.coefficients).any():
            return (
                "the regressors or instruments are collinear. If the DGP returns a constant of its "
                "own, leave that out, or register the DGP with constant=False."
            )
        if self.perfect is not None and self.perfect[: self.n].all():
            return PERFECT_FIT
        if decision.covariance is None:
            return "the test gave NaN for every sample. Try it on one from results.sample()."
        if np.isnan(decision.statistic[: self.n]).all():
            return (
                "its variance estimate was never positive definite. Use a smaller bandwidth, fewer "
                "restrictions or another estimator."
            )
        return "its critical value could not be computed. Use a smaller bandwidth."


def _without_test(decision: Decision, where: Flags) -> Decision:
    """The decision with no statistic, p-value or standard error in these replications."""

    def blanked(values: Array) -> Array:
        return np.where(where, np.nan, values)

    return replace(
        decision,
        ratio=blanked(decision.ratio),
        statistic=blanked(decision.statistic),
        se=blanked(decision.se),
        pvalue=lambda: blanked(decision.pvalue()),
    )
