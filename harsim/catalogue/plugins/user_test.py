"""A user's function from a sample to a p-value, as a `Method`."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from uuid import UUID, uuid4

import numpy as np

from harsim.catalogue import tree
from harsim.catalogue.plugins.function import RAISED, Arrays, UserFunction
from harsim.errors import HarsimWarning, require
from harsim.inference.hypothesis import Rows, as_rows
from harsim.inference.protocol import (
    NOT_REPORTED,
    Decision,
    Level,
    Method,
    Problem,
    one_sided_p_value,
    p_value_ratio,
)
from harsim.linalg import Array
from harsim.reference import white_noise
from harsim.reference.distributions import ChiSquared, Distribution, Empirical
from harsim.sample import ModelShape, RandomStream, Sample

#: What a test may name among its arguments.
ARGUMENTS = ("y", "X", "Z", "R", "null", "alpha", "alternative", "rng")

# These are the numbers that a test may return and that harsim understands. Any other is an extra.
_IN_COEFFICIENT_UNITS = ("estimate", "lower", "upper")
_OF_ONE_RESTRICTION = ("se", *_IN_COEFFICIENT_UNITS)
_STANDARD_NUMBERS = ("pvalue", "statistic", "critical_value", "bandwidth", *_OF_ONE_RESTRICTION)

# The stored replications have these columns already, so no extra may have such a name.
_RESERVED_NAMES = (
    "cell",
    "method",
    "hypothesis",
    "replication",
    "reject",
    "covered",
    "failed",
    "probability",
)
_LOOP_COST = 30
_WHITE_NOISE_DRAWS = 50_000
_TRIAL_DRAWS = 10


@dataclass(frozen=True, kw_only=True)
class UserTest(Method):
    """A plug-in test.

    Attributes:
        wants: The `ARGUMENTS` that the function names.
        simulated: Whether its critical values are simulated under white noise.
        skips_set_up: Whether any quick distribution may stand in for the simulated one.
        run: It tells one run's use of the function from another's, in any process.
    """

    function: UserFunction
    wants: tuple[str, ...]
    simulated: bool
    skips_set_up: bool = False
    run: UUID = field(default_factory=uuid4, compare=False, repr=False)

    def without_set_up(self) -> "UserTest":
        return replace(self, skips_set_up=True)

    @property
    def cost(self) -> int:
        return 1 if self.function.batched else _LOOP_COST

    @property
    def needs_residuals(self) -> bool:
        return False

    @property
    def sees_restrictions(self) -> bool:
        return "R" in self.wants

    @property
    def sees_regressors(self) -> bool:
        return "X" in self.wants or "Z" in self.wants

    def check(self, shape: ModelShape, p: int, level: Level) -> None:
        super().check(shape, p, level)
        require(
            shape.n_obs <= white_noise.LARGEST_T or not self.simulated,
            f"Critical values are simulated at the actual T, up to {white_noise.LARGEST_T:,}, and "
            f"here T = {shape.n_obs:,}. Let the test {self.name!r} return its own critical_value.",
        )

    def decide(self, problem: Problem, null: Array) -> Decision:
        # A function that takes no `alternative` is two-sided. Its one-sided test is then made from
        # the two-sided one at twice the level.
        level = problem.level
        from_two_sided = level.one_sided and "alternative" not in self.wants
        if from_two_sided:
            level = Level(level.two_sided_alpha)

        fit = self.regression(problem.fit)
        numbers = self.apply(fit.sample, problem.R, null, level, problem.needed)
        statistic = numbers.get("statistic", NOT_REPORTED)
        if self.simulated:
            distribution = self._distribution(problem, level)
            critical = distribution.critical_value(level.alpha)
            pvalue = distribution.p_value(statistic)
            ratio = _statistic_ratio(statistic, critical)
        else:
            critical = numbers.get("critical_value", NOT_REPORTED)
            pvalue = numbers.get("pvalue", NOT_REPORTED)
            ratio = self._own_ratio(numbers, level.alpha, problem)

        estimate = numbers.get("estimate", NOT_REPORTED)
        if from_two_sided:
            if "estimate" not in numbers and not np.isnan(ratio).all():
                raise self.function.error(
                    "must return its estimate, or take `alternative`, to give a one-sided test"
                )
            distance = estimate - null[0]
            ratio = ratio * np.heaviside(problem.level.sign * distance, 0)
            pvalue = one_sided_p_value(pvalue, distance, problem.level)

        se = numbers.get("se", NOT_REPORTED)
        interval = numbers.get("lower", NOT_REPORTED), numbers.get("upper", NOT_REPORTED)
        return Decision(
            ratio=ratio,
            statistic=statistic,
            critical_value=critical,
            pvalue=lambda: pvalue,
            interval=lambda: interval,
            estimate=estimate,
            se=se,
            variance=fit.n_obs * se**2,
            bandwidth=numbers.get("bandwidth", NOT_REPORTED),
            extras={name: numbers[name] for name in numbers if name not in _STANDARD_NUMBERS},
        )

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
            behaviour = _statistic_of_noise(self, shape, rows, level, noise, stream).tobytes()
        test = replace(self, function=replace(self.function, behaviour=behaviour))
        return _under_white_noise(test, shape, rows, level)

    def _own_ratio(self, numbers: Arrays, alpha: float, problem: Problem) -> Array:
        """`Decision.ratio`, from the p-value or the critical value that the function returned."""
        if "pvalue" in numbers:
            pvalue = numbers["pvalue"]
            if ((pvalue < 0) | (pvalue > 1 + 1e-9)).any():
                raise self.function.error(
                    "returned a p-value outside [0, 1]. A bare statistic needs "
                    'critical_values="simulated" in the decorator'
                )
            return p_value_ratio(pvalue, alpha)
        if "statistic" in numbers and "critical_value" in numbers:
            if problem.level.one_sided and "alpha" not in self.wants:
                raise self.function.error(
                    "returns a critical value but has no argument alpha, so it cannot give a "
                    "one-sided test at this level. It must take alpha, or return a pvalue"
                )
            return _statistic_ratio(numbers["statistic"], numbers["critical_value"])
        if all(np.isnan(values).all() for values in numbers.values()):
            return np.full(problem.n, np.nan)
        raise self.function.error("must return pvalue, or statistic and critical_value")

    def apply(self, sample: Sample, R: Array, null: Array, level: Level, needed: int) -> Arrays:
        """Each number that the function returns, as an array over the replications.

        A function that is called in a loop sees only the first `needed`, and the others are NaN.
        """
        # A function that takes no null tests zero, so the null is taken out of the data.
        null_removed = "null" not in self.wants and null.any()
        if null_removed:
            sample = replace(sample, y=sample.y - np.linalg.pinv(R) @ null @ sample.X)

        n = len(sample.y)
        if self.function.batched:
            needed = n
        returned = self.function.repeatably(partial(self._call, sample, R, null, level), needed)

        numbers = {}
        for name, values in returned.items():
            offset = null[0] if null_removed and name in _IN_COEFFICIENT_UNITS else 0.0
            numbers[name] = np.append(values, np.full(n - len(values), np.nan)) + offset
        return numbers

    def _call(self, sample: Sample, R: Array, null: Array, level: Level, n: int) -> Arrays:
        """What the function returns for the first n samples.

        Other methods share these arrays, so every call gets copies that it may change.
        """
        shared: dict[str, object] = dict(self.function.rng_argument(sample.stream))
        if "alpha" in self.wants:
            shared["alpha"] = level.alpha
        if "alternative" in self.wants:
            shared["alternative"] = level.alternative

        per_sample: dict[str, Array] = {}
        for name, data in (("y", sample.y), ("X", sample.X), ("Z", sample.Z)):
            if name not in self.wants:
                continue
            if data is None:
                shared[name] = None
            else:
                per_sample[name] = data[:n]
        restrictions = {}
        for name, array in (("R", R), ("null", null)):
            if name in self.wants:
                restrictions[name] = array

        def call(rows: slice) -> object:
            copies = {name: data[rows].copy() for name, data in per_sample.items()}
            copies |= {name: array.copy() for name, array in restrictions.items()}
            return self.function(**shared, **copies)

        if self.function.batched:
            results = self.function.at_once(call, n, sample.stream)
        else:
            batches = {name: data.copy() for name, data in per_sample.items()}
            for name, array in restrictions.items():
                batches[name] = np.repeat([array], n, axis=0)
            results = self.function.loop(shared, batches, n, sample.stream)
        return self._columns(results, (n,) if len(results) < n else (), len(R))

    def _columns(self, results: Sequence[object], shape: tuple[int, ...], p: int) -> Arrays:
        """What one call or many returned, by name. A number that a call left out is NaN.

        `shape` is that of each number in one call: (n,) for a batch, and () in a loop.
        """
        name_if_bare = "statistic" if self.simulated else "pvalue"
        if not shape and _are_floats(results):
            return {name_if_bare: np.array(results)}

        records: list[Mapping[object, object]] = []
        names: dict[object, object] = {}
        for result in results:
            record: Mapping[object, object] = {name_if_bare: result}
            if isinstance(result, Mapping):
                record = result
            elif result is RAISED or (isinstance(result, float) and np.isnan(result)):
                record = {}  # It says nothing of which numbers the other calls return.
            records.append(record)
            names.update(record)

        columns = {}
        for key in names or [name_if_bare]:
            name = self._checked_name(key)
            if p == 1 or name not in _OF_ONE_RESTRICTION:
                values = [record.get(name, np.nan) for record in records]
                columns[name] = self._column(name, values, shape)
        if self.simulated and "statistic" not in columns:
            raise self.function.error(
                'must return a statistic, as it has critical_values="simulated"'
            )
        return columns

    def _checked_name(self, name: object) -> str:
        reserved = (*_RESERVED_NAMES, *tree.defaults("cell"))
        if isinstance(name, str) and name.isidentifier() and name not in reserved:
            return name
        raise self.function.error(
            f"returned a number named {name!r}, which is taken or cannot name a column"
        )

    def _column(self, name: str, values: Sequence[object], shape: tuple[int, ...]) -> Array:
        """One number as an array over the replications, from its value in each call."""
        first = values[0]
        if name == "pvalue" and _is_boolean(first):
            raise self.function.error(
                "returned True or False. It must return a p-value, or a mapping with statistic "
                "and critical_value"
            )
        if shape and np.asarray(first).size == 1:  # One number stands for the whole batch.
            return np.full(shape, self.function.shaped(first, (), name))
        if _are_floats(values):
            return np.array(values)
        return np.ravel([self.function.shaped(value, shape, f"the {name}") for value in values])


def _are_floats(values: Sequence[object]) -> bool:
    """Only the distinct types are looked at, since there is a value for every replication."""
    return all(issubclass(kind, float) for kind in set(map(type, values)))


def _is_boolean(value: object) -> bool:
    return isinstance(value, bool) or getattr(value, "dtype", None) == np.bool_


def _statistic_ratio(statistic: Array, critical: Array) -> Array:
    """`Decision.ratio` for a test that rejects above a critical value, which may be negative."""
    is_positive = critical > 0
    scaled = np.maximum(statistic, 0) / np.where(is_positive, critical, 1)
    return np.minimum(np.where(is_positive, scaled, np.exp(statistic - critical)), 1e300)


def _statistic_of_noise(
    test: UserTest, shape: ModelShape, rows: Rows, level: Level, noise: Array, stream: RandomStream
) -> Array:
    """The statistic where y and the instruments are this noise, and X is part of Z."""
    R = np.array(rows)
    y, instruments = noise[:, 0], noise[:, 1:]
    if shape.constant:
        instruments[:, 0] = 1
    X = instruments[:, : len(shape.names)]
    Z = instruments if shape.instrumented else None
    sample = Sample(y, X, Z, shape.constant, shape.units, stream)
    return test.apply(sample, R, np.zeros(len(R)), level, len(y))["statistic"]


@lru_cache(maxsize=64)
def _under_white_noise(test: UserTest, shape: ModelShape, rows: Rows, level: Level) -> Empirical:
    statistic = partial(_statistic_of_noise, test, shape, rows, level)
    batch_shape = (shape.block_size, 1 + shape.n_instruments, shape.n_obs)
    drawn = white_noise.simulate(statistic, batch_shape, _WHITE_NOISE_DRAWS, stream_per_batch=True)
    if 0.45 < np.mean(drawn < 0) < 0.55 and not level.one_sided:
        warnings.warn(
            f"The test {test.name!r} returns a statistic that is negative half the time, and only "
            "large positive values reject. For a two-sided test, return its absolute value.",
            HarsimWarning,
            stacklevel=2,
        )
    return Empirical("simulated", drawn[None])
