"""A method: a long-run variance estimator, a bandwidth rule and a reference distribution."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from harsim.bandwidth.base import Rule
from harsim.inference.fit import Fit
from harsim.inference.gmm import SecondStep, second_step
from harsim.inference.outcome import JOutcome, Outcome
from harsim.linalg import Array, sandwich
from harsim.lrv.base import Estimator
from harsim.lrv.bias_corrected import AMatrix
from harsim.lrv.groups import Grouped, IbragimovMuller, group_edges
from harsim.lrv.scores import Scores
from harsim.lrv.whole import as_smoothed, prewhitens, projected_variance
from harsim.reference.references import Reference


@dataclass(frozen=True, kw_only=True)
class Method:
    """One way to test. `inference.suitability` says whether it suits a model."""

    estimator: Estimator
    rule: Rule | None
    reference: Reference
    fit: Literal["one_step", "two_step", "conventional_gmm"]
    small_sample: bool
    null_imposed: bool

    def preset_bandwidth(self, T: int, units: int = 1) -> float | None:
        """The bandwidth if it is known in advance, NaN if there is none, else None."""
        if isinstance(self.estimator, Grouped):
            return self.estimator.count(units)
        return self.rule.preset(self.estimator, T) if self.rule else np.nan

    def bandwidth(
        self,
        T: int,
        alpha: float,
        whole: Callable[[], Scores],
        projected: Callable[[], Scores],
        units: int = 1,
    ) -> Array:
        """The bandwidths, (n,) or (1,). Only the scores that the rule looks at are built."""
        preset = self.preset_bandwidth(T, units)
        if preset is not None:
            return np.array([float(preset)])
        rule, estimator = self.rule, self.estimator
        assert rule is not None
        scores = projected() if rule.projected else as_smoothed(estimator, whole())[0]
        return scores.once((rule, estimator, alpha), lambda: rule.choose(scores, estimator, alpha))

    def infer(self, fit: Fit, R: Array, alpha: float, null: Array | None = None) -> Outcome:
        """Estimate R theta, for R of shape (p, k). `null` matters only if it is imposed."""
        if self.fit != "one_step":
            return self._after_two_steps(fit, R, alpha)
        if isinstance(self.estimator, IbragimovMuller):
            return self._from_groups(fit, R, self.estimator)
        residuals = None
        if self.null_imposed:
            assert null is not None
            residuals = fit.restricted_residuals(R, null)
        estimator = self.estimator

        def whole() -> Scores:
            return fit.scores(residuals)

        def projected() -> Scores:
            return fit.influence(R, residuals, pooled=not isinstance(estimator, Grouped))

        bandwidth = self.bandwidth(fit.T, alpha, whole, projected, fit.sample.units)
        if estimator.whole_vector or prewhitens(estimator):
            raw = projected_variance(estimator, whole(), fit.loading(R), bandwidth)
        else:
            raw = estimator.estimate(projected(), bandwidth)
        variance = raw
        if isinstance(estimator, AMatrix):
            variance = estimator.fall_back(raw, projected(), bandwidth)
        factor = self.sample_factor(fit.n_obs, R.shape[1])
        distribution = self.reference.distribution(estimator, bandwidth, fit.T, len(R))
        estimate = fit.coefficients @ R.T
        return Outcome(
            estimate, factor * variance, factor * raw, fit.n_obs, bandwidth, distribution
        )

    def sample_factor(self, n_obs: int, n_coefficients: int) -> float:
        return n_obs / (n_obs - n_coefficients) if self.small_sample else 1.0

    def second_step(self, fit: Fit, alpha: float) -> SecondStep:
        """The two-step GMM fit, which all hypotheses share."""
        conventional = self.fit == "conventional_gmm"

        def scores() -> Scores:
            return fit.scores(centred=not conventional)

        def compute() -> SecondStep:
            bandwidth = self.bandwidth(fit.T, alpha, scores, scores)
            return second_step(fit, self.estimator, bandwidth, conventional=conventional)

        return fit.once((self.estimator, self.rule, self.fit, alpha), compute)

    def j_test(self, fit: Fit, alpha: float) -> JOutcome:
        """The test of the overidentifying restrictions."""
        step, q = self.second_step(fit, alpha), fit.overidentification
        distribution = self.reference.distribution(self.estimator, step.bandwidth, fit.T, q)
        return JOutcome(step.j_statistic / q, step.bandwidth, distribution)

    def _after_two_steps(self, fit: Fit, R: Array, alpha: float) -> Outcome:
        step, p = self.second_step(fit, alpha), len(R)
        distribution = self.reference.distribution_after_gmm(
            self.estimator, step.bandwidth, fit.T, p, fit.overidentification, step.j_statistic
        )
        variance = self.sample_factor(fit.n_obs, R.shape[1]) * sandwich(R, step.variance)
        return Outcome(
            step.coefficients @ R.T, variance, variance, fit.n_obs, step.bandwidth, distribution
        )

    def _from_groups(self, fit: Fit, R: Array, estimator: IbragimovMuller) -> Outcome:
        groups = estimator.count(fit.sample.units)

        def fit_groups() -> Array:
            spans = pairwise(group_edges(fit.n_obs, groups).tolist())
            return np.stack([fit.within(*span).coefficients for span in spans], axis=-1)

        estimates = R @ fit.once(("groups", groups), fit_groups)
        variance = estimates.var(axis=-1, ddof=1, keepdims=True) * fit.n_obs / groups
        bandwidth = np.array([float(groups)])
        distribution = self.reference.distribution(estimator, bandwidth, fit.T, 1)
        return Outcome(
            estimates.mean(axis=-1), variance, variance, fit.n_obs, bandwidth, distribution
        )
