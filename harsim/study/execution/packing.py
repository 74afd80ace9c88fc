"""Pickle a task for another process, with all of the user's own code in it.

A worker may lack the user's files, or hold an older import of them, so nothing of the user's is
sent as a name to import.
"""

import sys
from collections.abc import Callable
from functools import cached_property, lru_cache
from io import BytesIO
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from harsim.catalogue.plugins.user_code import contents, home_of, is_users_own
from harsim.errors import HarsimError


def pack(value: object) -> bytes:
    sink = BytesIO()
    try:
        _Packer(sink).dump(value)
    except Exception as error:
        raise HarsimError(
            f"A plug-in uses something that cannot be sent to other processes ({error}). "
            "Create that thing inside the function, or run with n_jobs=1."
        ) from error
    return sink.getvalue()


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and is_users_own(value):
            return ModuleType, (value.__name__,), contents(value)
        if isinstance(value, FunctionType | type) and is_users_own(value):
            home = home_of(value)
            if home and sys.modules.get(home.__name__) is home:
                cloudpickle.register_pickle_by_value(home)
        elif isinstance(value, cached_property):
            return _cached_property, (value.func, value.attrname)
        elif type(value) is _CACHE and is_users_own(value.__wrapped__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)


def _cached_property(function: Callable[..., Any], name: str) -> Any:
    made = cached_property(function)
    made.attrname = name
    return made


_CACHE: Any = type(lru_cache(_cached))
