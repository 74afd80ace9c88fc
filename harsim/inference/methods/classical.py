"""The textbook rivals: OLS and White standard errors, feasible GLS, and the oracle."""

from dataclasses import dataclass, replace
from functools import partial
from math import nan

import numpy as np

from harsim.dgp.base import DGP
from harsim.dgp.filters import quasi_difference
from harsim.errors import HarsimError, require
from harsim.inference.critical_values import Asymptotic, Statistic
from harsim.inference.exact import ExactTest, QuadraticTest
from harsim.inference.fit import Fit
from harsim.inference.model import FittedModel
from harsim.inference.oracle import finite_sample_spread, oracle_power
from harsim.inference.protocol import NOT_REPORTED, Decision, Level, Method, Problem
from harsim.inference.studentised import Estimate, Studentisation, Studentised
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

    @property
    def need_for_regression(self) -> str:
        return f"{self.name} takes its variance from the residuals"

    def variance(self, fit: FittedModel, R: Array) -> Array:
        """The variance of sqrt(N) R theta, before the factor N / (N - k)."""
        regression = self.regression(fit)
        root = R @ regression.bread
        squares: Array = np.vecdot(regression.residuals, regression.residuals)
        return squares[:, None, None] * cross(root, root)

    def estimate(self, fit: FittedModel, R: Array, alpha: float, null: Array) -> Estimate:
        variance = self.variance(fit, R) * (fit.n_obs / fit.shape.residual_df)
        return Estimate(fit.coefficients @ R.T, variance, variance, fit.n_obs, NOT_REPORTED)

    def distribution(self, problem: Problem, estimate: Estimate) -> Distribution:
        fit = problem.fit
        statistic = Statistic(None, NOT_REPORTED, fit.T, len(problem.R), fit.shape.residual_df)
        return self.reference.distribution(statistic)

    def check(self, shape: ModelShape, p: int, level: Level) -> None:
        super().check(shape, p, level)
        self.reference.check_classical(self.name)

    def exact_test(self, dgp: DGP, T: int, alpha: float) -> ExactTest | None:
        if not self.uses_first_step:
            return None
        # For a mean, the OLS and White variances are both Bartlett's with no lags.
        distribution = self.reference.distribution(Statistic(None, NOT_REPORTED, T, 1, T - 1))
        c = float(distribution.critical_value(alpha)[0]) * T / (T - 1)
        return QuadraticTest(BARTLETT, 1.0, dgp, T, alpha, c)


class White(Ols):
    """White's heteroskedasticity-robust standard errors (HC1), with t(T - k) and F values."""

    title = "White"

    @property
    def need_for_regression(self) -> str:
        return ""

    def variance(self, fit: FittedModel, R: Array) -> Array:
        influence = fit.influence(R, pooled=False).values
        variance: Array = cross(influence, influence) / fit.n_obs
        return variance


class Fgls(Ols):
    """Feasible GLS for AR(1) errors: two-step Prais-Winsten, then classical standard errors."""

    title = "FGLS"

    @property
    def uses_first_step(self) -> bool:
        return False

    @property
    def need_for_regression(self) -> str:
        return f"{self.name} estimates the model again on quasi-differenced data"

    def estimate(self, fit: FittedModel, R: Array, alpha: float, null: Array) -> Estimate:
        transformed = fit.once("prais_winsten", partial(_prais_winsten, self.regression(fit)))
        return super().estimate(transformed, R, alpha, null)

    def check(self, shape: ModelShape, p: int, level: Level) -> None:
        super().check(shape, p, level)
        require(not shape.instrumented, "fgls is for OLS models. Choose another method for IV.")
        require(
            not shape.effects,
            "fgls needs AR(1) residuals, which are not left once fixed effects are removed. Choose "
            "another method.",
        )


def _prais_winsten(fit: Fit) -> Fit:
    """The fit to the quasi-differenced data. A panel's units share one AR(1) coefficient."""
    sample = fit.sample
    residuals = fit.residuals.reshape(fit.n, sample.units, fit.T)
    now, past = residuals[..., 1:], residuals[..., :-1]
    rho = np.vecdot(now, past).sum(axis=1) / np.vecdot(past, past).sum(axis=1)
    rho = np.clip(rho, -_LARGEST_RHO, _LARGEST_RHO)[:, None, None]

    def transform(data: Array) -> Array:
        by_unit = data.reshape(fit.n, -1, fit.T)
        return quasi_difference(by_unit, rho, np.sqrt(1 - rho**2)).reshape(data.shape)

    return Fit(replace(sample, y=transform(sample.y), X=transform(sample.X), constant=False))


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

    @property
    def need_for_regression(self) -> str:
        return "The oracle knows only the variance of least squares"

    def decide(self, problem: Problem, null: Array) -> Decision:
        return problem.once("studentisation", partial(self._studentise, problem)).decide(null)

    def _studentise(self, problem: Problem) -> Studentisation:
        if problem.dgp is None:
            raise HarsimError(
                "The oracle knows the true variance, so it exists only in simulations. Choose "
                "another method, or study data like yours with dgp=fitted."
            )
        fit = self.regression(problem.fit)
        R = problem.R
        variance = _true_variance(problem.dgp, fit, R)
        estimate = Estimate(fit.coefficients @ R.T, variance, variance, fit.n_obs, NOT_REPORTED)
        distribution = ChiSquared(len(R)).times(self.critical_factor)
        return Studentisation(estimate, distribution, problem.level)

    def exact_test(self, dgp: DGP, T: int, alpha: float) -> ExactTest | None:
        shape = dgp.shape(T)
        if not (shape.constant and len(shape.names) == 1 and dgp.is_gaussian_given_regressors(T)):
            return None
        return _OracleOfMean(dgp, T, alpha)


@dataclass(frozen=True)
class _OracleOfMean(ExactTest):
    """Its statistic is chi-squared, so another critical value is just another level."""

    dgp: DGP
    T: int
    alpha: float

    def rejection(self, factor: float, shift: float) -> float:
        distribution = ChiSquared(1)
        size = distribution.p_value(factor * distribution.critical_value(self.alpha)).item()
        return oracle_power(self.dgp, self.T, np.ones((1, 1)), np.array([shift]), Level(size), nan)

    def size_correction(self) -> float:
        return 1.0


def _true_variance(dgp: DGP, fit: Fit, R: Array) -> Array:
    """The variance (n, p, p) of sqrt(N) R theta that the oracle uses."""
    given_regressors = dgp.conditional_variance(fit.sample, fit.weights(R))
    if given_regressors is not None:
        return given_regressors / fit.n_obs
    if fit.shape.instrumented:
        # With few overidentifying restrictions, 2SLS has no finite variance at any T.
        limit = dgp.asymptotic_variance(fit.T)
        if limit is not None:
            return np.tile(sandwich(R, limit), (fit.n, 1, 1))
    return np.tile(finite_sample_spread(dgp, fit.T, R).variance, (fit.n, 1, 1))
