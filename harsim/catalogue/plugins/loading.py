"""Load a user's file of plug-ins."""

import sys
from pathlib import Path
from types import ModuleType

from harsim.catalogue.plugins.function import describe_failure
from harsim.catalogue.plugins.user_code import is_users_own
from harsim.errors import HarsimError, require


def load_plugins(path: str | Path) -> ModuleType:
    """Run a Python file for its decorators. It may import the modules that lie beside it."""
    path = Path(path).resolve()
    require(path.is_file(), f"There is no plug-in file {path}. Check the plugins key.")
    module = ModuleType(f"harsim_plugin_{path.stem}".replace(".", "_"))
    module.__file__ = str(path)
    before = set(sys.modules)
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(path.parent))
    # A cached .pyc is trusted by its time in seconds, which can hide a quick edit.
    caching, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    except HarsimError:
        raise
    except (Exception, SystemExit) as error:
        failure = describe_failure(error, str(path))
        raise HarsimError(f"The plug-in file {path} raised {failure}. Fix it.") from error
    finally:
        sys.dont_write_bytecode = caching
        sys.path.remove(str(path.parent))
        # Forgotten modules travel to the workers by value, and are read afresh next time.
        for name in set(sys.modules) - before:
            loaded = sys.modules[name]  # some libraries put other objects there
            if isinstance(loaded, ModuleType) and is_users_own(loaded):
                del sys.modules[name]
    return module
