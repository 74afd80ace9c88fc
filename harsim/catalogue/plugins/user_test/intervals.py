"""The confidence intervals that a user's test returns, as a test of any null."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from harsim.inference.protocol import Level
from harsim.linalg import Array

#: An end may be off by this share of its distance from the centre, as when it is found by a search
#: or with 1.96 for the normal quantile. That moves the size of a 5% test by at most 0.0003.
TOLERANCE = 1e-3

_LARGEST_RATIO = 1e300


@dataclass(frozen=True)
class Intervals:
    """One closed interval for each replication. An end may be infinite.

    Attributes:
        centre: A point inside, about which size-adjusted power stretches the interval. It is NaN
            where there is no interval.
        empty: Where every null is rejected. Both ends are then at the centre, for a length of zero.
    """

    lower: Array
    centre: Array
    upper: Array
    empty: NDArray[np.bool_]

    @classmethod
    def around(cls, estimate: Array, lower: Array, upper: Array) -> Self:
        """The centre is the estimate, if that lies inside, and otherwise the midpoint.

        A half-line has no midpoint, so an estimate outside it is reflected in its end.
        """
        missing = np.isnan(lower) | np.isnan(upper)
        empty = ((lower > upper) | np.isposinf(lower) | np.isneginf(upper)) & ~missing
        with np.errstate(invalid="ignore"):
            other = (lower + upper) / 2
            other = np.where(np.isposinf(upper), 2 * lower - estimate, other)
            other = np.where(np.isneginf(lower), 2 * upper - estimate, other)
        inside = (lower < estimate) & (estimate < upper)
        centre = np.where(inside | empty, estimate, other)
        centre[missing] = np.nan
        return cls(np.where(empty, centre, lower), centre, np.where(empty, centre, upper), empty)

    def one_sided(self, level: Level) -> Self:
        """The half-lines that keep the end which the alternative faces."""
        infinite = np.full(len(self.centre), np.inf)
        never = np.zeros_like(self.empty)
        if level.alternative == "greater":
            return replace(self, upper=infinite, empty=never)
        return replace(self, lower=-infinite, empty=never)

    @cached_property
    def below(self) -> Array:
        return self.centre - self.lower

    @cached_property
    def above(self) -> Array:
        return self.upper - self.centre

    def ratio(self, null: float | Array) -> Array:
        """`Decision.ratio`: the square of the stretch at which the interval would reach the null.

        For an estimate plus or minus c standard errors, this is (t / c)^2. A column of nulls
        gives a row for each.
        """
        distance = null - self.centre
        with np.errstate(all="ignore"):
            stretch = distance / np.where(distance < 0, self.below, self.above)
            ratio: Array = np.minimum(stretch * stretch, _LARGEST_RATIO)
        ratio[distance == 0] = 0  # The interval may be this one point.
        ratio[..., self.empty] = _LARGEST_RATIO
        return ratio

    def has_end_at(self, null: float) -> NDArray[np.bool_]:
        """Where the null is so near an end that the function's own test may go either way."""
        at_end = np.abs(np.sqrt(self.ratio(null)) - 1) <= TOLERANCE
        near: NDArray[np.bool_] = at_end | (self.lower == null) | (self.upper == null)
        return near & ~self.empty
