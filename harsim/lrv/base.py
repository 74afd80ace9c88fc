"""What every long-run variance estimator offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

from harsim.linalg import Array
from harsim.lrv.scores import Scores


@dataclass(frozen=True, kw_only=True)
class Estimator(ABC):
    """A long-run variance estimator. Its fields are its config keys."""

    name: str

    #: What its bandwidth is: a lag scale S, a number of terms K, or nothing.
    smoothing: ClassVar[Literal["S", "K"] | None] = None
    #: The rule used when a study names none.
    default_rule: ClassVar[str | None] = None
    #: It handles one series, so it tests one restriction at a time.
    univariate: ClassVar[bool] = False
    #: It must see the whole score vector, not the projection on the hypothesis.
    whole_vector: ClassVar[bool] = False

    @abstractmethod
    def estimate(self, scores: Scores, bandwidth: Array) -> Array:
        """The estimates (n, p, p), for a bandwidth of shape (n,) or (1,)."""

    @property
    def quadratic(self) -> bool:
        """At a fixed bandwidth, its tests use a quadratic form in the scores."""
        return False

    def degrees_of_freedom(self, bandwidth: Array) -> Array | None:
        """K, where the estimate tends to a Wishart matrix with K degrees of freedom over K."""
        return None

    def check(self, T: int, n_series: int, bandwidth: float | None) -> None:  # noqa: B027
        """Refuse a sample size, or a bandwidth known in advance, that cannot work."""
