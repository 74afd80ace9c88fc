"""Refuse a parameter that would change nothing, so that no setting is ignored in silence."""

from collections.abc import Sequence

from harsim.catalogue import registry
from harsim.catalogue.values import show
from harsim.errors import HarsimError, unknown
from harsim.study.planning.cells import Simulation

#: Parameters that do nothing while another key has this value.
IDLE_WHILE = {
    "dgp.df": ("dgp.innovations", "normal"),
    "dgp.break_date": ("dgp.volatility_ratio", 1),
    "estimator.cap": ("estimator.prewhiten", False),
}


def refuse_unused(key: str, reached: Sequence[Simulation]) -> None:
    """A setting must apply to at least one of the simulations that it reaches."""
    applies = (key in each.cell.keys or key in each.method_keys for each in reached)
    if key not in IDLE_WHILE and any(applies):
        return
    all_keys = [each.cell.keys | each.method_keys for each in reached]
    having = [keys for keys in all_keys if key in keys]
    if having:
        other, idle = IDLE_WHILE[key]
        if all(keys.get(other) == idle and keys[key] is not None for keys in having):
            raise HarsimError(f"{key} has no effect with {other}={show(idle)}. Set {other} too.")
        return
    group, _, parameter = key.partition(".")
    if not any(group in keys for keys in all_keys):
        methods = ", ".join(dict.fromkeys(each.family for each in reached))
        raise HarsimError(f"{key} does not apply to the method {methods}. Remove it.")
    chosen = ",".join(sorted({show(keys[group]) for keys in all_keys if group in keys}))
    if owners := registry.owners(group, parameter):
        raise HarsimError(
            f"{group}={chosen} has no parameter {key}. Remove it, or set {group} to one that has: "
            f"{', '.join(owners)}."
        )
    known = {name for keys in all_keys for name in keys if name.startswith(group + ".")}
    raise unknown(f"key for {group}={chosen}:", key, known)
