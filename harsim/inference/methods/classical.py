"""The textbook rivals: OLS and White standard errors, feasible GLS, and the oracle."""

from dataclasses import dataclass, replace
from math import nan

import numpy as np

from harsim.dgp.base import DGP
from harsim.dgp.filters import quasi_difference
from harsim.errors import HarsimError, require
from harsim.inference.critical_values import Asymptotic, Statistic
from harsim.inference.exact import quadratic_rate
from harsim.inference.fit import Fit
from harsim.inference.oracle import finite_sample_spread, oracle_power
from harsim.inference.protocol import MISSING, Decision, Level, Method, Problem
from harsim.inference.studentised import Estimate, Studentised, wald_decision
from harsim.linalg import Array, cross, sandwich
from harsim.lrv.bias_corrected import BARTLETT
from harsim.reference.distributions import ChiSquared, Distribution
from harsim.sample import ModelShape

_LARGEST_RHO = 0.999


@dataclass(frozen=True, kw_only=True)
class Ols(Studentised):
    """Classical standard errors, s^2 (X'X)^-1, with t(T - k) and F values."""

    reference: Asymptotic

    title = "OLS"
    default_reference = "t"

    @property
    def uses_first_step(self) -> bool:
        return True

    def variance(self, fit: Fit, R: Array) -> Array:
        """The variance of sqrt(N) R theta, before the factor N / (N - k)."""
        root = R @ fit.bread
        squares: Array = np.vecdot(fit.residuals, fit.residuals)
        return squares[:, None, None] * cross(root, root)

    def estimate(self, fit: Fit, R: Array, alpha: float, null: Array) -> Estimate:
        variance = self.variance(fit, R) * (fit.n_obs / (fit.n_obs - R.shape[1]))
        return Estimate(fit.coefficients @ R.T, variance, variance, fit.n_obs, MISSING)

    def distribution(self, problem: Problem, estimate: Estimate) -> Distribution:
        fit, (p, k) = problem.fit, problem.R.shape
        return self.reference.distribution(Statistic(None, MISSING, fit.T, p, fit.n_obs - k))

    def check(self, shape: ModelShape, p: int, level: Level) -> None:
        super().check(shape, p, level)
        self.reference.check_classical(self.name)

    def exact_rate(self, dgp: DGP, T: int, alpha: float, shift: float, adjusted: bool) -> float:
        if not self.uses_first_step:
            return nan
        # For a mean, the OLS and White variances are both Bartlett's with no lags.
        distribution = self.reference.distribution(Statistic(None, MISSING, T, 1, T - 1))
        c = float(distribution.critical_value(alpha)[0]) * T / (T - 1)
        return quadratic_rate(BARTLETT, 1.0, dgp, T, shift, c=c, size=alpha if adjusted else nan)


class White(Ols):
    """White's heteroskedasticity-robust standard errors (HC1), with t(T - k) and F values."""

    title = "White"

    def variance(self, fit: Fit, R: Array) -> Array:
        influence = fit.influence(R, pooled=False).values
        variance: Array = cross(influence, influence) / fit.n_obs
        return variance


class Fgls(Ols):
    """Feasible GLS for AR(1) errors: two-step Prais-Winsten, then classical standard errors."""

    title = "FGLS"

    @property
    def uses_first_step(self) -> bool:
        return False

    def estimate(self, fit: Fit, R: Array, alpha: float, null: Array) -> Estimate:
        return super().estimate(
            fit.once("prais_winsten", lambda: _transformed(fit)), R, alpha, null
        )

    def check(self, shape: ModelShape, p: int, level: Level) -> None:
        super().check(shape, p, level)
        require(not shape.instrumented, "fgls is for OLS models. Choose another method for IV.")


def _transformed(fit: Fit) -> Fit:
    """The fit to the quasi-differenced data. A panel's units share one AR(1) coefficient."""
    sample = fit.sample
    n = len(sample.y)
    residuals = fit.residuals.reshape(n, sample.units, fit.T)
    now, past = residuals[..., 1:], residuals[..., :-1]
    rho = np.vecdot(now, past).sum(axis=1) / np.vecdot(past, past).sum(axis=1)
    rho = np.clip(rho, -_LARGEST_RHO, _LARGEST_RHO)[:, None, None]
    y, X = (
        quasi_difference(data.reshape(n, -1, fit.T), rho, np.sqrt(1 - rho**2)).reshape(data.shape)
        for data in (sample.y, sample.X)
    )
    return Fit(replace(sample, y=y, X=X, constant=False))


class Oracle(Method):
    """The test that knows the variance of the OLS or 2SLS estimate, with normal values.

    It uses the variance given the regressors where the DGP knows that, and then its size is exact
    under Gaussian errors. Otherwise it uses the variance at this T, from seeded draws, or with
    instruments the limiting variance if the DGP knows it.
    """

    title = "Oracle"
    is_oracle = True

    @property
    def uses_first_step(self) -> bool:
        return True

    @property
    def equivariant(self) -> bool:
        return True

    @property
    def needs_residuals(self) -> bool:
        return False

    def decide(self, problem: Problem, null: Array) -> Decision:
        fit, R, dgp = problem.fit, problem.R, problem.dgp
        if dgp is None:
            raise HarsimError(
                "The oracle knows the true variance, so it exists only in simulations. Choose "
                "another method, or study data like yours with dgp=fitted."
            )

        def estimate() -> Estimate:
            known = dgp.conditional_variance(fit.sample, fit.weights(R))
            if known is not None:
                variance = known / fit.n_obs
            else:
                # With few overidentifying restrictions, 2SLS has no finite variance at any T.
                limit = None if fit.sample.Z is None else dgp.asymptotic_variance(fit.T)
                if limit is None:
                    variance = finite_sample_spread(dgp, fit.T, R).variance
                else:
                    variance = sandwich(R, limit)
                variance = np.tile(variance, (problem.n, 1, 1))
            return Estimate(fit.coefficients @ R.T, variance, variance, fit.n_obs, MISSING)

        distribution = ChiSquared(len(R))
        critical = distribution.critical_value(problem.level.two_sided_alpha)
        return wald_decision(
            problem.once("estimate", estimate), distribution, critical, problem.level, null
        )

    def exact_rate(self, dgp: DGP, T: int, alpha: float, shift: float, adjusted: bool) -> float:
        shape = dgp.shape(T)
        if not (shape.constant and len(shape.names) == 1 and dgp.is_gaussian_given_regressors(T)):
            return nan
        return oracle_power(dgp, T, np.ones((1, 1)), np.array([shift]), Level(alpha), nan)
