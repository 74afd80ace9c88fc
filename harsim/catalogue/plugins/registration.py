"""Turn a user's function into a component, and register it under its name."""

import inspect
import sys
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, get_type_hints

from harsim.catalogue.component import Component
from harsim.catalogue.plugins.fingerprint import fingerprint
from harsim.catalogue.plugins.function import Function, UserFunction, file_of
from harsim.catalogue.plugins.signature import signature_of
from harsim.catalogue.plugins.user_code import is_users_own
from harsim.catalogue.registry import SESSION, Registry, callers_registry
from harsim.catalogue.values import Setting, Settings
from harsim.errors import HarsimError, require

#: Binds the plug-in, or a function that goes with it, to the configured parameters.
Bind = Callable[[Function], UserFunction]

_GROUPS = {"kernel": "estimator", "rule": "bandwidth"}


@dataclass(frozen=True)
class Interface:
    """How harsim calls one plug-in.

    Attributes:
        kind: The class that wraps the function.
        make: `make(bind, name=..., **shared)` gives an instance of it.
        required: The arguments that are passed by position.
        offered: The arguments that are passed by name, if the function asks for them.
        options: The decorator's other settings that bear on the numbers.
        shared: The parameters that all components of its kind have, with their defaults.
    """

    kind: type
    make: Function
    required: tuple[str, ...] = ()
    offered: tuple[str, ...] = ()
    batched: bool = False
    options: object = None
    shared: Settings = field(default_factory=dict)


Describe = Callable[[Function], Interface]


class _Decoration(NamedTuple):
    """What a decorator was told, and the code that the function had then."""

    role: str
    describe: Describe
    code: object


# A decoration is found by its group and its function, and never by a name.
_DECORATED: dict[tuple[str, Function], _Decoration] = {}


def decorate(function: Function | None, role: str, describe: Describe) -> Function:
    """Register the function in a role such as "kernel", or return a decorator that will."""

    def register(plugin: Function) -> Function:
        name = getattr(plugin, "__name__", "")
        require(name.isidentifier(), f"register_{role} needs a function defined with def.")
        component = _component(plugin, name, role, describe)
        callers_registry().add(component)
        if _library_is_being_imported():
            SESSION.add(component)  # It is imported only once, whichever run first asks for it.
        _DECORATED[component.group, plugin] = _Decoration(role, describe, _code_of(plugin))
        return plugin

    return register if function is None else register(function)


def component_of(function: Function, group: str, decorator: Function) -> Component:
    """The function as it is now, with its decorator's options, or with this one's defaults."""
    if (group, function) not in _DECORATED:
        with Registry().running_user_code():
            decorator(function)
    decoration = _DECORATED[group, function]
    if decoration.code is not _code_of(function):
        # IPython's %autoreload decorates a new function, and copies its code to the old one.
        for (other_group, _), other in _DECORATED.items():
            if other_group == group and other.code is _code_of(function):
                decoration = other
    return _component(function, function.__name__, decoration.role, decoration.describe)


def _code_of(function: Function) -> object:
    return getattr(function, "__code__", None)


def decorations_of(ids: Container[int]) -> dict[tuple[str, Function], _Decoration]:
    """What decorators have said of the functions that have these ids, for another process."""
    return {key: decoration for key, decoration in _DECORATED.items() if id(key[1]) in ids}


@contextmanager
def decorated_as(
    decorations: Mapping[tuple[str, Function], _Decoration],
) -> Iterator[None]:
    """Within this, functions that came from another process have their decorators' options."""
    added = decorations.keys() - _DECORATED.keys()
    _DECORATED.update(decorations)
    try:
        yield
    finally:
        for key in added:
            _DECORATED.pop(key, None)


def _library_is_being_imported() -> bool:
    """Whether the innermost module that is running is an installed one, and not a user's file."""
    frame = inspect.currentframe()
    while frame and frame.f_code.co_name != "<module>":
        frame = frame.f_back
    if frame is None:
        return False
    module = sys.modules.get(frame.f_globals.get("__name__", ""))
    return module is not None and module.__spec__ is not None and not is_users_own(module)


def _component(plugin: Function, name: str, role: str, describe: Describe) -> Component:
    title = f"{role} {name!r}"
    interface = describe(plugin)
    asked, own = _arguments(plugin, interface, title)
    for key in own:
        if key == "name" or key in interface.shared:
            raise HarsimError(f"The plug-in {title} cannot have a parameter {key!r}. Rename it.")

    def factory(**settings: Setting) -> object:
        values = {key: settings.pop(key) for key in own}

        def bind(target: Function) -> UserFunction:
            digest, libraries = fingerprint((target, interface.options))
            return UserFunction(
                title=title,
                fingerprint=digest,
                parameters=tuple(_accepted(target, values).items()),
                batched=interface.batched,
                function=target,
                libraries=libraries,
                file=file_of(target),
                takes_rng=target is plugin and "rng" in asked,
            )

        return interface.make(bind, **settings)

    types = {key: _type_of(default) for key, default in own.items()}
    if interface.shared:
        hints = get_type_hints(interface.kind)
        types |= {key: hints[key] for key in interface.shared}
    return Component(
        group=_GROUPS.get(role, role),
        name=name,
        description=inspect.cleandoc(plugin.__doc__ or "A plug-in.").partition("\n")[0],
        kind=interface.kind,
        factory=factory,
        defaults={**own, **interface.shared},
        types=types,
        read_again=partial(_component, plugin, name, role, describe),
    )


def _arguments(
    plugin: Function, interface: Interface, title: str
) -> tuple[list[str], dict[str, Setting]]:
    """The offered arguments that it asks for, and its own parameters with their defaults."""
    parameters = list(signature_of(plugin).parameters.values())
    if interface.required:
        first = f"({', '.join(interface.required)})"
    else:
        first = f"any of {', '.join(interface.offered)}"
    rule = f"The plug-in {title} must take {first}, and then only arguments that have defaults."
    require(len(parameters) >= len(interface.required), rule)

    asked, own = [], {}
    for parameter in parameters[len(interface.required) :]:
        has_default = parameter.default is not parameter.empty
        # An estimator's or a rule's `rng` with a default is a parameter of its own.
        if parameter.name in interface.offered and not (has_default and interface.required):
            asked.append(parameter.name)
        elif not has_default:
            raise HarsimError(f"{rule} Rename {parameter.name!r}, or give it a default.")
        elif _is_plain(parameter.default):
            own[parameter.name] = parameter.default
    return asked, own


def _accepted(function: Function, values: Settings) -> Mapping[str, Setting]:
    """The parameters that it names, so that `coefficients` or `df` may leave the others out."""
    parameters = signature_of(function).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return values
    return {key: value for key, value in values.items() if key in parameters}


def _is_plain(default: object) -> bool:
    """Whether a config can spell it. Any other default, such as an array, is left as it is."""
    if isinstance(default, list | tuple):
        return all(isinstance(item, int | float) for item in default)
    return default is None or isinstance(default, int | float | str)


def _type_of(default: object) -> object:
    if isinstance(default, list | tuple):
        return tuple[int | float, ...]
    if type(default) is int:
        return int | float
    if type(default) in (bool, float, str):
        return type(default)
    return Any
