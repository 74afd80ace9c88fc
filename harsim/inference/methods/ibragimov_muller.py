"""Ibragimov and Müller's (2010) t test on the estimates from a few groups."""

import warnings
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from harsim.dgp.base import DGP
from harsim.errors import HarsimWarning, require
from harsim.inference.exact import ExactTest
from harsim.inference.fit import Fit
from harsim.inference.methods.wald import Wald
from harsim.inference.model import FittedModel
from harsim.inference.models.fixed_effects import without_means
from harsim.inference.protocol import Level
from harsim.inference.studentised import Estimate
from harsim.linalg import Array
from harsim.lrv.groups import group_edges
from harsim.sample import ModelShape, Sample

# With unequal variances, the test is known to be conservative up to this two-sided level.
_LARGEST_SAFE_LEVEL = 0.083


class IbragimovMuller(Wald):
    """It takes the keys of a Wald test, whose estimator says what the groups are."""

    @property
    def need_for_regression(self) -> str:
        return f"{self.name} estimates the model again in each group"

    def estimate(self, fit: FittedModel, R: Array, alpha: float, null: Array) -> Estimate:
        groups = int(self.estimator.bandwidth_without_rule(fit.T, fit.shape.units))
        by_time = not self.estimator.needs_units
        fit_groups = partial(_in_groups, self.regression(fit).sample, groups, by_time)
        estimates = R @ fit.once(("groups", groups, by_time), fit_groups)
        variance = estimates.var(axis=-1, ddof=1, keepdims=True) * fit.n_obs / groups
        count = np.array([float(groups)])
        return Estimate(estimates.mean(axis=-1), variance, variance, fit.n_obs, count)

    def exact_test(self, dgp: DGP, T: int, alpha: float) -> ExactTest | None:
        return None

    def check(self, shape: ModelShape, p: int, level: Level) -> None:
        super().check(shape, p, level)
        require(
            not (self.null_imposed or self.small_sample),
            f"{self.name} uses no residuals, so null_imposed and small_sample do not apply to it.",
        )
        groups = self.estimator.bandwidth_without_rule(shape.T, shape.units)
        advice = "Raise T, or lower estimator.groups."
        if shape.units > 1:
            advice = "Raise T." if self.estimator.needs_units else "Raise the number of units."
        require(
            groups * (shape.n_instruments + bool(shape.effects)) <= shape.n_obs,
            f"{shape.n_obs} observations are too few to fit the model in each of {groups} groups. "
            f"{advice}",
        )
        if level.two_sided_alpha > _LARGEST_SAFE_LEVEL:
            warnings.warn(
                f"With unequal variances, {self.name} is known to be conservative only for "
                f"two-sided levels up to {_LARGEST_SAFE_LEVEL}, and this one is "
                f"{level.two_sided_alpha:g}.",
                HarsimWarning,
                stacklevel=2,
            )


def _in_groups(sample: Sample, groups: int, by_time: bool) -> Array:
    """The estimates (n, k, groups) from a panel's periods or units, or from blocks of time."""
    if sample.units == 1:
        edges = group_edges(sample.y.shape[1], groups).tolist()
        blocks = [_block(sample, start, stop) for start, stop in pairwise(edges)]
        return np.stack([Fit(block).coefficients for block in blocks], axis=-1)

    def as_replications(series: Array) -> Array:
        panel = series.reshape(*series.shape[:2], sample.units, -1)
        grouped = np.moveaxis(panel, 3 if by_time else 2, 1)
        if sample.effects:  # The fit has no constant, but each group needs one of its own.
            grouped = without_means(grouped, axes=(-1,))
        return np.ascontiguousarray(grouped).reshape(-1, *grouped.shape[2:])

    y = as_replications(sample.y[:, None])[:, 0]
    Z = None if sample.Z is None else as_replications(sample.Z)
    estimates = Fit(Sample(y, as_replications(sample.X), Z, sample.constant)).coefficients
    return estimates.reshape(len(sample.y), groups, -1).mT


def _block(sample: Sample, start: int, stop: int) -> Sample:
    Z = None if sample.Z is None else sample.Z[..., start:stop]
    return replace(sample, y=sample.y[:, start:stop], X=sample.X[..., start:stop], Z=Z)
