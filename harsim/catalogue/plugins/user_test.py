"""A user's function from a sample to a p-value, as a `Method`."""

import warnings
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from harsim.catalogue import tree
from harsim.catalogue.plugins.function import Arrays, UserFunction
from harsim.errors import HarsimWarning, require
from harsim.inference.protocol import (
    MISSING,
    Decision,
    Level,
    Method,
    Problem,
    one_sided_p_value,
    p_value_ratio,
)
from harsim.linalg import Array
from harsim.reference.distributions import Empirical
from harsim.sample import ModelShape, RandomStream, Sample
from harsim.threads import one_thread

#: What a test may name among its arguments.
ARGUMENTS = ("y", "X", "Z", "R", "null", "alpha", "alternative", "rng")

_OF_ONE_RESTRICTION = ("estimate", "se", "lower", "upper")
_KNOWN = ("pvalue", "statistic", "critical_value", "bandwidth", *_OF_ONE_RESTRICTION)
_TAKEN = (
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
_NULL_DRAWS = 50_000
_LARGEST_SIMULATED_T = 5000


@dataclass(frozen=True, kw_only=True)
class UserTest(Method):
    """`wants` are the `ARGUMENTS` that the function names."""

    function: UserFunction
    wants: tuple[str, ...]
    simulated: bool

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
            shape.n_obs <= _LARGEST_SIMULATED_T or not self.simulated,
            f"Critical values are simulated at the actual T, up to {_LARGEST_SIMULATED_T:,}, and "
            f"here T = {shape.n_obs:,}. Let the test {self.name!r} return its own critical_value.",
        )

    def decide(self, problem: Problem, null: Array) -> Decision:
        sample, level, R = problem.fit.sample, problem.level, problem.R
        symmetric = level.one_sided and "alternative" not in self.wants
        asked = Level(level.two_sided_alpha) if symmetric else level
        found = dict(self.apply(sample, R, null, asked, problem.needed))
        statistic, critical = (found.get(key, MISSING) for key in ("statistic", "critical_value"))
        pvalue = found.get("pvalue", MISSING)
        if self.simulated:
            rows = tuple(map(tuple, R.tolist()))
            distribution = _under_white_noise(self, problem.fit.shape, rows, asked)
            critical, pvalue = (
                distribution.critical_value(asked.alpha),
                distribution.p_value(statistic),
            )
        if "pvalue" in found and not self.simulated:
            if ((pvalue < 0) | (pvalue > 1 + 1e-9)).any():
                raise self.function.error(
                    "returned a p-value outside [0, 1]. A bare statistic needs "
                    'critical_values="simulated" in the decorator'
                )
            ratio = p_value_ratio(pvalue, asked.alpha)
        elif self.simulated or {"statistic", "critical_value"} <= found.keys():
            if level.one_sided and not self.simulated and "alpha" not in self.wants:
                raise self.function.error(
                    "returns a critical value but has no argument alpha, so it cannot give a "
                    "one-sided test at this level. It must take alpha, or return a pvalue"
                )
            ratio = _statistic_ratio(statistic, critical)
        elif all(np.isnan(values).all() for values in found.values()):
            ratio = np.full(problem.n, np.nan)
        else:
            raise self.function.error("must return pvalue, or statistic and critical_value")

        estimate, se, lower, upper = (found.get(key, MISSING) for key in _OF_ONE_RESTRICTION)
        if symmetric:
            if "estimate" not in found:
                raise self.function.error(
                    "must return its estimate, or take `alternative`, to give a one-sided test"
                )
            ratio = ratio * np.heaviside(level.sign * (estimate - null[0]), 0)
            pvalue = one_sided_p_value(pvalue, estimate - null[0], level)
        return Decision(
            ratio=ratio,
            statistic=statistic,
            critical_value=critical,
            pvalue=lambda: pvalue,
            interval=lambda: (lower, upper),
            estimate=estimate,
            se=se,
            variance=problem.fit.n_obs * se**2,
            bandwidth=found.get("bandwidth", MISSING),
            extras={key: values for key, values in found.items() if key not in _KNOWN},
        )

    def apply(self, sample: Sample, R: Array, null: Array, level: Level, needed: int) -> Arrays:
        """Each number that the function returns, as an array over the replications."""
        shifted = "null" not in self.wants and null.any()
        if shifted:
            # A function that takes no null tests zero, so the null is taken out of the data.
            sample = replace(sample, y=sample.y - np.linalg.pinv(R) @ null @ sample.X)
        shared = {"R": R, "null": null, "alpha": level.alpha, "alternative": level.alternative}
        data = {"y": sample.y, "X": sample.X, "Z": sample.Z}

        def run(n: int) -> Arrays:
            # Other methods share these arrays, so the function gets copies that it may change.
            given = {k: copy(v) for k, v in (shared | {"Z": None}).items() if k in self.wants}
            given |= self.function.rng_argument(sample.stream)
            batches = {
                k: v[:n].copy() for k, v in data.items() if k in self.wants and v is not None
            }
            if self.function.batched:
                return self._columns([self.function(**given | batches)], (n,), len(R))
            batches |= {k: np.repeat([given[k]], n, axis=0) for k in ("R", "null") if k in given}
            return self._columns(self.function.loop(given, batches, n), (), len(R))

        n = len(sample.y)
        found = self.function.repeatably(run, n if self.function.batched else needed)
        return {
            key: np.append(values, np.full(n - len(values), np.nan))
            + (null[0] if shifted and key in ("estimate", "lower", "upper") else 0)
            for key, values in found.items()
        }

    def _columns(self, results: list[Any], shape: tuple[int, ...], p: int) -> Arrays:
        """What one call or many returned, by name. A number that a call left out is NaN."""
        bare = "statistic" if self.simulated else "pvalue"
        if not shape and all(issubclass(kind, float) for kind in set(map(type, results))):
            return {bare: np.array(results)}
        records = [r if isinstance(r, Mapping) else {bare: r} for r in results]
        columns = {}
        for key in dict.fromkeys(key for record in records for key in record):
            if not (isinstance(key, str) and key.isidentifier()) or key in (
                *_TAKEN,
                *tree.defaults("cell"),
            ):
                raise self.function.error(
                    f"returned a number named {key!r}, which is taken or cannot name a column"
                )
            if p > 1 and key in _OF_ONE_RESTRICTION:
                continue
            values = [record.get(key, np.nan) for record in records]
            if key == "pvalue" and (
                isinstance(values[0], bool) or getattr(values[0], "dtype", None) == np.bool_
            ):
                raise self.function.error(
                    "returned True or False. It must return a p-value, or a mapping with statistic "
                    "and critical_value"
                )
            if shape and np.size(values[0]) == 1:  # one number for the whole batch
                values = [np.full(shape, self.function.shaped(values[0], (), key))]
            if not all(isinstance(value, float) for value in values):
                values = [self.function.shaped(value, shape, f"the {key}") for value in values]
            columns[key] = np.ravel(values)
        if self.simulated and bare not in columns:
            raise self.function.error(
                'must return a statistic, as it has critical_values="simulated"'
            )
        return columns


