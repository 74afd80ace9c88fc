"""Pickle a task for another process, with all of the user's own code in it.

A worker may lack the user's files, or hold an older import of them, so nothing of the user's is
sent as a name to import.
"""

import pickle
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from io import BytesIO
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from harsim.catalogue.plugins.user_code import contents, home_of, is_users_own, library_version
from harsim.errors import HarsimError, require
from harsim.study.environment import environment_versions
from harsim.study.execution.task import Task

# The standard library has no public name for the class of what `lru_cache` returns.
_CACHED_FUNCTION: Any = type(lru_cache(len))


def remote_call(task: Task) -> bytes:
    """Return a pickle whose loading runs the task, and gives the name and the bytes of its file.

    It holds no code of its own, so a scheduler needs no harsim, and a worker that lacks harsim or
    has another Python fails with an ordinary error.
    """
    libraries: dict[str, str] = {}
    for span in task.spans:
        for simulation in span.simulations:
            for plugin in simulation.plugins:
                libraries.update(plugin.libraries)
    return pickle.dumps(_Call(environment_versions(), libraries, _pack(task)), protocol=4)


@dataclass(frozen=True)
class _Call:
    """To unpickle this is to call `run_packed_task` with its fields."""

    versions: Mapping[str, str]
    libraries: Mapping[str, str]
    packed: bytes

    def __reduce__(self) -> tuple[object, ...]:
        return run_packed_task, (self.versions, self.libraries, self.packed)


def run_packed_task(
    versions: Mapping[str, str], libraries: Mapping[str, str], packed: bytes
) -> tuple[str, bytes]:
    """Run the task in a worker, provided that it has these versions and these libraries.

    The result is a plain tuple, for the sake of a scheduler that has no harsim.
    """
    # Bytecode of another Python can crash this one, so its version is checked before unpickling.
    _require_same(versions, environment_versions())
    try:
        task: Task = pickle.loads(packed)
    except ImportError as error:
        raise HarsimError(
            f"A worker cannot import {error.name}, which a plug-in uses. Install it everywhere."
        ) from None
    _require_same(libraries, {name: library_version(name) for name in libraries})
    name, data = task.run()
    return name, data


def _require_same(expected: Mapping[str, str], found: Mapping[str, str]) -> None:
    for name, version in expected.items():
        require(
            found.get(name) == version,
            f"A worker has {name} {found.get(name) or 'missing'}, and this process has {version}. "
            "Install the same versions everywhere, and restart the workers.",
        )


def _pack(task: Task) -> bytes:
    sink = BytesIO()
    try:
        _Packer(sink).dump(task)
    except Exception as error:
        raise HarsimError(
            f"A plug-in uses something that cannot be sent to other processes ({error}). "
            "Create that thing inside the function, or run with n_jobs=1."
        ) from error
    return sink.getvalue()


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles the user's modules, functions and classes by value, with their caches empty."""

    def reducer_override(self, value: Any) -> object:
        if isinstance(value, ModuleType) and is_users_own(value):
            return ModuleType, (value.__name__,), contents(value)
        if isinstance(value, FunctionType | type) and is_users_own(value):
            home = home_of(value)
            if home and sys.modules.get(home.__name__) is home:
                cloudpickle.register_pickle_by_value(home)
        elif isinstance(value, cached_property):
            return _rebuild_cached_property, (value.func, value.attrname)
        elif type(value) is _CACHED_FUNCTION and is_users_own(value.__wrapped__):
            options = value.cache_parameters()
            return _rebuild_cache, (value.__wrapped__, options["maxsize"], options["typed"])
        return super().reducer_override(value)


def _rebuild_cache(function: Callable[..., object], maxsize: int | None, typed: bool) -> object:
    return lru_cache(maxsize, typed)(function)


def _rebuild_cached_property(function: Callable[..., object], name: str) -> object:
    rebuilt = cached_property(function)
    rebuilt.attrname = name
    return rebuilt
