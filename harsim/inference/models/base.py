"""What every model declares and does, and the default, which is the sample's own regression."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from math import nan
from typing import ClassVar

import numpy as np

from harsim.dgp.base import DGP
from harsim.inference.fit import Fit
from harsim.inference.model import FittedModel
from harsim.linalg import Array
from harsim.sample import INTERCEPT, ModelShape, Sample


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """A way from a DGP's samples to estimates and scores. Its fields are its config keys."""

    name: str

    #: What tables and figures call it. If this is empty, they use its name.
    title: ClassVar[str] = ""
    #: Whether it is the DGP's own regression, which is the only one whose variance a DGP knows.
    is_dgps_own: ClassVar[bool] = False
    #: Whether a study checks its fits for being missing or perfect, and for the true coefficients.
    needs_checks: ClassVar[bool] = False

    @abstractmethod
    def shape(self, dgp: DGP, T: int) -> ModelShape:
        """The dimensions of its fit to this DGP's samples. It refuses a DGP that it cannot fit."""

    @abstractmethod
    def fit(self, sample: Sample, shape: ModelShape, needed: int) -> FittedModel:
        """A slow model may leave all but the first `needed` replications as NaN."""

    def true_values(
        self, dgp: DGP, T: int, shape: ModelShape, parameters: Mapping[str, object]
    ) -> Array:
        """By default each is that of the DGP's coefficient of the same name, or else NaN.

        `parameters` are those of the DGP.
        """
        of_dgp = dict(zip(dgp.shape(T).names, dgp.coefficients(T), strict=True))
        return np.array([of_dgp.get(name, nan) for name in shape.names])

    def default_hypotheses(self, shape: ModelShape) -> list[str]:
        """The coefficients that a study tests, one at a time, unless it names others."""
        return slopes_or_mean(shape)

    @property
    def has_own_true_values(self) -> bool:
        """Whether its coefficients may be other things than the DGP's of the same names."""
        return False

    @property
    def estimand(self) -> str:
        """Those of its settings that change what is estimated, and not only how, as text."""
        return ""

    @property
    def cost(self) -> int:
        """Its rough time for a replication, in Wald tests. Above 1, it heeds `needed`."""
        return 1


def slopes_or_mean(shape: ModelShape) -> list[str]:
    return [name for name in shape.names if name != INTERCEPT] or [INTERCEPT]


class Linear(Model):
    """The sample's own regression, by OLS, or by 2SLS if it has instruments."""

    title = "Linear regression"
    is_dgps_own = True

    def shape(self, dgp: DGP, T: int) -> ModelShape:
        return dgp.shape(T)

    def fit(self, sample: Sample, shape: ModelShape, needed: int) -> Fit:
        return Fit(sample)


LINEAR = Linear(name="linear")
