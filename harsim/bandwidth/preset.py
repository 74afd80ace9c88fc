"""Rules that do not look at the data."""

import warnings
from dataclasses import dataclass
from math import sqrt

import numpy as np

from harsim.bandwidth.base import PresetRule
from harsim.bandwidth.tradeoff import best_scale
from harsim.errors import HarsimWarning, require
from harsim.linalg import safe_ceil, safe_floor
from harsim.lrv.base import Estimator
from harsim.lrv.kernels import Daniell


@dataclass(frozen=True, kw_only=True)
class Fixed(PresetRule):
    """A given S, or K for a series. With S = 0, a kernel uses no lags."""

    value: float

    title = "fixed bandwidth"
    stated_by = "value"

    def __post_init__(self) -> None:
        require(
            self.value >= 0, f"bandwidth.value={self.value:g} must be positive, or 0 for no lags."
        )
        if 0 < self.value < 1:
            warnings.warn(
                f"A bandwidth of {self.value:g} is less than one lag, so it allows for next to no "
                "autocorrelation. For a share of the sample, set b.",
                HarsimWarning,
                stacklevel=2,
            )

    @property
    def origin(self) -> str:
        return ""

    @property
    def stated_bandwidth(self) -> float:
        return self.value

    def preset(self, estimator: Estimator, T: int, p: int, alpha: float) -> float:
        return self.value


@dataclass(frozen=True, kw_only=True)
class FixedB(PresetRule):
    """S = bT. With b = 1 the kernel is not truncated."""

    b: float

    title = "fixed b"
    suits = "kernel estimators"
    stated_by = "b"

    def __post_init__(self) -> None:
        require(0 < self.b <= 1, f"bandwidth.b={self.b:g} must be above 0 and at most 1.")

    @property
    def origin(self) -> str:
        return f"b = {self.b}"

    def fits(self, estimator: Estimator) -> bool:
        return estimator.smoothing == "S"

    def preset(self, estimator: Estimator, T: int, p: int, alpha: float) -> float:
        # 0.29 * 100 is 28.999..., which would cost the truncated kernel a lag.
        return round(self.b * T, 9)


@dataclass(frozen=True, kw_only=True)
class RuleOfThumb(PresetRule):
    """floor(constant (T/100)^power) lags, so S is one more."""

    constant: float
    power: float

    title = "rule of thumb"
    suits = "kernel estimators"

    def __post_init__(self) -> None:
        require(self.constant >= 0, "bandwidth.constant must be 0 or more.")
        require(0 <= self.power <= 1, "bandwidth.power must be from 0 to 1.")

    def fits(self, estimator: Estimator) -> bool:
        return estimator.smoothing == "S"

    def preset(self, estimator: Estimator, T: int, p: int, alpha: float) -> float:
        return float(safe_floor(self.constant * (T / 100) ** self.power)) + 1


@dataclass(frozen=True, kw_only=True)
class Llsw(PresetRule):
    """Lazarus, Lewis, Stock and Watson (2018): S = ceil(1.3 T^(1/2)), K = floor(0.4 T^(2/3)).

    Those constants are rounded from rho_bar = 0.7, kappa = 0.9, one restriction and the 5% level.
    If either parameter is given, the constant is computed for the test at hand.
    """

    rho_bar: float | None
    kappa: float | None

    title = "LLSW rule"
    suits = "the Bartlett kernel and the series estimators"

    def __post_init__(self) -> None:
        for key, value in (("rho_bar", self.rho_bar), ("kappa", self.kappa)):
            require(value is None or 0 < value < 1, f"bandwidth.{key} must lie between 0 and 1.")

    @property
    def per_hypothesis(self) -> bool:
        return self.rho_bar is not None or self.kappa is not None

    def fits(self, estimator: Estimator) -> bool:
        return estimator.kernel == "bartlett" or estimator.smoothing == "K"

    def preset(self, estimator: Estimator, T: int, p: int, alpha: float) -> float:
        series = estimator.smoothing == "K"
        scale = 1 / 0.4 if series else 1.3
        if self.per_hypothesis:
            # Daniell's is the kernel equivalent to a series estimator, with S = T / K.
            kernel = estimator.constants or Daniell.constants
            scale = best_scale(kernel, self.rho_bar or 0.7, self.kappa or 0.9, p, alpha)
        if series:
            return float(estimator.round_bandwidth(np.array(T ** (2 / 3) / scale)))
        return float(safe_ceil(scale * sqrt(T)))


@dataclass(frozen=True, kw_only=True)
class Period(PresetRule):
    """Müller's (2007) cut-off: K = 2T / period keeps the cycles longer than `period`."""

    period: float

    title = "cut-off period"
    suits = "the series estimators"

    def __post_init__(self) -> None:
        require(self.period >= 2, f"bandwidth.period={self.period:g} must be at least 2.")

    def fits(self, estimator: Estimator) -> bool:
        return estimator.smoothing == "K"

    def preset(self, estimator: Estimator, T: int, p: int, alpha: float) -> float:
        return float(estimator.round_bandwidth(np.array(2 * T / self.period)))
