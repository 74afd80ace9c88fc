"""The door: everything that a user has written for a study becomes one `StudySettings`.

Where a key is set twice, the later of these wins:

1. harsim's defaults, in conf/config.yaml and in each component's file;
2. the preset that `method` names;
3. the experiment;
4. the study's file or mapping, after its own `defaults` list;
5. the keywords of `harsim.run`;
6. the overrides, such as `T=100`.

The last four are the layers of `layers.py`. `merging.py` lays each one's sweep over those before
it, and `simulations.py` fills in the first two for each combination of the sweep.
"""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from os import PathLike
from pathlib import Path

from harsim.catalogue import tree
from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.values import MANDATORY, escape, show
from harsim.errors import HarsimError, require
from harsim.settings import layers as layering
from harsim.settings import merging, sweep
from harsim.settings.interpolation.scopes import Scope, StudyScope
from harsim.settings.layers import Layers, Source
from harsim.settings.normal_form import Normaliser, settle_lists
from harsim.settings.options import RunOptions, parse_run_options, take_run_keys
from harsim.settings.overrides import Deletions, parse_overrides, parse_value, split_deletions
from harsim.settings.study import StudySettings
from harsim.settings.sweep import Sweep

Folders = str | PathLike[str] | Sequence[str | PathLike[str]] | None


def is_override(word: str) -> bool:
    """Whether a first argument is key=value, and not a study whose path has an = in it."""
    if os.path.isfile(word):  # noqa: PTH113  (it never raises)
        return False
    return "=" in word or re.fullmatch(r"~[\w.]+", word) is not None


@dataclass(frozen=True)
class WrittenStudy:
    """A study whose files have been read, and none of whose code has been run.

    Attributes:
        plugins: The paths of the plug-in files that `load` runs.
        published: The keys under `published`, with any interpolation still in them.
        layers: All the other keys. The last two layers are the keywords and the overrides.
        deletions: The ~key words for keys of the sweep.
    """

    name: str
    experiment: str | None
    plugins: tuple[str, ...]
    published: layering.Layer
    layers: Layers
    deletions: Deletions
    catalogue: Catalogue
    now: datetime

    def run_key(self, key: str) -> object:
        """The winning value of a key such as reps, as it was written."""
        return take_run_keys(Layers(map(dict, self.layers)), self.name)[key]

    def load(self) -> StudySettings:
        """Run the plug-in files, and parse the settings."""
        return _parse(self)


def load_study(
    study: Source = None,
    overrides: Sequence[str] = (),
    keywords: Mapping[str, object] | None = None,
    config_dir: Folders = None,
) -> StudySettings:
    """Read a study from all its sources, with a catalogue of its own plug-ins and presets."""
    return read_study(study, overrides, keywords, config_dir).load()


def read_study(
    study: Source = None,
    overrides: Sequence[str] = (),
    keywords: Mapping[str, object] | None = None,
    config_dir: Folders = None,
) -> WrittenStudy:
    """The first half of `load_study`, for a caller that looks at a study before its code runs."""
    deletions, overrides = split_deletions(overrides)
    typed = layering.with_paths(parse_overrides(overrides), Path())
    file = layering.open_study(study)
    catalogue = Catalogue(layering.preset_folders(file, _folders(config_dir)))
    if "experiment" in deletions:
        del deletions["experiment"]
        typed.setdefault("experiment", None)
    appended = {word[1:].partition("=")[0] for word in overrides if word.startswith("+")}
    later = Layers([layering.with_paths(keywords or {}, Path()), typed])
    experiment, layers = layering.stack(file, later, catalogue.user_tree, appended, deletions)
    name = file.path.stem if file.path else experiment or "study"
    of_sweep = {}
    for key, expected in deletions.items():
        if key.partition(".")[0] in sweep.SWEEP_KEYS:
            of_sweep[key] = expected
        else:
            _require_deleted(key, expected, Layers(layers[:-1]).take(key)[-1:])
    now = datetime.now()
    plugins, published = _take_plugins(layers, now), _take_mapping(layers, "published")
    return WrittenStudy(name, experiment, plugins, published, layers, of_sweep, catalogue, now)


