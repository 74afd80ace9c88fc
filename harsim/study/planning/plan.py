"""From a study's settings to the simulations to run."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

from harsim.catalogue.plugins.exceptions import ErrorLog
from harsim.catalogue.values import Setting
from harsim.errors import HarsimWarning
from harsim.settings.simulations import SimulationSettings
from harsim.settings.study import StudySettings
from harsim.study.planning import checks
from harsim.study.planning.cells import Cell, Simulation
from harsim.study.planning.labels import with_distinct_labels
from harsim.study.planning.planner import Planner
from harsim.study.planning.searches import Coordinates, Search, plan_searches
from harsim.study.storage_key import StorageKey
from harsim.threads import one_thread


@dataclass(frozen=True)
class Plan:
    """Until its `searches` have ended, the simulations are those at which they start."""

    settings: StudySettings
    simulations: tuple[Simulation, ...]
    searches: tuple[Search, ...] = ()

    @cached_property
    def cells(self) -> list[Cell]:
        return list({each.cell.id: each.cell for each in self.simulations}.values())

    @cached_property
    def shared_keys(self) -> dict[str, Setting]:
        """The keys that have the same value in every cell."""
        shared = dict(self.cells[0].keys)
        for cell in self.cells[1:]:
            shared = {key: value for key, value in shared.items() if cell.keys.get(key) == value}
        return shared


@contextmanager
def trying_plugins(settings: StudySettings) -> Iterator[None]:
    """Plug-ins see the study's catalogue. A trial sample for which one raises is left out.

    Only an exception in a replication can stop the run, since only that can be drawn again.
    """
    with settings.catalogue.running_user_code(), ErrorLog("fail").listening():
        yield


def make_plan(settings: StudySettings) -> Plan:
    """Refuse whatever cannot work, and warn of whatever may mislead."""
    planner = Planner(settings.options)
    goal = settings.options.goal
    with one_thread(), trying_plugins(settings):
        if goal is None:
            return _checked_plan(settings, map(planner.simulation, settings.simulations))
        searches = tuple(plan_searches(settings.simulations, goal, planner))
        starts = [search.starting_coordinates for search in searches]
        plan, _ = plan_at(Plan(settings, (), searches), starts)
        return plan


def plan_at(plan: Plan, points: Sequence[Coordinates]) -> tuple[Plan, list[Simulation]]:
    """The ordinary study of one point for each search, and the simulation that runs each.

    Where a method's searches for several hypotheses meet in one cell, they share a simulation.
    """
    planner = plan.searches[0].planner
    meeting: dict[tuple[str, str, str], list[SimulationSettings]] = defaultdict(list)
    places = []
    for search, point in zip(plan.searches, points, strict=True):
        places.append(_place(search.simulation_at(point)))
        meeting[places[-1]].append(search.settings_at(point))
    simulations = []
    for chosen in meeting.values():
        names = tuple(chain.from_iterable(each.hypotheses or () for each in chosen))
        simulations.append(planner.simulation(replace(chosen[0], hypotheses=names)))
    at_points = replace(_checked_plan(plan.settings, simulations), searches=plan.searches)
    # A label may have gained some keys, to tell it from another in its cell.
    by_place = {_place(each): each for each in at_points.simulations}
    return at_points, [by_place[place] for place in places]


def _place(simulation: Simulation) -> tuple[str, str, str]:
    return simulation.cell.id, simulation.family, repr(simulation.method_keys)


def _checked_plan(settings: StudySettings, planned: Iterable[Simulation]) -> Plan:
    # A sweep gives a simulation several times if one of its keys does not apply to it.
    distinct: dict[tuple[StorageKey, str], Simulation] = {}
    for simulation in planned:
        distinct.setdefault((simulation.key, simulation.label), simulation)
    simulations = with_distinct_labels(list(distinct.values()))
    checks.check_study(simulations, settings.options.reps)
    checks.check_claims(simulations)
    for caution in checks.cautions(simulations):
        warnings.warn(caution, HarsimWarning, stacklevel=4)  # the caller of harsim.run
    by_cell: dict[str, list[Simulation]] = {}
    for simulation in simulations:
        by_cell.setdefault(simulation.cell.id, []).append(simulation)
    return Plan(settings, tuple(chain.from_iterable(by_cell.values())))
