"""A study's sources as one list of layers, each a plain mapping that overrides those before it."""

from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

from harsim.catalogue import tree
from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.composing.user_tree import UserTree
from harsim.catalogue.composing.yaml_files import ConfigFile, read_file
from harsim.catalogue.values import locate
from harsim.errors import HarsimError, require
from harsim.settings.overrides import Choices, Deletions, refuse_hydra_key
from harsim.settings.study_files import TypedChoices, study_files
from harsim.settings.sweep import SWEEP_KEYS
from harsim.writing import user_path

Source = str | PathLike[str] | Mapping[str, object] | None
#: Keys with their values as a user wrote them, which may be anything.
Layer = dict[str, Any]

#: The keys of a study that are neither swept nor say how it is run.
DESCRIBING_KEYS = ("experiment", "plugins", "description", "labels", "published")

_FILE_KEYS = ("dgp.file", "published.file")


class Layers(list[Layer]):
    """The winning layer is the last."""

    def take(self, key: str) -> list[Any]:
        """Remove the key from every layer, and return its values, the winning one last."""
        return [layer.pop(key) for layer in self if key in layer]

    def take_last(self, key: str, default: object = None) -> object:
        """Remove the key from every layer, and return the winning value."""
        values = self.take(key)
        return values[-1] if values else default


def plain(value: object, *, is_study: bool = False) -> Any:
    """A DictConfig or a ListConfig as a dict or a list. Any other value is returned as it is."""
    if not type(value).__module__.startswith("omegaconf."):
        return value
    from harsim.settings.interpolation.omegaconf_values import to_plain

    return to_plain(value, is_study=is_study)


def open_study(study: Source) -> ConfigFile:
    """The study's own settings, whether it is a file, a mapping or the name of an experiment."""
    if study is None or isinstance(study, Mapping):
        return ConfigFile(dict(plain(study, is_study=True) or {}))
    require(
        isinstance(study, str | PathLike), "A study is a YAML file, an experiment or a mapping."
    )
    path = user_path(study)
    if path.is_file():
        return read_file(path)
    if path.suffix or len(path.parts) > 1:
        raise HarsimError(f"There is no study file {path}. Check the path.")
    return ConfigFile({"experiment": str(study)})


def find_study(name: str, config_dirs: Sequence[str]) -> Path:
    """The file for --config-name. Without --config-dir, it lies in conf/ or the working folder."""
    folders = config_dirs or [folder for folder in ("conf", ".") if Path(folder).is_dir()]
    path = Catalogue(folders).user_tree.find(name)
    if path is None:
        raise HarsimError(
            f"There is no study {name} in {' or '.join(map(repr, folders))}. Check --config-name, "
            "and give its folder with --config-dir."
        )
    return path


def preset_folders(
    study: ConfigFile, config_dirs: Sequence[str | PathLike[str]]
) -> list[str | PathLike[str]]:
    """The folders that were asked for, then any tree that the study lies in or beside."""
    folders = list(config_dirs)
    if study.path is None:
        return folders
    home = study.path.parent
    if "defaults" in study.settings or home.resolve().name == "conf":
        folders.append(home)
    if (home / "conf").is_dir():
        folders.append(home / "conf")
    is_experiment = home.resolve().parts[-2:] == ("conf", "experiment")
    if is_experiment and not tree.has(f"experiment/{study.path.stem}"):
        folders.append(home.resolve().parent)
    return folders


def stack(
    study: ConfigFile,
    later: Layers,
    user_tree: UserTree,
    appended: Collection[str],
    deletions: Deletions,
) -> tuple[str | None, Layers]:
    """The experiment's name, and the layers of the study's files and then `later`.

    The keys that choose files are taken out of `later` and `deletions`. `appended` are the keys
    that were written with a +.
    """
    replaced: Layer = {}
    added: Layer = {}
    for key in dict.fromkeys(chain.from_iterable(later)):
        if key != "experiment" and not _is_own_group(key, user_tree):
            continue
        name = later.take_last(key)
        require(
            key == "experiment" or isinstance(name, str),
            f"{key} takes one name. Sweep the keys that it sets.",
        )
        if key in appended:
            added[key] = name
        else:
            replaced[key] = name
    deleted = {key: deletions.pop(key) for key in list(deletions) if _is_own_group(key, user_tree)}
    experiment, files = study_files(study, TypedChoices(replaced, added, deleted), user_tree)
    layers = Layers([*map(_layer, files), *later])
    layers.take("experiment")
    return experiment, layers


def _is_own_group(key: str, user_tree: UserTree) -> bool:
    ours = {*SWEEP_KEYS, *tree.defaults("run"), *DESCRIBING_KEYS}
    return key in user_tree.taken or (key not in ours and user_tree.has_folder(str(key)))


def _layer(file: ConfigFile) -> Layer:
    settings = {file.package: file.settings} if file.package else file.settings
    return with_paths(settings, file.path.parent if file.path else Path())


def with_paths(settings: Mapping[str, object], folder: Path) -> Layer:
    """A copy whose plug-in and data paths, which are relative to `folder`, are made absolute."""
    layer = {}
    for key, value in settings.items():
        refuse_hydra_key(str(key), value)
        layer[key] = _with_paths(key, value, folder, within="")
    return layer


def _with_paths(key: str, value: object, folder: Path, within: str) -> object:
    """`within` is the key of the mapping that holds this one."""
    value = plain(value)
    if key == "labels":
        return value
    if isinstance(value, Mapping):
        return {name: _with_paths(name, item, folder, key) for name, item in value.items()}
    if key == "plugins":
        if value is None:
            return []
        paths = value if isinstance(value, list | tuple) else [value]
        return [locate(key, path, folder) for path in paths]
    if isinstance(value, list | tuple):
        items = [_with_paths(key, item, folder, within) for item in value]
        return Choices(items) if isinstance(value, Choices) else items
    if (key in _FILE_KEYS or f"{within}.{key}" in _FILE_KEYS) and value:
        return locate(key, value, folder)
    return value
