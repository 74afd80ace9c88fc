"""OLS and two-stage least squares on a batch, with the scores that every method shares."""

from dataclasses import replace
from functools import cached_property
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from harsim.linalg import ROUNDING, Array, combine, cross, orthonormal_root, pseudo_inverse
from harsim.lrv.scores import Scores, demean
from harsim.memo import Memo
from harsim.sample import ModelShape, Sample, coefficient_names


class Fit(Memo):
    """The first-step fit of n replications.

    `root` orthonormalises the instruments, which keeps the fit accurate whatever the regressors'
    scales. With basis = root @ Z, the `coefficients` (n, k) are bread @ basis @ y. Nothing is
    computed until it is asked for, since a user's own test may need none of it.
    """

    def __init__(self, sample: Sample):
        super().__init__()
        self.sample = sample
        self.instruments = sample.X if sample.Z is None else sample.Z
        self.n_obs = sample.y.shape[-1]
        self.T = self.n_obs // sample.units
        self.overidentification = self.instruments.shape[1] - sample.X.shape[1]
        self._influence = Memo()

    @cached_property
    def root(self) -> Array:
        return orthonormal_root(self.instruments)

    @cached_property
    def bread(self) -> Array:
        return self.root.mT if self.sample.Z is None else pseudo_inverse(self.first_stage)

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
            return np.zeros(len(sample.y), bool)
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

    @property
    def shape(self) -> ModelShape:
        """The model's dimensions, with the coefficients named by position."""
        sample, m = self.sample, self.instruments.shape[1]
        names = coefficient_names(sample.X.shape[1] - sample.constant, sample.constant)
        return ModelShape(self.T, names, m, sample.units, sample.constant, sample.Z is not None)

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

    def scores(self, residuals: Array | None = None, *, centred: bool = True) -> Scores:
        """The score vector z_t e_t. A panel's is summed over its units."""
        if residuals is None:
            # An exactly identified model's scores sum to zero already.
            centred = centred and self.overidentification > 0
            return self.once(("scores", centred), lambda: self._scores(self.residuals, centred))
        return self._scores(residuals, centred)

    def _scores(self, residuals: Array, centred: bool) -> Scores:
        values = self.by_period(self.instruments * residuals[:, None])
        values = demean(values) if centred else values
        return Scores(values, constant=self.sample.constant, stream=self.sample.stream)

    def loading(self, R: Array) -> Array:
        """The matrices (n, p, m) that turn the score vector into the influence function."""
        loading: Array = self.n_obs * (R @ self.bread @ self.root)
        return loading

    def weights(self, R: Array) -> Array:
        """w_t = N R (X'X)^-1 x_t, or its 2SLS form: (n, p, N). R theta is the mean of w_t y_t."""
        return combine(self.loading(R), self.instruments)

    def influence(self, R: Array, residuals: Array | None = None, *, pooled: bool = True) -> Scores:
        """The influence function w_t e_t, whose long-run variance is that of sqrt(N) R theta.

        A panel's are summed over its units if `pooled`, and otherwise left end to end.
        """

        def compute() -> Scores:
            values = self.weights(R)
            values *= (self.residuals if residuals is None else residuals)[:, None]
            values = self.by_period(values) if pooled else values
            return Scores(
                values if residuals is None else demean(values), stream=self.sample.stream
            )

        if residuals is not None:
            return compute()
        return self._influence.once((R.tobytes(), pooled or self.sample.units == 1), compute)

    def forget_influence(self) -> None:
        """Free what `influence` has kept, which is a lot for one very long sample."""
        self._influence = Memo()

    def by_period(self, values: Array) -> Array:
        """A panel's series summed over units and scaled, as in Driscoll and Kraay (1998)."""
        units = self.sample.units
        if units == 1:
            return values
        sums: Array = values.reshape(*values.shape[:-1], units, self.T).sum(axis=-2)
        return sums / sqrt(units)

    def within(self, start: int, stop: int) -> "Fit":
        """The fit on these observations alone."""
        y, X, Z = self.sample.y, self.sample.X, self.sample.Z
        part = (..., slice(start, stop))
        Z = None if Z is None else Z[part]
        return Fit(replace(self.sample, y=y[part], X=X[part], Z=Z, units=1))
