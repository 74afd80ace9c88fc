"""The naive circular block bootstrap of Gonçalves and Vogelsang (2011), for any Wald statistic."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, sqrt

import numpy as np
from numpy.typing import NDArray

from harsim.errors import HarsimError, require
from harsim.inference.critical_values import Asymptotic, Normal, Reference
from harsim.inference.fit import Fit
from harsim.inference.model import FittedModel
from harsim.inference.models.fixed_effects import remove_effects
from harsim.inference.protocol import Decision, Level, Method, Problem, no_interval
from harsim.inference.studentised import Estimate, Studentised, interval_around
from harsim.linalg import Array, safe_ceil
from harsim.reference.distributions import Distribution, Empirical
from harsim.sample import ModelShape, RandomStream, Sample

_MOST_DRAWS = 9999  # A block's statistics are held together, and then take 80 MB.
_BATCH_VALUES = 400_000  # The resamples that are fitted at once hold about this many numbers.


def default_block_length(T: int) -> int:
    return int(safe_ceil(T ** (1 / 3)))


@dataclass(frozen=True, kw_only=True)
class Bootstrap(Reference):
    """The block bootstrap: the same statistic in resamples, centred at the sample's estimate."""

    block: int | None
    draws: int

    title = "bootstrap"

    def __post_init__(self) -> None:
        require(
            self.block is None or self.block >= 1, "reference.block must be 1 or more, or null."
        )
        require(
            1 <= self.draws <= _MOST_DRAWS,
            f"reference.draws={self.draws} must be from 1 to {_MOST_DRAWS:,}.",
        )

    def calibrate(self, make: Callable[[Asymptotic], Studentised]) -> Method:
        test = make(Normal(name="normal"))  # Only its statistic is used.
        return BootstrapTest(name=test.name, test=test, block=self.block, draws=self.draws)

    def footnote(self, T: int) -> str:
        block = self.block or default_block_length(T)
        return (
            f"P-values and intervals come from {self.draws:,} circular block bootstrap samples, "
            f"with blocks of {block} and a fixed seed."
        )


