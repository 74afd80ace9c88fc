"""The choices of the `reference` key that need no resampling."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harsim.errors import require
from harsim.inference.protocol import Method
from harsim.inference.studentised import Studentised
from harsim.linalg import Array
from harsim.lrv.base import Estimator, SunDegrees
from harsim.reference.distributions import ChiSquared, Distribution, ScaledF


@dataclass(frozen=True)
class Statistic:
    """What a reference distribution may depend on. `estimator` is None for a classical test."""

    estimator: Estimator | None
    bandwidth: Array
    T: int
    p: int
    residual_df: int
    overidentification: int = 0
    j_statistic: Array | None = None


@dataclass(frozen=True, kw_only=True)
class Reference(ABC):
    """A source of critical values, as `reference` names it. Its fields are its config keys."""

    name: str

    #: What tables and figures call it. If this is empty, they use its name.
    title: ClassVar[str] = ""
    #: Whether it is the estimator's own limit distribution, which a label need not name.
    is_estimators_limit: ClassVar[bool] = False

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

    def calibrate(self, make: Callable[["Asymptotic"], Studentised]) -> Method:
        return make(self)

    @abstractmethod
    def distribution(self, statistic: Statistic) -> Distribution: ...

    def check(self, estimator: Estimator, bandwidth: float | None, T: int, p: int) -> None:
        """Refuse an estimator, or a bandwidth known in advance, that has no such distribution."""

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
