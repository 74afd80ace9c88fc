"""Müller's (2014) S_q test, which holds its size for an AR(1) up to a unit root.

The recipe and the constants are recalled, and were not checked against the article. The test suite
checks the property that defines them: the size for a mean, at every persistence.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from harsim.errors import require
from harsim.inference.protocol import Decision, Level, Method, Problem
from harsim.linalg import Array
from harsim.sample import ModelShape


class _Table(NamedTuple):
    """The article's B, the critical values at `_LEVELS`, and its delta_1 to delta_15."""

    cap: float
    critical_values: tuple[float, float, float]
    log_weights: str


_LEVELS = (0.1, 0.05, 0.01)
_TABLES = {
    12: _Table(
        6.2,
        (0.70, 1.00, 3.25),
        "1.74 -0.44 0.75 2.11 1.80 1.75 1.82 1.27 0.32 -0.12 -0.54 -0.80 -1.07 -1.47 -1.82",
    ),
    24: _Table(
        10.0,
        (0.74, 1.00, 4.23),
        "1.72 -2.16 0.95 1.45 0.96 0.01 1.33 1.45 1.48 1.52 0.28 -0.44 -0.90 -1.36 -1.70",
    ),
    48: _Table(
        12.0,
        (0.68, 1.00, 4.27),
        "1.64 -0.81 1.04 1.18 0.49 0.90 0.52 0.89 0.65 1.10 1.29 0.97 -0.01 -0.66 -0.77",
    ),
}
_ALTERNATIVE_PRECISION = 1 / 11  # This is the precision of Y_0, relative to the null.

# The test is inverted in v = asinh(distance / scale). At the last point it has reached its limit.
_FARTHEST = 20.0
_GRID_POINTS = 41
_FINE_GRID_POINTS = 4001  # A single sample can afford this many.
_BISECTIONS = 32


class _Profile:
    """S_q as a function of the distance d from the null to the estimate.

    The restricted residuals are linear in d, so the cosine averages are Y = level + d slope, and
    each weighted sum of their squares is a quadratic in d.
    """

    def __init__(self, level: Array, slope: Array, q: int):
        self.q = q
        self.table = _TABLES[q]
        self.scale = np.sqrt((level[:, 1:] ** 2).mean(axis=1)) / np.abs(slope[:, 0])
        unit = (self.scale * np.abs(slope[:, 0]))[:, None]
        level = level / unit
        slope = slope * self.scale[:, None] / unit
        self.first_level = level[:, 0]
        self.first_slope = slope[:, 0]
        c = np.exp(np.arange(15) / 2)
        precisions = 1 + (np.pi * np.arange(1, q + 1) / c[:, None]) ** 2
        weights = np.vstack([precisions, np.full(q, self.table.cap**2 / q)])
        products = (level * level, 2 * level * slope, slope * slope)
        self.squares = [weights @ product[:, 1:].T for product in products]
        log_root = np.log(precisions).sum(axis=1) / 2
        # Only ratios of densities matter, so the factors are scaled to keep them in range.
        self.roots = np.exp(log_root / ((q + 1) / 2))[:, None]
        self.null_weights = np.exp(np.array(self.table.log_weights.split(), dtype=float))

    def statistic(self, u: Array) -> Array:
        """S_q at distances u, in units of `scale`: (n,), or any shape if n is 1."""
        constant, linear, quadratic = self.squares
        sums = constant + u * (linear + u * quadratic)
        first = np.minimum((self.first_level + u * self.first_slope) ** 2, sums[-1])
        null = (sums[:-1] + first) / self.roots
        alternative = (sums[:-1] + _ALTERNATIVE_PRECISION * first) / self.roots
        least = alternative.min(axis=0)
        power = (self.q + 1) / 2
        above = ((least / alternative) ** power).sum(axis=0)
        below = self.null_weights @ (least / null) ** power
        ratio: Array = np.sqrt(_ALTERNATIVE_PRECISION) * above / below
        return ratio

    def crossing(self, inside: Array, outside: Array, critical: float) -> Array:
        """The v between an accepted and a rejected one at which the decision changes."""
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            accepted = self.statistic(np.sinh(middle)) <= critical
            inside = np.where(accepted, middle, inside)
            outside = np.where(accepted, outside, middle)
        return (inside + outside) / 2

    def accepted(self, critical: float) -> tuple[Array, NDArray[np.bool_]]:
        """A grid of v, and whether each replication accepts it: (points,) and (points, n)."""
        one_sample = len(self.scale) == 1
        inner = np.linspace(-6, 6, _FINE_GRID_POINTS if one_sample else _GRID_POINTS)
        grid = np.array([-_FARTHEST, *inner, _FARTHEST])
        if one_sample:
            return grid, (self.statistic(np.sinh(grid)) <= critical)[:, None]
        return grid, np.array([self.statistic(np.sinh(v)) <= critical for v in grid])

    def extremes(self, critical: float) -> tuple[Array, Array]:
        """The largest and the smallest distance that is accepted."""
        grid, accepted = self.accepted(critical)
        largest = self._first_accepted(grid[::-1], accepted[::-1], critical)
        smallest = self._first_accepted(grid, accepted, critical)
        return largest, smallest

    def _first_accepted(self, grid: Array, accepted: NDArray[np.bool_], critical: float) -> Array:
        """The first distance along the grid that is accepted. It is infinite if the start is."""
        first = accepted.argmax(axis=0)
        v = self.crossing(grid[first], grid[first - 1], critical)
        end = np.where(first > 0, self.scale * np.sinh(v), grid[0] * np.inf)
        return np.where(accepted.any(axis=0), end, np.nan)

    def gaps(self, critical: float) -> Array:
        """For one sample, the ends (gaps, 2) of the rejected stretches between accepted ones."""
        grid, accepted = self.accepted(critical)
        flags = accepted[:, 0]
        changes = np.flatnonzero(flags[1:] != flags[:-1])
        # A rejected stretch at either end of the grid is no gap.
        if not flags[0]:
            changes = changes[1:]
        if not flags[-1]:
            changes = changes[:-1]
        inside = np.where(flags[changes], changes, changes + 1)
        outside = np.where(flags[changes], changes + 1, changes)
        v = self.crossing(grid[inside], grid[outside], critical)
        ends: Array = self.scale * np.sinh(v)
        return ends.reshape(-1, 2)


