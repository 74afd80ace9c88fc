"""The parts of a plan: what is drawn, what is asked of each draw, and by which method."""

import hashlib
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from harsim.catalogue.component import Choice, parameters_of
from harsim.catalogue.elements import without_elements
from harsim.catalogue.methods import OnFailure
from harsim.catalogue.plugins.exceptions import OnError
from harsim.catalogue.plugins.function import UserFunction, user_functions
from harsim.catalogue.values import Setting, Settings
from harsim.catalogue.versions import beyond_baseline, raised_versions
from harsim.dgp.base import DGP
from harsim.inference.models.base import Model
from harsim.inference.protocol import Level, Method
from harsim.linalg import Array
from harsim.sample import ModelShape, RandomStream, Sample
from harsim.settings.simulations import CellSettings, DeltaUnit
from harsim.study.storage_key import StorageKey

J_TEST = "J"


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _code_of(plugins: Iterable[UserFunction]) -> list[tuple[str, bool]]:
    return [(function.fingerprint, function.batched) for function in plugins]


def _changed_parameters(dgp: Choice) -> dict[str, Setting]:
    """The parameters that are not at their baseline. A plug-in's baseline is its own defaults.

    The others are left out of the stream, so a release can add a parameter or change a default
    without changing any draws.
    """
    if not dgp.component.is_plugin:
        return parameters_of("dgp", beyond_baseline(without_elements(dgp.keys)))
    changed = {}
    for key, value in dgp.parameters.items():
        default = dgp.component.defaults[key]
        if value != (tuple(default) if isinstance(default, list) else default):
            changed[key] = value
    return changed


@dataclass(frozen=True)
class Draws:
    """A sequence of samples.

    Attributes:
        stream: A digest of the DGP's name and parameters, and T. It and the seed fix the shocks.
        file: A plug-in's parameter `file`, if that was changed. It is no part of the stream.
        common_stream: If this is given, it fixes the shocks in place of `stream`. It leaves out the
            DGP's parameters, so that all their values get the same shocks.
    """

    dgp: DGP
    T: int
    seed: int
    stream: str
    file: tuple[Setting, ...] = ()
    common_stream: str = ""

    @classmethod
    def of(cls, dgp: Choice, T: int, seed: int) -> Self:
        """A data file's path never changes the shocks, so that the file can be moved.

        A packaged DGP is known by the data that it has read. Of a plug-in, only the path is known.
        """
        changed = _changed_parameters(dgp)
        file = (changed.pop("file"),) if "file" in changed else ()
        stream = digest(dgp.name, sorted(changed.items()), T)
        return cls(dgp.instance, T, seed, stream, file if dgp.component.is_plugin else ())

    def in_common(self, purpose: str) -> Self:
        """The same design, on the shocks that this DGP has for that purpose at this T and seed."""
        common_stream = digest(purpose, self.dgp.name, self.T)
        return replace(self, dgp=replace(self.dgp, smooth=True), common_stream=common_stream)

    @cached_property
    def shocks(self) -> tuple[int, str]:
        """It is the same for draws that start from the same random numbers.

        Designs that would deal those numbers out differently get independent ones. Otherwise a
        replication of one would depend on different replications of the other.
        """
        if not self.common_stream:
            return self.seed, self.stream
        layout = list(map(int, self.dgp.shock_layout(self.T)))
        return self.seed, digest(self.common_stream, layout, self.block_size)

    @cached_property
    def shape(self) -> ModelShape:
        return self.dgp.shape(self.T)

    @cached_property
    def block_size(self) -> int:
        return self.shape.block_size

    @cached_property
    def identity(self) -> str:
        """It changes with the DGP's parameters, with its data, and with a plug-in's code."""
        return digest(
            self.stream, self.dgp.data_digest, _code_of(user_functions(self.dgp)), *self.file
        )

    def stream_of(self, block: int) -> RandomStream:
        seed, stream = self.shocks
        return RandomStream(seed, (int(stream, 16), block))

    def block(self, number: int, rng: np.random.Generator | None = None) -> Sample:
        """A block is always drawn whole, so that a short run is the start of a longer one.

        A generator that is given must be at the start of the block's stream.
        """
        stream = self.stream_of(number)
        sample = self.dgp.draw(rng or stream.generator(), self.block_size, self.T)
        return replace(sample, stream=stream)


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """R theta = `null`, which is `truth` less the local alternative. R is None for the J test.

    `variance` is the limiting variance of sqrt(N) times a single restriction's estimate, or NaN.
    `unit` says in words what the cell's `delta` counts.
    """

    name: str
    R: Array | None
    truth: Array
    null: Array
    variance: float
    unit: str


