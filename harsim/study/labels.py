"""Methods' names in the results. A label depends on the method's own settings alone."""

from collections.abc import Collection, Mapping
from typing import Any

from harsim.catalogue import tree
from harsim.catalogue.methods import PARTS, preset_settings
from harsim.catalogue.values import show


def automatic_label(settings: Mapping[str, Any], keys: Mapping[str, Any]) -> tuple[str, str]:
    """The label and the family, such as qs+fixed_b[b=0.1] and qs+fixed_b.

    `settings` are what the user wrote, and `keys` all the keys of the resolved method.
    """
    preset = settings.get("method")
    implied = tree.defaults("method") | (preset_settings(preset) if preset else {})
    if preset:
        family = preset
    else:
        shown = [part for part in PARTS if keys[part] and keys[part] != "fixed_smoothing"]
        family = "+".join(keys[part] for part in shown)
        implied |= {part: keys[part] for part in PARTS}
    changed = [k for k in keys if k in settings and (k not in implied or implied[k] != keys[k])]
    return with_settings(family, settings, changed), family


def with_settings(family: str, settings: Mapping[str, Any], keys: Collection[str]) -> str:
    """family[key=value,...], with the group's prefix left out where that is unambiguous."""
    short = [key.rpartition(".")[2] for key in keys]
    names = short if len(set(short)) == len(short) else keys
    pairs = [f"{name}={show(settings.get(key))}" for name, key in zip(names, keys, strict=True)]
    return f"{family}[{','.join(pairs)}]" if pairs else family
