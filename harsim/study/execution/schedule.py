"""Cut the missing replications into tasks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from harsim.study.execution.task import Span, Task, work_of
from harsim.study.planning.cells import Simulation, by_draws

_MOST_BLOCKS = 64  # in a span, which a run with fewer replications may have to compute again
_MOST_WORK = 100_000_000  # in a task of several blocks: about a second, which an interruption loses
_MOST_ROWS = 250_000  # in a task, which bounds a worker's memory
_FEWEST_TASKS = 16  # so that a small study spreads over the cores


def total_work(missing: Mapping[Simulation, Sequence[range]]) -> int:
    """The `work` of all the tasks. It is exact if those that share draws lack the same blocks."""
    groups = by_draws(each for each, gaps in missing.items() if gaps).values()
    return sum(work_of(group) * max(sum(map(len, missing[e])) for e in group) for group in groups)


def make_tasks(missing: Mapping[Simulation, Sequence[range]], keep_rows: bool) -> Iterator[Task]:
    """Consecutive spans make one task for as long as they stay within its limits."""
    most_work = min(total_work(missing) // _FEWEST_TASKS, _MOST_WORK)
    most_rows = _MOST_ROWS * (1 if keep_rows else 10)
    spans: list[Span] = []
    work = rows = 0
    for span in _make_spans(missing, keep_rows, most_work, most_rows):
        if spans and (work + span.work > most_work or rows + span.n_rows > most_rows):
            yield Task(tuple(spans))
            spans, work, rows = [], 0, 0
        spans.append(span)
        work, rows = work + span.work, rows + span.n_rows
    if spans:
        yield Task(tuple(spans))


def _make_spans(
    missing: Mapping[Simulation, Sequence[range]], keep_rows: bool, most_work: int, most_rows: int
) -> Iterator[Span]:
    """Simulations that lack the same blocks of the same draws share a span, and so the draws."""
    for draws, group in by_draws(each for each, gaps in missing.items() if gaps).items():
        size = draws.block_size
        most_simulations = max(most_rows // (size * max(len(each.hypotheses) for each in group)), 1)
        block_work = size * work_of(group)
        blocks = max(min(most_simulations // len(group), most_work // block_work, _MOST_BLOCKS), 1)
        wanted = defaultdict(list)
        for each in sorted(group, key=lambda each: each.label):  # a method's nulls stay together
            for gap in missing[each]:
                for ends in _cut(gap, size, blocks * size):
                    wanted[ends].append(each)
        for (start, stop), sharing in sorted(wanted.items()):
            for first in range(0, len(sharing), most_simulations):
                yield Span(tuple(sharing[first : first + most_simulations]), start, stop, keep_rows)


def _cut(gap: range, size: int, length: int) -> Iterator[tuple[int, int]]:
    """A last, partial block stands alone, as it is the only one that a longer run has to redo."""
    start, whole = gap.start, gap.stop - gap.stop % size
    while start < whole:
        stop = min((start // length + 1) * length, whole)
        yield start, stop
        start = stop
    if whole < gap.stop:
        yield whole, gap.stop
