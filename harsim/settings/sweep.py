"""Settings in one normal form, and the combinations that they stand for.

A `Sweep` maps each dotted key to its alternatives. An alternative is a value, or a `Sweep` of its
own: an entry of `grid`, or a component or method written as a mapping. The combinations are the
product over keys. Where a key is set both inside such a mapping and outside it, the inner value is
used.
"""

from collections.abc import Collection, Iterator
from itertools import product
from typing import NamedTuple

from harsim.catalogue.methods import FLAGS, PARTS
from harsim.catalogue.values import Setting
from harsim.errors import require
from harsim.settings import limits

Sweep = dict[str, list["Alternative"]]
Alternative = Setting | Sweep

CELL_KEYS = ("dgp", "T", "alpha", "delta", "delta_unit", "alternative", "seed", "common_draws")
METHOD_KEYS = ("method", "label", "model", "test", *PARTS, *FLAGS)
SWEEP_KEYS = (*CELL_KEYS, *METHOD_KEYS, "hypothesis", "grid")

# How far in a setting is written. The innermost wins.
_VALUE, _COMPONENT, _METHOD, _GRID_ENTRY = range(4)
_DEPTHS = {"method": _METHOD, "grid": _GRID_ENTRY}


def leaves(sweep: Sweep) -> Iterator[tuple[str, Alternative]]:
    """Every key with each of its values, at every depth."""
    for key, values in sweep.items():
        for value in values:
            yield key, value
            if isinstance(value, dict):
                yield from leaves(value)


def delete(sweep: Sweep, keys: Collection[str]) -> Sweep:
    """The sweep without these keys at any depth. A component takes its parameters with it."""
    kept: Sweep = {}
    for key, values in sweep.items():
        if key not in keys and key.partition(".")[0] not in keys:
            kept[key] = [delete(v, keys) if isinstance(v, dict) else v for v in values]
    return kept


def count(sweep: Sweep) -> int:
    """The number of its combinations."""
    total = 1
    for values in sweep.values():
        total *= sum(count(value) if isinstance(value, dict) else 1 for value in values)
    return total


def refuse_too_many(sweep: Sweep) -> None:
    size = count(sweep)
    require(
        size <= limits.SIMULATIONS,
        f"The study has {size:,} combinations of cell and method, and the limit is "
        f"{limits.SIMULATIONS:,}. Use a coarser grid, or split the study.",
    )


class Combination(NamedTuple):
    """One value for each key, and the identity of the mapping that each was written in."""

    settings: dict[str, Setting]
    origins: dict[str, int]


class _Pick(NamedTuple):
    """One of a key's alternatives, with all the settings that it stands for."""

    key: str
    depth: int
    combination: Combination


def combinations(sweep: Sweep) -> Iterator[Combination]:
    alternatives = [list(_picks(sweep, key)) for key in sweep]
    for picks in product(*alternatives):
        settings: dict[str, Setting] = {}
        origins: dict[str, int] = {}
        for pick in sorted(picks, key=lambda pick: -pick.depth):
            # A method or component named further in replaces this one, with all its parameters.
            if pick.key not in settings:
                settings = pick.combination.settings | settings
                origins = pick.combination.origins | origins
        yield Combination(settings, origins)


def _picks(sweep: Sweep, key: str) -> Iterator[_Pick]:
    for value in sweep[key]:
        if not isinstance(value, dict):
            yield _Pick(key, _VALUE, Combination({key: value}, {key: id(sweep)}))
            continue
        for settings, origins in combinations(value):
            if key == "method":
                settings = {"method": None, **settings}  # A method of its own has no preset.
            yield _Pick(key, _DEPTHS.get(key, _COMPONENT), Combination(settings, origins))
