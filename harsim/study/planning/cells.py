"""The pieces of a plan: what is drawn, what is asked of each draw, and by which method."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import scipy

from harsim.dgp.base import DGP
from harsim.inference.method import Method
from harsim.linalg import Array
from harsim.sample import Sample

Alternative = Literal["two_sided", "greater", "less"]

J_TEST = "J"

_BLOCK_SIZES = (1000, 500, 250, 200, 100, 50, 25, 20, 10, 5, 2, 1)
_BLOCK_PERIODS = 100_000  # replications x periods: about 1 MB a series, which suits the caches
_BLOCK_VALUES = 4_000_000

_NUMERICAL_CODE = (
    "linalg.py",
    "sample.py",
    "dgp/*.py",
    "lrv/*.py",
    "bandwidth/*.py",
    "reference/*.py",
    "inference/*.py",
    "catalogue/user_*.py",
    "study/cells.py",
    "study/hypotheses.py",
    "study/measure.py",
)


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


@cache
def code_fingerprint() -> str:
    """Changes with any source file that a stored number depends on, and with NumPy or SciPy."""
    root = Path(__file__).parents[2]
    files = [file for pattern in _NUMERICAL_CODE for file in sorted(root.glob(pattern))]
    return digest([file.read_text("utf-8") for file in files], np.__version__, scipy.__version__)


@dataclass(frozen=True)
class Draws:
    """A sequence of samples. `stream` is a digest of the DGP's name and parameters, and T."""

    dgp: DGP
    T: int
    seed: int
    stream: str

    @cached_property
    def sample_values(self) -> int:
        shape = self.dgp.shape(self.T)
        return self.T * shape.units * (shape.n_instruments + 1)

    @cached_property
    def block_size(self) -> int:
        periods = self.T * self.dgp.shape(self.T).units
        most = min(_BLOCK_PERIODS // periods, _BLOCK_VALUES // self.sample_values)
        return next(size for size in _BLOCK_SIZES if size <= max(most, 1))

    def block(self, number: int) -> Sample:
        """Always a whole block, so that a short run is the start of a longer one."""
        seeds = np.random.SeedSequence(self.seed, spawn_key=(int(self.stream, 16), number))
        return self.dgp.draw(np.random.Generator(np.random.SFC64(seeds)), self.block_size, self.T)


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """R theta = `null`, which is `truth` less the local alternative. R is None for the J test.

    `variance` is the limiting variance of sqrt(N) times a single restriction's estimate, or NaN.
    """

    name: str
    R: Array | None
    truth: Array
    null: Array
    variance: float


@dataclass(frozen=True)
class Cell:
    """One point of the grid. `keys` are its settings under their config names."""

    draws: Draws
    alpha: float
    delta: float
    alternative: Alternative
    keys: dict[str, Any] = field(compare=False)

    @property
    def two_sided_alpha(self) -> float:
        """The level of the two-sided test that has the same critical value."""
        return self.alpha if self.alternative == "two_sided" else 2 * self.alpha

    @cached_property
    def id(self) -> str:
        """The same in every study. The letter keeps Parquet readers from taking it for a number."""
        draws = self.draws
        data = getattr(draws.dgp, "digest", None)  # of a model fitted to a file
        parts = (draws.stream, data, draws.seed, self.alpha, self.delta, self.alternative)
        return "c" + digest(*parts)[:12]


@dataclass(frozen=True, eq=False)
class Unit:
    """One method in one cell: the thing that is stored, resumed and run to a precision."""

    cell: Cell
    method: Method
    hypotheses: tuple[Hypothesis, ...]
    label: str
    family: str
    method_keys: dict[str, Any]
    #: Its label, if the cell has the same method under another, so that each has its own files.
    twin: str | None = None

    @cached_property
    def key(self) -> str:
        """Changes whenever a stored number could. A plug-in's repr holds its fingerprint."""
        names = [hypothesis.name for hypothesis in self.hypotheses]
        cell = self.cell
        return digest(code_fingerprint(), cell.id, cell.draws.dgp, self.method, names, self.twin)


def by_draws(units: Iterable[Unit]) -> dict[Draws, list[Unit]]:
    """The units that see the same samples."""
    sharing: dict[Draws, list[Unit]] = {}
    for unit in units:
        sharing.setdefault(unit.cell.draws, []).append(unit)
    return sharing
