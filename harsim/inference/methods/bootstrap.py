"""The naive circular block bootstrap of Gonçalves and Vogelsang (2011), for any Wald statistic."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from harsim.errors import HarsimError, require
from harsim.inference.critical_values import Asymptotic, Normal, Reference
from harsim.inference.fit import Fit
from harsim.inference.protocol import MISSING, Decision, Level, Method, Problem
from harsim.inference.studentised import Estimate, Studentised, interval_around
from harsim.linalg import Array, safe_ceil
from harsim.reference.distributions import Distribution, Empirical
from harsim.sample import ModelShape, Sample

_MOST_DRAWS = 9999  # a block's statistics are held together, and then take 80 MB
_BATCH_VALUES = 400_000  # in the resamples that are fitted at once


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
        test = make(Normal(name="normal"))  # only its statistic is used
        return BootstrapTest(name=test.name, test=test, block=self.block, draws=self.draws)

    def footnote(self, T: int) -> str:
        block = self.block or default_block_length(T)
        return (
            f"P-values and intervals come from {self.draws:,} circular block bootstrap samples, "
            f"with blocks of {block} and a fixed seed."
        )


@dataclass(frozen=True, kw_only=True)
class BootstrapTest(Studentised):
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

    def block_length(self, T: int) -> int:
        return self.block or default_block_length(T)

    def estimate(self, fit: Fit, R: Array, alpha: float, null: Array) -> Estimate:
        return self.test.estimate(fit, R, alpha, null)

    def covariance(self, fit: Fit, alpha: float) -> Array | None:
        return self.test.covariance(fit, alpha)

    def distribution(self, problem: Problem, estimate: Estimate) -> Distribution:
        return problem.once(
            "resamples", lambda: Empirical("bootstrap", self._statistics(problem, estimate.value))
        )

    def decide(self, problem: Problem, null: Array) -> Decision:
        decision, level = super().decide(problem, null), problem.level
        if not level.one_sided:
            return decision
        # The resampled t statistics keep their signs, so one tail is not the mirror of the other.
        distribution = decision.distribution
        assert distribution is not None
        t = level.sign * (decision.estimate - null[0]) / decision.se
        critical = distribution.critical_value(level.alpha)
        interval = interval_around(decision.estimate, critical * decision.se, level)
        return replace(
            decision,
            ratio=np.exp(np.minimum(t - critical, 100)),
            critical_value=critical * np.abs(critical),
            pvalue=lambda: distribution.p_value(t),
            interval=lambda: (MISSING, MISSING) if self.imposes_null else interval,
        )

    def _statistics(self, problem: Problem, centres: Array) -> Array:
        """(n, draws): Wald / p in each resample, or for a one-sided test the signed t."""
        sample, level, T = problem.fit.sample, problem.level, problem.fit.T
        stream, length = sample.stream.child("bootstrap"), self.block_length(T)
        rng = stream.generator()
        series = [_wrapped(data, sample.units, length) for data in (sample.y[:, None], sample.X)]
        series += [] if sample.Z is None else [_wrapped(sample.Z, sample.units, length)]
        batch = max(_BATCH_VALUES // sum(data[0].size for data in series), 1)
        statistics = np.full(problem.n * self.draws, np.nan)
        for number, first in enumerate(range(0, problem.needed * self.draws, batch)):
            source = np.arange(first, min(first + batch, len(statistics))) // self.draws
            starts = rng.integers(T, size=(len(source), -(-T // length)))
            periods = (starts[..., None] + np.arange(length)).reshape(len(source), -1)[:, :T]
            y, X, *Z = (_resampled(data, source, periods) for data in series)
            resample = Sample(
                y[:, 0], X, Z[0] if Z else None, sample.constant, sample.units, stream.child(number)
            )
            found = self.test.estimate(Fit(resample), problem.R, level.alpha, centres[source])
            statistics[first : first + batch] = (
                level.sign * (found.value - centres[source])[:, 0] / found.standard_error
                if level.one_sided
                else found.statistic(centres[source])
            )
        return statistics.reshape(problem.n, self.draws)

    def check(self, shape: ModelShape, p: int, level: Level) -> None:
        self.test.check(shape, p, level)
        require(
            self.block_length(shape.T) < shape.T,
            f"reference.block={self.block} must be shorter than the sample, T = {shape.T}.",
        )
        require(
            shape.units == 1 or not self.test.needs_units,
            f"The bootstrap resamples periods, which leaves a panel's units as different as they "
            f"were, so it is invalid for {self.name}. Use reference=fixed_smoothing, or a kernel.",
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


def _wrapped(series: Array, units: int, length: int) -> Array:
    """(n, rows, units, T + length - 1): each unit's series with its start appended."""
    by_unit = series.reshape(*series.shape[:2], units, -1)
    return np.concatenate([by_unit, by_unit[..., : length - 1]], axis=-1)


def _resampled(wrapped: Array, source: NDArray[np.int64], periods: NDArray[np.int64]) -> Array:
    """The given periods of each source replication. A panel's units keep the same periods."""
    _, rows, units, width = wrapped.shape
    offsets = (source[:, None] * (rows * units) + np.arange(rows * units)) * width
    taken: Array = wrapped.take(offsets[..., None] + periods[:, None])
    return taken.reshape(len(source), rows, -1)
