"""Run a plan: compute what the folder lacks, then write the summary."""

import warnings
from collections.abc import Mapping
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from math import ceil
from pathlib import Path

import joblib

from harsim.errors import HarsimError, HarsimWarning
from harsim.study.execution.backends import Executor, open_executor
from harsim.study.execution.progress import Progress, open_progress
from harsim.study.execution.schedule import is_looped, make_tasks
from harsim.study.planning.cells import Unit
from harsim.study.planning.plan import Plan
from harsim.study.statistics.totals import Totals, add_up
from harsim.study.storage import manifest
from harsim.study.storage.folder import open_folder
from harsim.study.storage.publish import manifest_contents, publish
from harsim.study.storage.store import Store

_FIRST_ROUND = 1000  # replications before target_mcse takes a first look
_WORTH_A_POOL = 100_000_000  # sample values x methods: about the time that workers take to start


@dataclass(frozen=True)
class Effort:
    """Replications, counted once for each method."""

    computed: int
    reused: int


def run_plan(plan: Plan, command: str | None = None) -> Effort:
    options = plan.config.options
    contents = manifest_contents(plan, command)
    with open_folder(Path(options.output).expanduser()) as folder:
        if not manifest.read_manifest(folder.path):
            folder.write_manifest(contents, complete=False)
        store = Store(folder, keep_rows=options.keep == "replications")
        store.verify(plan.units)
        totals, computed = _simulate(plan, store)
        publish(plan, folder, store, totals, contents)
    return Effort(computed, max(sum(total[0].reps for total in totals.values()) - computed, 0))


def _simulate(plan: Plan, store: Store) -> tuple[dict[Unit, list[Totals]], int]:
    """One round, or with target_mcse as many as it takes. Each goal follows from the last alone."""
    options = plan.config.options
    first = options.reps if options.target_mcse is None else _FIRST_ROUND
    goals = {unit: _whole_blocks(unit, first, options.reps) for unit in plan.units}
    totals: dict[Unit, list[Totals]] = {}
    computed = 0
    with ExitStack() as stack:
        progress = stack.enter_context(open_progress(plan.config.name))
        execute: Executor | None = None
        while goals:
            missing = {unit: store.cover(unit, goal)[1] for unit, goal in goals.items()}
            if any(missing.values()):
                if execute is None:
                    n_jobs = _choose_n_jobs(plan, missing)
                    execute = stack.enter_context(open_executor(options, n_jobs))
                computed += _fill(store, missing, execute, progress)
            for unit, goal in goals.items():
                totals[unit] = add_up(map(store.path, store.cover(unit, goal)[0]))
            goals = {u: more for u in goals if (more := _next_goal(plan, u, totals[u]))}
    return totals, computed


def _fill(
    store: Store, missing: Mapping[Unit, list[range]], execute: Executor, progress: Progress
) -> int:
    # Time is roughly in proportion to the size of the sample.
    weights = {unit.key: unit.cell.draws.sample_values for unit in missing}
    progress.expect(sum(weights[unit.key] * sum(map(len, gaps)) for unit, gaps in missing.items()))
    computed = 0
    try:
        for finished in execute(make_tasks(missing, store.keep_rows)):
            for piece, content in finished:
                store.add(piece, content)
                computed += piece.stop - piece.start
                progress.advance(weights[piece.key] * (piece.stop - piece.start))
    except Exception as error:
        # Dask's errors are known by their module, since Dask need not be installed.
        lost = isinstance(error, BrokenExecutor) or type(error).__module__.startswith("distributed")
        if not lost:
            raise
        raise HarsimError(
            f"A worker died or was lost ({type(error).__name__}), perhaps for lack of memory. "
            "Finished blocks are safe: run the same command again to go on."
        ) from error
    return computed


def _choose_n_jobs(plan: Plan, missing: Mapping[Unit, list[range]]) -> int:
    options = plan.config.options
    if options.n_jobs is not None:
        return int(joblib.effective_n_jobs(options.n_jobs))
    work = sum(
        unit.cell.draws.sample_values * sum(map(len, gaps)) * (30 if is_looped(unit) else 1)
        for unit, gaps in missing.items()
    )
    rounds = 1 if options.target_mcse is None else 0.1 / options.target_mcse**2 / _FIRST_ROUND
    return int(joblib.cpu_count()) if work * rounds > _WORTH_A_POOL else 1


def _whole_blocks(unit: Unit, reps: float, cap: int) -> int:
    size = unit.cell.draws.block_size
    return min(ceil(reps / size) * size, cap)


def _next_goal(plan: Plan, unit: Unit, totals: list[Totals]) -> int | None:
    target, cap, done = plan.config.options.target_mcse, plan.config.options.reps, totals[0].reps
    if target is None:
        return None
    needed = max(total.reps_needed(target) for total in totals)
    if needed <= done:
        return None
    if done == cap:
        warnings.warn(
            f"Some cells stopped at the cap of reps={cap} before reaching target_mcse={target:g}.",
            HarsimWarning,
            stacklevel=2,
        )
        return None
    # An early estimate of the need is noisy, so grow at most fourfold.
    return _whole_blocks(unit, min(needed, 4 * done), cap)
