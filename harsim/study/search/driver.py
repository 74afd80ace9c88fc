"""Run a study's searches side by side, with the tasks and workers of any other study."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from harsim.errors import HarsimError, require, unknown
from harsim.settings.intervals import Goal
from harsim.study.execution.dispatch import Dispatcher
from harsim.study.execution.probes import Probes
from harsim.study.execution.progress import ProgressBar
from harsim.study.execution.replication import ReplicationError
from harsim.study.execution.schedule import make_tasks, total_work
from harsim.study.execution.task import Span, Task
from harsim.study.planning.plan import Plan
from harsim.study.planning.searches import Search
from harsim.study.search import extremes, roots
from harsim.study.search.ledger import Ledger
from harsim.study.search.objective import RATES, Answer, Objective, PendingError, Request, Value
from harsim.study.statistics.summary import measures_of_row
from harsim.study.statistics.totals import Adder, Totals
from harsim.study.storage.segments import Content, EncodedFile, decode, unpack_sums
from harsim.study.storage_key import StoredKey

_TRIAL_REPS = 10


def expected_points(search: Search, goal: Goal) -> int:
    if goal.aim == "solve":
        return roots.EXPECTED_POINTS
    return extremes.expected_points(len(search.axes))


def expected_reps(search: Search, goal: Goal, reps: int) -> int:
    """About how many replications the search takes, unless its values are exact."""
    if goal.aim == "solve":
        return roots.EXPECTED_POINTS * reps * len(search.axes)
    return extremes.expected_reps(len(search.axes), reps)


def check_goal(plan: Plan, goal: Goal) -> None:
    """The goal must name a number of the summary. A few replications show what a plug-in adds."""
    require(
        goal.target is None or goal.column not in RATES or 0 < goal.target < 1,
        f"search.target for {goal.column} must lie between 0 and 1, such as 0.1 or 0.8.",
    )
    one_of_each_family = {simulation.family: simulation for simulation in plan.simulations}
    columns: dict[str, None] = {}
    for simulation in one_of_each_family.values():
        quick = replace(simulation, method=simulation.method.without_set_up(), on_error="fail")
        contents = Span((quick,), 0, _TRIAL_REPS, keep_rows=False).run()
        row = measures_of_row(quick, quick.hypotheses[0], _add_up(contents), with_oracle=False)
        columns |= {name: None for name, value in row.items() if not isinstance(value, str | bool)}
        if goal.column in columns:
            return
    raise unknown(f"column for search.{goal.aim}:", goal.column, columns)


def _add_up(contents: Iterable[Content]) -> Totals:
    """The totals of the first hypothesis, from one simulation's segments."""
    adder = Adder()
    for content in sorted(contents, key=lambda content: content.segment.start):
        adder.add(unpack_sums(content.sums))
    return adder.totals()[0]


class Driver:
    """In each round, every open search says which points it lacks, and all are simulated.

    Attributes:
        n_computed: The values that this run has computed, and did not find in the folder.
    """

    def __init__(self, plan: Plan, goal: Goal, root: Path, dispatcher: Dispatcher):
        options = plan.settings.options
        self._goal = goal
        self._dispatcher = dispatcher
        self._ledger = Ledger(root, prune=options.prune)
        self._bar = ProgressBar(f"{plan.settings.name}: search")
        self._answers: dict[Objective, Answer] = {}
        self._objectives = []
        for search in plan.searches:
            known = self._ledger.known(search, goal.column)
            self._objectives.append(Objective(search, goal.column, options, known, self._count_one))
        self.n_computed = 0

    def run(self) -> dict[Objective, Answer]:
        """The answers, in the order of the plan's searches."""
        try:
            with self._bar.showing():
                while requests := self._advance():
                    self._simulate(requests)
        finally:
            self._ledger.save()
        return {objective: self._answers[objective] for objective in self._objectives}

    def _advance(self) -> list[Request]:
        """Take each open search as far as the known values allow."""
        goal = self._goal
        requests = []
        for objective in self._objectives:
            if objective in self._answers:
                continue
            try:
                if goal.target is None:
                    answer = extremes.find_extreme(objective, 1 if goal.aim == "maximize" else -1)
                else:
                    answer = roots.find_root(objective, goal.target)
            except PendingError as pending:
                requests += pending.requests
            else:
                self._answers[objective] = answer
        return requests

    def _count_one(self) -> None:
        """A search may take more points than expected, and is never shown as done before it is."""
        self.n_computed += 1
        done = total = 0
        for objective in self._objectives:
            expected = expected_points(objective.search, self._goal)
            total += expected
            is_done = objective in self._answers
            done += expected if is_done else min(len(objective.tried), expected - 1)
        self._bar.update(done, total)
        self._ledger.save_now_and_then()

    def _simulate(self, requests: Sequence[Request]) -> None:
        by_reps: dict[int, list[Request]] = defaultdict(list)
        for request in requests:
            by_reps[request.reps].append(request)
        for reps, of_reps in by_reps.items():
            totals = self._totals(of_reps, reps)
            for objective, coordinates, _, simulation in of_reps:
                value = Value.of(simulation, 0, totals[simulation.key], self._goal.column)
                objective.record(coordinates, value)

    def _totals(self, requests: Sequence[Request], reps: int) -> dict[StoredKey, Totals]:
        by_key: dict[StoredKey, Request] = {each.simulation.key: each for each in requests}
        missing = {request.simulation: [range(reps)] for request in by_key.values()}
        contents: dict[StoredKey, list[Content]] = defaultdict(list)
        probes = Probes()

        def receive(task: Task, file: EncodedFile) -> None:
            for content in decode(file):
                segment = content.segment
                # The ledger files each value under this process's probe, so a worker's must agree.
                probes.require_agreement(by_key[segment.key].simulation, segment.environment)
                contents[segment.key].append(content._replace(columns={}))

        tasks = make_tasks(missing, keep_rows=False, probes=probes)
        # Whether workers are worth starting depends on the rounds to come as well.
        rounds = expected_points(self._objectives[0].search, self._goal)
        try:
            self._dispatcher.run_without_bar(tasks, total_work(missing) * rounds, receive)
        except ReplicationError as error:
            failed = next(each for each in requests if each.simulation.keys == error.keys)
            point = failed.objective.search.point(failed.coordinates)
            place = " ".join(f"{key}={value:.12g}" for key, value in point.items())
            raise HarsimError(f"{error} The search was at {place}.") from error.__cause__
        return {key: _add_up(of_key) for key, of_key in contents.items()}
