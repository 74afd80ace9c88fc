"""Refuse a parameter that would change nothing, so that no setting is ignored in silence."""

from collections.abc import Sequence

from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.values import Setting, Settings, show
from harsim.errors import HarsimError, unknown

#: Parameters that do nothing while another key has this value.
NO_EFFECT_WHILE: dict[str, tuple[str, Setting]] = {
    "dgp.df": ("dgp.innovations", "normal"),
    "dgp.break_date": ("dgp.volatility_ratio", 1),
    "estimator.cap": ("estimator.prewhiten", False),
}


def has_no_effect(key: str, settings: Settings) -> bool:
    """Whether another of these settings switches the parameter off."""
    if key not in NO_EFFECT_WHILE:
        return False
    switch, off = NO_EFFECT_WHILE[key]
    return settings.get(switch) == off


def refuse_unused(
    key: str, reached: Sequence[Settings], families: Sequence[str], catalogue: Catalogue
) -> None:
    """A setting must apply to one of the cells or methods that it reaches, given by their keys."""
    having = [keys for keys in reached if key in keys]
    if any(keys[key] is None or not has_no_effect(key, keys) for keys in having):
        return
    if having:
        switch, off = NO_EFFECT_WHILE[key]
        raise HarsimError(f"{key} has no effect with {switch}={show(off)}. Set {switch} too.")

    group, _, parameter = key.partition(".")
    names = {show(keys[group]) for keys in reached if group in keys}
    if not names:
        raise HarsimError(f"{key} does not apply to the method {', '.join(families)}. Remove it.")
    chosen = ",".join(sorted(names))
    owners = catalogue.owners(group, parameter)
    if owners:
        raise HarsimError(
            f"{group}={chosen} has no parameter {key}. Remove it, or set {group} to one that has: "
            f"{', '.join(owners)}."
        )
    known: set[str] = set()
    for keys in reached:
        known.update(name for name in keys if name.startswith(group + "."))
    raise unknown(f"key for {group}={chosen}:", key, known)
