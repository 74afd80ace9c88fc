"""Pickle a task for another process, with all of the user's own code in it.

A worker may lack the user's files, or hold an older import of them, so nothing of the user's is
sent as a name to import.
"""

import pickle
import sys
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache
from io import BytesIO
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from harsim.catalogue.plugins.user_code import contents, home_of, is_users_own, library_version
from harsim.errors import HarsimError, require
from harsim.study.environment import description
from harsim.study.execution.task import Task


def remote_call(task: Task) -> bytes:
    """A pickle whose loading runs the task, and gives what `Task.run` gives.

    It holds no code of its own, so a scheduler needs no harsim, and a worker that lacks harsim or
    has another Python fails with an ordinary error.
    """
    plugins = (
        plugin for span in task.spans for each in span.simulations for plugin in each.plugins
    )
    libraries = {name: version for plugin in plugins for name, version in plugin.libraries.items()}
    return pickle.dumps(_Call(description(), libraries, _pack(task)), protocol=4)


class _Call:
    def __init__(self, *arguments: Any):
        self.arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return run_packed_task, self.arguments


def run_packed_task(
    expected: Mapping[str, str], libraries: Mapping[str, str], packed: bytes
) -> tuple[str, bytes]:
    """Bytecode of another Python can crash this one, so versions are checked before unpickling."""
    _require_same(expected, description())
    try:
        task: Task = pickle.loads(packed)
    except ImportError as error:
        raise HarsimError(
            f"A worker cannot import {error.name}, which a plug-in uses. Install it everywhere."
        ) from None
    _require_same(libraries, {name: library_version(name) for name in libraries})
    return task.run()


def _require_same(expected: Mapping[str, str], found: Mapping[str, str]) -> None:
    for name, version in expected.items():
        require(
            found.get(name) == version,
            f"A worker has {name} {found.get(name) or 'missing'}, and this process has {version}. "
            "Install the same versions everywhere, and restart the workers.",
        )


def _pack(value: object) -> bytes:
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
