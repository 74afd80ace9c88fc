"""Ibragimov and Müller's (2010) t test on the estimates from a few groups."""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from math import nan
from operator import itemgetter

import numpy as np

from harsim.dgp.base import DGP
from harsim.errors import HarsimWarning, require
from harsim.inference.fit import Fit
from harsim.inference.methods.wald import Wald
from harsim.inference.model import FittedModel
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

    def exact_rate(self, dgp: DGP, T: int, alpha: float, shift: float, adjusted: bool) -> float:
        return nan

    def check(self, shape: ModelShape, p: int, level: Level) -> None:
        super().check(shape, p, level)
        require(
            not (self.null_imposed or self.small_sample),
            f"{self.name} uses no residuals, so null_imposed and small_sample do not apply to it.",
        )
        groups = self.estimator.bandwidth_without_rule(shape.T, shape.units)
        require(
            groups * shape.n_instruments <= shape.n_obs,
            f"{shape.n_obs} observations are too few to fit the model in each of {groups} groups. "
            "Raise T or a panel's dgp.units, or lower estimator.groups.",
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

    def estimates(part: Callable[[Array], Array]) -> Array:
        Z = None if sample.Z is None else part(sample.Z)
        y = part(sample.y[:, None])[:, 0]
        return Fit(Sample(y, part(sample.X), Z, sample.constant)).coefficients

    def as_replications(series: Array) -> Array:
        panel = series.reshape(*series.shape[:2], sample.units, -1)
        grouped = np.moveaxis(panel, 3 if by_time else 2, 1)
        return np.ascontiguousarray(grouped).reshape(-1, *grouped.shape[2:])

    if sample.units > 1:
        return estimates(as_replications).reshape(len(sample.y), groups, -1).mT
    edges = group_edges(sample.y.shape[1], groups).tolist()
    blocks = [itemgetter((..., slice(start, stop))) for start, stop in pairwise(edges)]
    return np.stack([estimates(block) for block in blocks], axis=-1)
