"""Tests that compare an estimate with its estimated variance."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from harsim.inference.model import FittedModel
from harsim.inference.protocol import (
    NOT_REPORTED,
    Decision,
    Level,
    Method,
    Problem,
    no_interval,
    one_sided_p_value,
)
from harsim.linalg import Array, inverse_quadratic
from harsim.reference.distributions import Distribution


@dataclass(frozen=True)
class Estimate:
    """An estimate `value` (n, p) of R theta, with the `variance` (n, p, p) of sqrt(N) times it.

    `raw_variance` is the estimator's own result. It differs from `variance` only where the A-matrix
    test has fallen back on Bartlett's estimate. `j_statistic` is given after two-step GMM.
    """

    value: Array
    variance: Array
    raw_variance: Array
    n_obs: int
    bandwidth: Array
    j_statistic: Array | None = None

    def statistic(self, null: Array) -> Array:
        """Wald / p for R theta = null. It is NaN where the variance is not positive definite."""
        p: int = self.value.shape[1]
        if p == 1:
            t: Array = (self.value[:, 0] - null[..., 0]) / self.standard_error
            return t * t
        return self.n_obs / p * inverse_quadratic(self.value - null, self.variance)

    @cached_property
    def standard_error(self) -> Array:
        """That of a single restriction, with no correction factor."""
        variance = self.variance[:, 0, 0]
        return np.sqrt(np.where(variance > 0, variance, np.nan) / self.n_obs)


class Studentised(Method):
    """A test of Wald / p, which is the square of t for one restriction."""

    @abstractmethod
    def estimate(self, fit: FittedModel, R: Array, alpha: float, null: Array) -> Estimate:
        """`null` is (p,) or (n, p), and matters only to a method that imposes it."""

    @abstractmethod
    def distribution(self, problem: Problem, estimate: Estimate) -> Distribution: ...

    @property
    def imposes_null(self) -> bool:
        return False

    @property
    def needs_units(self) -> bool:
        """Whether, in a panel, it measures the variance by how much the units differ."""
        return False

    @property
    def equivariant(self) -> bool:
        return not self.imposes_null

    def covariance(self, fit: FittedModel, alpha: float) -> Array | None:
        k = fit.coefficients.shape[1]
        return self.estimate(fit, np.eye(k), alpha, np.zeros(k)).variance

    def decide(self, problem: Problem, null: Array) -> Decision:
        if self.imposes_null:
            decision = self._studentise(problem, null).decide(null)
            return replace(decision, interval=no_interval)
        return problem.once("studentisation", partial(self._studentise, problem, null)).decide(null)

    def _studentise(self, problem: Problem, null: Array) -> "Studentisation":
        # Ye and Sun suggest the two-sided bandwidth for one-sided tests too.
        estimate = self.estimate(problem.fit, problem.R, problem.level.alpha, null)
        distribution = self.distribution(problem, estimate).times(self.critical_factor)
        return Studentisation(estimate, distribution, problem.level)


class Studentisation:
    """An estimate and its distribution, which together can test any null.

    `critical_value` is the two-sided one of Wald / p.
    """

    def __init__(self, estimate: Estimate, distribution: Distribution, level: Level):
        self.estimate = estimate
        self.distribution = distribution
        self.level = level
        self.critical_value = distribution.critical_value(level.two_sided_alpha)

    def decide(self, null: Array) -> Decision:
        estimate = self.estimate
        statistic = estimate.statistic(null)
        value = se = variance = NOT_REPORTED
        interval = no_interval
        if len(null) == 1:
            value = estimate.value[:, 0]
            se = estimate.standard_error
            variance = estimate.raw_variance[:, 0, 0]
            interval = self._interval
        decision = Decision(
            ratio=self._ratio(statistic, null),
            statistic=statistic,
            critical_value=self.critical_value,
            pvalue=partial(self._p_value, statistic, null),
            interval=interval,
            estimate=value,
            se=se,
            variance=variance,
            covariance=estimate.variance,
            bandwidth=estimate.bandwidth,
            distribution=self.distribution,
        )
        if len(null) == 1:
            decision.offer_ratios(self._ratios_at)
        return decision

    def _ratio(self, statistic: Array, null: Array) -> Array:
        ratio = statistic / self.critical_value
        ratio[np.isinf(ratio)] = np.nan
        if self.level.one_sided:
            ratio *= self.level.sign * (self.estimate.value[:, 0] - null[..., 0]) > 0
        return ratio

    def _ratios_at(self, nulls: Array) -> Array:
        nulls = nulls.reshape(-1, 1, 1)  # The axes are the null, replication and restriction.
        return self._ratio(self.estimate.statistic(nulls), nulls)

    def _p_value(self, statistic: Array, null: Array) -> Array:
        two_sided = self.distribution.p_value(statistic)
        if not self.level.one_sided:
            return two_sided
        return one_sided_p_value(two_sided, self.estimate.value[:, 0] - null[0], self.level)

    def _interval(self) -> tuple[Array, Array]:
        half_width = self.estimate.standard_error * np.sqrt(self.critical_value)
        return interval_around(self.estimate.value[:, 0], half_width, self.level)


def interval_around(estimate: Array, half_width: Array, level: Level) -> tuple[Array, Array]:
    """The values that are not rejected. They have no end on one side if the test is one-sided."""
    if level.alternative == "less":
        return np.full(1, -np.inf), estimate + half_width
    if level.alternative == "greater":
        return estimate - half_width, np.full(1, np.inf)
    return estimate - half_width, estimate + half_width
