"""A distribution of Wald / p that is known by its tail function."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from harsim.linalg import Array
from harsim.reference.distributions import Distribution, chi_squared_tail
from harsim.threads import one_thread

_BINS = 600


class Tabulated(Distribution):
    """Critical values by root finding, and fast p-values from a spline.

    The spline maps log(Wald / p) to the log of the chi2_p / p value that has the same tail
    probability. That map is close to a straight line, and is continued as one below 1e-11.
    """

    name = "fixed-b"
    is_fixed_b = True

    def __init__(self, tail: Callable[[Array], Array], p: int):
        self.tail = one_thread()(tail)
        self.p = p
        self._critical_values: dict[float, float] = {}

    def critical_value(self, alpha: float) -> Array:
        from scipy.optimize import brentq

        def excess(log_value: float) -> float:
            return float(self.tail(np.exp([log_value]))[0] - alpha)

        if alpha not in self._critical_values:
            root = brentq(excess, -30, 70, xtol=1e-12)
            self._critical_values[alpha] = float(np.exp(root))
        return np.array([self._critical_values[alpha]])

    @cached_property
    def _spline(self) -> tuple[Callable[..., Array], float, float]:
        from scipy.interpolate import CubicSpline

        x = np.log(self.critical_value(0.5)) + np.sinh(np.linspace(-3.2, 3.8, 100))
        tail = self.tail(np.exp(x))
        reliable = (tail > 1e-11) & (tail < 1 - 1e-9)
        x = x[reliable]
        equivalent = special.chdtri(self.p, tail[reliable]) / self.p
        return CubicSpline(x, np.log(equivalent)), x[0], x[-1]

    def log_equivalent(self, log_statistic: Array) -> Array:
        spline, low, high = self._spline
        inside = np.clip(log_statistic, low, high)
        slope = np.where(log_statistic < low, 1.0, max(float(spline(high, 1)), 0.0))
        equivalent: Array = spline(inside) + slope * (log_statistic - inside)
        return equivalent

    def p_value(self, statistic: Array) -> Array:
        return chi_squared_tail(np.exp(self.log_equivalent(safe_log(statistic))), self.p)


def safe_log(statistic: Array) -> Array:
    """The logarithm, kept finite at zero."""
    return np.log(np.maximum(statistic, 1e-300))


def scale_mixture(eta: Array, p: int, degrees: int) -> Tabulated:
    """The distribution of chi2(degrees) / (p eta), from draws of eta.

    Averaging the chi-squared tail over the draws is smooth, and far less noisy than counting.
    """
    logs = np.log(eta)
    counts, _ = np.histogram(logs, _BINS)
    totals, _ = np.histogram(logs, _BINS, weights=eta)
    filled = counts > 0
    shares = counts[filled] / len(eta)
    means = totals[filled] / counts[filled]
    means *= p / degrees

    def tail(c: Array) -> Array:
        probability: Array = chi_squared_tail(c[:, None] * means, degrees) @ shares
        return probability

    return Tabulated(tail, p)
