"""The keys that hold for a whole study: how long it runs, where, and what it keeps."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_type_hints

from harsim.catalogue import tree
from harsim.catalogue.values import coerce
from harsim.errors import require
from harsim.study import limits
from harsim.study.config import sources
from harsim.writing import user_path

_DEFAULT_REPS = 10_000
_DEFAULT_CAP = 1_000_000


@dataclass(frozen=True)
class RunOptions:
    """The keys that hold for the whole study. `address` is the key backend.address."""

    reps: int
    target_mcse: float | None
    conditional: bool
    keep: Literal["replications", "summary"]
    output: str
    prune: bool
    n_jobs: int | None
    backend: Literal["local", "dask"]
    address: str | None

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


def take(layers: list[dict[str, Any]], key: str) -> list[Any]:
    """Remove the key from every layer, and return its values, the winning one last."""
    return [layer.pop(key) for layer in layers if key in layer]


def take_run_keys(layers: list[dict[str, Any]], name: str) -> dict[str, Any]:
    """Remove these keys from the layers, and return the value of each, as it was written."""
    for layer in layers:
        if isinstance(layer.get("backend"), Mapping):
            for key, value in layer.pop("backend").items():
                layer["backend" if key == "name" else f"backend.{key}"] = value
    values = {
        key: [default, *take(layers, key)][-1] for key, default in tree.defaults("run").items()
    }
    if values["reps"] is None:
        values["reps"] = _DEFAULT_REPS if values["target_mcse"] is None else _DEFAULT_CAP
    values["output"] = str(Path("results", name) if values["output"] is None else values["output"])
    return values


def run_options(values: Mapping[str, Any]) -> RunOptions:
    types, checked = get_type_hints(RunOptions), {}
    for key, value in values.items():
        require(
            not isinstance(value, list | tuple),
            f"{key} holds for the whole study. Give it one value, no commas.",
        )
        if isinstance(value, str) and key in ("reps", "target_mcse"):
            value = sources.parse_value(key, value)
        if key == "output":
            value = str(value)  # ${seed} alone is a number
        field = key.rpartition(".")[2]
        checked[field] = coerce(key, value, types[field])
    return RunOptions(**checked)
