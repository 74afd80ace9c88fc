"""The value of one key at which a column reaches its target, and a 95% interval for it.

The interval inverts a test: it holds the values around the solution at which the column is within
1.96 Monte Carlo errors of the target. At the true solution that is so in 95% of seeds.
"""

from collections.abc import Callable
from itertools import pairwise
from math import isnan, nan, sqrt

import numpy as np

from harsim.study.search.extremes import local_stage
from harsim.study.search.objective import RATES, Answer, Objective, Value
from harsim.study.statistics.quantiles import Z

_SCANNED_POINTS = 9
_SCANNED_EXACT_POINTS = 25
_STEPS_TO_AN_EDGE = 7
_NEAREST_WHOLE_NUMBERS = (0, 1, -1, 2, -2)
#: About how many points the solution and the ends of its interval take.
EXPECTED_POINTS = _SCANNED_POINTS + 12

# A solution is close enough within this share of the Monte Carlo error, or of the key's interval.
_SHARE_OF_ERROR = 0.05
_SHARE_OF_LENGTH = 1e-5
# An exact value that misses the target by more than this share of the column's range has jumped.
_JUMP = 1e-3


def find_root(objective: Objective, target: float) -> Answer:
    """The first crossing of the target, from the low end of the interval."""
    if not objective.search.axes:
        return Answer((), ("No interval applies to this design and method.",), is_found=False)
    pilot = _Curve(objective, target, objective.first_reps)
    pilot.scan()
    if not pilot.points():
        notes = (objective.note_on_missing_values(),)
        return Answer(objective.search.starting_coordinates, notes, is_found=False)

    curve = _Curve(objective, target, objective.full_reps(pilot.at(pilot.closest())))
    return curve.solve()


