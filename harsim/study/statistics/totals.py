"""A unit's sums over all its pieces, and the rates and errors that follow from them."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import hypot, nan, sqrt
from pathlib import Path
from typing import Any

import numpy as np

from harsim.linalg import Array
from harsim.study.statistics.sums import SUMS
from harsim.study.storage.segments import read_footer


def binomial_error(rate: float, n: float) -> float:
    return sqrt(rate * (1 - rate) / n) if n else nan


@dataclass(frozen=True)
class Totals:
    """One hypothesis. `histograms` is (2, bins), at the truth and at the null, if they differ."""

    sums: dict[str, float]
    histograms: Array | None
    exact: float

    @property
    def reps(self) -> int:
        return int(self.sums["reps"])

    def mean(self, name: str, count: str = "valid") -> float:
        return self.sums[name] / self.sums[count] if self.sums[count] else nan

    def error(self, name: str) -> float:
        return binomial_error(self.mean(name), self.sums["valid"])

    def reps_needed(self, target: float) -> float:
        """For a rejection rate with that standard error. A rate of 0 or 1 is not taken as sure."""
        valid = self.sums["valid"]
        if not valid:
            return 0  # more of the same would not help
        rate = (self.sums["rejected"] + 1) / (valid + 2)
        return rate * (1 - rate) / target**2 * self.reps / valid

    def adjusted_power(self, alpha: float) -> tuple[float, float]:
        """The power once the critical values are scaled to give size alpha, and its error.

        The error adds the noise of that scale to the binomial one, as if they were independent.
        """
        n = self.sums["valid"]
        if self.histograms is None or not n:
            return (alpha, 0.0) if n else (nan, nan)
        size, power = np.pad(self.histograms[:, ::-1].cumsum(axis=1), ((0, 0), (1, 0))) / n
        if not size[1] < alpha < size[-2]:
            return nan, nan  # the quantile lies in an open-ended bin
        step = min(alpha, 1 - alpha) / 2
        low, adjusted, high = np.interp([alpha - step, alpha, alpha + step], size, power)
        slope = (high - low) / (2 * step)
        return adjusted, hypot(binomial_error(adjusted, n), slope * binomial_error(alpha, n))

    def lrv_accuracy(self, true: float) -> dict[str, float]:
        mean, square = self.mean("lrv_sum", "lrv_count"), self.mean("lrv_square", "lrv_count")
        variance = max(square - mean * mean, 0)
        return {
            "lrv_true": true,
            "lrv_mean": mean,
            "lrv_bias": mean - true,
            "lrv_rmse": hypot(sqrt(variance), mean - true),
            "lrv_mcse": sqrt(variance / max(self.sums["lrv_count"], 1)),
        }


def add_up(paths: Iterable[Path]) -> list[Totals]:
    """One entry for each hypothesis. Blocks are added in order, however the pieces were cut."""
    sums: Any = 0.0
    histograms: Any = None
    exact: list[float] = []
    for path in paths:
        footer = read_footer(path)
        for block in np.array(footer["sums"]):
            sums = sums + block
        if "histograms" in footer:
            histograms = np.add(0.0 if histograms is None else histograms, footer["histograms"])
        exact = footer.get("exact", exact)
    return [
        Totals(
            dict(zip(SUMS, row, strict=True)),
            None if histograms is None else histograms[i],
            exact[i],
        )
        for i, row in enumerate(sums.tolist())
    ]
