"""Location and OLS models whose regressors and error are independent of each other."""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt
from typing import Literal

import numpy as np

from harsim.dgp.processes import (
    ArmaProcess,
    AutoregressiveProcess,
    FractionalProcess,
    ListedProcess,
    MovingAverageProcess,
    Process,
    long_run_sum,
)
from harsim.dgp.shocks import ShockOptions
from harsim.errors import require
from harsim.linalg import Array, cross
from harsim.sample import ModelShape, Sample, coefficient_names

MOST_REGRESSORS = 200


@dataclass(frozen=True, kw_only=True)
class Filtered(ShockOptions, Process):
    """A DGP made of independent series that follow its process."""

    def shock_layout(self, T: int) -> tuple[int, ...]:
        return *super().shock_layout(T), self.presample + self.burn_in, self.innovations == "t"

    def draw_series(
        self, rng: np.random.Generator, n: int, T: int, rows: int, errors: int
    ) -> Array:
        """(n, rows, T), where the first `errors` rows have the chosen innovations."""
        return self.filter(self.draw_shocks(rng, n, T, rows, errors))[..., -T:]

    def draw_shocks(
        self, rng: np.random.Generator, n: int, T: int, rows: int, errors: int
    ) -> Array:
        """What `draw_series` filters, with the periods that come before the sample."""
        shocks = rng.standard_normal((n, rows, self.presample + self.burn_in + T))
        self.shape_innovations(rng, shocks[:, :errors])
        return shocks[..., -T:] if self.starts_at_zero else shocks


