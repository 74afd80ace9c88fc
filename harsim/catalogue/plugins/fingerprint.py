"""A digest of a user's function and of all that it reads, so that an edit is never missed.

Pickle knows how to walk data, so the digest is that of a pickle in which code is spelt out, without
its line numbers and paths. The pickle is never loaded.
"""

import copyreg
import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from types import CodeType, FunctionType, MappingProxyType, ModuleType, SimpleNamespace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from harsim.catalogue.plugins.user_code import contents, home_of, is_users_own


def fingerprint(value: Any) -> str:
    """Covers code, defaults, closures and globals, through the user's own helpers and modules."""
    digest = hashlib.sha256()
    _Walker(SimpleNamespace(write=digest.update), protocol=4).dump(value)
    return digest.hexdigest()[:16]


class _Walker(pickle.Pickler):
    def persistent_id(self, value: Any) -> Any:
        """A stand-in for what pickle would write differently from one process to the next."""
        if type(value) is str:
            return int.from_bytes(b"s" + value.encode(errors="replace"))  # whether interned or not
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        if value is np.random.mtrand._rand or isinstance(value, WeakKeyDictionary):
            return (
                0  # NumPy's global state, which SciPy's distributions hold, and libraries' caches
            )
        if isinstance(value, FunctionType | type | ModuleType) and not is_users_own(value):
            return _library_item(value)
        return None

    def reducer_override(self, value: Any) -> Any:
        # As state, the description is written after the value is memoised, so cycles end.
        description = _describe(value)
        if description is not None:
            return object, (), description
        reduce: Callable[..., Any] | None = copyreg.dispatch_table.get(type(value))
        with suppress(Exception):
            reduced = reduce(value) if reduce else value.__reduce_ex__(4)
            return (object, (), [type(value), reduced]) if isinstance(reduced, str) else reduced
        return object, (), [type(value)]  # a lock, an open file or the like


def _library_item(value: FunctionType | type | ModuleType) -> list[str] | None:
    if isinstance(value, FunctionType) and "<locals>" in value.__code__.co_qualname:
        return None  # made by a decorator or a factory, perhaps around the user's own things
    module = getattr(home_of(value), "__name__", "")
    version = getattr(sys.modules.get(module.partition(".")[0]), "__version__", "")
    return [module, value.__name__, str(version)]


def _describe(value: Any) -> list[Any] | None:
    """What code consists of, or None for data."""
    if isinstance(value, CodeType):
        return [value.co_code, *value.co_consts, *value.co_names, *value.co_varnames]
    if isinstance(value, ModuleType):
        return [contents(value)]
    if isinstance(value, FunctionType):
        used = sorted(_names(value.__code__) & value.__globals__.keys())
        reads = {name: value.__globals__[name] for name in used if is_users_own(value)}
        cells = []
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                cells.append(cell.cell_contents)
        return [value.__code__, value.__defaults__, value.__kwdefaults__, vars(value), cells, reads]
    if isinstance(value, type):
        members = vars(value).items()
        return [value.__bases__, {k: v for k, v in members if callable(v) or k[:2] != "__"}]
    if isinstance(value, MappingProxyType):
        return [dict(value)]
    if isinstance(value, property | cached_property):
        return [value.fget if isinstance(value, property) else value.func]
    if not is_users_own(type(value)):
        for wrapped in ("py_func", "__wrapped__", "pyfunc"):  # numba, caches, np.vectorize
            if callable(inner := getattr(value, wrapped, None)) and not hasattr(value, "__self__"):
                return [type(value), inner]
    return None


def _names(code: CodeType) -> set[str]:
    inner = (_names(const) for const in code.co_consts if isinstance(const, CodeType))
    return set(code.co_names).union(*inner)
