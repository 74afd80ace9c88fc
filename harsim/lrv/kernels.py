"""Kernel estimators: lag j has weight k(j / S), for a real bandwidth S."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from math import inf, pi
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from harsim.errors import require
from harsim.linalg import Array, cross, diagonal, safe_ceil, safe_floor
from harsim.lrv.base import Estimator, PairWeights, SunDegrees
from harsim.lrv.scores import Scores
from harsim.lrv.var import prewhiten
from harsim.reference.distributions import ChiSquared, Distribution, ScaledF
from harsim.reference.fixed_b import FixedBLimit
from harsim.reference.kernel_limit import KernelConstants

_SMALL_ANGLE = 0.1


@dataclass(frozen=True, kw_only=True)
class Kernel(Estimator):
    """The sum over lags of k(j / S) Gamma_j."""

    prewhiten: bool = False
    cap: float | None = None
    divisor: Literal["T", "T-j"] = "T"
    lugsail: Literal["none", "zero", "adapt", "over"] = "none"
    panel: Literal["summed", "within_units", "two_way"] = "summed"

    smoothing: ClassVar[Literal["S"]] = "S"
    default_rule: ClassVar[str] = "andrews"
    is_kernel = True
    has_gmm_limit = True

    def __post_init__(self) -> None:
        require(
            self.cap is None or 0 < self.cap < 1,
            f"estimator.cap={self.cap} must lie between 0 and 1, or be null for no cap.",
        )
        require(
            not (self.prewhiten and self.needs_units),
            f"Prewhitening filters a panel's summed scores, so it does not suit "
            f"{self.need_for_panel}. Leave out one of the two.",
        )

    @property
    @abstractmethod
    def constants(self) -> KernelConstants: ...

    @abstractmethod
    def weight(self, x: Array) -> Array:
        """k(x) for x >= 0."""

    def weight_at_lags(self, count: int, S: Array) -> Array:
        """k(j / S) for j = 0, ..., count - 1: (n, count)."""
        return self.weight(np.arange(count, dtype=float) / S[:, None])

    def window(self, x: Array, b: Array) -> Array:
        """k(x), or its lugsail form at b = S / T."""
        return self._with_lugsail(lambda r: self.weight(r * x), b)

    def _with_lugsail(self, plain: Callable[[int], Array], b: Array) -> Array:
        """Vats and Flegal's (2022) (k(x) - c k(rx)) / (1 - c), where `plain(r)` gives k(rx)."""
        if self.lugsail == "none":
            return plain(1)
        q, r = self.constants.order, 3 if self.lugsail == "over" else 2
        c: float | Array = 2 / (3**q + 1) if self.lugsail == "over" else 2.0**-q
        if self.lugsail == "adapt":
            L = -np.log(np.where(b < 1, np.maximum(b, 1e-300), np.nan))
            c = (L + 1) / (2**q * L + 1)
        return (plain(1) - c * plain(r)) / (1 - c)

    @property
    def kernel(self) -> str:
        return self.name

    @property
    def is_plain_kernel(self) -> bool:
        return self.lugsail == "none"

    @property
    def prewhitens(self) -> bool:
        return self.prewhiten

    @property
    def quadratic(self) -> bool:
        return not self.prewhiten

    @property
    def has_pair_weights(self) -> bool:
        return not (self.prewhiten or self.needs_units)

    @property
    def needs_units(self) -> bool:
        return self.panel != "summed"

    @property
    def need_for_panel(self) -> str:
        return f"estimator.panel={self.panel}" if self.needs_units else ""

    @property
    def has_normal_limit(self) -> bool:
        return self.needs_units

    @property
    def definite(self) -> bool:
        """Whether the estimate is never negative."""
        return self.constants.definite and self.divisor == "T" and self.lugsail == "none"

    def with_divisor(self, weights: Array, T: int) -> Array:
        """Lag weights as they act on autocovariances that were divided by T."""
        return weights if self.divisor == "T" else weights * T / (T - np.arange(weights.shape[-1]))

    def lag_weights(self, bandwidth: Array, T: int) -> Array:
        """k(j / S) from lag 0 to the last lag that has weight in any replication."""
        longest = self.constants.support * np.fmax.reduce(bandwidth, initial=1.0)
        count = int(min(longest + 1, T))
        S = np.maximum(bandwidth, 1e-9)
        return self._with_lugsail(lambda r: self.weight_at_lags(count, S / r), S[:, None] / T)

    def prewhitened(self, scores: Scores) -> tuple[Scores, Array | None]:
        return prewhiten(scores, self.cap) if self.prewhiten else (scores, None)

    def estimate(self, scores: Scores, bandwidth: Array) -> Array:
        if not self.needs_units:
            return self._over_time(scores, bandwidth)
        of_units = np.repeat(bandwidth, scores.units) if len(bandwidth) > 1 else bandwidth
        each = self._over_time(scores.each_unit, of_units)
        within: Array = each.reshape(scores.n, scores.units, scores.p, scores.p).mean(axis=1)
        if self.panel == "within_units":
            return within
        # The first two terms both count the pairs within a unit (Chiang, Hansen and Sasaki 2024).
        by_unit = cross(scores.unit_totals, scores.unit_totals) / scores.divisor
        return by_unit + self._over_time(scores.summed, bandwidth) - within

    def _over_time(self, scores: Scores, bandwidth: Array) -> Array:
        weights = self.lag_weights(bandwidth, scores.T)
        return scores.weighted_autocovariances(self.with_divisor(weights, scores.T))

    def pair_weights(self, bandwidth: float, edges: NDArray[np.intp]) -> PairWeights:
        T = int(edges[-1])
        weights = self.with_divisor(self.lag_weights(np.array([bandwidth]), T), T)[0]
        # The weights are the second differences of `twice_summed`. So their sum over a pair of
        # blocks follows from its values at the four corners.
        summed = np.cumsum(np.pad(weights, (0, T - len(weights)))) - weights[0] / 2
        twice_summed = np.append(0.0, np.cumsum(summed))
        corners = twice_summed[np.abs(edges[:, None] - edges)]
        lengths = np.diff(edges)
        between = -np.diff(np.diff(corners, axis=0), axis=1) / np.outer(lengths, lengths)
        return PairWeights(between, weights[0] - np.diagonal(between))

    def limit(self, bandwidth: Array, T: int, p: int) -> Distribution:
        if self.has_normal_limit:
            return ChiSquared(p)
        return FixedBLimit(self, bandwidth / T, p)

    def limit_after_gmm(self, bandwidth: Array, T: int, p: int, q: int, J: Array) -> Distribution:
        return FixedBLimit(self, bandwidth / T, p, q)

    def f_approximation(
        self, bandwidth: Array, T: int, p: int, degrees: SunDegrees
    ) -> Distribution:
        require(
            self.is_plain_kernel,
            "reference=sun_f is for plain kernels, not lugsail ones. Use "
            "reference=fixed_smoothing or normal.",
        )
        require(
            not self.needs_units,
            f"reference=sun_f is for one series, or a panel's sum, and not {self.need_for_panel}. "
            "Use reference=normal.",
        )
        kernel = self.constants
        b = np.maximum(bandwidth / T, 1e-12)
        growth = b * (kernel.integral + (p - 1) * kernel.square_integral)
        equivalent = 1 / (b * kernel.square_integral)
        if degrees == "article":
            df = np.maximum(safe_ceil(equivalent), p) - p + 1
        else:
            df = np.maximum(safe_floor(equivalent), p) - (0 if kernel.order == 1 else p - 1)
        return ScaledF(p, df, (np.exp(growth) + 1 + growth) / 2)

    def check(self, T: int, n_series: int, bandwidth: float | None) -> None:
        require(
            self.constants.curvature > 0 or self.lugsail == "none",
            f"estimator.lugsail offsets the bias of a kernel of order 1 or 2, and the {self.name} "
            "kernel is neither. Choose a kernel such as bartlett or qs.",
        )
        require(
            self.lugsail != "adapt" or (bandwidth or 0) < T,
            "estimator.lugsail=adapt needs a bandwidth below T. Use a smaller one.",
        )

    def check_limit(self, bandwidth: float | None, T: int, p: int) -> None:
        if not self.has_normal_limit:
            FixedBLimit(self, np.array([(bandwidth or 0) / T]), p).check()


