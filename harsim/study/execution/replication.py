"""The replication loop: draw a block, fit it, and apply each method to it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache

import numpy as np

from harsim.catalogue.plugins.exceptions import ErrorLog, PluginError
from harsim.catalogue.plugins.function import user_functions
from harsim.catalogue.values import Setting
from harsim.errors import HarsimError
from harsim.inference.models.base import Model
from harsim.inference.protocol import Level, Method, Problem
from harsim.sample import Sample
from harsim.study.execution.shared_shocks import SharedShocks
from harsim.study.planning.cells import Simulation, by_draws
from harsim.study.statistics.observation import Exceptions, Observation
from harsim.threads import one_thread


class ReplicationError(HarsimError):
    """A plug-in has raised an exception in this replication of the simulation with these keys."""

    replication: int
    cell: str
    keys: dict[str, Setting]

    @classmethod
    def at(cls, simulation: Simulation, replication: int, message: str) -> "ReplicationError":
        error = cls(message)
        error.replication = replication
        error.cell = simulation.cell.id
        error.keys = simulation.keys
        return error


def replicate(
    simulations: Sequence[Simulation], start: int, stop: int
) -> Iterator[tuple[int, int, Observation]]:
    """Apply simulations that share their shocks to replications `start` to `stop`, by blocks.

    Each result comes with the number of its block's first replication and that of its hypothesis.
    """
    draws = simulations[0].cell.draws
    designs = by_draws(simulations).values()
    _keep_freed_memory()
    with one_thread(), np.errstate(all="ignore"):  # NaN marks a failed replication.
        for first in range(start, stop, draws.block_size):
            needed = min(draws.block_size, stop - first)
            shocks = None
            if len(designs) > 1:
                shocks = SharedShocks(draws.stream_of(first // draws.block_size))
            for design in designs:
                sample, undrawn = _draw(design[0], first, needed, shocks)
                for i, observation in observe(design, sample, needed, undrawn, first):
                    yield first, i, observation


def _draw(
    simulation: Simulation, first: int, needed: int, shocks: SharedShocks | None
) -> tuple[Sample, dict[int, str]]:
    """The block that starts here, and what the DGP raised at each position where it did."""
    draws = simulation.cell.draws
    if shocks:
        shocks.rewind()
    log = ErrorLog(simulation.on_error, needed=needed)
    try:
        with _naming_the_replication(simulation, first), log.listening():
            sample = draws.block(first // draws.block_size, shocks)
    except PluginError as error:
        raise ReplicationError.at(
            simulation,
            first,
            f"{error.event}{error.place} in the block of replications {first} to "
            f"{first + draws.block_size - 1}, which it draws at once. Fix it and run again, or "
            "have it return NaN for a sample that it cannot draw.",
        ) from error.__cause__
    undrawn: dict[int, str] = {}
    for events in log.events.values():
        undrawn |= events
    return sample, undrawn


def observe(
    simulations: Sequence[Simulation],
    sample: Sample,
    needed: int,
    undrawn: dict[int, str],
    first: int = 0,
) -> Iterator[tuple[int, Observation]]:
    """Apply the simulations to one block, and give the number of each result's hypothesis.

    A model's fit serves all its methods, and a method's estimate serves all its nulls. `undrawn`
    says what the DGP raised at each position for which it gave no sample.
    """
    for sharing in _sharing_a_model(simulations):
        log = ErrorLog(sharing[0].on_error, sample.stream, needed)
        model, shape = sharing[0].model, sharing[0].shape
        with _naming_the_replication(sharing[0], first), log.listening():
            fit = model.fit(sample, shape, needed)
        unfitted = dict(undrawn)
        for plugin in user_functions(model):
            unfitted = log.events[plugin] | unfitted

        for group in _sharing_an_estimate(sharing):
            simulation, i = group[0]
            R = simulation.hypotheses[i].R
            if R is None:
                R = np.zeros((0, len(shape.names)))
            problem = Problem(fit, R, simulation.cell.level, simulation.cell.draws.dgp, needed)
            exceptions = Exceptions(unfitted)
            if simulation.plugins:
                of_method = [log.events[plugin] for plugin in user_functions(simulation.method)]
                exceptions = Exceptions(unfitted, of_method)
            siblings = [simulation.hypotheses[i] for simulation, i in group]
            for (simulation, i), hypothesis in zip(group, siblings, strict=True):
                if not simulation.plugins:
                    yield i, Observation(simulation, hypothesis, problem, siblings=siblings)
                    continue
                with _naming_the_replication(simulation, first), log.listening():
                    observation = Observation(simulation, hypothesis, problem, exceptions, siblings)
                yield i, observation


@contextmanager
def _naming_the_replication(simulation: Simulation, first: int) -> Iterator[None]:
    try:
        yield
    except PluginError as error:
        if error.is_in_other_sample:
            raise HarsimError(
                f"{error.event}{error.place} in a sample that was drawn for its critical values. "
                "Fix it and run again, or set on_error=fail to leave such samples out."
            ) from error.__cause__
        if error.position is None:
            raise
        replication = first + error.position
        raise ReplicationError.at(
            simulation,
            replication,
            f"{error.event}{error.place} in replication {replication}. Fix it and run again, or "
            "set on_error=fail to count such replications as failed.",
        ) from error.__cause__


def _sharing_a_model(simulations: Iterable[Simulation]) -> list[list[Simulation]]:
    groups: dict[Model, list[Simulation]] = defaultdict(list)
    for simulation in simulations:
        groups[simulation.model].append(simulation)
    return list(groups.values())


def _sharing_an_estimate(simulations: Iterable[Simulation]) -> list[list[tuple[Simulation, int]]]:
    """Group the tests that differ only in their null, as (simulation, number of hypothesis)."""
    groups: dict[tuple[Method, Level, str], list[tuple[Simulation, int]]] = defaultdict(list)
    for simulation in simulations:
        for i, hypothesis in enumerate(simulation.hypotheses):
            shared = simulation.method, simulation.cell.level, hypothesis.name
            groups[shared].append((simulation, i))
    return list(groups.values())


@cache
def _keep_freed_memory() -> None:
    # Once it has freed one block this large, glibc keeps freed memory for reuse. Otherwise every
    # temporary array is mapped and zeroed afresh, which costs as much as the arithmetic.
    np.empty(30 << 20, dtype=np.uint8)
