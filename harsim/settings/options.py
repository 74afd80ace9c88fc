"""The keys that hold for a whole study: how long it runs, where, and what it keeps."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_type_hints

from harsim.catalogue import tree
from harsim.catalogue.plugins.exceptions import OnError
from harsim.catalogue.values import Settings, coerce
from harsim.errors import require
from harsim.settings import limits
from harsim.settings.intervals import Goal
from harsim.settings.layers import Layer, Layers
from harsim.settings.overrides import parse_value
from harsim.writing import user_path

_DEFAULT_REPS = 10_000
_DEFAULT_CAP = 1_000_000


@dataclass(frozen=True)
class RunOptions:
    """The keys that hold for the whole study.

    `address` is the key backend.address, and `goal` stands for the keys under search.
    """

    reps: int
    target_mcse: float | None
    conditional: bool
    on_error: OnError
    keep: Literal["replications", "summary"]
    output: str
    prune: bool
    n_jobs: int | None
    backend: Literal["local", "dask"]
    address: str | None
    goal: Goal | None

    def __post_init__(self) -> None:
        require(
            1 <= self.reps <= limits.REPS, f"reps={self.reps} must be from 1 to {limits.REPS:,}."
        )
        require(
            self.target_mcse is None or 0 < self.target_mcse < 0.5,
            f"target_mcse={self.target_mcse} must be between 0 and 0.5, such as 0.002.",
        )
        require(
            self.n_jobs is None or 0 < abs(self.n_jobs) <= limits.JOBS,
            f"n_jobs={self.n_jobs} must be from 1 to {limits.JOBS}, or -1 for every core.",
        )
        require("\0" not in self.output, f"output={self.output!r} is not a valid path.")
        require(
            self.address is None or self.backend == "dask", "backend.address needs backend=dask."
        )

    @property
    def folder(self) -> Path:
        return user_path(self.output)


def take_run_keys(layers: Layers, name: str) -> Layer:
    """Remove these keys from the layers, and return the value of each, as it was written."""
    for layer in layers:
        for group in ("backend", "search"):
            if isinstance(layer.get(group), Mapping):
                for key, value in layer.pop(group).items():
                    layer[group if key == "name" else f"{group}.{key}"] = value
    values = {key: layers.take_last(key, default) for key, default in tree.defaults("run").items()}
    if values["reps"] is None:
        values["reps"] = _DEFAULT_REPS if values["target_mcse"] is None else _DEFAULT_CAP
    if values["output"] is None:
        values["output"] = Path("results", name)
    values["output"] = str(values["output"])
    return values


def parse_run_options(values: Settings) -> RunOptions:
    types = get_type_hints(RunOptions)
    checked = {}
    for key, value in values.items():
        require(
            not isinstance(value, list | tuple),
            f"{key} holds for the whole study. Give it one value, no commas.",
        )
        if isinstance(value, str) and key in ("reps", "target_mcse"):
            value = parse_value(key, value)
        if key == "output":
            value = str(value)  # ${seed} alone is a number.
        field = key.rpartition(".")[2]
        if field in types:
            checked[field] = coerce(key, value, types[field])
    return RunOptions(**checked, goal=Goal.of(values))
