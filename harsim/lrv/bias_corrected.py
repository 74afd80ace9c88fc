"""Two corrections of the Bartlett estimator for the bias that demeaning causes."""

from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar, Literal

import numpy as np

from harsim.errors import require
from harsim.linalg import Array, safe_ceil
from harsim.lrv.base import Estimator
from harsim.lrv.kernels import Bartlett
from harsim.lrv.scores import Scores, demean
from harsim.reference import white_noise
from harsim.reference.distributions import Distribution, Rescaled
from harsim.reference.kernel_limit import KernelConstants
from harsim.reference.tabulated import Tabulated, scale_mixture
from harsim.sample import RandomStream
from harsim.threads import one_thread

BARTLETT = Bartlett(name="bartlett")

_LARGEST_M = 5000
_WHITE_NOISE_DRAWS = 100_000
_WHITE_NOISE_BATCH = 500


def a_matrix(T: int, M: int) -> Array:
    """The upper-left M x M block of A, where E(sample autocovariances) = A @ true ones."""
    j, k = np.arange(M)[:, None], np.arange(M)[None, :]
    overlap = T - np.maximum(j, k) + np.maximum(T - j - k, 0) - (T - j) * (T - k) / T
    matrix: Array = (j == k) * (T - j) / T - np.where(k == 0, 1, 2) * overlap / T**2
    return matrix


@lru_cache(maxsize=32)
@one_thread()
def _corrected_weights(T: int, M: int, S: float) -> Array:
    """The weights that act on the sample autocovariances as Bartlett's do on A^-1 times them."""
    sides = np.where(np.arange(M), 2, 1)  # Each lag but 0 counts twice.
    weights = sides * BARTLETT.weight(np.arange(M) / max(S, 1))
    corrected: Array = np.linalg.solve(a_matrix(T, M).T, weights) / sides
    return corrected


class CorrectedBartlett(Estimator):
    """An estimator that takes the bandwidth rules of Bartlett's kernel."""

    smoothing: ClassVar[Literal["S"]] = "S"
    default_rule = "rule_of_thumb"

    @property
    def kernel(self) -> str:
        return BARTLETT.name

    @property
    def constants(self) -> KernelConstants:
        return BARTLETT.constants


@dataclass(frozen=True, kw_only=True)
class AMatrix(CorrectedBartlett):
    """Bartlett weights on the A-matrix autocovariances (Yang and Vogelsang 2018)."""

    M: int | None

    title = "A-matrix"
    univariate = True

    def _size(self, bandwidth: float) -> int:
        if self.M is not None:
            return self.M
        return max(int(safe_ceil(bandwidth)), 1)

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
        weights = _corrected_weights(scores.T, M, float(bandwidth[0]))
        return scores.weighted_autocovariances(weights[None])

    def for_test(self, estimates: Array, scores: Scores, bandwidth: Array) -> Array:
        """Where the estimate is not positive, the test uses Bartlett's at the same S."""
        return np.where(estimates > 0, estimates, BARTLETT.estimate(scores, bandwidth))

    def limit(self, bandwidth: Array, T: int, p: int) -> Distribution:
        return _white_noise_distribution(self, float(bandwidth[0]), T)

    def check_limit(self, bandwidth: float | None, T: int, p: int) -> None:
        require(
            T <= white_noise.LARGEST_T,
            "The a_matrix critical values are simulated at the actual T, up to "
            f"{white_noise.LARGEST_T}; here T = {T}. Use reference=normal, or another estimator.",
        )


@lru_cache(maxsize=256)
def _white_noise_distribution(estimator: AMatrix, S: float, T: int) -> Tabulated:
    """Under Gaussian white noise the mean is independent of the variance, which alone is drawn."""
    bandwidth = np.array([S])

    def variance(noise: Array, stream: RandomStream) -> Array:
        scores = Scores(demean(noise), stream=stream)
        return estimator.for_test(estimator.estimate(scores, bandwidth), scores, bandwidth)

    variances = white_noise.simulate(
        variance, (_WHITE_NOISE_BATCH, 1, T), _WHITE_NOISE_DRAWS, stream_per_batch=False
    )
    return scale_mixture(variances, 1, 1)


class Okui(CorrectedBartlett):
    """Okui (2010): the Bartlett estimate times T / (T - sum_j (1 - |j|/T) k(j/S))."""

    title = "Okui"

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

    def limit(self, bandwidth: Array, T: int, p: int) -> Distribution:
        return Rescaled(BARTLETT.limit(bandwidth, T, p), self.factor(bandwidth, T))

    def check_limit(self, bandwidth: float | None, T: int, p: int) -> None:
        BARTLETT.check_limit(bandwidth, T, p)
