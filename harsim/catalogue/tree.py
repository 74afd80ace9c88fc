"""The packaged Hydra tree. A file is read when it is first needed."""

import re
from functools import cache
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

from harsim.catalogue.composing.yaml_files import parse_yaml
from harsim.catalogue.values import Setting

GROUPS = ("dgp", "model", "test", "estimator", "bandwidth", "reference")
ALL_GROUPS = (*GROUPS, "method", "experiment")

_TITLE_LINE = re.compile(rb"(?m)^title: .*\n")


def _root() -> Traversable:
    return resources.files("harsim.conf")


def folder(group: str) -> Path:
    """The folder that holds a group's files, to which the paths in them are relative."""
    return Path(str(_root() / group))


@cache
def option_names(group: str) -> list[str]:
    """The group's YAML files. Those whose names start with an underscore are shared parts."""
    return sorted(path.stem for path in folder(group).glob("[!_]*.yaml"))


def has(path: str) -> bool:
    """Whether the tree has a file such as "dgp/ar"."""
    group, _, name = path.rpartition("/")
    return group in ("", *ALL_GROUPS) and (_root() / group / f"{name}.yaml").is_file()


def _content(path: str) -> bytes:
    return _root().joinpath(*f"{path}.yaml".split("/")).read_bytes()


def is_copy(path: str, content: bytes) -> bool:
    """Whether a user's file is a copy of the packaged one. Earlier releases' files had no title."""
    return has(path) and _TITLE_LINE.sub(b"", content) == _TITLE_LINE.sub(b"", _content(path))


def read(path: str) -> dict[str, Any]:
    """A file of the tree, such as "experiment/nber2008_size", without its title."""
    settings = parse_yaml(_content(path), path)
    settings.pop("title", None)
    return settings


def method_title(name: str) -> str:
    """What tables and figures call a packaged method."""
    return str(parse_yaml(_content(f"method/{name}"), name)["title"])


@cache
def _merged(path: str) -> dict[str, Any]:
    """A file's settings with those of its `defaults`, which are files of the same group."""
    own = read(path)
    entries = own.pop("defaults", [])
    if "_self_" not in entries:
        entries.append("_self_")
    group = path.rpartition("/")[0]
    settings: dict[str, Any] = {}
    for entry in entries:
        settings |= own if entry == "_self_" else _merged(f"{group}/{entry}")
    return settings


def defaults(section: str) -> dict[str, Setting]:
    """A section of config.yaml: cell, method or run."""
    return dict(_merged("config")[section])


def option(group: str, name: str) -> dict[str, Setting]:
    """The settings of one option of a group."""
    return dict(_merged(f"{group}/{name}"))