@dataclass(frozen=True, kw_only=True)
class LinearModel(Filtered):
    """y_t = u_t, regressed on `regressors` series and, by default, a constant."""

    regressors: int
    constant: bool
    regressor_rho: float | None
    regressor_correlation: float
    heteroskedastic: bool | Literal["sum"]
    orthonormal: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_process()
        require(
            0 <= self.regressors <= MOST_REGRESSORS,
            f"dgp.regressors={self.regressors} must be from 0 to {MOST_REGRESSORS}.",
        )
        for key, in_use, least in (
            ("constant", not self.constant, 1),
            ("regressor_rho", self.regressor_rho is not None, 1),
            ("regressor_correlation", self.regressor_correlation, 2),
            ("heteroskedastic", self.heteroskedastic, 1),
            ("orthonormal", self.orthonormal, 1),
        ):
            require(
                self.regressors >= least or not in_use,
                f"This dgp.{key} needs dgp.regressors={least} or more.",
            )
        require(
            abs(self.regressor_correlation) < 1,
            "dgp.regressor_correlation must lie between -1 and 1.",
        )
        rho = abs(self.regressor_rho or 0)
        require(
            rho < 1 or (rho == 1 and self.starts_at_zero),
            "dgp.regressor_rho must lie between -1 and 1. With dgp.start=zero it may equal them.",
        )

    @cached_property
    def _regressor_process(self) -> Process:
        if self.regressor_rho is None:
            return self
        start: Literal["zero", "stationary"] = "zero" if self.starts_at_zero else "stationary"
        return AutoregressiveProcess(rho=self.regressor_rho, start=start)

    @cached_property
    def _regressor_covariance(self) -> Array:
        positions = np.arange(self.regressors)
        correlation = 0.0 if self.orthonormal else self.regressor_correlation
        covariance: Array = correlation ** np.abs(positions - positions[:, None])
        return covariance

    @cached_property
    def _volatility_index(self) -> Array:
        """The weights a for which |a'x| multiplies the error. a'x has unit variance."""
        if self.heteroskedastic == "sum":
            return np.full(self.regressors, 1 / sqrt(self._regressor_covariance.sum()))
        return np.eye(1, self.regressors).ravel()

    def shape(self, T: int) -> ModelShape:
        self.check_length(T if self.starts_at_zero else T + self.burn_in)
        names = coefficient_names(self.regressors, self.constant)
        return ModelShape(T, names, len(names), constant=self.constant)

    def draw(self, rng: np.random.Generator, n: int, T: int) -> Sample:
        return self.regression_on(self.independent_series(rng, n, T))

    def independent_series(self, rng: np.random.Generator, n: int, T: int) -> Array:
        """(n, 1 + regressors, T): the error and then the regressors, each of unit variance."""
        shocks = self.draw_shocks(rng, n, T, self.regressors + 1, errors=1)
        if self.regressor_rho is None:
            return self.filter(shocks)[..., -T:]
        own = self._regressor_process.filter(shocks[:, 1:, -T:].copy())
        return np.concatenate([self.filter(shocks[:, :1].copy())[..., -T:], own], axis=1)

    def regression_on(self, X: Array) -> Sample:
        """The sample from `independent_series`, whose array becomes that of the regressors."""
        T = X.shape[-1]
        errors = self.break_volatility(X[:, 0].copy())
        X[:, 0] = 1
        c = self.regressor_correlation
        for i in range(2, self.regressors + 1) if c else ():
            X[:, i] = c * X[:, i - 1] + sqrt(1 - c * c) * X[:, i]
        if self.orthonormal:
            centred = X[:, 1:] - X[:, 1:].mean(axis=-1, keepdims=True)
            values, vectors = np.linalg.eigh(cross(centred, centred) / T)
            X[:, 1:] = (vectors / np.sqrt(values)[:, None]) @ vectors.mT @ centred
        if self.heteroskedastic:
            errors *= np.abs(self._volatility_index @ X[:, 1:])
        return Sample(errors, X if self.constant else X[:, 1:], constant=self.constant)

    def error_scale(self, sample: Sample) -> Array:
        """What multiplies the process to give each error: (n or 1, 1, N)."""
        scale = np.tile(self.volatility(sample.y.shape[1] // sample.units), (1, sample.units))
        if self.heteroskedastic:
            scale = scale * np.abs(self._volatility_index @ sample.X[:, int(self.constant) :])
        return scale[:, None]

    def conditional_variance(self, sample: Sample, weights: Array) -> Array:
        n, p, _ = weights.shape
        by_unit = (weights * self.error_scale(sample)).reshape(n, p, sample.units, -1)
        variance: Array = self.variance_of(by_unit.swapaxes(1, 2)).sum(axis=1)
        return variance

    def is_gaussian_given_regressors(self, T: int) -> bool:
        return self.gaussian and self.can_unfilter(T)

    def whiten(self, sample: Sample, series: Array) -> Array:
        if ((scale := self.error_scale(sample)) != 1).any():
            series = series / scale
        by_unit = series.reshape(*series.shape[:2], sample.units, -1)
        return self.unfilter(by_unit).reshape(series.shape)

    def asymptotic_variance(self, T: int) -> Array | None:
        r, s = self.summable_autocorrelations(), self._regressor_process.summable_autocorrelations()
        if r is None or s is None:
            return None
        s = np.pad(s, (0, len(r)))[: len(r)]
        level, signed = np.ones_like(s), s
        if self.heteroskedastic:
            # E|w||w'| and E[w|w| w'|w'|] for standard normals with correlation s.
            angle, root = np.arcsin(s), np.sqrt(1 - s**2)
            level = 2 / np.pi * (root + s * angle)
            signed = 2 / np.pi * ((1 + 2 * s**2) * angle + 3 * s * root)
        # The regressors split into the index w = a'x and a part that is independent of it.
        along = np.outer(self._volatility_index, self._volatility_index)
        across = np.linalg.inv(self._regressor_covariance) - along
        variance = np.zeros((self.regressors + 1,) * 2)
        variance[0, 0] = long_run_sum(r * level)
        variance[1:, 1:] = long_run_sum(r * signed) * along + long_run_sum(r * (s * level)) * across
        return variance if self.constant else variance[1:, 1:]

    def impulse_responses(self, horizon: int) -> Array | None:
        return self.responses(horizon)

    def gaussian_factor(self, T: int) -> Array | None:
        if self.regressors or not self.gaussian or self.shape(T).units > 1:
            return None
        return self.break_volatility(self.filter(np.eye(self.presample + T))).T


@dataclass(frozen=True, kw_only=True)
class Ar(LinearModel, AutoregressiveProcess):
    """Regressors and error are independent AR(1) series of unit variance."""

    title = "AR(1)"


@dataclass(frozen=True, kw_only=True)
class Ma(LinearModel, MovingAverageProcess):
    """Regressors and error are independent MA(1) series: rho e_{t-1} + sqrt(1 - rho^2) e_t."""

    title = "MA(1)"


@dataclass(frozen=True, kw_only=True)
class Arma(LinearModel, ArmaProcess):
    """Regressors and error are independent ARMA series of unit variance."""

    title = "ARMA"


@dataclass(frozen=True, kw_only=True)
class Arfima(LinearModel, FractionalProcess):
    """Regressors and error are independent fractionally integrated series of unit variance."""

    title = "ARFIMA"


@dataclass(frozen=True, kw_only=True)
class Gaussian(LinearModel, ListedProcess):
    """Regressors and error are independent Gaussian series with the listed autocorrelations."""

    title = "Gaussian series"
