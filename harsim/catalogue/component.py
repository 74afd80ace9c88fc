"""A DGP, test, estimator, bandwidth rule or reference, and a choice of its parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, get_args, get_origin

from harsim.catalogue.elements import elements_of, whole_key, with_elements
from harsim.catalogue.values import Setting, Settings, coerce
from harsim.errors import unknown


@dataclass(frozen=True, eq=False)
class Component:
    """Something that a study can choose by name.

    Attributes:
        group: The key that chooses it, such as "estimator".
        kind: The class of what it makes, which declares its traits and its `title`.
        factory: `factory(name=..., **parameters)` makes it.
        defaults: Its parameters, with their default values.
        types: The type of each parameter.
        read_again: For a plug-in, it makes the component from the function as that is now.
    """

    group: str
    name: str
    description: str
    kind: Any
    factory: Callable[..., Any]
    defaults: Settings
    types: Mapping[str, object]
    read_again: Callable[[], "Component"] | None = None

    @property
    def is_plugin(self) -> bool:
        return self.read_again is not None

    @property
    def title(self) -> str:
        """What tables and figures call it."""
        return self.kind.title or self.name

    def takes_list(self, parameter: str) -> bool:
        """Whether one value of the parameter is a list, as the coefficients of an AR(2) are."""
        return get_origin(self.types.get(parameter)) is tuple

    def choose(self, given: Mapping[str, object]) -> "Choice":
        """Check the given parameters and elements of lists. The others take their defaults."""
        for parameter in given:
            if whole_key(parameter) not in self.defaults:
                known = [f"{self.group}.{name}" for name in self.defaults]
                key = f"{self.group}.{parameter}"
                raise unknown(f"key for {self.group}={self.name}:", key, known)
        parameters = {}
        by_element = {whole_key(name) for name in given if name not in self.defaults}
        for parameter, default in self.defaults.items():
            key, value = f"{self.group}.{parameter}", given.get(parameter, default)
            kind = self.types.get(parameter, Any)
            if parameter in by_element:
                elements = {}
                for name in elements_of(parameter, given):
                    element = f"{self.group}.{name}"
                    of_item = get_args(kind)[0] if self.takes_list(parameter) else Any
                    elements[element] = coerce(element, given[name], of_item)
                value = with_elements(coerce(key, value, kind), elements)
            parameters[parameter] = coerce(key, value, kind)
        return Choice(self, parameters, frozenset(by_element))

    def own_parameters(self, settings: Settings) -> dict[str, Setting]:
        """Those of the dotted settings that are its parameters, without the group's prefix."""
        offered = parameters_of(self.group, settings)
        return {name: value for name, value in offered.items() if whole_key(name) in self.defaults}


@dataclass(frozen=True, eq=False)
class Choice:
    """A component with a checked value for each of its parameters.

    `by_element` are the lists of which an element was set. Each of their elements has a key too.
    """

    component: Component
    parameters: Settings
    by_element: frozenset[str] = frozenset()

    @property
    def name(self) -> str:
        return self.component.name

    @cached_property
    def keys(self) -> dict[str, Setting]:
        """The choice as config keys, such as {"dgp": "ar", "dgp.rho": 0.5}."""
        group = self.component.group
        keys: dict[str, Setting] = {group: self.name}
        for parameter, value in self.parameters.items():
            keys[f"{group}.{parameter}"] = value
            if parameter in self.by_element and isinstance(value, tuple):
                for index, item in enumerate(value):
                    keys[f"{group}.{parameter}.{index}"] = item
        return keys

    @cached_property
    def instance(self) -> Any:
        """The DGP, estimator, rule or reference itself. It is made once."""
        return self.component.factory(name=self.name, **self.parameters)


def parameters_of(group: str, settings: Settings) -> dict[str, Setting]:
    """The settings whose keys start with "group.", without that prefix."""
    prefix = group + "."
    return {key[len(prefix) :]: value for key, value in settings.items() if key.startswith(prefix)}
