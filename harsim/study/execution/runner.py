"""Run a plan: compute what the folder lacks, then write the summary."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from math import ceil
from operator import attrgetter

from harsim.errors import HarsimError, HarsimWarning
from harsim.settings.options import RunOptions
from harsim.study.execution.dispatch import Dispatcher
from harsim.study.execution.forecast import make_forecast
from harsim.study.execution.replication import ReplicationError
from harsim.study.execution.reuse import Reuse
from harsim.study.execution.schedule import count_replications, make_tasks, total_work
from harsim.study.execution.task import Task
from harsim.study.planning.cells import Simulation
from harsim.study.planning.plan import Plan, plan_at, trying_plugins
from harsim.study.replay import remember_plugins
from harsim.study.search.driver import Driver, check_goal
from harsim.study.search.tables import search_files
from harsim.study.statistics.diagnostics import cautions, total_failures
from harsim.study.statistics.totals import StudyTotals, Totals
from harsim.study.storage.folder import RUNNING_FILE, Folder, open_folder
from harsim.study.storage.manifest import Manifest, read_history
from harsim.study.storage.publish import planned_manifest, publish
from harsim.study.storage.rows import with_power_from_rows
from harsim.study.storage.segments import EncodedFile, Segment, decode
from harsim.study.storage.store import Store
from harsim.study.storage.unfinished import PlannedWork, write_running
from harsim.threads import one_thread
from harsim.writing import remove

# With target_mcse, this many replications give the first estimate of how many are needed.
_FIRST_ROUND = 1000
# Such an early estimate is noisy, so a round multiplies the replications by at most this.
_MOST_GROWTH = 4
# This is p (1 - p) for a rejection rate of about one in ten.
_TYPICAL_VARIANCE = 0.1


@dataclass(frozen=True)
class RunOutcome:
    """What a run did. Replications are counted once for each method.

    Attributes:
        checked: The replications that were computed only to be compared with stored ones.
        failures: A sentence for each method that gave no test at all.
        searched: The points at which a search has computed a value, and not found it stored.
    """

    computed: int
    reused: int
    checked: int = 0
    failures: list[str] = field(default_factory=list)
    searched: int = 0


@dataclass
class _Finished:
    """Each simulation's segments and totals, and how many replications this run has computed."""

    segments: dict[Simulation, list[Segment]] = field(default_factory=dict)
    totals: dict[Simulation, list[Totals]] = field(default_factory=dict)
    computed: int = 0


def run_plan(
    plan: Plan, command: str | None = None, announce: Callable[[str], None] | None = None
) -> RunOutcome:
    """`announce` is told what will be reused and what computed, if the folder holds any work."""
    options = plan.settings.options
    dispatcher = Dispatcher(options, plan.settings.name, _expected_growth(options))
    with trying_plugins(plan.settings):
        if options.goal:
            check_goal(plan, options.goal)
        record = planned_manifest(plan, command)
        with open_folder(options.folder) as folder, closing(dispatcher):
            if not folder.has_manifest():
                folder.write_manifest(record, complete=False)
            if not options.goal:
                return _run_in(folder, plan, record, dispatcher, announce)

            driver = Driver(plan, options.goal, folder.path, dispatcher)
            answers = driver.run()
            with one_thread():
                plan, finals = plan_at(plan, [answer.coordinates for answer in answers.values()])
            more_files = partial(search_files, answers, finals, options.goal)
            record = planned_manifest(plan, command)
            outcome = _run_in(folder, plan, record, dispatcher, None, more_files)
            return replace(outcome, searched=driver.n_computed)


def _run_in(
    folder: Folder,
    plan: Plan,
    record: Manifest,
    dispatcher: Dispatcher,
    announce: Callable[[str], None] | None,
    more_files: Callable[[StudyTotals], dict[str, bytes]] | None = None,
) -> RunOutcome:
    """Compute what the folder lacks of the plan's simulations, and publish them."""
    options = plan.settings.options
    remember_plugins(plan)
    record = replace(record, format_1=read_history(folder.path).format_1)
    store = Store(folder.path)
    store.adopt(record.format_1, plan.simulations)
    store.set_aside_damaged({simulation.key for simulation in plan.simulations})
    reuse = Reuse(store, plan.simulations, record.keeps_rows)

    with closing(dispatcher), _saying_how_to_replay(options):
        _record_what_is_running(reuse, record)
        checked = _check_other_environments(reuse, dispatcher)
        if checked:
            _record_what_is_running(reuse, record)
        if announce and store.files:
            forecast = make_forecast(reuse, options.reps, options.target_mcse is not None)
            with suppress(BrokenPipeError):  # A reader who has left does not stop the run.
                announce(str(forecast))
        finished = _simulate(options, store, reuse, dispatcher)

    totals = finished.totals
    if record.keeps_rows:
        alpha_of = attrgetter("cell.level.alpha")
        totals = with_power_from_rows(store, finished.segments, totals, alpha_of)
    files = more_files(totals) if more_files else {}
    publish(plan, folder, store, finished.segments, totals, record, files)
    remove(folder.path / RUNNING_FILE)

    for caution in cautions(totals):
        warnings.warn(caution, HarsimWarning, stacklevel=4)
    reps = sum(of_simulation[0].reps for of_simulation in totals.values())
    reused = max(reps - finished.computed, 0)
    return RunOutcome(finished.computed, reused, checked, total_failures(totals))


