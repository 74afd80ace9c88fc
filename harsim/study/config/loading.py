"""A study's whole configuration: an experiment, then a file, then overrides."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

from harsim.catalogue import tree
from harsim.catalogue.composing.user_tree import UserTree, using
from harsim.catalogue.plugins.loading import PluginFiles, load_with_files
from harsim.catalogue.values import MISSING, escape, show
from harsim.errors import require
from harsim.study.config import layers as layering
from harsim.study.config import sources, sweep
from harsim.study.config.interpolation.scopes import Scope, StudyScope
from harsim.study.config.layers import Layer, Source
from harsim.study.config.normal_form import Normaliser, as_config
from harsim.study.config.options import RunOptions, run_options, take, take_run_keys

Folders = str | PathLike[str] | Sequence[str | PathLike[str]] | None


@dataclass(frozen=True)
class Config:
    name: str
    description: str
    sweep: sweep.Sweep
    options: RunOptions
    plugins: tuple[PluginFiles, ...]
    #: What tables and figures call keys and values. The report reads it from the manifest.
    labels: Mapping[str, Any]
    #: Where a paper's printed numbers are, and how to judge them. `harsim reproduce` reads it.
    published: Mapping[str, Any]
    #: The user's presets, which `sweep` may name.
    user_tree: UserTree

    def resolved(self, constant_keys: Mapping[str, Any]) -> dict[str, Any]:
        """One mapping that describes the same study, with the keys that all its cells share."""
        plugins = [escape(str(plugin.folder / plugin.name)) for plugin in self.plugins]
        extras: dict[str, Any] = {"description": self.description, "plugins": plugins}
        extras |= {"labels": dict(self.labels)}
        kept = ("reps", "target_mcse", "keep")
        options = {key: value for key, value in asdict(self.options).items() if key in kept}
        options |= {"conditional": True} if self.options.conditional else {}
        shared = {k: [constant_keys[k]] for k in tree.defaults("cell") if k in constant_keys}
        written = as_config(shared | self.sweep)
        return {key: value for key, value in extras.items() if value} | written | options


def is_override(word: str) -> bool:
    """Whether a first argument is key=value, and not a study whose path has an = in it."""
    return ("=" in word or re.fullmatch(r"~[\w.]+", word) is not None) and not os.path.isfile(word)  # noqa: PTH113  (it never raises)


def load_config(
    study: Source = None,
    overrides: Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
    config_dir: Folders = None,
) -> Config:
    """Later sources win: the experiment, the study, the keyword settings, the overrides."""
    deletions, overrides = sources.split_deletions(overrides)
    typed = sources.parse_overrides(overrides)
    file = layering.open_study(study)
    user_tree = layering.tree_for(file, _folders(config_dir))
    later = [layering.with_paths(layer, Path()) for layer in (settings or {}, typed)]
    if "experiment" in deletions:
        del deletions["experiment"]
        later[-1].setdefault("experiment", None)
    appended = {word[1:].partition("=")[0] for word in overrides if word.startswith("+")}
    with using(user_tree):
        experiment, layers = layering.stack(file, later, user_tree, appended)
        name = file.path.stem if file.path else experiment or "study"
        return _config(name, experiment, layers, deletions, user_tree)


def _folders(config_dir: Folders) -> Sequence[str | PathLike[str]]:
    given = layering.plain(config_dir)
    folders = given if isinstance(given, list | tuple) else [] if given is None else [given]
    for folder in folders:
        require(isinstance(folder, str | PathLike), f"config_dir names a folder, not {folder!r}.")
    return folders


def _config(
    name: str,
    experiment: str | None,
    layers: list[Layer],
    deletions: dict[str, str | None],
    user_tree: UserTree,
) -> Config:
    """The last layer holds the overrides, and `deletions` are their ~key words."""
    for key in [key for key in deletions if key.partition(".")[0] not in sweep.SWEEP_KEYS]:
        _require_deleted(key, deletions.pop(key), take(layers[:-1], key)[-1:])
    now = datetime.now()
    plugins = _load_plugins(take(layers, "plugins"), Scope({}, now))
    description = [None, *take(layers, "description")][-1]
    description = "" if description is None else str(description)
    labels, published = (_merged(take(layers, key), key) for key in ("labels", "published"))
    # A variation of an experiment must not replace its reproduction, in results/NAME.
    folder = f"{name}_study" if name in tree.option_names("experiment") else name
    run_keys = take_run_keys(layers, escape(folder))
    design = _design(layers, deletions)

    whole = (
        run_keys | {"description": description} | ({"experiment": experiment} if experiment else {})
    )
    scope = StudyScope(whole, design, now)
    options = run_options({key: scope.value(key) for key in run_keys})
    if "file" in published:
        published["file"] = scope.resolve("published.file", published["file"])
    description = str(scope.value("description"))
    return Config(name, description, design, options, plugins, labels, published, user_tree)


def _load_plugins(lists: list[list[str]], scope: Scope) -> tuple[PluginFiles, ...]:
    """Each layer adds its files. A later one that names any fills an earlier one's ???."""
    paths = [path for paths in lists for path in paths]
    paths = [path for path in paths[:-1] if path != MISSING] + paths[-1:]
    return tuple(map(load_with_files, dict.fromkeys(scope.resolve("plugins", p) for p in paths)))


def _design(layers: list[Layer], deletions: Mapping[str, str | None]) -> sweep.Sweep:
    normaliser = Normaliser.for_layers(layers)
    design: sweep.Sweep = {}
    for layer in layers[:-1]:
        design = sweep.override(design, normaliser.sweep(layer))
    for key, value in deletions.items():
        _require_deleted(key, value, [found for k, found in sweep.leaves(design) if k == key])
    if deletions:
        design = sweep.delete(design, deletions)
    return sweep.override(design, normaliser.sweep(layers[-1]))


def _require_deleted(key: str, expected: str | None, values: list[Any]) -> None:
    """As in Hydra, ~key needs the key to be set, and ~key=value needs it to have that value."""
    require(
        values,
        f"Cannot delete {key}, because the study does not set it. Check the name. To change a "
        f"default or a preset's value, write {key}=VALUE.",
    )
    if expected is not None:
        wanted, found = show(sources.parse_value(key, expected)), dict.fromkeys(map(show, values))
        require(
            wanted in (",".join(found), f"[{','.join(found)}]"),
            f"Cannot delete {key}={expected}, because it has another value. Write ~{key} alone.",
        )


def _merged(mappings: list[Any], key: str) -> dict[str, Any]:
    for mapping in mappings:
        require(isinstance(mapping, Mapping), f"{key} must be a mapping, not {mapping!r}.")
    return {name: value for mapping in mappings for name, value in mapping.items()}
