"""The tests, intervals, covariances and residuals that a fitted regression offers."""

import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from support.applied import EXAMPLE, IV, OLS, as_json, printed

import harsim

DATA = pd.read_csv(EXAMPLE)
PLAIN = Path(__file__).parents[1] / "data" / "downloads" / "plain.csv"
HAC = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3, "use_correction": True}, "use_t": True}


@pytest.fixture(scope="module")
def both():
    return harsim.newey(OLS, DATA, lag=3), smf.ols(OLS, DATA).fit(**HAC)


def test_a_linear_combination_equals_statsmodels(both):
    ours, theirs = both[0].test("income + 2*price = 1"), both[1].t_test("income + 2*price = 1")
    assert_allclose([ours.estimate, ours.se], [theirs.effect.item(), theirs.sd.item()])
    assert_allclose(ours.conf_int(), theirs.conf_int()[0])
    assert_allclose(pickle.loads(pickle.dumps(ours)).conf_int(0.2), theirs.conf_int(0.2)[0])
    with pytest.raises(harsim.HarsimError, match="single restriction"):
        both[0].test("income price").conf_int()


@pytest.mark.parametrize("lag", ["L.x", "L1.x"])
def test_the_command_prints_a_combination(capsys, lag):
    words = "newey", PLAIN, "y x L.x", "--lag", 3, "--test", f"x + {lag}"
    (test,) = as_json(capsys, *words)["tests"]
    found = [test[key] for key in ("estimate", "se", "lower", "upper")]
    assert_allclose(found, [0.655421, 0.195571, 0.261275, 1.049568], atol=5e-7)
    assert "Estimate = 0.65542" in printed(capsys, *words)


def test_one_sided_tests(both, capsys):
    ours, theirs = both
    t, df = (theirs.params["income"] - 0.5) / theirs.bse["income"], theirs.df_resid
    above, below = (ours.test("income = 0.5", alternative=side) for side in ("greater", "less"))
    assert_allclose([above.pvalue, below.pvalue], [stats.t.sf(t, df), stats.t.cdf(t, df)])
    lower, upper = theirs.conf_int(0.1).loc["income"]
    assert_allclose([*above.conf_int(), *below.conf_int()], [lower, np.inf, -np.inf, upper])
    words = "newey", EXAMPLE, OLS, "--lag", 3, "--test", "income = 0.5", "--alternative", "greater"
    assert as_json(capsys, *words)["tests"][0]["pvalue"] == pytest.approx(above.pvalue)
    for hypothesis, side, message in (
        ("income price", "less", "single"),
        ("price", "up", "Unknown"),
    ):
        with pytest.raises(harsim.HarsimError, match=message):
            ours.test(hypothesis, alternative=side)


def test_the_covariance_matrix_residuals_and_fitted_values_equal_statsmodels(both):
    ours, theirs = both
    pd.testing.assert_frame_equal(ours.cov_params(), theirs.cov_params())
    shuffled = harsim.newey(OLS, DATA.sample(frac=1, random_state=0), lag=3)
    pd.testing.assert_series_equal(shuffled.resid, theirs.resid, check_index_type=False)
    pd.testing.assert_series_equal(
        shuffled.fittedvalues, theirs.fittedvalues, check_index_type=False
    )


def test_with_a_bandwidth_for_each_coefficient_the_correlations_share_one():
    fit = harsim.har(OLS, DATA)
    assert_allclose(np.diag(fit.cov_params()), fit.bse**2)
    shared = harsim.har(OLS, DATA, bandwidth=fit.test(np.eye(3)).bandwidth)
    assert_allclose(*(f.cov_params() / np.outer(f.bse, f.bse) for f in (fit, shared)))
    with pytest.raises(harsim.HarsimError, match="no covariance matrix"):
        harsim.har(OLS, DATA, method="s_q").cov_params()


@pytest.mark.parametrize(
    "text", ["income/price = 1", "income*price", "income^2 = 1", "income**2 = 1", "exp(price) = 1"]
)
def test_a_nonlinear_restriction_is_refused_with_a_way_round(both, text):
    with pytest.raises(harsim.HarsimError, match="Nonlinear restrictions are not supported"):
        both[0].test(text)


def test_the_check_from_python_includes_s_q(both):
    checked = both[0].check(reps=200)
    row = checked.table.set_index(["coefficient", "method"]).loc["price", "s_q"]
    assert_allclose(
        [row.lower, row.upper], harsim.har(OLS, DATA, method="s_q").conf_int().loc["price"]
    )
    assert "200 simulated samples" in repr(checked)


def test_every_public_attribute_is_documented():
    page = (EXAMPLE.parents[1] / "stata.md").read_text(encoding="utf-8")
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page))))
    fit = harsim.gmmhar(IV, DATA)
    for result in (fit, fit.test("price")):
        assert {name for name in dir(result) if not name.startswith("_")} <= documented


def test_intervals_at_another_level_are_those_of_a_fit_at_that_level():
    fit, other = harsim.har(OLS, DATA), harsim.har(OLS, DATA, level=90)
    assert not fit.bandwidths.equals(other.bandwidths)
    pd.testing.assert_frame_equal(fit.conf_int(0.1), other.conf_int())
    pd.testing.assert_frame_equal(fit.conf_int(alpha=0.05), fit.conf_int())
    with pytest.raises(harsim.HarsimError, match=r"such as 0\.05"):
        fit.conf_int(0.95)


def test_a_list_of_hypotheses_is_one_joint_test():
    fit = harsim.har(OLS, DATA)
    assert fit.test(["income=0", "price=0"]) == fit.f_test


def triangle(x):
    return np.maximum(1 - np.abs(x), 0)


def test_a_fit_with_a_users_kernel_can_be_pickled():
    fit = harsim.har(OLS, DATA, kernel=triangle)
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)
