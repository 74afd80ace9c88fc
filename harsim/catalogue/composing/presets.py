"""A user's presets, each of which stands for some config keys.

`dgp=sticky` becomes `dgp=ar dgp.rho=0.85` before anything is drawn or stored, so no result depends
on a preset's name or on its file.
"""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

import yaml

from harsim.catalogue import tree
from harsim.catalogue.composing.user_tree import UserTree
from harsim.catalogue.composing.yaml_files import TEXT_KEYS, ConfigFile
from harsim.catalogue.elements import is_element, whole_key
from harsim.catalogue.registry import Registry
from harsim.catalogue.values import MANDATORY, Setting, Settings, is_unresolved, locate
from harsim.errors import HarsimError, require, unknown

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")  # YAML leaves 1e-3 as text

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Preset:
    """`settings` are under their config names, and `sources` gives the user's file for each.

    `copies` are the files that define the preset, by their paths in a tree.
    """

    description: str
    settings: dict[str, Setting]
    sources: dict[str, ConfigFile]
    copies: dict[str, bytes]


class Presets:
    """The presets in a user's tree. Each is composed once, when it is first needed."""

    def __init__(self, user_tree: UserTree, registry: Registry):
        self._tree, self._registry = user_tree, registry
        self._composed: dict[tuple[str, str], Preset] = {}

    def get(self, group: str, name: str) -> Preset:
        if (group, name) not in self._composed:
            self._composed[group, name] = self._compose(group, name)
        return self._composed[group, name]

    def expand(self, settings: Settings) -> dict[str, Setting]:
        """The settings, with each component that is a preset replaced by what it stands for."""
        expanded = dict(settings)
        if not self._tree.folders:
            return expanded
        for group in tree.GROUPS:
            name = settings.get(group)
            if not isinstance(name, str) or name == MANDATORY:
                continue
            if self._tree.has(group, name):
                for key, value in self.get(group, name).settings.items():
                    if key == group or key not in settings:
                        expanded[key] = value
            elif name not in self._registry.names(group):
                raise unknown(group, name, [*self._registry.names(group), *self._tree.names(group)])
        return expanded

    def _compose(self, group: str, name: str) -> Preset:
        parts = self._tree.compose(f"{group}/{name}")
        description = "Your own preset."
        settings: dict[str, Setting] = {}
        sources: dict[str, ConfigFile] = {}
        copies = {self._place(part): part.content for part in parts if part.path}
        for part in parts:
            written = dict(part.settings)
            text = written.pop("description", None)
            if text and part.path:
                description = str(text)
            if part.package:
                written = {part.package: written}
            keys = dict(flatten(written))
            if group == "method":
                copies |= self._copies_of_components(keys)
                keys = self.expand(keys)
            for key, value in keys.items():
                require(
                    key.partition(".")[0] != "backend",
                    f"{part.path} sets {key}, which is no part of a preset. Remove it, and give "
                    "backend=dask backend.address=tcp://HOST:PORT on the command line.",
                )
                require(
                    not is_element(key),
                    f"{part.path} sets {key}, and a preset gives whole lists. Set {whole_key(key)} "
                    f"there, or {key} in the study.",
                )
                settings[key] = _setting(key, value, part)
                sources.pop(key, None)
                if part.path:
                    sources[key] = part
        if group != "method":
            settings = self._component_settings(group, name, settings, sources)

        # A copy in another folder could reach neither a data file nor a file outside the tree.
        if settings.get("dgp.file") or any(place.startswith("..") for place in copies):
            text = "# @package _global_\n" + yaml.safe_dump(settings, sort_keys=False)
            copies = {f"{group}/{name}.yaml": text.encode()}
        return Preset(description, settings, sources, copies)

    def _place(self, file: ConfigFile) -> str:
        """The shortest path to the file from one of the tree's folders, from within if possible."""
        assert file.path
        places = [os.path.relpath(file.path, folder) for folder in self._tree.folders]
        inside = [place for place in places if not place.startswith("..")]
        return min(inside or places, key=len).replace(os.sep, "/")

    def _copies_of_components(self, keys: Settings) -> dict[str, bytes]:
        copies: dict[str, bytes] = {}
        for group in tree.GROUPS:
            if self._tree.has(group, keys.get(group)):
                copies |= self.get(group, str(keys[group])).copies
        return copies

    def _component_settings(
        self, group: str, name: str, settings: dict[str, Setting], sources: Mapping[str, ConfigFile]
    ) -> dict[str, Setting]:
        """The component's name, and the parameters that the user's files set."""
        path, names = self._tree.find(f"{group}/{name}"), self._registry.names(group)
        base = settings.pop(group, name)
        if base not in names:
            raise HarsimError(
                f"{path} must say which {group} it changes, as in 'defaults: [{names[0]}]'. "
                f"{unknown(group, base, names)}"
            )
        component = self._registry.component(group, base)
        changed: dict[str, Setting] = {group: base}
        for key, value in settings.items():
            parameter = key.removeprefix(f"{group}.")
            default = component.defaults.get(parameter, value)
            if key not in sources and _setting(key, default) == value:
                continue
            if key == parameter or parameter not in component.defaults:
                known = [f"{group}.{known}" for known in component.defaults]
                raise HarsimError(f"{path}: {unknown(f'key for {group}={base}:', key, known)}")
            require(
                not isinstance(value, tuple) or component.takes_list(parameter),
                f"{path} gives {key} a list, and a preset has one value for each key. Sweep {key} "
                "in the study or on the command line.",
            )
            try:
                if not is_unresolved(value):
                    component.choose({parameter: value})
            except HarsimError as error:
                raise HarsimError(f"{path}: {error}") from None
            changed[key] = value
        return changed


def flatten(settings: Mapping[str, _Value]) -> Iterator[tuple[str, _Value]]:
    """dgp: {name: ar, rho: 0.5} is the same as dgp: ar and dgp.rho: 0.5."""
    for key, value in settings.items():
        if key in tree.GROUPS and isinstance(value, Mapping):
            for parameter, item in value.items():
                yield key if parameter == "name" else f"{key}.{parameter}", item
        elif str(key).removesuffix(".name") in tree.GROUPS:
            yield key.removesuffix(".name"), value
        else:
            yield str(key), value


def _setting(key: str, value: Setting | list[Setting], file: ConfigFile | None = None) -> Setting:
    """A value as YAML gives it, with a tuple for a list and with a data file's absolute path."""
    if key == "dgp.file" and value and file and file.path:
        return locate(key, value, file.path.parent)
    if isinstance(value, list):
        return tuple(_setting(key, item, file) for item in value)
    if isinstance(value, str) and key not in TEXT_KEYS and _NUMBER.fullmatch(value):
        return int(value) if value.lstrip("+-").isdigit() else float(value)
    return value
