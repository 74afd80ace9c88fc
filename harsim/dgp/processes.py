"""Stationary processes of unit variance, each a linear filter of white noise."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import ceil, log, sqrt
from typing import Literal

import numpy as np
from scipy import fft

from harsim.dgp.filters import arma_responses, autoregress, moving_average, quasi_difference
from harsim.errors import HarsimError, require
from harsim.linalg import Array, cross
from harsim.threads import one_thread

_MOST_LAGS = 2_000_000
LARGEST_DENSE_T = 5000  # for work with the T x T covariance matrix, which then takes 200 MB
_LARGEST_GROWTH = 1e35  # Andrews's rule takes a series to the eighth power


def _memory(root: float) -> int:
    """The lags after which root^j is lost in rounding."""
    return min(ceil(-37 / log(max(abs(root), 1e-9))), _MOST_LAGS)


class Process(ABC):
    """The serial dependence of a DGP."""

    @abstractmethod
    def check_process(self) -> None:
        """Refuse impossible parameters."""

    def check_length(self, T: int) -> None:  # noqa: B027
        """Refuse a sample so long that the process overflows."""

    @property
    def presample(self) -> int:
        """How many more shocks than periods `filter` needs."""
        return 0

    @property
    def starts_at_zero(self) -> bool:
        return False

    @abstractmethod
    def filter(self, shocks: Array) -> Array:
        """The process along the last axis. The shocks may be overwritten."""

    @abstractmethod
    def summable_autocorrelations(self) -> Array | None:
        """Lags 0, 1, ... until they vanish, or None if they have no finite, positive sum."""

    def first_autocorrelations(self, T: int) -> Array:
        """Lags 0 to T - 1."""
        known = self.summable_autocorrelations()
        assert known is not None
        return np.pad(known[:T], (0, max(T - len(known), 0)))

    def responses(self, horizon: int) -> Array | None:
        """The weights 0 to `horizon` of its moving average in its own forecast errors, if known."""
        return None

    def variance_of(self, weights: Array) -> Array:
        """The variance (..., p, p) of weights @ x, for weights (..., p, T)."""
        T = weights.shape[-1]
        spectrum = fft.dct(np.append(self.first_autocorrelations(T), 0), type=1)
        return cross(fft.irfft(fft.rfft(weights, 2 * T) * spectrum)[..., :T], weights)

    def can_unfilter(self, T: int) -> bool:
        return T <= LARGEST_DENSE_T

    def unfilter(self, series: Array) -> Array:
        """The series under the linear map that makes this process white noise."""
        from scipy.linalg import solve_triangular

        T = series.shape[-1]
        root = _cholesky(self.first_autocorrelations(T).tobytes())
        white: Array = solve_triangular(
            root, series.reshape(-1, T).T, lower=True, check_finite=False
        )
        return white.T.reshape(series.shape)


@lru_cache(maxsize=2)
@one_thread()
def _cholesky(autocorrelations: bytes) -> Array:
    from scipy.linalg import toeplitz

    return np.linalg.cholesky(toeplitz(np.frombuffer(autocorrelations))).astype(float)


@dataclass(frozen=True, kw_only=True)
class AutoregressiveProcess(Process):
    """x_t = rho x_{t-1} + sqrt(1 - rho^2) e_t. For |rho| >= 1 the shocks have unit variance."""

    rho: float
    start: Literal["stationary", "zero"]

    def check_process(self) -> None:
        require(
            abs(self.rho) < 1 or self.starts_at_zero,
            f"dgp.rho={self.rho:g} has no stationary start. Use |rho| < 1, or dgp.start=zero.",
        )
        require(abs(self.rho) <= 2, f"dgp.rho={self.rho:g} overflows. Use |rho| <= 2.")

    def check_length(self, T: int) -> None:
        require(
            T * log(max(abs(self.rho), 1)) <= log(_LARGEST_GROWTH),
            f"dgp.rho={self.rho:g} overflows within T = {T} periods. "
            f"Lower one of them, so that |rho|^T is at most {_LARGEST_GROWTH:g}.",
        )

    @property
    def starts_at_zero(self) -> bool:
        return self.start == "zero"

    @property
    def shock_scale(self) -> float:
        return sqrt(1 - self.rho**2) if abs(self.rho) < 1 else 1.0

    @property
    def _first_scale(self) -> float:
        """The standard deviation of x_1."""
        return self.shock_scale if self.starts_at_zero else 1.0

    def filter(self, shocks: Array) -> Array:
        if not self.starts_at_zero:
            shocks[..., 0] /= self.shock_scale
        return autoregress(shocks, self.rho, self.shock_scale)

    def responses(self, horizon: int) -> Array:
        return self.rho ** np.arange(horizon + 1.0)

    def variance_of(self, weights: Array) -> Array:
        # Filtering backwards in time gives the weight that each shock ends up with.
        on_shocks = autoregress(weights[..., ::-1].copy(), self.rho, self.shock_scale)
        on_shocks[..., -1] *= self._first_scale / self.shock_scale
        return cross(on_shocks, on_shocks)

    def can_unfilter(self, T: int) -> bool:
        return True

    def unfilter(self, series: Array) -> Array:
        shocks = quasi_difference(series, self.rho, self.shock_scale / self._first_scale)
        shocks *= 1 / self.shock_scale
        return shocks

    def summable_autocorrelations(self) -> Array | None:
        return self.rho ** np.arange(_memory(self.rho) + 1.0) if abs(self.rho) < 1 else None


@dataclass(frozen=True, kw_only=True)
class MovingAverageProcess(Process):
    """x_t = rho e_{t-1} + sqrt(1 - rho^2) e_t, as in Ye and Sun (2018)."""

    rho: float

    def check_process(self) -> None:
        require(abs(self.rho) <= 1, f"dgp.rho={self.rho:g} must be from -1 to 1 for dgp=ma.")

    @property
    def presample(self) -> int:
        return 1

    def filter(self, shocks: Array) -> Array:
        return moving_average(shocks, np.array([sqrt(1 - self.rho**2), self.rho]))

    def responses(self, horizon: int) -> Array:
        return arma_responses((), (sqrt(1 - self.rho**2), self.rho), horizon)

    def summable_autocorrelations(self) -> Array:
        return np.array([1, self.rho * sqrt(1 - self.rho**2)])


@dataclass(frozen=True, kw_only=True)
class ArmaProcess(Process):
    """x_t = sum_j ar_j x_{t-j} + e_t + sum_j ma_j e_{t-j}, scaled to unit variance.

    With `partial`, `ar` holds the partial autocorrelations of the autoregressive part.
    """

    ar: tuple[float, ...]
    ma: tuple[float, ...]
    partial: bool
    smooth: bool = False

    def check_process(self) -> None:
        require(self.presample <= 100, "dgp.ar and dgp.ma hold at most 100 coefficients each.")
        require(
            not self.partial or all(abs(value) < 1 for value in self.ar),
            f"With dgp.partial=true, each of dgp.ar={list(self.ar)} must lie between -1 and 1.",
        )
        require(
            self._largest_root < 1 - 1e-9,
            f"dgp.ar={list(self.ar)} is not stationary. Its roots must lie outside |z| = 1.",
        )

    @property
    def presample(self) -> int:
        return max(len(self.ar), len(self.ma), 1)

    @cached_property
    def _ar_coefficients(self) -> tuple[float, ...]:
        """The Durbin-Levinson recursion gives them from the partial autocorrelations."""
        if not self.partial:
            return self.ar
        coefficients = np.zeros(0)
        for last in self.ar:
            coefficients = np.append(coefficients - last * coefficients[::-1], last)
        return tuple(coefficients.tolist())

    @property
    def _largest_root(self) -> float:
        return float(np.abs(np.roots([1, *(-a for a in self._ar_coefficients)])).max(initial=0))

    @cached_property
    def _state_space(self) -> tuple[Array, Array, Array, Array]:
        """lfilter's numerator and denominator, its transition and its state's variance."""
        from scipy.linalg import solve_discrete_lyapunov

        r = self.presample
        parts = self._ar_coefficients, self.ma
        ar, ma = (np.pad(np.array(part, float), (0, r - len(part))) for part in parts)
        transition = np.eye(r, k=1)
        transition[:, 0] = ar
        state = solve_discrete_lyapunov(transition, np.outer(ar + ma, ar + ma))
        variance = 1 + state[0, 0]
        return np.append(1, ma) / sqrt(variance), np.append(1, -ar), transition, state / variance

    def filter(self, shocks: Array) -> Array:
        from scipy.signal import lfilter

        numerator, denominator, _, state = self._state_space
        values, vectors = np.linalg.eigh(state)
        root = vectors * np.sqrt(np.maximum(values, 0))
        if self.smooth:
            root = root @ vectors.T  # Eigenvectors may change sign or order. This root does not.
        start = shocks[..., : self.presample] @ root.T
        series: Array = lfilter(numerator, denominator, shocks[..., self.presample :], zi=start)[0]
        return series

    def responses(self, horizon: int) -> Array:
        return arma_responses(self._ar_coefficients, (1, *self.ma), horizon)

    def summable_autocorrelations(self) -> Array:
        from scipy.signal import lfilter

        numerator, denominator, transition, state = self._state_space
        # The covariances of x_t with the next state, carried forward with no further shocks.
        start = (
            transition @ state[:, 0] + (numerator - numerator[0] * denominator)[1:] * numerator[0]
        )
        quiet = np.zeros(_memory(self._largest_root) + self.presample)
        return np.append(1, lfilter(numerator, denominator, quiet, zi=start)[0])


class CorrelatedProcess(Process):
    """A process that is given by its autocorrelations, and drawn by their Cholesky factor."""

    def check_length(self, T: int) -> None:
        require(
            T <= LARGEST_DENSE_T,
            f"This DGP is drawn from a T x T matrix, so T may be at most {LARGEST_DENSE_T:,}, "
            "including any burn-in. Lower T, or use dgp=arma.",
        )

    def filter(self, shocks: Array) -> Array:
        T = shocks.shape[-1]
        root = _cholesky(self.first_autocorrelations(T).tobytes())
        return (shocks.reshape(-1, T) @ root.T).reshape(shocks.shape)


@dataclass(frozen=True, kw_only=True)
class FractionalProcess(CorrelatedProcess):
    """(1 - L)^d x_t = e_t, scaled to unit variance."""

    d: float

    def check_process(self) -> None:
        require(
            abs(self.d) < 0.5, f"dgp.d={self.d:g} is not stationary and invertible. Use |d| < 0.5."
        )

    def responses(self, horizon: int) -> Array:
        lags = np.arange(1.0, horizon + 1)
        return np.append(1.0, np.cumprod((lags - 1 + self.d) / lags))

    def summable_autocorrelations(self) -> Array | None:
        return None if self.d else np.ones(1)

    def first_autocorrelations(self, T: int) -> Array:
        lags = np.arange(1.0, T)
        return np.append(1.0, np.cumprod((lags - 1 + self.d) / (lags - self.d)))


@dataclass(frozen=True, kw_only=True)
class ListedProcess(CorrelatedProcess):
    """The `autocorrelations` at lags 1, 2, ... are listed, and those beyond them are zero."""

    autocorrelations: tuple[float, ...]

    def check_process(self) -> None:
        require(
            all(abs(value) < 1 for value in self.autocorrelations),
            "dgp.autocorrelations start at lag 1, so each must lie between -1 and 1.",
        )

    def check_length(self, T: int) -> None:
        super().check_length(T)
        try:
            _cholesky(self.first_autocorrelations(T).tobytes())
        except np.linalg.LinAlgError:
            raise HarsimError(
                f"No series of {T} periods has these dgp.autocorrelations, as their matrix is not "
                "positive definite. Make them smaller, or let them fall to zero more smoothly."
            ) from None

    def summable_autocorrelations(self) -> Array | None:
        listed = np.array([1.0, *self.autocorrelations])
        return listed if long_run_sum(listed) > 1e-12 else None

    def first_autocorrelations(self, T: int) -> Array:
        return np.array([1.0, *self.autocorrelations, *[0.0] * T])[:T]


def long_run_sum(autocovariances: Array) -> float:
    """gamma_0 + 2 gamma_1 + 2 gamma_2 + ..."""
    return float(2 * autocovariances.sum() - autocovariances[0])
