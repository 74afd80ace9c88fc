"""A user's functions of the scores: a long-run variance estimator, or a bandwidth rule."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from harsim.bandwidth.base import Rule
from harsim.catalogue.plugins.function import UserFunction
from harsim.linalg import Array
from harsim.lrv.base import Estimator
from harsim.lrv.scores import Scores
from harsim.reference.distributions import ChiSquared, Distribution, hotelling, hwang_sun


@dataclass(frozen=True, kw_only=True)
class UserEstimator(Estimator):
    function: UserFunction
    df: UserFunction | None

    has_gmm_limit = True
    may_tabulate_limit = False

    def _arguments(self, bandwidth: Array, n: int) -> tuple[Array, ...]:
        return (np.broadcast_to(bandwidth, n),) if self.smoothing else ()

    def estimate(self, scores: Scores, bandwidth: Array) -> Array:
        arguments = self._arguments(bandwidth, scores.n)
        shape = (scores.p, scores.p)
        return self.function.over_batch(
            shape, "the estimate", scores.stream, scores.values, *arguments
        )

    @property
    def has_normal_limit(self) -> bool:
        return self.df is None

    def _degrees(self, df: UserFunction, bandwidth: Array) -> Array:
        degrees = df.value("df", *self._arguments(bandwidth, len(bandwidth)))
        return degrees.ravel() if degrees.size == 1 else df.shaped(degrees, bandwidth.shape, "df")

    def limit(self, bandwidth: Array, T: int, p: int) -> Distribution:
        """Normal, as the decorator says, unless the user has given degrees of freedom."""
        return hotelling(p, self._degrees(self.df, bandwidth)) if self.df else ChiSquared(p)

    def limit_after_gmm(self, bandwidth: Array, T: int, p: int, q: int, J: Array) -> Distribution:
        return hwang_sun(p, self._degrees(self.df, bandwidth), q, J) if self.df else ChiSquared(p)


class SmoothingUserEstimator(UserEstimator):
    smoothing: ClassVar[Literal["S"]] = "S"
    default_rule = "rule_of_thumb"
    has_gmm_limit = False


@dataclass(frozen=True, kw_only=True)
class UserRule(Rule):
    function: UserFunction
    projected: bool

    @property
    def per_hypothesis(self) -> bool:
        return self.projected

    def choose(self, scores: Scores, estimator: Estimator, alpha: float) -> Array:
        chosen = self.function.over_batch((), "the bandwidth", scores.stream, scores.values)
        chosen = estimator.round_bandwidth(chosen)
        largest = estimator.largest_bandwidth(scores.T)
        least = 1 if estimator.smoothing == "K" else 0
        impossible = (chosen < least) | (chosen > largest) | np.isinf(chosen)
        if impossible.any():
            raise self.function.error(
                f"chose a bandwidth of {chosen[impossible][0]:g}, which the {estimator.name} "
                f"estimator cannot use with T = {scores.T}"
            )
        return chosen
