"""Settings in one normal form, and the combinations that they stand for.

A `Sweep` maps each dotted key to its alternatives. An alternative is a value, or a `Sweep` of its
own: an entry of `grid`, or a component or method written as a mapping. The combinations are the
product over keys. Where a key is set both inside such a mapping and outside it, the inner value is
used.
"""

from collections.abc import Collection, Iterator
from itertools import product
from math import prod
from typing import Any, NamedTuple

from harsim.catalogue import registry, tree
from harsim.catalogue.composing import presets, user_tree
from harsim.catalogue.methods import FLAGS, PARTS
from harsim.catalogue.values import MISSING
from harsim.errors import require
from harsim.study import limits

Sweep = dict[str, list[Any]]

CELL_KEYS = ("dgp", "T", "alpha", "delta", "delta_unit", "alternative", "seed")
METHOD_KEYS = ("method", "label", "test", *PARTS, *FLAGS)
SWEEP_KEYS = (*CELL_KEYS, *METHOD_KEYS, "hypothesis", "grid")


def _parameters(group: str, choices: list[Any]) -> set[str]:
    names = [presets.component_name(group, n) for choice in choices for n in _names(group, choice)]
    return {key for name in names if name for key in registry.entry(group, name).defaults}


def _names(group: str, choice: Any) -> list[Any]:
    return list(choice.get(group, [])) if isinstance(choice, dict) else [choice]


def _strays(sweep: Sweep, group: str, choices: list[Any]) -> list[str]:
    """The sweep's parameters of that group which none of the chosen components has."""
    given = registry.parameters_of(group, sweep)
    if not (choices and given) or MISSING in choices:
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
    for group in later.keys() & tree.GROUPS:
        if base and user_tree.current().names(group):
            base, later[group] = _with_presets(base, later, group)
    return _without(base, later) | later


def _with_presets(base: Sweep, later: Sweep, group: str) -> tuple[Sweep, list[Any]]:
    """The base and the choices, such that a preset's parameters win over those set earlier."""
    earlier = {key for key, _ in leaves(base) if key not in later}
    replaced = [_preset_parameters(group, choice) for choice in later[group]]
    common = set.intersection(*map(set, replaced))
    choices = []
    for choice, parameters in zip(later[group], replaced, strict=True):
        # The other choices still take the earlier value, so this one carries its own.
        own = {key: [value] for key, value in parameters.items() if key in earlier - common}
        written = choice if isinstance(choice, dict) else {group: [choice]}
        choices.append(own | written if own else choice)
    return delete(base, common), choices


def _preset_parameters(group: str, choice: Any) -> dict[str, Any]:
    name, *others = _names(group, choice) or [None]
    return {} if others else {k: v for k, v in presets.expand({group: name}).items() if k != group}


def leaves(sweep: Sweep) -> Iterator[tuple[str, Any]]:
    """Every key with each of its values, at every depth."""
    for key, values in sweep.items():
        for value in values:
            yield key, value
            if isinstance(value, dict):
                yield from leaves(value)


def delete(sweep: Sweep, keys: Collection[str]) -> Sweep:
    """The sweep without these keys at any depth. A component takes its parameters with it."""
    return {
        key: [delete(v, keys) if isinstance(v, dict) else v for v in values]
        for key, values in sweep.items()
        if key not in keys and key.partition(".")[0] not in keys
    }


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


def refuse_too_many(sweep: Sweep) -> None:
    size = count(sweep)
    require(
        size <= limits.SIMULATIONS,
        f"The study has {size:,} combinations of cell and method, and the limit is "
        f"{limits.SIMULATIONS:,}. Use a coarser grid, or split the study.",
    )


class Combination(NamedTuple):
    """One value for each key, and the identity of the mapping that each was written in."""

    settings: dict[str, Any]
    origins: dict[str, int]


def combinations(sweep: Sweep) -> Iterator[Combination]:
    for choice in product(*(list(_choices(sweep, key)) for key in sweep)):
        settings: dict[str, Any] = {}
        origins: dict[str, int] = {}
        for _, key, part in sorted(choice, key=lambda entry: -entry[0]):
            # A method or component named further in replaces this one, with all its parameters.
            if key not in settings:
                settings, origins = part.settings | settings, part.origins | origins
        yield Combination(settings, origins)


def _choices(sweep: Sweep, key: str) -> Iterator[tuple[int, str, Combination]]:
    """The key's alternatives, each with its rank: a grid entry, a method, a component, a value."""
    for value in sweep[key]:
        if not isinstance(value, dict):
            yield 0, key, Combination({key: value}, {key: id(sweep)})
            continue
        for settings, origins in combinations(value):
            named = {"method": None} | settings if key == "method" else settings
            yield {"grid": 3, "method": 2}.get(key, 1), key, Combination(named, origins)
