"""Vector autoregressions without an intercept: the fits behind VARHAC, prewhitening and rules."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from harsim.linalg import Array, combine, cross, inverse, inverse_root, sandwich
from harsim.lrv.scores import Scores

_LARGEST_KRONECKER_SOLVE = 8


def lag_products(values: Array, order: int) -> Array:
    """Cross products of (v_{t-1}, ..., v_{t-order}, v_t) over t > order."""
    n, p, T = values.shape
    lagged = [values[..., order - j : T - j] for j in (*range(1, order + 1), 0)]
    products = np.empty((n, order + 1, p, order + 1, p))
    for i, left in enumerate(lagged):
        for j, right in enumerate(lagged[: i + 1]):
            block = cross(left, right)
            products[:, i, :, j], products[:, j, :, i] = block, block.mT
    return products.reshape(n, (order + 1) * p, -1)


@dataclass(frozen=True)
class VectorAutoregression:
    """`coefficients` (n, p, order * p) are [A_1 ... A_order]; `noise` is (n, p, p)."""

    coefficients: Array
    noise: Array

    @cached_property
    def gain(self) -> Array:
        """(I - A_1 - ... - A_order)^-1."""
        n, p, width = self.coefficients.shape
        return inverse(np.eye(p) - self.coefficients.reshape(n, p, width // p, p).sum(axis=2))

    @cached_property
    def long_run_variance(self) -> Array:
        return sandwich(self.gain, self.noise)

    def lag_moment(self, power: int) -> Array:
        """The sum over all lags j of |j|^power Gamma_j, for a VAR(1) and a power of 1 or 2."""
        A, gain = self.coefficients, self.gain
        first = A @ gain @ gain  # the sum of j A^j
        if power == 1:
            half = first @ self._variance()
        else:
            second = first @ (2 * gain - np.eye(A.shape[-1]))  # the sum of j^2 A^j
            half = second @ self.noise @ gain.mT - sandwich(first, self.noise)
        return half + half.mT

    def _variance(self) -> Array:
        """Gamma_0 of a VAR(1), which solves Gamma_0 = A Gamma_0 A' + noise."""
        A = self.coefficients
        n, p, _ = A.shape
        if p > _LARGEST_KRONECKER_SOLVE:
            from scipy.linalg import solve_discrete_lyapunov

            variance = np.full_like(A, np.nan)
            for i in np.flatnonzero(np.isfinite(A + self.noise).all(axis=(1, 2))):
                scale = np.sqrt(np.diag(self.noise[i]))
                units = np.outer(scale, scale)
                balanced = A[i] * scale / scale[:, None]
                variance[i] = solve_discrete_lyapunov(balanced, self.noise[i] / units) * units
            return variance
        kronecker = (A[:, :, None, :, None] * A[:, None, :, None, :]).reshape(n, p * p, p * p)
        stacked = inverse(np.eye(p * p) - kronecker) @ self.noise.reshape(n, p * p, 1)
        return stacked.reshape(n, p, p)


def fit_var(values: Array, order: int) -> VectorAutoregression:
    """Least squares on t > order. The residual cross products are divided by T."""
    n, p, T = values.shape
    products = lag_products(values, order)
    if order == 0:
        return VectorAutoregression(np.zeros((n, p, 0)), products / T)
    root = inverse_root(products[:, :-p, :-p])
    explained = products[:, -p:, :-p] @ root.mT
    noise = products[:, -p:, -p:] - cross(explained, explained)
    return VectorAutoregression(explained @ root, noise / T)


def first_order(scores: Scores) -> VectorAutoregression:
    """The VAR(1) of the scores, fitted once."""
    return scores.once("var", lambda: fit_var(scores.values, 1))


def prewhiten(scores: Scores, cap: float | None) -> tuple[Scores, Array]:
    """Andrews and Monahan (1992): the VAR(1) residuals, and the (I - A)^-1 that recolours them.

    With a cap, the singular values of A are cut down to it.
    """

    def compute() -> tuple[Scores, Array]:
        A = first_order(scores).coefficients.copy()
        if cap is not None:
            products = cross(A, A)
            # The fourth power of the largest singular value is at most this sum of squares.
            suspect = (products**2).sum(axis=(1, 2)) > cap**4
            left, singular, right = np.linalg.svd(A[suspect])
            A[suspect] = (left * np.minimum(singular, cap)[:, None]) @ right
        residuals = scores.values[..., 1:] - combine(A, scores.values[..., :-1])
        white = scores.derived(residuals, constant=scores.constant)
        return white, inverse(np.eye(scores.p) - A)

    return scores.once(("prewhiten", cap), compute)
