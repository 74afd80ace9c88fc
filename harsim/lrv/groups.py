"""Estimators from a few independent groups: a panel's units or periods, or blocks of time."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from harsim.errors import require
from harsim.linalg import Array, cross
from harsim.lrv.base import Estimator
from harsim.lrv.scores import Scores
from harsim.reference.distributions import Distribution, hotelling
from harsim.sample import ModelShape

_DEFAULT_BLOCKS = 8


def group_edges(length: int, groups: int) -> NDArray[np.int64]:
    """The groups + 1 edges of consecutive blocks whose lengths differ by at most one."""
    return np.arange(groups + 1) * length // groups


@dataclass(frozen=True, kw_only=True)
class Cluster(Estimator):
    """Clustered standard errors: by a panel's units, periods or both, or by blocks of time.

    The number of groups is reported as the bandwidth. Two ways, it is the smaller of the two.
    """

    groups: int | None
    by: Literal["unit", "time", "both"] = "unit"

    title = "Cluster"

    @property
    def needs_units(self) -> bool:
        return self.by != "time"

    @property
    def need_for_panel(self) -> str:
        return "" if self.by == "unit" else f"estimator.by={self.by}"

    def bandwidth_without_rule(self, T: int, units: int) -> int:
        if units == 1:
            return _DEFAULT_BLOCKS if self.groups is None else self.groups
        return {"unit": units, "time": T, "both": min(units, T)}[self.by]

    @property
    def quadratic(self) -> bool:
        return True

    def limit(self, bandwidth: Array, T: int, p: int) -> Distribution:
        return hotelling(p, bandwidth - 1)

    def check(self, T: int, n_series: int, bandwidth: float | None) -> None:
        require(
            bandwidth is not None and n_series < bandwidth <= T,
            f"The {self.name} estimator needs from {n_series + 1} to {T} groups here, not "
            f"{bandwidth:g}. Change estimator.groups, or in a panel dgp.units or T.",
        )

    def check_panel(self, shape: ModelShape) -> None:
        groups = self.bandwidth_without_rule(shape.T, shape.units)
        counted = "periods" if self.by == "time" or groups != shape.units else "units"
        require(
            self.groups in (None, groups),
            f"In a panel the groups of {self.name} are its {groups} {counted}. "
            "Leave estimator.groups out, and set dgp.units or T.",
        )

    def estimate(self, scores: Scores, bandwidth: Array) -> Array:
        if self.by == "both":
            by_unit = _clustered(scores.unit_totals, scores.divisor)
            by_time = _clustered(scores.summed.values, scores.summed.divisor)
            return by_unit + by_time - _clustered(scores.values, scores.divisor)
        # By time, the scores have been summed over the units, and each group is one period.
        edges = group_edges(scores.T, int(bandwidth[0]))
        return _clustered(np.add.reduceat(scores.values, edges[:-1], axis=-1), scores.divisor)


def _clustered(sums: Array, divisor: int) -> Array:
    """From each of G groups' sums (n, p, G), their cross products with the factor G / (G - 1)."""
    groups: int = sums.shape[-1]
    return cross(sums, sums) * (groups / (groups - 1) / divisor)


@dataclass(frozen=True, kw_only=True)
class GroupEstimates(Cluster):
    """Ibragimov and Müller (2010): a t test on the estimates from each group alone.

    By time, this is Fama and MacBeth's (1973) test. Only the groups and the limit distribution are
    used here, as the test forms its own variance.
    """

    by: Literal["unit", "time"] = "unit"

    title = "Ibragimov-Müller"
    fits_each_group = True
    univariate = True
