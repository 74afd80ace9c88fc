"""What can be known of a design without simulating a test: exact rates, and true variances."""

from functools import lru_cache, partial
from math import exp, isfinite, nan

import numpy as np

from harsim.dgp.base import DGP
from harsim.errors import require
from harsim.inference.fit import Fit
from harsim.linalg import Array
from harsim.lrv.base import Estimator
from harsim.lrv.scores import Scores, demean
from harsim.reference.quadratic_forms import MeanTest
from harsim.sample import RandomStream
from harsim.threads import one_thread

LARGEST_T = 1000  # for an exact rate, whose work grows with T^3

_PILOT_REPS = 40_000
_FEWEST_PILOT_REPS = 2000
_PILOT_VALUES = 50_000_000


def quadratic_form(estimator: Estimator, bandwidth: float, T: int) -> Array:
    """The matrix A for which the estimate from a series y is y'Ay.

    It is the estimator's own result on the T unit vectors, so no formula is written twice.
    """
    form: Array = estimator.estimate(Scores(demean(np.eye(T))[None]), np.array([bandwidth]))[0]
    return form


@lru_cache(maxsize=2)
def _mean_test(estimator: Estimator, bandwidth: float, dgp: DGP, T: int) -> MeanTest | None:
    factor = dgp.gaussian_factor(T) if T <= LARGEST_T else None
    if factor is None:
        return None
    form = quadratic_form(estimator, bandwidth, T)
    return MeanTest(form, factor) if np.abs(form).max() > 1e-13 else None


def _size_corrected(test: MeanTest, alpha: float) -> float:
    """The critical value that gives the size alpha, or NaN if the integral cannot resolve it."""
    from scipy.optimize import brentq

    def distortion(log_c: float) -> float:
        return test.rejection(exp(log_c)) - alpha

    low, high = 0.0, 3.0
    while distortion(low) < 0 and low > -30:
        low, high = low - 3, low
    while distortion(high) > 0 and high < 30:
        low, high = high, high + 3
    try:
        return exp(brentq(distortion, low, high, xtol=1e-7))
    except ValueError:
        return nan


@one_thread()
def quadratic_rate(
    estimator: Estimator, bandwidth: float, dgp: DGP, T: int, shift: float, *, c: float, size: float
) -> float:
    """P(T mean^2 > c times the estimate) in a Gaussian location model, and NaN in any other.

    If `size` is not NaN, c is replaced by the value that gives that size.
    """
    test = _mean_test(estimator, bandwidth, dgp, T) if isfinite(c) else None
    if test and isfinite(size):
        c = test.once(("size", size), partial(_size_corrected, test, size))
    return test.rejection(c, shift) if test and isfinite(c) else nan


@lru_cache(maxsize=256)
@one_thread()
def finite_sample_variance(dgp: DGP, T: int) -> Array:
    """The variance (k, k) of sqrt(N) times the OLS or 2SLS estimate at this T, from seeded draws.

    Where the DGP knows the variance given the regressors, that is averaged, which is less noisy.
    """
    shape, stream = dgp.shape(T), RandomStream().child("pilot")
    reps = int(np.clip(_PILOT_VALUES // shape.n_values, _FEWEST_PILOT_REPS, _PILOT_REPS))
    every, estimates, variances = np.eye(len(shape.names)), [], []
    with np.errstate(all="ignore"):
        for block in range(-(-reps // shape.block_size)):
            fit = Fit(dgp.draw(stream.child(block).generator(), shape.block_size, T))
            known = dgp.conditional_variance(fit.sample, fit.weights(every))
            estimates.append(fit.coefficients)
            if known is not None:
                variances.append(known.mean(axis=0) / shape.n_obs)
                if shape.constant and len(every) == 1:  # no regressor is random
                    break
    if variances:
        return np.asarray(np.mean(variances, axis=0))
    drawn = np.concatenate(estimates)
    drawn = drawn[np.isfinite(drawn).all(axis=1)]
    require(len(drawn) > 1, f"dgp={dgp.name} gives no estimates, as its regressors are collinear.")
    return shape.n_obs * np.atleast_2d(np.cov(drawn.T))
