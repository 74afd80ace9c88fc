"""Rules that depend on the sample size alone."""

import warnings
from dataclasses import dataclass
from math import sqrt

import numpy as np

from harsim.bandwidth.base import PresetRule
from harsim.errors import HarsimWarning, require
from harsim.linalg import safe_ceil, safe_floor
from harsim.lrv.base import Estimator
from harsim.lrv.bias_corrected import underlying_kernel
from harsim.lrv.kernels import Bartlett
from harsim.lrv.series import Series


@dataclass(frozen=True, kw_only=True)
class Fixed(PresetRule):
    """A given S, or K for a series."""

    value: float

    def __post_init__(self) -> None:
        require(self.value > 0, f"bandwidth.value={self.value:g} must be positive.")
        if self.value < 1:
            warnings.warn(
                f"A bandwidth of {self.value:g} is less than one lag, so it allows for next to no "
                "autocorrelation. For a share of the sample, set b.",
                HarsimWarning,
                stacklevel=2,
            )

    def preset(self, estimator: Estimator, T: int) -> float:
        return self.value


@dataclass(frozen=True, kw_only=True)
class FixedB(PresetRule):
    """S = bT. With b = 1 the kernel is not truncated."""

    b: float

    suits = "kernel estimators"

    def __post_init__(self) -> None:
        require(0 < self.b <= 1, f"bandwidth.b={self.b:g} must be above 0 and at most 1.")

    def fits(self, estimator: Estimator) -> bool:
        return estimator.smoothing == "S"

    def preset(self, estimator: Estimator, T: int) -> float:
        # 0.29 * 100 is 28.999..., which would cost the truncated kernel a lag.
        return round(self.b * T, 9)


@dataclass(frozen=True, kw_only=True)
class RuleOfThumb(PresetRule):
    """floor(constant (T/100)^power) lags, so S is one more."""

    constant: float
    power: float

    suits = "kernel estimators"

    def __post_init__(self) -> None:
        require(self.constant >= 0, "bandwidth.constant must be 0 or more.")
        require(0 <= self.power <= 1, "bandwidth.power must be from 0 to 1.")

    def fits(self, estimator: Estimator) -> bool:
        return estimator.smoothing == "S"

    def preset(self, estimator: Estimator, T: int) -> float:
        return float(safe_floor(self.constant * (T / 100) ** self.power)) + 1


class Llsw(PresetRule):
    """Lazarus, Lewis, Stock and Watson (2018): S = ceil(1.3 T^(1/2)), K = floor(0.4 T^(2/3))."""

    suits = "the Bartlett kernel and the series estimators"

    def fits(self, estimator: Estimator) -> bool:
        return isinstance(underlying_kernel(estimator), Bartlett | Series)

    def preset(self, estimator: Estimator, T: int) -> float:
        if isinstance(estimator, Series):
            return float(estimator.round_down(np.array(0.4 * T ** (2 / 3))))
        return float(safe_ceil(1.3 * sqrt(T)))


@dataclass(frozen=True, kw_only=True)
class Period(PresetRule):
    """Müller's (2007) cut-off: K = 2T / period keeps the cycles longer than `period`."""

    period: float

    suits = "the series estimators"

    def __post_init__(self) -> None:
        require(self.period >= 2, f"bandwidth.period={self.period:g} must be at least 2.")

    def fits(self, estimator: Estimator) -> bool:
        return isinstance(estimator, Series)

    def preset(self, estimator: Estimator, T: int) -> float:
        assert isinstance(estimator, Series)
        return float(estimator.round_down(np.array(2 * T / self.period)))
