"""The symbols and names that the HAR literature uses for harsim's keys and their values."""

from harsim.catalogue import packaged

RHO, ALPHA = "\N{GREEK SMALL LETTER RHO}", "\N{GREEK SMALL LETTER ALPHA}"

#: Any other parameter is called by its own name, without its group.
KEYS = {
    "dgp": "DGP",
    "dgp.rho": RHO,
    "dgp.regressor_rho": f"regressors' {RHO}",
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
}

#: These estimators' bandwidth is a number K of basis functions. That of the others is S.
SERIES = [
    name
    for name in packaged.PACKAGED["estimator"]
    if packaged.component("estimator", name).kind.smoothing == "K"
]

METHODS = packaged.titles("method")

#: Each of these names can stand without its key, as in a panel's title.
VALUES = {
    **{group: packaged.titles(group) for group in packaged.PACKAGED},
    "dgp.heteroskedastic": {
        "false": "homoskedastic",
        "true": "heteroskedastic",
        "sum": "heteroskedastic (sum)",
    },
    "alternative": {"two_sided": "two-sided", "greater": "right-tailed", "less": "left-tailed"},
    "estimator.prewhiten": {"false": "not prewhitened", "true": "prewhitened"},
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
