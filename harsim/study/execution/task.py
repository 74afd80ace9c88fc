"""The replication loop, and what a worker makes of it: one file for each task."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from math import ceil

import numpy as np

from harsim.inference.fit import Fit
from harsim.inference.protocol import Level, Method, Problem
from harsim.study.environment import environment
from harsim.study.planning.cells import Simulation
from harsim.study.statistics.observation import Observation
from harsim.study.statistics.sums import Accumulator
from harsim.study.storage.segments import (
    ROW_COLUMNS,
    Columns,
    Content,
    EncodedFile,
    Segment,
    encode,
    pack_sums,
)
from harsim.threads import one_thread

_NULLS_FOR_THE_COST_OF_AN_ESTIMATE = 20


def replicate(
    simulations: Sequence[Simulation], start: int, stop: int
) -> Iterator[tuple[int, int, Observation]]:
    """Apply simulations that share their draws to replications `start` to `stop`, block by block.

    Each result comes with the number of its block's first replication and that of its hypothesis.
    The draw and the fit serve all methods, and a method's estimate serves all its nulls.
    """
    draws = simulations[0].cell.draws
    no_restrictions = np.zeros((0, len(draws.shape.names)))
    groups = _sharing_an_estimate(simulations)
    _keep_freed_memory()
    with one_thread(), np.errstate(all="ignore"):  # NaN marks a failed replication.
        for first in range(start, stop, draws.block_size):
            fit = Fit(draws.block(first // draws.block_size))
            needed = min(draws.block_size, stop - first)
            for group in groups:
                simulation, i = group[0]
                R = simulation.hypotheses[i].R
                if R is None:
                    R = no_restrictions
                problem = Problem(fit, R, simulation.cell.level, draws.dgp, needed)
                for simulation, i in group:
                    yield first, i, Observation(simulation, simulation.hypotheses[i], problem)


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


def work_of(simulations: Iterable[Simulation]) -> int:
    """Add up their `work`. A method's estimate serves all its nulls, which then cost little."""
    work = 0
    estimated = set()
    for simulation in simulations:
        estimate = simulation.label, simulation.cell.level
        if estimate in estimated and simulation.method.equivariant:
            work += simulation.work // _NULLS_FOR_THE_COST_OF_AN_ESTIMATE
        else:
            work += simulation.work
        estimated.add(estimate)
    return work


@dataclass(frozen=True)
class Span:
    """Replications `start` to `stop` of simulations that share their draws."""

    simulations: tuple[Simulation, ...]
    start: int
    stop: int
    keep_rows: bool

    @property
    def reps(self) -> int:
        return self.stop - self.start

    @property
    def work(self) -> int:
        return self.reps * work_of(self.simulations)

    @property
    def n_rows(self) -> int:
        return self.reps * sum(len(simulation.hypotheses) for simulation in self.simulations)

    def run(self) -> list[Content]:
        """Compute the replications, and return one segment for each simulation."""
        builders = {
            simulation: _SegmentBuilder(simulation, self) for simulation in self.simulations
        }
        for first, hypothesis, observation in replicate(self.simulations, self.start, self.stop):
            builders[observation.simulation].add(first, hypothesis, observation)
        computed_in = environment()
        return [builder.finish(computed_in) for builder in builders.values()]


class _SegmentBuilder:
    """Gathers one simulation's sums and columns over a span, a block and a hypothesis at a time."""

    def __init__(self, simulation: Simulation, span: Span):
        self._simulation = simulation
        self._span = span
        self._block_size = simulation.cell.draws.block_size
        self._shape = span.reps, len(simulation.hypotheses)
        self._sums = Accumulator(ceil(span.reps / self._block_size), len(simulation.hypotheses))
        self._columns: Columns = {}

    def add(self, first: int, hypothesis: int, observation: Observation) -> None:
        """Add the block that begins with replication `first`."""
        offset = first - self._span.start
        self._sums.add(offset // self._block_size, hypothesis, observation)
        if first == 0:
            self._sums.add_constants(hypothesis, observation)
        rows = slice(offset, offset + observation.n)
        for name, values in observation.columns(self._span.keep_rows).items():
            if name not in self._columns:
                self._columns[name] = np.empty(self._shape, values.dtype)
                if name not in ROW_COLUMNS:  # Some blocks or hypotheses may lack such a column.
                    self._columns[name].fill(np.nan)
            self._columns[name][rows, hypothesis] = values

    def finish(self, computed_in: str) -> Content:
        simulation = self._simulation
        segment = Segment(
            key=simulation.key,
            environment=computed_in,
            start=self._span.start,
            stop=self._span.stop,
            kept="rows" if self._span.keep_rows else "decisions",
            block_size=self._block_size,
            cell=simulation.cell.id,
            method=simulation.label,
            hypotheses=[hypothesis.name for hypothesis in simulation.hypotheses],
            extras=[name for name in self._columns if name not in ROW_COLUMNS],
        )
        columns = {name: values.ravel() for name, values in self._columns.items()}
        return Content(segment, pack_sums(self._sums.finish()), columns)


@dataclass(frozen=True)
class Task:
    """What a worker does at one go. Either all its spans keep their rows, or none does."""

    spans: tuple[Span, ...]

    @property
    def work(self) -> int:
        return sum(span.work for span in self.spans)

    def run(self) -> EncodedFile:
        contents = []
        for span in self.spans:
            contents.extend(span.run())
        return encode(contents)
