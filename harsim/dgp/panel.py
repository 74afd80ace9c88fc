"""A panel of AR(1) regressions, whose series may have effects for units and for periods."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import sqrt
from typing import NamedTuple

import numpy as np

from harsim.dgp.processes import LARGEST_DENSE_T, AutoregressiveProcess
from harsim.dgp.regression import Ar
from harsim.errors import require
from harsim.linalg import ROUNDING, Array, cross
from harsim.sample import ModelShape, Sample
from harsim.threads import one_thread


class _Shares(NamedTuple):
    """The shares of a series' variance that come from its unit effect and its time effect."""

    unit: float
    time: float

    @property
    def own(self) -> float:
        """The rest, which is the share of the unit's own AR(1) series."""
        rest = 1 - self.unit - self.time
        return 0.0 if abs(rest) < ROUNDING else rest


@dataclass(frozen=True, kw_only=True)
class ArPanel(Ar):
    """Units that each follow `ar`, with any unit effects and persistent time effects."""

    units: int
    spread: float
    error_sd: float
    unit_share: float
    time_share: float
    time_rho: float
    regressor_unit_share: float | None
    regressor_time_share: float | None

    title = "Panel"

    def __post_init__(self) -> None:
        super().__post_init__()
        require(2 <= self.units <= 10_000, f"dgp.units={self.units} must be from 2 to 10,000.")
        require(self.spread >= 1, f"dgp.spread={self.spread:g} must be 1 or more.")
        require(self.error_sd > 0, f"dgp.error_sd={self.error_sd:g} must be positive.")
        require(abs(self.time_rho) < 1, "dgp.time_rho must lie between -1 and 1.")
        for prefix, shares in (("", self.of_error), ("regressor_", self.of_regressors)):
            require(
                min(*shares, shares.own) >= 0,
                f"dgp.{prefix}unit_share and dgp.{prefix}time_share are shares of a variance, so "
                f"they must be 0 or more and sum to at most 1. They are {shares.unit:g} and "
                f"{shares.time:g}. A regressor's share that is unset is the error's.",
            )
        are_unset = self.regressor_unit_share is None and self.regressor_time_share is None
        require(
            self.regressors or are_unset,
            "dgp.regressor_unit_share and dgp.regressor_time_share need dgp.regressors=1 or more.",
        )
        require(
            not (self.orthonormal and any(self.of_regressors)),
            "dgp.orthonormal demeans and rotates each unit's regressors, which undoes their "
            "effects. Leave it out, or set both of the regressors' shares to 0.",
        )

    @property
    def of_error(self) -> _Shares:
        return _Shares(self.unit_share, self.time_share)

    @property
    def of_regressors(self) -> _Shares:
        unit, time = self.regressor_unit_share, self.regressor_time_share
        return _Shares(
            self.unit_share if unit is None else unit, self.time_share if time is None else time
        )

    @cached_property
    def time_effect(self) -> AutoregressiveProcess:
        return AutoregressiveProcess(rho=self.time_rho, start="stationary")

    @property
    def needs_checks(self) -> bool:
        return not self.of_error.own

    @property
    def may_have_effects(self) -> bool:
        return any(self.of_error) or any(self.of_regressors)

    def shape(self, T: int) -> ModelShape:
        return replace(super().shape(T), units=self.units)

    def draw(self, rng: np.random.Generator, n: int, T: int) -> Sample:
        series = self.independent_series(rng, n * self.units, T)
        if self.may_have_effects:
            series = np.ascontiguousarray(series)
            self._add_effects(rng, series.reshape(n, self.units, -1, T))
        each = self.regression_on(series)
        y = each.y.reshape(n, self.units, T)
        if (self._unit_scale != 1).any():
            y *= self._unit_scale[:, None]
        X = each.X.reshape(n, self.units, -1, T).swapaxes(1, 2).reshape(n, -1, self.units * T)
        return Sample(y.reshape(n, -1), X, constant=self.constant, units=self.units)

    def _add_effects(self, rng: np.random.Generator, series: Array) -> None:
        """Change the series (n, units, rows, T) in place. Row 0 is the error."""
        n, units, rows, T = series.shape
        shares = [self.of_error, *[self.of_regressors] * self.regressors]
        unit = np.sqrt([[each.unit] for each in shares])
        time = np.sqrt([[each.time] for each in shares])
        # NumPy is much faster with one long row of factors than with a factor for each short row.
        series *= np.tile(np.sqrt([[each.own] for each in shares]), (units, 1, T))
        if unit.any() or self.smooth:  # The time effects keep their shocks at a unit share of 0.
            series += unit * rng.standard_normal((n, units, rows, 1))
        if time.any():
            series += time * self.time_effect.filter(rng.standard_normal((n, 1, rows, T)))

    @cached_property
    def _unit_scale(self) -> Array:
        scale = np.geomspace(1, self.spread, self.units)
        return self.error_sd * scale / sqrt((scale**2).mean())

    def error_scale(self, sample: Sample) -> Array:
        T = sample.y.shape[1] // self.units
        return super().error_scale(sample) * np.repeat(self._unit_scale, T)

    def asymptotic_variance(self, T: int) -> Array | None:
        variance = super().asymptotic_variance(T)
        if variance is None or self.may_have_effects:
            return None
        return self.error_sd**2 * variance

    def conditional_variance(self, sample: Sample, weights: Array) -> Array:
        shares = self.of_error
        variance = shares.own * super().conditional_variance(sample, weights)
        if any(shares):
            scaled = (weights * self.error_scale(sample)).reshape(
                *weights.shape[:2], self.units, -1
            )
            on_units = scaled.sum(axis=-1)
            variance += shares.unit * cross(on_units, on_units)
            variance += shares.time * self.time_effect.variance_of(scaled.sum(axis=-2))
        return variance

    def is_gaussian_given_regressors(self, T: int) -> bool:
        if not any(self.of_error):
            return super().is_gaussian_given_regressors(T)
        has_full_rank = self.of_error.own > 0 and abs(self.rho) <= 1
        return self.gaussian and has_full_rank and T <= LARGEST_DENSE_T

    def unfilter(self, series: Array) -> Array:
        """The time effect is in the mean over units alone, so that is whitened on its own."""
        if not any(self.of_error):
            return super().unfilter(series)
        of_deviations, of_mean = _inverse_roots(self, series.shape[-1])
        mean = series.mean(axis=-2, keepdims=True)
        white: Array = (series - mean) @ of_deviations.T + mean @ of_mean.T
        return white


@lru_cache(maxsize=2)
@one_thread()
def _inverse_roots(panel: ArPanel, T: int) -> Array:
    """Those of the T x T variances of a unit's deviation from the mean, and of that mean."""
    shares, periods = panel.of_error, np.eye(T)[None]
    alone = shares.unit + shares.own * panel.variance_of(periods)
    with_time = alone + panel.units * shares.time * panel.time_effect.variance_of(periods)
    return np.asarray(np.linalg.inv(np.linalg.cholesky(np.vstack([alone, with_time]))))
