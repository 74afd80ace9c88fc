import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from linearmodels.iv import IV2SLS, IVGMM
from numpy.testing import assert_allclose
from scipy import stats
from support.applied import EXAMPLE, IV, OLS

import harsim
from harsim import HarsimError, HarsimWarning
from harsim.catalogue import packaged, tree

pytestmark = pytest.mark.filterwarnings("error::harsim.HarsimWarning", "error::RuntimeWarning")

THEIR_IV = IV.replace("~", "~ 1 +", 1)


@pytest.fixture(scope="module")
def data():
    return pd.read_csv(EXAMPLE)


@pytest.mark.parametrize(("lag", "reference"), [(0, None), (7, None), (None, "normal")])
def test_newey_equals_statsmodels(data, lag, reference):
    options = {"maxlags": 4 if lag is None else lag, "use_correction": True}
    theirs = smf.ols(OLS, data).fit(cov_type="HAC", cov_kwds=options, use_t=reference is None)
    ours = harsim.newey(OLS, data, lag=lag, reference=reference, level=90)
    for name in ("params", "bse", "tvalues", "pvalues", "rsquared", "ssr"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-9)
    assert_allclose(ours.conf_int(), theirs.conf_int(0.1), rtol=1e-9)
    wald = theirs.wald_test("income = 0, price = 0", scalar=True)
    assert_allclose([ours.f_test.statistic, ours.f_test.pvalue], [wald.statistic, wald.pvalue])
    assert ours.lag == options["maxlags"]


def test_iv_equals_linearmodels(data):
    model = IV2SLS.from_formula(THEIR_IV, data)
    theirs = model.fit(cov_type="kernel", bandwidth=4, debiased=True)
    assert_allclose(harsim.har(IV, data).params, theirs.params, rtol=1e-9)
    assert_allclose(harsim.newey(IV, data, lag=4).bse, theirs.std_errors, rtol=1e-9)


def test_conventional_gmm_equals_linearmodels(data):
    model = IVGMM.from_formula(THEIR_IV, data, weight_type="kernel", bandwidth=5)
    theirs = model.fit(cov_type="kernel", bandwidth=5)
    ours = harsim.gmmhar(IV, data, method="gmm_bartlett", lag=5)
    assert_allclose([ours.params, ours.bse], [theirs.params, theirs.std_errors], rtol=1e-8)
    j = ours.j_test
    assert_allclose([j.statistic, j.pvalue], [theirs.j_stat.stat, theirs.j_stat.pval], rtol=1e-8)


def test_kvb_equals_its_partial_sum_form(data):
    fit = harsim.har("sales", data, method="kvb")
    sums = (data.sales - data.sales.mean()).cumsum()
    se = np.sqrt(2 * (sums**2).sum() / len(data) ** 3)
    assert_allclose(fit.bse, se)
    assert_allclose(fit.conf_int().upper - fit.params, 4.77106 * se, rtol=1e-4)
    assert fit.df.isna().all() and fit.f_test is None and "no degrees of freedom" in str(fit)
    assert_allclose(harsim.har("sales", data, b=1).conf_int(), fit.conf_int())


def test_cosine_equals_its_definition(data):
    T, K = len(data), 9
    basis = np.sqrt(2 / T) * np.cos(np.pi * np.outer(np.arange(1, K + 1), np.arange(T) + 0.5) / T)
    se = np.sqrt(np.mean((basis @ data.sales) ** 2) / T)
    fit = harsim.har("sales", data, kernel="cosine", K=K)
    assert_allclose(fit.conf_int().iloc[0], stats.t.interval(0.95, K, data.sales.mean(), se))


def test_every_estimator_and_preset_gives_intervals_that_agree_with_its_tests(data):
    choices = [{"kernel": name} for name in packaged.PACKAGED["estimator"]]
    presets = set(tree.option_names("method")) - {"chs", "fama_macbeth", "two_way"}  # for panels
    for options in choices + [{"method": name} for name in sorted(presets)]:
        fit = harsim.har("sales (price = cost tax)", data, **options)
        test = fit.test(f"price = {fit.conf_int().upper['price']}")
        assert test.pvalue == pytest.approx(0.05, abs=0.002), options


def test_spellings_and_arrays_give_the_same_fit(data):
    fit = harsim.har(IV, data, kernel="qs", level=0.9)
    stata = harsim.har("sales income (price = cost freight tax)", EXAMPLE, kernel="Q", level=90)
    y, x, endog, z = np.split(data.iloc[:, 1:].to_numpy(), [1, 2, 3], axis=1)
    arrays = harsim.har(y, x, endog=endog, instruments=z, kernel="QUADRATIC", level=90)
    for other in (stata, arrays):
        assert_allclose(other.summary(), fit.summary())


def test_hypotheses_in_every_form(data):
    fit = harsim.har(OLS, data)
    joint = pytest.approx(fit.f_test.statistic)
    for form in ("income price", "income = price = 0", "(income=0) (price=0)", np.eye(3)[1:]):
        assert fit.test(form).statistic == joint
    fit.test("income")
    assert fit.test("income = price", accumulate=True).statistic == joint
    assert fit.test("price", accumulate=True).dropped == 1
    with pytest.raises(HarsimError, match="contradicts"):
        fit.test("price = 1", accumulate=True)
    single = fit.test([0, 2, -1], 1.5)
    assert single == fit.test("2*income - 1.5 = price") and single.df_num == 1
    with pytest.raises(HarsimError, match="in that order"):
        fit.test(pd.Series({"price": 1, "income": 0, "Intercept": 0}))


