"""Tell a user's own code from libraries, which every worker has and which count by version."""

import sys
from functools import cache
from importlib import metadata
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import FunctionType, ModuleType


def home_of(value: FunctionType | type | ModuleType) -> ModuleType | None:
    """The module that defines it. A function's `__module__` may be borrowed, not its globals."""
    if isinstance(value, ModuleType):
        return value
    name = value.__module__ if isinstance(value, type) else value.__globals__.get("__name__", "")
    return sys.modules.get(name)


def is_users_own(value: FunctionType | type | ModuleType) -> bool:
    """False for the standard library, harsim and installed packages."""
    module = home_of(value)
    if module is None or module.__name__ == "__main__":
        return True
    if module.__name__.partition(".")[0] in ("harsim", *sys.stdlib_module_names):
        return False
    for place in _places(module):
        if place.exists() and not {"site-packages", "dist-packages"} & set(place.parts):
            return True
    return False


def is_extension(module: ModuleType) -> bool:
    """Whether it is compiled, from C, Cython or the like."""
    return str(vars(module).get("__file__")).endswith(tuple(EXTENSION_SUFFIXES))


def _places(module: ModuleType) -> list[Path]:
    """Its file. A folder with no __init__.py has only folders, which are read without a search."""
    file = vars(module).get("__file__")
    if file:
        return [Path(file)]
    locations = getattr(vars(module).get("__spec__"), "submodule_search_locations", None)
    return [Path(folder) for folder in getattr(locations, "_path", [])]


def contents(module: ModuleType) -> dict[str, object]:
    """What the module defines and imports, without the import system's own entries."""
    return {name: value for name, value in vars(module).items() if not name.startswith("__")}


def library_version(library: str) -> str:
    """The version of the installed distribution that holds this top-level module, or nothing.

    harsim, NumPy and SciPy have none here. A run notices a change in those by a check of its own.
    """
    if library in ("", "harsim", "numpy", "scipy") or library in sys.stdlib_module_names:
        return ""
    return _installed_version(library, sys.modules.get(library))


@cache
def _installed_version(library: str, loaded: ModuleType | None) -> str:
    """A module that is imported afresh is looked up afresh."""
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        names = metadata.packages_distributions().get(library, [])
    versions = sorted({metadata.version(name) for name in names})
    if versions:
        return " ".join(versions)
    if loaded is None or is_users_own(loaded):
        return ""
    return str(getattr(loaded, "__version__", ""))
