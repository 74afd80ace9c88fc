"""A user's test that returns a statistic, whose critical values come from white noise."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from uuid import UUID, uuid4

import numpy as np

from harsim.catalogue.plugins.function import Arrays
from harsim.catalogue.plugins.user_test.calling import Caller
from harsim.catalogue.plugins.user_test.method import (
    UserTest,
    as_decision,
    statistic_ratio,
    without,
)
from harsim.errors import HarsimWarning, require
from harsim.inference.hypothesis import Rows, as_rows
from harsim.inference.models.fixed_effects import remove_effects
from harsim.inference.protocol import Decision, Level, Problem
from harsim.linalg import Array
from harsim.reference import white_noise
from harsim.reference.distributions import ChiSquared, Distribution, Empirical
from harsim.sample import ModelShape, RandomStream, Sample

_WHITE_NOISE_DRAWS = 50_000
_TRIAL_DRAWS = 10


@dataclass(frozen=True, kw_only=True)
class SimulatedTest(UserTest):
    """A plug-in test with critical_values="simulated".

    Attributes:
        skips_set_up: Whether any quick distribution may stand in for the simulated one.
        run: It tells one run's use of the function from another's, in any process.
    """

    skips_set_up: bool = False
    run: UUID = field(default_factory=uuid4, compare=False, repr=False)

    def without_set_up(self) -> "SimulatedTest":
        return replace(self, skips_set_up=True)

    def check(self, shape: ModelShape, p: int, level: Level) -> None:
        super().check(shape, p, level)
        require(
            shape.n_obs <= white_noise.LARGEST_T,
            f"Critical values are simulated at the actual sample size, up to "
            f"{white_noise.LARGEST_T:,}, and here it is {shape.n_obs:,}. Let the test "
            f"{self.name!r} return its own critical_value.",
        )

    def own_decision(self, problem: Problem, numbers: Arrays) -> Decision:
        level = self.own_level(problem.level)
        distribution = self._distribution(problem, level).times(self.critical_factor)
        if self.critical_factor != 1:
            numbers = without(numbers, "lower", "upper")  # These know nothing of the factor.
        statistic = numbers["statistic"]
        critical = distribution.critical_value(level.alpha)
        judged = {**numbers, "critical_value": critical, "pvalue": distribution.p_value(statistic)}
        return as_decision(judged, statistic_ratio(statistic, critical), problem.fit.n_obs)

    def _distribution(self, problem: Problem, level: Level) -> Distribution:
        """A study simulates it afresh, since a few samples would not show a change in its tail.

        Calls on data share it while the code, and the statistic in a few samples, stay the same.
        """
        if self.skips_set_up:
            return ChiSquared(1)
        shape = problem.fit.shape
        rows = as_rows(problem.R)
        behaviour: Hashable = self.run
        if problem.dgp is None:
            stream = RandomStream().child("trial")
            noise_shape = (_TRIAL_DRAWS, 1 + shape.n_instruments, shape.n_obs)
            noise = stream.generator().standard_normal(noise_shape)
            trial = _statistic_of_noise(self.caller, shape, rows, level, noise, stream)
            behaviour = trial.tobytes()
        function = replace(self.caller.function, behaviour=behaviour)
        return _under_white_noise(replace(self.caller, function=function), shape, rows, level)


def _statistic_of_noise(
    caller: Caller, shape: ModelShape, rows: Rows, level: Level, noise: Array, stream: RandomStream
) -> Array:
    """The statistic where y and the instruments are this noise, and X is part of Z."""
    R = np.array(rows)
    y, instruments = noise[:, 0], noise[:, 1:]
    if shape.constant:
        instruments[:, 0] = 1
    X = instruments[:, : len(shape.names)]
    Z = instruments if shape.instrumented else None
    sample = remove_effects(Sample(y, X, Z, shape.constant, shape.units, stream), shape.effects)
    return caller.apply(sample, R, np.zeros(len(R)), level, len(y))["statistic"]


@lru_cache(maxsize=64)
def _under_white_noise(caller: Caller, shape: ModelShape, rows: Rows, level: Level) -> Empirical:
    statistic = partial(_statistic_of_noise, caller, shape, rows, level)
    batch_shape = (shape.block_size, 1 + shape.n_instruments, shape.n_obs)
    drawn = white_noise.simulate(statistic, batch_shape, _WHITE_NOISE_DRAWS, stream_per_batch=True)
    if 0.45 < np.mean(drawn < 0) < 0.55 and not level.one_sided:
        warnings.warn(
            f"The {caller.function.title} returns a statistic that is negative half the time, and "
            "only large positive values reject. For a two-sided test, return its absolute value.",
            HarsimWarning,
            stacklevel=2,
        )
    return Empirical("simulated", drawn[None])
