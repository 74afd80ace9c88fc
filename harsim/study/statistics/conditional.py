"""Conditional Monte Carlo: a probability of rejecting in place of each replication's 0 or 1.

Let the errors be Gaussian given X, with a known covariance. The GLS estimate is then independent of
the OLS residuals. If a method's interval moves one for one with the coefficients, its ends less the
GLS estimate depend on X and the residuals alone, so the GLS estimate can be integrated out.
"""

from dataclasses import replace
from functools import partial
from math import nan, sqrt

import numpy as np
from scipy import special

from harsim.dgp.base import DGP
from harsim.inference.fit import Fit
from harsim.inference.protocol import Decision, Problem
from harsim.linalg import Array
from harsim.sample import Sample

# For size-adjusted power, the probabilities are summed at these multiples of the half-width. They
# are 7% apart near 1, and run from 0.1 to 70.
SCALES = np.exp(0.35 * np.sinh(np.linspace(-2.6, 3.2, 30)))


class StandardisedInterval:
    """A method's intervals, measured from the GLS estimate in GLS standard errors.

    Attributes:
        sd: The standard error of the GLS estimate.
        centre: The interval's centre, usually the method's estimate, less the GLS estimate.
        below, above: How far the interval reaches on each side of its centre.
    """

    def __init__(self, problem: Problem, decision: Decision):
        fit = problem.fit.regression("conditional=true integrates out the GLS estimate")
        assert problem.dgp is not None
        gls = fit.once("gls", partial(_fit_gls, problem.dgp, fit.sample))
        row = problem.R[0]
        n = problem.needed
        lower, upper = decision.interval()
        centre = decision.estimate if decision.centre is None else decision.centre
        self.sd = np.linalg.norm(row @ gls.bread, axis=1)[:n]
        self.centre = (centre - gls.coefficients @ row)[:n] / self.sd
        self.below = (centre - lower)[:n] / self.sd
        self.above = (upper - centre)[:n] / self.sd

    def rejection(self, shift: float, scales: Array) -> Array:
        """The chance (scales, n) that the interval misses a null `shift` below the truth."""
        distance = self.centre + shift / self.sd
        scale = scales[:, None]
        missed: Array = special.ndtr(distance - scale * self.below)
        missed += special.ndtr(-distance - scale * self.above)
        return missed


def _fit_gls(dgp: DGP, sample: Sample) -> Fit:
    y = dgp.whiten(sample, sample.y[:, None])[:, 0]
    X = dgp.whiten(sample, sample.X)
    return Fit(replace(sample, y=y, X=X))


def curve_sums(size: Array, power: Array) -> Array:
    """(5, scales): the sums of both probabilities, of their squares and of their product."""
    kept = ~np.isnan(size[0] + power[0])
    if not kept.all():
        size, power = size[:, kept], power[:, kept]
    return np.array(
        [
            size.sum(axis=1),
            power.sum(axis=1),
            np.vecdot(size, size),
            np.vecdot(power, power),
            np.vecdot(size, power),
        ]
    )


def adjusted_power(sums: Array, n: float, alpha: float) -> tuple[float, float]:
    """The power at the scale that gives the size alpha, and its error by the delta method."""
    from scipy.interpolate import CubicSpline

    size, power, size_square, power_square, product = sums / n
    if not size[-1] < alpha < size[0]:
        return nan, nan
    # Probits of rates are close to straight lines in the scale, so they interpolate well.
    after = int(np.argmax(size < alpha))
    near = slice(max(after - 3, 0), after + 3)
    probits = special.ndtri(np.clip([size[near], power[near]], 1e-300, 1 - 1e-16))
    scales = np.linspace(SCALES[after - 1], SCALES[after], 101)
    fine_size, fine_power = special.ndtr(CubicSpline(SCALES[near], probits, axis=1)(scales))
    scale = np.interp(-alpha, -fine_size, scales)
    slope = np.interp(scale, scales, np.gradient(fine_power) / np.gradient(fine_size))
    square = power_square - 2 * slope * product + slope**2 * size_square
    variance = np.interp(scale, SCALES, square - (power - slope * size) ** 2)
    return float(np.interp(scale, scales, fine_power)), sqrt(max(variance, 0) / n)
