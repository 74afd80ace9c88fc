"""The Wald test: a long-run variance estimator, a bandwidth rule and a reference distribution."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from harsim.bandwidth.base import Rule
from harsim.dgp.base import DGP
from harsim.errors import FOR_PANEL_DATA, require
from harsim.inference.critical_values import Asymptotic, Normal, Statistic
from harsim.inference.exact import ExactTest, QuadraticTest
from harsim.inference.fit import Fit, NullImposed
from harsim.inference.gmm import SecondStep, second_step
from harsim.inference.model import FittedModel
from harsim.inference.protocol import Decision, Level, Problem
from harsim.inference.studentised import Estimate, Studentised
from harsim.linalg import Array, sandwich
from harsim.lrv.base import Estimator
from harsim.lrv.scores import Scores
from harsim.reference.distributions import Distribution
from harsim.sample import ModelShape, Sample

FitName = Literal["one_step", "two_step", "conventional_gmm"]


@dataclass(frozen=True, kw_only=True)
class Wald(Studentised):
    """It follows any model. Two-step GMM and an imposed null need a linear regression."""

    estimator: Estimator
    rule: Rule | None
    reference: Asymptotic
    fit: FitName
    small_sample: bool
    null_imposed: bool

    def without_set_up(self) -> "Wald":
        if self.reference.is_estimators_limit and self.estimator.may_tabulate_limit:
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

    @property
    def need_for_regression(self) -> str:
        if self.fit != "one_step":
            return f"fit={self.fit} estimates the model again with new weights"
        if self.null_imposed:
            return "null_imposed=true estimates the model again under the null"
        return self.reference.need_for_regression

    @property
    def cost(self) -> int:
        return self.reference.cost

    def preset_bandwidth(self, T: int, units: int, p: int, alpha: float) -> float | None:
        """The bandwidth, or None if it depends on the data. NaN if the estimator has none."""
        if self.rule is None:
            return self.estimator.bandwidth_without_rule(T, units)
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
        preset = self.preset_bandwidth(T, units, p, alpha)
        if preset is not None:
            return np.array([float(preset)])
        rule, estimator = self.rule, self.estimator
        assert rule is not None
        if rule.per_hypothesis:
            scores = influence()
        else:
            scores, _ = estimator.prewhitened(vector())
        return scores.once((rule, estimator, alpha), partial(rule.choose, scores, estimator, alpha))

    def _sample_factor(self, shape: ModelShape) -> float:
        return shape.n_obs / shape.residual_df if self.small_sample else 1.0

    def estimate(self, fit: FittedModel, R: Array, alpha: float, null: Array) -> Estimate:
        if self.fit != "one_step":
            return self._two_step_estimate(fit, R, alpha)
        if self.null_imposed:
            fit = NullImposed(self.regression(fit), R, null)

        estimator = self.estimator
        influence = partial(fit.influence, R)
        bandwidth = self.bandwidth(fit.T, fit.shape.units, len(R), alpha, fit.scores, influence)
        if estimator.needs_score_vector or estimator.prewhitens:
            raw = estimator.estimate_combinations(fit.scores(), fit.loading(R), bandwidth)
            variance = raw
        else:
            series = influence(pooled=not estimator.needs_units)
            raw = estimator.estimate(series, bandwidth)
            variance = estimator.for_test(raw, series, bandwidth)
        factor = self._sample_factor(fit.shape)
        value = fit.coefficients @ R.T
        return Estimate(value, factor * variance, factor * raw, fit.n_obs, bandwidth)

    def _two_step_estimate(self, fit: FittedModel, R: Array, alpha: float) -> Estimate:
        step = self._second_step(fit, alpha)
        variance = self._sample_factor(fit.shape) * sandwich(R, step.variance)
        value = step.coefficients @ R.T
        return Estimate(value, variance, variance, fit.n_obs, step.bandwidth, step.j_statistic)

    def distribution(self, problem: Problem, estimate: Estimate) -> Distribution:
        fit = problem.fit
        statistic = Statistic(
            self.estimator,
            estimate.bandwidth,
            fit.T,
            len(problem.R),
            residual_df=fit.shape.residual_df,
            overidentification=fit.shape.overidentification,
            j_statistic=estimate.j_statistic,
            problem=problem,
            factor=self._sample_factor(fit.shape),
        )
        return self.reference.distribution(statistic)

    def covariance(self, fit: FittedModel, alpha: float) -> Array | None:
        if self.estimator.univariate and fit.coefficients.shape[1] > 1:
            return None
        return super().covariance(fit, alpha)

    def _second_step(self, fit: FittedModel, alpha: float) -> SecondStep:
        """The two-step GMM fit, which all hypotheses share."""

        def compute() -> SecondStep:
            first_step = self.regression(fit)
            conventional = self.fit == "conventional_gmm"
            moments = partial(first_step.scores, centred=not conventional)
            bandwidth = self.bandwidth(fit.T, fit.shape.units, 1, alpha, moments, moments)
            return second_step(first_step, self.estimator, bandwidth, conventional=conventional)

        return fit.once((self.estimator, self.rule, self.fit, alpha), compute)

    def j_test(self, fit: FittedModel, alpha: float) -> Decision:
        step = self._second_step(fit, alpha)
        q = fit.shape.overidentification
        distribution = self.reference.distribution(
            Statistic(self.estimator, step.bandwidth, fit.T, q, fit.shape.residual_df)
        ).times(self.critical_factor)
        statistic = step.j_statistic / q
        critical = distribution.critical_value(alpha)
        return Decision(
            ratio=np.where(np.isinf(statistic), np.nan, statistic) / critical,
            statistic=statistic,
            critical_value=critical,
            pvalue=partial(distribution.p_value, statistic),
            bandwidth=step.bandwidth,
            distribution=distribution,
        )

    def exact_test(self, dgp: DGP, T: int, alpha: float) -> ExactTest | None:
        bandwidth = self.preset_bandwidth(T, dgp.shape(T).units, 1, alpha)
        if bandwidth is None or self.fit != "one_step" or not self.estimator.quadratic:
            return None
        mean = Fit(Sample(np.zeros((1, T)), np.ones((1, 1, T))))
        factor = self._sample_factor(mean.shape)
        statistic = Statistic(
            self.estimator,
            np.array([float(bandwidth)]),
            T,
            1,
            residual_df=T - 1,
            problem=Problem(mean, np.ones((1, 1)), Level(alpha)),
            factor=factor,
        )
        critical = float(self.reference.distribution(statistic).critical_value(alpha)[0])
        return QuadraticTest(self.estimator, float(bandwidth), dgp, T, alpha, critical * factor)

    def check(self, shape: ModelShape, p: int, level: Level) -> None:
        super().check(shape, p, level)
        estimator, rule = self.estimator, self.rule
        T, m = shape.T, shape.n_instruments
        self._check_panel(shape)
        if rule:
            rule.check(estimator)
        require(
            p == 1 or not estimator.univariate,
            f"The {estimator.name} estimator tests one restriction at a time, not {p}. "
            "Test them one by one, or choose another estimator.",
        )
        two_steps = self.fit != "one_step"
        self.reference.check_fit(shape, two_steps, self.null_imposed)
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
        require(
            n_series < T or estimator.needs_units,
            f"T = {T} is too small for {n_series} series that are summed over a panel's units. "
            "Raise T, or test fewer restrictions.",
        )
        # A bandwidth counts periods, and without one the groups are made of all the observations.
        length = T if estimator.smoothing or not estimator.needs_units else shape.n_obs
        estimator.check(length, n_series, bandwidth)
        # The limit after two-step GMM also involves the overidentifying restrictions.
        n_restrictions = p
        if two_steps:
            n_restrictions += shape.overidentification
        self.reference.check(estimator, bandwidth, T, min(n_restrictions, m))

    def check_j_test(self, shape: ModelShape, alpha: float) -> None:
        require(
            shape.overidentification > 0,
            "The J test needs more instruments than coefficients. Add instruments, or drop "
            "hypothesis=J for this model.",
        )
        if self.fit == "one_step":
            super().check_j_test(shape, alpha)
        self.check(shape, shape.overidentification, Level(alpha))

    def _check_panel(self, shape: ModelShape) -> None:
        estimator = self.estimator
        if shape.units == 1:
            require(
                not estimator.need_for_panel,
                f"{estimator.need_for_panel} needs a panel, which in a study is dgp=panel. "
                f"{FOR_PANEL_DATA}",
            )
            return
        estimator.check_panel(shape)
        require(
            shape.units > 2 or shape.effects in (None, "unit") or not estimator.needs_units,
            "Without their time effects, two units are mirror images, so they say nothing of how "
            "units differ. Raise dgp.units.",
        )

    def _check_two_steps(self) -> None:
        estimator = self.estimator
        key = f"fit={self.fit}"
        require(
            not (estimator.univariate or estimator.needs_units or estimator.prewhitens),
            f"{key} needs a weighting matrix from a kernel without prewhitening, a series or "
            f"varhac, on a panel's summed scores. Replace the {estimator.name} estimator or its "
            "options.",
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
