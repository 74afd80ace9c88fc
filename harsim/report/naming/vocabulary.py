"""The symbols and names that the HAR literature uses for harsim's keys and their values."""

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
SERIES = ("cosine", "fourier")

METHODS = {
    "andrews": "Andrews",
    "andrews_monahan": "Andrews-Monahan",
    "fgls": "FGLS",
    "gmm_bartlett": "GMM Bartlett",
    "gmm_parzen": "GMM Parzen",
    "gmm_qs": "GMM QS",
    "gmmhar": "HAR GMM",
    "har_bartlett": "HAR Bartlett",
    "har_fourier": "HAR Fourier",
    "har_parzen": "HAR Parzen",
    "har_qs": "HAR QS",
    "kvb": "KVB",
    "llsw_ewc": "LLSW EWC",
    "llsw_nw": "LLSW NW",
    "newey": "Newey-West",
    "ols": "OLS",
    "oracle": "Oracle",
    "s_q": "Müller's Sq",
    "white": "White",
}

#: Each of these names can stand without its key, as in a panel's title.
VALUES = {
    "dgp": {
        "ar": "AR(1)",
        "ar_iv": "AR(1) with instruments",
        "arfima": "ARFIMA",
        "arma": "ARMA",
        "cma": "Centred MA",
        "fitted": "Fitted VAR",
        "gaussian": "Gaussian series",
        "ma": "MA(1)",
        "panel": "Panel",
        "predictive": "Predictive regression",
    },
    "dgp.heteroskedastic": {
        "false": "homoskedastic",
        "true": "heteroskedastic",
        "sum": "heteroskedastic (sum)",
    },
    "alternative": {"two_sided": "two-sided", "greater": "right-tailed", "less": "left-tailed"},
    "estimator": {
        "a_matrix": "A-matrix",
        "arma": "ARMA",
        "bartlett": "Bartlett",
        "cluster": "Cluster",
        "cosine": "Cosine",
        "daniell": "Daniell",
        "fourier": "Fourier",
        "ibragimov_muller": "Ibragimov-Müller",
        "okui": "Okui",
        "parzen": "Parzen",
        "qs": "QS",
        "truncated": "Truncated",
        "tukey_hanning": "Tukey-Hanning",
        "varhac": "VARHAC",
    },
    "estimator.prewhiten": {"false": "not prewhitened", "true": "prewhitened"},
    "bandwidth": {
        "amse": "AMSE rule",
        "andrews": "Andrews rule",
        "fixed": "fixed bandwidth",
        "fixed_b": "fixed b",
        "llsw": "LLSW rule",
        "nber": "NBER rule",
        "newey_west": "Newey-West rule",
        "period": "cut-off period",
        "rule_of_thumb": "rule of thumb",
        "testing_optimal": "testing-optimal",
    },
    "reference": {
        "bootstrap": "bootstrap",
        "fixed_smoothing": "fixed-smoothing",
        "normal": "normal",
        "sun_f": "Sun's F",
        "t": "Student's t",
    },
    "null_imposed": {"false": "null not imposed", "true": "null imposed"},
    "test": METHODS,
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
