"""Exact probabilities for quadratic forms in normal variables, by Imhof's (1961) integral.

P(Q > 0) = 1/2 + (1/pi) * integral of sin(angle(u)) modulus(u) d(log u), where angle and modulus
are those of Q's characteristic function at u/2. In log u the integrand is smooth and dies out at
both ends, so the trapezoid rule is accurate to about 1e-13.
"""

from dataclasses import dataclass

import numpy as np

from harsim.linalg import Array, triangular_factor
from harsim.memo import Memo

_STEP = 0.02
_NEGLIGIBLE = 40  # A modulus whose log is below minus this no longer counts.
_UNRESOLVED = 1e-6  # This share of the integral may lie where the grid cannot follow it.
# log u = t - exp(-t - 6), which puts few points at small u, where the integrand is nearly linear.
_T = np.arange(-9.8, 42, _STEP)
_GRID = np.exp(_T - np.exp(-_T - 6))
_WIDTHS = _STEP * (1 + np.exp(-_T - 6))
# A factor 1 + iuw turns by at most 0.01 in one step, so a product of this many turns less than pi.
_MOST_FACTORS = 100
_SMALL_RATE = (
    1e-5  # Below this, the products' rounding error could reach a rate's first ten digits.
)


@dataclass(frozen=True)
class QuadraticForm:
    """Q = constant + sum_i weights_i chi2(degrees_i, noncentrality_i), kept as its transform."""

    u: Array
    angle: Array
    mass: Array  # This is the modulus times the quadrature weight.

    @classmethod
    def of(
        cls,
        weights: Array,
        *,
        degrees: Array | None = None,
        noncentrality: Array | None = None,
        constant: float = 0.0,
        by_products: bool = False,
    ) -> "QuadraticForm":
        """`by_products` is several times as fast and rounds a little more. It takes no degrees."""
        assert degrees is None or not by_products
        if degrees is None:
            degrees = np.ones_like(weights)
        u = _GRID / np.abs(weights).max()
        coarse = np.log1p((u[::25, None] * weights) ** 2) @ degrees / 4
        u = u[: 25 * np.searchsorted(coarse, _NEGLIGIBLE)]
        if by_products:
            angle, decay = _multiply_factors(u, weights)
        else:
            x = u[:, None] * weights
            angle = np.arctan(x) @ degrees / 2
            decay = np.log1p(x * x) @ degrees / 4
        angle += constant * u / 2
        if noncentrality is not None:
            x = u[:, None] * weights
            shrunk = x / (1 + x * x)
            angle += shrunk @ noncentrality / 2
            decay += (x * shrunk) @ noncentrality / 2
        return cls(u, angle, np.exp(-decay) * _WIDTHS[: len(u)] / np.pi)

    def probability_positive(self) -> float:
        """P(Q > 0). NaN if the integrand turns too fast for the grid, as at a huge shift."""
        if self.mass[1:][np.abs(np.diff(self.angle)) > np.pi].sum() > _UNRESOLVED:
            return np.nan
        return float(0.5 + np.sin(self.angle) @ self.mass)

    def probability_below_square(self, c: Array) -> Array:
        """P(cQ < Z^2) for each c, where Z is standard normal and independent of Q."""
        x = self.u / c[:, None]
        integrand = np.sin(np.arctan(x) / 2 - self.angle) / np.sqrt(np.sqrt(1 + x * x))
        probability: Array = 0.5 + integrand @ self.mass
        return probability


def _multiply_factors(u: Array, weights: Array) -> tuple[Array, Array]:
    """The angle and the decay for terms of one degree, from products of the factors 1 + iuw.

    That needs one arctangent and one logarithm for each product, and none for each weight.
    """
    angle, decay = np.zeros_like(u), np.zeros_like(u)
    for start in range(0, len(weights), _MOST_FACTORS):
        group = weights[start : start + _MOST_FACTORS]
        factors = np.ones((len(group), len(u)), complex)
        np.multiply(group[:, None], u, out=factors.imag)
        product = factors.prod(axis=0)
        principal = np.angle(product)
        turns = np.rint(np.diff(principal, prepend=0) / (2 * np.pi)).cumsum()
        angle += principal / 2 - np.pi * turns
        decay += np.log(np.abs(product)) / 2
    return angle, decay


def given_positive(probability: Array, positive: float) -> Array:
    """Turn P(Z^2 > cQ), which holds whenever Q < 0, into P(Z^2 > cQ | Q > 0)."""
    return (probability - (1 - positive)) / positive


class MeanTest(Memo):
    """The test that rejects when T mean(y)^2 > c y'Ay, for y = shift + factor @ standard normals.

    A is the T x T `form` of a variance estimator that demeans the data. Rates are conditional on
    y'Ay > 0. The decompositions, which cost T^3, serve every shift.
    """

    def __init__(self, form: Array, factor: Array):
        super().__init__()
        self.root = triangular_factor(factor).T
        self.variance = self.root.T @ form @ self.root
        spectrum = np.linalg.eigvalsh(self.variance).astype(float)
        self.positive = 1.0
        if spectrum[0] < -1e-10 * spectrum[-1]:  # The estimate can be negative.
            self.positive = QuadraticForm.of(spectrum).probability_positive()

    def _difference(self, c: float) -> Array:
        """The matrix of T mean(y)^2 - c y'Ay, as a form in the standard normals."""
        total = self.root.sum(axis=0)
        difference: Array = np.outer(total, total) / len(total) - c * self.variance
        return difference

    def rejection(self, c: float, shift: float = 0.0) -> float:
        def decompose() -> tuple[Array, Array]:
            weights, vectors = np.linalg.eigh(self._difference(c))
            return weights, vectors.T @ np.linalg.solve(self.root, np.ones(len(weights)))

        if shift:
            weights, centre = self.once(c, decompose)
            noncentrality = (shift * centre) ** 2
        else:
            weights = np.linalg.eigvalsh(self._difference(c)).astype(float)
            noncentrality = None
        rate = self._rate(QuadraticForm.of(weights, noncentrality=noncentrality, by_products=True))
        if rate < _SMALL_RATE:
            rate = self._rate(QuadraticForm.of(weights, noncentrality=noncentrality))
        return rate

    def _rate(self, form: QuadraticForm) -> float:
        rate = given_positive(np.array(form.probability_positive()), self.positive)
        return float(np.clip(rate, 0, 1))
