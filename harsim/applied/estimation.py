"""One method on one data set, which is a batch of one for the core, as plain numbers."""

from dataclasses import dataclass, replace
from functools import partial
from math import isfinite, nan, sqrt
from typing import NamedTuple

import numpy as np

from harsim.applied.hypothesis_test import HypothesisTest, allow_other_levels
from harsim.applied.models import DataModel
from harsim.errors import HarsimError, require
from harsim.inference.hypothesis import Restrictions
from harsim.inference.protocol import Alternative, Decision, Level, Method, Problem
from harsim.linalg import Array, diagonal, orthonormal_root, sandwich
from harsim.lrv.var import fit_var

# A variance below this share of the classical one is rounding error.
_SINGULAR = 1e-13
# Above this leverage, a residual shows less than a tenth of its error's variance.
_EXACT_FIT = 0.9


class DistributionLabel(NamedTuple):
    """What a table says of a reference distribution. The members are those of `Distribution`."""

    name: str
    symbol: str
    is_fixed_b: bool


class LabelledTest(NamedTuple):
    """A test with the label of its distribution, which is None if the method names none."""

    test: HypothesisTest
    distribution: DistributionLabel | None


@dataclass(frozen=True)
class Coefficient:
    """A row of the table. Where there is no test, `problem` says why.

    `remark` qualifies the interval.
    """

    coef: float
    bandwidth: float
    se: float = nan
    t: float = nan
    df: float = nan
    pvalue: float = nan
    lower: float = nan
    upper: float = nan
    critical_value: float = nan
    problem: str = ""
    distribution: DistributionLabel | None = None
    remark: str = ""


