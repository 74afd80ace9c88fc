"""A study's whole configuration: a packaged experiment, then a file, then overrides."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from harsim.catalogue import tree
from harsim.catalogue.plugins.loading import load_plugins
from harsim.errors import HarsimError, require, unknown
from harsim.study.config import sources
from harsim.study.config.normal_form import Normaliser, as_config
from harsim.study.config.options import RunOptions, take, take_run_options
from harsim.study.config.sweep import Sweep, override
from harsim.writing import user_path

Source = str | PathLike[str] | Mapping[str, Any] | None


@dataclass(frozen=True)
class Config:
    name: str
    description: str
    sweep: Sweep
    options: RunOptions
    plugins: tuple[str, ...]
    #: What tables and figures call keys and values. The report reads it from the manifest.
    labels: Mapping[str, Any]
    #: Where a paper's printed numbers are, and how to judge them. `harsim reproduce` reads it.
    published: Mapping[str, Any]

    def resolved(self, constant_keys: Mapping[str, Any]) -> dict[str, Any]:
        """One mapping that describes the same study, with the keys that all its cells share."""
        extras: dict[str, Any] = {"description": self.description, "plugins": list(self.plugins)}
        extras |= {"labels": dict(self.labels)}
        kept = ("reps", "target_mcse", "keep")
        options = {key: value for key, value in asdict(self.options).items() if key in kept}
        options |= {"conditional": True} if self.options.conditional else {}
        sweep = {k: [constant_keys[k]] for k in tree.defaults("cell") if k in constant_keys}
        written = as_config(sweep | self.sweep)
        return {key: value for key, value in extras.items() if value} | written | options


def experiment_settings(name: object) -> dict[str, Any]:
    if name not in tree.option_names("experiment"):
        raise unknown("experiment", name, tree.option_names("experiment"))
    return sources.parse_yaml(tree.text(f"experiment/{name}"), f"the experiment {name}")


def simulates(experiment: Mapping[str, Any]) -> bool:
    """Some experiments only compute, and their files describe no study."""
    return bool(experiment.keys() - {"description", "published"})


def is_override(word: str) -> bool:
    """Whether a first argument is key=value, and not a study whose path has an = in it."""
    return ("=" in word or re.fullmatch(r"~[\w.]+", word) is not None) and not os.path.isfile(word)  # noqa: PTH113  (it never raises)


def load_config(
    study: Source = None, overrides: Sequence[str] = (), settings: Mapping[str, Any] | None = None
) -> Config:
    """Later sources win: the experiment, the study, the keyword settings, the overrides."""
    typed = sources.parse_overrides(overrides)
    name, layers = _study_layers(study)
    layers += [
        _with_paths(settings or {}, Path()),
        _with_paths(typed, Path()),
    ]
    experiment = take(layers, "experiment")
    if experiment:
        base = experiment_settings(experiment[-1])
        require(
            simulates(base),
            f"{experiment[-1]} simulates no study. Use: harsim reproduce {experiment[-1]}",
        )
        layers.insert(0, base)
        name = name or experiment[-1]

    plugins = tuple(dict.fromkeys(path for paths in take(layers, "plugins") for path in paths))
    for path in plugins:
        load_plugins(path)
    description = str(["", *take(layers, "description")][-1])
    labels, published = (_merged(take(layers, key), key) for key in ("labels", "published"))
    # A variation of an experiment must not replace its reproduction, in results/NAME.
    folder = f"{name}_study" if name in tree.option_names("experiment") else name or "study"
    options = take_run_options(layers, folder)
    sweep: Sweep = {}
    normaliser = Normaliser.for_layers(layers)
    for layer in layers:
        sweep = override(sweep, normaliser.sweep(layer))
    return Config(name or "study", description, sweep, options, plugins, labels, published)


def _merged(mappings: list[Any], key: str) -> dict[str, Any]:
    for mapping in mappings:
        require(isinstance(mapping, Mapping), f"{key} must be a mapping, not {mapping!r}.")
    return {name: value for mapping in mappings for name, value in mapping.items()}


def _study_layers(study: Source) -> tuple[str | None, list[dict[str, Any]]]:
    if study is None or isinstance(study, Mapping):
        return None, [_with_paths(study or {}, Path())]
    require(
        isinstance(study, str | PathLike), "A study is a YAML file, an experiment or a mapping."
    )
    path = user_path(study)
    if not path.is_file():
        if path.suffix or len(path.parts) > 1:
            raise HarsimError(f"There is no study file {path}. Check the path.")
        return None, [{"experiment": str(study)}]
    settings = sources.read_file(path)
    choices = _hydra_defaults(settings.pop("defaults", []))
    return path.stem, [choices, _with_paths(settings, path.parent)]


def _hydra_defaults(entries: Any) -> dict[str, Any]:
    """A Hydra defaults list, such as [{dgp: ar}, _self_], chooses options as plain keys do."""
    choices: dict[str, Any] = {}
    for entry in entries if isinstance(entries, list) else [entries]:
        if entry not in ("_self_", "config", "/config"):
            require(
                isinstance(entry, dict), f"defaults takes entries like 'dgp: ar', not {entry!r}."
            )
            choices |= {str(k).removeprefix("override ").lstrip("/"): v for k, v in entry.items()}
    return choices


def _with_paths(settings: Mapping[str, Any], folder: Path, within: str = "") -> dict[str, Any]:
    """A copy whose plug-in and data paths, which are relative to `folder`, are made absolute."""

    def convert(key: str, value: Any) -> Any:
        if key == "labels":
            return value
        if isinstance(value, Mapping):
            return _with_paths(value, folder, key)
        if key == "plugins" and not isinstance(value, list | tuple):
            value = [] if value is None else [value]
        if isinstance(value, list | tuple):
            items = (locate(key, v) if key == "plugins" else convert(key, v) for v in value)
            return sources.Choices(items) if isinstance(value, sources.Choices) else list(items)
        names_file = {key, f"{within}.{key}"} & {"dgp.file", "published.file"}
        return locate(key, value) if names_file and value else value

    def locate(key: str, value: Any) -> str:
        is_path = isinstance(value, str | PathLike) and "\0" not in str(value)
        require(is_path, f"{key} must name a file, not {value!r}.")
        return str((folder / user_path(value)).resolve())

    return {key: convert(key, value) for key, value in settings.items()}
