"""Least squares on a batch: OLS, and two-stage least squares where there are instruments."""

from dataclasses import replace
from functools import cached_property
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from harsim.inference.model import FittedModel
from harsim.linalg import ROUNDING, Array, combine, cross, orthonormal_root, pseudo_inverse
from harsim.sample import ModelShape, Sample, coefficient_names


class Fit(FittedModel):
    """The least-squares fit of n replications, which is also the first step of GMM.

    `root` orthonormalises the instruments, which keeps the fit accurate whatever the regressors'
    scales. With basis = root @ Z, the `coefficients` (n, k) are bread @ basis @ y. Nothing is
    computed until it is asked for, since a user's own test may need none of it.
    """

    def __init__(self, sample: Sample):
        self.sample = sample
        self.instruments = sample.X if sample.Z is None else sample.Z
        shape = ModelShape(
            T=sample.y.shape[-1] // sample.units,
            names=coefficient_names(sample.X.shape[1] - sample.constant, sample.constant),
            n_instruments=self.instruments.shape[1],
            units=sample.units,
            constant=sample.constant,
            instrumented=sample.Z is not None,
            effects=sample.effects,
        )
        super().__init__(shape, len(sample.y), sample.stream)

    def regression(self, need: str) -> "Fit":
        return self

    @cached_property
    def root(self) -> Array:
        return orthonormal_root(self.instruments)

    @cached_property
    def bread(self) -> Array:
        """The matrices (n, k, m) that turn y's coordinates in the basis into coefficients."""
        if self.sample.Z is None:
            return self.root.mT
        return pseudo_inverse(self.first_stage)

    @cached_property
    def coefficients(self) -> Array:
        coordinates = np.matvec(self.root, np.vecdot(self.instruments, self.sample.y[:, None]))
        coefficients: Array = np.matvec(self.bread, coordinates)
        return coefficients

    @cached_property
    def residuals(self) -> Array:
        residuals = self.predict(self.coefficients)
        np.subtract(self.sample.y, residuals, out=residuals)
        return residuals

    @cached_property
    def is_perfect(self) -> NDArray[np.bool_]:
        """Where the residuals are nothing but rounding error."""
        sample = self.sample
        terms = np.abs(self.coefficients) * np.linalg.norm(sample.X, axis=-1)
        rounding = ROUNDING * terms.sum(axis=1)
        if not (np.linalg.norm(self.residuals, axis=-1) <= rounding / sqrt(ROUNDING)).any():
            return np.zeros(self.n, bool)
        # Nearly collinear regressors leave part of the fit in the residuals, so they are refitted.
        remainder = Fit(replace(sample, y=self.residuals)).residuals
        perfect: NDArray[np.bool_] = np.linalg.norm(remainder, axis=-1) <= rounding
        return perfect

    def is_exact(self, coefficients: Array) -> NDArray[np.bool_]:
        """Where y is, but for rounding error, what these coefficients (k,) predict."""
        y, X = self.sample.y, self.sample.X
        rounding = ROUNDING * np.linalg.norm(X, axis=-1) @ np.abs(coefficients)
        exact: NDArray[np.bool_] = np.linalg.norm(y - coefficients @ X, axis=-1) <= rounding
        return exact

    @cached_property
    def basis(self) -> Array:
        return combine(self.root, self.instruments)

    @cached_property
    def first_stage(self) -> Array:
        """The regressors' coordinates in the basis: (n, m, k)."""
        return cross(self.basis, self.sample.X)

    def predict(self, coefficients: Array) -> Array:
        return combine(coefficients[:, None], self.sample.X)[:, 0]

    def restricted_residuals(self, R: Array, null: Array) -> Array:
        """The residuals of the fit that obeys R theta = null."""
        gap = self.coefficients @ R.T - null
        change = np.vecmat(gap, self._restriction_weights(R))
        residuals: Array = self.residuals + self.predict(np.matvec(self.bread, change))
        return residuals

    def restriction_direction(self, R: Array) -> Array:
        """What the restricted residuals gain per unit of R theta - null, for a single row R."""
        return self.predict(np.matvec(self.bread, self._restriction_weights(R)[:, 0]))

    def _restriction_weights(self, R: Array) -> Array:
        """They give the least change of the fitted values that closes a gap in R theta."""
        return pseudo_inverse((R @ self.bread).mT)

    def score_values(self) -> Array:
        """The scores are z_t e_t."""
        return self.instruments * self.residuals[:, None]

    def loading(self, R: Array) -> Array:
        loading: Array = self.n_obs * (R @ self.bread @ self.root)
        return loading

    def weights(self, R: Array) -> Array:
        """w_t = N R (X'X)^-1 x_t, or its 2SLS form: (n, p, N). R theta is the mean of w_t y_t."""
        return combine(self.loading(R), self.instruments)

    def influence_values(self, R: Array) -> Array:
        """The influence is w_t e_t, which saves forming all m scores."""
        values = self.weights(R)
        values *= self.residuals[:, None]
        return values


class NullImposed(FittedModel):
    """A least-squares fit's estimates, with the scores of the fit that obeys R theta = null."""

    scores_at_estimate = False

    def __init__(self, fit: Fit, R: Array, null: Array):
        super().__init__(fit.shape, fit.n, fit.stream)
        self._fit = fit
        self._residuals = fit.restricted_residuals(R, null)

    @property
    def coefficients(self) -> Array:
        return self._fit.coefficients

    def score_values(self) -> Array:
        return self._fit.instruments * self._residuals[:, None]

    def loading(self, R: Array) -> Array:
        return self._fit.loading(R)

    def influence_values(self, R: Array) -> Array:
        values = self._fit.weights(R)
        values *= self._residuals[:, None]
        return values