def _record_what_is_running(reuse: Reuse, record: Manifest) -> None:
    planned = []
    for simulation in reuse.simulations:
        planned.append(PlannedWork.of(simulation, reuse.unproven_environments(simulation)))
    write_running(reuse.index.root, record, planned)


@contextmanager
def _saying_how_to_replay(options: RunOptions) -> Iterator[None]:
    try:
        yield
    except ReplicationError as error:
        results = f"harsim.load({str(options.folder)!r}, partial=True)"
        call = f"{results}.sample({error.replication}, cell={error.cell!r})"
        raise HarsimError(f"{error} This draws it again: {call}") from error.__cause__


def _expected_growth(options: RunOptions) -> float:
    """Guess how many times the replications of the first round the whole run will take."""
    if options.target_mcse is None:
        return 1
    return _TYPICAL_VARIANCE / options.target_mcse**2 / _FIRST_ROUND


def _check_other_environments(reuse: Reuse, dispatcher: Dispatcher) -> int:
    """Compare the work of other environments with fresh blocks, and count their replications."""
    spans = reuse.spans_to_check()
    if not spans:
        return 0

    def compare(task: Task, file: EncodedFile) -> None:
        reuse.accept_fresh_work(task, file)
        reuse.check(task.spans[0], decode(file))

    tasks = [Task((span,)) for span in spans]
    try:
        dispatcher.run(tasks, sum(span.work for span in spans), compare)
    finally:
        reuse.save_checks()
    return sum(span.reps * len(span.simulations) for span in spans)


def _simulate(options: RunOptions, store: Store, reuse: Reuse, dispatcher: Dispatcher) -> _Finished:
    """Run one round, or with target_mcse as many as it takes.

    A simulation's goal is the number of replications that it is to have after the round. Each goal
    follows from the last alone, so a run that was stopped and resumed ends where any other does.
    """

    def save(task: Task, file: EncodedFile) -> None:
        reuse.accept_fresh_work(task, file)
        store.add(file)

    first_goal = options.reps if options.target_mcse is None else _FIRST_ROUND
    goals = {}
    for simulation in reuse.simulations:
        goals[simulation] = _in_whole_blocks(simulation, first_goal, options.reps)

    finished = _Finished()
    while goals:
        missing = {}
        for simulation, goal in goals.items():
            missing[simulation] = reuse.inventory(simulation, goal).gaps
            finished.computed += count_replications(missing[simulation])
        tasks = make_tasks(missing, reuse.keep_rows, reuse.probes)
        dispatcher.run(tasks, total_work(missing), save)

        segments = {}
        for simulation, goal in goals.items():
            segments[simulation] = reuse.inventory(simulation, goal).segments
        totals = store.add_up(segments)
        finished.segments.update(segments)
        finished.totals.update(totals)

        goals = {}
        for simulation, of_simulation in totals.items():
            next_goal = _next_goal(options, simulation, of_simulation)
            if next_goal is not None:
                goals[simulation] = next_goal
    return finished


def _next_goal(options: RunOptions, simulation: Simulation, totals: list[Totals]) -> int | None:
    """Return None if the simulation needs no further round."""
    target = options.target_mcse
    if target is None:
        return None
    needed = 0.0
    for total, hypothesis in zip(totals, simulation.hypotheses, strict=True):
        needed = max(needed, total.reps_needed(target, simulation.is_conditional(hypothesis)))
    done = totals[0].reps
    if needed <= done:
        return None
    if done == options.reps:
        warnings.warn(
            f"Some cells stopped at the cap of reps={done} before reaching target_mcse={target:g}.",
            HarsimWarning,
            stacklevel=2,
        )
        return None
    return _in_whole_blocks(simulation, min(needed, _MOST_GROWTH * done), options.reps)


def _in_whole_blocks(simulation: Simulation, reps: float, cap: int) -> int:
    size = simulation.cell.draws.block_size
    return min(ceil(reps / size) * size, cap)
