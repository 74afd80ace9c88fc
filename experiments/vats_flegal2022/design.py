"""The regression of the authors' replication files, with their first observation."""

from math import sqrt

import numpy as np

from harsim.dgp.filters import autoregress
from harsim.linalg import Array


def vats_flegal(
    rng: np.random.Generator,
    n: int,
    T: int,
    rho: float = 0.5,
    regressors: int = 5,
    regressor_correlation: float = 0.99,
) -> tuple[Array, Array]:
    """AR(1) regressors and error, from an error of 0 and uncorrelated standard normal regressors.

    Later shocks have unit variance, and those of regressors i and j have the correlation
    `regressor_correlation` ** |i - j|. So the first observation has high leverage and no error.
    """
    error_shocks = rng.standard_normal((n, T))
    error_shocks[:, 0] = 0
    shocks = rng.standard_normal((n, regressors, T))
    own_share = sqrt(1 - regressor_correlation**2)
    for i in range(1, regressors):
        inherited = regressor_correlation * shocks[:, i - 1, 1:]
        shocks[:, i, 1:] = inherited + own_share * shocks[:, i, 1:]
    return autoregress(error_shocks, rho), autoregress(shocks, rho)