@dataclass(frozen=True)
class Cell:
    """One point of the grid. `keys` are its settings under their config names."""

    draws: Draws
    level: Level
    delta: float = 0.0
    delta_unit: DeltaUnit = "default"
    keys: Settings = field(default_factory=dict, compare=False)

    @classmethod
    def of(cls, settings: CellSettings) -> Self:
        draws = Draws.of(settings.dgp, settings.T, settings.seed)
        if settings.common_draws:
            draws = draws.in_common("study")
        return cls(draws, settings.level, settings.delta, settings.delta_unit, settings.keys)

    @cached_property
    def id(self) -> str:
        """It is the same in every study. The letter keeps readers from taking it for a number."""
        draws, level = self.draws, self.level
        data = draws.dgp.data_digest
        parts = (draws.stream, data, draws.seed, level.alpha, self.delta, level.alternative)
        unit = beyond_baseline({"delta_unit": self.delta_unit})
        common = [draws.common_stream] if draws.common_stream else []
        return "c" + digest(*parts, *unit.items(), *draws.file, *common)[:12]


@dataclass(frozen=True, eq=False)
class Simulation:
    """One method in one cell. This is what is stored, resumed and run to a precision."""

    cell: Cell
    model: Model
    #: The dimensions of the model's fit, which need not be those of the cell's samples.
    shape: ModelShape
    method: Method
    hypotheses: tuple[Hypothesis, ...]
    label: str
    family: str = ""
    #: The method's settings under their config names, for its key and for the summary.
    method_keys: Settings = field(default_factory=dict)
    on_failure: OnFailure = "drop"
    #: What becomes of a replication in which a plug-in raises. It changes no other replication.
    on_error: OnError = "stop"
    #: Whether its single restrictions use conditional Monte Carlo.
    conditional: bool = False
    #: Whether the cell has the same method under another label. Each is then stored on its own.
    repeated: bool = False

    @property
    def keys(self) -> dict[str, Setting]:
        """All its config keys, with their values."""
        return {**self.cell.keys, **self.method_keys}

    @cached_property
    def plugins(self) -> list[UserFunction]:
        return list(user_functions(self.cell.draws.dgp, self.method, self.model))

    @cached_property
    def key(self) -> StorageKey:
        """What its stored work is found by. No name of a class or a file goes into it."""
        settings = sorted(beyond_baseline(without_elements(self.method_keys)).items())
        return StorageKey(
            digest(self.cell.id, settings, self.conditional, self.repeated and self.label),
            digest([hypothesis.name for hypothesis in self.hypotheses])[:12],
            digest(_code_of(self.plugins))[:12],
            digest(sorted(raised_versions(self.keys).items()))[:12],
        )

    @cached_property
    def work(self) -> int:
        """A rough measure of the time that one replication takes, but for a slow model's fit."""
        of_method = user_functions(self.cell.draws.dgp, self.method) if self.plugins else ()
        looped = any(not function.batched for function in of_method)
        n_values = max(self.cell.draws.shape.n_values, self.shape.n_values)
        return n_values * max(self.method.cost, 30 if looped else 1)

    @property
    def needs_checks(self) -> bool:
        """Whether a user's code makes the fit, which may be perfect or miss the true values."""
        return self.cell.draws.dgp.needs_checks or self.model.needs_checks

    @property
    def without_nulls(self) -> Hashable:
        """It is the same for simulations whose tests differ only in their nulls."""
        names = tuple(hypothesis.name for hypothesis in self.hypotheses)
        return self.cell.draws, self.cell.level, self.model, self.method, names

    @cached_property
    def has_one_estimate(self) -> bool:
        """Whether, for each of its hypotheses, one estimate serves every null."""
        return all(self.method.has_one_estimate(len(each.null)) for each in self.hypotheses)

    def is_conditional(self, hypothesis: Hypothesis) -> bool:
        return self.conditional and len(hypothesis.null) == 1


def by_draws(simulations: Iterable[Simulation]) -> dict[Draws, list[Simulation]]:
    """The simulations that see the same samples."""
    sharing: dict[Draws, list[Simulation]] = {}
    for simulation in simulations:
        sharing.setdefault(simulation.cell.draws, []).append(simulation)
    return sharing
