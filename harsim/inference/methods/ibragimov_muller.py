"""Ibragimov and Müller's (2010) t test on the estimates from a few groups."""

import warnings
from itertools import pairwise
from math import nan

import numpy as np

from harsim.dgp.base import DGP
from harsim.errors import HarsimWarning, require
from harsim.inference.methods.wald import Wald
from harsim.inference.model import FittedModel
from harsim.inference.protocol import Level
from harsim.inference.studentised import Estimate
from harsim.linalg import Array
from harsim.lrv.groups import group_edges
from harsim.sample import ModelShape

# With unequal variances, the test is known to be conservative up to this two-sided level.
_LARGEST_SAFE_LEVEL = 0.083


class IbragimovMuller(Wald):
    """It takes the keys of a Wald test, whose estimator says what the groups are."""

    @property
    def need_for_regression(self) -> str:
        return f"{self.name} estimates the model again in each group"

    def estimate(self, fit: FittedModel, R: Array, alpha: float, null: Array) -> Estimate:
        groups = int(self.estimator.bandwidth_without_rule(fit.shape.units))

        def fit_groups() -> Array:
            whole = self.regression(fit)
            edges = group_edges(fit.n_obs, groups).tolist()
            in_groups = [whole.within(start, stop).coefficients for start, stop in pairwise(edges)]
            return np.stack(in_groups, axis=-1)

        estimates = R @ fit.once(("groups", groups), fit_groups)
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
        groups = self.estimator.bandwidth_without_rule(shape.units)
        require(
            groups * shape.n_instruments <= shape.n_obs,
            f"T = {shape.T} is too small to fit the model in each of {groups} groups. "
            "Raise T, or lower estimator.groups.",
        )
        if level.two_sided_alpha > _LARGEST_SAFE_LEVEL:
            warnings.warn(
                f"With unequal variances, {self.name} is known to be conservative only for "
                f"two-sided levels up to {_LARGEST_SAFE_LEVEL}, and this one is "
                f"{level.two_sided_alpha:g}.",
                HarsimWarning,
                stacklevel=2,
            )
