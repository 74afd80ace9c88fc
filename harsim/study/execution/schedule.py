"""Cut the missing replications into tasks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain

from harsim.catalogue.plugins.function import user_functions
from harsim.study.execution.probes import Probes
from harsim.study.execution.task import Span, Task, work_of
from harsim.study.planning.cells import Simulation, by_draws

# A run with fewer replications may have to compute a whole span again.
_MOST_BLOCKS_IN_A_SPAN = 64
# This takes about a second, which is what an interruption loses. A single block may take longer.
_MOST_WORK_IN_A_TASK = 100_000_000
# These bound a worker's memory. A row of which only the decision is kept takes far less.
_MOST_ROWS_IN_A_TASK = 250_000
_MOST_DECISIONS_IN_A_TASK = 2_500_000
# Even a small study is to spread over the cores.
_FEWEST_TASKS = 16
# More designs on one draw of their shocks would save little, and would make the spans short.
_MOST_DESIGNS_IN_A_SPAN = 16

#: The replications that each simulation lacks.
Gaps = Mapping[Simulation, Sequence[range]]


def count_replications(gaps: Sequence[range]) -> int:
    return sum(map(len, gaps))


def total_work(missing: Gaps) -> int:
    """Return the `work` of all the tasks. It is exact if those that share draws share gaps."""
    work = 0
    for group in _sharing_draws(missing):
        reps = max(count_replications(missing[simulation]) for simulation in group)
        work += reps * work_of(group)
    return work


def make_tasks(missing: Gaps, keep_rows: bool, probes: Probes) -> Iterator[Task]:
    """Consecutive spans make one task for as long as they stay within its limits."""
    most_work = min(total_work(missing) // _FEWEST_TASKS, _MOST_WORK_IN_A_TASK)
    most_rows = _MOST_ROWS_IN_A_TASK if keep_rows else _MOST_DECISIONS_IN_A_TASK
    spans: list[Span] = []
    work = 0
    rows = 0
    for group in _sharing_shocks(_sharing_draws(missing), most_work, most_rows):
        for span in _make_spans(group, missing, keep_rows, most_work, most_rows):
            is_full = work + span.work > most_work or rows + span.n_rows > most_rows
            if spans and is_full:
                yield Task(tuple(spans))
                spans = []
                work = 0
                rows = 0
            spans.append(replace(span, probes=probes))
            work += span.work
            rows += span.n_rows
    if spans:
        yield Task(tuple(spans))


def _sharing_draws(missing: Gaps) -> list[list[Simulation]]:
    """Group the simulations that lack anything by the samples that they see."""
    unfinished = [simulation for simulation, gaps in missing.items() if gaps]
    return list(by_draws(unfinished).values())


def _sharing_shocks(
    designs: Sequence[list[Simulation]], most_work: int, most_rows: int
) -> Iterator[list[Simulation]]:
    """Join designs with common draws, as many as leave one block of them all within the limits.

    A plug-in makes its own calls to its generator, so it draws again for each design.
    """
    in_common: dict[tuple[int, str], list[list[Simulation]]] = defaultdict(list)
    for design in designs:
        draws = design[0].cell.draws
        if draws.common_stream and not any(user_functions(draws.dgp)):
            in_common[draws.shocks].append(design)
        else:
            yield design
    for sharing in in_common.values():
        block_size = sharing[0][0].cell.draws.block_size
        blocks = [Span(tuple(design), 0, block_size, keep_rows=False) for design in sharing]
        by_work = most_work // max(block.work for block in blocks)
        by_rows = most_rows // max(block.n_rows for block in blocks)
        count = max(min(by_work, by_rows, _MOST_DESIGNS_IN_A_SPAN), 1)
        for first in range(0, len(sharing), count):
            yield list(chain.from_iterable(sharing[first : first + count]))


def _make_spans(
    group: Sequence[Simulation], missing: Gaps, keep_rows: bool, most_work: int, most_rows: int
) -> Iterator[Span]:
    """Those of the group that lack the same blocks share a span, and so share the shocks."""
    block_size = group[0].cell.draws.block_size
    most_hypotheses = max(len(simulation.hypotheses) for simulation in group)
    most_simulations = max(most_rows // (block_size * most_hypotheses), 1)
    blocks_by_rows = most_simulations // len(group)
    blocks_by_work = most_work // (block_size * work_of(group))
    blocks = max(min(blocks_by_rows, blocks_by_work, _MOST_BLOCKS_IN_A_SPAN), 1)

    lacking: dict[tuple[int, int], list[Simulation]] = defaultdict(list)
    for simulation in _in_order_of_sharing(group):
        for gap in missing[simulation]:
            for start, stop in _cut(gap, block_size, blocks * block_size):
                lacking[start, stop].append(simulation)

    for (start, stop), simulations in sorted(lacking.items()):
        for first in range(0, len(simulations), most_simulations):
            sharing = simulations[first : first + most_simulations]
            yield Span(tuple(sharing), start, stop, keep_rows)


def _in_order_of_sharing(group: Sequence[Simulation]) -> list[Simulation]:
    """Keep together a model's methods, which share its fit, and a method's nulls."""
    models = {model: i for i, model in enumerate(dict.fromkeys(each.model for each in group))}
    return sorted(group, key=lambda simulation: (models[simulation.model], simulation.label))


def _cut(gap: range, block_size: int, span_length: int) -> Iterator[tuple[int, int]]:
    """Cut the gap at each multiple of `span_length`.

    A last, partial block stands alone, as it is the only one that a longer run has to redo.
    """
    end_of_whole_blocks = gap.stop - gap.stop % block_size
    start = gap.start
    while start < end_of_whole_blocks:
        next_multiple = (start // span_length + 1) * span_length
        stop = min(next_multiple, end_of_whole_blocks)
        yield start, stop
        start = stop
    if end_of_whole_blocks < gap.stop:
        yield end_of_whole_blocks, gap.stop
