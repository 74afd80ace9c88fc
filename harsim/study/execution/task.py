"""What a worker does: draw some blocks, apply the units that need them, return finished files."""

import pickle
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from harsim.errors import require
from harsim.inference.fit import Fit
from harsim.study.planning.cells import Unit, code_fingerprint
from harsim.study.statistics import sums as measure
from harsim.study.storage import segments as pieces
from harsim.study.storage.segments import Piece
from harsim.threads import one_thread


@dataclass(frozen=True)
class Task:
    """Replications start to stop of units that share their draws."""

    units: tuple[Unit, ...]
    start: int
    stop: int
    keep_rows: bool


class _Collector:
    """One unit's share of a task."""

    def __init__(self, unit: Unit, task: Task):
        self.unit, self.task = unit, task
        self.sums: list[list[list[float]]] = []
        self.histograms: dict[int, Any] = defaultdict(int)
        self.columns: dict[str, Any] = {}

    def add(self, fit: Fit, offset: int, n: int) -> None:
        unit, task = self.unit, self.task
        self.sums.append([])
        for i, hypothesis in enumerate(unit.hypotheses):
            measures = measure.measure(unit, hypothesis, fit)
            self.sums[-1].append(measure.block_sums(unit, measures, n))
            if unit.cell.delta:
                self.histograms[i] += measure.excess_histograms(measures, n)
            if task.keep_rows:
                for name, values in measure.replication_columns(unit, hypothesis, measures).items():
                    if name not in self.columns:
                        shape = (task.stop - task.start, len(unit.hypotheses))
                        self.columns[name] = np.empty(shape, values.dtype)
                    self.columns[name][offset : offset + n, i] = values[:n]

    def finish(self) -> tuple[Piece, bytes]:
        unit, task = self.unit, self.task
        footer: dict[str, Any] = {"sums": self.sums}
        if self.histograms:
            footer["histograms"] = [counts.tolist() for counts in self.histograms.values()]
        if task.start == 0:
            footer["exact"] = [measure.exact_rejection_rate(unit, h) for h in unit.hypotheses]
        names = [hypothesis.name for hypothesis in unit.hypotheses]
        content = pieces.encode(footer, task.start, names, self.columns)
        checksum = pieces.checksum(content)
        return Piece(unit.key, task.start, task.stop, task.keep_rows, checksum), content


@cache
def _keep_freed_memory() -> None:
    # Once it has freed one block this large, glibc keeps freed memory for reuse. Otherwise every
    # temporary array is mapped and zeroed afresh, which costs as much as the arithmetic.
    np.empty(30 << 20, dtype=np.uint8)


def run_task(task: Task) -> list[tuple[Piece, bytes]]:
    draws = task.units[0].cell.draws
    size = draws.block_size
    collectors = [_Collector(unit, task) for unit in task.units]
    _keep_freed_memory()
    with one_thread(), np.errstate(all="ignore"):  # NaN marks a failed replication
        for start in range(task.start, task.stop, size):
            fit = Fit(draws.block(start // size))
            for collector in collectors:
                collector.add(fit, start - task.start, min(size, task.stop - start))
        return [collector.finish() for collector in collectors]


def run_packed_task(code: str, packed: bytes) -> list[tuple[Piece, bytes]]:
    """Run a pickled task in another process, whose numerical code must be the caller's."""
    require(
        code == code_fingerprint(),
        "A worker has other versions of harsim, NumPy or SciPy than this process. "
        "Install the same versions everywhere, and restart the workers.",
    )
    return run_task(pickle.loads(packed))