def _folders(config_dir: Folders) -> list[str | PathLike[str]]:
    given = layering.plain(config_dir)
    if given is None:
        return []
    folders = list(given) if isinstance(given, list | tuple) else [given]
    for folder in folders:
        require(isinstance(folder, str | PathLike), f"config_dir names a folder, not {folder!r}.")
    return folders


def _parse(study: WrittenStudy) -> StudySettings:
    """The keys that hold for the whole study are taken out of the layers. The rest is the sweep."""
    name, catalogue, now = study.name, study.catalogue, study.now
    plugins = tuple(map(catalogue.load_plugins, study.plugins))
    layers, published = Layers(map(dict, study.layers)), dict(study.published)
    description = layers.take_last("description")
    labels = _take_mapping(layers, "labels")
    # A variation of an experiment must not replace its reproduction, in results/NAME.
    folder = f"{name}_study" if name in tree.option_names("experiment") else name
    own_run_keys = take_run_keys(Layers(map(dict, layers[:-2])), escape(folder))
    run_keys = take_run_keys(layers, escape(folder))
    unsettled = _merge_sweeps(layers, study.deletions, catalogue)
    design = settle_lists(unsettled, catalogue)

    about = {"description": "" if description is None else str(description)}
    if study.experiment:
        about["experiment"] = study.experiment
    scope = StudyScope(run_keys | about, design, catalogue, now)
    own_scope = StudyScope(own_run_keys | about, design, catalogue, now)
    options = _run_options(scope)
    if "file" in published:
        published["file"] = scope.resolve("published.file", published["file"])
    return StudySettings(
        name=name,
        description=str(scope.value("description")),
        unsettled=unsettled,
        options=options,
        own_options=partial(_run_options, own_scope),
        labels=labels,
        published=published,
        plugins=plugins,
        catalogue=catalogue,
    )


def _run_options(scope: StudyScope) -> RunOptions:
    return parse_run_options({key: scope.value(key) for key in tree.defaults("run")})


def _take_plugins(layers: Layers, now: datetime) -> tuple[str, ...]:
    """Each layer adds its files. A later one that names any fills an earlier one's ???."""
    written: list[str] = []
    for of_layer in layers.take("plugins"):
        for path in of_layer:
            if written and written[-1] == MANDATORY:
                written.pop()
            written.append(path)
    scope = Scope({}, now)
    return tuple(dict.fromkeys(str(scope.resolve("plugins", path)) for path in written))


def _take_mapping(layers: Layers, key: str) -> layering.Layer:
    """Each layer's entries under the key are laid over those before it."""
    merged: layering.Layer = {}
    for mapping in layers.take(key):
        if not isinstance(mapping, Mapping):
            raise HarsimError(f"{key} must be a mapping, not {mapping!r}.")
        merged.update(mapping)
    return merged


def _merge_sweeps(layers: Layers, deletions: Deletions, catalogue: Catalogue) -> Sweep:
    """The last layer holds the overrides, and `deletions` are their ~key words."""
    normaliser = Normaliser(catalogue)
    *earlier, overrides = [normaliser.sweep(layer) for layer in layers]
    design: Sweep = {}
    for later in earlier:
        design = merging.override(design, later, catalogue)
    for key, expected in deletions.items():
        values = [value for found, value in sweep.leaves(design) if found == key]
        _require_deleted(key, expected, values)
    if deletions:
        design = sweep.delete(design, deletions)
    return merging.override(design, overrides, catalogue)


def _require_deleted(key: str, expected: str | None, values: Sequence[object]) -> None:
    """As in Hydra, ~key needs the key to be set, and ~key=value needs it to have that value."""
    require(
        values,
        f"Cannot delete {key}, because the study does not set it. Check the name. To change a "
        f"default or a preset's value, write {key}=VALUE.",
    )
    if expected is not None:
        wanted = show(parse_value(key, expected))
        found = ",".join(dict.fromkeys(map(show, values)))
        require(
            found in (wanted, f"[{wanted}]") or wanted == f"[{found}]",
            f"Cannot delete {key}={expected}, because it has another value. Write ~{key} alone.",
        )
