"""Exact rejection rates for the mean of a Gaussian series."""

from functools import lru_cache, partial
from math import exp, isfinite, nan

import numpy as np

from harsim.dgp.base import DGP
from harsim.linalg import Array
from harsim.lrv.base import Estimator
from harsim.lrv.scores import Scores, demean
from harsim.reference.quadratic_forms import MeanTest
from harsim.threads import one_thread

LARGEST_T = 1000  # The work of an exact rate grows with T^3.


def quadratic_form(estimator: Estimator, bandwidth: float, T: int) -> Array:
    """The matrix A for which the estimate from a series y is y'Ay.

    It is the estimator's own result on the T unit vectors, so no formula is written twice.
    """
    form: Array = estimator.estimate(Scores(demean(np.eye(T))[None]), np.array([bandwidth]))[0]
    return form


@lru_cache(maxsize=2)
def _mean_test(estimator: Estimator, bandwidth: float, dgp: DGP, T: int) -> MeanTest | None:
    if T > LARGEST_T:
        return None
    factor = dgp.gaussian_factor(T)
    if factor is None:
        return None
    form = quadratic_form(estimator, bandwidth, T)
    if np.abs(form).max() > 1e-13:
        return MeanTest(form, factor)
    return None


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


@lru_cache(maxsize=4096)
@one_thread()
def quadratic_rate(
    estimator: Estimator,
    bandwidth: float,
    dgp: DGP,
    T: int,
    shift: float,
    *,
    c: float,
    size: float | None,
) -> float:
    """P(T mean^2 > c times the estimate) in a Gaussian location model, and NaN in any other.

    If a `size` is given, c is replaced by the value that gives that size. Rates are kept, since
    cells that differ only in their seed ask for the same ones.
    """
    if not isfinite(c):
        return nan
    test = _mean_test(estimator, bandwidth, dgp, T)
    if test is None:
        return nan
    if size is not None:
        c = test.once(("size", size), partial(_size_corrected, test, size))
        if not isfinite(c):
            return nan
    return test.rejection(c, shift)
