"""The predictive regression of Stambaugh (1999), at any horizon."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from harsim.dgp.base import DGP
from harsim.dgp.processes import AutoregressiveProcess, long_run_sum
from harsim.errors import require
from harsim.linalg import Array
from harsim.sample import ModelShape, Sample, coefficient_names


@dataclass(frozen=True, kw_only=True)
class Predictive(DGP, AutoregressiveProcess):
    """The sum of the next `horizon` returns u, regressed on x_t = rho x_{t-1} + v_t.

    u_t and v_t are standard normal, and independent over time. `correlation` is theirs.
    """

    correlation: float
    horizon: int

    title = "Predictive regression"

    def __post_init__(self) -> None:
        self.check_process()
        require(abs(self.correlation) <= 1, "dgp.correlation must be from -1 to 1.")
        require(1 <= self.horizon <= 1000, f"dgp.horizon={self.horizon} must be from 1 to 1,000.")

    def shape(self, T: int) -> ModelShape:
        self.check_length(T)
        return ModelShape(T, coefficient_names(1), 2)

    def shock_layout(self, T: int) -> tuple[int, ...]:
        return (self.horizon,)

    def draw(self, rng: np.random.Generator, n: int, T: int) -> Sample:
        v, own = rng.standard_normal((2, n, T + self.horizon))
        sums = np.cumsum(self.correlation * v + sqrt(1 - self.correlation**2) * own, axis=1)
        X = np.ones((n, 2, T))
        X[:, 1] = self.filter(v[:, :T].copy()) / self.shock_scale
        return Sample(sums[:, self.horizon :] - sums[:, :T], X)

    def asymptotic_variance(self, T: int) -> Array | None:
        if abs(self.rho) >= 1:
            return None
        # No return is correlated with an earlier x, so the correlation drops out of the limit.
        lags = np.arange(self.horizon)
        slope = (1 - self.rho**2) * long_run_sum((self.horizon - lags) * self.rho**lags)
        return np.diag([float(self.horizon**2), slope])
