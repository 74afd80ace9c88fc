"""Load a user's file of plug-ins, and find the neighbouring files that it needs."""

import ast
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from harsim.catalogue.plugins.exceptions import describe_failure
from harsim.catalogue.plugins.user_code import is_extension, is_users_own
from harsim.errors import HarsimError, require

_MOST_DATA_BYTES = 10_000_000

# The compiled modules that have been taken out of sys.modules. Plug-ins may still use them.
_forgotten_extensions: set[ModuleType] = set()


@dataclass(frozen=True)
class PluginFiles:
    """The plug-in file `name`. `files` holds it and what it needs, by their paths in `folder`."""

    folder: Path
    name: str
    files: dict[str, bytes]


def run_file(path: str | Path) -> ModuleType:
    """Run a Python file. It may import the modules that lie beside it."""
    return _run(path, [])


def run_and_copy(path: str | Path) -> PluginFiles:
    """Run the file, and keep it and what it needs as they are now, for the results folder."""
    waiting: list[Path] = []
    main = Path(str(_run(path, waiting).__file__))
    waiting.append(main)
    files: dict[str, bytes] = {}
    while waiting:
        file = Path(os.path.normpath(waiting.pop()))
        if main.parent not in file.parents or not _is_file(file):
            continue
        name = file.relative_to(main.parent).as_posix()
        if name not in files:
            files[name] = file.read_bytes()
            if file == main or file.suffix == ".py":
                waiting += _named_files(file, files[name], main.parent)
    return PluginFiles(main.parent, main.name, files)


def _is_file(path: Path) -> bool:
    """Unlike `Path.is_file`, this never raises, whatever text the path was made from."""
    return os.path.isfile(path)  # noqa: PTH113


def _named_files(file: Path, source: bytes, folder: Path) -> Iterator[Path]:
    """Where the modules that it imports would be, and the small files that it finds by __file__.

    Running the file does not show them all, since a module is not imported twice.
    """
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return
    knows_its_place = any(isinstance(node, ast.Name) and node.id == "__file__" for node in nodes)
    for node in nodes:
        match node:
            case ast.Import(names):
                for alias in names:
                    yield from _module_files(folder, alias.name)
            case ast.ImportFrom(module, names, level) if level <= len(file.parents):
                home = file.parents[level - 1] if level else folder
                for alias in names:
                    yield from _module_files(home, f"{module or ''}.{alias.name}")
            case ast.Constant(str(text)) if knows_its_place:
                data = file.parent / text
                if _is_file(data) and data.stat().st_size <= _MOST_DATA_BYTES:
                    yield data


def _module_files(folder: Path, module: str) -> Iterator[Path]:
    if module.partition(".")[0] != "harsim":  # a plug-in may lie in a checkout of harsim
        for part in filter(None, module.split(".")):
            yield from (folder / f"{part}.py", folder / part / "__init__.py")
            folder /= part


def _run(path: str | Path, imported: list[Path]) -> ModuleType:
    """The files of the user's own modules that it imports are added to `imported`."""
    path = Path(path).resolve()
    require(path.is_file(), f"There is no plug-in file {path}. Check the plugins key.")
    module = ModuleType(f"harsim_plugin_{path.stem}".replace(".", "_"))
    module.__file__ = str(path)
    with importing_from(path.parent) as files:
        sys.modules[module.__name__] = module
        try:
            exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
        except HarsimError:
            raise
        except (Exception, SystemExit) as error:
            failure = describe_failure(error, str(path))
            raise HarsimError(f"The plug-in file {path} raised {failure}. Fix it.") from error
        finally:
            sys.modules.pop(module.__name__, None)
    imported += files
    return module


@contextmanager
def importing_from(folder: Path) -> Iterator[list[Path]]:
    """Let the block import from the folder, and then forget the user's modules that it imported.

    The list that this gives then holds their files.
    """
    files: list[Path] = []
    before = set(sys.modules)
    sys.path.insert(0, str(folder))
    # A cached .pyc is trusted by its time in seconds, which can hide a quick edit.
    caching, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield files
    finally:
        sys.dont_write_bytecode = caching
        sys.path.remove(str(folder))
        files += _forget_users_modules(set(sys.modules) - before)


def _forget_users_modules(names: set[str]) -> list[Path]:
    """Return their files. A forgotten module is read afresh when it is next imported."""
    files = []
    for name in names:
        module = sys.modules[name]  # Some libraries put other objects there.
        if isinstance(module, ModuleType) and is_users_own(module):
            file = vars(module).get("__file__")
            if file:
                files.append(Path(file))
            if is_extension(module):
                _forgotten_extensions.add(module)
            del sys.modules[name]
    return files


def users_extensions() -> list[ModuleType]:
    """The user's own compiled modules that this process has imported, forgotten ones included."""
    extensions = list(_forgotten_extensions)
    for module in list(sys.modules.values()):
        # To look into a subclass, such as a lazily loaded module, could import it.
        if type(module) is ModuleType and is_extension(module) and is_users_own(module):
            extensions.append(module)
    return extensions
