"""What a run would reuse and what it would cost, found without writing anything."""

from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil
from time import perf_counter

from harsim.study.execution.reuse import Account, Reuse
from harsim.study.execution.schedule import make_tasks
from harsim.study.execution.task import Span, Task, replicate
from harsim.study.planning.cells import Simulation, by_draws
from harsim.study.planning.plan import Plan
from harsim.study.storage import manifest
from harsim.study.storage.folder import check_writable
from harsim.study.storage.index import Index
from harsim.study.storage.segments import DamagedFileError
from harsim.study.storage.store import expected_files

_TRIAL_SECONDS = 0.4
_TRIAL_SIMULATIONS = 8
_CHECK_SECONDS = 3.0


@dataclass(frozen=True)
class DryRun:
    """`core_seconds` is the time for what must be computed. The disk is for the whole study."""

    account: Account
    core_seconds: float
    disk_bytes: float
    n_files: int


def dry_run(plan: Plan) -> DryRun:
    options, keep_rows = plan.settings.options, plan.settings.options.keep == "replications"
    check_writable(options.folder)
    index = Index(options.folder)
    index.adopt_format_1(
        plan.simulations, manifest.format_1_run(manifest.read_manifest(options.folder))
    )
    reuse = Reuse(index, plan.simulations, keep_rows)
    unchecked, deadline = reuse.unchecked(), perf_counter() + _CHECK_SECONDS
    for span in reuse.checks(unchecked):
        if perf_counter() < deadline:
            with suppress(DamagedFileError):
                reuse.judge(span, span.contents(), unchecked)

    seconds_per_value, seconds = _trial(plan, keep_rows), 0.0
    for each in plan.simulations:
        missing = sum(map(len, reuse.cover(each, options.reps)[1]))
        seconds += missing * each.cell.draws.shape.n_values * seconds_per_value[_slow_family(each)]
    task = next(make_tasks({each: [range(options.reps)] for each in plan.simulations}, keep_rows))
    length = task.spans[0].stop
    task_bytes = sum(
        _segment_bytes(each, span.stop - span.start, keep_rows)
        for span in task.spans
        for each in span.simulations
    )
    disk = sum(_segment_bytes(each, length, keep_rows) for each in plan.simulations)
    disk *= options.reps / length
    account = reuse.account(options.reps, at_most=options.target_mcse is not None)
    return DryRun(account, seconds, disk, expected_files(disk, task_bytes))


def _segment_bytes(simulation: Simulation, reps: int, keep_rows: bool) -> float:
    """About what a file needs for its rows, for each block's sums, and for its own description."""
    row = (52 if keep_rows else 0.25) + 8 * simulation.conditional
    block, segment = 320, 400
    if simulation.cell.delta:
        block, segment = (
            (block + 1600, segment) if simulation.conditional else (block, segment + 900)
        )
    blocks = ceil(reps / simulation.cell.draws.block_size)
    return len(simulation.hypotheses) * (reps * row + blocks * block + segment)


def _slow_family(simulation: Simulation) -> tuple[str, int] | None:
    """Methods that resample or loop are timed one by one. All the others are timed together."""
    return (simulation.family, simulation.method.cost) if simulation.method.cost > 1 else None


def _without_set_up(simulation: Simulation) -> Simulation:
    """Fixed-b distributions take a second or more to compute, once. A dry run need not wait."""
    return replace(simulation, method=simulation.method.without_set_up())


def _trial(plan: Plan, keep_rows: bool) -> dict[tuple[str, int] | None, float]:
    """Seconds for each number in a sample, by `_slow_family`, from a block of a few cells."""
    groups = list(by_draws(each for each in plan.simulations if not _slow_family(each)).values())
    seconds = values = 0.0
    started = perf_counter()
    for index in dict.fromkeys((len(groups) // 2, 0, len(groups) - 1)) if groups else ():
        step = -(-len(groups[index]) // _TRIAL_SIMULATIONS)
        simulations = tuple(map(_without_set_up, groups[index][::step]))
        draws = simulations[0].cell.draws
        task = Task((Span(simulations, draws.block_size, 2 * draws.block_size, keep_rows),))
        task.run()  # the first call pays for imports and tables
        before = perf_counter()
        task.run()
        seconds += perf_counter() - before
        values += draws.shape.n_values * draws.block_size * len(simulations)
        if perf_counter() - started > _TRIAL_SECONDS:
            break
    rates: dict[tuple[str, int] | None, float] = {None: seconds / max(values, 1)}
    slow = {family: each for each in plan.simulations if (family := _slow_family(each))}
    for family, each in slow.items():
        rates[family] = _seconds_each(each) / each.cell.draws.shape.n_values
    return rates


def _seconds_each(simulation: Simulation) -> float:
    """For a slow method, from the time that a few more replications of a block add."""

    def timed(n: int) -> float:
        before = perf_counter()
        for _ in replicate([simulation], 0, n):
            pass
        return perf_counter() - before

    size = simulation.cell.draws.block_size
    timed(1)
    one, n = timed(1), min(max(5000 // simulation.method.cost, 2), 20, size)
    return max(timed(n) - one, 0) / (n - 1) + one / size if n > 1 else one
