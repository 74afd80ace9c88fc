"""What a method concludes about one set of restrictions, in each replication."""

from dataclasses import dataclass

import numpy as np

from harsim.linalg import Array, inverse_quadratic
from harsim.reference.distributions import Distribution, ScaledF


@dataclass(frozen=True)
class Outcome:
    """An `estimate` (n, p) of R theta, with the `variance` (n, p, p) of sqrt(n_obs) times it.

    `raw_variance` is the estimator's own value. It differs from `variance` only where the A-matrix
    test has fallen back on the ordinary estimate. `bandwidth` is S, K, a count of groups or NaN.
    """

    estimate: Array
    variance: Array
    raw_variance: Array
    n_obs: int
    bandwidth: Array
    distribution: Distribution

    def statistic(self, null: Array) -> Array:
        """Wald / p for R theta = null; NaN where the variance is not positive definite."""
        p: int = self.estimate.shape[1]
        return self.n_obs / p * inverse_quadratic(self.estimate - null, self.variance)

    def standard_error(self) -> Array:
        """The standard error of a single restriction, with no correction factor."""
        variance = self.variance[:, 0, 0]
        return np.sqrt(np.where(variance > 0, variance, np.nan) / self.n_obs)

    def half_width(self, critical_value: Array) -> Array:
        """How far a single restriction's interval reaches on each side of the estimate."""
        reach: Array = self.standard_error() * np.sqrt(critical_value)
        return reach

    @property
    def correction(self) -> Array:
        """What Ye and Sun's commands divide Wald / p by, and multiply the variance by."""
        return self.distribution.scale if isinstance(self.distribution, ScaledF) else np.ones(1)


@dataclass(frozen=True)
class JOutcome:
    """J over the number of overidentifying restrictions, with its distribution."""

    statistic: Array
    bandwidth: Array
    distribution: Distribution
