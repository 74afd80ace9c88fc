"""The spread of the OLS or 2SLS estimate at a given T, and the power of the test that knows it.

Both come from pilot draws, which have a seed of their own and so are the same in every study.
"""

from collections.abc import Iterator
from functools import lru_cache
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from harsim.dgp.base import DGP
from harsim.errors import require
from harsim.inference.fit import Fit
from harsim.inference.hypothesis import Rows, as_rows
from harsim.inference.protocol import Level
from harsim.linalg import Array, inverse_root, sandwich
from harsim.sample import RandomStream
from harsim.threads import one_thread

_PILOT_REPS = 40_000
_ORACLE_REPS = 4000
_SHAPE_REPS = 8000  # These are enough to tell a bias of `_TOLERANCE` from noise.
_PILOT_VALUES = 50_000_000

# Above this kurtosis a few draws decide the sample variance. A normal estimate has 3, a slope at a
# unit root about 10, and an estimate with no variance has thousands.
_LARGEST_KURTOSIS = 50
_NORMAL_INTERQUARTILE_RANGE = 2 * float(special.ndtri(0.75))

# How far an estimate may be from the normal distribution that the oracle assumes, in that
# distribution's standard deviations. A bias of 0.05 moves the oracle's power by up to 0.02.
_TOLERANCE = 0.05
_PILOT_ERRORS = 3.5  # A smaller departure than this many standard errors may be the pilot's noise.


class Spread(NamedTuple):
    """The variance (p, p) of sqrt(N) R theta, or a robust stand-in where it has none."""

    variance: Array
    is_robust: bool


