"""What a plan will cost, from timing a little of it."""

from dataclasses import dataclass, replace
from time import perf_counter

from harsim.reference.references import Normal
from harsim.study.execution.task import Task, run_task
from harsim.study.planning.cells import Unit, by_draws
from harsim.study.planning.plan import Plan

_TRIAL_SECONDS = 0.4
_TRIAL_UNITS = 8


@dataclass(frozen=True)
class Forecast:
    core_seconds: float
    disk_bytes: float


def _without_set_up(unit: Unit) -> Unit:
    """Fixed-b distributions take a second or more to compute, once, which a dry run need not wait for."""
    return replace(unit, method=replace(unit.method, reference=Normal(name="normal")))


def forecast(plan: Plan) -> Forecast:
    """Time one block of a few cells, and scale by sample size, methods and replications."""
    options = plan.config.options
    keep_rows = options.keep == "replications"
    groups = list(by_draws(plan.units).values())

    seconds = values = size = rows = 0.0
    started = perf_counter()
    for index in dict.fromkeys((len(groups) // 2, 0, len(groups) - 1)):
        units = tuple(
            map(_without_set_up, groups[index][:: -(-len(groups[index]) // _TRIAL_UNITS)])
        )
        draws = units[0].cell.draws
        task = Task(units, draws.block_size, 2 * draws.block_size, keep_rows)
        run_task(task)  # the first call pays for imports and tables
        before = perf_counter()
        size += sum(len(content) for _, content in run_task(task))
        seconds += perf_counter() - before
        values += draws.sample_values * draws.block_size * len(units)
        rows += draws.block_size * sum(len(unit.hypotheses) for unit in units)
        if perf_counter() - started > _TRIAL_SECONDS:
            break
    all_values = options.reps * sum(unit.cell.draws.sample_values for unit in plan.units)
    all_rows = options.reps * sum(len(unit.hypotheses) for unit in plan.units)
    return Forecast(seconds / values * all_values, size / rows * all_rows)
