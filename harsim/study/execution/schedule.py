"""Cut the missing replications into tasks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from harsim.study.execution.task import Task
from harsim.study.planning.cells import Simulation, by_draws

_MOST_BLOCKS = 64  # in a task: the most that an interruption can cost each worker
_MOST_WORK = 100_000_000  # in a task of several blocks, which is about a second
_MOST_ROWS = 400_000  # in a task, which bounds a worker's memory
_FEWEST_TASKS = 32  # so that a small study spreads over the cores


def make_tasks(missing: Mapping[Simulation, Sequence[range]], keep_rows: bool) -> Iterator[Task]:
    """Simulations that lack the same blocks of the same draws share a task, and so the draws."""
    groups = by_draws(each for each, gaps in missing.items() if gaps)
    n_blocks = sum(
        max(sum(map(len, missing[each])) for each in group) // draws.block_size
        for draws, group in groups.items()
    )
    for draws, group in groups.items():
        size = draws.block_size
        rows = size * max(len(each.hypotheses) for each in group)
        most_simulations = max(_MOST_ROWS * (1 if keep_rows else 10) // rows, 1)
        slow = any(each.work > draws.shape.n_values for each in group)
        limits = (
            most_simulations // len(group),
            _MOST_WORK // (size * draws.shape.n_values * len(group)),
        )
        length = (
            1 if slow else max(min(*limits, _MOST_BLOCKS, max(n_blocks // _FEWEST_TASKS, 2)), 1)
        )
        wanted = defaultdict(list)
        for each in sorted(group, key=lambda each: each.label):  # a method's nulls stay together
            for gap in missing[each]:
                for span in _cut(gap, size, length * size):
                    wanted[span].append(each)
        for (start, stop), sharing in sorted(wanted.items()):
            for first in range(0, len(sharing), most_simulations):
                yield Task(tuple(sharing[first : first + most_simulations]), start, stop, keep_rows)


def _cut(gap: range, size: int, length: int) -> Iterator[tuple[int, int]]:
    """A last, partial block stands alone, as it is the only one that a longer run has to redo."""
    start, whole = gap.start, gap.stop - gap.stop % size
    while start < whole:
        stop = min((start // length + 1) * length, whole)
        yield start, stop
        start = stop
    if whole < gap.stop:
        yield whole, gap.stop
