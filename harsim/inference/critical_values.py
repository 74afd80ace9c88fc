"""The choices of the `reference` key that need no resampling."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harsim.errors import require
from harsim.inference.given_regressors import LARGEST_T, distribution_given_regressors
from harsim.inference.protocol import Method, Problem
from harsim.inference.studentised import Studentised
from harsim.linalg import Array
from harsim.lrv.base import Estimator, SunDegrees
from harsim.reference.distributions import ChiSquared, Distribution, Rescaled, ScaledF
from harsim.sample import ModelShape


@dataclass(frozen=True)
class Statistic:
    """What a reference distribution may depend on. `estimator` is None for a classical test.

    A Wald test also gives its `problem`, and the `factor` by which it has multiplied the variance.
    """

    estimator: Estimator | None
    bandwidth: Array
    T: int
    p: int
    residual_df: int
    overidentification: int = 0
    j_statistic: Array | None = None
    problem: Problem | None = None
    factor: float = 1.0


@dataclass(frozen=True, kw_only=True)
class Reference(ABC):
    """A source of critical values, as `reference` names it. Its fields are its config keys."""

    name: str

    #: What tables and figures call it. If this is empty, they use its name.
    title: ClassVar[str] = ""
    #: Whether it is the estimator's own limit distribution, which a label need not name.
    is_estimators_limit: ClassVar[bool] = False
    #: Whether it holds for any regressors, a trend among them.
    allows_for_regressors: ClassVar[bool] = False

    @abstractmethod
    def calibrate(self, make: Callable[["Asymptotic"], Studentised]) -> Method:
        """The test that `make` builds, with these critical values."""

    def footnote(self, T: int) -> str:
        """What a regression table on T observations needs to say of these critical values."""
        return ""


class Asymptotic(Reference):
    """Critical values from a distribution that is known without resampling."""

    #: Whether it suits a test that has no long-run variance estimator.
    classical: ClassVar[bool] = True
    #: A clause that says why it works only after a linear regression, if that is so.
    need_for_regression: ClassVar[str] = ""
    #: The `Method.cost` of a Wald test that uses it.
    cost: ClassVar[int] = 1

    def calibrate(self, make: Callable[["Asymptotic"], Studentised]) -> Method:
        return make(self)

    @abstractmethod
    def distribution(self, statistic: Statistic) -> Distribution: ...

    def check(self, estimator: Estimator, bandwidth: float | None, T: int, p: int) -> None:
        """Refuse an estimator, or a bandwidth known in advance, that has no such distribution."""

    def check_fit(self, shape: ModelShape, two_steps: bool, null_imposed: bool) -> None:
        """Refuse a model, or a way of fitting it, after which the distribution does not hold."""

    def suits_gmm(self, estimator: Estimator, conventional: bool) -> bool:
        """Whether it holds after two-step GMM that this estimator weights."""
        return True

    def check_classical(self, method: str) -> None:
        require(
            self.classical,
            f"reference={self.name} needs a long-run variance estimator, and {method} has none. "
            "Use reference=t, normal or bootstrap for it.",
        )


class Normal(Asymptotic):
    """Normal and chi-squared critical values."""

    title = "normal"

    def distribution(self, statistic: Statistic) -> Distribution:
        return ChiSquared(statistic.p)


class ResidualT(Asymptotic):
    """t(T - k) and F(p, T - k), as in the classical regression and in Stata's `newey`."""

    title = "Student's t"

    def distribution(self, statistic: Statistic) -> Distribution:
        return ScaledF(statistic.p, np.array([float(statistic.residual_df)]), np.ones(1))


