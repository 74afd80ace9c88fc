"""Exact size and power in the Gaussian location model, with no simulation."""

from functools import lru_cache
from math import nan

import numpy as np

from harsim.dgp.base import DGP
from harsim.inference.method import Method
from harsim.linalg import Array
from harsim.lrv.base import Estimator
from harsim.lrv.scores import Scores, demean
from harsim.reference.quadratic_forms import exact_rejection
from harsim.threads import one_thread

LARGEST_T = 1000  # the work grows with T^3


@lru_cache(maxsize=8)
@one_thread()
def quadratic_form(estimator: Estimator, bandwidth: float, T: int) -> Array:
    """The matrix A for which the estimate from a series y is y'Ay.

    It is the estimator's own result on the T unit vectors, so no formula is written twice.
    """
    form: Array = estimator.estimate(Scores(demean(np.eye(T))[None]), np.array([bandwidth]))[0]
    return form


def exact_rate(method: Method, dgp: DGP, T: int, alpha: float, shift: float) -> float:
    """The two-sided rejection rate when the mean is `shift` from the null; NaN if not known."""
    if T > LARGEST_T or method.fit != "one_step" or not method.estimator.quadratic:
        return nan
    shape = dgp.shape(T)
    bandwidth = method.preset_bandwidth(T, shape.units)
    factor = None if bandwidth is None else dgp.gaussian_factor(T)
    if bandwidth is None or factor is None:
        return nan
    distribution = method.reference.distribution(
        method.estimator, np.array([float(bandwidth)]), T, 1
    )
    critical_value = float(distribution.critical_value(alpha)[0]) * method.sample_factor(T, 1)
    form = quadratic_form(method.estimator, float(bandwidth), T)
    if not np.isfinite(critical_value) or np.abs(form).max() < 1e-13:
        return nan
    return exact_rejection(form, factor, shift, critical_value)
