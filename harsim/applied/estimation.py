"""One method on one data set, which is a batch of one for the core, as plain numbers."""

from dataclasses import dataclass, field, replace
from functools import partial
from math import isfinite, nan, sqrt
from typing import Any, NamedTuple

import numpy as np

from harsim.catalogue.values import coerce
from harsim.data.design import Design
from harsim.errors import HarsimError, require
from harsim.inference.fit import Fit
from harsim.inference.hypothesis import Restrictions
from harsim.inference.protocol import Alternative, Decision, Level, Method, Problem
from harsim.linalg import Array, diagonal, orthonormal_root, sandwich
from harsim.lrv.var import fit_var
from harsim.sample import Sample

# A variance below this share of the classical one is rounding error.
_SINGULAR = 1e-13
# Above this leverage, a residual shows less than a tenth of its error's variance.
_EXACT_FIT = 0.9


class Interval(NamedTuple):
    """The confidence interval that `HypothesisTest.conf_int` returns, as a named tuple.

    Attributes
    ----------
    lower : float
        The lower end. It is minus infinity after a test with `alternative="less"`.
    upper : float
        The upper end. It is infinity after a test with `alternative="greater"`.

    Examples
    --------
    >>> import harsim, numpy as np
    >>> x, error = np.random.default_rng(0).standard_normal((2, 200))
    >>> fit = harsim.har(1 + 0.5 * x + error, x)
    >>> interval = fit.test("x1", alternative="greater").conf_int()
    >>> round(interval.lower, 3), interval.upper
    (0.306, inf)
    """

    lower: float
    upper: float


def checked_alpha(alpha: float) -> float:
    alpha = coerce("alpha", alpha, float)
    require(
        1e-6 <= alpha <= 0.5,
        f"alpha is 1 less the confidence level, such as 0.05, and {alpha:g} is not one. "
        "It must be from 1e-6 to 0.5.",
    )
    return float(alpha)


@dataclass(frozen=True)
class HypothesisTest:
    """The outcome of a test on data, as `Regression.test` returns it.

    A regression's `f_test` and `j_test` are of this class too.

    Attributes
    ----------
    statistic : float
        Under an F or a fixed-b distribution, this is the Wald statistic divided by the number of
        restrictions, with any finite-sample correction. Under a chi-squared distribution it is the
        Wald statistic itself. The J statistic is scaled in the same way. A method that is not a
        Wald test gives its own statistic, or NaN.
    df_num : int
        The number of restrictions tested.
    df_denom : int or None
        The denominator degrees of freedom of an F distribution. It is None under any other.
    pvalue : float
        The p-value. It is NaN for a method that has none, such as "s_q".
    distribution : str
        The distribution that the statistic is compared with, such as "F(2, 17)".
    bandwidth : float or None
        The bandwidth S, the number of series terms K, or the number of groups. It is None for a
        method that has none of these.
    restrictions : tuple of str
        The equations that were tested. The J test lists none.
    dropped : int
        How many restrictions were left out because the others imply them.
    critical_value : float
        The critical value of `statistic` at the level of the fit.
    reject : bool
        Whether the test rejects at that level.
    alternative : str
        It is "two_sided", "greater" or "less".
    estimate : float
        For a single restriction, the estimate of its left-hand side. Otherwise it is NaN, as are
        the next three.
    se : float
        The standard error of that estimate.
    lower : float
        The lower end of its confidence interval.
    upper : float
        The upper end of its confidence interval.

    Examples
    --------
    >>> import harsim, numpy as np
    >>> x, error = np.random.default_rng(0).standard_normal((2, 200))
    >>> test = harsim.newey(1 + 0.5 * x + error, x).test("x1 = 0.5")
    >>> test.distribution, round(test.statistic, 2), round(test.pvalue, 3), test.reject
    ('F(1, 198)', 0.92, 0.338, False)
    """

    statistic: float
    df_num: int
    df_denom: int | None
    pvalue: float
    distribution: str
    bandwidth: float | None
    restrictions: tuple[str, ...] = ()
    dropped: int = 0
    critical_value: float = nan
    reject: bool = False
    alternative: str = "two_sided"
    # These are NaN in a joint test, which would otherwise never equal itself.
    estimate: float = field(default=nan, compare=False)
    se: float = field(default=nan, compare=False)
    lower: float = field(default=nan, compare=False)
    upper: float = field(default=nan, compare=False)

    def conf_int(self, alpha: float | None = None) -> Interval:
        """Give the confidence interval for the left-hand side of a single restriction.

        Parameters
        ----------
        alpha : float, optional
            One minus the confidence level, such as 0.1 for a 90% interval. By default the level is
            that of the fit.

        Returns
        -------
        Interval
            The ends `lower` and `upper`. After a one-sided test, one of them is infinite.

        Raises
        ------
        HarsimError
            If this is a joint test or the J test.

        Examples
        --------
        This is a 90% interval for the mean of y when x is 2.

        >>> import harsim, numpy as np
        >>> x, error = np.random.default_rng(0).standard_normal((2, 200))
        >>> fit = harsim.har(1 + 0.5 * x + error, x)
        >>> lower, upper = fit.test("Intercept + 2*x1").conf_int(alpha=0.1)
        >>> round(lower, 3), round(upper, 3)
        (1.495, 2.053)
        """
        require(
            len(self.restrictions) == 1,
            "Only a single restriction has an interval. Test one, as in fit.test('x1 + x2').",
        )
        test = self if alpha is None else vars(self)["_again"](checked_alpha(alpha))
        return Interval(test.lower, test.upper)

    def __repr__(self) -> str:
        lines = [f"({i}) {equation}" for i, equation in enumerate(self.restrictions, start=1)]
        if self.dropped:
            lines.append(f"Redundant restrictions dropped: {self.dropped}")
        found = [f"{self.distribution} = {self.statistic:.2f}"] if isfinite(self.statistic) else []
        if isfinite(self.pvalue):
            side = "" if self.alternative == "two_sided" else f" (one-sided, {self.alternative})"
            found.append(f"p-value = {self.pvalue:.4f}{side}")
        else:
            verdict = "rejected" if self.reject else "not rejected"
            found.append(f"critical value = {self.critical_value:.2f}: {verdict}")
        lines.append(", ".join(found))
        if isfinite(self.estimate):
            parts = [f"Estimate = {self.estimate:.7g}", f"standard error = {self.se:.7g}"]
            parts.append(f"interval from {self.lower:.7g} to {self.upper:.7g}")
            lines.append(", ".join(part for part in parts if "nan" not in part))
        return "\n".join(lines)


