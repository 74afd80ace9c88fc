"""Run a plan: compute what the folder lacks, then write the summary."""

import warnings
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from importlib.util import find_spec
from math import ceil
from typing import cast

import joblib
import rich.progress
from rich.console import Console

from harsim.errors import HarsimWarning
from harsim.settings.options import RunOptions
from harsim.study.execution.backends.cluster import open_cluster
from harsim.study.execution.backends.local import LocalPool
from harsim.study.execution.backends.pool import Pool
from harsim.study.execution.reuse import Reuse
from harsim.study.execution.schedule import make_tasks, total_work
from harsim.study.execution.task import Task
from harsim.study.planning.cells import Simulation
from harsim.study.planning.plan import Plan
from harsim.study.statistics.diagnostics import cautions, total_failures
from harsim.study.statistics.totals import Totals
from harsim.study.storage import manifest
from harsim.study.storage.folder import open_folder
from harsim.study.storage.publish import manifest_contents, publish
from harsim.study.storage.ratios import with_power_from_rows
from harsim.study.storage.segments import Segment, decode
from harsim.study.storage.store import Store

_FIRST_ROUND = 1000  # replications before target_mcse takes a first look
_WORTH_A_POOL = 100_000_000  # in `Simulation.work`: about the time that workers take to start


@dataclass(frozen=True)
class Effort:
    """Replications, counted once for each method.

    `checked` were computed only to be compared with stored ones. `failures` has a sentence for each
    method that gave no test at all.
    """

    computed: int
    reused: int
    checked: int = 0
    failures: list[str] = field(default_factory=list)


class _Executor(ExitStack):
    """Runs tasks where the options say, with a progress bar on a terminal or in a notebook."""

    def __init__(self, options: RunOptions, title: str):
        super().__init__()
        self._options, self._total = options, 0
        self._pool: Pool | None = None
        self._console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        self._bar = rich.progress.Progress(
            rich.progress.TextColumn("{task.description}", markup=False),
            rich.progress.BarColumn(),
            rich.progress.TaskProgressColumn(),
            rich.progress.TimeRemainingColumn(),
            rich.progress.TextColumn("left"),
            console=self._console,
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self._progress = self._bar.add_task(title, total=None)

    def run(
        self, tasks: Iterable[Task], work: int, use: Callable[[Task, str, bytes], None]
    ) -> None:
        """Pass each task, with the name and the bytes of its file, to `use`."""
        if not work:
            return
        self._total += work
        self._bar.update(self._progress, total=self._total)
        pool = self._choose_pool(work)
        finished = pool.run(tasks) if pool else ((task, task.run()) for task in tasks)
        with ExitStack() as stack:
            stack.enter_context(closing(cast(Generator[object, None, None], finished)))
            console = self._console
            # In a notebook, rich draws the bar with ipywidgets, and complains if that is missing.
            if find_spec("ipywidgets") if console.is_jupyter else console.is_terminal:
                stack.enter_context(self._bar)
            for task, file in finished:
                use(task, *file)
                self._bar.advance(self._progress, task.work)

    def _choose_pool(self, work: int) -> Pool | None:
        options = self._options
        rounds = 1 if options.target_mcse is None else 0.1 / options.target_mcse**2 / _FIRST_ROUND
        wanted = -1 if work * rounds > _WORTH_A_POOL else 1
        n_jobs = int(joblib.effective_n_jobs(options.n_jobs or wanted))
        if not self._pool and options.backend == "dask":
            self._pool = self.enter_context(
                open_cluster(options.address, n_jobs, self._console.print)
            )
        elif not self._pool and n_jobs > 1:
            self._pool = LocalPool(n_jobs)
        return self._pool


def run_plan(
    plan: Plan, command: str | None = None, announce: Callable[[str], None] | None = None
) -> Effort:
    """`announce` is told what will be reused and what computed, if the folder holds any work."""
    options = plan.settings.options
    contents = manifest_contents(plan, command)
    with (
        plan.settings.catalogue.running_user_code(),
        open_folder(options.folder) as folder,
        _Executor(options, plan.settings.name) as executor,
    ):
        previous = manifest.read_manifest(folder.path)
        if not previous:
            folder.write_manifest(contents, complete=False)
        if format_1 := manifest.format_1_run(previous):
            contents["format_1"] = format_1
        store = Store(folder.path)
        store.adopt_format_1(plan.simulations, format_1)
        keys = {simulation.key for simulation in plan.simulations}
        store.verify([file for file in store.files if any(s.key in keys for s in file.segments)])

        reuse = Reuse(store, plan.simulations, options.keep == "replications")
        checked = _check(reuse, executor)
        if announce and store.files:
            with suppress(BrokenPipeError):  # a reader who has left does not stop the run
                announce(str(reuse.account(options.reps, at_most=options.target_mcse is not None)))
        covers, totals, computed = _simulate(plan, store, reuse, executor)
        executor.close()
        if options.keep == "replications":
            totals = with_power_from_rows(store, covers, totals)
        publish(plan, folder, store, covers, totals, contents)
    for caution in cautions(totals):
        warnings.warn(caution, HarsimWarning, stacklevel=3)
    reused = max(sum(total[0].reps for total in totals.values()) - computed, 0)
    return Effort(computed, reused, checked, total_failures(totals))


def _check(reuse: Reuse, executor: _Executor) -> int:
    """Compare the work of other environments with a fresh block, and count those replications."""
    unchecked = reuse.unchecked()
    tasks = [Task((span,)) for span in reuse.checks(unchecked)]
    try:
        executor.run(
            tasks,
            sum(task.work for task in tasks),
            lambda task, _, content: reuse.judge(task.spans[0], decode(content), unchecked),
        )
    finally:
        if tasks:
            reuse.save_checks()
    return sum((s.stop - s.start) * len(s.simulations) for task in tasks for s in task.spans)


def _simulate(
    plan: Plan, store: Store, reuse: Reuse, executor: _Executor
) -> tuple[Mapping[Simulation, list[Segment]], Mapping[Simulation, list[Totals]], int]:
    """One round, or with target_mcse as many as it takes. Each goal follows from the last alone."""
    options = plan.settings.options
    first = options.reps if options.target_mcse is None else _FIRST_ROUND
    goals = {each: _whole_blocks(each, first, options.reps) for each in plan.simulations}
    covers: dict[Simulation, list[Segment]] = {}
    totals: dict[Simulation, list[Totals]] = {}
    computed = 0
    while goals:
        missing = {each: reuse.cover(each, goal)[1] for each, goal in goals.items()}
        executor.run(
            make_tasks(missing, options.keep == "replications"),
            total_work(missing),
            lambda _, name, content: store.add(name, content),
        )
        computed += sum(len(gap) for gaps in missing.values() for gap in gaps)
        reached = {each: reuse.cover(each, goal)[0] for each, goal in goals.items()}
        covers |= reached
        totals |= store.add_up(reached)
        goals = {each: more for each in goals if (more := _next_goal(options, each, totals[each]))}
    return covers, totals, computed


def _whole_blocks(simulation: Simulation, reps: float, cap: int) -> int:
    size = simulation.cell.draws.block_size
    return min(ceil(reps / size) * size, cap)


def _next_goal(options: RunOptions, simulation: Simulation, totals: list[Totals]) -> int | None:
    target, cap, done = options.target_mcse, options.reps, totals[0].reps
    if target is None:
        return None
    pairs = zip(totals, simulation.hypotheses, strict=True)
    needed = max(total.reps_needed(target, simulation.is_conditional(h)) for total, h in pairs)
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
    return _whole_blocks(simulation, min(needed, 4 * done), cap)
