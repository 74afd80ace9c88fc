"""A user's test whose interval decides every null, so that one call serves them all."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from harsim.catalogue.plugins.user_test import claim
from harsim.catalogue.plugins.user_test.intervals import Intervals
from harsim.catalogue.plugins.user_test.method import (
    UserTest,
    as_decision,
    is_unanswered,
    over_critical,
)
from harsim.inference.protocol import (
    NOT_REPORTED,
    Decision,
    Problem,
    not_reported,
    one_sided_p_value,
)
from harsim.linalg import Array

_JUST_REJECTS = 1 + 1e-9


class _Call(NamedTuple):
    """The null with which the function was called, its test of that null, and its intervals."""

    null: float
    decision: Decision
    intervals: Intervals


@dataclass(frozen=True, kw_only=True)
class EquivariantTest(UserTest):
    """A plug-in test with equivariant=True. A joint hypothesis is tested as without it.

    So is any hypothesis under a `critical_factor`, since the interval then decides nothing.
    """

    @property
    def equivariant(self) -> bool:
        return self.critical_factor == 1

    def has_one_estimate(self, p: int) -> bool:
        return self.equivariant and p == 1

    @property
    def needs_trial(self) -> bool:
        return self.equivariant

    def check_in_trial(self, problem: Problem, truth: Array) -> None:
        if len(truth) == 1:
            fit = self.regression(problem.fit)
            claim.check(self.caller.function, self._answer, fit, problem, truth)

    def decide(self, problem: Problem, null: Array) -> Decision:
        if not self.has_one_estimate(len(null)):
            return super().decide(problem, null)
        call = problem.once("call", partial(self._first_call, problem, null))
        if null[0] == call.null:
            return call.decision
        # An interval does not tell what these numbers would have been at another null.
        return replace(
            call.decision,
            ratio=call.intervals.ratio(null[0]),
            over_critical=NOT_REPORTED,
            statistic=NOT_REPORTED,
            critical_value=NOT_REPORTED,
            pvalue=not_reported,
        )

    def _first_call(self, problem: Problem, null: Array) -> _Call:
        numbers, intervals, rejects = self._answer(problem, null)
        over = over_critical(numbers, rejects)
        level = problem.level
        if self.own_level(level) != level:
            intervals = intervals.one_sided(level)
            distance = intervals.centre - null[0]
            is_on_side = level.sign * distance > 0
            rejects, over = rejects & is_on_side, over * is_on_side
            pvalue = one_sided_p_value(numbers.get("pvalue", NOT_REPORTED), distance, level)
            numbers = {**numbers, "pvalue": pvalue}

        # At an end of the interval, the function's own decision stands.
        ratio = intervals.ratio(null[0])
        ratio = np.where(rejects, np.maximum(ratio, _JUST_REJECTS), np.minimum(ratio, 1))

        # A study gives an empty interval a length of zero. On data, it is shown as it was returned.
        if problem.dgp is not None or not intervals.empty.any():
            numbers = {**numbers, "lower": intervals.lower, "upper": intervals.upper}
        decision = as_decision(numbers, ratio, problem.fit.n_obs)
        decision = replace(decision, over_critical=over, centre=intervals.centre)

        def ratios_at(nulls: Array) -> Array:
            ratios = intervals.ratio(nulls[:, None])
            ratios[nulls == null[0]] = ratio
            return ratios

        decision.offer_ratios(ratios_at)
        return _Call(null[0], decision, intervals)

    def _answer(self, problem: Problem, null: Array) -> claim.Answer:
        """Call the function, and refuse it if any of its decisions contradicts its interval."""
        function = self.caller.function
        numbers = self.call(problem, null)
        if not ("lower" in numbers and "upper" in numbers) and not is_unanswered(numbers):
            raise claim.refusal(
                function,
                "it does not return both lower and upper. An end that is open is -inf or inf",
            )
        missing = np.full(problem.n, np.nan)
        lower = numbers.get("lower", missing)
        upper = numbers.get("upper", missing)
        estimate = numbers.get("estimate", missing)
        if not np.isfinite(estimate[: problem.needed]).all():
            of_model = problem.fit.coefficients @ problem.R[0]
            estimate = np.where(np.isfinite(estimate), estimate, of_model)

        if "pvalue" not in numbers and not numbers.keys() >= {"statistic", "critical_value"}:
            self.require_alpha(problem.level, "an interval")
            intervals = Intervals.around(estimate, lower, upper)
            return claim.Answer(numbers, intervals, intervals.ratio(null[0]) > 1)

        ratio = self.own_decision(problem, numbers).ratio
        has_test = ~np.isnan(ratio)
        intervals = Intervals.around(estimate, np.where(has_test, lower, np.nan), upper)
        answer = claim.Answer(numbers, intervals, ratio > 1)
        if np.isnan(intervals.centre[has_test]).any():
            # A function may give a p-value even for the NaN of a sample that was not drawn.
            has_test &= np.isfinite(problem.fit.coefficients).all(axis=1)
        claim.check_decisions(function, answer, has_test, null[0])
        return answer
