"""The kinds of model that are tested on data: least squares, weighted, and maximum likelihood."""

from dataclasses import dataclass
from math import nan

import numpy as np

from harsim.data.design import Design
from harsim.inference.fit import Fit
from harsim.inference.model import FittedModel
from harsim.inference.scored import Scored, ScoredFit
from harsim.linalg import Array
from harsim.sample import ModelShape, Sample


@dataclass(frozen=True, eq=False)
class DataModel:
    """A regression by OLS or two-stage least squares, and the base of the other kinds.

    Every array has its periods in time order, and its coefficients in the order of the design.

    Attributes:
        title: The start of the table's heading.
        notes: Sentences for under the table.
    """

    design: Design
    title: str = "Regression"
    notes: tuple[str, ...] = ()

    @property
    def is_plain(self) -> bool:
        """Whether the design's y and X are all there is to the model."""
        return True

    def fits(self) -> tuple[FittedModel, Fit]:
        """The fit to test, and a regression whose residuals and leverages stand for its own."""
        fit = self._least_squares()
        return fit, fit

    def _least_squares(self) -> Fit:
        design = self.design
        Z = None if design.Z is None else design.Z[None]
        return Fit(Sample(design.y[None], design.X[None], Z, design.constant))

    def fitted_values(self, linear_prediction: Array) -> Array:
        return linear_prediction

    def sum_of_squares(self, values: Array, *, centred: bool = False) -> float:
        if centred:
            values = values - values.mean()
        return float(np.sum(values**2))


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedModel(DataModel):
    """Weighted least squares, which is OLS on the data times the roots of the `weights` (T,)."""

    weights: Array

    @property
    def is_plain(self) -> bool:
        return False

    def _least_squares(self) -> Fit:
        # The constant is no longer a row of ones, but the bandwidth rules still leave it out.
        roots = np.sqrt(self.weights)
        design = self.design
        return Fit(Sample(roots * design.y[None], roots * design.X[None], None, design.constant))

    def sum_of_squares(self, values: Array, *, centred: bool = False) -> float:
        if centred:
            values = values - np.average(values, weights=self.weights)
        return float(self.weights @ values**2)


@dataclass(frozen=True, eq=False, kw_only=True)
class LikelihoodModel(DataModel):
    """A model whose mean depends on a linear predictor, such as a probit, already estimated.

    Attributes:
        means: (T,) the fitted means.
        slopes: (T,) the derivative of each period's log likelihood in its linear predictor.
        information: (T,) the information that each period has on its linear predictor.
    """

    scored: Scored
    means: Array
    slopes: Array
    information: Array

    @property
    def is_plain(self) -> bool:
        return False

    def fits(self) -> tuple[FittedModel, Fit]:
        design, scored = self.design, self.scored
        shape = ModelShape(
            T=len(design.y),
            names=design.names,
            n_instruments=len(design.names),
            constant=design.constant,
            is_regression=False,
        )
        batch = Scored(scored.estimate[None], scored.scores[None], scored.bread[None])
        return ScoredFit(batch, shape), self._least_squares()

    def _least_squares(self) -> Fit:
        """The regression of one more step of iterated least squares, which has the same scores."""
        roots = np.sqrt(self.information)
        residuals = np.divide(self.slopes, roots, out=np.zeros_like(roots), where=roots > 0)
        return Fit(Sample(residuals[None], roots * self.design.X[None], None, self.design.constant))

    def fitted_values(self, linear_prediction: Array) -> Array:
        return self.means

    def sum_of_squares(self, values: Array, *, centred: bool = False) -> float:
        """A likelihood minimises no sum of squares, so it reports none."""
        return nan