@dataclass(frozen=True, kw_only=True)
class BootstrapTest(Studentised):
    """The statistic of `test`, compared with its values in resamples."""

    test: Studentised
    block: int | None
    draws: int

    @property
    def smoothing(self) -> str | None:
        return self.test.smoothing

    @property
    def uses_first_step(self) -> bool:
        return self.test.uses_first_step

    @property
    def imposes_null(self) -> bool:
        return self.test.imposes_null

    @property
    def cost(self) -> int:
        return self.draws + 1

    @property
    def need_for_regression(self) -> str:
        return "reference=bootstrap estimates the model again in each resample"

    def block_length(self, T: int) -> int:
        return self.block or default_block_length(T)

    def estimate(self, fit: FittedModel, R: Array, alpha: float, null: Array) -> Estimate:
        return self.test.estimate(fit, R, alpha, null)

    def covariance(self, fit: FittedModel, alpha: float) -> Array | None:
        return self.test.covariance(fit, alpha)

    def distribution(self, problem: Problem, estimate: Estimate) -> Distribution:
        return self._resampled(problem, estimate.value)

    def _resampled(self, problem: Problem, estimates: Array) -> Empirical:
        def resample() -> Empirical:
            return Empirical("bootstrap", self._statistics(problem, estimates))

        return problem.once("resamples", resample)

    def decide(self, problem: Problem, null: Array) -> Decision:
        decision = super().decide(problem, null)
        level = problem.level
        if not level.one_sided:
            return decision
        # The resampled t statistics keep their signs, so one tail is not the mirror of the other.
        of_t = self._resampled(problem, decision.estimate[:, None])
        distribution = of_t.times(sqrt(self.critical_factor))
        t = level.sign * (decision.estimate - null[0]) / decision.se
        critical = distribution.critical_value(level.alpha)
        interval = partial(interval_around, decision.estimate, critical * decision.se, level)
        return replace(
            decision,
            ratio=np.exp(np.minimum(t - critical, 100)),
            over_critical=(np.maximum(t, 0) / np.where(critical > 0, critical, np.nan)) ** 2,
            critical_value=critical * np.abs(critical),
            pvalue=partial(distribution.p_value, t),
            interval=no_interval if self.imposes_null else interval,
            distribution=distribution,
        )

    def _statistics(self, problem: Problem, estimates: Array) -> Array:
        """(n, draws): Wald / p in each resample, or for a one-sided test the signed t."""
        fit = self.regression(problem.fit)
        level = problem.level
        stream = fit.stream.child("bootstrap")
        rng = stream.generator()
        blocks = _CircularBlocks(fit, self.block_length(fit.T))
        batch_size = max(_BATCH_VALUES // blocks.values_per_sample, 1)
        statistics = np.full(problem.n * self.draws, np.nan)
        for number, first in enumerate(range(0, problem.needed * self.draws, batch_size)):
            stop = min(first + batch_size, len(statistics))
            sources = np.arange(first, stop) // self.draws
            resamples = blocks.draw(rng, sources, stream.child(number))
            centres = estimates[sources]
            resampled = self.test.estimate(Fit(resamples), problem.R, level.alpha, centres)
            if level.one_sided:
                distance = (resampled.value - centres)[:, 0]
                statistics[first:stop] = level.sign * distance / resampled.standard_error
            else:
                statistics[first:stop] = resampled.statistic(centres)
        return statistics.reshape(problem.n, self.draws)

    def check(self, shape: ModelShape, p: int, level: Level) -> None:
        super().check(shape, p, level)
        self.test.check(shape, p, level)
        require(
            self.block_length(shape.T) < shape.T,
            f"reference.block={self.block} must be shorter than the sample, T = {shape.T}.",
        )
        require(
            shape.units == 1 or not self.test.needs_units,
            "The bootstrap resamples periods, which leaves a panel's units as different as they "
            "were, so it is invalid for an estimator that looks at each unit. Use "
            "reference=fixed_smoothing, or a kernel with estimator.panel=summed.",
        )
        least = int(safe_ceil(1 / level.alpha)) - 1
        require(
            self.draws >= least,
            f"With {self.draws} resamples, no p-value is as small as {level.alpha:g}. "
            f"Set reference.draws to {least} or more.",
        )

    def check_j_test(self, shape: ModelShape, alpha: float) -> None:
        raise HarsimError(
            "The bootstrap gives no J test, since the moment conditions do not hold in the "
            "population that it resamples. Use another reference for J."
        )


class _CircularBlocks:
    """Resamples a batch in blocks of consecutive periods, which wrap round at the end."""

    def __init__(self, fit: Fit, length: int):
        sample = fit.sample
        self._shape = fit.shape
        self._length = length
        self._y = self._wrapped(sample.y[:, None])
        self._X = self._wrapped(sample.X)
        self.values_per_sample = self._y[0].size + self._X[0].size
        self._Z = None
        if sample.Z is not None:
            self._Z = self._wrapped(sample.Z)
            self.values_per_sample += self._Z[0].size

    def _wrapped(self, series: Array) -> Array:
        """(n, rows, units, T + length - 1): each unit's series with its start appended."""
        by_unit = series.reshape(*series.shape[:2], self._shape.units, -1)
        return np.concatenate([by_unit, by_unit[..., : self._length - 1]], axis=-1)

    def draw(
        self, rng: np.random.Generator, sources: NDArray[np.int64], stream: RandomStream
    ) -> Sample:
        """One resample of each replication that `sources` lists."""
        shape, n = self._shape, len(sources)
        starts = rng.integers(shape.T, size=(n, ceil(shape.T / self._length)))
        periods = (starts[..., None] + np.arange(self._length)).reshape(n, -1)[:, : shape.T]
        y = _resampled(self._y, sources, periods)[:, 0]
        X = _resampled(self._X, sources, periods)
        Z = None if self._Z is None else _resampled(self._Z, sources, periods)
        return remove_effects(Sample(y, X, Z, shape.constant, shape.units, stream), shape.effects)


def _resampled(wrapped: Array, sources: NDArray[np.int64], periods: NDArray[np.int64]) -> Array:
    """The given periods of each source replication. A panel's units keep the same periods."""
    _, rows, units, width = wrapped.shape
    offsets = (sources[:, None] * (rows * units) + np.arange(rows * units)) * width
    taken: Array = wrapped.take(offsets[..., None] + periods[:, None])
    return taken.reshape(len(sources), rows, -1)
