"""Compute a few replications of a simulation with plug-ins, to see what those do now.

A plug-in can change while its code looks the same, as when it reads a file. So all work with
plug-ins is stored with a probe, which is a weighted sum of the numbers of those replications.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import NamedTuple
from uuid import uuid4

import numpy as np

from harsim.catalogue.plugins.exceptions import ErrorLog
from harsim.catalogue.plugins.function import user_functions
from harsim.errors import HarsimError, require
from harsim.inference.protocol import Decision, Level
from harsim.linalg import Array
from harsim.memo import Memo
from harsim.study.execution.replication import observe
from harsim.study.planning.cells import Simulation
from harsim.study.planning.probe import condense, probe_of_draws, probes_agree, trial_sample
from harsim.study.storage_key import StorageKey
from harsim.threads import one_thread

_RUNS_THAT_A_WORKER_REMEMBERS = 4
_REPLICATIONS_BETWEEN_PROBES = 1000

_Decisions = dict[Simulation, list[Decision]]


class Probe(NamedTuple):
    """`extras` stands for a plug-in test's own further numbers, and `main` for all the others."""

    main: float
    extras: float

    def agrees_with(self, other: "Probe") -> bool:
        return all(map(probes_agree, self, other))


def with_probe(environment: str, probe: Probe | None) -> str:
    """What a segment records as its environment. Work with plug-ins adds its probe."""
    if probe is None:
        return environment
    return f"{environment}@{probe.main:.8f},{probe.extras:.8f}"


def split_probe(recorded: str) -> tuple[str, Probe | None]:
    environment, _, probe = recorded.partition("@")
    if not probe:
        return environment, None
    return environment, Probe(*map(float, probe.split(",")))


class Probes:
    """The probes of one run. Each process computes its own when they are first needed."""

    def __init__(self, run: str = ""):
        self._run = run or uuid4().hex
        self._known: dict[StorageKey, Probe] = {}
        self._shared = Memo()
        self._reps_since_last: Counter[StorageKey] = Counter()

    def __reduce__(self) -> tuple[object, ...]:
        return _in_this_worker, (self._run,)

    def of(self, simulation: Simulation) -> Probe | None:
        """It is None for a simulation without plug-ins."""
        if not simulation.plugins:
            return None
        self._compute_missing([simulation])
        return self._known[simulation.key]

    def after(self, simulations: Iterable[Simulation], reps: int) -> list[Probe | None]:
        """The probes for replications that have just been computed.

        A plug-in may change during a run, so each is computed afresh from time to time.
        """
        afresh = Probes(self._run)
        sources = {}
        for simulation in simulations:
            key = simulation.key
            sources[simulation] = self
            if key in self._known:
                self._reps_since_last[key] += reps
            if self._reps_since_last[key] >= _REPLICATIONS_BETWEEN_PROBES:
                del self._reps_since_last[key]
                sources[simulation] = afresh
        for source in (self, afresh):
            source._compute_missing(each for each in sources if sources[each] is source)
        return [source.of(simulation) for simulation, source in sources.items()]

    def assume(self, simulation: Simulation, probe: Probe) -> None:
        """Take another process's word for a probe that this one has not computed."""
        self._known.setdefault(simulation.key, probe)

    def require_agreement(self, simulation: Simulation, computed_in: str) -> None:
        """Refuse work with another probe. A test's `extras` may describe its own process."""
        expected = self.of(simulation)
        _, fresh = split_probe(computed_in)
        titles = " or ".join(dict.fromkeys(plugin.title for plugin in simulation.plugins))
        require(
            fresh is None or (expected and probes_agree(expected.main, fresh.main)),
            f"The plug-in {titles} gives other numbers in one process than in another, or has "
            "changed during the run. Give every worker the same files and environment variables, "
            "keep them as they are, and run again.",
        )

    def _compute_missing(self, simulations: Iterable[Simulation]) -> None:
        """As in a run, the nulls that one estimate serves are tried together."""
        groups: dict[Hashable, list[Simulation]] = defaultdict(list)
        for simulation in simulations:
            if simulation.plugins and simulation.key not in self._known:
                shared = simulation.without_nulls if simulation.has_one_estimate else simulation
                groups[shared].append(simulation)
        for group in groups.values():
            trial = cache(partial(_trial_decisions, group))
            for simulation in group:
                self._known[simulation.key] = self._compute(simulation, trial)

    def _compute(self, simulation: Simulation, trial: Callable[[], _Decisions]) -> Probe:
        draws = simulation.cell.draws
        samples = draws.identity, draws.shocks
        of_draws = self._shared.once(samples, partial(probe_of_draws, draws)) or 0.0
        of_model = self._shared.once((samples, simulation.model), partial(_of_model, simulation))
        numbers = []
        extras = [np.zeros(0)]
        for hypothesis in simulation.hypotheses:
            numbers += [hypothesis.truth, hypothesis.null]
        try:
            with one_thread(), np.errstate(all="ignore"):
                for decision in trial()[simulation]:
                    numbers += _numbers_of(decision, simulation.cell.level)
                    extras += [decision.extras[name] for name in sorted(decision.extras)]
        except HarsimError:
            numbers.append(np.full(1, np.nan))  # The run itself will say what is wrong.
        return Probe(of_draws + of_model + condense(numbers), condense(extras))


@lru_cache(maxsize=_RUNS_THAT_A_WORKER_REMEMBERS)
def _in_this_worker(run: str) -> Probes:
    return Probes(run)


def forget_probes() -> None:
    """A worker does this if a plug-in has run without something that it needs."""
    _in_this_worker.cache_clear()


@one_thread()
@np.errstate(all="ignore")
def _of_model(simulation: Simulation) -> float:
    """What stands for a plug-in model's fits to the trial samples. It is 0 for a packaged one."""
    if not any(user_functions(simulation.model)):
        return 0.0
    try:
        sample = trial_sample(simulation.cell.draws)
        with ErrorLog("fail").listening():
            fit = simulation.model.fit(sample, simulation.shape, len(sample.y))
    except HarsimError:
        return condense([np.full(1, np.nan)])  # The run itself will say what is wrong.
    every_coefficient = np.eye(len(simulation.shape.names))
    # Sums of squares stand for the scores, since rounding error decides a score that is near zero.
    squares = np.square(fit.score_values()).sum(axis=-1)
    influence = fit.influence_values(every_coefficient)
    products = np.vecdot(influence, influence + np.roll(influence, 1, axis=-1) / 2)
    return condense([fit.coefficients, squares, products])


def _trial_decisions(nulls: list[Simulation]) -> _Decisions:
    """What a method with plug-ins decides in the trial samples, at the truth and at each null."""
    decisions: _Decisions = {simulation: [] for simulation in nulls}
    if not any(user_functions(nulls[0].method)):
        return decisions
    method = nulls[0].method.without_set_up()
    quick = {replace(each, method=method, on_error="fail"): each for each in nulls}
    sample = trial_sample(nulls[0].cell.draws)
    for _, observation in observe(list(quick), sample, len(sample.y), undrawn={}):
        decisions[quick[observation.simulation]] += [observation.at_truth, observation.decision]
    return decisions


def _numbers_of(decision: Decision, level: Level) -> list[Array]:
    numbers = [decision.ratio, decision.statistic, decision.critical_value, decision.pvalue()]
    numbers += [decision.estimate, decision.se, decision.variance, decision.bandwidth]
    if not level.one_sided:
        numbers += decision.interval()
    return numbers
