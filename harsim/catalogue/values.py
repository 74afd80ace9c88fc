"""Check a setting against its type, and bring it to one spelling."""

import math
import re
from os import PathLike
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import numpy as np

from harsim.errors import HarsimError, require, unknown
from harsim.writing import user_path

#: OmegaConf's mark for a value that must still be given.
MISSING = "???"

_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    NoneType: "null",
}
_LARGEST = 1e100


def coerce(key: str, value: Any, kind: Any) -> Any:
    """The value as that type, so that 1e4 and 10000, or 0 and 0.0, are the same setting."""
    if isinstance(value, np.generic):
        value = value.item()
    if kind is Any:
        return value
    kinds = get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)
    is_number = isinstance(value, int | float) and type(value) is not bool and abs(value) < _LARGEST
    for option in kinds:
        if get_origin(option) is Literal and isinstance(value, str) and value in get_args(option):
            return value
        if get_origin(option) is tuple and (is_number or isinstance(value, list | tuple)):
            items = [value] if is_number else value
            return tuple(coerce(key, item, get_args(option)[0]) for item in items)
        if option is int and is_number and value == math.floor(value):
            return int(value)
        if option is float and is_number:
            return float(value) + 0.0  # -0.0 becomes 0.0
        if option in (bool, str, NoneType) and isinstance(value, option):
            return value
    if get_origin(kind) is Literal:
        raise unknown(key, value, get_args(kind))
    raise HarsimError(f"{key} must be {' or '.join(map(_describe, kinds))}, not {value!r}.")


def _describe(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return " or ".join(get_args(kind))
    return "a list of numbers" if get_origin(kind) is tuple else _WORDS[kind]


def is_unresolved(value: Any) -> bool:
    """Whether a value is missing or has an interpolation, or is a list with such a value."""
    if isinstance(value, str):
        return "${" in value or value == MISSING
    return isinstance(value, list | tuple) and any(map(is_unresolved, value))


def escape(text: str) -> str:
    """The text as a config must spell it, so that no part of it is taken for an interpolation."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def locate(key: str, value: Any, folder: Path) -> str:
    """The absolute path of a file that a setting names relative to `folder`."""
    is_path = isinstance(value, str | PathLike) and "\0" not in str(value)
    require(is_path, f"{key} must name a file, not {value!r}.")
    if not is_unresolved(value):
        return escape(str((folder / user_path(value)).resolve()))
    return MISSING if value == MISSING else str(escape(str(folder.resolve())) / user_path(value))


def show(value: Any) -> str:
    """A setting as it would be typed on the command line."""
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    if isinstance(value, list | tuple):
        return f"[{','.join(map(show, value))}]"
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
