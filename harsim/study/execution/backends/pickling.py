"""Pickle a user's own code, so that it behaves in another process as it does in this one.

A worker may lack the user's files, or this process may have changed a module since importing it.
So Python code is sent by value, and only a compiled extension is left for the worker to import.
"""

import marshal
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import IO, Any

import cloudpickle

from harsim.catalogue.plugins.loading import importing_from
from harsim.catalogue.plugins.user_code import contents, home_of, is_extension, is_users_own

# The standard library has no public name for the class of what `lru_cache` returns.
_CACHED_FUNCTION: Any = type(lru_cache(len))

#: For the `id` of a compiled function or class, its module and its name there.
CompiledNames = Mapping[int, tuple[ModuleType, str]]


class UserCodePickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Rebuilds each of the user's modules once, as the globals of all its functions.

    Caches arrive empty. `callables` gathers the `id` of each function that has been pickled.
    """

    def __init__(self, file: IO[bytes], compiled: CompiledNames):
        super().__init__(file)
        self.callables: set[int] = set()
        self._compiled = compiled
        self._modules: dict[int, _EmptyModule] = {}

    def reducer_override(self, value: Any) -> object:
        if callable(value):
            self.callables.add(id(value))
        if id(value) in self._compiled:
            return getattr, self._compiled[id(value)]
        if isinstance(value, ModuleType) and is_users_own(value):
            if is_extension(value):
                return _import_extension, (value.__name__, value.__file__)
            return _itself, (self._module_with(vars(value)),), contents(value)
        if isinstance(value, CodeType):
            # cloudpickle would drop the name of the file, which an error message gives.
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, cached_property):
            return _rebuild_cached_property, (value.func, value.attrname)
        if type(value) is _CACHED_FUNCTION and is_users_own(value.__wrapped__):
            options = value.cache_parameters()
            return _rebuild_cache, (value.__wrapped__, options["maxsize"], options["typed"])
        if isinstance(value, FunctionType | type) and is_users_own(value):
            self._send_by_value(value)
        return super().reducer_override(value)

    def _send_by_value(self, value: FunctionType | type) -> None:
        home = home_of(value)
        if home and sys.modules.get(home.__name__) is home:
            cloudpickle.register_pickle_by_value(home)
        if isinstance(value, FunctionType):
            # cloudpickle makes the function with these globals, and adds to them what it reads.
            module = self._module_with(value.__globals__)
            self.globals_ref[id(value.__globals__)] = _GlobalsOf(module)

    def _module_with(self, namespace: Mapping[str, object]) -> "_EmptyModule":
        if id(namespace) not in self._modules:
            self._modules[id(namespace)] = _EmptyModule(namespace)
        return self._modules[id(namespace)]


@dataclass(frozen=True)
class _EmptyModule:
    """It unpickles as a module that has only such attributes as `__name__` and `__file__`."""

    namespace: Mapping[str, object]

    def __reduce__(self) -> tuple[object, ...]:
        attributes = {}
        for name, value in self.namespace.items():
            is_text = name.startswith("__") and isinstance(value, str)
            if is_text or (name == "__path__" and isinstance(value, list)):
                attributes[name] = value
        return ModuleType, (attributes.get("__name__", ""),), attributes


@dataclass(frozen=True)
class _GlobalsOf:
    """It unpickles as the module's own dict."""

    module: _EmptyModule

    def __reduce__(self) -> tuple[object, ...]:
        return vars, (self.module,)


def compiled_names(extensions: Iterable[ModuleType]) -> CompiledNames:
    """Find the functions and classes that these modules define.

    Pickle would look in `sys.modules`, which no longer has what a plug-in file imported.
    """
    names = {}
    for module in extensions:
        for name, value in contents(module).items():
            if callable(value) and not _is_imported(value, module):
                names[id(value)] = module, name
    return names


def _is_imported(value: object, extension: ModuleType) -> bool:
    """Whether the extension has it from another module, as one written in Cython may."""
    if isinstance(value, FunctionType):
        return True
    home = sys.modules.get(getattr(value, "__module__", ""))
    if home is None or home is extension:
        return False
    return getattr(home, getattr(value, "__name__", ""), None) is value


@cache
def _import_extension(name: str, file: str) -> ModuleType:
    """Import it from the same file, or on a machine that lacks the file, from where Python can."""
    path = Path(file)
    if not path.is_file():
        return import_module(name)
    depth = name.count(".") + path.name.startswith("__init__.")
    with importing_from(path.parents[depth]):
        return import_module(name)


def _itself(module: ModuleType) -> ModuleType:
    return module


def _rebuild_cache(function: Callable[..., object], maxsize: int | None, typed: bool) -> object:
    return lru_cache(maxsize, typed)(function)


def _rebuild_cached_property(function: Callable[..., object], name: str) -> object:
    rebuilt = cached_property(function)
    rebuilt.attrname = name
    return rebuilt
