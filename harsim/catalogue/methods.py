"""A `Method` from config keys, such as {"estimator": "qs", "bandwidth.b": 0.1}."""

from collections.abc import Mapping
from typing import Any, get_type_hints

from harsim.catalogue import registry, tree
from harsim.catalogue.values import coerce
from harsim.errors import HarsimError, unknown
from harsim.inference.method import Method

PARTS = ("estimator", "bandwidth", "reference")
FLAGS = ("fit", "small_sample", "null_imposed")

_FLAG_TYPES = get_type_hints(Method)


def preset_settings(name: object) -> dict[str, Any]:
    presets = tree.option_names("method")
    if not isinstance(name, str) or name not in presets:
        raise unknown("method", name, presets)
    settings = tree.option("method", name)
    settings.pop("description", None)
    return settings


def resolve_method(
    preset: str | None, settings: Mapping[str, Any], *, strict: bool = True
) -> tuple[Method, dict[str, Any]]:
    """The method and all its keys: `settings` over the preset, over the defaults.

    Unless `strict`, a parameter that the chosen component lacks is left out of the keys. A sweep
    needs that, and must check that each parameter is used somewhere.
    """
    for key in settings:
        if key.partition(".")[0] not in PARTS and key not in FLAGS:
            raise unknown("key", key, (*PARTS, *FLAGS))
    inherited = preset_settings(preset) if preset is not None else {}
    merged = tree.defaults("method") | inherited | dict(settings)
    keys: dict[str, Any] = {}
    parts: dict[str, Any] = {}
    for group in PARTS:
        name = merged[group]
        if group == "bandwidth" and name is None:
            name = parts["estimator"].default_rule
        given = registry.parameters_of(group, settings) if strict else {}
        if group == "bandwidth" and name is None:
            if given:
                raise HarsimError(f"The {keys['estimator']} estimator has no bandwidth to set.")
            keys[group] = parts[group] = None
            continue
        entry = registry.entry(group, name)
        offered = registry.parameters_of(group, merged)
        given |= {key: value for key, value in offered.items() if key in entry.defaults}
        parameters = registry.resolve(group, name, given)
        parts[group] = entry.factory(name=name, **parameters)
        keys |= registry.dotted(group, name, parameters)
    flags = {key: coerce(key, merged[key], _FLAG_TYPES[key]) for key in FLAGS}
    method = Method(
        estimator=parts["estimator"], rule=parts["bandwidth"], reference=parts["reference"], **flags
    )
    return method, keys | flags


def build_method(preset: str | None = None, settings: Mapping[str, Any] | None = None) -> Method:
    """The method, such as `build_method("kvb", {"estimator": "qs"})`."""
    return resolve_method(preset, settings or {})[0]
