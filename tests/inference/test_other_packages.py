"""Numbers from R's sandwich, statsmodels, linearmodels and Ye and Sun's article."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.applied import EXAMPLE
from support.components import build_method
from support.inference import infer
from support.literal_fits import example, macrodat_iv, macrodat_ols, members

import harsim
from harsim.inference.fit import Fit

RULES = {"bwAndrews": "andrews", "bwNeweyWest": "newey_west"}


def fixed(estimator, value):
    return {"estimator": estimator, "bandwidth": "fixed", "bandwidth.value": value}


def standard_errors(outcome):
    return np.sqrt(np.diag(outcome.variance[0]) / outcome.n_obs)


def settings_of(call):
    """The method that a call to sandwich asks for."""
    if lag := re.fullmatch(r"NeweyWest\(m, lag=(\d+), prewhite=FALSE, adjust=TRUE\)", call):
        return fixed("bartlett", int(lag[1]) + 1) | {"small_sample": True}
    pattern = r"kernHAC\(m, kernel='(.+)', bw=(.+), prewhite=([01]), adjust=FALSE, tol=0\)"
    kernel, bw, prewhite = re.fullmatch(pattern, call).groups()
    name = kernel.lower().replace("-", "_").replace("quadratic spectral", "qs")
    rule = {"estimator": name, "bandwidth": RULES[bw]} if bw in RULES else fixed(name, float(bw))
    return rule | {"estimator.prewhiten": prewhite == "1", "estimator.cap": None}


def test_every_row_from_sandwich(shared):
    table = pd.read_csv(shared / "reference" / "sandwich_macrodat.csv")
    fit = Fit(macrodat_ols(shared))
    assert len(table) == 44
    for call, *expected in table.itertuples(index=False):
        outcome = infer(build_method(None, settings_of(call)), fit, np.eye(3), 0.05)
        ours = [outcome.bandwidth[0], *standard_errors(outcome)]
        assert_allclose(ours, expected, rtol=1e-7, err_msg=call)


@pytest.mark.parametrize(
    ("preset", "settings", "units", "expected"),
    [
        # sandwich, with m = lm(y ~ x1 + x2) on this sample, its unit g and its period t.
        # vcovCL(m, cluster = ~g, type = "HC0")
        (None, {"estimator": "cluster"}, 4, [0.09178316253, 0.1105609245, 0.03951586829]),
        # vcovPL(m, cluster = ~g, order.by = ~t, lag = 4, adjust = FALSE)
        (None, fixed("bartlett", 5), 4, [0.07927335603, 0.0768467568, 0.07437278599]),
        # kernHAC(m)
        (
            "andrews_monahan",
            {"estimator.cap": None},
            1,
            [0.1655807712, 0.08662987543, 0.07843112155],
        ),
        # kernHAC(m, prewhite = 0)
        ("andrews", {}, 1, [0.1456192349, 0.08387557112, 0.08418117047]),
    ],
)
def test_standard_errors_frozen_from_sandwich(preset, settings, units, expected):
    fit = Fit(replace(example(n=1, units=4), units=units))
    outcome = infer(build_method(preset, settings), fit, np.eye(3), 0.05)
    assert_allclose(standard_errors(outcome), expected, rtol=1e-7)


@pytest.mark.parametrize("correction", [False, True])
@pytest.mark.parametrize(("cov_type", "units"), [("HAC", 1), ("hac-groupsum", 4)])
def test_newey_west_and_driscoll_kraay_in_statsmodels(correction, cov_type, units):
    from statsmodels.regression.linear_model import OLS

    sample = example(n=1, units=units)
    y, X, _ = members(sample)[0]
    options = {"maxlags": 4, "use_correction": correction}
    if units > 1:
        options |= {"time": np.tile(np.arange(60), units), "use_correction": correction and "hac"}
    theirs = OLS(y, X).fit(cov_type=cov_type, cov_kwds=options)
    method = build_method(None, fixed("bartlett", 5) | {"small_sample": correction})
    assert_allclose(standard_errors(infer(method, Fit(sample), np.eye(3), 0.05)), theirs.bse)


@pytest.mark.parametrize(("kernel", "S"), [("bartlett", 7), ("parzen", 7), ("qs", 6)])
def test_2sls_and_conventional_gmm_in_linearmodels(kernel, S):
    """Their bandwidth of 6 counts lags, except for QS, where it is S."""
    from linearmodels.iv import IV2SLS, IVGMM

    sample, options = example(n=1, instruments=5), {"kernel": kernel, "bandwidth": 6}
    y, X, Z = members(sample)[0]
    data = y, X[:, :1], X[:, 1:], Z[:, 1:]
    results = {
        "one_step": IV2SLS(*data).fit(cov_type="kernel", **options),
        "conventional_gmm": IVGMM(*data, weight_type="kernel", **options).fit(
            cov_type="kernel", **options
        ),
    }
    for fit, theirs in results.items():
        method = build_method(None, fixed(kernel, S) | {"fit": fit, "reference": "normal"})
        outcome = infer(method, Fit(sample), np.eye(3), 0.05)
        assert_allclose(outcome.estimate[0], theirs.params)
        assert_allclose(outcome.variance[0] / 60, theirs.cov)
    assert_allclose(2 * method.j_test(Fit(sample), 0.05).statistic, theirs.j_stat.stat)


@pytest.mark.parametrize(
    ("constant", "K", "slope", "se", "J"),
    [(True, 46, -0.0971458, 0.067901, 0.92614349), (False, 40, 0.0014583, 0.0130865, 0.95768181)],
)
def test_ye_and_suns_cases_6_and_7(shared, constant, K, slope, se, J):
    fit, method = Fit(macrodat_iv(shared, constant)), build_method("gmmhar", fixed("fourier", K))
    outcome, j = infer(method, fit, np.eye(1 + constant)[-1:], 0.05), method.j_test(fit, 0.05)
    assert_allclose(outcome.estimate, slope, rtol=0, atol=5e-8)
    assert_allclose(
        outcome.standard_error * np.sqrt(outcome.distribution.correction()), se, rtol=0, atol=5e-8
    )
    assert_allclose(j.statistic / j.distribution.scale, J, rtol=0, atol=5e-9)
    assert (outcome.distribution.df[0], j.distribution.df[0]) == (K - 3, K - 2)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        # sandwich 3.0-2: sqrt(diag(NeweyWest(lm(MODEL, read.csv("docs/data/synthetic.csv")))))
        ("sales ~ income + price", [1.70978728895, 0.14095544156, 0.10945689653]),
        ("income ~ cost", [0.137647441180, 0.089607962382]),  # its lag is beyond the pilot lag
        ("freight ~ 1", [0.17324493054]),
    ],
)
def test_the_default_newey_west_of_sandwich(model, expected):
    settings = {
        "estimator.prewhiten": True,
        "estimator.cap": None,
        "bandwidth.whole_lags": "uncapped",
    }
    fit = harsim.har(model, EXAMPLE, bandwidth="newey_west", reference="normal", settings=settings)
    assert_allclose(fit.bse, expected, rtol=1e-8)
