"""The Wald test: a long-run variance estimator, a bandwidth rule and a reference distribution."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import nan
from typing import Literal

import numpy as np

from harsim.bandwidth.base import Rule
from harsim.dgp.base import DGP
from harsim.errors import require
from harsim.inference.critical_values import Asymptotic, Normal, Statistic
from harsim.inference.exact import quadratic_rate
from harsim.inference.fit import Fit
from harsim.inference.gmm import SecondStep, second_step
from harsim.inference.protocol import Decision, Level, Problem
from harsim.inference.studentised import Estimate, Studentised
from harsim.linalg import Array, sandwich
from harsim.lrv.base import Estimator
from harsim.lrv.scores import Scores
from harsim.reference.distributions import Distribution
from harsim.sample import ModelShape

FitName = Literal["one_step", "two_step", "conventional_gmm"]


@dataclass(frozen=True, kw_only=True)
class Wald(Studentised):
    """After OLS, 2SLS or two-step GMM."""

    estimator: Estimator
    rule: Rule | None
    reference: Asymptotic
    fit: FitName
    small_sample: bool
    null_imposed: bool

    def without_set_up(self) -> "Wald":
        if self.reference.is_estimators_limit:
            return replace(self, reference=Normal(name="normal"))
        return self

    @property
    def smoothing(self) -> str | None:
        return self.estimator.smoothing

    @property
    def imposes_null(self) -> bool:
        return self.null_imposed

    @property
    def needs_units(self) -> bool:
        return self.estimator.needs_units

    @property
    def uses_first_step(self) -> bool:
        return self.fit == "one_step"

    def preset_bandwidth(self, T: int, units: int, p: int, alpha: float) -> float | None:
        """The bandwidth, or None if it depends on the data. NaN if the estimator has none."""
        if self.rule is None:
            return self.estimator.bandwidth_without_rule(units)
        return self.rule.preset(self.estimator, T, p, alpha)

    def bandwidth(
        self,
        T: int,
        units: int,
        p: int,
        alpha: float,
        vector: Callable[[], Scores],
        influence: Callable[[], Scores],
    ) -> Array:
        """The bandwidths, (n,) or (1,). Only the series that the rule looks at are built."""
        if (preset := self.preset_bandwidth(T, units, p, alpha)) is not None:
            return np.array([float(preset)])
        rule, estimator = self.rule, self.estimator
        assert rule is not None
        scores = influence() if rule.per_hypothesis else estimator.prewhitened(vector())[0]
        return scores.once((rule, estimator, alpha), lambda: rule.choose(scores, estimator, alpha))

    def _sample_factor(self, n_obs: int, k: int) -> float:
        return n_obs / (n_obs - k) if self.small_sample else 1.0

    def estimate(self, fit: Fit, R: Array, alpha: float, null: Array) -> Estimate:
        estimator, factor = self.estimator, self._sample_factor(fit.n_obs, R.shape[1])
        if self.fit != "one_step":
            step = self._second_step(fit, alpha)
            variance = factor * sandwich(R, step.variance)
            value = step.coefficients @ R.T
            return Estimate(value, variance, variance, fit.n_obs, step.bandwidth, step.j_statistic)

        residuals = fit.restricted_residuals(R, null) if self.null_imposed else None

        def vector() -> Scores:
            return fit.scores(residuals)

        def influence() -> Scores:
            return fit.influence(R, residuals, pooled=not estimator.needs_units)

        bandwidth = self.bandwidth(fit.T, fit.sample.units, len(R), alpha, vector, influence)
        if estimator.needs_score_vector or estimator.prewhitens:
            raw = variance = estimator.estimate_combinations(vector(), fit.loading(R), bandwidth)
        else:
            series = influence()
            raw = estimator.estimate(series, bandwidth)
            variance = estimator.for_test(raw, series, bandwidth)
        value = fit.coefficients @ R.T
        return Estimate(value, factor * variance, factor * raw, fit.n_obs, bandwidth)

    def distribution(self, problem: Problem, estimate: Estimate) -> Distribution:
        fit, (p, k) = problem.fit, problem.R.shape
        gmm = fit.overidentification, estimate.j_statistic
        statistic = Statistic(self.estimator, estimate.bandwidth, fit.T, p, fit.n_obs - k, *gmm)
        return self.reference.distribution(statistic)

    def covariance(self, fit: Fit, alpha: float) -> Array | None:
        several = fit.coefficients.shape[1] > 1
        return None if several and self.estimator.univariate else super().covariance(fit, alpha)

    def _second_step(self, fit: Fit, alpha: float) -> SecondStep:
        """The two-step GMM fit, which all hypotheses share."""
        conventional = self.fit == "conventional_gmm"

        def moments() -> Scores:
            return fit.scores(centred=not conventional)

        def compute() -> SecondStep:
            bandwidth = self.bandwidth(fit.T, fit.sample.units, 1, alpha, moments, moments)
            return second_step(fit, self.estimator, bandwidth, conventional=conventional)

        return fit.once((self.estimator, self.rule, self.fit, alpha), compute)

    def j_test(self, fit: Fit, alpha: float) -> Decision:
        step, q = self._second_step(fit, alpha), fit.overidentification
        residual_df = fit.n_obs - fit.coefficients.shape[1]
        distribution = self.reference.distribution(
            Statistic(self.estimator, step.bandwidth, fit.T, q, residual_df)
        )
        statistic, critical = step.j_statistic / q, distribution.critical_value(alpha)
        return Decision(
            ratio=np.where(np.isinf(statistic), np.nan, statistic) / critical,
            statistic=statistic,
            critical_value=critical,
            pvalue=lambda: distribution.p_value(statistic),
            bandwidth=step.bandwidth,
            distribution=distribution,
        )

    def exact_rate(self, dgp: DGP, T: int, alpha: float, shift: float, adjusted: bool) -> float:
        bandwidth = self.preset_bandwidth(T, dgp.shape(T).units, 1, alpha)
        if bandwidth is None or self.fit != "one_step" or not self.estimator.quadratic:
            return nan
        statistic = Statistic(self.estimator, np.array([float(bandwidth)]), T, 1, T - 1)
        critical = float(self.reference.distribution(statistic).critical_value(alpha)[0])
        c, size = critical * self._sample_factor(T, 1), alpha if adjusted else nan
        return quadratic_rate(self.estimator, float(bandwidth), dgp, T, shift, c=c, size=size)

    def check(self, shape: ModelShape, p: int, level: Level) -> None:
        super().check(shape, p, level)
        estimator, rule, T, m = self.estimator, self.rule, shape.T, shape.n_instruments
        if rule:
            rule.check(estimator)
        require(
            p == 1 or not estimator.univariate,
            f"The {estimator.name} estimator tests one restriction at a time, not {p}. "
            "Test them one by one, or choose another estimator.",
        )
        two_steps = self.fit != "one_step"
        if two_steps:
            self._check_two_steps()
        bandwidth = self.preset_bandwidth(T, shape.units, p, level.alpha)
        if rule and bandwidth is None:
            least = rule.least_T(p if rule.per_hypothesis else m)
            require(
                least <= T,
                f"T = {T} is too small for the {rule.name} rule, which needs T >= {least} here.",
            )
        require(
            2 * m + 1 < T or not estimator.prewhitens,
            f"T = {T} is too small to prewhiten {m} series. That needs {2 * m + 2} observations.",
        )
        n_series = m if estimator.needs_score_vector or two_steps else p
        estimator.check(shape.n_obs if estimator.needs_units else T, n_series, bandwidth)
        self.reference.check(
            estimator, bandwidth, T, min(p + two_steps * shape.overidentification, m)
        )

    def check_j_test(self, shape: ModelShape, alpha: float) -> None:
        require(
            shape.overidentification > 0,
            "The J test needs more instruments than coefficients. Add instruments, or drop "
            "hypothesis=J for this model.",
        )
        if self.fit == "one_step":
            super().check_j_test(shape, alpha)
        self.check(shape, shape.overidentification, Level(alpha))

    def _check_two_steps(self) -> None:
        estimator, key = self.estimator, f"fit={self.fit}"
        require(
            not (estimator.univariate or estimator.needs_units or estimator.prewhitens),
            f"{key} needs a weighting matrix from a kernel without prewhitening, a series or "
            f"varhac. Replace the {estimator.name} estimator or its options.",
        )
        require(
            not (self.rule and self.rule.per_hypothesis),
            f"{key} uses one bandwidth for all hypotheses, and this rule gives one for each. "
            "Use bandwidth=amse with a series, or bandwidth=newey_west with a kernel.",
        )
        require(not self.null_imposed, f"null_imposed=true is for fit=one_step, not {key}.")
        require(
            self.reference.suits_gmm(estimator, self.fit == "conventional_gmm"),
            f"{key} with the {estimator.name} estimator has no {self.reference.name} distribution. "
            "Set reference=normal, or use fit=two_step and reference=fixed_smoothing with a kernel "
            "or a series.",
        )
