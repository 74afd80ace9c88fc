"""The searches of a study: one for each method, hypothesis and combination of the other keys."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import floor, log10
from typing import NamedTuple

from harsim.catalogue.component import Choice
from harsim.errors import HarsimError, HarsimWarning, require
from harsim.settings.intervals import Goal
from harsim.settings.regions import Point, Region
from harsim.settings.simulations import SimulationSettings
from harsim.study.planning.cells import Simulation
from harsim.study.planning.planner import Planner

# A point is given to this many decimals of its interval's length.
_DECIMALS = 6
_A_FRACTION = 0.001

#: A value for each of a search's axes.
Coordinates = tuple[float, ...]


class Axis(NamedTuple):
    """A key that is searched from `low` to `high`, over whole numbers alone if `is_whole`.

    `is_guessed` says that only a plug-in's default suggests whole numbers.
    """

    key: str
    low: float
    high: float
    is_whole: bool
    is_guessed: bool = False

    def __str__(self) -> str:
        if self.is_whole:
            return f"{self.key} in {{{self.low:.0f}, ..., {self.high:.0f}}}"
        return f"{self.key} in [{self.low:g}, {self.high:g}]"

    @property
    def length(self) -> float:
        return self.high - self.low

    def nearest(self, value: float) -> float:
        """The nearest value that a search may try."""
        if self.is_whole:
            return round(min(max(value, self.low), self.high))
        if value in (self.low, self.high):
            return float(value)
        rounded = round(float(value), _DECIMALS - floor(log10(self.length)))
        return min(max(rounded + 0.0, self.low), self.high)

    def at(self, share: float) -> float:
        """The value that lies this share of the way from `low` to `high`."""
        return self.nearest(self.high if share >= 1 else self.low + share * self.length)

    def share_of(self, value: float) -> float:
        return (value - self.low) / self.length


@dataclass(frozen=True, eq=False)
class Search:
    """One method's test of one hypothesis, over a region.

    Attributes:
        start: A point that is not refused. It also gives values to the intervals that have no
            axis, as they do not apply to this DGP or method.
    """

    region: Region[SimulationSettings]
    axes: tuple[Axis, ...]
    hypothesis: str
    start: Point
    planner: Planner
    _planned: dict[str, Simulation] = field(default_factory=dict, init=False)

    @property
    def starting_coordinates(self) -> Coordinates:
        return tuple(self.start[axis.key] for axis in self.axes)

    def point(self, coordinates: Coordinates) -> dict[str, float]:
        return {axis.key: value for axis, value in zip(self.axes, coordinates, strict=True)}

    def settings_at(self, coordinates: Coordinates) -> SimulationSettings:
        chosen = self.region.at({**self.start, **self.point(coordinates)})
        return replace(chosen, hypotheses=(self.hypothesis,))

    def simulation_at(self, coordinates: Coordinates) -> Simulation:
        """It raises a HarsimError for a point outside the class. Only the answer gets warnings."""
        name = repr(coordinates)  # A plug-in may tell 0 from 0.0.
        if name not in self._planned:
            with warnings.catch_warnings(action="ignore", category=HarsimWarning):
                self._planned[name] = self.planner.simulation(self.settings_at(coordinates))
        return self._planned[name]


def plan_searches(
    combinations: Sequence[SimulationSettings], goal: Goal, planner: Planner
) -> list[Search]:
    """An interval that does not apply to a method would give its search several times."""
    distinct: dict[object, Search] = {}
    for combination in combinations:
        assert combination.region
        with warnings.catch_warnings(action="ignore", category=HarsimWarning):
            start, simulation, axes = _survey(combination.region, planner)
        require(
            goal.aim != "solve" or len(axes) <= 1,
            f"search.solve takes one interval, and this study has {len(axes)}: "
            f"{', '.join(axis.key for axis in axes)}. Fix or sweep all but one.",
        )
        for hypothesis in simulation.hypotheses:
            search = Search(combination.region, axes, hypothesis.name, start, planner)
            distinct.setdefault((simulation.key, simulation.label, axes, hypothesis.name), search)
    searches = list(distinct.values())
    require(
        any(search.axes for search in searches),
        f"search.{goal.aim} needs a key to search over, such as 'dgp.rho=interval(0,0.9)'.",
    )
    return searches


def _survey(
    region: Region[SimulationSettings], planner: Planner
) -> tuple[Point, Simulation, tuple[Axis, ...]]:
    """A point that can be run, its simulation, and the axes of the keys that apply there."""
    start, simulation = region.first_accepted(lambda point: planner.simulation(region.at(point)))

    def unless_refused(key: str, value: float) -> Simulation | None:
        try:
            return planner.simulation(region.at({**start, key: value}))
        except HarsimError:
            return None

    axes = []
    for key, interval in region.intervals.items():
        if key not in simulation.keys:
            continue
        is_whole, is_guessed = interval.cast == "int", False
        if not interval.cast and interval.has_whole_ends:
            step = _A_FRACTION if start[key] < interval.high else -_A_FRACTION
            is_whole = start[key] % 1 == 0 and not unless_refused(key, start[key] + step)
            if not is_whole and interval.high - interval.low > 1:
                is_whole = is_guessed = _has_whole_default(key, region.at(start))
        axis = Axis(key, interval.low, interval.high, is_whole, is_guessed)
        # A search over the number of regressors would otherwise take the slopes of its start.
        highest = unless_refused(key, axis.at(1)) if is_whole else None
        require(
            highest is None or len(highest.hypotheses) == len(simulation.hypotheses),
            f"The default hypotheses change with {key}. Name those to search, as in hypothesis=x1.",
        )
        axes.append(axis)
    return start, simulation, tuple(axes)


def _has_whole_default(key: str, chosen: SimulationSettings) -> bool:
    """A plug-in's parameter has no type, and would meet a fraction only when it is called."""
    group, _, parameter = key.partition(".")
    choice = chosen.cell.dgp if group == "dgp" else getattr(chosen.method, group, None)
    if not isinstance(choice, Choice) or not choice.component.is_plugin:
        return False
    return type(choice.component.defaults.get(parameter)) is int
