"""From settings as users write them to a `Sweep`, and back."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_origin

import numpy as np

from harsim.catalogue import registry, tree
from harsim.catalogue.composing import presets, user_tree
from harsim.catalogue.composing.yaml_files import TEXT_KEYS
from harsim.catalogue.methods import preset_settings
from harsim.catalogue.plugins.decorators import name_of
from harsim.catalogue.values import is_unresolved
from harsim.errors import HarsimError, require, unknown
from harsim.study import limits
from harsim.study.config.sources import Choices, NamePattern, parse_value
from harsim.study.config.sweep import METHOD_KEYS, SWEEP_KEYS, Sweep

_SYNONYMS = {"kernel": "estimator", "rule": "bandwidth", "level": "alpha", "n": "T", "N": "T"}


@dataclass
class Normaliser:
    """`list_keys` are those whose value is a list: dgp.ar=[0.5,0.2] is one AR(2), not a sweep."""

    list_keys: frozenset[str]
    n_values: int = 0

    @classmethod
    def for_layers(cls, layers: list[dict[str, Any]]) -> "Normaliser":
        """Only the components that the study mentions decide which keys take a list."""
        _register_functions(layers, "", {})
        words = set(re.findall(r"\w+", repr(layers)))
        for group in ("method", *tree.GROUPS):
            words.update(_option_names(group) if "glob" in words else ())
            for name in user_tree.current().names(group):
                if words.issuperset(re.findall(r"\w+", name)):
                    words.update(_components_of(group, name))
        return cls(
            frozenset(
                f"{group}.{key}"
                for group in tree.GROUPS
                for name in words.intersection(registry.names(group))
                for key, kind in registry.entry(group, name).types.items()
                if get_origin(kind) is tuple
            )
        )

    def sweep(self, settings: Mapping[Any, Any], allowed: tuple[str, ...] = SWEEP_KEYS) -> Sweep:
        sweep: Sweep = {}
        for key, value in presets.flatten(settings):
            group, dot, _ = key.partition(".")
            if group not in allowed or (dot and group not in tree.GROUPS):
                raise _misplaced(key, allowed)
            require(
                key not in sweep, f"{key} is given twice. Keep one, as a list if it is a sweep."
            )
            sweep[key] = self._alternatives(key, value)
            require(sweep[key], f"{key} has no values. Give it at least one.")
        return sweep

    def _alternatives(self, key: str, value: Any) -> list[Any]:
        if isinstance(value, str) and key not in TEXT_KEYS and not _is_word(key, value):
            value = parse_value(key, value)
        if isinstance(value, NamePattern):
            value = _matches(key, value)
        values = value.tolist() if isinstance(value, np.ndarray) else value
        if not isinstance(values, list | tuple | range):
            values = Choices([values])
        require(not values[limits.SIMULATIONS :], f"{key} has too many values. Use a coarser grid.")
        self.n_values += len(values)
        require(
            self.n_values <= limits.SWEPT_VALUES,
            f"With {key}, the study passes the limit of {limits.SWEPT_VALUES:,} values in its "
            "lists and ranges. Use a coarser grid, or split the study.",
        )
        items = [self._alternative(key, item) for item in values]
        if key == "hypothesis":
            return [tuple(map(str, items))] if items else []
        if key not in self.list_keys:
            return items
        if not isinstance(values, Choices) and not any(isinstance(item, tuple) for item in items):
            return [tuple(items)]
        return [item if isinstance(item, tuple) else (item,) for item in items]

    def _alternative(self, key: str, item: Any) -> Any:
        if key == "grid":
            require(
                isinstance(item, Mapping),
                "Each entry of grid must be a mapping, such as {T: 100, dgp.rho: 0.5}.",
            )
            return self.sweep(item)
        if not isinstance(item, Mapping):
            if key in tree.ALL_GROUPS and isinstance(item, str) and "${" in item:
                raise HarsimError(f"{key} cannot be an interpolation. Write the name itself.")
            return _plain(key, name_of(key, item))
        if key == "method":
            keys = {"method" if k == "name" else k: v for k, v in item.items()}
            keys.pop("description", None)  # a preset that the caller's Hydra has composed has one
            return self.sweep(keys, METHOD_KEYS)
        require(key in tree.GROUPS, f"{key} takes a value or a list of values, not a mapping.")
        return self.sweep({key: item})


def _option_names(group: str) -> list[str]:
    known = tree.option_names(group) if group == "method" else registry.names(group)
    return sorted({*known, *user_tree.current().names(group)})


def _components_of(group: str, name: str) -> list[str]:
    """The components that a preset chooses. A faulty one is reported later, if it is used."""
    try:
        settings = preset_settings(name) if group == "method" else presets.expand({group: name})
    except HarsimError:
        return []
    return [settings[key] for key in tree.GROUPS if settings.get(key)]


def _matches(key: str, pattern: NamePattern) -> Choices:
    require(
        key in tree.ALL_GROUPS,
        f"{key}={pattern} has no names to choose from. glob works on {', '.join(tree.GROUPS)} "
        "and method.",
    )
    names = _option_names(key)
    require(pattern.select(names), f"{key}={pattern} matches none of: {', '.join(names)}.")
    return Choices(pattern.select(names))


def _register_functions(value: Any, key: str, seen: dict[tuple[str, str], Any]) -> None:
    """Register the functions that stand in place of names, so that their parameters are known."""
    if isinstance(value, Mapping):
        for inner, item in value.items():
            _register_functions(item, key if inner == "name" else inner, seen)
    elif isinstance(value, list | tuple):
        for item in value:
            _register_functions(item, key, seen)
    elif (name := name_of(key, value)) is not value:
        require(
            seen.setdefault(("method" if key == "test" else key, name), value) == value,
            f"{key} is given two different functions named {name!r}. Set each one's __name__, or "
            "make them one function with a parameter, and sweep that.",
        )


def _plain(key: str, item: Any) -> Any:
    """A number, text, a boolean, None, or a tuple of numbers: what YAML and JSON can hold."""
    if isinstance(item, np.generic | np.ndarray):
        item = item.tolist()
    if isinstance(item, str) and key not in TEXT_KEYS and re.fullmatch(r"[-+.\deE]+\d", item):
        return parse_value(key, item)
    if isinstance(item, list | tuple):
        parts = tuple(_plain(key, part) for part in item)
        require(
            all(isinstance(part, int | float) or is_unresolved(part) for part in parts),
            f"{key} cannot hold the list {item!r}. Write a flat list of values.",
        )
        return parts
    require(
        item is None or type(item) in (bool, int, float, str),
        f"{key} takes numbers, text, true, false or null, not {item!r}.",
    )
    return item


def _misplaced(key: str, allowed: tuple[str, ...]) -> HarsimError:
    run_keys = [*tree.defaults("run"), "experiment", "plugins"]
    if key in (*SWEEP_KEYS, *run_keys):
        return HarsimError(
            f"{key} cannot be set inside a method or here. Move it to the top level."
        )
    if key in _SYNONYMS:
        return HarsimError(f"Unknown key {key!r}. Did you mean {_SYNONYMS[key]!r}?")
    last = key.rpartition(".")[2]
    for group in tree.GROUPS:
        if registry.owners(group, last):
            return HarsimError(f"Unknown key {key!r}. Did you mean '{group}.{last}'?")
    return unknown("key", key, [*allowed, *(run_keys if allowed == SWEEP_KEYS else ())])


def _is_word(key: str, text: str) -> bool:
    """Whether the text stands for itself. YAML leaves 1e5, a,b and range(...) as text."""
    if key == "hypothesis":
        return "," not in text or "=" in text
    return not re.search(r"[,(]|^[-+.\d]", text)


def as_config(sweep: Sweep, within: str = "grid") -> dict[str, Any]:
    """The sweep as a user would write it, for the manifest and study.yaml."""

    def plain(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return as_config(value, key)
        return list(value) if isinstance(value, tuple) else value

    config = {}
    for key, values in sweep.items():
        written = [plain(key, value) for value in values]
        name = "name" if key == within != "grid" else key.removeprefix(within + ".")
        config[name] = written if len(values) > 1 or isinstance(values[0], dict) else written[0]
    return config