class _Curve:
    """The column against the one key, from a given number of replications."""

    def __init__(self, objective: Objective, target: float, reps: int):
        self._objective = objective
        self._target = target
        self._reps = reps
        (self._axis,) = objective.search.axes
        # A search takes the same steps each time that it starts again, so it goes by these alone.
        self._tried: dict[float, Value] = {}

    def at(self, x: float) -> Value:
        self._tried[x] = self._objective.at((x,), self._reps)
        return self._tried[x]

    def points(self) -> list[float]:
        """Those tried so far that have a value, in order."""
        return sorted(x for x, value in self._tried.items() if value.exists)

    def _gap(self, x: float) -> float:
        return self.at(x).value - self._target

    def _margin(self, x: float) -> float:
        """A rate's error is that at the target, since a count of zero would have none at all."""
        found = self.at(x)
        if found.is_exact or self._objective.column not in RATES:
            return Z * found.error
        variance_at_target = self._target * (1 - self._target)
        variance = found.value * (1 - found.value)
        if variance <= 0:
            return Z * sqrt(variance_at_target / found.reps)
        return Z * found.error * sqrt(variance_at_target / variance)

    def closest(self) -> float:
        return min(self.points(), key=lambda x: abs(self._gap(x)))

    def scan(self) -> None:
        """Try evenly spaced points, and then go close to the edge of the class on either side."""
        (start,) = self._objective.search.starting_coordinates
        count = _SCANNED_EXACT_POINTS if self.at(start).is_exact else _SCANNED_POINTS
        grid = sorted({start, *map(self._axis.at, np.linspace(0, 1, count))})
        values = self._objective.at_each([(x,) for x in grid], self._reps)
        self._tried.update(zip(grid, values, strict=True))
        inside = self.points()
        if inside and inside[0] != grid[0]:
            self._approach_edge(inside[0], grid[grid.index(inside[0]) - 1])
        if inside and inside[-1] != grid[-1]:
            self._approach_edge(inside[-1], grid[grid.index(inside[-1]) + 1])

    def _approach_edge(self, inside: float, outside: float) -> None:
        for _ in range(_STEPS_TO_AN_EDGE):
            middle = self._axis.nearest((inside + outside) / 2)
            if self.at(middle).exists:
                inside = middle
            else:
                outside = middle

    def _crossings(self) -> list[tuple[float, float]]:
        """The neighbouring points between which the column reaches the target."""
        return [(a, b) for a, b in pairwise(self.points()) if self._gap(a) * self._gap(b) <= 0]

    def solve(self) -> Answer:
        self.scan()
        if not self._crossings() and len(self.points()) > 1:
            self._try_nearest_peak()
        crossings = self._crossings()
        if not crossings:
            return self._not_reached()

        left, right = crossings[0]
        sign = 1.0 if self._gap(right) > self._gap(left) else -1.0
        root = self._zero(self._gap, left, right)
        notes = []
        if self._jumps_at(root):
            notes.append(f"The {self._objective.column} jumps over the target here.")
        lower, upper = self._interval(root, sign)
        if isnan(lower):
            notes.append(f"The {self._objective.column} has no error, so there is no interval.")
        first, *_, last = self.points()
        at_bound = bool({root, lower, upper} & {first, last})
        if at_bound:
            notes.append("The answer or its interval reaches a bound, and may lie beyond it.")
        # `upper` may be NaN, and then no crossing lies within the interval.
        further = [(a, b) for a, b in crossings[1:] if a > root and not b <= upper]
        if further:
            places = ", and ".join(f"between {a:.4g} and {b:.4g}" for a, b in further)
            notes.append(f"The target is crossed more than once: here first, and again {places}.")
        notes.append(self._objective.note_on_missing_values())
        return Answer((root,), tuple(notes), at_bound=at_bound, lower=lower, upper=upper)

    def _try_nearest_peak(self) -> None:
        """The column may reach the target between two points that both fall short of it."""
        closest = self.closest()
        towards_target = -np.sign(self._gap(closest))
        (peak,) = local_stage(self._objective, towards_target, (closest,), self._reps)
        self.at(peak)

    def _not_reached(self) -> Answer:
        closest = self.closest()
        value = self.at(closest)
        side = "above" if value.value > self._target else "below"
        notes = [
            f"The target is never reached, since the {self._objective.column} is {side} it at "
            f"every point tried. The nearest was {value.value:.4g}, at "
            f"{self._axis.key}={closest:g}."
        ]
        if abs(self._gap(closest)) <= self._margin(closest):
            notes.append(
                "That is within Monte Carlo error of it, so more replications may reach it."
            )
        notes.append(self._objective.note_on_missing_values())
        return Answer((closest,), tuple(notes), is_found=False)

    def _jumps_at(self, root: float) -> bool:
        spread = np.ptp([self._gap(x) for x in self.points()])
        allowed = np.nan_to_num(self._margin(root)) + _JUMP * spread
        return not self._axis.is_whole and abs(self._gap(root)) > allowed

    def _interval(self, root: float, sign: float) -> tuple[float, float]:
        """`sign` is 1 if the column rises through the target, and otherwise -1."""
        if self.at(root).is_exact:
            return root, root
        if isnan(self.at(root).error):
            return nan, nan
        points = self.points()
        position = points.index(root)
        # Each walk starts one point behind the solution, whose own gap may be significant.
        downwards = points[: position + 2][::-1]
        upwards = points[max(position - 1, 0) :]
        return min(self._limit(downwards, -sign), root), max(self._limit(upwards, sign), root)

    def _limit(self, outwards: list[float], sign: float) -> float:
        """Where the gap first becomes significant with this sign, or else the bound."""

        def excess(x: float) -> float:
            return sign * self._gap(x) - self._margin(x)

        for inner, outer in pairwise(outwards):
            if excess(outer) > 0:
                return inner if excess(inner) > 0 else self._zero(excess, *sorted((inner, outer)))
            has_turned_back = sign * self._gap(outer) < -self._margin(outer)
            if has_turned_back and inner != outwards[0]:
                return outer
        return outwards[-1]

    def _zero(self, function: Callable[[float], float], left: float, right: float) -> float:
        """Where it changes sign. Among whole numbers, that is the first one past the change."""
        from scipy.optimize import brentq

        def zero_within_noise(x: float) -> float:
            x = self._axis.nearest(x)
            value = function(x)
            return 0.0 if abs(value) < _SHARE_OF_ERROR * self.at(x).error else value

        if self._axis.is_whole:
            return self._bisect(function, left, right)
        tolerance = _SHARE_OF_LENGTH * self._axis.length
        try:
            found = brentq(zero_within_noise, left, right, xtol=tolerance)
        except ValueError:  # A point in between has no value.
            return self._bisect(function, left, right)
        return self._axis.nearest(found)

    def _bisect(self, function: Callable[[float], float], left: float, right: float) -> float:
        """It passes over a point that is refused, such as an odd number of Fourier terms."""
        while function(left) != 0:
            middle = (left + right) / 2
            nearby = [self._axis.nearest(middle + step) for step in _NEAREST_WHOLE_NUMBERS]
            between = (x for x in nearby if left < x < right and self.at(x).exists)
            x = next(between, None)
            if x is None:
                return right
            if function(x) * function(left) > 0:
                left = x
            else:
                right = x
        return left
