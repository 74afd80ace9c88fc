"""Settings in one normal form, and the combinations that they stand for.

A `Sweep` maps each dotted key to its alternatives. An alternative is a value, or a `Sweep` of its
own: an entry of `grid`, or a component or method written as a mapping. The combinations are the
product over keys, and an inner setting beats an outer one.
"""

import re
from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from typing import Any

import numpy as np

from harsim.catalogue import registry, tree
from harsim.catalogue.methods import FLAGS, PARTS
from harsim.errors import HarsimError, require, unknown
from harsim.study.sources import TEXT_KEYS, Choices, parse_value

Sweep = dict[str, list[Any]]

CELL_KEYS = ("dgp", "T", "alpha", "delta", "alternative", "seed")
METHOD_KEYS = ("method", "label", *PARTS, *FLAGS)
SWEEP_KEYS = (*CELL_KEYS, *METHOD_KEYS, "hypothesis", "grid")

#: A value such as ${dgp.rho} stands for that key's value in each cell.
REFERENCE = re.compile(r"\$\{([\w.]+)\}")


def normalise(settings: Mapping[Any, Any], allowed: tuple[str, ...] = SWEEP_KEYS) -> Sweep:
    sweep: Sweep = {}
    for key, value in _flatten(settings):
        group, dot, _ = key.partition(".")
        if group not in allowed or (dot and group not in tree.GROUPS):
            raise _misplaced(key, allowed)
        require(key not in sweep, f"{key} is given twice. Keep one, as a list if it is a sweep.")
        sweep[key] = [
            _bundle(key, option) if isinstance(option, Mapping) else option
            for option in _alternatives(key, value)
        ]
        require(sweep[key], f"{key} has no values. Give it at least one.")
        require(
            key != "grid" or all(isinstance(entry, dict) for entry in sweep[key]),
            "Each entry of grid must be a mapping, such as {T: 100, dgp.rho: 0.5}.",
        )
    return sweep


def _misplaced(key: str, allowed: tuple[str, ...]) -> HarsimError:
    run_keys = [*tree.defaults("run"), "experiment", "plugins"]
    if key in (*SWEEP_KEYS, *run_keys):
        return HarsimError(
            f"{key} cannot be set inside a method or here. Move it to the top level."
        )
    last = key.rpartition(".")[2]
    for group in tree.GROUPS:
        if any(last in registry.entry(group, name).defaults for name in registry.names(group)):
            return HarsimError(f"Unknown key {key!r}. Did you mean '{group}.{last}'?")
    return unknown("key", key, [*allowed, *(run_keys if allowed == SWEEP_KEYS else ())])


