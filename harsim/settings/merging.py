"""Lay one sweep over another, as a later source of settings overrides an earlier one."""

from harsim.catalogue import tree
from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.elements import whole_key
from harsim.catalogue.values import MANDATORY, Setting
from harsim.settings.sweep import Alternative, Sweep, delete, leaves


def override(base: Sweep, later: Sweep, catalogue: Catalogue) -> Sweep:
    """`later` over `base`, at every depth."""
    later = dict(later)
    if "method" in later:
        later["method"] = _with_labelled_methods(base, later, catalogue)
    for group in tree.GROUPS:
        if base and group in later and catalogue.user_tree.names(group):
            base, later[group] = _with_presets(base, later, group, catalogue)
    return _without(base, later, catalogue) | later


def _with_labelled_methods(base: Sweep, later: Sweep, catalogue: Catalogue) -> list[Alternative]:
    """The later methods, among which `method=NAME` picks out a method that `base` labels."""
    labelled: dict[Alternative, Sweep] = {}
    for method in base.get("method", []):
        if isinstance(method, dict):
            for label in method.get("label", []):
                labelled[label] = method | {"label": [label]}
    other_keys = delete(later, ["method"])
    methods: list[Alternative] = []
    for choice in later["method"]:
        if isinstance(choice, str) and choice in labelled:
            methods.append(_without(labelled[choice], other_keys, catalogue))
        else:
            methods.append(choice)
    return methods


def _with_presets(
    base: Sweep, later: Sweep, group: str, catalogue: Catalogue
) -> tuple[Sweep, list[Alternative]]:
    """The base and the choices, such that a preset's parameters win over those set earlier."""
    set_earlier = {key for key, _ in leaves(base) if key not in later}
    presets = [_preset_parameters(group, choice, catalogue) for choice in later[group]]
    set_by_all = set.intersection(*map(set, presets))
    choices: list[Alternative] = []
    for choice, parameters in zip(later[group], presets, strict=True):
        # The other choices still take the earlier value, so this one carries its own.
        own: Sweep = {}
        for key, value in parameters.items():
            if key in set_earlier and key not in set_by_all:
                own[key] = [value]
        if not own:
            choices.append(choice)
        elif isinstance(choice, dict):
            choices.append(own | choice)
        else:
            choices.append(own | {group: [choice]})
    return delete(base, set_by_all), choices


def _preset_parameters(group: str, choice: Alternative, catalogue: Catalogue) -> dict[str, Setting]:
    names = _names(group, choice)
    if len(names) != 1:
        return {}
    parameters = catalogue.presets.expand({group: names[0]})
    del parameters[group]
    return parameters


def _names(group: str, choice: Alternative) -> list[Setting]:
    """The names in a choice such as `ar`, or {name: [ar, ma], rho: 0.5}."""
    if not isinstance(choice, dict):
        return [choice]
    return [name for name in choice.get(group, []) if not isinstance(name, dict)]


def _without(base: Sweep, later: Sweep, catalogue: Catalogue) -> Sweep:
    """`base` less the keys that `later` sets, and less the parameters of replaced components."""
    kept: Sweep = {}
    for key, values in base.items():
        whole = whole_key(key)
        if key in later or whole in later or _is_left_without_component(whole, later, catalogue):
            continue
        kept[key] = [_without(v, later, catalogue) if isinstance(v, dict) else v for v in values]
    return kept


def _is_left_without_component(key: str, later: Sweep, catalogue: Catalogue) -> bool:
    """Whether `later` chooses components for the parameter's group, and none of them has it."""
    group, _, parameter = key.partition(".")
    choices = later.get(group, [])
    if not parameter or not choices or MANDATORY in choices:
        return False
    for choice in choices:
        for name in _names(group, choice):
            component = catalogue.presets.expand({group: name})[group]
            if component and parameter in catalogue.component(group, component).defaults:
                return False
    return True
