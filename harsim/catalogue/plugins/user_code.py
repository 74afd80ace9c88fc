"""Tell a user's own code from libraries, which every worker has and which count by version."""

import sys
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
    spec, file = vars(module).get("__spec__"), vars(module).get("__file__")
    # A folder with no __init__.py has no file, only places. They are read without a new search.
    folders = getattr(getattr(spec, "submodule_search_locations", None), "_path", [])
    places = [place for place in ([file] if file else folders) if Path(place).exists()]
    return any(not {"site-packages", "dist-packages"} & set(Path(place).parts) for place in places)


def contents(module: ModuleType) -> dict[str, object]:
    """What the module defines and imports, without the import system's own entries."""
    return {name: value for name, value in vars(module).items() if not name.startswith("__")}
