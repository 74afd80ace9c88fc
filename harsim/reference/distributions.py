"""Distributions of Wald / p, one for each replication, and the standard ones among them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from harsim.linalg import Array

_TABULATED_DF = 1000


class Distribution(ABC):
    """The distribution of Wald / p. Its arrays have shape (n,), or (1,) if all replications share it."""

    @abstractmethod
    def critical_value(self, alpha: float) -> Array:
        """The value that Wald / p exceeds with probability alpha."""

    @abstractmethod
    def p_value(self, statistic: Array) -> Array:
        """The probability of exceeding each statistic."""


def chi_squared_tail(statistic: Array, p: int) -> Array:
    """P(chi2_p / p > statistic)."""
    # erfc is some forty times faster than the incomplete gamma function.
    tail: Array = (
        special.erfc(np.sqrt(statistic / 2)) if p == 1 else special.chdtrc(p, p * statistic)
    )
    return tail


@dataclass(frozen=True)
class ChiSquared(Distribution):
    """chi2_p / p: the square of a standard normal when p = 1."""

    p: int

    def critical_value(self, alpha: float) -> Array:
        return np.array([special.chdtri(self.p, alpha) / self.p])

    def p_value(self, statistic: Array) -> Array:
        return chi_squared_tail(statistic, self.p)


@lru_cache(maxsize=256)
def _f_quantiles(p: int, alpha: float) -> Array:
    """By whole degrees of freedom, from 0."""
    quantiles: Array = special.fdtri(p, np.arange(_TABULATED_DF + 1), 1 - alpha)
    return quantiles


@dataclass(frozen=True)
class ScaledF(Distribution):
    """`scale` times F(p, df). Reports divide the statistic by the scale and quote F(p, df)."""

    p: int
    df: Array
    scale: Array

    def critical_value(self, alpha: float) -> Array:
        index = np.fmin(np.fmax(self.df, 0), _TABULATED_DF).astype(np.intp)
        quantiles = _f_quantiles(self.p, alpha)[index]
        others = index != self.df
        quantiles[others] = special.fdtri(self.p, self.df[others], 1 - alpha)
        return self.scale * quantiles

    def p_value(self, statistic: Array) -> Array:
        tail: Array = special.fdtrc(self.p, self.df, statistic / self.scale)
        return tail


def hotelling(p: int, K: Array) -> ScaledF:
    """The distribution when the variance estimate is Wishart with K degrees of freedom."""
    return ScaledF(p, K - p + 1, K / (K - p + 1))


def hwang_sun(p: int, K: Array, overidentification: int, j_statistic: Array) -> ScaledF:
    """Hwang and Sun's (2017) distribution after two-step GMM with K series terms, given J."""
    df = K - p - overidentification + 1
    return ScaledF(p, df, (K + j_statistic) / df)


@dataclass(frozen=True)
class Rescaled(Distribution):
    """The distribution of a statistic whose variance estimate was multiplied by `factor`."""

    distribution: Distribution
    factor: Array

    def critical_value(self, alpha: float) -> Array:
        return self.distribution.critical_value(alpha) / self.factor

    def p_value(self, statistic: Array) -> Array:
        return self.distribution.p_value(statistic * self.factor)
