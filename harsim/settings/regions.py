"""One combination of a sweep in which some keys are intervals, so that it has many points."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import sqrt
from typing import Generic, TypeVar

from harsim.catalogue.values import Settings
from harsim.errors import HarsimError, require
from harsim.settings import limits
from harsim.settings.intervals import Interval, intervals_in

#: A number for each key that is searched.
Point = Mapping[str, float]

_Parsed = TypeVar("_Parsed")
_Accepted = TypeVar("_Accepted")

_SCATTERED_TRIALS = 60
# Multiples of these irrational numbers, less their whole parts, fill a cube evenly.
_STEPS = tuple(sqrt(prime) for prime in (2, 3, 5, 7, 11, 13))


@dataclass(frozen=True, eq=False)
class Region(Generic[_Parsed]):
    """`parse` turns settings without intervals into what a study makes of them."""

    settings: Settings
    parse: Callable[[Settings], _Parsed]

    def __post_init__(self) -> None:
        require(
            len(self.intervals) <= limits.SEARCHED_KEYS,
            f"A search takes up to {limits.SEARCHED_KEYS} intervals, and this has "
            f"{len(self.intervals)}. Fix or sweep the others.",
        )
        require(
            "seed" not in self.intervals,
            "seed cannot be an interval, since a search over it would find only noise.",
        )

    @cached_property
    def intervals(self) -> dict[str, Interval]:
        return intervals_in(self.settings)

    def at(self, point: Point) -> _Parsed:
        return self.parse({**self.settings, **point})

    def first_accepted(self, accept: Callable[[Point], _Accepted]) -> tuple[Point, _Accepted]:
        """The first of some trial points that is not refused, and what `accept` makes of it."""
        refusals = []
        for point in self._trial_points():
            try:
                return point, accept(point)
            except HarsimError as refusal:
                refusals.append(refusal)
        if not self.intervals:
            raise refusals[0]
        written = " ".join(f"{key}={interval}" for key, interval in self.intervals.items())
        raise HarsimError(f"No point of {written} could be run. {refusals[0]}") from None

    def _trial_points(self) -> Iterator[Point]:
        """The centre, the corners and then scattered points, each in whole numbers first."""
        n_keys = len(self.intervals)
        places = [(0.5,) * n_keys, *product((0.0, 1.0), repeat=n_keys)]
        for number in range(1, _SCATTERED_TRIALS):
            places.append(tuple(number * step % 1 for step in _STEPS[:n_keys]))
        for place in dict.fromkeys(places):
            point, rounded = {}, {}
            for (key, interval), share in zip(self.intervals.items(), place, strict=True):
                value = float(f"{interval.low + share * (interval.high - interval.low):.12g}")
                rounded[key] = round(value) if interval.has_whole_ends else value
                point[key] = rounded[key] if interval.cast == "int" else value
            yield rounded
            if point != rounded:
                yield point
