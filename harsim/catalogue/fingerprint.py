"""A digest of a user's function and of all that it reads, so that an edit is never missed."""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle


def is_users_own(module: ModuleType | None) -> bool:
    """False for the standard library, harsim and installed packages."""
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    if file is None or module.__name__.partition(".")[0] in ("harsim", *sys.stdlib_module_names):
        return False
    return not {"site-packages", "dist-packages"} & set(Path(file).parts)


def fingerprint(value: Any) -> str:
    """Covers code, defaults, closures and globals, through the user's own helpers and modules.

    Comments, line numbers and the rest of the file do not count. Libraries count by version.
    """
    digest = hashlib.sha256()
    for part in _parts(value, (), {}):
        digest.update(part if isinstance(part, bytes) else part.encode(errors="replace"))
        digest.update(b"\0")
    return digest.hexdigest()[:16]


def _names(code: CodeType) -> set[str]:
    inner = (_names(const) for const in code.co_consts if isinstance(const, CodeType))
    return set(code.co_names).union(*inner)


def _library(module: str) -> str:
    return f"{module} {getattr(sys.modules.get(module.partition('.')[0]), '__version__', '')}"


def _parts(value: Any, names: tuple[str, ...], seen: dict[Any, Any]) -> Iterator[str | bytes]:
    """`names` are those that the enclosing function mentions: the parts of a module it can read."""
    if value is None or isinstance(value, bool | int | float | complex | str | bytes):
        yield repr(value)
        return
    visit = (id(value), names if isinstance(value, ModuleType) else ())
    if visit in seen:
        yield "again"
        return
    seen[visit] = value  # held, so that its id is not reused
    label, children = _open(value, names)
    if isinstance(value, FunctionType) and children:
        names = tuple(sorted(_names(value.__code__)))
    yield label
    for child in children:
        yield from _parts(child, names, seen)


def _open(value: Any, names: tuple[str, ...]) -> tuple[str | bytes, list[Any]]:
    """What identifies the value itself, and the values that it depends on."""
    if isinstance(value, CodeType):
        return value.co_code, [*value.co_consts, *value.co_names, *value.co_varnames]
    if isinstance(value, ModuleType):
        if not is_users_own(value):
            return _library(value.__name__), []
        return "module", [vars(value)[name] for name in names if name in vars(value)]
    if isinstance(value, list | tuple):
        return f"sequence {len(value)}", list(value)
    if isinstance(value, set | frozenset):
        return "set", sorted(value, key=repr)
    if isinstance(value, dict):
        return f"dict {len(value)}", [part for item in value.items() for part in item]
    if isinstance(value, partial):
        return "partial", [value.func, value.args, value.keywords]
    if isinstance(value, property):
        return "property", [value.fget]
    if inspect.ismethod(value):
        return "method", [value.__func__, value.__self__]
    if isinstance(value, FunctionType | type):
        home = sys.modules.get(value.__module__)
        if not is_users_own(home):
            return f"{_library(value.__module__)} {value.__qualname__}", []
        return "definition", _definition(value)
    for wrapped in ("__wrapped__", "py_func", "pyfunc", "func"):  # caches, numba, np.vectorize
        if callable(inner := getattr(value, wrapped, None)):
            return "wrapper", [inner]
    if is_users_own(sys.modules.get(type(value).__module__)):
        return "instance", [type(value), getattr(value, "__dict__", None) or repr(value)]
    try:
        return cloudpickle.dumps(value), []
    except (pickle.PicklingError, TypeError):
        return repr(value), []


def _definition(value: FunctionType | type) -> list[Any]:
    if isinstance(value, type):
        members = vars(value).items()
        kept = [m for name, m in members if inspect.isfunction(m) or not name.startswith("__")]
        return [value.__bases__, *(member for member in kept if type(member).__module__ != "_abc")]
    cells = [cell.cell_contents for cell in value.__closure__ or ()]
    used = sorted(_names(value.__code__) & value.__globals__.keys())
    reads = [value.__globals__[name] for name in used]
    return [value.__code__, value.__defaults__, value.__kwdefaults__, *cells, *reads]
