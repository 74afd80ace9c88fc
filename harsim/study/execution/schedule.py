"""Cut the missing replications into tasks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from harsim.study.execution.task import Task
from harsim.study.planning.cells import Unit, by_draws

_MOST_BLOCKS = 16  # in a task: the most that an interruption can cost each worker
_MOST_ROWS = 400_000  # in a task, which bounds a worker's memory; unkept, they bound its time


def is_looped(unit: Unit) -> bool:
    """Whether a plug-in is called once for each replication, which makes blocks slow."""
    parts = (unit.cell.draws.dgp, unit.method.estimator, unit.method.rule)
    return any(not getattr(getattr(part, "function", None), "batched", True) for part in parts)


def make_tasks(missing: Mapping[Unit, Sequence[range]], keep_rows: bool) -> Iterator[Task]:
    """Units that lack the same blocks of the same draws share a task, and so the draw and fit."""
    most_rows = _MOST_ROWS * (1 if keep_rows else 10)
    for draws, units in by_draws(unit for unit, gaps in missing.items() if gaps).items():
        size = draws.block_size
        rows_per_unit = size * max(len(unit.hypotheses) for unit in units)
        most_units = max(most_rows // rows_per_unit, 1)
        most_blocks = 1 if any(map(is_looped, units)) else max(most_units // len(units), 1)
        wanted = defaultdict(list)
        for unit in units:
            for gap in missing[unit]:
                for span in _cut(gap, size, min(most_blocks, _MOST_BLOCKS)):
                    wanted[span].append(unit)
        for (start, stop), group in sorted(wanted.items()):
            for first in range(0, len(group), most_units):
                yield Task(tuple(group[first : first + most_units]), start, stop, keep_rows)


def _cut(gap: range, size: int, most_blocks: int) -> Iterator[tuple[int, int]]:
    """Spans that start short, so that a small study spreads over the cores, and then lengthen.

    A last, partial block stands alone, as it is the only one that a longer run has to redo.
    """
    start, whole = gap.start, gap.stop - gap.stop % size
    while start < whole:
        block = start // size
        length = min(max(1 << block.bit_length() >> 2, 2), most_blocks)
        stop = min((block // length + 1) * length * size, whole)
        yield start, stop
        start = stop
    if whole < gap.stop:
        yield whole, gap.stop
