"""From a study's settings to the simulations to run."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

from harsim.catalogue.component import Choice
from harsim.catalogue.plugins.exceptions import ErrorLog
from harsim.catalogue.values import Setting
from harsim.errors import HarsimWarning
from harsim.inference.models.base import Model
from harsim.memo import Memo
from harsim.sample import ModelShape
from harsim.settings.simulations import CellSettings
from harsim.settings.study import StudySettings
from harsim.study.planning import checks
from harsim.study.planning.cells import Cell, Draws, Simulation
from harsim.study.planning.labels import with_distinct_labels
from harsim.study.planning.nulls import resolve_hypotheses
from harsim.study.storage_key import StorageKey
from harsim.threads import one_thread


@dataclass(frozen=True)
class Plan:
    settings: StudySettings
    simulations: tuple[Simulation, ...]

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
    with one_thread(), trying_plugins(settings):
        simulations = with_distinct_labels(_distinct_simulations(settings))
        checks.check_study(simulations, settings.options.reps)
        checks.check_claims(simulations)
    for caution in checks.cautions(simulations):
        warnings.warn(caution, HarsimWarning, stacklevel=3)  # the caller of harsim.run
    by_cell: dict[str, list[Simulation]] = {}
    for simulation in simulations:
        by_cell.setdefault(simulation.cell.id, []).append(simulation)
    return Plan(settings, tuple(chain.from_iterable(by_cell.values())))


def _distinct_simulations(settings: StudySettings) -> list[Simulation]:
    """A sweep gives a simulation several times if one of its keys does not apply to it."""
    once = Memo().once
    distinct: dict[tuple[StorageKey, str], Simulation] = {}
    for chosen in settings.simulations:
        cell = once(chosen.cell, partial(_checked_cell, chosen.cell))
        # Methods share one instance, or a plug-in that changes a global would seem to be several.
        model: Model = once(repr(chosen.method.model.keys), partial(_instance, chosen.method.model))
        shape = once((cell.draws, model), partial(_checked_shape, model, cell.draws))
        resolve = partial(resolve_hypotheses, chosen.hypotheses, cell, model, shape)
        hypotheses = once((cell.id, model, chosen.hypotheses), resolve)
        simulation = Simulation(
            cell=cell,
            model=model,
            shape=shape,
            method=chosen.method.method,
            hypotheses=hypotheses,
            label=chosen.label,
            family=chosen.family,
            method_keys=chosen.method.keys,
            on_failure=chosen.method.on_failure,
            on_error=settings.options.on_error,
        )
        checks.check_method(simulation)
        if settings.options.conditional and _allows_conditional(simulation):
            simulation = replace(simulation, conditional=True)
        distinct.setdefault((simulation.key, simulation.label), simulation)
    return list(distinct.values())


def _instance(choice: Choice) -> Model:
    model: Model = choice.instance
    return model


def _checked_cell(settings: CellSettings) -> Cell:
    cell = Cell.of(settings)
    checks.check_sample_size(cell.draws.shape)
    return cell


def _checked_shape(model: Model, draws: Draws) -> ModelShape:
    shape = model.shape(draws.dgp, draws.T)
    checks.check_sample_size(shape)
    return shape


def _allows_conditional(simulation: Simulation) -> bool:
    """Whether conditional Monte Carlo is valid for any of its hypotheses."""
    has_single = any(len(hypothesis.null) == 1 for hypothesis in simulation.hypotheses)
    draws = simulation.cell.draws
    return (
        has_single
        and simulation.model.is_dgps_own
        and simulation.method.equivariant
        and draws.dgp.is_gaussian_given_regressors(draws.T)
    )
