"""A regression whose regressors, instruments and error follow a given VAR."""

from dataclasses import dataclass, field

import numpy as np

from harsim.dgp.base import DGP
from harsim.dgp.filters import arma_responses
from harsim.errors import require
from harsim.linalg import Array
from harsim.sample import ModelShape, Sample


@dataclass(frozen=True, eq=False)
class VarModel:
    """Series `means` + `loadings` @ w_t, where w_t is a stationary VAR of p series with mean zero.

    The series are the error, the k regressors and then the excluded instruments.

    Attributes:
        coefficients: (p, order * p), [A_1 ... A_order].
        shocks: (count, p), the innovations to resample, with mean zero.
        start: A square root of the variance of (w_t, ..., w_{t - order + 1}).
        loadings: (series, p).
        means: (series, 1), or (series, T) if some series are held at their observed values.
    """

    coefficients: Array
    shocks: Array
    start: Array
    loadings: Array
    means: Array

    def draw(self, rng: np.random.Generator, n: int, T: int) -> Array:
        """(n, series, T), with the VAR's stationary mean and variance from the first period."""
        p, width = self.coefficients.shape
        order = width // p
        # Time runs backwards here, so that the lags of each period are one slice.
        path = np.empty((n, T + order, p))
        path[:, T:] = (rng.standard_normal((n, width)) @ self.start.T).reshape(n, order, p)
        path[:, :T] = self.shocks[rng.integers(len(self.shocks), size=(n, T))]
        for t in reversed(range(T)):
            path[:, t] += path[:, t + 1 : t + 1 + order].reshape(n, width) @ self.coefficients.T
        w = np.ascontiguousarray(path[:, T - 1 :: -1].mT)
        series: Array = self.loadings @ w + self.means[:, :T]
        return series


@dataclass(frozen=True, kw_only=True)
class Fitted(DGP):
    """y_t is the error of `model`, so every true coefficient is zero.

    `digest` stands for the model's arrays wherever DGPs are compared. `instruments` are the rows of
    the model's series that make up Z, or None for OLS. `held` names the series that are not drawn.
    """

    model: VarModel = field(repr=False, compare=False)
    digest: str
    names: tuple[str, ...]
    instruments: tuple[int, ...] | None
    constant: bool
    held: tuple[str, ...]

    title = "Fitted VAR"
    has_own_T = True

    @property
    def data_digest(self) -> str:
        return self.digest

    def shape(self, T: int) -> ModelShape:
        observed = self.model.means.shape[1]
        require(
            not self.held or observed == T,
            f"dgp={self.name} holds {', '.join(self.held)} at the observed values, so T must be "
            f"the data's own, {observed}. Leave T out, or drop those terms.",
        )
        return ModelShape(
            T,
            self.names,
            len(self.instruments or self.names),
            constant=self.constant,
            instrumented=self.instruments is not None,
        )

    def shock_layout(self, T: int) -> tuple[int, ...]:
        return *self.model.coefficients.shape, len(self.model.shocks)

    def impulse_responses(self, horizon: int) -> Array | None:
        first_equation, *others = self.model.coefficients
        return None if others else arma_responses(first_equation, (1,), horizon)

    def draw(self, rng: np.random.Generator, n: int, T: int) -> Sample:
        series = self.model.draw(rng, n, T)
        Z = None if self.instruments is None else series[:, self.instruments]
        return Sample(series[:, 0], series[:, 1 : 1 + len(self.names)], Z, self.constant)
