"""Monte Carlo studies of heteroskedasticity- and autocorrelation-robust inference.

The names in `__all__` are the public interface. Everything in the submodules is internal.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from harsim.api import run
    from harsim.applied.api import gmmhar, har, newey
    from harsim.applied.critical import critical_value
    from harsim.applied.long_run import long_run_variance
    from harsim.catalogue.plugins.decorators import (
        register_dgp,
        register_estimator,
        register_kernel,
        register_rule,
        register_test,
    )
    from harsim.errors import HarsimError, HarsimWarning
    from harsim.results import load

__version__ = "1.0.0"

__all__ = [
    "HarsimError",
    "HarsimWarning",
    "critical_value",
    "gmmhar",
    "har",
    "load",
    "long_run_variance",
    "newey",
    "register_dgp",
    "register_estimator",
    "register_kernel",
    "register_rule",
    "register_test",
    "run",
]

# In a checkout, harsim.conf and harsim.experiments lie beside this package, not inside it.
if not Path(__file__).with_name("conf").is_dir():
    __path__.append(str(Path(__file__).parents[1]))

# Names are imported on first use, so that `harsim --help` waits for neither NumPy nor pandas.
_HOMES = {
    "applied.api": ("gmmhar", "har", "newey"),
    "applied.critical": ("critical_value",),
    "applied.long_run": ("long_run_variance",),
    "catalogue.plugins.decorators": (
        "register_dgp",
        "register_estimator",
        "register_kernel",
        "register_rule",
        "register_test",
    ),
    "errors": ("HarsimError", "HarsimWarning"),
    "api": ("run",),
    "results": ("load",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"harsim.{module}"), name)
    raise AttributeError(f"module 'harsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