def _statistic_ratio(statistic: Array, critical: Array) -> Array:
    """`Decision.ratio` for a test that rejects above a critical value, which may be negative."""
    scaled = np.maximum(statistic, 0) / np.where(critical > 0, critical, 1)
    return np.minimum(np.where(critical > 0, scaled, np.exp(statistic - critical)), 1e300)


@lru_cache(maxsize=64)
@one_thread()
def _under_white_noise(
    test: UserTest, shape: ModelShape, R: tuple[tuple[float, ...], ...], level: Level
) -> Empirical:
    """The statistic where y and the instruments are independent N(0, 1), and X is part of Z."""
    n, k, statistics = shape.block_size, len(shape.names), []
    for block in range(-(-_NULL_DRAWS // n)):
        stream = RandomStream().child("white noise").child(block)
        normals = stream.generator().standard_normal((n, 1 + shape.n_instruments, shape.n_obs))
        y, Z = normals[:, 0], normals[:, 1:]
        Z[:, : int(shape.constant)] = 1
        sample = Sample(
            y, Z[:, :k], Z if shape.instrumented else None, shape.constant, shape.units, stream
        )
        statistics.append(test.apply(sample, np.array(R), np.zeros(len(R)), level, n)["statistic"])
    drawn = np.concatenate(statistics)
    if 0.45 < np.mean(drawn < 0) < 0.55 and not level.one_sided:
        warnings.warn(
            f"The test {test.name!r} returns a statistic that is negative half the time, and only "
            "large positive values reject. For a two-sided test, return its absolute value.",
            HarsimWarning,
            stacklevel=2,
        )
    return Empirical("simulated", drawn[None])
