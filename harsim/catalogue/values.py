"""Check a setting against its type, and bring it to one spelling."""

import math
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import numpy as np

from harsim.errors import HarsimError, unknown
from harsim.writing import user_path

#: The value of a config key: what YAML and JSON can hold, with a tuple for a list.
Setting = bool | int | float | str | tuple["Setting", ...] | None
#: Values by their dotted keys, such as {"dgp": "ar", "dgp.rho": 0.5}.
Settings = Mapping[str, Setting]

#: OmegaConf's mark for a value that must still be given.
MANDATORY = "???"

_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    NoneType: "null",
}
_LARGEST = 1e100


def coerce(key: str, value: object, kind: object) -> Any:
    """The value as that type, so that 1e4 and 10000, or 0 and 0.0, are the same setting."""
    if isinstance(value, np.generic):
        value = value.item()
    if kind is Any:
        return value
    options = get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)
    for option in options:
        converted = _convert(key, value, option)
        if converted is not NotImplemented:
            return converted
    if get_origin(kind) is Literal:
        raise unknown(key, value, get_args(kind))
    raise HarsimError(f"{key} must be {' or '.join(map(_describe, options))}, not {value!r}.")


def _convert(key: str, value: object, kind: object) -> object:
    """The value as a type that is no union, or NotImplemented if it is not of that type."""
    origin = get_origin(kind)
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < _LARGEST:
        if kind is int and value == math.floor(value):
            return int(value)
        if kind is float:
            return float(value) + 0.0  # -0.0 becomes 0.0
        value = [value]  # One number may stand for a list of one.
    if origin is tuple and isinstance(value, list | tuple):
        return tuple(coerce(key, item, get_args(kind)[0]) for item in value)
    if origin is Literal and isinstance(value, str) and value in get_args(kind):
        return value
    if kind in (bool, str, NoneType) and isinstance(kind, type) and isinstance(value, kind):
        return value
    return NotImplemented


def _describe(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return " or ".join(get_args(kind))
    if get_origin(kind) is tuple:
        return "a list of numbers"
    return _WORDS[kind]


def is_unresolved(value: object) -> bool:
    """Whether a value is mandatory or has an interpolation, or is a list with such a value."""
    if isinstance(value, str):
        return "${" in value or value == MANDATORY
    return isinstance(value, list | tuple) and any(map(is_unresolved, value))


def escape(text: str) -> str:
    """The text as a config must spell it, so that no part of it is taken for an interpolation."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def locate(key: str, value: object, folder: Path) -> str:
    """The absolute path of a file that a setting names relative to `folder`."""
    if not isinstance(value, str | PathLike) or "\0" in str(value):
        raise HarsimError(f"{key} must name a file, not {value!r}.")
    if value == MANDATORY:
        return MANDATORY
    if is_unresolved(value):
        return str(escape(str(folder.resolve())) / user_path(value))
    return escape(str((folder / user_path(value)).resolve()))


def show(value: object) -> str:
    """A setting as it would be typed on the command line."""
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list | tuple):
        return f"[{','.join(map(show, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value)


def without_group(key: str) -> str:
    """Return rho for dgp.rho, and ar.0 for dgp.ar.0."""
    return key.partition(".")[2] or key
