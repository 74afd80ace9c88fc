"""What lets a seed keep its draws, and stored work its meaning, from one release to the next."""

from collections.abc import Mapping

from harsim.catalogue.values import Setting, Settings

#: Raise a version here when a change alters numbers, so that stored work is computed again. The key
#: is a component, such as "estimator=qs", or "engine" for code that every study runs. Whatever is
#: not listed has version 1. The test of recorded numbers fails until the version is raised.
NUMERICS: dict[str, int] = {}

#: A parameter at the value given here is left out of random streams and storage keys, and a results
#: folder that lacks the parameter is taken to have had this value. Never change an entry, even if
#: the default in conf/ changes. When a released component gains a parameter, add the value that
#: gives its earlier behaviour.
BASELINE: dict[str, Setting] = {
    "dgp.rho": 0.5,
    "dgp.start": "stationary",
    "dgp.ar": (0.5,),
    "dgp.ma": (0.3,),
    "dgp.L": 3,
    "dgp.regressors": 2,
    "dgp.instruments": 4,
    "dgp.constant": True,
    "dgp.regressor_rho": None,
    "dgp.regressor_correlation": 0.0,
    "dgp.heteroskedastic": False,
    "dgp.orthonormal": False,
    "dgp.innovations": "normal",
    "dgp.df": 5.0,
    "dgp.arch": 0.0,
    "dgp.garch": 0.0,
    "dgp.volatility_ratio": 1.0,
    "dgp.break_date": 0.5,
    "dgp.units": 5,
    "dgp.spread": 1.0,
    "dgp.error_sd": 1.0,
    "dgp.unit_share": 0.0,
    "dgp.time_share": 0.0,
    "dgp.time_rho": 0.0,
    "dgp.regressor_unit_share": None,
    "dgp.regressor_time_share": None,
    "dgp.formula": None,
    "dgp.order": "aic",
    "dgp.time": None,
    "dgp.close_gaps": False,
    "dgp.encoding": None,
    "dgp.decimal": None,
    "dgp.sheet": None,
    "dgp.date_order": None,
    "dgp.missing": (),
    "delta_unit": "default",
    "common_draws": False,
    "estimator.lugsail": "none",
    "estimator.panel": "summed",
    "estimator.by": "unit",
    "bandwidth.rho_bar": None,
    "bandwidth.kappa": None,
    "on_failure": "drop",
    "critical_factor": 1.0,
    "model": "linear",
}

#: Keys without a group that came after version 1.1. A user's own config group, or the short name
#: of a plug-in's parameter, may be older than one of these, and then keeps the name.
LATER_KEYS = ("model", "critical_factor")


def beyond_baseline(keys: Settings) -> dict[str, Setting]:
    """The settings that differ from their baseline values, or that have none."""
    return {k: v for k, v in keys.items() if k not in BASELINE or v != BASELINE[k]}


def raised_versions(keys: Settings, versions: Mapping[str, int] = NUMERICS) -> dict[str, int]:
    """The versions above 1 among the engine and the components that these settings name."""
    used = {"engine", *(f"{key}={value}" for key, value in keys.items())}
    return {name: version for name, version in versions.items() if name in used and version > 1}
