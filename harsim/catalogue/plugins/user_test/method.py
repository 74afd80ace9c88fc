"""A user's test that returns its own p-value or critical value."""

from dataclasses import dataclass, replace

import numpy as np

from harsim.catalogue.plugins.function import Arrays
from harsim.catalogue.plugins.user_test.calling import STANDARD_NUMBERS, Caller
from harsim.inference.protocol import (
    NOT_REPORTED,
    Decision,
    Level,
    Method,
    Problem,
    one_sided_p_value,
    p_value_ratio,
)
from harsim.linalg import Array

_LOOP_COST = 30


@dataclass(frozen=True, kw_only=True)
class UserTest(Method):
    """A plug-in test, whose function is called for each null."""

    caller: Caller

    @property
    def cost(self) -> int:
        return 1 if self.caller.function.batched else _LOOP_COST

    @property
    def needs_residuals(self) -> bool:
        return False

    @property
    def sees_restrictions(self) -> bool:
        return "R" in self.caller.wants

    @property
    def sees_regressors(self) -> bool:
        return "X" in self.caller.wants or "Z" in self.caller.wants

    def own_level(self, level: Level) -> Level:
        """The level at which the function is called.

        A function that takes no `alternative` is two-sided. Its one-sided test is then made from
        the two-sided one at twice the level.
        """
        if "alternative" in self.caller.wants:
            return level
        return Level(level.two_sided_alpha)

    def call(self, problem: Problem, null: Array) -> Arrays:
        sample = self.regression(problem.fit).sample
        is_one_constant = sample.constant and sample.X.shape[1] == 1
        if is_one_constant and not self.sees_regressors and (np.abs(sample.X[0] - 1) > 0).any():
            raise self.caller.function.error(
                "has no argument X, so it can only test a mean, and this model's regression has "
                "weights. It must take X"
            )
        level = self.own_level(problem.level)
        return self.caller.apply(sample, problem.R, null, level, problem.needed)

    def decide(self, problem: Problem, null: Array) -> Decision:
        numbers = self.call(problem, null)
        decision = self.own_decision(problem, numbers)
        if self.own_level(problem.level) == problem.level:
            return decision

        if "estimate" not in numbers and not np.isnan(decision.ratio).all():
            raise self.caller.function.error(
                "must return its estimate, or take `alternative`, to give a one-sided test"
            )
        distance = decision.estimate - null[0]
        ratio = decision.ratio * np.heaviside(problem.level.sign * distance, 0)
        pvalue = one_sided_p_value(decision.pvalue(), distance, problem.level)
        return replace(decision, ratio=ratio, pvalue=lambda: pvalue)

    def own_decision(self, problem: Problem, numbers: Arrays) -> Decision:
        """The function's test at its `own_level`."""
        return as_decision(numbers, self._own_ratio(problem, numbers), problem.fit.n_obs)

    def _own_ratio(self, problem: Problem, numbers: Arrays) -> Array:
        """`Decision.ratio`, from the p-value or the critical value that the function returned."""
        function = self.caller.function
        if "pvalue" in numbers:
            pvalue = numbers["pvalue"]
            if ((pvalue < 0) | (pvalue > 1 + 1e-9)).any():
                raise function.error(
                    "returned a p-value outside [0, 1]. A bare statistic needs "
                    'critical_values="simulated" in the decorator'
                )
            return p_value_ratio(pvalue, self.own_level(problem.level).alpha)
        if "statistic" in numbers and "critical_value" in numbers:
            self.require_alpha(problem.level, "a critical value")
            return statistic_ratio(numbers["statistic"], numbers["critical_value"])
        if numbers and is_unanswered(numbers):
            return np.full(problem.n, np.nan)
        raise function.error("must return pvalue, or statistic and critical_value")

    def require_alpha(self, level: Level, returned: str) -> None:
        if level.one_sided and "alpha" not in self.caller.wants:
            raise self.caller.function.error(
                f"returns {returned} but has no argument alpha, so it cannot give a "
                "one-sided test at this level. It must take alpha, or return a pvalue"
            )


def is_unanswered(numbers: Arrays) -> bool:
    """Whether the function failed in every sample, which says nothing of what it returns."""
    return all(np.isnan(values).all() for values in numbers.values())


def as_decision(numbers: Arrays, ratio: Array, n_obs: int) -> Decision:
    pvalue = numbers.get("pvalue", NOT_REPORTED)
    interval = numbers.get("lower", NOT_REPORTED), numbers.get("upper", NOT_REPORTED)
    se = numbers.get("se", NOT_REPORTED)
    return Decision(
        ratio=ratio,
        statistic=numbers.get("statistic", NOT_REPORTED),
        critical_value=numbers.get("critical_value", NOT_REPORTED),
        pvalue=lambda: pvalue,
        interval=lambda: interval,
        estimate=numbers.get("estimate", NOT_REPORTED),
        se=se,
        variance=n_obs * se**2,
        bandwidth=numbers.get("bandwidth", NOT_REPORTED),
        extras={name: numbers[name] for name in numbers if name not in STANDARD_NUMBERS},
    )


def statistic_ratio(statistic: Array, critical: Array) -> Array:
    """`Decision.ratio` for a test that rejects above a critical value, which may be negative."""
    is_positive = critical > 0
    scaled = np.maximum(statistic, 0) / np.where(is_positive, critical, 1)
    return np.minimum(np.where(is_positive, scaled, np.exp(statistic - critical)), 1e300)
