"""Two corrections of the Bartlett estimator for the bias that demeaning causes."""

from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, Literal

import numpy as np

from harsim.errors import require
from harsim.linalg import Array, safe_ceil
from harsim.lrv.base import Estimator
from harsim.lrv.kernels import Bartlett
from harsim.lrv.scores import Scores
from harsim.threads import one_thread

BARTLETT = Bartlett(name="bartlett")

_LARGEST_M = 5000


def a_matrix(T: int, M: int) -> Array:
    """The upper-left M x M block of A, where E(sample autocovariances) = A @ true ones."""
    j, k = np.arange(M)[:, None], np.arange(M)[None, :]
    overlap = T - np.maximum(j, k) + np.maximum(T - j - k, 0) - (T - j) * (T - k) / T
    matrix: Array = (j == k) * (T - j) / T - np.where(k == 0, 1, 2) * overlap / T**2
    return matrix


def unbiased_autocovariances(scores: Scores, M: int) -> Array:
    """Lags 0..M-1 of one demeaned series (n, M), unbiased for an MA process of order below M."""
    return scores.autocovariances(M) @ _inverse_a_matrix(scores.T, M).T


@lru_cache(maxsize=32)
@one_thread()
def _inverse_a_matrix(T: int, M: int) -> Array:
    return np.linalg.inv(a_matrix(T, M)).astype(float)


@dataclass(frozen=True, kw_only=True)
class AMatrix(Estimator):
    """Bartlett weights on the A-matrix autocovariances (Yang and Vogelsang 2018)."""

    M: int | None

    smoothing: ClassVar[Literal["S"]] = "S"
    default_rule = "rule_of_thumb"
    univariate = True

    def _size(self, bandwidth: float) -> int:
        return max(int(safe_ceil(bandwidth)), 1) if self.M is None else self.M

    def check(self, T: int, n_series: int, bandwidth: float | None) -> None:
        require(
            bandwidth is not None,
            "The a_matrix estimator needs a bandwidth that does not depend on the data. "
            "Use bandwidth=fixed, fixed_b, rule_of_thumb, llsw, or nber with bandwidth.phi.",
        )
        assert bandwidth is not None
        M = self._size(bandwidth)
        require(
            bandwidth <= M + 1e-9 and M < T and M <= _LARGEST_M,
            f"The a_matrix estimator needs S <= M < T, and M at most {_LARGEST_M}; here "
            f"S = {bandwidth:g}, M = {M} and T = {T}. Change the bandwidth or estimator.M.",
        )

    def estimate(self, scores: Scores, bandwidth: Array) -> Array:
        M = self._size(bandwidth[0])
        weights = 2 * BARTLETT.weight(np.arange(M) / bandwidth[0])
        weights[0] = 1
        return (unbiased_autocovariances(scores, M) @ weights)[:, None, None]

    def fall_back(self, estimates: Array, scores: Scores, bandwidth: Array) -> Array:
        """For tests: the ordinary estimate at the same S wherever this one is not positive."""
        return np.where(estimates > 0, estimates, BARTLETT.estimate(scores, bandwidth))


@dataclass(frozen=True, kw_only=True)
class Okui(Estimator):
    """Okui (2010): the Bartlett estimate times T / (T - sum_j (1 - |j|/T) k(j/S))."""

    smoothing: ClassVar[Literal["S"]] = "S"
    default_rule = "rule_of_thumb"

    @property
    def quadratic(self) -> bool:
        return True

    def factor(self, bandwidth: Array, T: int) -> Array:
        weights = BARTLETT.lag_weights(bandwidth, T)
        total: Array = 2 * np.vecdot(weights, 1 - np.arange(weights.shape[1]) / T) - 1
        return T / (T - total)

    def estimate(self, scores: Scores, bandwidth: Array) -> Array:
        factor = self.factor(bandwidth, scores.T)
        return BARTLETT.estimate(scores, bandwidth) * factor[:, None, None]


def underlying_kernel(estimator: Estimator) -> Estimator:
    """Bartlett's kernel for its two corrections, and any other estimator itself."""
    return BARTLETT if isinstance(estimator, AMatrix | Okui) else estimator
