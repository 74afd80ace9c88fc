"""What a DGP hands to the tests: a batch of samples, and the shape of their model."""

import zlib
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from harsim.linalg import Array

INTERCEPT = "Intercept"

#: The fixed effects of a panel's regression.
Effects = Literal["unit", "time", "both"]

_BLOCK_SIZES = (1000, 500, 250, 200, 100, 50, 25, 20, 10, 5, 2, 1)
_BLOCK_PERIODS = 100_000  # replications x periods: about 1 MB a series, which suits the caches
_BLOCK_VALUES = 4_000_000


class RandomStream(NamedTuple):
    """A reproducible source of random numbers, from which independent ones can be derived."""

    seed: int = 0
    path: tuple[int, ...] = ()

    def child(self, name: int | str) -> "RandomStream":
        number = zlib.crc32(name.encode()) if isinstance(name, str) else name
        return RandomStream(self.seed, (*self.path, number))

    def generator(self) -> np.random.Generator:
        """A new generator at the start of the stream."""
        seeds = np.random.SeedSequence(self.seed, spawn_key=self.path)
        return np.random.Generator(np.random.SFC64(seeds))


DATA_STREAM = RandomStream()


@dataclass(frozen=True)
class Sample:
    """n replications of a regression. Real data is a batch of one.

    `y` is (n, T), `X` is (n, k, T) and `Z` is (n, m, T), or None for OLS. With `constant`, row 0 of
    `X` and `Z` is the constant. A panel lays its units end to end along the last axis, and
    `effects` are those that have been removed from it. A method that needs random numbers derives
    its own stream from `stream`.
    """

    y: Array
    X: Array
    Z: Array | None = None
    constant: bool = True
    units: int = 1
    stream: RandomStream = DATA_STREAM
    effects: Effects | None = None


@dataclass(frozen=True)
class ModelShape:
    """The dimensions of a model, which are enough to tell whether a method suits it.

    A model that is no linear regression has only estimates and scores, and `n_instruments` is the
    number of its scores.
    """

    T: int
    names: tuple[str, ...]
    n_instruments: int
    units: int = 1
    constant: bool = True
    instrumented: bool = False
    is_regression: bool = True
    effects: Effects | None = None

    @property
    def overidentification(self) -> int:
        """The number of overidentifying restrictions."""
        return self.n_instruments - len(self.names)

    @property
    def n_obs(self) -> int:
        return self.T * self.units

    @property
    def n_effects(self) -> int:
        """The number of dummies that the fixed effects stand for."""
        counts = {None: 0, "unit": self.units, "time": self.T, "both": self.units + self.T - 1}
        return counts[self.effects]

    @property
    def residual_df(self) -> int:
        return self.n_obs - len(self.names) - self.n_effects

    @property
    def n_values(self) -> int:
        """How many numbers one sample holds."""
        return self.n_obs * (self.n_instruments + 1)

    @property
    def block_size(self) -> int:
        """How many samples make one batch. A seed's draws depend on this, so it never changes."""
        most = min(_BLOCK_PERIODS // self.n_obs, _BLOCK_VALUES // self.n_values)
        return next(size for size in _BLOCK_SIZES if size <= max(most, 1))


def coefficient_names(n_regressors: int, constant: bool = True) -> tuple[str, ...]:
    """Intercept, x1, x2, ..."""
    return (INTERCEPT,) * constant + tuple(f"x{i + 1}" for i in range(n_regressors))
