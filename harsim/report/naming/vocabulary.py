"""The symbols and names that the HAR literature uses for harsim's keys and their values."""

from collections.abc import Mapping

from harsim.catalogue import packaged

RHO = "\N{GREEK SMALL LETTER RHO}"
ALPHA = "\N{GREEK SMALL LETTER ALPHA}"

#: Any other parameter is called by its own name, without its group.
KEYS = {
    "dgp": "DGP",
    "dgp.rho": RHO,
    "dgp.regressor_rho": f"regressors' {RHO}",
    "dgp.units": "N",
    "dgp.time_rho": f"time effects' {RHO}",
    "dgp.regressor_unit_share": "regressors' unit share",
    "dgp.regressor_time_share": "regressors' time share",
    "dgp.df": "degrees of freedom",
    "dgp.arch": "ARCH",
    "dgp.garch": "GARCH",
    "dgp.heteroskedastic": "errors",
    "alpha": ALPHA,
    "delta": "δ",
    "delta_unit": "unit of δ",
    "family": "method",
    "bandwidth.kappa": "κ",
    "bandwidth.phi": "φ",
    "bandwidth.tau": "τ",
    "bandwidth.rho_bar": f"assumed {RHO}",
    "reference": "critical values",
    "critical_factor": "critical factor",
}

# Components have their own titles. These are the names of the other values.
_VALUES = {
    "dgp.heteroskedastic": {
        "false": "homoskedastic",
        "true": "heteroskedastic",
        "sum": "heteroskedastic (sum)",
    },
    "alternative": {"two_sided": "two-sided", "greater": "right-tailed", "less": "left-tailed"},
    "estimator.prewhiten": {"false": "not prewhitened", "true": "prewhitened"},
    "estimator.by": {"unit": "by unit", "time": "by time", "both": "by unit and time"},
    "estimator.panel": {
        "summed": "summed over units",
        "within_units": "within units",
        "two_way": "two-way",
    },
    "model.effects": {"unit": "for units", "time": "for periods", "both": "for units and periods"},
    "null_imposed": {"false": "null not imposed", "true": "null imposed"},
}

HYPOTHESES = {"Intercept": "intercept", "joint": "all slopes"}

#: How a setting reads, where "key = value" would not do.
PHRASES = {
    "hypothesis": "test of {}",
    "dgp.innovations": "{} innovations",
    "dgp.start": "{} start",
}

#: Settings that have a phrase of their own, by their key and the name of their value.
SETTINGS = {
    ("hypothesis", "intercept"): "test of the intercept",
    ("hypothesis", "mean"): "test of the mean",
    ("hypothesis", "J"): "J test",
    ("dgp.regressors", "0"): "no regressors",
    ("delta_unit", "simulated"): "δ in standard deviations of the estimate",
    ("delta_unit", "coefficient"): "δ in the coefficient's units",
}


def values(key: str) -> Mapping[str, str]:
    """Return the names of a key's values. Each can stand without the key, as in a panel's title."""
    if key in _VALUES:
        return _VALUES[key]
    return packaged.titles(key)


def bandwidth_letter(estimator: str) -> str:
    """Return K for an estimator whose bandwidth is a number of basis functions, and else S."""
    if estimator not in packaged.PACKAGED["estimator"]:
        return "S"
    return packaged.component("estimator", estimator).kind.smoothing or "S"


def bandwidth_key(rule: str) -> str | None:
    """Return the key that states the bandwidth outright, such as bandwidth.b, if a rule has one."""
    if rule not in packaged.PACKAGED["bandwidth"]:
        return None
    parameter = packaged.component("bandwidth", rule).kind.stated_by
    return f"bandwidth.{parameter}" if parameter else None


def goes_without_saying(reference: str) -> bool:
    """Say whether a method's name leaves out its critical values."""
    if reference not in packaged.PACKAGED["reference"]:
        return False
    return bool(packaged.component("reference", reference).kind.is_estimators_limit)
