"""Parametric estimators: the long-run variance that a fitted VAR or ARMA model implies."""

from dataclasses import dataclass
from math import log
from typing import Literal

import numpy as np

from harsim.errors import require
from harsim.linalg import Array, cross, diagonal, inverse_root, safe_floor
from harsim.lrv.base import Estimator
from harsim.lrv.scores import Scores
from harsim.lrv.var import fit_var, lag_products
from harsim.reference.distributions import ChiSquared, Distribution

_LARGEST_DEFAULT_ORDER = 8
_LARGEST_LONG_ORDER = 30
_MOST_LAGS = 200  # the work grows with T times the square of this


class Parametric(Estimator):
    """A fitted model has no bandwidth to hold fixed, so its tests have a chi-squared limit."""

    has_gmm_limit = True

    @property
    def has_normal_limit(self) -> bool:
        return True

    def limit(self, bandwidth: Array, T: int, p: int) -> Distribution:
        return ChiSquared(p)

    def limit_after_gmm(self, bandwidth: Array, T: int, p: int, q: int, J: Array) -> Distribution:
        return ChiSquared(p)


@dataclass(frozen=True, kw_only=True)
class Varhac(Parametric):
    """VARHAC (den Haan and Levin 1997): A(1)^-1 Sigma A(1)^-1' from a VAR of the scores."""

    order: int | Literal["aic", "bic"]
    max_order: int | None

    title = "VARHAC"
    needs_score_vector = True

    def __post_init__(self) -> None:
        for key, value in (("order", self.order), ("max_order", self.max_order)):
            require(
                not isinstance(value, int) or 0 <= value <= _MOST_LAGS,
                f"estimator.{key}={value} must be from 0 to {_MOST_LAGS}.",
            )

    def _longest(self, T: int, p: int) -> int:
        if isinstance(self.order, int):
            return self.order
        if self.max_order is not None:
            return self.max_order
        return min(int(safe_floor(T ** (1 / 3))), _LARGEST_DEFAULT_ORDER, T // (2 * p + 2))

    def check(self, T: int, n_series: int, bandwidth: float | None) -> None:
        longest = self._longest(T, n_series)
        require(
            T - longest > (longest + 1) * n_series,
            f"T = {T} is too small for a VAR({longest}) of {n_series} series. "
            "Raise T, or lower estimator.order or estimator.max_order.",
        )

    def choose_order(self, values: Array) -> Array:
        """The order with the least criterion, all orders being fitted to the same dates."""
        n, p, T = values.shape
        if isinstance(self.order, int):
            return np.full(n, float(self.order))
        longest = self._longest(T, p)
        if longest == 0:
            return np.zeros(n)
        products = lag_products(values, longest)
        # The root is triangular, so its first columns are what the first lags explain.
        explained = products[:, -p:, :-p] @ inverse_root(products[:, :-p, :-p]).mT
        penalty = (2 if self.order == "aic" else log(T - longest)) * p * p / (T - longest)
        criteria = []
        for order in range(longest + 1):
            part = explained[..., : order * p]
            root = inverse_root(products[:, -p:, -p:] - cross(part, part))
            criteria.append(order * penalty - 2 * np.log(diagonal(root)).sum(axis=1))
        table = np.array(criteria)
        return np.where(np.isnan(table).any(axis=0), np.nan, table.argmin(axis=0))

    def estimate(self, scores: Scores, bandwidth: Array) -> Array:
        orders = self.choose_order(scores.values)
        estimates = np.full((scores.n, scores.p, scores.p), np.nan)
        for order in np.unique(orders[np.isfinite(orders)]):
            chosen = orders == order
            estimates[chosen] = fit_var(scores.values[chosen], int(order)).long_run_variance
        return estimates


@dataclass(frozen=True, kw_only=True)
class ArmaVariance(Parametric):
    """Parametric ARMA: sigma^2 theta(1)^2 / phi(1)^2, fitted as Hannan and Rissanen (1982) do."""

    ar: int
    ma: int

    title = "ARMA"
    univariate = True

    def __post_init__(self) -> None:
        require(
            min(self.ar, self.ma) >= 0 and self.ar + self.ma <= _MOST_LAGS,
            f"estimator.ar and estimator.ma must be 0 or more, and add up to at most {_MOST_LAGS}.",
        )

    def _long_order(self, T: int) -> int:
        """The order of the first-stage autoregression, whose residuals stand in for the shocks."""
        if self.ma == 0:
            return 0
        return max(min(int(safe_floor(2 * T ** (1 / 3))), _LARGEST_LONG_ORDER), self.ar + self.ma)

    def check(self, T: int, n_series: int, bandwidth: float | None) -> None:
        require(
            2 * (self._long_order(T) + self.ar + self.ma) + 1 < T,
            f"T = {T} is too small to fit an ARMA({self.ar}, {self.ma}). "
            "Raise T, or lower estimator.ar and estimator.ma.",
        )

    def estimate(self, scores: Scores, bandwidth: Array) -> Array:
        series, T = scores.values, scores.T
        if self.ma == 0:
            return fit_var(series, self.ar).long_run_variance
        long_order = self._long_order(T)
        coefficients = fit_var(series, long_order).coefficients
        shocks = series.copy()
        for j in range(1, long_order + 1):
            shocks[..., j:] -= coefficients[..., j - 1, None] * series[..., :-j]

        start = long_order + self.ma
        lags = [series[..., start - j : T - j] for j in range(1, self.ar + 1)]
        lags += [shocks[..., start - j : T - j] for j in range(1, self.ma + 1)]
        regressors, target = np.concatenate(lags, axis=1), series[..., start:]
        root = inverse_root(cross(regressors, regressors))
        explained = cross(target, regressors) @ root.mT
        noise = (cross(target, target) - cross(explained, explained)) / (T - start)
        fitted = explained @ root
        phi = 1 - fitted[..., : self.ar].sum(axis=-1, keepdims=True)
        theta = 1 + fitted[..., self.ar :].sum(axis=-1, keepdims=True)
        estimates: Array = noise * (theta / phi) ** 2
        return estimates
