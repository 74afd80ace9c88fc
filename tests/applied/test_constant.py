"""The constant keeps its place among the user's columns, and is found in a full set of dummies."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import harsim

HAC = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3, "use_correction": True}, "use_t": True}


def quarterly(T=120):
    x, w, error = np.random.default_rng(0).standard_normal((3, T))
    return pd.DataFrame({"y": 5 + 0.3 * x + error, "x": x, "w": w, "q": np.arange(T) % 4})


DATA = quarterly()
DUMMIES = pd.get_dummies(DATA["q"], prefix="q", dtype=float)

INPUTS = {
    "statsmodels": lambda y, X: (sm.OLS(y, X).fit(),),
    "statsmodels on arrays": lambda y, X: (sm.OLS(y.to_numpy(), X.to_numpy()).fit(),),
    "frame": lambda y, X: (y, X),
    "arrays": lambda y, X: (y.to_numpy(), X.to_numpy()),
}


def with_ones(place):
    X = DATA[["x", "w"]].copy()
    X.insert(place, "const", 1.0)
    return X


@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize("given_as", INPUTS)
def test_results_are_in_the_order_of_the_users_columns(given_as, place):
    X = with_ones(place)
    theirs = sm.OLS(DATA["y"], X).fit(**HAC)
    ours = harsim.newey(*INPUTS[given_as](DATA["y"], X), lag=3)
    assert ours.params.index[place] == "Intercept"
    assert_allclose(ours.params, theirs.params)
    assert_allclose(ours.cov_params(), theirs.cov_params())
    assert_allclose(ours.conf_int(alpha=0.1), theirs.conf_int(alpha=0.1))
    assert_allclose(ours.fittedvalues, theirs.fittedvalues)
    assert_allclose([ours.rsquared, ours.f_test.statistic], [theirs.rsquared, theirs.fvalue])
    for R, r in [([[1, 0, 0]], [0]), ([[1, 2, 0], [0, 1, -3]], [1, 2])]:
        assert_allclose(ours.test(R, r).statistic, theirs.f_test((R, r)).fvalue)
    assert ours.test([[1, 0, 0]]) == ours.test(ours.params.index[0])


@pytest.mark.parametrize("method", ["har_bartlett", "andrews", "andrews_monahan"])
def test_the_place_of_the_constant_changes_no_bandwidth(method):
    first = harsim.har("y ~ x + w", DATA, method=method).summary()
    last = harsim.har(sm.OLS(DATA["y"], with_ones(2)).fit(), method=method).summary()
    assert_allclose(last, first.loc[["x", "w", "Intercept"]])


def test_a_check_follows_the_users_order():
    first = harsim.newey("y ~ x + w", DATA).check(reps=20).table.set_index("coefficient")
    last = harsim.newey(DATA["y"], with_ones(2)).check(reps=20).table.set_index("coefficient")
    pd.testing.assert_frame_equal(last, first.loc[["x", "w", "Intercept"]])


def test_the_constant_keeps_its_neighbours_when_a_collinear_column_is_dropped():
    X = DATA[["x"]].assign(twice=2 * DATA["x"], const=1.0, w=DATA["w"])
    assert list(harsim.newey(DATA["y"], X).params.index) == ["x", "Intercept", "w"]


def test_a_formulas_own_column_of_ones_keeps_its_place_beside_missing_rows():
    data = DATA.assign(one=1.0, x=DATA["x"].mask(DATA.index == 0))
    theirs = smf.ols("y ~ 0 + x + I(one) + w", data).fit(**HAC)
    ours = harsim.newey(theirs, lag=3)
    assert list(ours.params.index) == ["x", "Intercept", "w"]
    assert_allclose(ours.bse, theirs.bse)


@pytest.mark.parametrize(
    "X",
    [
        DATA[["x"]].join(DUMMIES),
        DATA[["x"]].join(DUMMIES * [1, -2, 3000, 0.5]),
        DUMMIES,
        DATA[["x"]].assign(two=2.0),
        DATA[["x"]].assign(share=DATA["w"], rest=100 - DATA["w"]),
    ],
    ids=["dummies", "scaled dummies", "dummies alone", "twos", "percentages"],
)
def test_regressors_that_add_up_to_a_constant_are_compared_with_a_constant_mean(X):
    theirs = sm.OLS(DATA["y"], X).fit()
    # statsmodels has no robust F test for such a model, but it has one for the same model with an
    # intercept in place of the last column.
    with_intercept = sm.OLS(DATA["y"], sm.add_constant(X.iloc[:, :-1])).fit(**HAC)
    for ours in (harsim.newey(theirs, lag=3), harsim.newey(DATA["y"], X, constant=False, lag=3)):
        assert_allclose(ours.params, theirs.params)
        assert ours.rsquared == pytest.approx(theirs.rsquared)
        assert ours.f_test.df_num == theirs.df_model
        assert ours.f_test.statistic == pytest.approx(with_intercept.fvalue)
    assert harsim.har(theirs, method="ols").f_test.statistic == pytest.approx(theirs.fvalue)


@pytest.mark.parametrize("method", ["har_bartlett", "newey"])
def test_a_formula_with_every_dummy_has_the_fit_of_one_with_an_intercept(method):
    usual = harsim.har("y ~ C(q) + x", DATA, method=method)
    formula = "y ~ 0 + C(q) + x"
    for given in ((formula, DATA), (smf.ols(formula, DATA).fit(),)):
        ours = harsim.har(*given, method=method)
        assert ours.rsquared == pytest.approx(usual.rsquared)
        assert ours.f_test.pvalue == pytest.approx(usual.f_test.pvalue)
        assert ours.f_test.restrictions[2] == "- {} + {} = 0".format(*ours.params.index[[0, 3]])
        assert f"a constant in {', '.join(ours.params.index[:4])}, so" in ours.notes[-1]


def test_dummies_that_leave_out_a_quarter_are_no_constant():
    theirs = sm.OLS(DATA["y"], DUMMIES.iloc[:, 1:]).fit(**HAC)
    ours = harsim.newey(theirs, lag=3)
    assert_allclose([ours.rsquared, ours.f_test.statistic], [theirs.rsquared, theirs.fvalue])
