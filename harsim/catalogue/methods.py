"""A `Method` from config keys, such as {"estimator": "qs", "bandwidth.b": 0.1}."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

from harsim.catalogue import registry, tree
from harsim.catalogue.composing import presets, user_tree
from harsim.catalogue.values import coerce, is_unresolved
from harsim.errors import HarsimError, HarsimWarning, require, unknown
from harsim.inference.methods.ibragimov_muller import IbragimovMuller
from harsim.inference.methods.wald import FitName, Wald
from harsim.inference.protocol import Method

PARTS = ("estimator", "bandwidth", "reference")

_WALD_FLAGS = {"fit": FitName, "small_sample": bool, "null_imposed": bool}
#: The keys of a method that name no component.
FLAGS = (*_WALD_FLAGS, "on_failure")

_ESTIMATORS_TESTS = {"wald": Wald, "ibragimov_muller": IbragimovMuller}


def method_names() -> list[str]:
    """The presets and the tests, all of which the `method` key can name."""
    own = user_tree.current().names("method")
    return list(dict.fromkeys([*tree.option_names("method"), *own, *registry.names("test")]))


def preset_settings(name: object) -> dict[str, Any]:
    """What `method=NAME` stands for."""
    if not isinstance(name, str) or name not in method_names():
        raise HarsimError(
            f"{unknown('method', name, method_names())} A test of your own needs "
            "@harsim.register_test, and its file under plugins."
        )
    if (own := user_tree.current()).has("method", name):
        return dict(own.memo.once(("checked method", name), lambda: _own_settings(name)))
    if name in registry.names("test"):
        return _test_settings(name)
    settings = tree.option("method", name)
    settings.pop("description", None)
    return settings


def _own_settings(name: str) -> dict[str, Any]:
    """A user's preset, checked. What it inherits need not apply to the parts that it chooses."""
    preset, path = presets.preset("method", name), user_tree.current().find(f"method/{name}")
    settings = {k: tuple(v) if isinstance(v, list) else v for k, v in preset.settings.items()}
    try:
        # As in a study's {name: kvb, estimator: qs}, `name` is the method that is changed.
        base = settings.pop("name", name)
        require(
            base == name or not user_tree.current().has("method", base),
            f"Extend a preset of your own with 'defaults: [{base}]', not with name.",
        )
        if base != name:
            settings = preset_settings(base) | settings
        elif name in registry.names("test") and settings.keys().isdisjoint(PARTS):
            settings.setdefault("test", name)
        if not settings.get("test"):
            settings.pop("test", None)
            settings.setdefault("estimator", tree.defaults("method")["estimator"])
        plain = {k: v for k, v in settings.items() if k != "label" and not is_unresolved(v)}
        keys = resolve_method(None, plain, strict=False)[1]
        for key in preset.sources.keys() & settings.keys() - keys.keys() - {"label"}:
            group, _, parameter = key.partition(".")
            exists = registry.owners(group, parameter) if group in tree.GROUPS else []
            if preset.sources[key].path == path or (parameter and not exists):
                raise unknown("key for this method:", key, keys)
    except HarsimError as error:
        raise HarsimError(f"{path}: {error}") from None
    return settings


def _test_settings(name: str) -> dict[str, Any]:
    reference = getattr(registry.entry("test", name).factory, "default_reference", None)
    return {"test": name} | ({"reference": reference} if reference else {})


def implied_settings(preset: str | None, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that hold where `settings` are silent: the preset's, over the defaults."""
    inherited = preset_settings(preset) if preset is not None else {}
    test = settings.get("test", inherited.get("test"))
    return tree.defaults("method") | (_test_settings(test) if test else {}) | inherited


def resolve_method(
    preset: str | None, settings: Mapping[str, Any], *, strict: bool = True
) -> tuple[Method, dict[str, Any]]:
    """The method and all the keys that apply to it: `settings` over the preset, over the defaults.

    Unless `strict`, a setting that does not apply is left out of the keys without an error. A sweep
    needs that, and must check that each setting applies somewhere.
    """
    known = ("test", *PARTS, *FLAGS)
    for key in settings:
        if key.partition(".")[0] not in known:
            raise unknown("key", key, known)
    settings = presets.expand(settings)
    merged = implied_settings(preset, settings) | settings
    keys: dict[str, Any] = {}

    def parameters(group: str, name: Any) -> dict[str, Any]:
        entry, offered = registry.entry(group, name), registry.parameters_of(group, merged)
        given = registry.parameters_of(group, settings) if strict else {}
        given |= {key: value for key, value in offered.items() if key in entry.defaults}
        resolved = registry.resolve(group, name, given)
        keys.update(registry.dotted(group, name, resolved))
        return resolved

    def component(group: str, name: Any) -> Any:
        return registry.entry(group, name).factory(name=name, **parameters(group, name))

    make: Any
    if name := merged["test"]:
        factory = registry.entry("test", name).factory
        make = partial(factory, name=name, **parameters("test", name))
        takes = getattr(factory, "takes", ())
    else:
        estimator = component("estimator", merged["estimator"])
        rule = estimator.default_rule if merged["bandwidth"] is None else merged["bandwidth"]
        if rule is None and strict and registry.parameters_of("bandwidth", settings):
            raise HarsimError(f"The {estimator.name} estimator has no bandwidth to set.")
        keys["bandwidth"] = None
        rule = None if rule is None else component("bandwidth", rule)
        if estimator.has_normal_limit and settings.get("reference") == "fixed_smoothing":
            warnings.warn(
                f"reference=fixed_smoothing gives only normal critical values for the "
                f"{estimator.name} estimator, which has no fixed-smoothing distribution. To allow "
                "for its noise, use reference=bootstrap, or give an estimator of your own a df.",
                HarsimWarning,
                stacklevel=2,
            )
        test = _ESTIMATORS_TESTS[estimator.test]
        make, takes = partial(test, name=estimator.name, estimator=estimator, rule=rule), test.takes
    reference = component("reference", merged["reference"]) if "reference" in takes else None
    flags = {k: coerce(k, merged[k], kind) for k, kind in _WALD_FLAGS.items() if k in takes}
    keys |= flags
    keys["on_failure"] = coerce(
        "on_failure", merged["on_failure"], Literal["drop", "reject", "accept"]
    )
    for key in settings if strict else ():
        require(key in keys, f"{key} does not apply to the method {name or preset}. Leave it out.")
    if reference is None:
        return make(), keys
    return reference.calibrate(lambda source: make(reference=source, **flags)), keys


def build_method(preset: str | None = None, settings: Mapping[str, Any] | None = None) -> Method:
    """The method, such as `build_method("kvb", {"estimator": "qs"})`."""
    return resolve_method(preset, settings or {})[0]
