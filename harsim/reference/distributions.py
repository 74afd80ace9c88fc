"""The distribution of Wald / p in each replication, and the standard ones."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from harsim.linalg import Array, safe_floor

_TABULATED_DF = 1000


class Distribution(ABC):
    """The distribution of Wald / p under the null.

    Its arrays have shape (n,), or (1,) if all replications share the distribution.
    """

    #: What a coefficient table calls it, where it has no degrees of freedom to show.
    name: str
    #: What a table calls its statistic, as in "Prob > F".
    symbol = "F"
    #: Whether it is a kernel's fixed-b limit.
    is_fixed_b = False

    def denominator_df(self) -> Array:
        """The second degrees of freedom of an F distribution, and otherwise NaN."""
        return np.full(1, np.nan)

    def correction(self) -> Array:
        """What Ye and Sun's commands divide Wald / p by, and multiply the variance by."""
        return np.ones(1)

    def quoted(self, statistic: float, p: int) -> tuple[float, str]:
        """One sample's Wald / p on the scale at which it is reported, and that scale's name."""
        return statistic, f"{self.name} F({p})"

    def times(self, factor: float) -> "Distribution":
        """The distribution whose critical values are these times the factor, at every level."""
        return self if factor == 1 else _Multiplied(self, np.array([1 / factor]))

    @abstractmethod
    def critical_value(self, alpha: float) -> Array:
        """The value that Wald / p exceeds with probability alpha."""

    @abstractmethod
    def p_value(self, statistic: Array) -> Array:
        """The probability of exceeding each statistic."""


def chi_squared_tail(statistic: Array, p: int) -> Array:
    """P(chi2_p / p > statistic)."""
    if p == 1:
        # erfc is some forty times faster than the incomplete gamma function.
        return np.asarray(special.erfc(np.sqrt(statistic / 2)))
    return np.asarray(special.chdtrc(p, p * statistic))


@dataclass(frozen=True)
class ChiSquared(Distribution):
    """chi2_p / p: the square of a standard normal when p = 1."""

    p: int

    name = "normal"
    symbol = "chi2"

    def quoted(self, statistic: float, p: int) -> tuple[float, str]:
        return p * statistic, f"chi2({p})"

    def critical_value(self, alpha: float) -> Array:
        return np.array([special.chdtri(self.p, alpha) / self.p])

    def p_value(self, statistic: Array) -> Array:
        return chi_squared_tail(statistic, self.p)


@lru_cache(maxsize=256)
def _f_quantiles(p: int, alpha: float) -> Array:
    """The quantiles of F(p, d) for d = 0, 1, 2, ..."""
    quantiles: Array = special.fdtri(p, np.arange(_TABULATED_DF + 1), 1 - alpha)
    return quantiles


@dataclass(frozen=True)
class ScaledF(Distribution):
    """`scale` times F(p, df). Reports divide the statistic by the scale and quote F(p, df)."""

    p: int
    df: Array
    scale: Array

    name = "F"

    def denominator_df(self) -> Array:
        return self.df

    def correction(self) -> Array:
        return self.scale

    def quoted(self, statistic: float, p: int) -> tuple[float, str]:
        return statistic / self.scale.item(), f"F({p}, {int(self.df.item())})"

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

    def __post_init__(self) -> None:
        for trait in ("name", "symbol", "is_fixed_b"):
            object.__setattr__(self, trait, getattr(self.distribution, trait))

    def critical_value(self, alpha: float) -> Array:
        return self.distribution.critical_value(alpha) / self.factor

    def p_value(self, statistic: Array) -> Array:
        return self.distribution.p_value(statistic * self.factor)


class _Multiplied(Rescaled):
    """Only the critical values and the p-values change. A statistic is reported as before."""

    def denominator_df(self) -> Array:
        return self.distribution.denominator_df()

    def correction(self) -> Array:
        return self.distribution.correction()

    def quoted(self, statistic: float, p: int) -> tuple[float, str]:
        return self.distribution.quoted(statistic, p)


class Empirical(Distribution):
    """The distribution of B simulated statistics: (n, B), or (1, B) if all replications share them.

    The p-value is (1 + the count at or above the statistic) / (B + 1). NaNs are not counted.
    """

    def __init__(self, name: str, statistics: Array):
        self.name = name
        statistics.sort(axis=1)
        self.statistics = statistics
        self.counts = np.count_nonzero(~np.isnan(statistics), axis=1)

    def critical_value(self, alpha: float) -> Array:
        rank = safe_floor(alpha * (self.counts + 1)).astype(np.intp)
        values = self.statistics[np.arange(len(rank)), self.counts - np.maximum(rank, 1)]
        return np.where(rank > 0, values, np.nan)

    def p_value(self, statistic: Array) -> Array:
        if len(self.statistics) == 1:
            below = np.searchsorted(self.statistics[0], statistic)
        else:
            below = np.count_nonzero(self.statistics < statistic[:, None], axis=1)
        known = ~np.isnan(statistic) & (self.counts > 0)
        return np.where(known, (1 + self.counts - below) / (self.counts + 1), np.nan)
