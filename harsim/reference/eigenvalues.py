"""The distribution of t^2 = Z^2 / Q, where Q = sum_i lambda_i chi2_1, from the lambda_i.

If no lambda_i is negative, Craig's form of the normal tail gives

    P(t^2 > c) = (2 / pi) * integral over y > 0 of E exp(-c Q cosh(y)^2 / 2) / cosh(y) dy.

The integrand is smooth and never changes sign, so a few points are enough and a whole batch is done
at once. Otherwise Imhof's integral is needed, which takes some ten times as long.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from harsim.linalg import Array
from harsim.reference.distributions import ChiSquared, Distribution
from harsim.reference.kernel_limit import RARELY_DEFINITE
from harsim.reference.quadratic_forms import QuadraticForm, given_positive

Tail = Callable[[Array], Array]

_COSH = np.cosh(np.arange(0.1, 16, 0.2))
_WIDTHS = 1 / _COSH / np.sum(1 / _COSH)
_ROUNDING = 1e-9  # Beside a true variance of 1, an eigenvalue this small is taken for zero.
_MOST_STEPS = 50
_LAST_STEP = 1e-5  # Newton's method squares the error, so after such a step none is left.


def is_definite(eigenvalues: Array) -> NDArray[np.bool_]:
    """For each row of eigenvalues, whether Q is always positive."""
    least, largest = eigenvalues.min(axis=-1), eigenvalues.max(axis=-1)
    definite: NDArray[np.bool_] = (least > -_ROUNDING) & (largest > _ROUNDING)
    return definite


class DefiniteRatio(Distribution):
    """The distributions for eigenvalues (n, r), each row of which `is_definite`."""

    def __init__(self, eigenvalues: Array):
        self.eigenvalues = np.maximum(eigenvalues, 0)

    def p_value(self, statistic: Array) -> Array:
        _, integrand = _craig(statistic[:, None] * self.eigenvalues)
        tail: Array = integrand.sum(axis=1)
        return tail

    def critical_value(self, alpha: float) -> Array:
        """Newton's method on the log of the tail, which is nearly straight in log c.

        It starts from the value for a Q without noise. Each row stops when it has converged, so
        that its result does not depend on the other rows.
        """
        c: Array = ChiSquared(1).critical_value(alpha) / self.eigenvalues.sum(axis=1)
        rows = np.arange(len(c))
        for _ in range(_MOST_STEPS):
            terms, integrand = _craig(c[rows, None] * self.eigenvalues[rows])
            tail = integrand.sum(axis=1)
            fall = (integrand * (terms / (1 + terms)).sum(axis=2)).sum(axis=1) / 2
            step = np.log(tail / alpha) * tail / fall
            c[rows] *= np.exp(np.clip(step, -2, 2))
            rows = rows[np.abs(step) > _LAST_STEP]
            if not len(rows):
                break
        c[rows] = np.nan
        return c


def _craig(scaled: Array) -> tuple[Array, Array]:
    """From c lambda (n, r): its products with cosh(y)^2, and the integral's terms (n, points)."""
    terms = scaled[:, None, :] * _COSH[:, None] ** 2
    return terms, np.exp(-np.log1p(terms).sum(axis=2) / 2) * _WIDTHS


def ratio_tail(eigenvalues: Array) -> Tail | None:
    """P(t^2 > c | Q > 0) for one row of eigenvalues, or None if Q is hardly ever positive."""
    if is_definite(eigenvalues):
        return DefiniteRatio(eigenvalues[None]).p_value
    if not eigenvalues.max() > _ROUNDING:
        return None
    form = QuadraticForm.of(eigenvalues)
    positive = form.probability_positive()
    if not positive > RARELY_DEFINITE:
        return None

    def tail(c: Array) -> Array:
        below = form.probability_below_square(np.maximum(c, 1e-100))
        return np.clip(given_positive(below, positive), 0, 1)

    return tail
