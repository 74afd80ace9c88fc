"""From settings as users write them to a `Sweep`."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from harsim.catalogue import tree
from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.component import Component
from harsim.catalogue.composing.presets import flatten
from harsim.catalogue.composing.yaml_files import TEXT_KEYS
from harsim.catalogue.methods import needs_panel, preset_settings
from harsim.catalogue.values import Setting, is_unresolved
from harsim.errors import HarsimError, require, unknown
from harsim.settings import limits
from harsim.settings.overrides import Choices, NamePattern, parse_value
from harsim.settings.sweep import METHOD_KEYS, SWEEP_KEYS, Alternative, Sweep, leaves

# A subclass, such as an enum, would not be written as itself.
_PLAIN_TYPES = (bool, int, float, str)
_NUMBER_OR_INTERVAL = re.compile(r"[-+.\deE]+\d|(\w+\()?interval\(.*\)")
_SYNONYMS = {"kernel": "estimator", "rule": "bandwidth", "level": "alpha", "n": "T", "N": "T"}


class WrittenList(tuple[Setting, ...]):
    """A parameter's flat list, which is one value or a sweep. `settle_lists` decides which."""


class Normaliser:
    """It reads the layers of one study, whose values count towards one limit."""

    def __init__(self, catalogue: Catalogue):
        self._catalogue = catalogue
        self._n_values = 0
        self._functions: dict[tuple[str, object], object] = {}

    def sweep(self, settings: Mapping[str, object], allowed: Sequence[str] = SWEEP_KEYS) -> Sweep:
        sweep: Sweep = {}
        for key, value in flatten(settings):
            group, dot, _ = key.partition(".")
            if group not in allowed or (dot and group not in tree.GROUPS):
                raise self._misplaced(key, allowed)
            require(
                key not in sweep, f"{key} is given twice. Keep one, as a list if it is a sweep."
            )
            sweep[key] = self._alternatives(key, value)
            _require_values(key, sweep[key])
        return sweep

    def _alternatives(self, key: str, value: object) -> list[Alternative]:
        values = self._as_sequence(key, value)
        require(not values[limits.SIMULATIONS :], f"{key} has too many values. Use a coarser grid.")
        self._n_values += len(values)
        require(
            self._n_values <= limits.SWEPT_VALUES,
            f"With {key}, the study passes the limit of {limits.SWEPT_VALUES:,} values in its "
            "lists and ranges. Use a coarser grid, or split the study.",
        )
        items = [self._alternative(key, item) for item in values]
        if key == "hypothesis" and items:
            return [tuple(map(str, items))]
        if "." in key and not isinstance(values, Choices):
            flat = [item for item in items if not isinstance(item, tuple | dict)]
            if len(flat) == len(items):
                return [WrittenList(flat)]
        return items

    def _as_sequence(self, key: str, value: object) -> Sequence[object]:
        if isinstance(value, str) and key not in TEXT_KEYS and not _is_word(key, value):
            value = parse_value(key, value)
        if isinstance(value, NamePattern):
            return self._matching_names(key, value)
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if isinstance(value, list | tuple | range):
            return value
        return Choices([value])

    def _alternative(self, key: str, item: object) -> Alternative:
        if not isinstance(item, Mapping):
            require(
                key != "grid",
                "Each entry of grid must be a mapping, such as {T: 100, dgp.rho: 0.5}.",
            )
            if key in tree.ALL_GROUPS and isinstance(item, str) and "${" in item:
                raise HarsimError(f"{key} cannot be an interpolation. Write the name itself.")
            return _setting(key, self._name_of(key, item) if callable(item) else item)
        if key == "grid":
            return self.sweep(item)
        if key == "method":
            keys = {"method" if name == "name" else name: value for name, value in item.items()}
            # A preset that the caller's own Hydra has composed has these.
            keys.pop("description", None)
            keys.pop("title", None)
            return self.sweep(keys, METHOD_KEYS)
        require(key in tree.GROUPS, f"{key} takes a value or a list of values, not a mapping.")
        return self.sweep({key: item})

    def _name_of(self, key: str, function: object) -> object:
        """Add a function that stands in place of a name to the catalogue."""
        name = self._catalogue.name_of(key, function)
        if isinstance(name, str):
            group = "test" if key == "method" else key
            require(
                self._functions.setdefault((group, name), function) == function,
                f"{key} is given two different functions named {name!r}. Set each one's __name__, "
                "or make them one function with a parameter, and sweep that.",
            )
        return name

    def _matching_names(self, key: str, pattern: NamePattern) -> Choices:
        require(
            key in (*tree.GROUPS, "method"),
            f"{key}={pattern} has no names to choose from. glob works on {', '.join(tree.GROUPS)} "
            "and method.",
        )
        if key == "method":
            # A pattern serves any DGP, so a preset that needs a panel must be named.
            general = [name for name in tree.option_names(key) if not needs_panel(name)]
            names = sorted({*general, *self._catalogue.user_tree.names(key)})
        else:
            names = sorted(self._catalogue.option_names(key))
        require(pattern.select(names), f"{key}={pattern} matches none of: {', '.join(names)}.")
        return Choices(pattern.select(names))

    def _misplaced(self, key: str, allowed: Sequence[str]) -> HarsimError:
        of_study = [*tree.defaults("run"), "experiment", "plugins"]
        if key in (*SWEEP_KEYS, *of_study):
            return HarsimError(
                f"{key} cannot be set inside a method or here. Move it to the top level."
            )
        if key in _SYNONYMS:
            return HarsimError(f"Unknown key {key!r}. Did you mean {_SYNONYMS[key]!r}?")
        parameter = key.rpartition(".")[2]
        for group in tree.GROUPS:
            if self._catalogue.owners(group, parameter):
                return HarsimError(f"Unknown key {key!r}. Did you mean '{group}.{parameter}'?")
        if allowed == SWEEP_KEYS:
            return unknown("key", key, [*allowed, *of_study])
        return unknown("key", key, allowed)


