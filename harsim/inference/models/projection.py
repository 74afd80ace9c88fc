"""The local projection of Jordà (2005), for a single series."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from harsim.dgp.base import DGP
from harsim.dgp.regression import MOST_REGRESSORS
from harsim.errors import HarsimError, require
from harsim.inference.fit import Fit
from harsim.inference.models.base import Model
from harsim.linalg import Array
from harsim.sample import INTERCEPT, ModelShape, Sample, coefficient_names


@dataclass(frozen=True, kw_only=True)
class Projection(Model):
    """A local projection: y at `horizon` periods ahead, on a constant, y and `lags` lags of y."""

    horizon: int
    lags: int

    title = "Local projection"

    def __post_init__(self) -> None:
        require(self.horizon >= 1, f"model.horizon={self.horizon} must be 1 or more.")
        require(
            0 <= self.lags < MOST_REGRESSORS,
            f"model.lags={self.lags} must be from 0 to {MOST_REGRESSORS - 1}.",
        )

    @property
    def has_own_true_values(self) -> bool:
        return True

    @property
    def estimand(self) -> str:
        return f"horizon={self.horizon}"

    def shape(self, dgp: DGP, T: int) -> ModelShape:
        own = dgp.shape(T)
        require(
            own.names == (INTERCEPT,) and own.units == 1,
            f"model={self.name} is for a single series, and dgp={dgp.name} has regressors or "
            "units. Use a DGP such as ar with dgp.regressors=0, or write a model of your own.",
        )
        names = coefficient_names(self.lags + 1)
        lost = self.horizon + self.lags
        require(
            len(names) + 1 < T - lost,
            f"T = {T} is too small for model.horizon={self.horizon} and model.lags={self.lags}. "
            f"They need at least {lost + len(names) + 2} periods.",
        )
        return ModelShape(T - lost, names, len(names))

    def fit(self, sample: Sample, shape: ModelShape, needed: int) -> Fit:
        y = sample.y
        X = np.ones((len(y), self.lags + 2, shape.T))
        for lag in range(self.lags + 1):
            start = self.lags - lag
            X[:, lag + 1] = y[:, start : start + shape.T]
        ahead = np.ascontiguousarray(y[:, -shape.T :])
        return Fit(replace(sample, y=ahead, X=X, Z=None))

    def default_hypotheses(self, shape: ModelShape) -> list[str]:
        return ["x1"]

    def true_values(
        self, dgp: DGP, T: int, shape: ModelShape, parameters: Mapping[str, object]
    ) -> Array:
        """The slopes are those of the best forecast from the whole past.

        The first is the impulse response. Each weights one period's y, which itself holds the
        responses to earlier shocks, so the others follow from the later responses in turn.
        """
        responses = dgp.impulse_responses(self.horizon + self.lags)
        if responses is None:
            raise HarsimError(
                f"model={self.name} needs the true impulse response, which dgp={dgp.name} does not "
                "declare. Use ar, ma, arma or arfima, or give register_dgp a response."
            )
        slopes = responses[self.horizon :].copy()
        for lag in range(1, self.lags + 1):
            slopes[lag] -= slopes[:lag] @ responses[lag:0:-1]
        mean = dgp.coefficients(T)[0]
        return np.append(mean * (1 - slopes.sum()), slopes)
