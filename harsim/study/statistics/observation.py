"""A method's decisions on one hypothesis in one block, at the null and at the true value."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harsim.inference.model import FittedModel
from harsim.inference.protocol import Decision, Problem
from harsim.linalg import ROUNDING, Array, diagonal
from harsim.study.planning.cells import Hypothesis, Simulation
from harsim.study.statistics import conditional

Flags = NDArray[np.bool_]

#: The columns that hold `Observation.ratios`. No number of a plug-in test can have such a name.
RATIO_COLUMNS = ("ratio.truth", "ratio.null")
#: It is 1 where a plug-in raised an exception. Only work with such a replication has this column.
RAISED_COLUMN = "error.raised"

PERFECT_FIT = (
    "the model fits the sample perfectly, so a test would see only rounding error. Give the DGP an "
    "error term."
)
_NO_FIT = "the model could not be fitted to any sample."


class TruthAndNull(NamedTuple):
    """One quantity from the test of the true value, and from the test of the null."""

    at_truth: Array
    at_null: Array


class Exceptions(NamedTuple):
    """What the DGP or the model, and each plug-in of the method, raised at each position."""

    before_the_fit: Mapping[int, str] = {}
    of_method: Sequence[Mapping[int, str]] = ()


_NO_EXCEPTIONS = Exceptions()


class Observation:
    """A method applied to a block. The arrays here have length `n`.

    `siblings` are the hypotheses that are tested in the same problem, and so differ only in their
    nulls. Where the method allows, they are all decided at once.

    Attributes:
        at_truth: The test of the true value.
        failed: Where the method has no test.
        perfect: Where that is because the fit is perfect. It is None if that is not checked.
        ratios: The statistic over its critical value, with failures as `on_failure` says.
        rejects: Where the null is rejected, again with failures as `on_failure` says.
        raised: What a plug-in raised, by the position of each replication that failed for that.
    """

    def __init__(
        self,
        simulation: Simulation,
        hypothesis: Hypothesis,
        problem: Problem,
        exceptions: Exceptions = _NO_EXCEPTIONS,
        siblings: Sequence[Hypothesis] = (),
    ):
        self._exceptions = exceptions
        self.simulation = simulation
        self.hypothesis = hypothesis
        self.problem = problem
        self.n = problem.needed
        self.is_conditional = simulation.is_conditional(hypothesis)
        self.perfect = problem.once("perfect", self._perfect_fits)
        self.at_truth, self.raised = problem.once("truth", partial(self._decide, hypothesis.truth))

        at_truth = self.each(self.at_truth.ratio)
        ratios_at = self.at_truth.ratios_at
        if simulation.cell.delta and len(siblings) > 1 and ratios_at is not None:
            ratios = problem.once("ratios", partial(_ratios_of, siblings, ratios_at))
            at_null = self.each(ratios[hypothesis])
        else:
            decision, raised_at_null = self._test_of_null
            self.raised = raised_at_null | self.raised
            at_null = self.each(decision.ratio)
        self.failed: Flags = np.isnan(at_truth + at_null)
        self.n_valid = self.n - int(np.count_nonzero(self.failed))
        self.ratios = self._with_failures(at_truth, at_null, if_rejected=np.inf)
        self.rejects: Flags = self.ratios.at_null > 1

    @property
    def decision(self) -> Decision:
        """The test of the null."""
        return self._test_of_null[0]

    @cached_property
    def _test_of_null(self) -> tuple[Decision, dict[int, str]]:
        if not self.simulation.cell.delta:
            return self.at_truth, self.raised
        return self._decide(self.hypothesis.null)

    def _perfect_fits(self) -> Flags | None:
        simulation = self.simulation
        if not (simulation.needs_checks and self.problem.fit.shape.is_regression):
            return None
        fit = self.problem.fit.regression("The check for a perfect fit looks at the residuals")
        if simulation.method.needs_residuals or not simulation.model.is_dgps_own:
            return fit.is_perfect
        # A test that needs no residuals has an answer unless the errors themselves are zero.
        draws = simulation.cell.draws
        return fit.once("no errors", lambda: fit.is_exact(draws.dgp.coefficients(draws.T)))

    def _decide(self, null: Array) -> tuple[Decision, dict[int, str]]:
        """The decision, and the exception behind each failure that has one."""
        method, problem = self.simulation.method, self.problem
        if self.hypothesis.R is None:
            decision = method.j_test(problem.fit, problem.level.alpha)
        else:
            decision = method.decide(problem, null)
        if self.perfect is not None and self.perfect.any():
            decision = _without_test(decision, self.perfect)
        if self.simulation.needs_checks and problem.fit.shape.units > 1:
            decision = _without_test(decision, _has_no_variance(decision, problem))
        missing = self._missing_samples()
        if missing:  # A plug-in test might give a number even for a sample of NaN.
            decision = _without_test(decision, np.isin(np.arange(problem.n), missing))

        raised = {}
        for events in (*self._exceptions.of_method, self._exceptions.before_the_fit):
            for position, event in events.items():
                if position < self.n and np.isnan(self.each(decision.ratio)[position]):
                    raised[position] = event
        return decision, raised

    def _missing_samples(self) -> list[int]:
        """The positions for which the DGP, or a model that makes a regression, gave no sample."""
        missing = list(self._exceptions.before_the_fit)
        fit = self.problem.fit
        if self.simulation.model.needs_checks and fit.shape.is_regression:
            y = fit.regression("The check of the samples looks at y").sample.y
            missing += np.flatnonzero(np.isnan(y[: self.n, 0])).tolist()
        return missing

    def each(self, values: Array) -> Array:
        """A value for each replication, from an array that may hold one for all."""
        if len(values) == 1:
            return np.full(self.n, values[0])
        return values[: self.n]

    def _with_failures(self, at_truth: Array, at_null: Array, if_rejected: float) -> TruthAndNull:
        """The values, with those of failed replications as `on_failure` says. NaN drops them."""
        if self.n_valid == self.n:
            return TruthAndNull(at_truth, at_null)
        fillings = {"drop": np.nan, "reject": if_rejected, "accept": 0.0}
        filling = fillings[self.simulation.on_failure]
        return TruthAndNull(
            np.where(self.failed, filling, at_truth), np.where(self.failed, filling, at_null)
        )

    def probabilities(self, scales: Array) -> TruthAndNull:
        """The chance (scales, n) of rejecting, given the residuals.

        Each row multiplies the interval's half-width by one of the scales.
        """
        problem = self.problem
        interval = problem.once(
            "interval", partial(conditional.StandardisedInterval, problem, self.at_truth)
        )
        size = problem.once(("size", len(scales)), partial(interval.rejection, 0.0, scales))
        shift = float(self.hypothesis.truth[0] - self.hypothesis.null[0])
        power = interval.rejection(shift, scales) if shift else size
        return self._with_failures(size, power, if_rejected=1.0)

    @cached_property
    def probability(self) -> TruthAndNull:
        """The chance (n,) of rejecting with the interval as it is."""
        at_truth, at_null = self.probabilities(np.ones(1))
        return TruthAndNull(at_truth[0], at_null[0])

    def columns(self, keep_rows: bool) -> dict[str, Array | Flags]:
        """What is kept of each replication. The decisions are kept in any case, for comparisons."""
        columns: dict[str, Array | Flags] = {"reject": self.rejects, "failed": self.failed}
        if self.is_conditional:
            columns["probability"] = self.probability.at_null
        if self.raised:
            columns[RAISED_COLUMN] = np.full(self.n, np.nan)
            columns[RAISED_COLUMN][list(self.raised)] = 1
        if not keep_rows:
            return columns

        if self.simulation.cell.delta and not self.simulation.has_one_estimate:
            # Such a statistic can have any scale, so size-adjusted power may need every value.
            columns.update(zip(RATIO_COLUMNS, self.ratios, strict=True))
        columns["covered"] = self.ratios.at_truth <= 1
        decision = self.decision
        numbers = {
            "estimate": decision.estimate,
            "se": decision.se,
            "bandwidth": decision.bandwidth,
            "statistic": decision.statistic,
            "critical_value": decision.critical_value,
            "pvalue": decision.pvalue(),
            **decision.extras,
        }
        for name, values in numbers.items():
            columns[name] = self.each(values)
        return columns

    def why_all_failed(self) -> str:
        """The first thing that went wrong, for a block in which no replication has a test."""
        if len(self.raised) == self.n:
            return "a plug-in raised an exception in each. The column errors has the messages."
        if len(set(self._missing_samples())) == self.n:
            return _NO_FIT
        cause = _why_unfitted(self.problem.fit, self.simulation.model.needs_checks)
        if cause:
            return cause
        if self.perfect is not None and self.perfect[: self.n].all():
            return PERFECT_FIT
        if self.decision.covariance is None:
            return "the test gave NaN for every sample. Try it on one from results.sample()."
        if np.isnan(self.decision.statistic[: self.n]).all():
            advice = "Use a smaller bandwidth, fewer restrictions or another estimator."
            if self.problem.fit.shape.units > 1:
                advice += " In a panel, check that the series vary within and between its groups."
            return f"its variance estimate was never positive definite. {advice}"
        return "its critical value could not be computed. Use a smaller bandwidth."


def _ratios_of(
    siblings: Sequence[Hypothesis], ratios_at: Callable[[Array], Array]
) -> dict[Hypothesis, Array]:
    nulls = np.concatenate([hypothesis.null for hypothesis in siblings])
    return dict(zip(siblings, ratios_at(nulls), strict=True))


def _why_unfitted(fit: FittedModel, is_users_model: bool) -> str:
    """What is wrong with the samples or with the model's estimates, if anything is."""
    has_estimates = np.isfinite(fit.coefficients).any()
    if not fit.shape.is_regression:
        return "" if has_estimates else _NO_FIT
    if is_users_model:
        return "" if has_estimates else "the regressors that the model returns are collinear."
    regression = fit.regression("The check of the samples looks at y and X")
    for data in (regression.sample.y, regression.sample.X, regression.instruments):
        if not np.isfinite(data).all():
            return "the samples hold NaN or infinite values. Correct the DGP."
    if has_estimates:
        return ""
    if fit.shape.effects:
        return "the regressors are collinear with the fixed effects, or with each other."
    return (
        "the regressors or instruments are collinear. If the DGP returns a constant of its "
        "own, leave that out, or register the DGP with constant=False."
    )


def _has_no_variance(decision: Decision, problem: Problem) -> Flags:
    """Where a panel's scores cancel, as they do over time if no series changes over time.

    The variance estimate is then rounding error, which is measured against White's.
    """
    if decision.covariance is None:
        return np.zeros(problem.n, bool)
    influence = problem.fit.influence(problem.R, pooled=False).values
    whites = np.vecdot(influence, influence) / problem.fit.n_obs
    cancels: Flags = (diagonal(decision.covariance) <= ROUNDING * whites).any(axis=1)
    return cancels


def _without_test(decision: Decision, where: Flags) -> Decision:
    """The decision with no statistic, p-value or standard error in these replications."""

    def blanked(values: Array) -> Array:
        return np.where(where, np.nan, values)

    def pvalue() -> Array:
        return blanked(decision.pvalue())

    return replace(
        decision,
        ratio=blanked(decision.ratio),
        statistic=blanked(decision.statistic),
        se=blanked(decision.se),
        pvalue=pvalue,
    )
