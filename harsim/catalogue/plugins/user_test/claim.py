"""Check the claim of equivariant=True, on which every power and conditional rate then rests."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from harsim.catalogue.plugins.function import Arrays, UserFunction
from harsim.catalogue.plugins.user_test.calling import IN_COEFFICIENT_UNITS
from harsim.catalogue.plugins.user_test.intervals import TOLERANCE, Intervals
from harsim.errors import HarsimError, HarsimWarning
from harsim.inference.fit import Fit
from harsim.inference.protocol import Problem
from harsim.linalg import Array
from harsim.sample import Sample

# One sample is tried for each of these. In turn, each of its coefficients moves so far that y
# changes by this many times the size of the residuals.
_MOVES = (1.0, -3.0, 0.3, -0.1, 10.0)
# The nulls that are tried on each side, where the centre is at 0 and the end at 1.
_STRETCHES = (1 - 3 * TOLERANCE, 1 + 3 * TOLERANCE, 4.0)
_OF_THE_NULL = ("pvalue", "statistic", "critical_value")
_ROUNDING = 1e-9


class Answer(NamedTuple):
    """What the function returned for one null, its intervals, and where it rejects that null."""

    numbers: Arrays
    intervals: Intervals
    rejects: NDArray[np.bool_]

    @property
    def has_test(self) -> bool:
        return not np.isnan(self.intervals.centre).all()


Ask = Callable[[Problem, Array], Answer]


def refusal(function: UserFunction, reason: str) -> HarsimError:
    return HarsimError(
        f"The plug-in {function.title} is registered with equivariant=True, but {reason}. "
        "Correct it, or leave out equivariant=True to have it called for each null."
    )


def check_decisions(
    function: UserFunction, answer: Answer, has_test: NDArray[np.bool_], null: float
) -> None:
    """Refuse a test that does not reject this null exactly where its interval leaves it out."""
    numbers, intervals, rejects = answer
    if np.isnan(intervals.centre[has_test]).any():
        raise refusal(
            function,
            "it gave a test with NaN for an end of its interval. An end that is open is -inf or "
            "inf, and an empty interval has lower above upper",
        )
    contradicts = has_test & (rejects != (intervals.ratio(null) > 1)) & ~intervals.has_end_at(null)
    if contradicts.any():
        i = np.argmax(contradicts)
        verb, place = ("rejects", "inside") if rejects[i] else ("does not reject", "outside")
        raise refusal(
            function,
            f"in one sample it {verb} the null {null:.6g}, which lies {place} its interval from "
            f"{numbers['lower'][i]:.6g} to {numbers['upper'][i]:.6g}",
        )


def check(function: UserFunction, ask: Ask, fit: Fit, problem: Problem, truth: Array) -> None:
    """Try the claim on the first few of the fit's samples in which the function has a test."""
    usable = np.isfinite(fit.coefficients).all(axis=1) & ~fit.is_perfect
    moves = list(_MOVES)
    for i in np.flatnonzero(usable).tolist():
        trial = _Trial.of(function, ask, _one_sample(fit.sample, i), problem, truth[0])
        if trial.first.has_test:
            trial.check_nulls()
            trial.check_coefficients(moves.pop(0))
        if not moves:
            return
    if len(moves) == len(_MOVES):
        warnings.warn(
            f"The plug-in {function.title} gave no test in {fit.n} trial samples, so its claim of "
            "equivariant=True could not be checked.",
            HarsimWarning,
            stacklevel=2,
        )


def _one_sample(sample: Sample, i: int) -> Sample:
    """Each call on it starts the same stream, so a test with `rng` draws the same numbers."""
    rows = slice(i, i + 1)
    Z = None if sample.Z is None else sample.Z[rows]
    return replace(sample, y=sample.y[rows], X=sample.X[rows], Z=Z)


@dataclass(frozen=True)
class _Trial:
    """One sample, and the function's `first` answer in it, which is for the true value."""

    function: UserFunction
    ask: Ask
    fit: Fit
    problem: Problem
    truth: float
    first: Answer

    @classmethod
    def of(
        cls, function: UserFunction, ask: Ask, sample: Sample, study: Problem, truth: float
    ) -> "_Trial":
        fit = Fit(sample)
        problem = Problem(fit, study.R, study.level, study.dgp)
        return cls(function, ask, fit, problem, truth, ask(problem, np.array([truth])))

    @property
    def _steps(self) -> Array:
        """The change in each coefficient that changes y by the size of the residuals."""
        sizes = np.linalg.norm(self.fit.sample.X[0], axis=1)
        steps: Array = np.linalg.norm(self.fit.residuals) / sizes
        return steps

    def _reaches(self) -> tuple[float, float]:
        """From the centre to each end. A wide step stands in for one that is zero or infinite."""
        intervals = self.first.intervals
        wide = np.abs(self.problem.R[0]) @ self._steps
        reaches = np.concatenate([intervals.below, intervals.above])
        below, above = np.where((reaches > 0) & np.isfinite(reaches), reaches, wide)
        return below, above

    def check_nulls(self) -> None:
        """Asking for a null checks its decision, so these lie on both sides of both ends."""
        below, above = self._reaches()
        offsets = np.outer([-below, above], _STRETCHES).ravel()
        for null in self.first.intervals.centre[0] + offsets:
            answer = self.ask(self.problem, np.array([null]))
            names = [name for name in self.first.numbers if name not in _OF_THE_NULL]
            difference = self._difference(answer, names, shift=0.0)
            if difference:
                raise refusal(
                    self.function,
                    f"when the null changes from {self.truth:.6g} to {null:.6g}, {difference}. "
                    "Only pvalue, statistic and critical_value may depend on the null",
                )

    def check_coefficients(self, move: float) -> None:
        """The interval must follow the restriction, and ignore the coefficients outside it."""
        sample, study = self.fit.sample, self.problem
        for j, step in enumerate(move * self._steps):
            moved = Fit(replace(sample, y=sample.y + step * sample.X[:, j]))
            problem = Problem(moved, study.R, study.level, study.dgp)
            answer = self.ask(problem, np.array([self.truth]))
            shift = step * study.R[0, j]
            difference = self._difference(answer, list(IN_COEFFICIENT_UNITS), shift)
            if difference:
                raise refusal(
                    self.function,
                    "its interval does not move one for one with the coefficients: when "
                    f"{self.fit.shape.names[j]} changes by {step:.6g}, {difference}",
                )

    def _difference(self, answer: Answer, names: list[str], shift: float) -> str:
        """How one of these numbers fails to be the first answer's plus the shift, if one does."""
        if not answer.has_test:
            return "it raises an exception or returns NaN"
        both_empty = answer.intervals.empty[0] and self.first.intervals.empty[0]
        for name in names:
            if name not in self.first.numbers or (both_empty and name in ("lower", "upper")):
                continue
            expected = self.first.numbers[name][0] + shift
            found = answer.numbers[name][0] if name in answer.numbers else np.nan
            if name in IN_COEFFICIENT_UNITS:
                rtol, atol = _ROUNDING, TOLERANCE * min(self._reaches())
            else:
                rtol, atol = TOLERANCE, _ROUNDING
            if not np.isclose(found, expected, rtol, atol, equal_nan=True):
                return f"its {name!r} is {found:.6g} where it should be {expected:.6g}"
        return ""
