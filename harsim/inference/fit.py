"""OLS and two-stage least squares on a batch, with the scores that every method shares."""

from functools import cached_property
from math import sqrt

import numpy as np

from harsim.linalg import Array, combine, cross, orthonormal_root, pseudo_inverse
from harsim.lrv.scores import Memo, Scores, demean
from harsim.sample import Sample


class Fit(Memo):
    """The first-step fit of n replications.

    `root` orthonormalises the instruments, which keeps the fit accurate whatever the regressors'
    scales. With basis = root @ Z, the `coefficients` (n, k) are bread @ basis @ y.
    """

    def __init__(self, sample: Sample):
        super().__init__()
        self.sample = sample
        self.instruments = sample.X if sample.Z is None else sample.Z
        self.n_obs = sample.y.shape[-1]
        self.T = self.n_obs // sample.units
        self.overidentification = self.instruments.shape[1] - sample.X.shape[1]
        self.root = orthonormal_root(self.instruments)
        self.bread = self.root.mT if sample.Z is None else pseudo_inverse(self.first_stage)
        coordinates = np.matvec(self.root, np.vecdot(self.instruments, sample.y[:, None]))
        self.coefficients: Array = np.matvec(self.bread, coordinates)
        self.residuals = self.predict(self.coefficients)
        np.subtract(sample.y, self.residuals, out=self.residuals)
        self._projections = Memo()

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
        # The least change of the fitted values that closes the gap.
        gap = self.coefficients @ R.T - null
        change = np.vecmat(gap, pseudo_inverse((R @ self.bread).mT))
        residuals: Array = self.residuals + self.predict(np.matvec(self.bread, change))
        return residuals

    def scores(self, residuals: Array | None = None, *, centred: bool = True) -> Scores:
        """The whole score vector z_t e_t. A panel's is summed over its units."""
        if residuals is None:
            # An exactly identified model's scores sum to zero already.
            centred = centred and self.overidentification > 0
            return self.once(("scores", centred), lambda: self._scores(self.residuals, centred))
        return self._scores(residuals, centred)

    def _scores(self, residuals: Array, centred: bool) -> Scores:
        values = self.by_period(self.instruments * residuals[:, None])
        return Scores(demean(values) if centred else values, constant=self.sample.constant)

    def loading(self, R: Array) -> Array:
        """The matrices (n, p, m) that project the scores on the restrictions R."""
        loading: Array = self.n_obs * (R @ self.bread @ self.root)
        return loading

    def influence(self, R: Array, residuals: Array | None = None, *, pooled: bool = True) -> Scores:
        """The scores projected on R, whose long-run variance is that of sqrt(N) R theta.

        A panel's are summed over its units if `pooled`, and otherwise left end to end.
        """

        def compute() -> Scores:
            values = combine(self.loading(R), self.instruments)
            values *= (self.residuals if residuals is None else residuals)[:, None]
            values = self.by_period(values) if pooled else values
            return Scores(values if residuals is None else demean(values))

        if residuals is not None:
            return compute()
        return self._projections.once((R.tobytes(), pooled or self.sample.units == 1), compute)

    def forget_projections(self) -> None:
        """Free what `influence` has kept, which is a lot for one very long sample."""
        self._projections = Memo()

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
        return Fit(Sample(y[part], X[part], None if Z is None else Z[part], self.sample.constant))
