"""Estimators from a few independent groups: a panel's units, or blocks of time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from harsim.errors import require
from harsim.linalg import Array, cross
from harsim.lrv.base import Estimator
from harsim.lrv.scores import Scores
from harsim.reference.distributions import Distribution, hotelling

_DEFAULT_BLOCKS = 8


def group_edges(length: int, groups: int) -> NDArray[np.int64]:
    """The groups + 1 edges of consecutive blocks whose lengths differ by at most one."""
    return np.arange(groups + 1) * length // groups


@dataclass(frozen=True, kw_only=True)
class Cluster(Estimator):
    """Clustered standard errors with a fixed number of clusters (Hansen 2007).

    The number of groups is reported as the bandwidth.
    """

    groups: int | None

    title = "Cluster"
    needs_units = True

    def bandwidth_without_rule(self, units: int) -> int:
        if units > 1:
            require(
                self.groups in (None, units),
                f"In a panel the groups of {self.name} are its {units} units. "
                "Leave estimator.groups out, and set dgp.units.",
            )
            return units
        return _DEFAULT_BLOCKS if self.groups is None else self.groups

    @property
    def quadratic(self) -> bool:
        return True

    def limit(self, bandwidth: Array, T: int, p: int) -> Distribution:
        return hotelling(p, bandwidth - 1)

    def check(self, T: int, n_series: int, bandwidth: float | None) -> None:
        require(
            bandwidth is not None and n_series < bandwidth <= T,
            f"The {self.name} estimator needs from {n_series + 1} to {T} groups here, not "
            f"{bandwidth:g}. Change estimator.groups, or dgp.units in a panel.",
        )

    def estimate(self, scores: Scores, bandwidth: Array) -> Array:
        groups = int(bandwidth[0])
        sums = np.add.reduceat(scores.values, group_edges(scores.T, groups)[:-1], axis=-1)
        return cross(sums, sums) * (groups / (groups - 1) / scores.divisor)


class GroupEstimates(Cluster):
    """Ibragimov and Müller (2010): a t test on the estimates from each group alone.

    Only the groups and the limit distribution are used. The test forms its own variance.
    """

    title = "Ibragimov-Müller"
    fits_each_group = True
    univariate = True
