"""The replication loop, and what a worker makes of it: one file for each task."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from harsim.inference.fit import Fit
from harsim.inference.protocol import Problem
from harsim.study.environment import environment
from harsim.study.planning.cells import Simulation
from harsim.study.statistics.observation import Observation
from harsim.study.statistics.sums import Accumulator
from harsim.study.storage.segments import ROW_COLUMNS, Columns, Content, Segment, encode, pack_sums
from harsim.threads import one_thread


def replicate(
    simulations: Sequence[Simulation], start: int, stop: int
) -> Iterator[tuple[int, int, Observation]]:
    """Apply simulations that share their draws to replications `start` to `stop`, block by block.

    Each result comes with the number of its block's first replication and that of its hypothesis.
    The draw and the fit serve all methods, and a method's estimate serves all its nulls.
    """
    draws, sharing = simulations[0].cell.draws, defaultdict(list)
    for simulation in simulations:
        for i, hypothesis in enumerate(simulation.hypotheses):
            shared = simulation.method, simulation.cell.level, hypothesis.name
            sharing[shared].append((simulation, i, hypothesis))
    _keep_freed_memory()
    with one_thread(), np.errstate(all="ignore"):  # NaN marks a failed replication
        for first in range(start, stop, draws.block_size):
            fit, needed = (
                Fit(draws.block(first // draws.block_size)),
                min(draws.block_size, stop - first),
            )
            for (_, level, _), members in sharing.items():
                R = members[0][2].R
                R = np.zeros((0, len(draws.shape.names))) if R is None else R
                problem = Problem(fit, R, level, draws.dgp, needed)
                for simulation, i, hypothesis in members:
                    yield first, i, Observation(simulation, hypothesis, problem)


def work_of(simulations: Iterable[Simulation]) -> int:
    """Their `work` together. A method's estimate serves all its nulls, which then cost little."""
    work, estimated = 0, set()
    for each in simulations:
        shared = each.label, each.cell.level
        work += each.work // (20 if shared in estimated and each.method.equivariant else 1)
        estimated.add(shared)
    return work


@cache
def _keep_freed_memory() -> None:
    # Once it has freed one block this large, glibc keeps freed memory for reuse. Otherwise every
    # temporary array is mapped and zeroed afresh, which costs as much as the arithmetic.
    np.empty(30 << 20, dtype=np.uint8)


@dataclass(frozen=True)
class Span:
    """Replications `start` to `stop` of simulations that share their draws."""

    simulations: tuple[Simulation, ...]
    start: int
    stop: int
    keep_rows: bool

    @property
    def work(self) -> int:
        return (self.stop - self.start) * work_of(self.simulations)

    @property
    def n_rows(self) -> int:
        return (self.stop - self.start) * sum(len(each.hypotheses) for each in self.simulations)

    def contents(self) -> list[Content]:
        size, n = self.simulations[0].cell.draws.block_size, self.stop - self.start
        sums = {each: Accumulator(-(-n // size), len(each.hypotheses)) for each in self.simulations}
        columns: dict[Simulation, Columns] = {each: {} for each in self.simulations}
        for first, i, seen in replicate(self.simulations, self.start, self.stop):
            each, offset = seen.simulation, first - self.start
            sums[each].add(offset // size, i, seen)
            if first == 0:
                sums[each].add_constants(i, seen)
            for name, values in seen.columns(self.keep_rows).items():
                if name not in columns[each]:
                    columns[each][name] = np.empty((n, len(each.hypotheses)), values.dtype)
                    if name not in ROW_COLUMNS:  # some blocks or hypotheses may lack it
                        columns[each][name].fill(np.nan)
                columns[each][name][offset : offset + seen.n, i] = values
        return [
            Content(
                self._segment(each, columns[each]),
                pack_sums(sums[each].finish()),
                {name: column.ravel() for name, column in columns[each].items()},
            )
            for each in self.simulations
        ]

    def _segment(self, simulation: Simulation, columns: Columns) -> Segment:
        return Segment(
            simulation.key,
            environment(),
            self.start,
            self.stop,
            "rows" if self.keep_rows else "decisions",
            simulation.cell.draws.block_size,
            simulation.cell.id,
            simulation.label,
            [hypothesis.name for hypothesis in simulation.hypotheses],
            [name for name in columns if name not in ROW_COLUMNS],
        )


@dataclass(frozen=True)
class Task:
    """What a worker does at one go. Either all its spans keep their rows, or none does."""

    spans: tuple[Span, ...]

    @property
    def work(self) -> int:
        return sum(span.work for span in self.spans)

    def run(self) -> tuple[str, bytes]:
        """The name and the bytes of its file."""
        return encode([content for span in self.spans for content in span.contents()])
