"""The errors' innovations and volatility. Every choice keeps mean 0 and variance 1."""

from dataclasses import dataclass
from functools import lru_cache
from math import sqrt
from typing import Literal

import numpy as np
from scipy import special

from harsim.dgp.base import DGP
from harsim.errors import require
from harsim.linalg import Array, safe_floor

_BURN_IN = 200
# Quantiles are interpolated between normal scores this far apart, which errs by under 1e-6 of a
# standard deviation where df is 1 or more. A normal draw is beyond the last score once in 1e18.
_SCORE_STEP = 2.0**-10
_LAST_SCORE = 9


@lru_cache(maxsize=32)
def _chi_squared_quantiles(df: float) -> Array:
    """Those at the normal scores from the lowest to the highest. Each tail is found on its own."""
    tails = special.ndtr(-np.arange(0, _LAST_SCORE + 2 * _SCORE_STEP, _SCORE_STEP))
    lower = special.gammaincinv(df / 2, tails[-2:0:-1])
    quantiles: Array = 2 * np.append(lower, special.gammainccinv(df / 2, tails))
    return quantiles


def _as_chi_squared(normals: Array, df: float) -> Array:
    """The chi-squared values at the same quantiles. NumPy's own draws jump as df changes."""
    quantiles = _chi_squared_quantiles(df)
    position = (np.clip(normals, -_LAST_SCORE, _LAST_SCORE) + _LAST_SCORE) / _SCORE_STEP
    below = position.astype(np.intp)
    values: Array = quantiles[below] + (position - below) * np.diff(quantiles)[below]
    return values


@dataclass(frozen=True, kw_only=True)
class ShockOptions(DGP):
    """Options for the errors alone. Regressors and instruments stay Gaussian."""

    innovations: Literal["normal", "t", "skewed"]
    df: float
    arch: float
    garch: float
    volatility_ratio: float
    break_date: float

    def __post_init__(self) -> None:
        least = 2 if self.innovations == "t" else 0
        require(self.df > least, f"dgp.df={self.df:g} must be above {least} for a finite variance.")
        require(
            min(self.arch, self.garch) >= 0 and self.arch + self.garch < 1,
            "dgp.arch and dgp.garch must be 0 or more and sum to less than 1.",
        )
        require(self.arch or not self.garch, "dgp.garch has no effect unless dgp.arch is positive.")
        require(self.volatility_ratio > 0, "dgp.volatility_ratio must be positive.")
        require(0 < self.break_date < 1, "dgp.break_date is a share of T, between 0 and 1.")

    @property
    def gaussian(self) -> bool:
        return self.innovations == "normal" and not self.arch

    @property
    def burn_in(self) -> int:
        """The periods drawn and discarded, so that the higher moments become stationary too."""
        return 0 if self.gaussian else _BURN_IN

    def shape_innovations(self, rng: np.random.Generator, normals: Array) -> None:
        """Turn standard normals into the chosen innovations, in place."""
        if self.innovations == "t":
            if self.smooth:
                squares = _as_chi_squared(rng.standard_normal(normals.shape), self.df)
            else:
                squares = rng.chisquare(self.df, normals.shape)
            normals *= np.sqrt((self.df - 2) / squares)
        elif self.innovations == "skewed":
            if self.smooth:
                squares = _as_chi_squared(normals, self.df)
            else:
                squares = rng.chisquare(self.df, normals.shape)
            normals[...] = (squares - self.df) / sqrt(2 * self.df)
        if self.arch:
            variance = np.ones(normals.shape[:-1])
            for now in np.moveaxis(normals, -1, 0):
                now *= np.sqrt(variance)
                variance = 1 + self.arch * (now**2 - 1) + self.garch * (variance - 1)

    def volatility(self, T: int) -> Array:
        """The errors' standard deviation in each period. Its mean square is 1."""
        scale = np.where(np.arange(T) < safe_floor(self.break_date * T), 1, self.volatility_ratio)
        volatility: Array = scale / np.sqrt((scale**2).mean())
        return volatility

    def break_volatility(self, errors: Array) -> Array:
        return errors if self.volatility_ratio == 1 else errors * self.volatility(errors.shape[-1])