def _flatten(settings: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
    """dgp: {name: ar, rho: 0.5} is the same as dgp: ar and dgp.rho: 0.5."""
    for key, value in settings.items():
        if key in tree.GROUPS and isinstance(value, Mapping):
            yield from ((key if k == "name" else f"{key}.{k}", v) for k, v in value.items())
        else:
            yield str(key), value


def _alternatives(key: str, value: Any) -> list[Any]:
    if isinstance(value, str) and key not in TEXT_KEYS and not _is_word(key, value):
        value = parse_value(key, value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if not isinstance(value, list | tuple | range):
        return [(value,)] if key == "hypothesis" else [value]
    require(len(value) <= 1_000_000, f"{key} has too many values. Use a coarser grid.")
    if key == "hypothesis":
        return [tuple(map(str, value))] if value else []
    is_flat_list = not any(isinstance(item, list | tuple) for item in value)
    if is_flat_list and not isinstance(value, Choices) and _takes_list(key):
        value = [value]
    return [_scalar(key, item) for item in value]


def _is_word(key: str, text: str) -> bool:
    """Whether the text stands for itself. YAML leaves 1e5, a,b and range(...) as text."""
    if key == "hypothesis":
        return "," not in text or "=" in text
    return not re.search(r"[,(]|^[-+.\d]", text)


def _scalar(key: str, item: Any) -> Any:
    if isinstance(item, np.generic):
        return item.item()
    if isinstance(item, str) and key not in TEXT_KEYS and re.fullmatch(r"[-+.\deE]+\d", item):
        return parse_value(key, item)
    if isinstance(item, list | tuple):
        require(
            all(isinstance(part, int | float) for part in item),
            f"{key} cannot hold the list {item!r}. Write a flat list of values.",
        )
        return tuple(item)
    return item


def _takes_list(key: str) -> bool:
    """dgp.ar=[0.5,0.2] is one AR(2), not a sweep."""
    group, _, parameter = key.partition(".")
    return bool(parameter) and parameter in registry.list_parameters(group)


def _bundle(key: str, option: Mapping[Any, Any]) -> Sweep:
    if key == "grid":
        return normalise(option)
    if key == "method":
        inner = {("method" if name == "name" else name): value for name, value in option.items()}
        bundle = normalise(inner, METHOD_KEYS)
    else:
        require(key in tree.GROUPS, f"{key} takes a value or a list of values, not a mapping.")
        bundle = normalise({key: option})
    for group in tree.GROUPS:
        for stray in _strays(bundle, group, bundle.get(group, [])):
            known = (f"{group}.{p}" for p in _parameters(group, bundle[group]))
            raise unknown(f"key for {group}={bundle[group][0]}:", stray, known)
    return bundle


def _parameters(group: str, choices: list[Any]) -> set[str]:
    names = [name for choice in choices for name in _names(group, choice)]
    return {key for name in names if name for key in registry.entry(group, name).defaults}


def _names(group: str, choice: Any) -> list[Any]:
    return list(choice.get(group, [])) if isinstance(choice, dict) else [choice]


def _strays(sweep: Sweep, group: str, choices: list[Any]) -> list[str]:
    """The sweep's parameters of that group which none of the chosen components has."""
    given = registry.parameters_of(group, sweep)
    if not (choices and given):
        return []
    return [f"{group}.{key}" for key in given if key not in _parameters(group, choices)]


def override(base: Sweep, later: Sweep) -> Sweep:
    """`later` over `base`, at every depth. `method=NAME` picks out a method that `base` labels."""
    labelled = {
        label: method | {"label": [label]}
        for method in base.get("method", [])
        if isinstance(method, dict)
        for label in method.get("label", [])
    }
    later = dict(later)
    if "method" in later:
        rest = {key: value for key, value in later.items() if key != "method"}
        later["method"] = [
            _without(labelled[choice], rest)
            if isinstance(choice, str) and choice in labelled
            else choice
            for choice in later["method"]
        ]
    return _without(base, later) | later


def _without(base: Sweep, later: Sweep) -> Sweep:
    """`base` less the keys that `later` sets, and less the parameters of replaced components."""
    dropped = set(later).union(*(_strays(base, g, later.get(g, [])) for g in tree.GROUPS))
    return {
        key: [_without(v, later) if isinstance(v, dict) else v for v in values]
        for key, values in base.items()
        if key not in dropped
    }


def count(sweep: Sweep) -> int:
    return prod(sum(count(v) if isinstance(v, dict) else 1 for v in vs) for vs in sweep.values())


def combinations(sweep: Sweep) -> Iterator[dict[str, Any]]:
    """Each combination as a flat mapping from keys to single values."""
    axes = []
    for key, values in sweep.items():
        inner = {"grid": 3, "method": 2}.get(key, 1)
        axis: list[tuple[int, dict[str, Any]]] = []
        for value in values:
            if isinstance(value, dict):
                axis += [(inner, combination) for combination in combinations(value)]
            else:
                axis.append((0, {key: value}))
        axes.append(axis)
    for choice in product(*axes):
        flat: dict[str, Any] = {}
        for _, part in sorted(choice, key=lambda pair: pair[0]):
            flat |= part
        yield flat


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
