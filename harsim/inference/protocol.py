"""The one interface of every test: samples, restrictions, null and level in, decisions out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import nan
from typing import ClassVar, Literal

import numpy as np

from harsim.dgp.base import DGP
from harsim.errors import HarsimError, require
from harsim.inference.exact import ExactTest
from harsim.inference.fit import Fit
from harsim.inference.model import FittedModel, no_regression
from harsim.linalg import Array
from harsim.memo import Memo
from harsim.reference.distributions import Distribution
from harsim.sample import ModelShape

Alternative = Literal["two_sided", "greater", "less"]

#: Stands, in every replication, for a number that a method does not report.
NOT_REPORTED = np.full(1, nan)


def not_reported() -> Array:
    return NOT_REPORTED


def no_interval() -> tuple[Array, Array]:
    return NOT_REPORTED, NOT_REPORTED


def _no_remark() -> str:
    return ""


@dataclass(frozen=True)
class Level:
    """The significance level of a test, and the side on which it rejects."""

    alpha: float
    alternative: Alternative = "two_sided"

    @property
    def one_sided(self) -> bool:
        return self.alternative != "two_sided"

    def is_false_null(self, distance: float) -> bool:
        """Whether the null is false when the true value lies this far above it."""
        if self.one_sided:
            return self.sign * distance > 0
        return distance != 0

    @property
    def two_sided_alpha(self) -> float:
        """The level of the symmetric two-sided test that has the same critical value."""
        return 2 * self.alpha if self.one_sided else self.alpha

    @property
    def sign(self) -> float:
        """The sign of an estimate's distance from the null that counts against it."""
        return -1.0 if self.alternative == "less" else 1.0


class Problem(Memo):
    """Restrictions R (p, k) to test in a batch of fits. It remembers work that all nulls share.

    `dgp` is None for real data. Only the first `needed` of the `n` replications are looked at, so
    a slow method may leave the others as NaN.
    """

    def __init__(
        self,
        fit: FittedModel,
        R: Array,
        level: Level,
        dgp: DGP | None = None,
        needed: int | None = None,
    ):
        super().__init__()
        self.fit = fit
        self.R = R
        self.level = level
        self.dgp = dgp
        self.n = fit.n
        self.needed = needed or self.n


