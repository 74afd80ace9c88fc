"""Rules that aim at the least mean squared error of the long-run variance."""

from dataclasses import dataclass
from math import inf
from typing import Literal

import numpy as np

from harsim.bandwidth.base import Rule
from harsim.errors import require
from harsim.linalg import Array, diagonal, safe_ceil, safe_floor
from harsim.lrv.base import Estimator
from harsim.lrv.bias_corrected import BARTLETT
from harsim.lrv.kernels import Daniell
from harsim.lrv.scores import Scores
from harsim.lrv.var import first_order


def _autoregressions(scores: Scores) -> tuple[Array, Array]:
    """The slope and residual sum of squares of an AR(1) with an intercept, for each series."""

    def compute() -> tuple[Array, Array]:
        series, count = scores.slopes, scores.T - 1
        now, past = series[..., 1:], series[..., :-1]
        total = series.sum(axis=-1)
        now_sum, past_sum = total - series[..., 0], total - series[..., -1]
        covariance = np.vecdot(now, past) - now_sum * past_sum / count
        rho = covariance / (np.vecdot(past, past) - past_sum**2 / count)
        return rho, np.vecdot(now, now) - now_sum**2 / count - rho * covariance

    return scores.once("autoregressions", compute)


class Andrews(Rule):
    """Andrews (1991), with an AR(1) plug-in for each score."""

    title = "Andrews rule"
    suits = "kernels of order 1 or 2"

    def fits(self, estimator: Estimator) -> bool:
        constants = estimator.constants
        return constants is not None and constants.andrews > 0

    def choose(self, scores: Scores, estimator: Estimator, alpha: float) -> Array:
        kernel = estimator.constants
        assert kernel is not None
        rho, noise = _autoregressions(scores)
        spectrum = (noise / (1 - rho) ** 2) ** 2
        roughness = (2 * rho / ((1 - rho) * (1 + rho if kernel.order == 1 else 1 - rho))) ** 2
        ratio = (roughness * spectrum).sum(axis=1) / spectrum.sum(axis=1)
        bandwidth: Array = kernel.andrews * (ratio * scores.T) ** (1 / (2 * kernel.order + 1))
        return bandwidth


@dataclass(frozen=True, kw_only=True)
class NeweyWest(Rule):
    """Newey and West (1994), from floor(pilot (T/100)^a) sample autocovariances."""

    pilot: float | None
    whole_lags: bool | Literal["uncapped"]

    title = "Newey-West rule"
    suits = "the Bartlett, Parzen and QS kernels"

    def __post_init__(self) -> None:
        require(self.pilot is None or self.pilot > 0, "bandwidth.pilot must be positive, or null.")

    def fits(self, estimator: Estimator) -> bool:
        constants = estimator.constants
        return constants is not None and constants.pilot_power is not None

    def choose(self, scores: Scores, estimator: Estimator, alpha: float) -> Array:
        kernel = estimator.constants
        assert kernel is not None and kernel.pilot_power is not None
        T = scores.divisor
        pilot = self.pilot or (3 if estimator.prewhitens else 4)
        lags = min(int(safe_floor(pilot * (T / 100) ** kernel.pilot_power)), scores.T - 1)
        summed = scores.once("summed", lambda: Scores(scores.slopes.sum(axis=1, keepdims=True)))
        gamma = summed.autocovariances(lags + 1)
        moment = 2 * np.vecdot(gamma, np.arange(lags + 1.0) ** kernel.order)
        ratio = (moment / (2 * gamma.sum(axis=1) - gamma[:, 0])) ** 2
        bandwidth: Array = kernel.andrews * (ratio * T) ** (1 / (2 * kernel.order + 1))
        if not self.whole_lags:
            return bandwidth
        if self.whole_lags == "uncapped":
            return np.floor(bandwidth) + 1
        # Stata does not round the lag of QS, the one kernel here that has no last lag.
        return np.minimum(bandwidth if kernel.support == inf else np.floor(bandwidth), lags) + 1


@dataclass(frozen=True, kw_only=True)
class Nber(Rule):
    """The NBER 2008 lecture's rule: floor(multiple m*) lags, m* = 1.1447 (4 phi^2 T)^(1/3)."""

    phi: float | None
    multiple: float

    title = "NBER rule"
    suits = "the Bartlett kernel"

    def __post_init__(self) -> None:
        require(self.multiple > 0, "bandwidth.multiple must be positive.")

    def fits(self, estimator: Estimator) -> bool:
        return estimator.kernel == "bartlett"

    def _bandwidth(self, phi_squared: Array, T: int) -> Array:
        lags = BARTLETT.constants.andrews * np.cbrt(4 * phi_squared * T)
        return safe_floor(self.multiple * lags) + 1

    def preset(self, estimator: Estimator, T: int, p: int, alpha: float) -> float | None:
        return None if self.phi is None else float(self._bandwidth(np.array(self.phi**2), T))

    def choose(self, scores: Scores, estimator: Estimator, alpha: float) -> Array:
        phi, _ = _autoregressions(scores)
        return self._bandwidth((phi**2).mean(axis=1), scores.divisor)


class Amse(Rule):
    """Hwang and Sun's (2017) K for two-step GMM, with a VAR(1) plug-in for all the moments."""

    title = "AMSE rule"
    is_reported_as_optimal = True
    gives_way_to_estimator = True
    suits = "the series estimators"

    def fits(self, estimator: Estimator) -> bool:
        return estimator.smoothing == "K"

    def least_T(self, n_series: int) -> int:
        return 2 * n_series + 4

    def unrounded(self, scores: Scores) -> Array:
        model = first_order(scores)
        omega = model.long_run_variance
        variance = diagonal(omega).sum(axis=1) ** 2 + (omega**2).sum(axis=(1, 2))
        bias = Daniell.constants.curvature * model.lag_moment(2)
        terms: Array = (variance / (4 * (bias**2).sum(axis=(1, 2)))) ** 0.2 * scores.T**0.8
        return terms

    def choose(self, scores: Scores, estimator: Estimator, alpha: float) -> Array:
        # The article's floor is p + q + 4. One K serves every test, so p is the number of slopes.
        fewest = scores.slopes.shape[1] + 4
        terms = np.clip(
            safe_ceil(self.unrounded(scores)), fewest, estimator.largest_bandwidth(scores.T)
        )
        return estimator.round_bandwidth(terms)
