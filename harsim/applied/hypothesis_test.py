"""The outcome of a test on data, and its confidence interval."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import isfinite, isnan, nan
from typing import NamedTuple

from harsim.catalogue.values import coerce
from harsim.errors import require

_REPEAT = "_repeat_at_level"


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
    critical_factor : float
        What the critical value of `distribution` was multiplied by. The p-value, the decision and
        the interval allow for it.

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
    critical_factor: float = 1.0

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
        if alpha is None:
            return Interval(self.lower, self.upper)
        test = vars(self)[_REPEAT](checked_alpha(alpha))
        return Interval(test.lower, test.upper)

    def __repr__(self) -> str:
        lines = []
        for number, equation in enumerate(self.restrictions, start=1):
            lines.append(f"({number}) {equation}")
        if self.dropped:
            lines.append(f"Redundant restrictions dropped: {self.dropped}")
        lines.append(self._decision_line())
        if self.critical_factor != 1:
            lines[-1] += f", with the critical factor {self.critical_factor:g}"
        if isfinite(self.estimate):
            lines.append(self._estimate_line())
        return "\n".join(lines)

    def _decision_line(self) -> str:
        line = ""
        if isfinite(self.statistic):
            line += f"{self.distribution} = {self.statistic:.2f}, "
        if not isfinite(self.pvalue):
            verdict = "rejected" if self.reject else "not rejected"
            return line + f"critical value = {self.critical_value:.2f}: {verdict}"
        line += f"p-value = {self.pvalue:.4f}"
        if self.alternative != "two_sided":
            line += f" (one-sided, {self.alternative})"
        return line

    def _estimate_line(self) -> str:
        line = f"Estimate = {self.estimate:.7g}"
        if not isnan(self.se):
            line += f", standard error = {self.se:.7g}"
        if not isnan(self.lower) and not isnan(self.upper):
            line += f", interval from {self.lower:.7g} to {self.upper:.7g}"
        return line


def allow_other_levels(test: HypothesisTest, repeat: Callable[[float], HypothesisTest]) -> None:
    """Give `conf_int` the function that repeats the test at another alpha.

    It is kept outside the fields, so that `asdict` gives the outcome of the test and nothing else.
    """
    vars(test)[_REPEAT] = repeat