@dataclass(frozen=True, kw_only=True)
class SQ(Method):
    """Müller's S_q test from q cosine averages, which holds its size up to a unit root."""

    q: int

    title = "Müller's Sq"
    allows_unit_root = True

    def __post_init__(self) -> None:
        require(self.q in _TABLES, f"test.q={self.q} has no critical values. Use 12, 24 or 48.")

    def check(self, shape: ModelShape, p: int, level: Level) -> None:
        super().check(shape, p, level)
        require(p == 1, f"s_q tests one restriction at a time, not {p}. Test them one by one.")
        require(
            level.alpha in _LEVELS and not level.one_sided,
            "s_q has critical values only for two-sided tests at the 10%, 5% and 1% levels. "
            "Use one of those, or another method.",
        )
        require(
            self.q < shape.T,
            f"s_q with q = {self.q} needs T > {self.q}. Raise T, or lower test.q.",
        )

    @property
    def need_for_regression(self) -> str:
        return "s_q uses the residuals with the null imposed"

    def decide(self, problem: Problem, null: Array) -> Decision:
        critical = _TABLES[self.q].critical_values[_LEVELS.index(problem.level.alpha)]
        critical *= self.critical_factor
        profile = problem.once("profile", partial(self._profile, problem))
        estimate = problem.fit.coefficients @ problem.R[0]
        statistic = profile.statistic((estimate - null[0]) / profile.scale)

        def interval() -> tuple[Array, Array]:
            largest, smallest = problem.once("extremes", partial(profile.extremes, critical))
            return estimate - largest, estimate - smallest

        def describe_gaps() -> str:
            gaps = estimate - profile.gaps(critical)[::-1, ::-1]
            if len(gaps) == 0:
                return ""
            values = " and ".join(f"from {low:.7g} to {high:.7g}" for low, high in gaps)
            return f"the test rejects the values {values}, which are not in the confidence set."

        return Decision(
            ratio=statistic / critical,
            statistic=statistic,
            critical_value=np.array([critical]),
            interval=interval,
            estimate=estimate,
            remark=describe_gaps,
        )

    def _profile(self, problem: Problem) -> _Profile:
        fit = self.regression(problem.fit)
        weights = fit.weights(problem.R)[:, 0]

        def cosine_averages(residuals: Array) -> Array:
            series = fit.by_period(weights * residuals)
            averages: Array = fft.dct(series, norm="ortho")[:, : self.q + 1]
            return averages

        level = cosine_averages(fit.residuals)
        slope = cosine_averages(fit.restriction_direction(problem.R))
        return _Profile(level, slope, self.q)