class Estimation:
    """Tests of one model by one method at one level.

    Coefficients go in and come out in the order of `names`, which is the user's. Only `fit` has
    the order of the design, with the constant first, as the methods expect.
    """

    def __init__(self, model: DataModel, method: Method, alpha: float):
        design = model.design
        self.model = model
        self.design = design
        self.method = method
        self.alpha = alpha
        self.names = design.given_names
        self._design_rows = [design.names.index(name) for name in self.names]
        self.fit, self._least_squares = model.fits()
        self.shape = replace(self.fit.shape, names=design.names)
        method.check(self.shape, 1, Level(alpha))
        is_mean = model.is_plain and design.constant and len(design.names) == 1
        require(
            method.sees_regressors or is_mean,
            f"The test {method.name!r} has no argument X, so it can only test a mean. Give it X, "
            "or leave out the regressors and any weights.",
        )
        require(
            method.sees_restrictions or len(design.names) == 1,
            f"The test {method.name!r} has no argument R, so it cannot tell which coefficient to "
            "test. Give it one.",
        )

    @property
    def regressors(self) -> Array:
        return self.design.X[self._design_rows]

    def coefficients(self) -> list[Coefficient]:
        return [self.coefficient(name) for name in self.names]

    @np.errstate(all="ignore")
    def coefficient(self, name: str) -> Coefficient:
        """Test that one coefficient is zero."""
        R = np.eye(1, len(self.names), self.design.names.index(name))
        decision = self._decide(R, np.zeros(1), Level(self.alpha))
        return self._combination(R, decision)

    @np.errstate(all="ignore")
    def test(self, restrictions: Restrictions, level: Level) -> LabelledTest:
        R = np.empty_like(restrictions.R)
        R[:, self._design_rows] = restrictions.R
        require(
            not level.one_sided or (len(R) == 1 and level.alpha < 0.5),
            "A one-sided test needs a single restriction, and a confidence level above 50%.",
        )
        self.method.check(self.shape, len(R), level)
        decision = self._decide(R, restrictions.r, level)
        problem = self._why_no_test(decision, R)
        if problem:
            raise HarsimError(problem)

        test = replace(
            self._quoted_test(decision, len(R)),
            restrictions=tuple(restrictions.describe(self.names)),
            dropped=restrictions.n_dropped,
            alternative=level.alternative,
        )
        if len(R) == 1:
            row = self._combination(R, decision)
            test = replace(test, estimate=row.coef, se=row.se, lower=row.lower, upper=row.upper)
            allow_other_levels(test, partial(self._test_at_level, restrictions, level.alternative))
        return LabelledTest(test, _label(decision))

    @np.errstate(all="ignore")
    def j_test(self) -> LabelledTest:
        self.method.check_j_test(self.shape, self.alpha)
        decision = self.method.j_test(self.fit, self.alpha)
        test = self._quoted_test(decision, self.shape.overidentification)
        return LabelledTest(test, _label(decision))

    @np.errstate(all="ignore")
    def persistence(self) -> float:
        """The largest AR(1) coefficient among the scores of the orthonormalised instruments."""
        # Each score is fitted on its own, as one replication of a batch.
        scores = (self._least_squares.basis * self._least_squares.residuals).swapaxes(0, 1)
        coefficients = fit_var(scores, 1).coefficients.ravel()
        return float(np.fmax.reduce(coefficients, initial=-1.0))

    @np.errstate(all="ignore")
    def correlation(self) -> Array:
        """The correlation matrix of the coefficients' estimates."""
        covariance = self.method.covariance(self.fit, self.alpha)
        self.fit.forget_influence()
        if covariance is None:
            raise HarsimError(
                f"{self.method.name} gives no covariance matrix, as it treats one restriction at a "
                "time. Use fit.test for a combination of coefficients, or choose another method."
            )
        deviations = np.sqrt(diagonal(covariance[0]))
        correlation: Array = covariance[0] / np.outer(deviations, deviations)
        return correlation[np.ix_(self._design_rows, self._design_rows)]

    def resting_on_one_observation(self) -> list[str]:
        """The coefficients that owe most of their variance to a period which is fitted exactly."""
        basis = self._least_squares.basis[0]
        bread = self._least_squares.bread[0]
        leverage = np.einsum("it,it->t", basis, basis)
        weights_of_exact_fits = bread @ basis[:, leverage > _EXACT_FIT]
        shares = weights_of_exact_fits**2 / np.vecdot(bread, bread)[:, None]
        names = []
        for name, row in zip(self.names, self._design_rows, strict=True):
            if np.any(shares[row] > 0.5):
                names.append(name)
        return names

    def _test_at_level(
        self, restrictions: Restrictions, alternative: Alternative, alpha: float
    ) -> HypothesisTest:
        return self.test(restrictions, Level(alpha, alternative)).test

    def _decide(self, R: Array, null: Array, level: Level) -> Decision:
        decision = self.method.decide(Problem(self.fit, R, level), null)
        self.fit.forget_influence()
        return decision

    def _combination(self, R: Array, decision: Decision) -> Coefficient:
        """Make the table's row for the one linear combination that R holds."""
        bandwidth = decision.bandwidth.item()
        estimate = decision.estimate.item()
        if not isfinite(estimate):  # The method has no estimate of its own.
            estimate = float(self.fit.coefficients[0] @ R[0])
        problem = self._why_no_test(decision, R)
        if problem:
            return Coefficient(estimate, bandwidth, problem=problem)

        se = decision.se.item()
        df = nan
        if decision.distribution:
            se *= sqrt(decision.distribution.correction().item())
            df = decision.distribution.denominator_df().item()
        lower, upper = decision.interval()
        return Coefficient(
            estimate,
            bandwidth,
            se=se,
            t=estimate / se if se else nan,
            df=df,
            pvalue=decision.pvalue().item(),
            lower=lower.item(),
            upper=upper.item(),
            critical_value=decision.critical_value.item(),
            distribution=_label(decision),
            remark=decision.remark(),
        )

    def _why_no_test(self, decision: Decision, R: Array) -> str:
        """Say why there is no test, or nothing if there is one."""
        name = self.method.name
        if decision.covariance is not None:
            least = self._least_relative_variance(decision.covariance, R)
            if least < -_SINGULAR:
                return (
                    f"The {name} variance estimate is negative. Use a smaller bandwidth, or an "
                    "estimator that cannot be negative, such as bartlett or qs."
                )
            if least <= _SINGULAR:
                return (
                    f"The {name} variance estimate is singular. Look for a regressor or instrument "
                    "that is zero in almost every period, or use a smaller bandwidth (a larger K)."
                )
            if decision.distribution and np.isnan(decision.critical_value).any():
                return (
                    f"The {decision.distribution.name} distribution of the {name} test cannot be "
                    f"computed at the bandwidth {decision.bandwidth.item():g}. Use a smaller one, "
                    "or the bartlett kernel."
                )
        if np.isnan(decision.ratio).any():
            return f"The test {name!r} gives NaN on these data."
        return ""

    def _least_relative_variance(self, covariance: Array, R: Array) -> float:
        """The least eigenvalue of a variance estimate, relative to the classical estimate."""
        classical_root = orthonormal_root(R @ self._least_squares.bread)
        sum_of_squares = np.vecdot(self._least_squares.residuals, self._least_squares.residuals)
        relative = sandwich(classical_root, covariance)[0] / sum_of_squares
        if not np.isfinite(relative).all():
            return 0.0
        return float(np.linalg.eigvalsh(relative)[0])

    def _quoted_test(self, decision: Decision, p: int) -> HypothesisTest:
        """Give a test of p restrictions on the scale at which its distribution is quoted."""
        statistic = decision.statistic.item()
        critical_value = decision.critical_value.item()
        name = self.method.name
        df = nan
        if decision.distribution:
            statistic, name = decision.distribution.quoted(statistic, p)
            critical_value, _ = decision.distribution.quoted(critical_value, p)
            df = decision.distribution.denominator_df().item()
        bandwidth = decision.bandwidth.item()
        return HypothesisTest(
            statistic=statistic,
            df_num=p,
            df_denom=int(df) if isfinite(df) else None,
            pvalue=decision.pvalue().item(),
            distribution=name,
            bandwidth=bandwidth if isfinite(bandwidth) else None,
            critical_value=critical_value,
            reject=bool(decision.ratio.item() > 1),
            critical_factor=self.method.critical_factor,
        )


def _label(decision: Decision) -> DistributionLabel | None:
    distribution = decision.distribution
    if distribution is None:
        return None
    return DistributionLabel(distribution.name, distribution.symbol, distribution.is_fixed_b)
