"""What users of statsmodels and Stata reach for once they have a fit."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from support.applied import EXAMPLE, OLS, as_json, printed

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
    "model",
    [
        lambda: smf.ols("sales ~ np.log(income + 50) + I(1.0 * (price > price.median()))", DATA),
        lambda: smf.ols("sales ~ 0 + income + price.shift()", DATA),
        lambda: smf.ols("sales ~ 1", DATA),
        lambda: sm.OLS(DATA.sales.to_numpy(), sm.add_constant(DATA[["price"]].to_numpy())),
    ],
)
def test_a_fitted_statsmodels_ols_is_taken(model):
    ours, theirs = harsim.newey(model().fit(), lag=3), model().fit(**HAC)
    assert_allclose([ours.params, ours.bse], [theirs.params, theirs.bse])
    assert ours.rsquared == pytest.approx(theirs.rsquared, abs=1e-12)


def test_a_statsmodels_fit_is_ordered_by_the_dates_of_its_frame():
    formula = "sales ~ np.log(income + 50) + price + C(price > price.median())"
    data = DATA.assign(price=DATA.price.mask(DATA.index == 0))
    theirs = smf.ols(formula, data).fit(**HAC)
    shuffled = data.sample(frac=1, random_state=0)
    for frame in (shuffled, shuffled.set_index("date"), shuffled.set_axis([0] * len(data))):
        ours = harsim.newey(smf.ols(formula, frame).fit(), lag=3)
        assert_allclose([ours.params, ours.bse], [theirs.params, theirs.bse])


def test_a_statsmodels_fit_is_checked_for_gaps_and_panels():
    with pytest.raises(harsim.HarsimError, match="a gap"):
        harsim.newey(smf.ols(OLS, DATA.drop(50)).fit())
    panel = pd.concat([DATA.assign(geo="A", sales=DATA.sales**2), DATA.assign(geo="B")])
    with pytest.raises(harsim.HarsimError, match="told apart by 'geo'"):
        harsim.newey(smf.ols(OLS, panel).fit())
    ours = harsim.newey(smf.ols(OLS, panel).fit(), lag=3, subset='geo == "B"')
    assert_allclose(ours.bse, smf.ols(OLS, DATA).fit(**HAC).bse)
    with pytest.raises(harsim.HarsimError, match="position of the rows"):
        harsim.newey(smf.ols("sales ~ price.shift()", panel).fit(), subset='geo == "B"')


@pytest.mark.parametrize(
    "formula", ["sales ~ price.shift()", "sales.diff() ~ price", "sales ~ np.cumsum(price)"]
)
def test_a_statsmodels_term_that_was_formed_on_unsorted_rows_is_refused(formula):
    for frame in (DATA[::-1], DATA.sample(frac=1, random_state=0), DATA.drop(1)):
        with pytest.raises(harsim.HarsimError, match="position of the rows"):
            harsim.newey(smf.ols(formula, frame).fit())
    ours = harsim.newey(smf.ols(formula, DATA).fit(), lag=3)
    assert_allclose(ours.bse, smf.ols(formula, DATA).fit(**HAC).bse)


def test_a_frame_that_was_sorted_after_the_statsmodels_fit_is_refused():
    frame = DATA.sample(frac=1, random_state=0, ignore_index=True)
    fit = smf.ols(OLS, frame).fit()
    frame[list(frame)] = frame.sort_values("date", ignore_index=True)
    with pytest.raises(harsim.HarsimError, match="Fit the model again"):
        harsim.newey(fit)


@pytest.mark.parametrize(
    "penalty",
    [{"alpha": 0.1}, {"alpha": 0.01, "L1_wt": 0}, {"alpha": 1e3, "refit": True}],
    ids=["lasso", "ridge", "refitted after selection"],
)
def test_a_statsmodels_estimate_that_is_not_least_squares_is_refused(penalty):
    result = smf.ols(OLS, DATA).fit_regularized(**penalty)
    with pytest.raises(harsim.HarsimError, match=r"not the least-squares ones.*result\.model"):
        harsim.har(result)
    assert_allclose(harsim.har(result.model).params, smf.ols(OLS, DATA).fit().params)


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
@pytest.mark.parametrize(
    "fit",
    [
        lambda: smf.ols(OLS, DATA).fit(method="qr"),
        lambda: smf.ols(OLS, DATA).fit_regularized(alpha=0, L1_wt=0),
        lambda: smf.ols("I(sales + 1e7) ~ I(price / 1e4)", DATA).fit(),
        lambda: smf.ols("sales ~ price + I(2 * price)", DATA).fit(),
    ],
    ids=["qr", "no penalty", "large mean", "collinear"],
)
def test_least_squares_is_taken_however_statsmodels_found_it(fit):
    assert_allclose(harsim.newey(fit()).fittedvalues, fit().fittedvalues)


def test_a_statsmodels_fit_without_its_data_is_refused():
    result = smf.ols(OLS, DATA).fit()
    result.remove_data()
    with pytest.raises(harsim.HarsimError, match="lost its data"):
        harsim.har(result)


def test_a_statsmodels_fit_with_weights_or_gaps_is_refused():
    with pytest.raises(harsim.HarsimError, match="this is a WLS"):
        harsim.har(smf.wls(OLS, DATA, weights=1 + DATA.index).fit())
    gappy = smf.ols(OLS, DATA.assign(price=DATA.price.mask(DATA.index == 50)))
    with pytest.raises(harsim.HarsimError, match="close_gaps=True"):
        harsim.newey(gappy.fit(), lag=3)
    assert_allclose(harsim.newey(gappy.fit(), lag=3, close_gaps=True).bse, gappy.fit(**HAC).bse)


@pytest.mark.parametrize(
    "text", ["income/price = 1", "income*price", "income^2 = 1", "income**2 = 1", "exp(price) = 1"]
)
def test_a_nonlinear_restriction_is_refused_with_a_way_round(both, text):
    with pytest.raises(harsim.HarsimError, match="Nonlinear restrictions are not supported"):
        both[0].test(text)


def test_an_event_dummy_is_warned_of():
    with pytest.warns(
        harsim.HarsimWarning, match="One observation determines the coefficient of event,"
    ):
        harsim.newey("y x event", PLAIN, lag=3)
    assert not harsim.newey("y x", PLAIN, lag=3).warnings


def test_the_check_from_python_includes_s_q(both):
    checked = both[0].check(reps=200)
    row = checked.table.set_index(["coefficient", "method"]).loc["price", "s_q"]
    assert_allclose(
        [row.lower, row.upper], harsim.har(OLS, DATA, method="s_q").conf_int().loc["price"]
    )
    assert "200 simulated samples" in repr(checked)


def test_the_warning_of_a_unit_root_points_to_s_q():
    walk = np.random.default_rng(0).standard_normal(200).cumsum()
    with pytest.warns(harsim.HarsimWarning, match="unit root.*--method s_q"):
        harsim.har(walk)
    assert not harsim.har(walk, method="s_q").warnings
