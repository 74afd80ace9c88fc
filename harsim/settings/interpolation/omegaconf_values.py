"""Turn a caller's DictConfig or ListConfig into plain values, without calling its resolvers."""

import re
from collections.abc import Mapping
from enum import Enum
from typing import Any

from omegaconf import Container, OmegaConf

from harsim.catalogue.composing.yaml_files import MOST_VALUES
from harsim.errors import HarsimError, require
from harsim.settings.interpolation.grammar import absolute, dotted

_REFERENCE = re.compile(r"(?<!\\)\$\{\s*([\w.\[\]]+)\s*\}")
_ABSENT = object()


def to_plain(config: object, *, is_study: bool) -> Any:
    """The config as dicts and lists. It may be a part of a larger one, such as `cfg.study`.

    A reference to a key elsewhere in the larger config is replaced by what is written there. A
    reference within the study stays, to be resolved in each cell.
    """
    assert isinstance(config, Container)
    home = dotted(config._get_full_key(""))
    host = _HostConfig(OmegaConf.to_container(config._get_root()), home if is_study else None)
    try:
        return host.detached(OmegaConf.to_container(config), home)
    except RecursionError:
        raise HarsimError("A value in the config refers to itself. Give it a value.") from None


class _HostConfig:
    """The larger config. `study` is the key of the study in it, if it holds the study."""

    def __init__(self, values: object, study: str | None):
        self._values = values
        self._prefix = study and f"{study}."
        self._budget = MOST_VALUES

    def detached(self, value: object, key: str) -> object:
        self._budget -= 1
        require(self._budget >= 0, f"The config has more than {MOST_VALUES:,} values. Split it.")
        if isinstance(value, Mapping):
            mapping = {}
            for name, item in value.items():
                inner = f"{key}.{name}".removeprefix(".")
                mapping[name] = item if name == "labels" else self.detached(item, inner)
            return mapping
        if isinstance(value, list):
            return [self.detached(item, f"{key}.{i}") for i, item in enumerate(value)]
        if not isinstance(value, str):
            return value.name if isinstance(value, Enum) else value
        reference = _REFERENCE.fullmatch(value)
        if reference:
            return self._referred(reference, key)
        return _REFERENCE.sub(lambda reference: self._in_text(reference, key), value)

    def _in_text(self, reference: re.Match[str], key: str) -> str:
        value = self._referred(reference, key)
        if isinstance(value, Mapping | list):
            return reference[0]
        if isinstance(value, int | float) and value < 0 and "${eval:" in reference.string:
            return f"({value})"
        return str(value)

    def _referred(self, reference: re.Match[str], key: str) -> object:
        name = absolute(reference[1], key)
        if self._prefix is not None and name.startswith(self._prefix):
            is_present = self._select(name) is not _ABSENT
            return f"${{{name.removeprefix(self._prefix)}}}" if is_present else reference[0]
        value = self._select(name)
        return reference[0] if value is _ABSENT else self.detached(value, name)

    def _select(self, name: str) -> object:
        value = self._values
        for part in name.split("."):
            if isinstance(value, list):
                value = {str(i): item for i, item in enumerate(value)}
            value = value.get(part, _ABSENT) if isinstance(value, Mapping) else _ABSENT
        return value
