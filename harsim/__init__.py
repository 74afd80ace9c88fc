"""Monte Carlo studies of heteroskedasticity- and autocorrelation-robust inference.

Use `run` to simulate a study and `load` to open one. Use `har`, `newey` and `gmmhar` on your own
data, and the `register_` decorators to add a test, a DGP, a model or an estimator of your own.

The names in `__all__` are the public interface. The result classes among them are there for type
hints and `isinstance`: you get one from a function, and never build it yourself. Everything in the
submodules is internal.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from harsim.api import run
    from harsim.applied.api import gmmhar, har, newey
    from harsim.applied.check import Check
    from harsim.applied.critical import CriticalValue, critical_value
    from harsim.applied.hypothesis_test import HypothesisTest, Interval
    from harsim.applied.long_run import long_run_variance
    from harsim.applied.printing import Summary
    from harsim.applied.regression import Regression
    from harsim.catalogue.plugins.decorators import (
        register_dgp,
        register_estimator,
        register_kernel,
        register_model,
        register_rule,
        register_test,
    )
    from harsim.errors import HarsimError, HarsimWarning
    from harsim.results import Results, load

__version__ = "1.2.0"

__all__ = [
    "Check",
    "CriticalValue",
    "HarsimError",
    "HarsimWarning",
    "HypothesisTest",
    "Interval",
    "Regression",
    "Results",
    "Summary",
    "critical_value",
    "gmmhar",
    "har",
    "load",
    "long_run_variance",
    "newey",
    "register_dgp",
    "register_estimator",
    "register_kernel",
    "register_model",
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
    "applied.check": ("Check",),
    "applied.critical": ("CriticalValue", "critical_value"),
    "applied.hypothesis_test": ("HypothesisTest", "Interval"),
    "applied.long_run": ("long_run_variance",),
    "applied.printing": ("Summary",),
    "applied.regression": ("Regression",),
    "catalogue.plugins.decorators": (
        "register_dgp",
        "register_estimator",
        "register_kernel",
        "register_model",
        "register_rule",
        "register_test",
    ),
    "errors": ("HarsimError", "HarsimWarning"),
    "api": ("run",),
    "results": ("Results", "load"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"harsim.{module}"), name)
    raise AttributeError(f"module 'harsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
