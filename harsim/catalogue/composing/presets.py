"""A user's presets, each of which stands for some config keys.

`dgp=sticky` becomes `dgp=ar dgp.rho=0.85` before anything is drawn or stored, so no result depends
on a preset's name or on its file.
"""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, get_origin

import yaml

from harsim.catalogue import registry, tree
from harsim.catalogue.composing.user_tree import current
from harsim.catalogue.composing.yaml_files import TEXT_KEYS, ConfigFile
from harsim.catalogue.values import MISSING, is_unresolved, locate
from harsim.errors import HarsimError, require, unknown

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")  # YAML leaves 1e-3 as text


@dataclass(frozen=True)
class Preset:
    """`settings` are under their config names, and `sources` gives the user's file for each.

    `copies` are the files that define the preset, by their paths in a tree.
    """

    description: str
    settings: dict[str, Any]
    sources: dict[str, ConfigFile]
    copies: dict[str, bytes]


def preset(group: str, name: str) -> Preset:
    """The preset of that name in the current tree."""
    return current().memo.once((group, name), lambda: _compose(group, name))


def expand(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, with each component that is a preset replaced by what it stands for."""
    expanded, user_tree = dict(settings), current()
    for group in tree.GROUPS if user_tree.folders else ():
        name = settings.get(group)
        if user_tree.has(group, name):
            implied = preset(group, str(name)).settings
            expanded |= {k: v for k, v in implied.items() if k == group or k not in settings}
        elif isinstance(name, str) and name not in (MISSING, *registry.names(group)):
            raise unknown(group, name, [*registry.names(group), *user_tree.names(group)])
    return expanded


def component_name(group: str, name: Any) -> Any:
    """The component that a preset is made from. Any other name is returned as it is."""
    return expand({group: name})[group]


def flatten(settings: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
    """dgp: {name: ar, rho: 0.5} is the same as dgp: ar and dgp.rho: 0.5."""
    for key, value in settings.items():
        if key in tree.GROUPS and isinstance(value, Mapping):
            yield from ((key if k == "name" else f"{key}.{k}", v) for k, v in value.items())
        else:
            group = str(key).removesuffix(".name")
            yield group if group in tree.GROUPS else str(key), value


def _compose(group: str, name: str) -> Preset:
    user_tree, own = current(), f"{group}/{name}"
    parts = user_tree.compose(own)
    settings: dict[str, Any] = {}
    sources: dict[str, ConfigFile] = {}
    copies = {_place(part): part.content for part in parts if part.path}
    description = "Your own preset."
    for part in parts:
        written = dict(part.settings)
        text = written.pop("description", None)
        description = str(text) if text and part.path else description
        keys = dict(flatten({part.package: written} if part.package else written))
        if group == "method":
            copies |= _copies_of_components(keys)
            keys = expand(keys)
        for key, value in keys.items():
            settings[key] = _value(key, value, part)
            sources.pop(key, None)
            sources |= {key: part} if part.path else {}
    if group != "method":
        settings = _component_settings(group, name, settings, sources)

    # A copy in another folder could reach neither a data file nor a file outside the tree.
    if settings.get("dgp.file") or any(place.startswith("..") for place in copies):
        text = "# @package _global_\n" + yaml.safe_dump(settings, sort_keys=False)
        copies = {f"{own}.yaml": text.encode()}
    return Preset(description, settings, sources, copies)


def _place(file: ConfigFile) -> str:
    assert file.path
    places = [os.path.relpath(file.path, folder) for folder in current().folders]
    return min(places, key=lambda place: (place.startswith(".."), len(place))).replace(os.sep, "/")


def _copies_of_components(keys: Mapping[str, Any]) -> dict[str, bytes]:
    named = [preset(g, keys[g]) for g in tree.GROUPS if current().has(g, keys.get(g))]
    return {place: content for each in named for place, content in each.copies.items()}


def _value(key: str, value: Any, file: ConfigFile) -> Any:
    if key == "dgp.file" and value and file.path:
        return locate(key, value, file.path.parent)
    if isinstance(value, list):
        return [_value(key, item, file) for item in value]
    if isinstance(value, str) and key not in TEXT_KEYS and _NUMBER.fullmatch(value):
        return int(value) if value.lstrip("+-").isdigit() else float(value)
    return value


def _component_settings(
    group: str, name: str, settings: dict[str, Any], sources: Mapping[str, ConfigFile]
) -> dict[str, Any]:
    """The component's name, and the parameters that the user's files set."""
    path, component = current().find(f"{group}/{name}"), settings.pop(group, name)
    if component not in registry.names(group):
        raise HarsimError(
            f"{path} must say which {group} it changes, as in 'defaults: "
            f"[{registry.names(group)[0]}]'. {unknown(group, component, registry.names(group))}"
        )
    entry, changed = registry.entry(group, component), {group: component}
    for key, value in settings.items():
        parameter = key.removeprefix(f"{group}.")
        if key not in sources and entry.defaults.get(parameter, value) == value:
            continue
        if key == parameter or parameter not in entry.defaults:
            known = (f"{group}.{known}" for known in entry.defaults)
            raise HarsimError(f"{path}: {unknown(f'key for {group}={component}:', key, known)}")
        require(
            not isinstance(value, list) or get_origin(entry.types.get(parameter)) is tuple,
            f"{path} gives {key} a list, and a preset has one value for each key. Sweep {key} in "
            "the study or on the command line.",
        )
        try:
            if not is_unresolved(value):
                registry.resolve(group, component, {parameter: value})
        except HarsimError as error:
            raise HarsimError(f"{path}: {error}") from None
        changed[key] = tuple(value) if isinstance(value, list) else value
    return changed