@pytest.mark.parametrize(
    ("function", "options"),
    [
        *((harsim.har, {"kernel": kernel}) for kernel in "bpqo"),
        (harsim.newey, {}),
        (harsim.gmmhar, {"K": 20}),
    ],
)
def test_scales_far_apart_lose_no_accuracy(data, function, options):
    scaled = data.assign(income=data.income * 1e8, price=data.price / 1e8, tax=data.tax * 1e8)
    for model in (OLS, IV):
        plain, other = function(model, data, **options), function(model, scaled, **options)
        units = [1, 1e8, 1e-8]
        assert_allclose([other.params * units, other.bse * units], [plain.params, plain.bse], 1e-10)
        assert other.f_test.statistic == pytest.approx(plain.f_test.statistic, rel=1e-10)


@pytest.mark.parametrize(
    ("function", "options"), [(harsim.har, {"kernel": "qs"}), (harsim.gmmhar, {})]
)
def test_memory_is_a_small_multiple_of_the_data(function, options):
    values = np.random.default_rng(0).standard_normal((50_000, 11))
    tracemalloc.start()
    fit = function(values[:, 0], values[:, 1:], **options)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert fit.nobs == 50_000
    # At a million rows the data are 88 MB, so this is a peak of 1.3 GB.
    assert peak < 15 * values.nbytes and kept < 5 * values.nbytes


def test_a_near_unit_root_gets_a_warning_and_a_note(data):
    with pytest.warns(HarsimWarning, match="unit root") as caught:
        fit = harsim.har(data.cost.cumsum(), data.tax.cumsum())
    assert str(caught[0].message) in fit.notes and caught[0].filename == __file__


def test_a_negative_variance_is_explained(data):
    with pytest.warns(HarsimWarning, match="No standard error for price.*negative"):
        fit = harsim.har(OLS, data, kernel="truncated", bandwidth=140, reference="normal")
    assert fit.bse.isna().tolist() == [False, False, True] and "nan" not in str(fit).lower()
    assert fit.to_dict()["bse"]["price"] is None
    with pytest.raises(HarsimError, match="negative"):
        fit.test("price")


def test_a_singular_variance_is_explained(data):
    with pytest.warns(HarsimWarning, match="One observation"):
        fit = harsim.newey("sales I(_n==5) I(_n==50)", data)
    assert fit.f_test is None and "singular" in fit.notes[-2]
    for function in (harsim.har, harsim.gmmhar):
        with pytest.raises(HarsimError, match="singular"):
            function("sales I(_n==5), noconstant", data)


def test_the_summary_is_a_table_that_shows_names_as_text(data):
    fit = harsim.har("t ~ `<b>$x`", data.rename(columns={"sales": "t", "price": "<b>$x"}))
    summary, name = fit.summary(), fit.params.index[1]
    assert summary.loc[name, "se"] == fit.bse[name]
    assert "Number of obs" in str(summary) and "Number of obs" not in str(summary.round(2))
    assert "&lt;b&gt;$x" in fit._repr_html_() and "<b>" not in fit._repr_html_()


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (harsim.har, {"level": 0.05}, "confidence level"),
        (harsim.har, {"kernel": "parzan"}, "Did you mean 'parzen'"),
        (harsim.har, {"kernel": "qs", "K": 8}, "K does not apply"),
        (harsim.har, {"kernel": "o", "lag": 8}, "lag does not apply"),
        (harsim.har, {"kernel": "truncated", "lag": -1}, "0 or more"),
        (harsim.har, {"b": 0.5, "lag": 8}, "only one"),
        (harsim.har, {"settings": {"null_imposed": True}}, "parameters of the test, estimator"),
        (harsim.har, {"endog": [1.0]}, "name the instruments"),
        (harsim.newey, {"lag": 160}, "beyond the 160"),
        (harsim.newey, {"kernel": "qs"}, "Unknown option 'kernel'"),
        (harsim.gmmhar, {"K": 4}, "even number from 6"),
        (harsim.newey, {"lags": 4}, "Did you mean 'lag'.*level"),
        (harsim.har, {"kernal": "b"}, "Did you mean 'kernel'"),
        (harsim.har, {"alpha": 0.05}, "level=0.95"),
        (harsim.gmmhar, {"method": "kvb"}, "not a two-step"),
    ],
)
def test_bad_options_are_refused(data, function, options, message):
    with pytest.raises(HarsimError, match=message):
        function(IV, data, **options)


@pytest.mark.parametrize("aligned", [False, True])
def test_columns_separated_by_spaces(data, tmp_path, aligned):
    path = tmp_path / "data.txt"
    path.write_text(data.to_string(index=False) if aligned else data.to_csv(sep=" ", index=False))
    fit = harsim.har(OLS, path)
    assert_allclose(fit.summary(), harsim.har(OLS, data).summary())
    assert "separated by spaces" in fit.notes[0]
