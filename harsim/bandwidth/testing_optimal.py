"""Sun's (2013, 2014) rule: the most power, given how much size distortion is tolerated."""

from dataclasses import dataclass
from functools import lru_cache
from math import sqrt

import numpy as np
from scipy import special

from harsim.bandwidth.base import Rule
from harsim.bandwidth.tradeoff import size_slope
from harsim.errors import require
from harsim.linalg import Array, diagonal, inverse_root, sandwich
from harsim.lrv.base import Estimator
from harsim.lrv.kernels import Daniell
from harsim.lrv.scores import Scores
from harsim.lrv.var import first_order

_POWER = 0.75
_LARGEST_B = 0.5


@lru_cache(maxsize=256)
def _error_slopes(p: int, alpha: float) -> tuple[float, float]:
    """G'_p(x) x, and G'_{p,d}(x) / (d G'_{p+2,d}(x)), at the chi-squared critical value x.

    G' is a chi-squared density, and d the noncentrality that gives the test 75% power.
    """
    x = float(special.chdtri(p, alpha))
    size = size_slope(p, alpha)
    d = float(special.chndtrinc(x, p, 1 - _POWER))
    root = sqrt(d * x)
    return size, float(special.ive(p / 2 - 1, root) / special.ive(p / 2, root)) / root


def _relative_lag_moment(scores: Scores, power: int) -> Array:
    """tr(Omega^-1 sum_j |j|^power Gamma_j) / p, from a VAR(1)."""
    model = first_order(scores)
    relative = sandwich(inverse_root(model.long_run_variance), model.lag_moment(power))
    moment: Array = diagonal(relative).sum(axis=1) / scores.p
    return moment


@dataclass(frozen=True, kw_only=True)
class TestingOptimal(Rule):
    """Ye and Sun's eq. 11: the least type II error with a type I error of at most tau alpha."""

    tau: float

    title = "testing-optimal"
    is_reported_as_optimal = True
    rounds_lag_down = True
    reference_for_plain_kernels = "sun_f"
    suits = "the series estimators and every kernel but the truncated one"

    @property
    def per_hypothesis(self) -> bool:
        return True

    def __post_init__(self) -> None:
        require(self.tau > 1, f"bandwidth.tau={self.tau:g} must be above 1.")

    def fits(self, estimator: Estimator) -> bool:
        constants = estimator.constants
        return estimator.smoothing == "K" or (constants is not None and constants.curvature > 0)

    def least_T(self, n_series: int) -> int:
        return 2 * n_series + 4

    def choose(self, scores: Scores, estimator: Estimator, alpha: float) -> Array:
        require(
            alpha < _POWER,
            f"The testing_optimal rule aims at a power of {_POWER}, so alpha must be below that.",
        )
        # Daniell's is the kernel equivalent to a series estimator, with K = 1/b.
        kernel = estimator.constants or Daniell.constants
        q, T = kernel.order, scores.T
        bias = -kernel.curvature * scores.once(("bias", q), lambda: _relative_lag_moment(scores, q))
        size, power = _error_slopes(scores.p, alpha)
        magnitude = np.maximum(np.abs(bias), 1e-100)
        b = np.where(
            bias > 0,
            (2 * q * power / kernel.square_integral / T**q * magnitude) ** (1 / (q + 1)),
            (size / ((self.tau - 1) * alpha) * magnitude) ** (1 / q) / T,
        )
        if estimator.smoothing == "K":
            return estimator.round_bandwidth(
                np.clip(1 / b, scores.p + 4, estimator.largest_bandwidth(T))
            )
        bandwidth: Array = np.minimum(b, _LARGEST_B) * T
        return bandwidth
