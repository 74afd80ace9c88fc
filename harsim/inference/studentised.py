"""Tests that compare an estimate with its estimated variance."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from harsim.inference.fit import Fit
from harsim.inference.protocol import MISSING, Decision, Level, Method, Problem, one_sided_p_value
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
    def estimate(self, fit: Fit, R: Array, alpha: float, null: Array) -> Estimate:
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

    def covariance(self, fit: Fit, alpha: float) -> Array | None:
        k = fit.coefficients.shape[1]
        return self.estimate(fit, np.eye(k), alpha, np.zeros(k)).variance

    def decide(self, problem: Problem, null: Array) -> Decision:
        level = problem.level

        def infer() -> tuple[Estimate, Distribution, Array]:
            # Ye and Sun suggest the two-sided bandwidth for one-sided tests too.
            estimate = self.estimate(problem.fit, problem.R, level.alpha, null)
            distribution = self.distribution(problem, estimate)
            return estimate, distribution, distribution.critical_value(level.two_sided_alpha)

        if self.imposes_null:
            return replace(
                wald_decision(*infer(), level, null), interval=lambda: (MISSING, MISSING)
            )
        return wald_decision(*problem.once("estimate", infer), level, null)


def wald_decision(
    found: Estimate, distribution: Distribution, critical: Array, level: Level, null: Array
) -> Decision:
    """`critical` is the two-sided critical value of Wald / p."""
    statistic = found.statistic(null)
    ratio = statistic / critical
    ratio[np.isinf(ratio)] = np.nan
    if level.one_sided:
        distance = found.value[:, 0] - null[0]
        ratio *= level.sign * distance > 0

    def pvalue() -> Array:
        two_sided = distribution.p_value(statistic)
        return one_sided_p_value(two_sided, distance, level) if level.one_sided else two_sided

    def interval() -> tuple[Array, Array]:
        return interval_around(found.value[:, 0], found.standard_error * np.sqrt(critical), level)

    single = len(null) == 1
    return Decision(
        ratio=ratio,
        statistic=statistic,
        critical_value=critical,
        pvalue=pvalue,
        interval=interval if single else lambda: (MISSING, MISSING),
        estimate=found.value[:, 0] if single else MISSING,
        se=found.standard_error if single else MISSING,
        variance=found.raw_variance[:, 0, 0] if single else MISSING,
        covariance=found.variance,
        bandwidth=found.bandwidth,
        distribution=distribution,
    )


def interval_around(estimate: Array, half_width: Array, level: Level) -> tuple[Array, Array]:
    """The values that are not rejected. They have no end on one side if the test is one-sided."""
    endless = np.full(1, np.inf)
    lower = -endless if level.alternative == "less" else estimate - half_width
    return lower, endless if level.alternative == "greater" else estimate + half_width
