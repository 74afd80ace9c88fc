"""What a worker makes of the replication loop: one file for each task."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from math import ceil

import numpy as np

from harsim.study.environment import environment
from harsim.study.execution.probes import Probes, with_probe
from harsim.study.execution.replication import replicate
from harsim.study.planning.cells import Simulation
from harsim.study.statistics.observation import Observation
from harsim.study.statistics.sums import Accumulator, EstimateAccumulator
from harsim.study.storage.segments import (
    ROW_COLUMNS,
    Columns,
    Content,
    EncodedFile,
    Segment,
    encode,
    pack_sums,
)

_NULLS_FOR_THE_COST_OF_AN_ESTIMATE = 20


def work_of(simulations: Iterable[Simulation]) -> int:
    """Add up their `work`. A model's fit serves all its methods, and an estimate all its nulls."""
    work = 0
    fitted = set()
    estimated = set()
    for simulation in simulations:
        fit = simulation.cell.draws, simulation.model
        if fit not in fitted:
            work += simulation.shape.n_values * (simulation.model.cost - 1)
            fitted.add(fit)
        estimate = simulation.cell.draws, simulation.label, simulation.cell.level
        if estimate in estimated and simulation.has_one_estimate:
            work += simulation.work // _NULLS_FOR_THE_COST_OF_AN_ESTIMATE
        else:
            work += simulation.work
        estimated.add(estimate)
    return work


@dataclass(frozen=True)
class Span:
    """Replications `start` to `stop` of simulations that share their shocks."""

    simulations: tuple[Simulation, ...]
    start: int
    stop: int
    keep_rows: bool
    probes: Probes = field(default_factory=Probes, compare=False)

    @property
    def reps(self) -> int:
        return self.stop - self.start

    @cached_property
    def work(self) -> int:
        return self.reps * work_of(self.simulations)

    @property
    def n_rows(self) -> int:
        return self.reps * sum(len(simulation.hypotheses) for simulation in self.simulations)

    def run(self) -> list[Content]:
        """Compute the replications, and return one segment for each simulation."""
        builders = self._builders()
        for first, hypothesis, observation in replicate(self.simulations, self.start, self.stop):
            builders[observation.simulation].add(first, hypothesis, observation)
        computed_in = environment()
        contents = []
        probes = self.probes.after(builders, self.reps)
        for builder, probe in zip(builders.values(), probes, strict=True):
            contents.append(builder.finish(with_probe(computed_in, probe)))
        return contents

    def _builders(self) -> dict[Simulation, "_SegmentBuilder"]:
        """The nulls that one estimate serves share the sums of that estimate."""
        builders = {}
        estimates: dict[Hashable, EstimateAccumulator] = {}
        for simulation in self.simulations:
            shape = ceil(self.reps / simulation.cell.draws.block_size), len(simulation.hypotheses)
            shared = simulation.without_nulls if simulation.has_one_estimate else simulation
            of_estimate = estimates.setdefault(shared, EstimateAccumulator(*shape))
            sums = Accumulator(*shape, of_estimate)
            builders[simulation] = _SegmentBuilder(simulation, self, sums)
        return builders


class _SegmentBuilder:
    """Gathers one simulation's sums and columns over a span, a block and a hypothesis at a time."""

    def __init__(self, simulation: Simulation, span: Span, sums: Accumulator):
        self._simulation = simulation
        self._span = span
        self._block_size = simulation.cell.draws.block_size
        self._shape = span.reps, len(simulation.hypotheses)
        self._sums = sums
        self._columns: Columns = {}

    def add(self, first: int, hypothesis: int, observation: Observation) -> None:
        """Add the block that begins with replication `first`."""
        offset = first - self._span.start
        self._sums.add(offset // self._block_size, hypothesis, observation)
        if observation.raised:
            self._sums.add_errors(first, hypothesis, observation)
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
