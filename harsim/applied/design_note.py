"""The note that a table's critical values are too small for its regressors, as with a trend.

A long sample is cut into blocks, within which the estimator's weights are averaged. The work then
grows only with T, and a first look with few blocks clears most coefficients.
"""

from collections.abc import Sequence
from math import isfinite, nan, sqrt

import numpy as np
from numpy.typing import NDArray

from harsim.applied.estimation import Coefficient, Estimation
from harsim.applied.method_parts import MethodParts
from harsim.inference.given_regressors import LARGEST_T, eigenvalues, single_distribution
from harsim.linalg import Array
from harsim.lrv.base import Estimator
from harsim.reference.distributions import Distribution
from harsim.threads import one_thread

_TOLERATED = 1.1  # the ratio of the design value to the one used
_CLEARED = 1.05  # the same at the first look, which may fall a few percent short
_BLOCKS = 300
_NEGLIGIBLE = 0.005  # This much bias and variance in the variance estimate cannot matter.


@one_thread()
@np.errstate(all="ignore")
def design_notes(
    estimation: Estimation, parts: MethodParts, coefficients: Sequence[Coefficient]
) -> list[str]:
    """One sentence if any coefficient's design value is over 10% above its own, or else none."""
    estimator, shape = parts.estimator, estimation.shape
    if estimator is None or not estimator.has_pair_weights or parts.fit != "one_step":
        return []
    if not shape.is_regression or shape.instrumented:
        return []
    if parts.reference and parts.reference.allows_for_regressors:
        return []

    fit = estimation.fit.regression("The design value depends on the regressors")
    basis = fit.basis[0]
    leverage = np.einsum("it,it->t", basis, basis)
    factor = shape.T / (shape.T - len(basis)) if parts.keys.get("small_sample") else 1.0
    findings = []
    for name, row in zip(estimation.names, coefficients, strict=True):
        if not isfinite(row.critical_value):
            continue
        weights = fit.bread[0, shape.names.index(name)] @ basis
        test = _TTest(estimator, row.bandwidth, weights / np.linalg.norm(weights), basis, leverage)
        ratio = test.design_over_used(factor * row.critical_value, estimation.alpha)
        if ratio > _TOLERATED:
            used = (row.upper - row.coef) / row.se
            findings.append(f"{ratio * used:.2f} for {name} (not {used:.2f})")
    if not findings:
        return []

    advice = 'Use --reference design (reference="design") for tests that allow for this.'
    if shape.T > LARGEST_T:
        advice = "Compare t with that, since the p-value and the interval are too small."
    about = "about " if shape.T > _BLOCKS else ""
    return [
        f"With these regressors and independent normal errors, the {100 * estimation.alpha:g}% "
        f"critical value of |t| is {about}{', '.join(findings)}. {advice}"
    ]


class _TTest:
    """The t test of one coefficient, whose error is proportional to `weights` @ u.

    The weights have length one, and the rows of `basis` are the orthonormalised regressors.
    """

    def __init__(
        self, estimator: Estimator, bandwidth: float, weights: Array, basis: Array, leverage: Array
    ):
        self.estimator = estimator
        self.bandwidth = bandwidth
        self.weights = weights
        self.squares = weights * weights
        self.basis = basis
        self.leverage = leverage
        self.T = len(weights)

    def design_over_used(self, used: float, alpha: float) -> float:
        """The ratio of the critical values of |t|, given that of t^2. NaN if it is plainly low."""
        if self._is_nearly_normal():
            return nan
        first_look = self.distribution(min(32 + 8 * len(self.basis), 128))
        if first_look and first_look.p_value(np.array([_CLEARED**2 * used]))[0] < alpha:
            return nan
        distribution = self.distribution(_BLOCKS)
        return sqrt(distribution.critical_value(alpha)[0] / used) if distribution else nan

    def _is_nearly_normal(self) -> bool:
        """The estimate's bias and variance are at most about its lags times these two sums.

        A series, which has no kernel's constants, reaches over about T / K lags.
        """
        constants = self.estimator.constants
        lags = max(constants.integral * self.bandwidth, 1) if constants else self.T / self.bandwidth
        return bool(lags * self.squares @ (self.leverage + self.squares) < _NEGLIGIBLE)

    def distribution(self, blocks: int) -> Distribution | None:
        """That of t^2, from at most this many blocks. It is exact if T is no more than that."""
        edges = self._edges(blocks)
        pair_weights = self.estimator.pair_weights(self.bandwidth, edges)
        if not pair_weights.exist:
            return None

        def sums(values: Array) -> Array:
            return np.add.reduceat(values, edges[:-1])

        products = np.array([sums(self.weights * row) for row in self.basis])
        values = eigenvalues(pair_weights, sums(self.squares)[None], products[None])[0]
        # What varies within the blocks adds many small terms to the variance estimate.
        rest = pair_weights.within @ sums(self.squares * (1 - self.leverage))
        return single_distribution(np.append(values, np.full(blocks, rest / blocks)))

    def _edges(self, blocks: int) -> NDArray[np.intp]:
        """Blocks that are short where the weights are large, and nowhere very long."""
        if blocks >= self.T:
            return np.arange(self.T + 1)
        shares = (self.squares + 1 / self.T) / 2
        middles = np.cumsum(shares) - shares / 2
        return np.unique(np.searchsorted(middles, np.linspace(0, 1, blocks + 1)))
