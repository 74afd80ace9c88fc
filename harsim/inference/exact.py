"""What can be known of a design without simulating a test: exact rates, and true variances."""

from collections.abc import Iterator
from functools import lru_cache, partial
from math import exp, isfinite, nan, sqrt

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from harsim.dgp.base import DGP
from harsim.errors import require
from harsim.inference.fit import Fit
from harsim.inference.protocol import Level
from harsim.linalg import Array, inverse_root
from harsim.lrv.base import Estimator
from harsim.lrv.scores import Scores, demean
from harsim.reference.quadratic_forms import MeanTest
from harsim.sample import RandomStream
from harsim.threads import one_thread

LARGEST_T = 1000  # for an exact rate, whose work grows with T^3

_PILOT_REPS = 40_000
_ORACLE_REPS = 4000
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


def _pilot(dgp: DGP, T: int, reps: int) -> Iterator[Fit]:
    """Fits to seeded draws, as many as `reps` unless the samples are large."""
    shape, stream = dgp.shape(T), RandomStream().child("pilot")
    reps = int(np.clip(_PILOT_VALUES // shape.n_values * reps // _PILOT_REPS, reps // 20, reps))
    for block in range(-(-reps // shape.block_size)):
        yield Fit(dgp.draw(stream.child(block).generator(), shape.block_size, T))


def _variances_given_regressors(dgp: DGP, T: int, R: Array, reps: int) -> Iterator[Array]:
    """The variances (n, p, p) of sqrt(N) R theta, block by block, if the DGP knows them."""
    for fit in _pilot(dgp, T, reps):
        known = dgp.conditional_variance(fit.sample, fit.weights(R))
        if known is None:
            return
        if fit.sample.constant and R.shape[1] == 1:  # no regressor is random
            yield known[:1] / fit.n_obs
            return
        yield known / fit.n_obs


@lru_cache(maxsize=256)
@one_thread()
@np.errstate(all="ignore")
def finite_sample_variance(dgp: DGP, T: int) -> Array:
    """The variance (k, k) of sqrt(N) times the OLS or 2SLS estimate at this T, from seeded draws.

    Where the DGP knows the variance given the regressors, that is averaged, which is less noisy.
    """
    shape = dgp.shape(T)
    blocks = _variances_given_regressors(dgp, T, np.eye(len(shape.names)), _PILOT_REPS)
    if means := [variances.mean(axis=0) for variances in blocks]:
        return np.asarray(np.mean(means, axis=0))
    drawn = np.concatenate([fit.coefficients for fit in _pilot(dgp, T, _PILOT_REPS)])
    drawn = drawn[np.isfinite(drawn).all(axis=1)]
    require(len(drawn) > 1, f"dgp={dgp.name} gives no estimates, as its regressors are collinear.")
    variance: Array = shape.n_obs * np.atleast_2d(np.cov(drawn.T))
    return variance


@lru_cache(maxsize=16)
@one_thread()
@np.errstate(all="ignore")
def _oracle_variances(dgp: DGP, T: int, R: tuple[tuple[float, ...], ...]) -> Array | None:
    blocks = list(_variances_given_regressors(dgp, T, np.array(R), _ORACLE_REPS))
    return np.concatenate(blocks) if blocks else None


def oracle_power(dgp: DGP, T: int, R: Array, shift: Array, level: Level, delta: float) -> float:
    """The power of the test that knows the variance, with R theta at `shift` from the null.

    If the DGP knows the variance given the regressors, the power given the regressors is averaged
    over seeded draws of them. Otherwise the estimate is taken to be normal, `delta` of its standard
    deviations from the null.
    """
    variances = _oracle_variances(dgp, T, tuple(map(tuple, R.tolist())))
    distances = np.full((1, len(R)), delta / sqrt(len(R)))
    if variances is not None:
        distances = sqrt(dgp.shape(T).n_obs) * inverse_root(variances) @ shift
    if len(R) > 1:
        critical = special.chdtri(len(R), level.alpha)
        return 1 - float(special.chndtr(critical, len(R), (distances**2).sum(axis=1)).mean())
    return float(normal_power(distances[:, 0], level.alpha, level.alternative).mean())


def normal_power(distance: ArrayLike, alpha: ArrayLike, alternative: ArrayLike) -> Array:
    """The power against one restriction, if its normal estimate is `distance` sds from the null."""
    side = np.asarray(alternative)
    z = special.ndtri(np.asarray(alpha) / np.where(side == "two_sided", 2, 1))
    above, below = special.ndtr(np.add(z, distance)), special.ndtr(np.subtract(z, distance))
    return np.where(side == "less", 0.0, above) + np.where(side == "greater", 0.0, below)
