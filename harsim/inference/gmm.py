"""The second step of efficient GMM."""

from dataclasses import dataclass

import numpy as np

from harsim.inference.fit import Fit
from harsim.linalg import Array, cross, inverse_root, pseudo_inverse, sandwich
from harsim.lrv.base import Estimator
from harsim.lrv.scores import Scores, demean


@dataclass(frozen=True)
class SecondStep:
    """`coefficients` (n, k), the `variance` (n, k, k) of sqrt(N) times them, and J (n,)."""

    coefficients: Array
    variance: Array
    j_statistic: Array
    bandwidth: Array


def second_step(
    fit: Fit, estimator: Estimator, bandwidth: Array, *, conventional: bool
) -> SecondStep:
    """Weight the moments by the inverse of their long-run variance at the first-step estimate.

    Hwang and Sun (2017) centre the moments, and recompute the weights at the new estimate for J
    and the variance. The `conventional` form is that of Stata's `ivregress gmm` and linearmodels:
    the moments are not centred, J keeps the first weights, and the variance is a sandwich.
    """

    def long_run_variance(residuals: Array) -> Array:
        moments = fit.by_period(fit.basis * residuals[:, None])
        if not conventional:
            moments = demean(moments)
        return estimator.estimate(Scores(moments, stream=fit.stream), bandwidth)

    N = fit.n_obs
    root = inverse_root(long_run_variance(fit.residuals))
    bread = pseudo_inverse(root @ fit.first_stage) @ root
    moments = np.vecdot(fit.basis, fit.residuals[:, None])
    step = np.matvec(bread, moments)
    moments -= np.matvec(fit.first_stage, step)
    meat = long_run_variance(fit.residuals - fit.predict(step))
    if conventional:
        variance = sandwich(bread, meat)
    else:
        root = inverse_root(meat)
        factor = pseudo_inverse(root @ fit.first_stage)
        variance = cross(factor, factor)
    weighted = np.matvec(root, moments)
    j_statistic = np.vecdot(weighted, weighted) / N
    return SecondStep(fit.coefficients + step, N**2 * variance, j_statistic, bandwidth)
