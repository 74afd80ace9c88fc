"""Location and OLS models whose regressors and error are independent copies of one process."""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from harsim.dgp.processes import (
    ArmaProcess,
    AutoregressiveProcess,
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

    def draw_series(
        self, rng: np.random.Generator, n: int, T: int, rows: int, errors: int
    ) -> Array:
        """(n, rows, T), where the first `errors` rows have the chosen innovations."""
        length = self.presample + self.burn_in + T
        shocks = rng.standard_normal((n, rows, length))
        self.shape_innovations(rng, shocks[:, :errors])
        return self.filter(shocks[..., -T:] if self.starts_at_zero else shocks)[..., -T:]


@dataclass(frozen=True, kw_only=True)
class LinearModel(Filtered):
    """y_t = u_t, regressed on a constant and `regressors` series."""

    regressors: int
    heteroskedastic: bool
    orthonormal: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_process()
        require(
            0 <= self.regressors <= MOST_REGRESSORS,
            f"dgp.regressors={self.regressors} must be from 0 to {MOST_REGRESSORS}.",
        )
        require(
            self.regressors or not (self.heteroskedastic or self.orthonormal),
            "dgp.heteroskedastic and dgp.orthonormal need dgp.regressors=1 or more.",
        )

    def shape(self, T: int) -> ModelShape:
        self.check_length(T)
        return ModelShape(T, coefficient_names(self.regressors), self.regressors + 1)

    def draw(self, rng: np.random.Generator, n: int, T: int) -> Sample:
        X = self.draw_series(rng, n, T, self.regressors + 1, errors=1)
        errors = self.break_volatility(X[:, 0].copy())
        X[:, 0] = 1
        if self.orthonormal:
            centred = X[:, 1:] - X[:, 1:].mean(axis=-1, keepdims=True)
            values, vectors = np.linalg.eigh(cross(centred, centred) / T)
            X[:, 1:] = (vectors / np.sqrt(values)[:, None]) @ vectors.mT @ centred
        if self.heteroskedastic:
            errors *= np.abs(X[:, 1])
        return Sample(errors, X)

    def asymptotic_variance(self, T: int) -> Array | None:
        r = self.autocorrelations()
        if r is None:
            return None
        level, first = np.ones_like(r), r
        if self.heteroskedastic:
            # E|x||x'| and E[x|x| x'|x'|] for standard normals with correlation r.
            angle, root = np.arcsin(r), np.sqrt(1 - r**2)
            level = 2 / np.pi * (root + r * angle)
            first = 2 / np.pi * ((1 + 2 * r**2) * angle + 3 * r * root)
        variances = [long_run_sum(r * moment) for moment in (level, first, r * level)]
        return np.diag([variances[min(i, 2)] for i in range(self.regressors + 1)])

    def gaussian_factor(self, T: int) -> Array | None:
        if self.regressors or not self.gaussian or self.shape(T).units > 1:
            return None
        return self.break_volatility(self.filter(np.eye(self.presample + T))).T


@dataclass(frozen=True, kw_only=True)
class Ar(LinearModel, AutoregressiveProcess):
    """Regressors and error are independent AR(1) series of unit variance."""


@dataclass(frozen=True, kw_only=True)
class Ma(LinearModel, MovingAverageProcess):
    """Regressors and error are independent MA(1) series: rho e_{t-1} + sqrt(1 - rho^2) e_t."""


@dataclass(frozen=True, kw_only=True)
class Arma(LinearModel, ArmaProcess):
    """Regressors and error are independent ARMA series of unit variance."""


@dataclass(frozen=True, kw_only=True)
class ArPanel(Ar):
    """Independent units, each a draw of `ar` over T periods, fitted by pooled OLS."""

    units: int
    spread: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require(2 <= self.units <= 10_000, f"dgp.units={self.units} must be from 2 to 10,000.")
        require(self.spread >= 1, f"dgp.spread={self.spread:g} must be 1 or more.")

    def shape(self, T: int) -> ModelShape:
        return replace(super().shape(T), units=self.units)

    def draw(self, rng: np.random.Generator, n: int, T: int) -> Sample:
        each = super().draw(rng, n * self.units, T)
        scale = np.geomspace(1, self.spread, self.units)
        y = each.y.reshape(n, self.units, T) * (scale / sqrt((scale**2).mean()))[:, None]
        X = each.X.reshape(n, self.units, -1, T).swapaxes(1, 2).reshape(n, -1, self.units * T)
        return Sample(y.reshape(n, -1), X, units=self.units)
