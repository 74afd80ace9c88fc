"""Hwang and Sun's (2017) IV designs, which are model 22 of Ye and Sun (2018)."""

from abc import abstractmethod
from dataclasses import dataclass
from math import sqrt

import numpy as np

from harsim.dgp.base import DGP
from harsim.dgp.processes import AutoregressiveProcess, long_run_sum
from harsim.dgp.regression import MOST_REGRESSORS, Filtered
from harsim.errors import require
from harsim.linalg import Array
from harsim.sample import ModelShape, Sample, coefficient_names

_COPIED_VALUES = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Instrumented(DGP):
    """x_j = z_j + the sum of the instruments beyond those + an error correlated with y's."""

    regressors: int
    instruments: int

    def check_counts(self, most: int) -> None:
        require(self.regressors >= 1, f"dgp={self.name} needs dgp.regressors=1 or more.")
        require(
            self.regressors < self.instruments <= most,
            f"dgp.instruments={self.instruments} counts the constant, so with {self.regressors} "
            f"regressors it must be from {self.regressors + 1} to {most}.",
        )

    @abstractmethod
    def draw_blocks(self, rng: np.random.Generator, n: int, T: int) -> tuple[Array, Array]:
        """The errors of y and each x (n, 1 + regressors, T), and the instruments (n, m - 1, T)."""

    @abstractmethod
    def moments(self) -> tuple[float, Array, Array] | None:
        """The long-run variance of y's error, Var(z), and the long-run variance of z e."""

    @property
    def reduced_form(self) -> Array:
        extra = self.instruments - 1 - self.regressors
        return np.hstack([np.eye(self.regressors), np.ones((self.regressors, extra))])

    def shape(self, T: int) -> ModelShape:
        return ModelShape(
            T, coefficient_names(self.regressors), self.instruments, instrumented=True
        )

    def draw(self, rng: np.random.Generator, n: int, T: int) -> Sample:
        errors, z = self.draw_blocks(rng, n, T)
        ones = np.ones((n, 1, T))
        X = np.concatenate([ones, self.reduced_form @ z + errors[:, 1:]], axis=1)
        return Sample(errors[:, 0], X, np.concatenate([ones, z], axis=1))

    def asymptotic_variance(self, T: int) -> Array | None:
        moments = self.moments()
        if moments is None:
            return None
        level, instruments, products = moments
        loadings = self.reduced_form
        bread = np.linalg.solve(loadings @ instruments @ loadings.T, loadings)
        variance = np.diag(np.full(self.regressors + 1, level))
        variance[1:, 1:] = bread @ products @ bread.T
        return variance


@dataclass(frozen=True, kw_only=True)
class ArIv(Instrumented, Filtered, AutoregressiveProcess):
    """IV model. Instruments and errors are independent AR(1) blocks, correlated 0.5 within."""

    title = "AR(1) with instruments"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_process()
        self.check_counts(MOST_REGRESSORS + 1)

    def shape(self, T: int) -> ModelShape:
        self.check_length(T)
        return super().shape(T)

    def draw_blocks(self, rng: np.random.Generator, n: int, T: int) -> tuple[Array, Array]:
        k = self.regressors + 1
        series = self.draw_series(rng, n, T, k + self.instruments - 1, errors=k)
        errors = _equicorrelation_root(k) @ series[:, :k]
        z = _equicorrelation_root(self.instruments - 1) @ series[:, k:]
        return self.break_volatility(errors), z

    def moments(self) -> tuple[float, Array, Array] | None:
        r = self.summable_autocorrelations()
        if r is None:
            return None
        instruments = (np.eye(self.instruments - 1) + 1) / 2
        return long_run_sum(r), instruments, long_run_sum(r * r) * instruments


def _equicorrelation_root(size: int) -> Array:
    """Mixes independent series into ones with correlation 0.5, with no draw for a common shock."""
    return np.linalg.cholesky((np.eye(size) + 1) / 2).astype(float)


@dataclass(frozen=True, kw_only=True)
class Cma(Instrumented):
    """IV model. The error is a centred moving average; instruments are its shocks, less it."""

    L: int

    title = "Centred MA"

    def __post_init__(self) -> None:
        require(1 <= self.L <= 1000, f"dgp.L={self.L} must be from 1 to 1,000.")
        self.check_counts(min(2 * self.L, MOST_REGRESSORS) + 1)

    def shock_layout(self, T: int) -> tuple[int, ...]:
        return self.L, self.regressors

    @property
    def _filters(self) -> Array:
        """The weights on e_{t-L}, ..., e_{t+L}: a row for the error, then one per instrument."""
        width = 2 * self.L + 1
        instruments = (np.eye(self.instruments - 1, width) - 1 / width) * sqrt(width / (width - 1))
        return np.vstack([np.full(width, 1 / sqrt(width)), instruments])

    def draw_blocks(self, rng: np.random.Generator, n: int, T: int) -> tuple[Array, Array]:
        shocks = rng.standard_normal((n, T + 2 * self.L))
        windows = np.lib.stride_tricks.sliding_window_view(shocks, T, axis=-1)
        # A product needs its windows copied, so the shocks are filtered a part at a time.
        filters, step = self._filters, max(_COPIED_VALUES // windows[0].size, 1)
        periods = _COPIED_VALUES // filters.shape[1]
        series = np.empty((n, len(filters), T))
        for first in range(0, n, step):
            for start in range(0, T, periods):
                part = np.s_[first : first + step, :, start : start + periods]
                series[part] = filters @ np.ascontiguousarray(windows[part])
        own = rng.standard_normal((n, self.regressors, T))
        errors = np.concatenate([series[:, :1], (series[:, :1] + own) / sqrt(2)], axis=1)
        return errors, series[:, 1:]

    def moments(self) -> tuple[float, Array, Array]:
        filters = self._filters
        error, instruments = filters[0], filters[1:]
        own = np.correlate(error, error, "full")
        mixed = np.array([np.correlate(row, error, "full") for row in instruments])
        # Isserlis's theorem gives the long-run variance of a product of normal series. Its two
        # terms are the same products of cross-covariances, the second with time reversed.
        products = mixed @ mixed.T + mixed @ mixed[:, ::-1].T
        return float(own.sum()), instruments @ instruments.T, products
