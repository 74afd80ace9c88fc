"""A user's test that returns its own p-value or critical value."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from harsim.catalogue.plugins.function import Arrays
from harsim.catalogue.plugins.user_test.calling import STANDARD_NUMBERS, Caller
from harsim.catalogue.plugins.user_test.intervals import TOLERANCE
from harsim.errors import require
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
        is_on_side = np.heaviside(problem.level.sign * distance, 0)
        assert decision.over_critical is not None
        pvalue = one_sided_p_value(decision.pvalue(), distance, problem.level)
        return replace(
            decision,
            ratio=decision.ratio * is_on_side,
            over_critical=decision.over_critical * is_on_side,
            pvalue=lambda: pvalue,
        )

    def own_decision(self, problem: Problem, numbers: Arrays) -> Decision:
        """The function's test at its `own_level`."""
        if self.critical_factor != 1 and not is_unanswered(numbers):
            numbers = self._with_factor(problem, numbers)
        return as_decision(numbers, self._own_ratio(problem, numbers), problem.fit.n_obs)

    def _with_factor(self, problem: Problem, numbers: Arrays) -> Arrays:
        """Multiply the critical value. Nothing says how a p-value or an interval would move."""
        refusal = (
            f"critical_factor={self.critical_factor:g} multiplies a critical value, but the "
            f"plug-in {self.caller.function.title}"
        )
        require(
            numbers.keys() >= {"statistic", "critical_value"},
            f"{refusal} returns none. Have it return statistic and critical_value, or leave out "
            "critical_factor.",
        )
        ratio = self._own_ratio(problem, numbers)
        has_test = ~np.isnan(ratio)
        require(
            not (has_test & ~_critical_value_agrees(numbers, ratio > 1)).any(),
            f"{refusal} has a p-value that does not reject exactly where its statistic exceeds its "
            "critical_value. Make them agree at this alpha, or leave out critical_factor.",
        )
        critical = np.where(has_test, self.critical_factor * numbers["critical_value"], np.nan)
        return {**without(numbers, "pvalue", "lower", "upper"), "critical_value": critical}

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


def without(numbers: Arrays, *names: str) -> Arrays:
    return {name: values for name, values in numbers.items() if name not in names}


def _critical_value_agrees(numbers: Arrays, rejects: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Where it gives the function's own decision, or misses that only as a rounded value may."""
    ratio = statistic_ratio(numbers["statistic"], numbers["critical_value"])
    return np.where(rejects, ratio > 1 - 2 * TOLERANCE, ratio <= 1 + 2 * TOLERANCE)


def over_critical(numbers: Arrays, rejects: NDArray[np.bool_]) -> Array:
    """`Decision.over_critical`, for a function that has returned these numbers and decisions."""
    if not numbers.keys() >= {"statistic", "critical_value"}:
        return NOT_REPORTED
    critical = numbers["critical_value"]
    decides = (critical > 0) & _critical_value_agrees(numbers, rejects)
    return np.maximum(numbers["statistic"], 0) / np.where(decides, critical, np.nan)


def as_decision(numbers: Arrays, ratio: Array, n_obs: int) -> Decision:
    pvalue = numbers.get("pvalue", NOT_REPORTED)
    interval = numbers.get("lower", NOT_REPORTED), numbers.get("upper", NOT_REPORTED)
    se = numbers.get("se", NOT_REPORTED)
    return Decision(
        ratio=ratio,
        over_critical=over_critical(numbers, ratio > 1),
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