@dataclass(frozen=True, kw_only=True)
class Decision:
    """What a method concludes in each replication. Arrays are (n,), or (1,) if all share a value.

    Attributes:
        ratio: The statistic over its critical value, or alpha over the p-value. The test rejects
            where this exceeds 1. It is NaN where there is no test.
        over_critical: The statistic over its critical value, if `ratio` may be something else. It
            is NaN where no positive critical value decides the test.
        pvalue: Gives the p-values. It is called only when they are wanted, as they can be slow.
        interval: Gives the lower and upper ends of the confidence interval, for one restriction.
        centre: The point about which the interval is stretched, if that is not the estimate.
        estimate, se: The method's own estimate of one restriction, and its standard error.
        variance: Its estimate of the variance of sqrt(N) times that, even where it is negative.
        covariance: (n, p, p), the same for any number of restrictions, as the test used it.
        bandwidth: S, K or the number of groups.
        distribution: What `statistic` is compared with, where that is known.
        extras: Any other numbers that the method reports, by name.
        remark: Gives a sentence that a reader of one sample's interval needs, or nothing.
        ratios_at: Gives `ratio` (m, n) at m other nulls of one restriction, which is quicker than
            deciding each. A copy that `replace` makes lacks it, since that may be another test.
    """

    ratio: Array
    over_critical: Array | None = None
    statistic: Array = field(default_factory=not_reported)
    critical_value: Array = field(default_factory=not_reported)
    pvalue: Callable[[], Array] = not_reported
    interval: Callable[[], tuple[Array, Array]] = no_interval
    centre: Array | None = None
    estimate: Array = field(default_factory=not_reported)
    se: Array = field(default_factory=not_reported)
    variance: Array = field(default_factory=not_reported)
    covariance: Array | None = None
    bandwidth: Array = field(default_factory=not_reported)
    distribution: Distribution | None = None
    extras: Mapping[str, Array] = field(default_factory=dict)
    remark: Callable[[], str] = _no_remark
    ratios_at: Callable[[Array], Array] | None = field(default=None, init=False)

    def offer_ratios(self, ratios_at: Callable[[Array], Array]) -> None:
        """Set `ratios_at`, on a decision that has just been made."""
        object.__setattr__(self, "ratios_at", ratios_at)


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A test. A subclass implements `decide`, and declares whatever else it can do.

    `critical_factor` multiplies its critical value, on the scale of `Decision.statistic`.
    """

    name: str
    critical_factor: float = 1.0

    #: What tables and figures call it. If this is empty, they use its name.
    title: ClassVar[str] = ""
    #: The `reference` that it gets unless a study names one. A test that takes none has None.
    default_reference: ClassVar[str | None] = None
    #: Whether it holds its size up to a unit root.
    allows_unit_root: ClassVar[bool] = False
    #: Whether it knows the true variance, so that it is the benchmark for power and no rival.
    is_oracle: ClassVar[bool] = False

    @abstractmethod
    def decide(self, problem: Problem, null: Array) -> Decision:
        """Test R theta = null, for a null of shape (p,)."""

    def check(self, shape: ModelShape, p: int, level: Level) -> None:
        """Refuse, before any work, a model or a number of restrictions that it cannot test."""
        if self.need_for_regression and not shape.is_regression:
            raise no_regression(self.need_for_regression)
        m = shape.n_instruments
        counted = "instruments" if shape.overidentification else "coefficients"
        if shape.effects:
            counted += f" and {shape.n_effects} fixed effects"
        least = m + shape.n_effects + 2
        require(
            least <= shape.n_obs,
            f"T = {shape.T} is too small for a model with {m} {counted}. "
            f"It needs at least {least} observations.",
        )

    @property
    def need_for_regression(self) -> str:
        """A clause that says why it works only on a linear regression.

        It is empty if a model's estimates, scores and loading are enough.
        """
        return f"The test {self.name!r} works on y and X themselves"

    def regression(self, fit: FittedModel) -> Fit:
        """The least-squares fit, for a method that has declared its `need_for_regression`."""
        return fit.regression(self.need_for_regression)

    def j_test(self, fit: FittedModel, alpha: float) -> Decision:
        """Test the overidentifying restrictions."""
        raise NotImplementedError

    def check_j_test(self, shape: ModelShape, alpha: float) -> None:
        raise HarsimError(
            "The J test needs two-step GMM. Use a method such as gmmhar, or set fit=two_step."
        )

    def covariance(self, fit: FittedModel, alpha: float) -> Array | None:
        """Its estimate (n, k, k) of the variance of sqrt(N) times all the coefficients, if any."""
        return None

    def exact_test(self, dgp: DGP, T: int, alpha: float) -> ExactTest | None:
        """Its two-sided test of a mean, if the rates of that may be known without simulation."""
        return None

    def without_set_up(self) -> "Method":
        """A method that costs as much for each replication, and needs no slow tables first."""
        return self

    @property
    def smoothing(self) -> str | None:
        """What its bandwidth is: "S", "K" or nothing."""
        return None

    @property
    def uses_first_step(self) -> bool:
        """Whether its estimate has the limiting variance of the model's own, such as OLS."""
        return False

    @property
    def equivariant(self) -> bool:
        """Whether it rejects outside an interval that moves one for one with the coefficients."""
        return False

    def has_one_estimate(self, p: int) -> bool:
        """Whether one estimate serves every null of p restrictions."""
        return self.equivariant

    @property
    def needs_trial(self) -> bool:
        """Whether what it declares is a user's claim, which `check_in_trial` must confirm."""
        return False

    def check_in_trial(self, problem: Problem, truth: Array) -> None:
        """Refuse, from a few of a study's samples, a claim that is false."""
        raise NotImplementedError

    @property
    def needs_residuals(self) -> bool:
        """Whether it is known to measure the noise by the residuals, which a perfect fit lacks."""
        return True

    @property
    def sees_restrictions(self) -> bool:
        """False for a user's function that does not ask which restrictions it is to test."""
        return True

    @property
    def sees_regressors(self) -> bool:
        """False for a user's function that does not ask for them, and so can only test a mean."""
        return True

    @property
    def cost(self) -> int:
        """Its rough time for a replication, in Wald tests. Above 1, it heeds `Problem.needed`."""
        return 1


def p_value_ratio(pvalue: Array, alpha: float) -> Array:
    """`Decision.ratio` for a test that rejects when its p-value is at most alpha."""
    return alpha * (1 + 1e-12) / np.maximum(pvalue, 1e-300)


def one_sided_p_value(two_sided: Array, distance: Array, level: Level) -> Array:
    """From a symmetric test's p-value, and the estimate less the null."""
    return np.where(level.sign * distance > 0, two_sided / 2, 1 - two_sided / 2)
