"""A panel's regression with effects for its units, its periods or both, which are removed."""

from dataclasses import dataclass, replace

import numpy as np

from harsim.dgp.base import DGP
from harsim.errors import require
from harsim.inference.fit import Fit
from harsim.inference.models.base import Model
from harsim.linalg import ROUNDING, Array
from harsim.sample import Effects, ModelShape, Sample

# Each effect is a mean along one axis of (..., units, T).
_AXES = {"unit": (-1,), "time": (-2,), "both": (-1, -2)}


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
        return without_means(panel, _AXES[effects]).reshape(series.shape)

    Z = None if sample.Z is None else within(sample.Z)
    return replace(sample, y=within(sample.y), X=within(sample.X), Z=Z, effects=effects)


def without_means(series: Array, axes: tuple[int, ...]) -> Array:
    """The deviations from the means along each of these axes in turn.

    Where the means explain all of a series along the last axis, only rounding error would be left,
    so that becomes zero.
    """
    deviations = series
    for axis in axes:
        deviations = deviations - deviations.mean(axis=axis, keepdims=True)
    deviations[np.vecdot(deviations, deviations) <= ROUNDING**2 * np.vecdot(series, series)] = 0
    return deviations
