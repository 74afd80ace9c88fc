"""A panel's regression with effects for its units, its periods or both, which are removed."""

from dataclasses import dataclass, replace

import numpy as np

from harsim.dgp.base import DGP
from harsim.errors import require
from harsim.inference.fit import Fit
from harsim.inference.models.base import Model
from harsim.linalg import ROUNDING, Array
from harsim.sample import Effects, ModelShape, Sample


@dataclass(frozen=True, kw_only=True)
class FixedEffects(Model):
    """A panel's regression, with a dummy for each unit, for each period or for both."""

    effects: Effects

    title = "Fixed effects"

    def shape(self, dgp: DGP, T: int) -> ModelShape:
        own = dgp.shape(T)
        require(
            own.units > 1,
            f"model={self.name} needs a panel, and dgp={dgp.name} is none. Use dgp=panel, or "
            "register a DGP of your own with panel=True.",
        )
        slopes = own.names[own.constant :]
        require(
            slopes,
            f"model={self.name} removes the mean, and dgp={dgp.name} has no other coefficient. "
            "Give it a regressor.",
        )
        m = own.n_instruments - own.constant
        return replace(own, names=slopes, n_instruments=m, constant=False, effects=self.effects)

    def fit(self, sample: Sample, shape: ModelShape, needed: int) -> Fit:
        first = int(sample.constant)
        Z = None if sample.Z is None else sample.Z[:, first:]
        slopes = replace(sample, X=sample.X[:, first:], Z=Z, constant=False)
        return Fit(remove_effects(slopes, self.effects))


def remove_effects(sample: Sample, effects: Effects | None) -> Sample:
    """The residuals of each series on the dummies, which in a balanced panel are deviations."""
    if effects is None:
        return sample

    def within(series: Array) -> Array:
        panel = series.reshape(*series.shape[:-1], sample.units, -1)
        if effects != "time":
            panel = panel - panel.mean(axis=-1, keepdims=True)
        if effects != "unit":
            panel = panel - panel.mean(axis=-2, keepdims=True)
        deviations = panel.reshape(series.shape)
        # Of a series that the effects explain, only rounding error would be left.
        deviations[np.vecdot(deviations, deviations) <= ROUNDING**2 * np.vecdot(series, series)] = 0
        return deviations

    Z = None if sample.Z is None else within(sample.Z)
    return replace(sample, y=within(sample.y), X=within(sample.X), Z=Z, effects=effects)