class Bartlett(Kernel):
    """Bartlett kernel, 1 - |x|. "m lags" of Newey and West (1987) is S = m + 1."""

    title = "Bartlett"
    regression_title = "Bartlett"
    spellings = ("b", "nw", "newey_west")
    constants = KernelConstants(1, 1, 2 / 3, 1, 1, 1.1447, 2 / 9)

    def weight(self, x: Array) -> Array:
        return np.maximum(1 - x, 0)


class Parzen(Kernel):
    """Parzen kernel: 1 - 6x^2 + 6|x|^3 up to 1/2, then 2(1 - |x|)^3."""

    title = "Parzen"
    regression_title = "Parzen"
    spellings = ("p",)
    constants = KernelConstants(1, 3 / 4, 151 / 280, 2, 6, 2.6614, 4 / 25)

    def weight(self, x: Array) -> Array:
        outer, inner = np.maximum(1 - x, 0), np.maximum(1 - 2 * x, 0)
        k: Array = 2 * outer * outer * outer - inner * inner * inner
        return k


class QuadraticSpectral(Kernel):
    """Quadratic spectral kernel (Andrews 1991): 3 (sin z / z - cos z) / z^2, z = 6 pi x / 5."""

    title = "QS"
    regression_title = "Quadratic Spectral"
    spellings = ("q", "quadratic", "quadratic_spectral")
    constants = KernelConstants(inf, 5 / 4, 1, 2, 18 * pi**2 / 125, 1.3221, 2 / 25)

    def weight(self, x: Array) -> Array:
        z = 1.2 * pi * x
        away = np.maximum(z, _SMALL_ANGLE)
        # The formula cancels near zero, where the Taylor series is exact to rounding.
        z2 = z * z
        series = 1 - z2 / 10 * (1 - z2 / 28 * (1 - z2 / 54 * (1 - z2 / 88)))
        return np.where(z < _SMALL_ANGLE, series, _quadratic_spectral(np.exp(1j * away), 1 / away))

    def weight_at_lags(self, count: int, S: Array) -> Array:
        # This kernel has no last lag, and a sine and a cosine at each would be most of its cost.
        # But the angles are multiples of one step, so their exp(iz) are powers of one number.
        step = 1.2 * pi / np.where(inf > S, S, np.nan)
        turns, known = np.empty((count, len(S)), complex), 1
        turns[0], turn = 1, np.exp(1j * step)
        while known < count:
            np.multiply(turns[: min(known, count - known)], turn, out=turns[known : 2 * known])
            turn, known = turn * turn, 2 * known
        k = _quadratic_spectral(turns, 1 / np.maximum(np.arange(count), 1)[:, None] * (1 / step))
        k[0] = 1
        near = np.flatnonzero(step < _SMALL_ANGLE)
        lags = min(int(_SMALL_ANGLE / step[near].min(initial=1.0)) + 1, count)
        k[:lags, near] = self.weight(np.arange(lags)[:, None] / S[near])
        return k.T


