"""Exact rejection rates for the mean of a Gaussian series."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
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


class ExactTest(ABC):
    """A two-sided test of a mean in one design. Its numbers are NaN where they are not known."""

    @abstractmethod
    def rejection(self, factor: float, shift: float) -> float:
        """The rate with this `critical_factor`, for a mean that is `shift` from the null."""

    @abstractmethod
    def size_correction(self) -> float:
        """The `critical_factor` that makes the size alpha."""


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


@dataclass(frozen=True)
class QuadraticTest(ExactTest):
    """It rejects where T mean^2 > c times the estimate. Only a Gaussian series gives it rates."""

    estimator: Estimator
    bandwidth: float
    dgp: DGP
    T: int
    alpha: float
    c: float

    def rejection(self, factor: float, shift: float) -> float:
        return _rejection(self, factor * self.c, shift)

    def size_correction(self) -> float:
        return _critical_value(self) / self.c


# These results are kept, since cells that differ only in their seed ask for the same ones.
@lru_cache(maxsize=4096)
@one_thread()
def _rejection(test: QuadraticTest, c: float, shift: float) -> float:
    if not isfinite(c):
        return nan
    of_mean = _mean_test(test.estimator, test.bandwidth, test.dgp, test.T)
    return nan if of_mean is None else of_mean.rejection(c, shift)


@lru_cache(maxsize=4096)
@one_thread()
def _critical_value(test: QuadraticTest) -> float:
    of_mean = _mean_test(test.estimator, test.bandwidth, test.dgp, test.T)
    if of_mean is None:
        return nan
    return of_mean.once(("size", test.alpha), partial(_size_corrected, of_mean, test.alpha))
