"""What every data-generating process declares and does."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from harsim.linalg import Array
from harsim.sample import ModelShape, Sample


@dataclass(frozen=True, kw_only=True)
class DGP(ABC):
    """A regression model to draw from. Its fields are its config keys."""

    name: str
    #: The sample size when a study sets none, for a DGP that has one of its own.
    default_T: int | None = None
    #: Whether its samples from given random numbers must move continuously with its parameters.
    #: This may change how they are drawn, but never their distribution.
    smooth: bool = False

    #: What tables and figures call it. If this is empty, they use its name.
    title: ClassVar[str] = ""
    #: Whether it sets `default_T`.
    has_own_T: ClassVar[bool] = False

    @abstractmethod
    def shape(self, T: int) -> ModelShape: ...

    @abstractmethod
    def draw(self, rng: np.random.Generator, n: int, T: int) -> Sample:
        """n independent samples of T periods."""

    def shock_layout(self, T: int) -> tuple[int, ...]:
        """It is the same for parameters that put each random number to the same use."""
        shape = self.shape(T)
        return shape.units, len(shape.names) - shape.constant, shape.n_instruments - shape.constant

    @property
    def data_digest(self) -> str | None:
        """What stands for the data that it was fitted to, if there are any."""
        return None

    @property
    def needs_checks(self) -> bool:
        """Whether a study checks its samples for a lack of noise, and for the true coefficients."""
        return False

    @property
    def may_have_effects(self) -> bool:
        """Whether it is a panel whose estimates may converge more slowly than at sqrt(NT)."""
        return False

    def check_draws(self, T: int) -> None:  # noqa: B027
        """Refuse, before any work, samples that are not independent replications."""

    def coefficients(self, T: int) -> Array:
        """The true values. No packaged test depends on them, so the packaged designs use zeros."""
        return np.zeros(len(self.shape(T).names))

    def asymptotic_variance(self, T: int) -> Array | None:
        """The limiting variance (k, k) of sqrt(N) times the OLS or 2SLS estimate, if known."""
        return None

    def impulse_responses(self, horizon: int) -> Array | None:
        """The responses of y at 0 to `horizon` to a unit forecast error, if they are known."""
        return None

    def gaussian_factor(self, T: int) -> Array | None:
        """In a Gaussian location model, the matrix that turns standard normals into the errors."""
        return None

    def conditional_variance(self, sample: Sample, weights: Array) -> Array | None:
        """The variance (n, p, p) of weights @ errors given the regressors, for weights (n, p, N).

        It is None unless the regressors are strictly exogenous and the DGP knows it.
        """
        return None

    def is_gaussian_given_regressors(self, T: int) -> bool:
        """Whether the errors are Gaussian given the regressors, and `whiten` is available."""
        return False

    def whiten(self, sample: Sample, series: Array) -> Array:
        """Series (n, rows, N) under the linear map that makes the errors independent N(0, 1)."""
        raise NotImplementedError
