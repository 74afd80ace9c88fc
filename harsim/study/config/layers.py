"""A study's sources as one list of layers, each a plain mapping that overrides those before it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from harsim.catalogue import tree
from harsim.catalogue.composing.user_tree import UserTree
from harsim.catalogue.composing.yaml_files import ConfigFile, parse_yaml, read_file
from harsim.catalogue.values import MISSING, locate
from harsim.errors import HarsimError, require, unknown
from harsim.study.config import sources
from harsim.study.config.options import take
from harsim.study.config.sweep import SWEEP_KEYS
from harsim.writing import user_path

Source = str | PathLike[str] | Mapping[str, Any] | None
Layer = dict[str, Any]

_OTHER_KEYS = ("experiment", "plugins", "description", "labels", "published")


def plain(value: Any, *, is_study: bool = False) -> Any:
    """A DictConfig or a ListConfig as a dict or a list. Any other value is returned as it is."""
    if not type(value).__module__.startswith("omegaconf."):
        return value
    from harsim.study.config.interpolation.omegaconf_values import to_plain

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
    path = UserTree(folders).find(name)
    if path is None:
        raise HarsimError(
            f"There is no study {name} in {' or '.join(map(repr, folders))}. Check --config-name, "
            "and give its folder with --config-dir."
        )
    return path


def tree_for(study: ConfigFile, config_dirs: Sequence[str | PathLike[str]]) -> UserTree:
    """The folders that were asked for, then any tree that the study lies in or beside."""
    folders = list(config_dirs)
    if study.path:
        home = study.path.parent
        folders += [home] if "defaults" in study.settings or home.resolve().name == "conf" else []
        folders += [home / "conf"] if (home / "conf").is_dir() else []
        is_experiment = home.resolve().parts[-2:] == ("conf", "experiment")
        if is_experiment and not tree.has(f"experiment/{study.path.stem}"):
            folders.append(home.resolve().parent)
    return UserTree(folders)


def experiment_settings(name: object) -> dict[str, Any]:
    if name not in tree.option_names("experiment"):
        raise unknown("experiment", name, tree.option_names("experiment"))
    return parse_yaml(tree.text(f"experiment/{name}"), f"the experiment {name}")


def simulates(experiment: Mapping[str, Any]) -> bool:
    """Some experiments only compute, and their files describe no study."""
    return bool(experiment.keys() - {"description", "published"})


def stack(
    study: ConfigFile, later: list[Layer], user_tree: UserTree, appended: Collection[str]
) -> tuple[str | None, list[Layer]]:
    """The experiment's name, and the layers of the experiment, the study and then `later`.

    The experiment comes first. As in Hydra, a user's own goes instead where the study's defaults
    list has it, or after the study if it is among the keys `appended` with a +.
    """
    parts = _with_own_groups(study, later, user_tree, appended)
    layers = [_layer(part) for part in parts]
    listed = [i for i, p in enumerate(parts) if list(p.settings) == ["experiment"] and not p.path]
    place = listed[0] if listed else len(layers) if "experiment" in appended else 0
    layers += later
    name = [None, *take(layers, "experiment")][-1]
    place = place if user_tree.has("experiment", name) else 0
    layers[place:place] = _experiment_layers(name, user_tree, ())
    return name, layers


def _with_own_groups(
    study: ConfigFile, later: list[Layer], user_tree: UserTree, appended: Collection[str]
) -> list[ConfigFile]:
    """The study's files, given any choices such as size=big from groups that the user has added."""
    ours = {*SWEEP_KEYS, *tree.defaults("run"), *_OTHER_KEYS}
    groups = [key for layer in later for key in layer if key not in ours]
    added = []
    for group in dict.fromkeys(filter(user_tree.has_folder, map(str, groups))):
        name = take(later, group)[-1]
        require(isinstance(name, str), f"{group} takes one name. Sweep the keys that it sets.")
        if group in appended:
            added += user_tree.compose(ConfigFile({"defaults": [{group: name}]}))
        else:
            listed = study.settings.get("defaults") or []
            entries = [*(listed if isinstance(listed, list) else [listed])]
            entries.append({f"override {group}": name})
            study = replace(study, settings=study.settings | {"defaults": entries})
    return user_tree.compose(study) + added


def _experiment_layers(name: Any, user_tree: UserTree, within: tuple[str, ...]) -> list[Layer]:
    if name is None:
        return []
    require(name != MISSING, "experiment is ???. Choose one: experiment=NAME.")
    require(isinstance(name, str), f"experiment takes one name, not {name}. Run each on its own.")
    require(name not in within, f"The experiment {name} extends itself. Correct its defaults.")
    known = [*tree.option_names("experiment"), *user_tree.names("experiment")]
    if name not in known:
        raise unknown("experiment", name, known)
    layers = [_layer(part) for part in user_tree.compose(f"experiment/{name}")]
    require(
        user_tree.has("experiment", name) or any(map(simulates, layers)),
        f"{name} simulates no study. Use: harsim reproduce {name}",
    )
    base = [None, *take(layers, "experiment")][-1]
    return _experiment_layers(base, user_tree, (*within, name)) + layers


def _layer(file: ConfigFile) -> Layer:
    settings = {file.package: file.settings} if file.package else file.settings
    return with_paths(settings, file.path.parent if file.path else Path())


def with_paths(settings: Mapping[str, Any], folder: Path, within: str = "") -> Layer:
    """A copy whose plug-in and data paths, which are relative to `folder`, are made absolute."""

    def convert(key: str, value: Any) -> Any:
        value = plain(value)
        if key == "labels":
            return value
        if isinstance(value, Mapping):
            return with_paths(value, folder, key)
        if key == "plugins" and not isinstance(value, list | tuple):
            value = [] if value is None else [value]
        if isinstance(value, list | tuple):
            items = (locate(key, v, folder) if key == "plugins" else convert(key, v) for v in value)
            return sources.Choices(items) if isinstance(value, sources.Choices) else list(items)
        names_file = {key, f"{within}.{key}"} & {"dgp.file", "published.file"}
        return locate(key, value, folder) if names_file and value else value

    for key, value in settings.items() if not within else ():
        sources.refuse_hydra_key(str(key), value)
    return {key: convert(key, value) for key, value in settings.items()}
