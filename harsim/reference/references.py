"""The choices of the `reference` key: which distribution goes with which estimator."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from harsim.errors import require
from harsim.linalg import Array, safe_ceil, safe_floor
from harsim.lrv.base import Estimator
from harsim.lrv.bias_corrected import BARTLETT, AMatrix, Okui
from harsim.lrv.kernels import Kernel
from harsim.lrv.series import Series
from harsim.reference.a_matrix import LARGEST_T, a_matrix_distribution
from harsim.reference.distributions import (
    ChiSquared,
    Distribution,
    Rescaled,
    ScaledF,
    hotelling,
    hwang_sun,
)
from harsim.reference.fixed_b import FixedBLimit


@dataclass(frozen=True, kw_only=True)
class Reference(ABC):
    """A source of critical values. Its fields are its config keys."""

    name: str

    @abstractmethod
    def distribution(self, estimator: Estimator, bandwidth: Array, T: int, p: int) -> Distribution:
        """The distribution of Wald / p for p restrictions."""

    def distribution_after_gmm(
        self, estimator: Estimator, bandwidth: Array, T: int, p: int, surplus: int, J: Array
    ) -> Distribution:
        """The same when the estimate also weighted the moments of two-step GMM."""
        if isinstance(estimator, Kernel):
            return FixedBLimit(estimator, bandwidth / T, p, surplus)
        K = estimator.degrees_of_freedom(bandwidth)
        return ChiSquared(p) if K is None else hwang_sun(p, K, surplus, J)

    def check(self, estimator: Estimator, bandwidth: float | None, T: int, p: int) -> None:  # noqa: B027
        """Refuse an estimator, or a bandwidth known in advance, that has no such distribution."""


class Normal(Reference):
    """Normal and chi-squared critical values."""

    def distribution(self, estimator: Estimator, bandwidth: Array, T: int, p: int) -> Distribution:
        return ChiSquared(p)

    def distribution_after_gmm(
        self, estimator: Estimator, bandwidth: Array, T: int, p: int, surplus: int, J: Array
    ) -> Distribution:
        return ChiSquared(p)


class FixedSmoothing(Reference):
    """The estimator's own limit distribution: fixed-b, t and F, or normal for a parametric estimator."""

    def distribution(self, estimator: Estimator, bandwidth: Array, T: int, p: int) -> Distribution:
        if isinstance(estimator, Kernel):
            return FixedBLimit(estimator, bandwidth / T, p)
        if isinstance(estimator, Okui):
            return Rescaled(FixedBLimit(BARTLETT, bandwidth / T, p), estimator.factor(bandwidth, T))
        if isinstance(estimator, AMatrix):
            return a_matrix_distribution(estimator, float(bandwidth[0]), T)
        K = estimator.degrees_of_freedom(bandwidth)
        return ChiSquared(p) if K is None else hotelling(p, K)

    def check(self, estimator: Estimator, bandwidth: float | None, T: int, p: int) -> None:
        kernel = BARTLETT if isinstance(estimator, Okui) else estimator
        if isinstance(kernel, Kernel):
            FixedBLimit(kernel, np.array([(bandwidth or 0) / T]), p).check()
        require(
            T <= LARGEST_T or not isinstance(estimator, AMatrix),
            f"The a_matrix critical values are simulated at the actual T, up to {LARGEST_T}; here "
            f"T = {T}. Use reference=normal, or another estimator.",
        )


@dataclass(frozen=True, kw_only=True)
class SunF(Reference):
    """Sun's (2014) approximation of the fixed-b distribution by kappa F(p, K); exact for a series."""

    degrees: Literal["command", "article"]

    def distribution(self, estimator: Estimator, bandwidth: Array, T: int, p: int) -> Distribution:
        if not isinstance(estimator, Kernel):
            return hotelling(p, bandwidth)
        kernel = estimator.constants
        b = np.maximum(bandwidth / T, 1e-12)
        growth = b * (kernel.integral + (p - 1) * kernel.square_integral)
        equivalent = 1 / (b * kernel.square_integral)
        if self.degrees == "article":
            df = np.maximum(safe_ceil(equivalent), p) - p + 1
        else:
            df = np.maximum(safe_floor(equivalent), p) - (0 if kernel.order == 1 else p - 1)
        return ScaledF(p, df, (np.exp(growth) + 1 + growth) / 2)

    def check(self, estimator: Estimator, bandwidth: float | None, T: int, p: int) -> None:
        require(
            isinstance(estimator, Kernel | Series),
            f"reference=sun_f is for kernel and series estimators, not {estimator.name}. "
            "Use reference=fixed_smoothing or normal.",
        )