def _require_values(key: str, values: Sequence[Alternative]) -> None:
    require(values, f"{key} has no values. Give it at least one.")


def _is_word(key: str, text: str) -> bool:
    """Whether the text stands for itself. YAML leaves 1e5, a,b and range(...) as text."""
    if key == "hypothesis":
        return "," not in text or "=" in text
    return not re.search(r"[,(]|^[-+.\d]", text)


def _setting(key: str, item: object) -> Setting:
    """A number, text, a boolean, None, or a tuple of numbers: what YAML and JSON can hold."""
    if isinstance(item, np.generic | np.ndarray):
        item = item.tolist()
    if isinstance(item, str) and key not in TEXT_KEYS and _NUMBER_OR_INTERVAL.fullmatch(item):
        parsed: Setting = parse_value(key, item)
        return parsed
    if isinstance(item, list | tuple):
        parts = tuple(_setting(key, part) for part in item)
        require(
            all(isinstance(part, int | float) or is_unresolved(part) for part in parts),
            f"{key} cannot hold the list {item!r}. Write a flat list of values.",
        )
        return parts
    if item is None or (isinstance(item, int | float | str) and type(item) in _PLAIN_TYPES):
        return item
    raise HarsimError(f"{key} takes numbers, text, true, false or null, not {item!r}.")


def settle_lists(sweep: Sweep, catalogue: Catalogue, around: Sequence[Component] = ()) -> Sweep:
    """Make each `WrittenList` one value, if a component that it reaches takes a list, or a sweep.

    So dgp.ar=[0.5,0.2] is one AR(2) for dgp=arma, and two cells for a plug-in whose `ar` is a
    number. `around` are the components that are chosen outside this mapping.
    """
    components = chosen_components(sweep, catalogue)
    components += [component for component in around if component.group not in sweep]
    settled: Sweep = {}
    for key, values in sweep.items():
        group, _, parameter = key.partition(".")
        owners = [c for c in components if c.group == group and parameter in c.defaults]
        taking_lists = [owner for owner in owners if owner.takes_list(parameter)]
        settled[key] = []
        for value in values:
            if isinstance(value, dict):
                settled[key].append(settle_lists(value, catalogue, components))
            elif taking_lists and isinstance(value, tuple):
                settled[key].append(tuple(value))
            elif taking_lists and taking_lists == owners:
                settled[key].append((value,))
            elif isinstance(value, WrittenList):
                settled[key] += value
            else:
                settled[key].append(value)
        _require_values(key, settled[key])
    return settled


def chosen_components(sweep: Sweep, catalogue: Catalogue) -> list[Component]:
    """Those that the sweep names at any depth, by themselves or through a preset."""
    choices = dict.fromkeys(
        (key, name)
        for key, name in leaves(sweep)
        if key in (*tree.GROUPS, "method") and isinstance(name, str)
    )
    components = []
    for key, name in choices:
        try:
            if key == "method":
                settings = preset_settings(catalogue, name)
            else:
                settings = catalogue.presets.expand({key: name})
            for group in tree.GROUPS:
                if settings.get(group):
                    components.append(catalogue.component(group, settings[group]))
        except HarsimError:
            continue  # A faulty choice is reported when its cells are parsed.
    return components
