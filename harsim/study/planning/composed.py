"""The study as `--cfg job` shows it, with what its presets and its DGP's defaults stand for."""

from dataclasses import asdict, replace
from typing import Any

from harsim.catalogue import tree
from harsim.catalogue.composing import presets, user_tree
from harsim.catalogue.methods import preset_settings
from harsim.study.config.sweep import METHOD_KEYS, Sweep, leaves
from harsim.study.planning.plan import Plan
from harsim.study.planning.unused import IDLE_WHILE


def composed_settings(plan: Plan) -> dict[str, Any]:
    """Settings that can be saved as a study file, and that then give the same results."""
    config, shared = plan.config, plan.shared_keys
    varied = {key for key, _ in leaves(config.sweep) if key.partition(".")[0] in METHOD_KEYS}
    with user_tree.using(config.user_tree):
        design = _spelt_out(config.sweep, set(), "grid", methods=varied == {"method"})
    settings = replace(config, sweep=design).resolved(shared)

    given = {key for key, _ in leaves(config.sweep)}
    if "dgp" in shared and "grid" not in given and len(design.get("dgp", [None])) == 1:
        chosen = settings["dgp"][0] if isinstance(settings["dgp"], list) else {}
        usual = {key: value for key, value in shared.items() if not _is_idle(key, shared)}
        keys = usual | {key: settings.pop(key) for key in list(settings) if key.startswith("dgp.")}
        own = {key[4:]: value for key, value in keys.items() if key.startswith("dgp.")}
        settings["dgp"] = {"name": shared["dgp"]} | own | chosen
    options = asdict(config.options)
    options["backend.address"] = options.pop("address")
    return settings | options | ({"published": dict(config.published)} if config.published else {})


def _is_idle(key: str, keys: dict[str, Any]) -> bool:
    return key in IDLE_WHILE and keys.get(IDLE_WHILE[key][0]) == IDLE_WHILE[key][1]


def _spelt_out(design: Sweep, outer: set[str], within: str, *, methods: bool) -> Sweep:
    """Each preset as a mapping, without the keys that the study sets around it."""
    around, spelt = outer | design.keys(), {}

    def spell(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return _spelt_out(value, around, key, methods=methods)
        if key in tree.GROUPS and user_tree.current().has(key, value):
            settings = presets.preset(key, value).settings
            return {k: [v] for k, v in settings.items() if k == key or k not in around}
        if key == "method" != within and methods and user_tree.current().has(key, value):
            return {k: [v] for k, v in ({key: value} | preset_settings(value)).items()}
        return value

    for key, values in design.items():
        spelt[key] = [spell(key, value) for value in values]
    # In {name: sticky, start: zero}, the preset's keys join those that are already there.
    if within in tree.GROUPS and len(own := spelt.get(within, [])) == 1:
        return spelt | own[0] if isinstance(own[0], dict) else spelt
    return spelt
