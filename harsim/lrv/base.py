"""What every long-run variance estimator declares and does."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import inf, nan
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from harsim.errors import HarsimError
from harsim.linalg import Array, combine, sandwich
from harsim.lrv.scores import Scores
from harsim.reference.distributions import Distribution
from harsim.reference.kernel_limit import KernelConstants
from harsim.sample import ModelShape

SunDegrees = Literal["command", "article"]


class PairWeights(NamedTuple):
    """The matrix W for which the estimate from a series v is v'Wv / T, averaged over G blocks.

    Attributes:
        between: (G, G), the mean of W between each two blocks. For blocks of one period it is W.
        within: (G,), how far W's diagonal exceeds that mean within each block.
        is_root: Whether `between` is given as a root F (r, G) with r < G, and stands for F'F.
    """

    between: Array
    within: Array
    is_root: bool = False

    @property
    def exist(self) -> bool:
        """False at a bandwidth that the estimator cannot use."""
        return bool(np.isfinite(self.within).all())


@dataclass(frozen=True, kw_only=True)
class Estimator(ABC):
    """A long-run variance estimator. Its fields are its config keys."""

    name: str

    #: What tables and figures call it. If this is empty, they use its name.
    title: ClassVar[str] = ""
    #: What the header of a regression table calls it. If this is empty, the header uses its name.
    regression_title: ClassVar[str] = ""
    #: Other names for it on data, such as Stata's.
    spellings: ClassVar[tuple[str, ...]] = ()
    #: What its bandwidth is: a lag scale S, a number of series terms K, or nothing.
    smoothing: ClassVar[Literal["S", "K"] | None] = None
    #: It weights lag j by k(j / S), and does not merely take a kernel's bandwidth.
    is_kernel: ClassVar[bool] = False
    #: Lag S is the last that has weight. For other kernels, "m lags" means S = m + 1.
    bandwidth_is_last_lag: ClassVar[bool] = False
    #: The bandwidth rule that is used when a study names none.
    default_rule: ClassVar[str | None] = None
    #: Its test fits the model to each group, and compares those estimates.
    fits_each_group: ClassVar[bool] = False
    #: It handles one series, so it tests one restriction at a time.
    univariate: ClassVar[bool] = False
    #: It must see the score vector, and not only the influence function of the hypothesis.
    needs_score_vector: ClassVar[bool] = False
    #: It implements `limit_after_gmm`.
    has_gmm_limit: ClassVar[bool] = False
    #: Whether its limit distribution may need tables that are slow to compute.
    may_tabulate_limit: ClassVar[bool] = True

    @abstractmethod
    def estimate(self, scores: Scores, bandwidth: Array) -> Array:
        """The estimates (n, p, p), for a bandwidth of shape (n,) or (1,)."""

    @abstractmethod
    def limit(self, bandwidth: Array, T: int, p: int) -> Distribution:
        """The limit distribution of Wald / p under the null, with the smoothing held fixed."""

    def limit_after_gmm(self, bandwidth: Array, T: int, p: int, q: int, J: Array) -> Distribution:
        """The same after two-step GMM, with q overidentifying restrictions and their J."""
        raise NotImplementedError

    def f_approximation(
        self, bandwidth: Array, T: int, p: int, degrees: SunDegrees
    ) -> Distribution:
        """Sun's (2014) approximation of `limit` by a multiple of an F distribution."""
        raise HarsimError(
            f"reference=sun_f is for kernel and series estimators, not {self.name}. "
            "Use reference=fixed_smoothing or normal."
        )

    def pair_weights(self, bandwidth: float, edges: NDArray[np.intp]) -> PairWeights:
        """Its weights, over the blocks of periods between edges that run from 0 to T."""
        raise NotImplementedError

    def check(self, T: int, n_series: int, bandwidth: float | None) -> None:  # noqa: B027
        """Refuse a sample size, or a bandwidth known in advance, that cannot work."""

    def check_limit(self, bandwidth: float | None, T: int, p: int) -> None:  # noqa: B027
        """Refuse a case in which `limit` cannot be computed."""

    @property
    def needs_units(self) -> bool:
        """Whether it must see a panel's units one after another, and not their sum."""
        return False

    @property
    def need_for_panel(self) -> str:
        """The setting for which it works only on a panel, or nothing."""
        return ""

    def check_panel(self, shape: ModelShape) -> None:  # noqa: B027
        """Refuse a panel, or fixed effects in it, for which it cannot work."""

    @property
    def quadratic(self) -> bool:
        """Whether, at a given bandwidth, its tests use a quadratic form in the scores."""
        return False

    @property
    def has_pair_weights(self) -> bool:
        """Whether it implements `pair_weights`."""
        return False

    @property
    def has_normal_limit(self) -> bool:
        """Whether `limit` is only the normal one, which ignores the noise in the estimate."""
        return False

    @property
    def is_plain_kernel(self) -> bool:
        """Whether it is a kernel that is not in its lugsail form."""
        return False

    @property
    def prewhitens(self) -> bool:
        return False

    @property
    def kernel(self) -> str | None:
        """The name of the kernel whose bandwidth it takes, if any."""
        return None

    @property
    def constants(self) -> KernelConstants | None:
        """The constants of that kernel."""
        return None

    def bandwidth_without_rule(self, T: int, units: int) -> float:
        """What it reports as its bandwidth when it takes no rule."""
        return nan

    def round_bandwidth(self, bandwidth: Array) -> Array:
        """The largest bandwidth that it can use and that does not exceed this one."""
        return bandwidth

    def largest_bandwidth(self, T: int) -> float:
        return inf

    def prewhitened(self, scores: Scores) -> tuple[Scores, Array | None]:
        """The series that it smooths, and the matrix that recolours them, if any."""
        return scores, None

    def for_test(self, estimates: Array, scores: Scores, bandwidth: Array) -> Array:
        """The variance that a test uses, given these estimates."""
        return estimates

    def estimate_combinations(self, scores: Scores, weights: Array, bandwidth: Array) -> Array:
        """The long-run variance (n, p, p) of weights @ scores, for weights (n, p, m)."""
        if self.needs_score_vector:
            return sandwich(weights, scores.once(self, lambda: self.estimate(scores, bandwidth)))
        series, recolour = self.prewhitened(scores)
        if recolour is not None:
            weights = weights @ recolour
        return self.estimate(series.derived(combine(weights, series.values)), bandwidth)
