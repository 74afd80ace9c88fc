"""A study's settings as a user would write them: for study.yaml, the manifest and `--cfg job`."""

from collections.abc import Mapping
from dataclasses import asdict, replace

import yaml

from harsim.catalogue import tree
from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.component import parameters_of
from harsim.catalogue.methods import preset_settings
from harsim.catalogue.values import Settings, escape
from harsim.settings.layers import Layer
from harsim.settings.study import StudySettings
from harsim.settings.sweep import METHOD_KEYS, Alternative, Sweep, leaves
from harsim.settings.unused import has_no_effect


def as_study_file(settings: StudySettings, shared: Settings) -> Layer:
    """One mapping that describes the same study, with the keys that all its cells have `shared`."""
    written: Layer = {}
    if settings.description:
        written["description"] = settings.description
    if settings.plugins:
        written["plugins"] = [escape(str(file.folder / file.name)) for file in settings.plugins]
    if settings.labels:
        written["labels"] = dict(settings.labels)
    of_cells: Sweep = {key: [shared[key]] for key in tree.defaults("cell") if key in shared}
    written |= _as_mapping(of_cells | settings.sweep, "grid")
    options = settings.options
    written |= {"reps": options.reps, "target_mcse": options.target_mcse, "keep": options.keep}
    if options.conditional:
        written["conditional"] = True
    if options.on_error != "stop":
        written["on_error"] = options.on_error
    if options.goal:
        written["search"] = dict(options.goal.settings)
    return written


def as_yaml(written: Mapping[str, object]) -> str:
    """The text of a study file, in which nothing is resolved a second time."""
    escaped = dict(written)
    for key in ("description", "output"):
        if key in escaped:
            escaped[key] = escape(str(escaped[key]))
    return yaml.safe_dump(escaped, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _as_mapping(sweep: Sweep, within: str) -> Layer:
    """`within` is the key that the sweep stands under. The top level is like an entry of grid."""
    mapping: Layer = {}
    for key, values in sweep.items():
        written: list[object] = []
        for value in values:
            if isinstance(value, dict):
                written.append(_as_mapping(value, key))
            else:
                written.append(list(value) if isinstance(value, tuple) else value)
        name = "name" if key == within != "grid" else key.removeprefix(within + ".")
        is_one_value = len(values) == 1 and not isinstance(values[0], dict)
        mapping[name] = written[0] if is_one_value else written
    return mapping


def in_full(settings: StudySettings, shared: Settings) -> Layer:
    """The same with what the user's presets and the DGP's defaults stand for, and all the options.

    It can be saved as a study file, and then gives the same results.
    """
    given = {key for key, _ in leaves(settings.sweep)}
    # A method's preset can be written out only if no other key changes it.
    with_methods = {key for key in given if key.partition(".")[0] in METHOD_KEYS} == {"method"}
    design = _PresetExpander(settings.catalogue, with_methods).sweep(settings.sweep, set(), "grid")
    written = as_study_file(replace(settings, unsettled=design), shared)
    if "dgp" in shared and "grid" not in given and len(design.get("dgp", [])) <= 1:
        written["dgp"] = _take_whole_dgp(written, shared)
    options = asdict(settings.options)
    del options["goal"]
    options["backend.address"] = options.pop("address")
    written |= options
    if settings.published:
        written["published"] = dict(settings.published)
    return written


def _take_whole_dgp(written: Layer, shared: Settings) -> Layer:
    """Gather the one DGP's parameters into a mapping, and remove their dotted keys."""
    in_effect = {key: value for key, value in shared.items() if not has_no_effect(key, shared)}
    dgp: Layer = {"name": shared["dgp"], **parameters_of("dgp", in_effect)}
    for parameter in parameters_of("dgp", written):
        dgp[parameter] = written.pop(f"dgp.{parameter}")
    if isinstance(written["dgp"], list):
        dgp |= written["dgp"][0]
    return dgp


class _PresetExpander:
    """It writes each preset as a mapping, without the keys that the study sets around it."""

    def __init__(self, catalogue: Catalogue, with_methods: bool):
        self._catalogue, self._with_methods = catalogue, with_methods

    def sweep(self, design: Sweep, outer_keys: set[str], within: str) -> Sweep:
        around = outer_keys | design.keys()
        expanded: Sweep = {}
        for key, values in design.items():
            expanded[key] = [self._alternative(key, value, around, within) for value in values]
        # In {name: sticky, start: zero}, the preset's keys join those that are already there.
        own = expanded.get(within, [])
        if within in tree.GROUPS and len(own) == 1 and isinstance(own[0], dict):
            return expanded | own[0]
        return expanded

    def _alternative(
        self, key: str, value: Alternative, around: set[str], within: str
    ) -> Alternative:
        if isinstance(value, dict):
            return self.sweep(value, around, key)
        if not self._catalogue.user_tree.has(key, value):
            return value
        if key in tree.GROUPS:
            preset = self._catalogue.presets.get(key, str(value)).settings
            return {
                name: [item] for name, item in preset.items() if name == key or name not in around
            }
        if key == "method" and within != "method" and self._with_methods:
            preset = {key: value, **preset_settings(self._catalogue, value)}
            return {name: [item] for name, item in preset.items()}
        return value
