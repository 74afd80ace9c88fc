"""What a run would reuse and what it would cost, found without writing anything."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil
from time import perf_counter

from harsim.study.execution.forecast import Forecast, make_forecast
from harsim.study.execution.probes import Probes
from harsim.study.execution.replication import replicate
from harsim.study.execution.reuse import Reuse
from harsim.study.execution.schedule import count_replications, make_tasks
from harsim.study.execution.task import Span, Task
from harsim.study.planning.cells import Simulation, by_draws
from harsim.study.planning.plan import Plan
from harsim.study.storage.folder import check_writable
from harsim.study.storage.index import Index
from harsim.study.storage.manifest import read_history
from harsim.study.storage.segments import DamagedFileError, VanishedFileError
from harsim.study.storage.store import expected_files

_CHECK_SECONDS = 3.0
_TRIAL_SECONDS = 0.4
_TRIAL_SIMULATIONS = 8
# A slow method is timed on about this much `cost`, but on no more than that many replications.
_SLOW_TRIAL_COST = 5000
_SLOW_TRIAL_REPS = 20

# These are the bytes that a file needs for each hypothesis, roughly.
_ROW_BYTES = 52
_DECISION_BYTES = 0.25
_PROBABILITY_BYTES = 8
_BLOCK_BYTES = 350
_CURVE_BYTES = 1600
_SEGMENT_BYTES = 850
_HISTOGRAM_BYTES = 900


@dataclass(frozen=True)
class DryRun:
    """`core_seconds` is the time for what must be computed. The disk is for the whole study."""

    forecast: Forecast
    core_seconds: float
    disk_bytes: float
    n_files: int


def dry_run(plan: Plan) -> DryRun:
    options = plan.settings.options
    keep_rows = options.keep == "replications"
    check_writable(options.folder)
    index = Index(options.folder)
    index.require_readable()
    index.adopt(read_history(options.folder).format_1, plan.simulations)
    reuse = Reuse(index, plan.simulations, keep_rows)
    _check_while_there_is_time(reuse)

    forecast = make_forecast(reuse, options.reps, options.target_mcse is not None)
    missing = {}
    for simulation in plan.simulations:
        missing[simulation] = count_replications(reuse.inventory(simulation, options.reps).gaps)
    seconds = core_seconds(missing, keep_rows)
    disk_bytes, n_files = _disk_use(plan.simulations, options.reps, keep_rows)
    return DryRun(forecast, seconds, disk_bytes, n_files)


def _check_while_there_is_time(reuse: Reuse) -> None:
    deadline = perf_counter() + _CHECK_SECONDS
    for span in reuse.spans_to_check():
        if perf_counter() >= deadline:
            return
        with suppress(DamagedFileError, VanishedFileError):
            reuse.check(span, span.run())


def _disk_use(simulations: Sequence[Simulation], reps: int, keep_rows: bool) -> tuple[float, int]:
    """Estimate the bytes and the files of the whole study, taking its first task as typical."""
    everything = {simulation: [range(reps)] for simulation in simulations}
    task = next(make_tasks(everything, keep_rows, Probes()))
    task_bytes = 0.0
    for span in task.spans:
        for simulation in span.simulations:
            task_bytes += _segment_bytes(simulation, span.reps, keep_rows)

    span_reps = task.spans[0].reps
    total_bytes = sum(_segment_bytes(each, span_reps, keep_rows) for each in simulations)
    total_bytes *= reps / span_reps
    return total_bytes, expected_files(total_bytes, task_bytes)


def _segment_bytes(simulation: Simulation, reps: int, keep_rows: bool) -> float:
    """Estimate the bytes of a segment's rows, of its blocks' sums, and of its own description."""
    per_replication = _ROW_BYTES if keep_rows else _DECISION_BYTES
    per_block = _BLOCK_BYTES
    per_segment = _SEGMENT_BYTES
    if simulation.conditional:
        per_replication += _PROBABILITY_BYTES
    if simulation.cell.delta:
        if simulation.conditional:
            per_block += _CURVE_BYTES
        else:
            per_segment += _HISTOGRAM_BYTES
    blocks = ceil(reps / simulation.cell.draws.block_size)
    return len(simulation.hypotheses) * (reps * per_replication + blocks * per_block + per_segment)


def core_seconds(missing: Mapping[Simulation, int], keep_rows: bool) -> float:
    """Estimate the time for the missing replications, in proportion to the size of their samples.

    Methods that resample or loop are timed family by family, and so are models that loop. All the
    others are timed together.
    """
    quick = []
    slow = {}
    for simulation in missing:
        kind = _kind_of_slow_work(simulation)
        if kind is None:
            quick.append(simulation)
        else:
            slow[kind] = simulation
    quick_rate = _quick_seconds_per_value(quick, keep_rows)
    slow_rates = {kind: _slow_seconds_per_value(example) for kind, example in slow.items()}

    seconds: dict[Hashable, float] = {}
    for simulation, reps in missing.items():
        rate = slow_rates.get(_kind_of_slow_work(simulation), quick_rate)
        draws = simulation.cell.draws
        job: Hashable = simulation
        if simulation.model.cost > 1 and simulation.method.cost == 1:
            job = draws, simulation.model  # These methods add little to the fit that they share.
        seconds[job] = max(seconds.get(job, 0.0), reps * draws.shape.n_values * rate)
    return sum(seconds.values())


def _kind_of_slow_work(simulation: Simulation) -> Hashable:
    """What is timed on its own, or None for quick work."""
    if simulation.method.cost > 1:
        return simulation.model.name, simulation.family, simulation.method.cost
    if simulation.model.cost > 1:
        return simulation.model.name
    return None


def _without_set_up(simulation: Simulation) -> Simulation:
    """Fixed-b distributions take a second or more to compute, once. A dry run need not wait."""
    return replace(simulation, method=simulation.method.without_set_up())


def _quick_seconds_per_value(simulations: Sequence[Simulation], keep_rows: bool) -> float:
    """Time a block of the middle design, and then of the first and the last if there is time."""
    designs = list(by_draws(simulations).values())
    if not designs:
        return 0.0
    deadline = perf_counter() + _TRIAL_SECONDS
    seconds = 0.0
    values = 0
    for position in dict.fromkeys((len(designs) // 2, 0, len(designs) - 1)):
        step = ceil(len(designs[position]) / _TRIAL_SIMULATIONS)
        tried = tuple(map(_without_set_up, designs[position][::step]))
        draws = tried[0].cell.draws
        # The second block is typical, since exact rates are computed along with the first.
        task = Task((Span(tried, draws.block_size, 2 * draws.block_size, keep_rows),))
        task.run()  # The first call pays for imports and tables.
        started = perf_counter()
        task.run()
        seconds += perf_counter() - started
        values += draws.shape.n_values * draws.block_size * len(tried)
        if perf_counter() > deadline:
            break
    return seconds / values


def _slow_seconds_per_value(simulation: Simulation) -> float:
    """Time what a few more replications add to the first, which also pays for drawing the block."""
    draws = simulation.cell.draws
    _time_replications(simulation, 1)  # The first call pays for imports and tables.
    first = _time_replications(simulation, 1)
    reps = max(_SLOW_TRIAL_COST // max(simulation.method.cost, simulation.model.cost), 2)
    reps = min(reps, _SLOW_TRIAL_REPS, draws.block_size)
    if reps == 1:
        return first / draws.shape.n_values
    each_further = max(_time_replications(simulation, reps) - first, 0) / (reps - 1)
    return (each_further + first / draws.block_size) / draws.shape.n_values


def _time_replications(simulation: Simulation, reps: int) -> float:
    started = perf_counter()
    for _ in replicate([simulation], 0, reps):
        pass
    return perf_counter() - started
