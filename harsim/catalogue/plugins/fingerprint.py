"""A digest of a user's function and of what it refers to. A probe catches what this misses.

Pickle knows how to walk data, so the digest is that of a pickle in which code is spelt out, without
its line numbers and paths. The pickle is never loaded.
"""

import copyreg
import dis
import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from types import CodeType, FunctionType, MappingProxyType, ModuleType, SimpleNamespace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from harsim.catalogue.plugins.user_code import contents, home_of, is_users_own, library_version


def fingerprint(value: Any) -> tuple[str, dict[str, str]]:
    """The digest, and the versions of the libraries that are part of it.

    It covers code, defaults, closures and globals, through the user's own helpers and modules.
    """
    walker = Fingerprinter()
    walker.dump(value)
    walker.digest.update(repr(sorted(walker.libraries.items())).encode())
    return walker.digest.hexdigest()[:16], walker.libraries


class Fingerprinter(pickle.Pickler):
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.libraries: dict[str, str] = {}
        super().__init__(SimpleNamespace(write=self.digest.update), protocol=4)

    def note_library(self, module: str) -> None:
        library = module.partition(".")[0]
        if version := library_version(library):
            self.libraries[library] = version

    def library_item(self, module: str, name: str) -> list[str]:
        self.note_library(module)
        return ["harsim" if module.startswith("harsim.") else module, name]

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
            # What a decorator or a factory has made may be wrapped around the user's own things.
            if isinstance(value, FunctionType) and "<locals>" in value.__code__.co_qualname:
                return None
            return self.library_item(getattr(home_of(value), "__name__", ""), value.__name__)
        return None

    def reducer_override(self, value: Any) -> Any:
        for module in _imports(value) if isinstance(value, CodeType) else ():
            self.note_library(module)
        # As state, the description is written after the value is memoised, so cycles end.
        description = _describe(value)
        if description is not None:
            return object, (), description
        reduce: Callable[..., Any] | None = copyreg.dispatch_table.get(type(value))
        with suppress(Exception):
            reduced = reduce(value) if reduce else value.__reduce_ex__(4)
            return (object, (), [type(value), reduced]) if isinstance(reduced, str) else reduced
        return object, (), [type(value)]  # a lock, an open file or the like


def _imports(code: CodeType) -> Iterator[str]:
    """The modules that a function imports when it is called."""
    return (step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME")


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
