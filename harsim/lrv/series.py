"""Series estimators: the average outer product of K low-frequency projections."""

from abc import abstractmethod
from dataclasses import dataclass
from math import pi, sqrt
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from harsim.errors import require
from harsim.linalg import Array, cross
from harsim.lrv.base import Estimator, PairWeights, SunDegrees
from harsim.lrv.scores import Scores
from harsim.reference.distributions import Distribution, hotelling, hwang_sun

_TERMS_AT_ONCE = 4000


@dataclass(frozen=True, kw_only=True)
class Series(Estimator):
    """(1/K) sum_j L_j L_j', where L_j = T^(-1/2) sum_t phi_j(t/T) v_t."""

    smoothing: ClassVar[Literal["K"]] = "K"
    has_gmm_limit = True
    #: K is a multiple of this.
    step: ClassVar[int] = 1

    @abstractmethod
    def projections(self, scores: Scores, count: int) -> Array:
        """The sums of phi_j(t/T) v_t for j = 1..count: (n, p, count)."""

    @abstractmethod
    def waves(self, j: Array, T: int) -> tuple[Array, Array]:
        """The frequencies f and phases a for which phi_j is sqrt(2) cos(f (t - 1/2) - a)."""

    def round_bandwidth(self, bandwidth: Array) -> Array:
        return np.floor(bandwidth / self.step + 1e-9) * self.step

    @property
    def quadratic(self) -> bool:
        return True

    @property
    def has_pair_weights(self) -> bool:
        return True

    def pair_weights(self, bandwidth: float, edges: NDArray[np.intp]) -> PairWeights:
        K, lengths = int(bandwidth), np.diff(edges)
        G = len(lengths)
        between, within = np.zeros((G, G)), np.zeros(G)
        for first in range(0, K, _TERMS_AT_ONCE):
            j = np.arange(first + 1, min(first + _TERMS_AT_ONCE, K) + 1).astype(float)[:, None]
            frequency, phase = self.waves(j, int(edges[-1]))
            at_centres = sqrt(2 / K) * np.cos(frequency * (edges[1:] - lengths / 2) - phase)
            means = at_centres * np.sin(frequency * lengths / 2) / np.sin(frequency / 2) / lengths
            within += (at_centres**2 - means**2).sum(axis=0)
            if min(G, _TERMS_AT_ONCE) > K:  # These few terms are all that there are.
                return PairWeights(means, within, is_root=True)
            between += means.T @ means
        return PairWeights(between, within)

    def limit(self, bandwidth: Array, T: int, p: int) -> Distribution:
        return hotelling(p, bandwidth)

    def limit_after_gmm(self, bandwidth: Array, T: int, p: int, q: int, J: Array) -> Distribution:
        return hwang_sun(p, bandwidth, q, J)

    def f_approximation(
        self, bandwidth: Array, T: int, p: int, degrees: SunDegrees
    ) -> Distribution:
        return self.limit(bandwidth, T, p)

    def estimate(self, scores: Scores, bandwidth: Array) -> Array:
        count = int(np.fmax.reduce(bandwidth, initial=self.step))
        terms = self.projections(scores, count)
        used = np.arange(count) < bandwidth[:, None, None]
        return cross(terms * used, terms) / (bandwidth[:, None, None] * scores.divisor)

    def check(self, T: int, n_series: int, bandwidth: float | None) -> None:
        if bandwidth is None:
            return
        fewest, most = -(-n_series // self.step) * self.step, self.largest_bandwidth(T)
        require(
            bandwidth % self.step == 0 and fewest <= bandwidth <= most,
            f"The {self.name} estimator cannot use K = {bandwidth:g} with T = {T} and {n_series} "
            f"series. K must be {'an even' if self.step == 2 else 'a whole'} number from {fewest} "
            f"to {most}.",
        )


class Fourier(Series):
    """Fourier series (Sun 2013): the mean of the first K/2 periodogram ordinates."""

    title = "Fourier"
    regression_title = "Orthonormal Series"
    spellings = ("o", "os", "orthoseries")
    default_rule = "testing_optimal"
    step = 2

    def estimate(self, scores: Scores, bandwidth: Array) -> Array:
        if scores.p > 1:
            return super().estimate(scores, bandwidth)
        # For one series the periodogram is enough, and the kernel estimators share it.
        count = int(np.fmax.reduce(bandwidth, initial=self.step)) // 2
        total = np.vecdot(
            scores.periodogram(count), np.arange(0.0, 2 * count, 2) < bandwidth[:, None]
        )
        estimates: Array = 2 * total / (bandwidth * scores.divisor)
        return estimates[:, None, None]

    def projections(self, scores: Scores, count: int) -> Array:
        # The real and imaginary parts are the cosine and sine terms.
        return (sqrt(2) * scores.fourier_transform(count // 2)).view(np.float64)

    def waves(self, j: Array, T: int) -> tuple[Array, Array]:
        # A shift in time turns each pair of a sine and a cosine, and changes no estimate.
        return 2 * pi * np.ceil(j / 2) / T, pi / 2 * (j % 2)

    def largest_bandwidth(self, T: int) -> int:
        return T - T % 2


class Cosine(Series):
    """Cosine series (Müller 2007), or EWC: phi_j = sqrt(2) cos(pi j (t - 1/2) / T)."""

    title = "Cosine"
    regression_title = "Cosine Series"
    spellings = ("ewc",)
    default_rule = "llsw"

    def projections(self, scores: Scores, count: int) -> Array:
        transform: Array = scores.once("cosine", lambda: fft.dct(scores.values))
        return transform[..., 1 : count + 1] / sqrt(2)

    def waves(self, j: Array, T: int) -> tuple[Array, Array]:
        return pi * j / T, np.zeros_like(j)

    def largest_bandwidth(self, T: int) -> int:
        return T - 1