def _quadratic_spectral(turns: NDArray[np.complex128], inverse: Array) -> Array:
    """3 (sin z / z - cos z) / z^2, from exp(iz) and 1 / z, which is overwritten."""
    k: Array = turns.imag * inverse
    k -= turns.real
    inverse *= inverse
    k *= inverse
    k *= 3
    return k


class Truncated(Kernel):
    """Truncated kernel: weight 1 up to lag S. The estimate can be negative."""

    title = "Truncated"
    bandwidth_is_last_lag = True
    constants = KernelConstants(1, 2, 2, 2, 0, 0.6611, definite=False)

    def weight(self, x: Array) -> Array:
        return np.heaviside(1 - x, 1.0)

    def check(self, T: int, n_series: int, bandwidth: float | None) -> None:
        super().check(T, n_series, bandwidth)
        require(
            bandwidth is None
            or bandwidth < T - 1
            or self.divisor != "T"
            or self.panel == "within_units",
            f"The truncated kernel needs S < T - 1, and here S = {bandwidth or 0:g} and T = {T}. "
            "With every lag at full weight the estimate is zero. Use a smaller bandwidth.",
        )

    def estimate(self, scores: Scores, bandwidth: Array) -> Array:
        # If a rule chooses every lag, rounding error must not pass for a positive variance.
        estimates = super().estimate(scores, bandwidth)
        squares = np.vecdot(scores.values, scores.values) / scores.divisor
        empty = (np.abs(diagonal(estimates)) < 1e-11 * squares).all(axis=1)
        return np.where(empty[:, None, None], 0.0, estimates)


class TukeyHanning(Kernel):
    """Tukey-Hanning kernel, (1 + cos(pi x)) / 2. The estimate can be negative."""

    title = "Tukey-Hanning"
    constants = KernelConstants(1, 1, 3 / 4, 2, pi**2 / 4, 1.7462, definite=False)

    def weight(self, x: Array) -> Array:
        k: Array = (1 + np.cos(pi * np.minimum(x, 1))) / 2
        return k


class Daniell(Kernel):
    """Daniell kernel, sin(pi x) / (pi x): equal weight on the lowest frequencies."""

    title = "Daniell"
    constants = KernelConstants(inf, 1, 1, 2, pi**2 / 6, (pi**4 / 18) ** 0.2)

    def weight(self, x: Array) -> Array:
        return np.sinc(x)
