"""Call a user's test on a batch, and gather what it returns as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from harsim.catalogue import tree
from harsim.catalogue.plugins.function import RAISED, Arrays, UserFunction
from harsim.inference.protocol import Level
from harsim.linalg import Array
from harsim.sample import Sample

#: What a test may name among its arguments.
ARGUMENTS = ("y", "X", "Z", "units", "R", "null", "alpha", "alternative", "rng")

# These are the numbers that a test may return and that harsim understands. Any other is an extra.
IN_COEFFICIENT_UNITS = ("estimate", "lower", "upper")
_OF_ONE_RESTRICTION = ("se", *IN_COEFFICIENT_UNITS)
STANDARD_NUMBERS = ("pvalue", "statistic", "critical_value", "bandwidth", *_OF_ONE_RESTRICTION)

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


@dataclass(frozen=True)
class Caller:
    """A test's function, and how to call it.

    Attributes:
        wants: The `ARGUMENTS` that the function names.
        returns_statistic: Whether it must return a statistic. A bare number is otherwise a p-value.
    """

    function: UserFunction
    wants: tuple[str, ...]
    returns_statistic: bool = False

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
            offset = null[0] if null_removed and name in IN_COEFFICIENT_UNITS else 0.0
            numbers[name] = np.append(values, np.full(n - len(values), np.nan)) + offset
        return numbers

    def _call(self, sample: Sample, R: Array, null: Array, level: Level, n: int) -> Arrays:
        """What the function returns for the first n samples.

        Other methods share these arrays, so every call gets copies that it may change.
        """
        shared: dict[str, object] = dict(self.function.rng_argument(sample.stream))
        if "units" in self.wants:
            shared["units"] = sample.units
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
        name_if_bare = "statistic" if self.returns_statistic else "pvalue"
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
        if self.returns_statistic and "statistic" not in columns:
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
