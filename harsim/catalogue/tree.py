"""The packaged Hydra tree. Each file is read or composed once, when first needed."""

from functools import cache
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

from harsim.catalogue.composing.yaml_files import ConfigFile, parse_yaml

GROUPS = ("dgp", "test", "estimator", "bandwidth", "reference")
ALL_GROUPS = (*GROUPS, "method", "experiment")


def _root() -> Traversable:
    return resources.files("harsim.conf")


def folder(group: str) -> Path:
    """The folder that holds a group's files, to which the paths in them are relative."""
    return Path(str(_root() / group))


@cache
def option_names(group: str) -> list[str]:
    """The group's YAML files. Those whose names start with an underscore are shared parts."""
    files = (_root() / group).iterdir()
    names = [file.name.removesuffix(".yaml") for file in files if file.name.endswith(".yaml")]
    return sorted(name for name in names if not name.startswith("_"))


def has(path: str) -> bool:
    """Whether the tree has a file such as "dgp/ar"."""
    group, _, name = path.rpartition("/")
    return group in ("", *ALL_GROUPS) and (_root() / group / f"{name}.yaml").is_file()


def text(path: str) -> bytes:
    """A file of the tree, such as "experiment/nber2008_size"."""
    return _root().joinpath(*f"{path}.yaml".split("/")).read_bytes()


@cache
def _file(path: str) -> ConfigFile:
    return ConfigFile(parse_yaml(text(path), path))


@cache
def _settings(path: str) -> dict[str, Any]:
    if "defaults" not in _file(path).settings:
        return _file(path).settings
    from harsim.catalogue.composing.defaults_list import compose

    return {key: value for part in compose(path, _file) for key, value in part.settings.items()}


def defaults(section: str) -> dict[str, Any]:
    """A section of config.yaml: cell, method or run."""
    return dict(_settings("config")[section])


def option(group: str, name: str) -> dict[str, Any]:
    """The settings of one option of a group."""
    return dict(_settings(f"{group}/{name}"))
