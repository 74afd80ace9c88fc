"""A simulation's sums over all its blocks, and the measures and errors that follow from them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import nan, sqrt
from typing import Any

import numpy as np

from harsim.linalg import Array
from harsim.study.planning.cells import Hypothesis, Simulation
from harsim.study.statistics.sums import EXTRA, Sums

# The sums of e, e^2, v and v^2, and then those of their products.
_POWERS = [(1, 0), (2, 0), (0, 1), (0, 2)]
_MOMENTS = [f"e{i + k}v{j + m}" for i, j in [(0, 0), *_POWERS] for k, m in _POWERS]


def binomial_error(rate: float, n: float) -> float:
    return sqrt(rate * (1 - rate) / n) if n else nan


@dataclass(frozen=True)
class Totals:
    """One hypothesis. `Sums` describes the members. A sum that some blocks lack is NaN."""

    sums: Mapping[str, float]
    histograms: Array | None
    curves: Array | None
    constants: Mapping[str, Any]
    #: Size-adjusted power from the rows, where the histograms were too coarse to give it.
    power_from_rows: tuple[float, float] | None = None

    @property
    def reps(self) -> int:
        return int(self.sums["reps"])

    def mean(self, name: str, count: str = "valid") -> float:
        return self.sums[name] / self.sums[count] if self.sums[count] else nan

    def mean_and_error(self, total: str, square: str, count: str) -> tuple[float, float]:
        mean = self.mean(total, count)
        variance = max(self.mean(square, count) - mean * mean, 0)
        return mean, sqrt(variance / max(self.sums[count], 1))

    def average(self, name: str) -> tuple[float, float]:
        """The mean and its error, from NAME_sum, NAME_square and NAME_count."""
        return self.mean_and_error(f"{name}_sum", f"{name}_square", f"{name}_count")

    def rate(self, name: str) -> tuple[float, float]:
        """The rate at which replications are `rejected` or `covered`, and its error."""
        return self.mean_and_error(name, f"{name}_square", "counted")

    def extras(self) -> list[str]:
        """The names of a plug-in test's own numbers."""
        counts = (name for name in self.sums if name.startswith(EXTRA) and name.endswith("_count"))
        return [name.removeprefix(EXTRA).removesuffix("_count") for name in counts]

    def reps_needed(self, target: float, is_conditional: bool) -> float:
        """For a rejection rate with that standard error. A count of 0 or n is not taken as sure."""
        n = self.sums["counted"]
        if not self.sums["valid"]:
            return 0  # more of the same would not help
        rate = (self.sums["rejected"] + 1) / (n + 2)
        variance = n * self.rate("rejected")[1] ** 2 if is_conditional else rate * (1 - rate)
        return variance / target**2 * self.reps / n

    @np.errstate(all="ignore")
    def accuracy(self, n_obs: int) -> dict[str, tuple[float, float]]:
        """Moments of the estimate and of its variance estimate, each with its error.

        Each is a smooth function of the means of e, e^2, v and v^2, where e is the estimate's error
        and v the estimate of N times its variance, so the errors come from the delta method.
        """
        n = self.sums["e0v0"]
        moments = np.array([self.sums[name] for name in _MOMENTS]).reshape(5, 4) / n
        means, covariance = moments[0], moments[1:] - np.outer(moments[0], moments[0])
        e, e2, v, v2 = means
        actual, d_actual = n_obs * (e2 - e * e), n_obs * np.array([-2 * e, 1, 0, 0])
        d_e, _, d_v, d_v2 = np.eye(4)
        measures = {
            "estimate_bias": (e, d_e),
            "estimate_variance": (actual / n_obs, d_actual / n_obs),
            "lrv_actual": (actual, d_actual),
            "lrv_actual_bias": (v - actual, d_v - d_actual),
            "lrv_variance": (v2 - v * v, d_v2 - 2 * v * d_v),
            "lrv_actual_mse": (
                v2 - 2 * v * actual + actual * actual,
                d_v2 - 2 * actual * d_v - 2 * (v - actual) * d_actual,
            ),
        }
        values, gradients = (np.array(part) for part in zip(*measures.values(), strict=True))
        # A test that gives no variance estimate leaves v unknown, but not the moments of e.
        variances = np.vecdot(gradients @ np.nan_to_num(covariance), gradients)
        errors = np.sqrt(np.maximum(variances, 0) / n) + 0 * values
        return dict(zip(measures, zip(values.tolist(), errors.tolist(), strict=True), strict=True))


def each_row(
    totals: Mapping[Simulation, Sequence[Totals]],
) -> Iterator[tuple[Simulation, Hypothesis, Totals]]:
    """What makes each row of the summary."""
    for simulation, of_simulation in totals.items():
        for hypothesis, total in zip(simulation.hypotheses, of_simulation, strict=True):
            yield simulation, hypothesis, total


class Adder:
    """Adds up `Sums` one block at a time, so that no bit depends on how blocks were grouped."""

    def __init__(self) -> None:
        self._sums: dict[str, Array] = {}
        self._histograms: Any = None
        self._curves: Any = None
        self._constants: dict[str, list[Any]] = {}

    def add(self, sums: Sums) -> None:
        """Segments must come in order."""
        zero, first = np.zeros(sums.blocks.shape[1]), not self._sums

        def absent(name: str) -> Array:
            return zero if first or name.startswith(EXTRA) else zero + nan

        before = np.array([self._sums.get(name, absent(name)) for name in sums.names]).T
        after = dict(zip(sums.names, _add_in_order(before, sums.blocks).T, strict=True))
        self._sums = {k: v + absent(k) for k, v in self._sums.items() if k not in after} | after
        if sums.histograms is not None:
            self._histograms = sums.histograms + (0 if first else self._histograms)
        if sums.curves is not None:
            start = np.zeros_like(sums.curves[0]) if first else self._curves
            self._curves = _add_in_order(start, sums.curves)
        self._constants |= sums.constants

    def totals(self) -> list[Totals]:
        """One for each hypothesis."""
        rows = np.array(list(self._sums.values())).T.tolist()
        return [
            Totals(
                defaultdict(lambda: nan, zip(self._sums, row, strict=True)),
                None if self._histograms is None else self._histograms[i],
                None if self._curves is None else self._curves[i],
                {name: values[i] for name, values in self._constants.items()},
            )
            for i, row in enumerate(rows)
        ]


def _add_in_order(start: Array, blocks: Array) -> Array:
    total: Array = np.concatenate([start[None], blocks]).cumsum(axis=0)[-1].copy()
    return total
