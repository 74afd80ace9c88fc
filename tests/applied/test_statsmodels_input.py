"""A fitted statsmodels OLS in place of a formula and its data."""

import numpy as np  # noqa: F401  (the formulas use it)
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from support.applied import EXAMPLE, OLS

import harsim

DATA = pd.read_csv(EXAMPLE)
HAC = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3, "use_correction": True}, "use_t": True}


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


def test_a_statsmodels_fit_with_gaps_is_refused():
    gappy = smf.ols(OLS, DATA.assign(price=DATA.price.mask(DATA.index == 50)))
    with pytest.raises(harsim.HarsimError, match="close_gaps=True"):
        harsim.newey(gappy.fit(), lag=3)
    assert_allclose(harsim.newey(gappy.fit(), lag=3, close_gaps=True).bse, gappy.fit(**HAC).bse)