@dataclass(frozen=True)
class Coefficient:
    """A row of the table. Where there is no test, `problem` says why.

    `distribution` names the reference distribution, and `remark` qualifies the interval.
    """

    coef: float
    bandwidth: float
    se: float = nan
    t: float = nan
    df: float = nan
    pvalue: float = nan
    lower: float = nan
    upper: float = nan
    problem: str = ""
    distribution: str = ""
    remark: str = ""


class Estimation:
    """Tests of one design by one method at one level.

    Coefficients go in and come out in the order of `names`, which is the user's. Only `fit` has
    the order of the design, with the constant first, as the methods expect.
    """

    def __init__(self, design: Design, method: Method, alpha: float):
        self.design, self.method, self.alpha = design, method, alpha
        self.names = design.given_names
        self._design_rows = [design.names.index(name) for name in self.names]
        Z = None if design.Z is None else design.Z[None]
        self.fit = Fit(Sample(design.y[None], design.X[None], Z, design.constant))
        self.shape = replace(self.fit.shape, names=design.names)
        method.check(self.shape, 1, Level(alpha))
        require(
            method.sees_regressors or (design.constant and len(design.names) == 1),
            f"The test {method.name!r} has no argument X, so it can only test a mean. Give it X, "
            "or leave out the regressors.",
        )
        require(
            method.sees_restrictions or len(design.names) == 1,
            f"The test {method.name!r} has no argument R, so it cannot tell which coefficient to "
            "test. Give it one.",
        )

    @property
    def regressors(self) -> Array:
        return self.design.X[self._design_rows]

    @np.errstate(all="ignore")
    def coefficient(self, index: int) -> Coefficient:
        R = np.eye(1, len(self.names), self._design_rows[index])
        return self._combination(R, self._decide(R, np.zeros(1), Level(self.alpha)))

    def _combination(self, R: Array, decision: Decision) -> Coefficient:
        own, bandwidth = decision.estimate.item(), decision.bandwidth.item()
        estimate = own if isfinite(own) else float(self.fit.coefficients[0] @ R[0])
        if problem := self._problem(decision, R):
            return Coefficient(estimate, bandwidth, problem=problem)
        distribution = decision.distribution
        se = decision.se.item() * sqrt(distribution.correction().item() if distribution else 1)
        lower, upper = decision.interval()
        return Coefficient(
            estimate,
            bandwidth,
            se=se,
            t=estimate / se if se else nan,
            df=distribution.denominator_df().item() if distribution else nan,
            pvalue=decision.pvalue().item(),
            lower=lower.item(),
            upper=upper.item(),
            distribution=distribution.name if distribution else "",
            remark=decision.remark(),
        )

    @np.errstate(all="ignore")
    def test(
        self,
        restrictions: Restrictions,
        alternative: Alternative = "two_sided",
        alpha: float | None = None,
    ) -> HypothesisTest:
        level = Level(alpha or self.alpha, alternative)
        R = np.empty_like(restrictions.R)
        R[:, self._design_rows] = restrictions.R
        require(
            not level.one_sided or (len(R) == 1 and level.alpha < 0.5),
            "A one-sided test needs a single restriction, and a confidence level above 50%.",
        )
        self.method.check(self.shape, len(R), level)
        decision = self._decide(R, restrictions.r, level)
        if problem := self._problem(decision, R):
            raise HarsimError(problem)
        equations = tuple(restrictions.describe(self.names))
        details: dict[str, Any] = {"restrictions": equations, "dropped": restrictions.n_dropped}
        if len(R) == 1:
            row = self._combination(R, decision)
            details |= {"estimate": row.coef, "se": row.se, "lower": row.lower, "upper": row.upper}
        test = self._report(decision, len(R), alternative=alternative, **details)
        vars(test)["_again"] = partial(self.test, restrictions, alternative)  # not a field
        return test

    @np.errstate(all="ignore")
    def j_test(self) -> HypothesisTest:
        self.method.check_j_test(self.shape, self.alpha)
        return self._report(self.method.j_test(self.fit, self.alpha), self.shape.overidentification)

    @np.errstate(all="ignore")
    def persistence(self) -> float:
        """The largest AR(1) coefficient among the scores of the orthonormalised instruments."""
        scores = (self.fit.basis * self.fit.residuals).swapaxes(0, 1)
        return float(np.fmax.reduce(fit_var(scores, 1).coefficients.ravel(), initial=-1.0))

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
        basis, bread = self.fit.basis[0], self.fit.bread[0]
        leverage = np.einsum("it,it->t", basis, basis)
        shares = (bread @ basis[:, leverage > _EXACT_FIT]) ** 2 / np.vecdot(bread, bread)[:, None]
        in_order = zip(self.names, shares[self._design_rows], strict=True)
        return [name for name, row in in_order if any(row > 0.5)]

    def _decide(self, R: Array, null: Array, level: Level) -> Decision:
        decision = self.method.decide(Problem(self.fit, R, level), null)
        self.fit.forget_influence()
        return decision

    def _problem(self, decision: Decision, R: Array) -> str:
        """Why there is no test, or nothing if there is one."""
        name = self.method.name
        if decision.covariance is not None:
            classical_root = orthonormal_root(R @ self.fit.bread)
            unit = np.vecdot(self.fit.residuals, self.fit.residuals)
            relative = sandwich(classical_root, decision.covariance)[0] / unit
            least = np.linalg.eigvalsh(relative)[0] if np.isfinite(relative).all() else 0.0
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
        return (
            f"The test {name!r} gives NaN on these data." if np.isnan(decision.ratio).any() else ""
        )

    def _report(self, decision: Decision, p: int, **details: Any) -> HypothesisTest:
        """The test on the scale at which its distribution is quoted."""
        statistic, critical = decision.statistic.item(), decision.critical_value.item()
        name, df, bandwidth = self.method.name, nan, decision.bandwidth.item()
        if distribution := decision.distribution:
            statistic, name = distribution.quoted(statistic, p)
            critical, df = distribution.quoted(critical, p)[0], distribution.denominator_df().item()
        return HypothesisTest(
            statistic,
            p,
            int(df) if isfinite(df) else None,
            decision.pvalue().item(),
            name,
            bandwidth if isfinite(bandwidth) else None,
            critical_value=critical,
            reject=bool(decision.ratio.item() > 1),
            **details,
        )