class FixedSmoothing(Asymptotic):
    """The estimator's own limit: fixed-b, t and F, or normal for a parametric estimator."""

    title = "fixed-smoothing"
    is_estimators_limit = True
    classical = False

    def distribution(self, statistic: Statistic) -> Distribution:
        estimator = statistic.estimator
        assert estimator is not None
        if statistic.j_statistic is None:
            return self._one_step(estimator, statistic.bandwidth, statistic.T, statistic.p)
        return estimator.limit_after_gmm(
            statistic.bandwidth,
            statistic.T,
            statistic.p,
            statistic.overidentification,
            statistic.j_statistic,
        )

    def _one_step(self, estimator: Estimator, bandwidth: Array, T: int, p: int) -> Distribution:
        return estimator.limit(bandwidth, T, p)

    def check(self, estimator: Estimator, bandwidth: float | None, T: int, p: int) -> None:
        estimator.check_limit(bandwidth, T, p)

    def suits_gmm(self, estimator: Estimator, conventional: bool) -> bool:
        return estimator.has_gmm_limit and not (conventional and estimator.smoothing)


@dataclass(frozen=True, kw_only=True)
class SunF(FixedSmoothing):
    """Sun's (2014) approximation of the fixed-b limit by kappa F(p, K). Exact for a series."""

    degrees: SunDegrees

    title = "Sun's F"
    is_estimators_limit = False

    def _one_step(self, estimator: Estimator, bandwidth: Array, T: int, p: int) -> Distribution:
        return estimator.f_approximation(bandwidth, T, p, self.degrees)

    def check(self, estimator: Estimator, bandwidth: float | None, T: int, p: int) -> None:
        self._one_step(estimator, np.array([float(T)]), T, 1)  # This raises if there is none.

    def suits_gmm(self, estimator: Estimator, conventional: bool) -> bool:
        return estimator.smoothing == "K" and not conventional


class GivenRegressors(Asymptotic):
    """The exact distribution for the regressors at hand, under independent Gaussian errors."""

    title = "design"
    allows_for_regressors = True
    classical = False
    need_for_regression = "reference=design computes its critical values from the regressors"
    cost = 100

    def distribution(self, statistic: Statistic) -> Distribution:
        estimator, problem = statistic.estimator, statistic.problem
        assert estimator is not None and problem is not None
        fit = problem.fit.regression(self.need_for_regression)
        distribution = distribution_given_regressors(
            estimator, statistic.bandwidth, fit, problem.R, problem.needed
        )
        return Rescaled(distribution, np.array([statistic.factor]))

    def check_fit(self, shape: ModelShape, two_steps: bool, null_imposed: bool) -> None:
        require(
            not (shape.instrumented or two_steps),
            "reference=design holds the regressors fixed, so it is for least squares, and not for "
            "instruments or two-step GMM. Use reference=fixed_smoothing.",
        )
        require(
            not shape.effects,
            "reference=design does not allow for the dummies of fixed effects. Use "
            "reference=fixed_smoothing.",
        )
        require(
            not null_imposed,
            "reference=design needs a variance estimate that is independent of the coefficients, "
            "and with null_imposed=true it is not. Leave out one of the two.",
        )

    def check(self, estimator: Estimator, bandwidth: float | None, T: int, p: int) -> None:
        require(
            not (estimator.is_kernel and estimator.needs_units),
            f"reference=design is for one series, or a panel's sum, and not "
            f"{estimator.need_for_panel}. Use reference=normal.",
        )
        kind = "prewhitened " if estimator.prewhitens else ""
        require(
            estimator.has_pair_weights,
            "reference=design needs the fixed weights of a series, or of a kernel without "
            f"prewhitening, and the {kind}{estimator.name} estimator is neither. Choose one of "
            "those, or use reference=fixed_smoothing.",
        )
        require(
            T <= LARGEST_T,
            f"reference=design is computed up to T = {LARGEST_T:,}, as its work grows with T^3, "
            f"and here T = {T:,}. Use reference=fixed_smoothing, or fewer periods.",
        )

    def footnote(self, T: int) -> str:
        return (
            "P-values and intervals use the distribution for these regressors and bandwidths under "
            "independent normal errors, which has no degrees of freedom."
        )
