"""The components that come with harsim. Nothing is ever imported by a name from a config."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import get_type_hints

from harsim.bandwidth import mse, preset, testing_optimal
from harsim.catalogue import tree
from harsim.catalogue.component import Component
from harsim.dgp import instrumented, panel, predictive, regression
from harsim.fitted.process import from_file
from harsim.inference import critical_values
from harsim.inference.methods import bootstrap, classical, s_q
from harsim.inference.models import base, fixed_effects, projection
from harsim.lrv import bias_corrected, groups, kernels, parametric, series

#: Each has a YAML file of the same name in conf/, which holds its defaults.
PACKAGED: dict[str, dict[str, Callable[..., object]]] = {
    "dgp": {
        "ar": regression.Ar,
        "ma": regression.Ma,
        "arma": regression.Arma,
        "arfima": regression.Arfima,
        "gaussian": regression.Gaussian,
        "predictive": predictive.Predictive,
        "panel": panel.ArPanel,
        "ar_iv": instrumented.ArIv,
        "cma": instrumented.Cma,
        "fitted": from_file,
    },
    "model": {
        "linear": base.Linear,
        "projection": projection.Projection,
        "fixed_effects": fixed_effects.FixedEffects,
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
        "design": critical_values.GivenRegressors,
        "bootstrap": bootstrap.Bootstrap,
    },
}

# A plug-in or a preset may not take these names. It may take any other packaged name, which it
# then hides. So a user's file keeps working when a later release adds a component of that name,
# and this list grows only by the default of a new group.
_RESERVED = {
    "dgp": "ar ma arma panel ar_iv cma fitted",
    "model": "linear",
    "estimator": "bartlett parzen qs truncated tukey_hanning daniell fourier cosine varhac arma "
    "a_matrix okui cluster ibragimov_muller",
    "bandwidth": "fixed fixed_b rule_of_thumb llsw period andrews newey_west nber amse "
    "testing_optimal",
    "test": "ols white fgls s_q oracle newey andrews andrews_monahan kvb llsw_nw llsw_ewc gmmhar "
    "har_bartlett har_parzen har_qs har_fourier gmm_bartlett gmm_parzen gmm_qs",
    "reference": "normal fixed_smoothing sun_f t bootstrap",
    "experiment": "kv2002_critical_values kvb2000_power kvb2000_table5 lls2021_frontier "
    "llsw2018_rules llsw2018_table1 llsw2018_tradeoff nber2008_cousins nber2008_size "
    "nber2008_windows vats_flegal2022 yang_vogelsang2018 ye_sun2018_gmm ye_sun2018_ols",
}


def is_reserved(group: str, name: str) -> bool:
    """Methods share their names with tests."""
    return name in _RESERVED["test" if group == "method" else group].split()


@cache
def component(group: str, name: str) -> Component:
    factory = PACKAGED[group][name]
    types = get_type_hints(factory)
    kind = types.pop("return", factory)  # A factory is a class, or a function that names one.
    description = (inspect.getdoc(factory) or "").partition("\n")[0]
    return Component(group, name, description, kind, factory, tree.option(group, name), types)


@cache
def titles(group: str) -> dict[str, str]:
    """What tables and figures call each packaged option of a group. A test is a method too."""
    if group != "method":
        return {name: component(group, name).title for name in PACKAGED.get(group, ())}
    presets = {name: tree.method_title(name) for name in tree.option_names("method")}
    return presets | titles("test")
