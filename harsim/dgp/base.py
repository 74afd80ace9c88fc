"""What every data-generating process offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from harsim.linalg import Array
from harsim.sample import ModelShape, Sample


@dataclass(frozen=True, kw_only=True)
class DGP(ABC):
    """A regression model to draw from. Its fields are its config keys."""

    name: str
    #: The sample size when a study sets none, for a DGP that has one of its own.
    default_T: int | None = None

    @abstractmethod
    def shape(self, T: int) -> ModelShape: ...

    @abstractmethod
    def draw(self, rng: np.random.Generator, n: int, T: int) -> Sample:
        """n independent samples of T periods."""

    def coefficients(self, T: int) -> Array:
        """The true values. No test here depends on them, so the packaged designs use zeros."""
        return np.zeros(len(self.shape(T).names))

    def asymptotic_variance(self, T: int) -> Array | None:
        """The limiting variance (k, k) of sqrt(N) times the OLS or 2SLS estimate, if known."""
        return None

    def gaussian_factor(self, T: int) -> Array | None:
        """In a Gaussian location model, the matrix that turns standard normals into the errors."""
        return None
