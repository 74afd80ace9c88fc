"""Compute a few replications of a simulation with plug-ins, to see what those do now.

A plug-in can change while its code looks the same, as when it reads a file. So all work with
plug-ins is stored with a probe, which is a weighted sum of the numbers of those replications.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from uuid import uuid4

import numpy as np

from harsim.catalogue.plugins.function import user_functions
from harsim.errors import HarsimError
from harsim.linalg import Array
from harsim.study.execution.replication import observe
from harsim.study.planning.cells import Simulation
from harsim.study.planning.probe import condense, probe_of_draws, trial_sample
from harsim.study.storage_key import StorageKey
from harsim.threads import one_thread

_RUNS_THAT_A_WORKER_REMEMBERS = 4


class Probes:
    """The probes of one run. Each process computes its own, once, when they are first needed."""

    def __init__(self, run: str = ""):
        self._run = run or uuid4().hex
        self._known: dict[StorageKey, float] = {}
        self._of_draws: dict[tuple[str, int], float] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return _in_this_worker, (self._run,)

    def of(self, simulation: Simulation) -> float | None:
        """It is None for a simulation without plug-ins."""
        if not simulation.plugins:
            return None
        if simulation.key not in self._known:
            self._known[simulation.key] = self._compute(simulation)
        return self._known[simulation.key]

    def assume(self, simulation: Simulation, probe: float) -> None:
        """Take another process's word for a probe that this one has not computed."""
        self._known.setdefault(simulation.key, probe)

    def _compute(self, simulation: Simulation) -> float:
        draws = simulation.cell.draws
        if (draws.identity, draws.seed) not in self._of_draws:
            self._of_draws[draws.identity, draws.seed] = probe_of_draws(draws) or 0.0
        numbers = []
        for hypothesis in simulation.hypotheses:
            numbers += [hypothesis.truth, hypothesis.null]
        if any(user_functions(simulation.method)):
            try:
                numbers += _numbers_of_method(simulation)
            except HarsimError:
                numbers.append(np.full(1, np.nan))  # The run itself will say what is wrong.
        return self._of_draws[draws.identity, draws.seed] + condense(numbers)


@lru_cache(maxsize=_RUNS_THAT_A_WORKER_REMEMBERS)
def _in_this_worker(run: str) -> Probes:
    return Probes(run)


def _numbers_of_method(simulation: Simulation) -> Iterator[Array]:
    """All that the method reports for the trial samples, at the true value and at the null."""
    quick = replace(simulation, method=simulation.method.without_set_up(), on_error="fail")
    with one_thread(), np.errstate(all="ignore"):
        sample = trial_sample(simulation.cell.draws)
        for _, observation in observe([quick], sample, len(sample.y), undrawn={}):
            for decision in (observation.at_truth, observation.decision):
                yield from (decision.ratio, decision.statistic, decision.critical_value)
                yield from (decision.estimate, decision.se, decision.variance, decision.bandwidth)
                yield decision.pvalue()
                yield from (decision.extras[name] for name in sorted(decision.extras))
                if not simulation.cell.level.one_sided:
                    yield from decision.interval()
