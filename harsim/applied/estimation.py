"""One method on one data set: the core's batch of one, turned into plain numbers."""

from dataclasses import dataclass
from math import isfinite, nan, sqrt
from typing import Any

import numpy as np

from harsim.bandwidth.preset import Fixed
from harsim.data.design import Design
from harsim.errors import HarsimError, require
from harsim.inference.fit import Fit
from harsim.inference.hypothesis import Restrictions
from harsim.inference.method import Method
from harsim.inference.outcome import Outcome
from harsim.inference.suitability import check_j_test, check_method
from harsim.linalg import Array, orthonormal_root, sandwich
from harsim.lrv.var import fit_var
from harsim.reference.distributions import ChiSquared, Distribution, ScaledF
from harsim.sample import ModelShape, Sample

# A variance below this share of the classical one is rounding error.
_SINGULAR = 1e-13


@dataclass(frozen=True)
class Test:
    """A Wald or J test.

    Attributes:
        statistic: Wald / p, corrected, under an F or fixed-b distribution; Wald itself under a chi-squared.
        df_num: The number of restrictions.
        df_denom: The second degrees of freedom of an F distribution, and otherwise None.
        distribution: The distribution of the statistic, such as "F(2, 17)".
        bandwidth: S, K or the number of groups; None for an estimator without one.
        restrictions: The equations tested.
        dropped: How many redundant restrictions were left out.
    """

    statistic: float
    df_num: int
    df_denom: int | None
    pvalue: float
    distribution: str
    bandwidth: float | None
    restrictions: tuple[str, ...] = ()
    dropped: int = 0

    def __repr__(self) -> str:
        lines = [f"({i}) {equation}" for i, equation in enumerate(self.restrictions, start=1)]
        if self.dropped:
            lines.append(f"Redundant restrictions dropped: {self.dropped}")
        lines.append(f"{self.distribution} = {self.statistic:.2f}, p-value = {self.pvalue:.4f}")
        return "\n".join(lines)


@dataclass(frozen=True)
class Coefficient:
    """A row of the table. Where there is no standard error, `problem` says why."""

    coef: float
    bandwidth: float
    se: float = nan
    t: float = nan
    df: float = nan
    pvalue: float = nan
    lower: float = nan
    upper: float = nan
    problem: str = ""


class Estimation:
    """Tests of one design by one method at one level."""

    def __init__(self, design: Design, method: Method, alpha: float):
        self.design, self.method, self.alpha = design, method, alpha
        Z = None if design.Z is None else design.Z[None]
        self.fit = Fit(Sample(design.y[None], design.X[None], Z, design.constant))
        T = len(design.y)
        self.shape = ModelShape(T, design.names, self.fit.instruments.shape[1])
        check_method(method, self.shape, 1, alpha)
        require(
            not (isinstance(method.rule, Fixed) and method.rule.value > T),
            f"The bandwidth or lag reaches beyond the {T} observations. Choose a smaller one.",
        )

    @np.errstate(all="ignore")
    def coefficient(self, index: int) -> Coefficient:
        R = np.eye(1, len(self.design.names), index)
        outcome = self._infer(R)
        estimate, bandwidth = outcome.estimate.item(), outcome.bandwidth.item()
        if problem := self._problem(outcome, R):
            return Coefficient(estimate, bandwidth, problem=problem)
        distribution = outcome.distribution
        se = outcome.standard_error().item() * sqrt(outcome.correction.item())
        reach = outcome.half_width(distribution.critical_value(self.alpha)).item()
        return Coefficient(
            estimate,
            bandwidth,
            se=se,
            t=estimate / se,
            df=distribution.df.item() if isinstance(distribution, ScaledF) else nan,
            pvalue=distribution.p_value(outcome.statistic(np.zeros(1))).item(),
            lower=estimate - reach,
            upper=estimate + reach,
        )

    @np.errstate(all="ignore")
    def test(self, restrictions: Restrictions) -> Test:
        R = restrictions.R
        check_method(self.method, self.shape, len(R), self.alpha)
        outcome = self._infer(R)
        if problem := self._problem(outcome, R):
            raise HarsimError(problem)
        return _report(
            outcome.statistic(restrictions.r),
            outcome.distribution,
            len(R),
            outcome.bandwidth.item(),
            restrictions=tuple(restrictions.describe(self.design.names)),
            dropped=restrictions.n_dropped,
        )

    @np.errstate(all="ignore")
    def j_test(self) -> Test:
        check_j_test(self.method, self.shape, self.alpha)
        j = self.method.j_test(self.fit, self.alpha)
        return _report(
            j.statistic, j.distribution, self.shape.overidentification, j.bandwidth.item()
        )

    @np.errstate(all="ignore")
    def persistence(self) -> float:
        """The largest AR(1) coefficient among the scores of the orthonormalised instruments."""
        scores = (self.fit.basis * self.fit.residuals).swapaxes(0, 1)
        return float(np.fmax.reduce(fit_var(scores, 1).coefficients.ravel(), initial=-1.0))

    def _infer(self, R: Array) -> Outcome:
        outcome = self.method.infer(self.fit, R, self.alpha)
        self.fit.forget_projections()
        return outcome

    def _problem(self, outcome: Outcome, R: Array) -> str:
        """Why there is no test, or nothing if there is one."""
        classical_root = orthonormal_root(R @ self.fit.bread)
        unit = np.vecdot(self.fit.residuals, self.fit.residuals)
        relative = sandwich(classical_root, outcome.variance)[0] / unit
        least = np.linalg.eigvalsh(relative)[0] if np.isfinite(relative).all() else 0.0
        name = self.method.estimator.name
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
        if not np.isfinite(outcome.distribution.critical_value(self.alpha)).all():
            return (
                f"The fixed-b distribution of the {name} kernel cannot be computed at the bandwidth "
                f"{outcome.bandwidth.item():g}. Use a smaller one, or the bartlett kernel."
            )
        return ""


def _report(
    statistic: Array, distribution: Distribution, p: int, bandwidth: float, **details: Any
) -> Test:
    """The test of a statistic that comes as Wald / p, on the scale at which it is quoted."""
    value, df, distribution = statistic.item(), None, f"fixed-b F({p})"
    if isinstance(distribution, ScaledF):
        value, df = value / distribution.scale.item(), int(distribution.df.item())
        distribution = f"F({p}, {df})"
    elif isinstance(distribution, ChiSquared):
        value, distribution = p * value, f"chi2({p})"
    size = bandwidth if isfinite(bandwidth) else None
    return Test(value, p, df, distribution.p_value(statistic).item(), distribution, size, **details)