def _pilot(dgp: DGP, T: int, reps: int) -> Iterator[Fit]:
    """Fits to seeded draws, as many as `reps` unless the samples are large."""
    shape = dgp.shape(T)
    stream = RandomStream().child("pilot")
    affordable = _PILOT_VALUES // shape.n_values * reps // _PILOT_REPS
    reps = int(np.clip(affordable, reps // 20, reps))
    for block in range(ceil(reps / shape.block_size)):
        yield Fit(dgp.draw(stream.child(block).generator(), shape.block_size, T))


def _variances_given_regressors(dgp: DGP, T: int, R: Array, reps: int) -> Iterator[Array]:
    """The variances (n, p, p) of sqrt(N) R theta, block by block, if the DGP knows them."""
    for fit in _pilot(dgp, T, reps):
        known = dgp.conditional_variance(fit.sample, fit.weights(R))
        if known is None:
            return
        if fit.sample.constant and R.shape[1] == 1:  # No regressor is random.
            yield known[:1] / fit.n_obs
            return
        yield known / fit.n_obs


@lru_cache(maxsize=256)
@one_thread()
@np.errstate(all="ignore")
def _mean_variance_given_regressors(dgp: DGP, T: int) -> Array | None:
    """The variance (k, k) of sqrt(N) theta. It is less noisy than that of the estimates."""
    blocks = _variances_given_regressors(dgp, T, np.eye(len(dgp.shape(T).names)), _PILOT_REPS)
    means = [variances.mean(axis=0) for variances in blocks]
    if not means:
        return None
    return np.asarray(np.mean(means, axis=0))


@lru_cache(maxsize=4)
@one_thread()
@np.errstate(all="ignore")
def _pilot_errors(dgp: DGP, T: int, reps: int) -> Array:
    """sqrt(N) times the estimates less the true values: (draws, k), for the draws that have one."""
    drawn = np.concatenate([fit.coefficients for fit in _pilot(dgp, T, reps)])
    drawn = drawn[np.isfinite(drawn).all(axis=1)]
    errors: Array = sqrt(dgp.shape(T).n_obs) * (drawn - dgp.coefficients(T))
    return errors


def finite_sample_spread(dgp: DGP, T: int, R: Array) -> Spread:
    """The spread of the OLS or 2SLS estimate of R theta at this T."""
    return _spread(dgp, T, as_rows(R))


@lru_cache(maxsize=1024)
@np.errstate(all="ignore")
def _spread(dgp: DGP, T: int, rows: Rows) -> Spread:
    R = np.array(rows)
    known = _mean_variance_given_regressors(dgp, T)
    if known is not None:
        return Spread(sandwich(R, known), is_robust=False)
    errors = _pilot_errors(dgp, T, _PILOT_REPS) @ R.T
    require(len(errors) > 1, f"dgp={dgp.name} gives no estimates, as its regressors are collinear.")
    if not _has_heavy_tails(errors):
        return Spread(np.atleast_2d(np.cov(errors.T)), is_robust=False)
    # The correlations of normal scores are robust, and always make a valid matrix.
    ranks = errors.argsort(axis=0).argsort(axis=0)
    normal_scores = special.ndtri((ranks + 1) / (len(errors) + 1))
    scale = _interquartile_scale(errors)
    return Spread(np.corrcoef(normal_scores.T) * np.outer(scale, scale), is_robust=True)


def _has_heavy_tails(errors: Array) -> bool:
    squares = (errors - errors.mean(axis=0)) ** 2
    kurtosis = (squares**2).mean(axis=0) / squares.mean(axis=0) ** 2
    return bool((kurtosis > _LARGEST_KURTOSIS).any())


def _interquartile_scale(errors: Array) -> Array:
    """The standard deviation of a normal distribution with the same interquartile range."""
    lower, upper = np.quantile(errors, [0.25, 0.75], axis=0)
    scale: Array = (upper - lower) / _NORMAL_INTERQUARTILE_RANGE
    return scale


@lru_cache(maxsize=16)
@one_thread()
@np.errstate(all="ignore")
def _oracle_variances(dgp: DGP, T: int, rows: Rows) -> Array | None:
    blocks = list(_variances_given_regressors(dgp, T, np.array(rows), _ORACLE_REPS))
    if not blocks:
        return None
    return np.concatenate(blocks)


@np.errstate(all="ignore")
def why_oracle_is_unsound(dgp: DGP, T: int, R: Array, assumed: Array | None) -> str:
    """A sentence on why the oracle's power is no benchmark for other tests, or nothing if it is.

    It is one if the DGP knows the variance given the regressors, since these are then strictly
    exogenous. Otherwise the pilot's estimates must be close to normal, centred on the true values,
    and have the `assumed` variance (p, p), where the oracle's power rests on one.
    """
    if _oracle_variances(dgp, T, as_rows(R)) is not None:
        return ""
    errors = _pilot_errors(dgp, T, _SHAPE_REPS) @ R.T
    if len(errors) < 2:
        return "The OLS or 2SLS estimate does not exist."
    sd = errors.std(axis=0)
    scale = _interquartile_scale(errors)
    # No ratio below has a standard error much above that of the median, 1.25 / sqrt(n).
    tolerance = max(_TOLERANCE, _PILOT_ERRORS * 1.25 / sqrt(len(errors)))
    if (np.abs(np.median(errors, axis=0)) > tolerance * scale).any():
        return "The OLS or 2SLS estimate is biased, which the oracle ignores."
    if (np.abs(scale - sd) > tolerance * sd).any():
        return "The OLS or 2SLS estimate is far from normal, which the oracle ignores."
    if assumed is not None and (np.abs(np.sqrt(np.diag(assumed)) - sd) > tolerance * sd).any():
        return "The OLS or 2SLS estimate does not have the variance that the oracle assumes."
    return ""


def oracle_power(dgp: DGP, T: int, R: Array, shift: Array, level: Level, delta: float) -> float:
    """The power of the test that knows the variance, with R theta at `shift` from the null.

    If the DGP knows the variance given the regressors, the power given the regressors is averaged
    over seeded draws of them. Otherwise the estimate is taken to be normal, `delta` of its standard
    deviations from the null.
    """
    variances = _oracle_variances(dgp, T, as_rows(R))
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
    above = special.ndtr(np.add(z, distance))
    below = special.ndtr(np.subtract(z, distance))
    return np.where(side == "less", 0.0, above) + np.where(side == "greater", 0.0, below)
