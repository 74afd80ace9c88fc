"""Every component by its config name. Nothing is ever imported by a name from a config."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, get_type_hints

from harsim.bandwidth import mse, preset, testing_optimal
from harsim.catalogue import tree
from harsim.catalogue.values import coerce
from harsim.dgp import instrumented, predictive, regression
from harsim.errors import require, unknown
from harsim.fitted.process import from_file
from harsim.inference import critical_values
from harsim.inference.methods import bootstrap, classical, s_q
from harsim.lrv import bias_corrected, groups, kernels, parametric, series

#: Each has a YAML file of the same name in conf/, which holds its defaults.
PACKAGED: dict[str, dict[str, Callable[..., Any]]] = {
    "dgp": {
        "ar": regression.Ar,
        "ma": regression.Ma,
        "arma": regression.Arma,
        "arfima": regression.Arfima,
        "gaussian": regression.Gaussian,
        "predictive": predictive.Predictive,
        "panel": regression.ArPanel,
        "ar_iv": instrumented.ArIv,
        "cma": instrumented.Cma,
        "fitted": from_file,
    },
    "test": {
        "ols": classical.Ols,
        "white": classical.White,
        "fgls": classical.Fgls,
        "s_q": s_q.SQ,
        "oracle": classical.Oracle,
    },
    "estimator": {
        "bartlett": kernels.Bartlett,
        "parzen": kernels.Parzen,
        "qs": kernels.QuadraticSpectral,
        "truncated": kernels.Truncated,
        "tukey_hanning": kernels.TukeyHanning,
        "daniell": kernels.Daniell,
        "fourier": series.Fourier,
        "cosine": series.Cosine,
        "varhac": parametric.Varhac,
        "arma": parametric.ArmaVariance,
        "a_matrix": bias_corrected.AMatrix,
        "okui": bias_corrected.Okui,
        "cluster": groups.Cluster,
        "ibragimov_muller": groups.GroupEstimates,
    },
    "bandwidth": {
        "fixed": preset.Fixed,
        "fixed_b": preset.FixedB,
        "rule_of_thumb": preset.RuleOfThumb,
        "llsw": preset.Llsw,
        "period": preset.Period,
        "andrews": mse.Andrews,
        "newey_west": mse.NeweyWest,
        "nber": mse.Nber,
        "amse": mse.Amse,
        "testing_optimal": testing_optimal.TestingOptimal,
    },
    "reference": {
        "normal": critical_values.Normal,
        "fixed_smoothing": critical_values.FixedSmoothing,
        "sun_f": critical_values.SunF,
        "t": critical_values.ResidualT,
        "bootstrap": bootstrap.Bootstrap,
    },
}

# A plug-in may not take these names. It may take that of any other packaged component, which it
# then hides. So a user's file keeps working when a later release adds a component of that name.
_RESERVED = {
    "dgp": "ar ma arma panel ar_iv cma fitted",
    "estimator": "bartlett parzen qs truncated tukey_hanning daniell fourier cosine varhac arma "
    "a_matrix okui cluster ibragimov_muller",
    "bandwidth": "fixed fixed_b rule_of_thumb llsw period andrews newey_west nber amse "
    "testing_optimal",
    "test": "ols white fgls s_q oracle newey andrews andrews_monahan kvb llsw_nw llsw_ewc gmmhar "
    "har_bartlett har_parzen har_qs har_fourier gmm_bartlett gmm_parzen gmm_qs",
}

#: Stata's spellings, and other common ones.
_ESTIMATOR_SPELLINGS = {
    "bartlett": ("b", "nw", "newey_west"),
    "parzen": ("p",),
    "qs": ("q", "quadratic", "quadratic_spectral"),
    "fourier": ("o", "os", "orthoseries"),
    "cosine": ("ewc",),
}


@dataclass(frozen=True)
class Component:
    """`factory(name=..., **parameters)` makes the component."""

    factory: Callable[..., Any]
    defaults: Mapping[str, Any]
    types: Mapping[str, Any] = field(default_factory=dict)

    @property
    def description(self) -> str:
        return (inspect.getdoc(self.factory) or "").partition("\n")[0]


_plugins: dict[str, dict[str, Component]] = {group: {} for group in tree.GROUPS}


@cache
def _packaged(group: str, name: str) -> Component:
    factory = PACKAGED[group][name]
    return Component(factory, tree.option(group, name), get_type_hints(factory))


def names(group: str) -> list[str]:
    return list(PACKAGED[group] | _plugins[group])


def is_plugin(group: str, name: str) -> bool:
    return name in _plugins[group]


def entry(group: str, name: object) -> Component:
    require(
        group != "bandwidth" or not isinstance(name, int | float),
        f"bandwidth names a rule. For a number, write bandwidth=fixed bandwidth.value={name}.",
    )
    if not isinstance(name, str) or name not in names(group):
        raise unknown(group, name, names(group))
    return _plugins[group].get(name) or _packaged(group, name)


def owners(group: str, parameter: str) -> list[str]:
    """The components that have this parameter."""
    return [name for name in names(group) if parameter in entry(group, name).defaults]


def add_plugin(group: str, name: str, plugin: Component) -> None:
    require(
        name not in _RESERVED[group].split(),
        f"harsim already has a {group} called {name!r}. Give the plug-in another name.",
    )
    _plugins[group][name] = plugin


def estimator_name(spelling: str) -> str:
    """The config name for any spelling of an estimator: 'b', 'PARZEN', 'quadratic', 'o', ..."""
    known = names("estimator")
    word = str(spelling).strip().lower().replace("-", "_").replace(" ", "_")
    for name in known:
        if name == spelling or word in (name, *_ESTIMATOR_SPELLINGS.get(name, ())):
            return name
    raise unknown("kernel", spelling, known)


def resolve(group: str, name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """All the component's parameters: the given ones, checked, over its defaults."""
    found = entry(group, name)
    for key in given.keys() - found.defaults.keys():
        keys = (f"{group}.{known}" for known in found.defaults)
        raise unknown(f"key for {group}={name}:", f"{group}.{key}", keys)
    return {
        key: coerce(f"{group}.{key}", given.get(key, default), found.types.get(key, Any))
        for key, default in found.defaults.items()
    }


def build(group: str, name: str, /, **parameters: Any) -> Any:
    """The component, such as `build("estimator", "qs", prewhiten=True)`."""
    return entry(group, name).factory(name=name, **resolve(group, name, parameters))


def parameters_of(group: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings whose keys start with "group.", without that prefix."""
    prefix = group + "."
    return {key[len(prefix) :]: value for key, value in settings.items() if key.startswith(prefix)}


def dotted(group: str, name: str | None, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """A component as config keys."""
    return {group: name} | {f"{group}.{key}": value for key, value in parameters.items()}
