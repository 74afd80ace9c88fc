"""Keys such as dgp.ar.0, each of which stands for one element of a list."""

import re
from collections.abc import Mapping

from harsim.catalogue.values import Setting, Settings, show
from harsim.errors import HarsimError

_INDEX = re.compile(r"\.(0|[1-9][0-9]{0,8})$")


def whole_key(key: str) -> str:
    """Return dgp.ar for dgp.ar.0. Any other key is returned as it is."""
    return _INDEX.sub("", key)


def is_element(key: str) -> bool:
    return whole_key(key) != key


def without_elements(settings: Settings) -> dict[str, Setting]:
    return {key: value for key, value in settings.items() if not is_element(key)}


def elements_of(key: str, settings: Mapping[str, object]) -> list[str]:
    """List the keys among the settings that are elements of this one."""
    return [other for other in settings if other != key and whole_key(other) == key]


def with_elements(items: object, elements: Mapping[str, object]) -> object:
    """Return the list with these elements in place of its own."""
    for key, value in elements.items():
        listed, index = _locate(key, items)
        items = (*listed[:index], value, *listed[index + 1 :])
    return items


def element(key: str, items: Setting) -> Setting:
    """Return the element of the list that the key stands for."""
    listed, index = _locate(key, items)
    return listed[index]


def _locate(key: str, items: object) -> tuple[tuple[Setting, ...], int]:
    whole, _, index = key.rpartition(".")
    problem = f"In one cell {whole} is {show(items)}, which has no item {index}."
    if not isinstance(items, list | tuple):
        raise HarsimError(f"{problem} It is not a list, so write {whole} alone.")
    if int(index) >= len(items):
        raise HarsimError(f"{problem} Items count from 0. For {key}, make {whole} longer.")
    return tuple(items), int(index)
