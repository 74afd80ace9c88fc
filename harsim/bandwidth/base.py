"""What every bandwidth rule declares and does."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from harsim.errors import require
from harsim.linalg import Array
from harsim.lrv.base import Estimator
from harsim.lrv.scores import Scores


@dataclass(frozen=True, kw_only=True)
class Rule(ABC):
    """A rule that gives S, or K for a series. Its fields are its config keys."""

    name: str

    #: What tables and figures call it. If this is empty, they use its name.
    title: ClassVar[str] = ""
    #: The estimators it suits, in words, for the message that refuses the others.
    suits: ClassVar[str] = "kernel and series estimators"
    #: The parameter that states the bandwidth outright. A figure shows it in place of the title.
    stated_by: ClassVar[str | None] = None
    #: A regression table's header calls its choice "data-driven optimal", as Ye and Sun's do.
    is_reported_as_optimal: ClassVar[bool] = False
    #: That header gives floor(S) as the lag, and not the m for which S = m + 1.
    rounds_lag_down: ClassVar[bool] = False
    #: The reference that `har` pairs it with under a plain kernel, if not the usual one.
    reference_for_plain_kernels: ClassVar[str | None] = None
    #: On data, a preset that has this rule drops it for an estimator that it does not fit.
    gives_way_to_estimator: ClassVar[bool] = False

    @property
    def origin(self) -> str:
        """What a regression table's header says, beside the lag, of where that came from."""
        return self.name

    @property
    def stated_bandwidth(self) -> float | None:
        """The bandwidth, if the user gave it as a number."""
        return None

    @property
    def per_hypothesis(self) -> bool:
        """Whether each hypothesis gets a bandwidth of its own.

        Such a rule sees the influence function of the hypothesis. Any other sees the score vector.
        """
        return False

    def fits(self, estimator: Estimator) -> bool:
        return estimator.smoothing is not None

    def check(self, estimator: Estimator) -> None:
        advice = (
            "Choose another rule, such as bandwidth=fixed."
            if estimator.smoothing
            else "That estimator has no bandwidth: name no rule for it."
        )
        require(
            self.fits(estimator),
            f"The {self.name} rule does not fit the {estimator.name} estimator; it is for "
            f"{self.suits}. {advice}",
        )

    def preset(self, estimator: Estimator, T: int, p: int, alpha: float) -> float | None:
        """The bandwidth for p restrictions, or None if it depends on the data."""
        return None

    def least_T(self, n_series: int) -> int:
        """The fewest observations from which the rule can choose."""
        return 4

    def choose(self, scores: Scores, estimator: Estimator, alpha: float) -> Array:
        """The bandwidths (n,) that the data suggest. Called only where `preset` gives None."""
        raise NotImplementedError


class PresetRule(Rule):
    """A rule that never looks at the data."""

    @abstractmethod
    def preset(self, estimator: Estimator, T: int, p: int, alpha: float) -> float: ...
