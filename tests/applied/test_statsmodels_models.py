"""A fitted statsmodels WLS, GLM, Logit, Probit or Poisson, against R and statsmodels."""

import json
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import harsim
from harsim.inference.statsmodels_results import has_converged, is_statsmodels_fit, read_fit

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels", "ignore:cov_type not fully")

FAMILY, LINK = sm.families, sm.families.links
HAC = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3, "use_correction": True}}
T = 120


def make_data():
    rng = np.random.default_rng(0)
    shocks = rng.standard_normal((3, T + 1))
    x, z, error = shocks[:, 1:] + 0.7 * shocks[:, :-1]
    mean = np.exp(0.5 + 0.3 * x + 0.3 * error)
    trials = rng.integers(3, 9, T)
    wins = rng.binomial(trials, mean / (2 + mean))
    columns = {
        "date": pd.period_range("1990Q1", periods=T, freq="Q").astype(str),
        "x": x,
        "z": z,
        "y": 1 + x + error,
        "up": 1.0 * (0.5 * x + error > 0),
        "events": rng.poisson(mean),
        "amount": mean,
        "wins": wins,
        "losses": trials - wins,
        "w": rng.uniform(0.5, 3, T),
    }
    return pd.DataFrame(columns)


DATA = make_data()
X = sm.add_constant(DATA[["x", "z"]].to_numpy())
MODELS = {
    "wls": lambda d: smf.wls("y ~ x + z", d, weights=d.w),
    "wls without a constant": lambda d: smf.wls("y ~ 0 + x + z", d, weights=d.w),
    "logit": lambda d: smf.logit("up ~ x + z", d),
    "logit with an offset": lambda d: smf.logit("up ~ x + z", d, offset=d.w),
    "probit": lambda d: smf.probit("up ~ x + z", d),
    "poisson": lambda d: smf.poisson("events ~ x + z", d, exposure=d.w, offset=d.z / 5),
    "gaussian": lambda d: smf.glm("y ~ x + z", d),
    "gamma": lambda d: smf.glm(
        "amount ~ x + z", d, family=FAMILY.Gamma(LINK.Log()), var_weights=d.w, offset=d.z / 5
    ),
    "cloglog": lambda d: smf.glm("up ~ x + z", d, family=FAMILY.Binomial(LINK.CLogLog())),
    "binomial counts": lambda d: smf.glm("wins + losses ~ x + z", d, family=FAMILY.Binomial()),
    "negative binomial": lambda d: smf.glm(
        "events ~ x + z", d, family=FAMILY.NegativeBinomial(alpha=0.5), exposure=d.w
    ),
}


def fitted(name, data=DATA, **options):
    if not name.startswith("wls"):
        options["disp"] = 0
    return MODELS[name](data).fit(**options)


@pytest.mark.filterwarnings("ignore:The scores are near a unit root")
def test_every_row_from_sandwich(shared):
    data = pd.read_csv(shared / "data" / "macrodat.csv")[["UR", "TBILL"]]
    data = data.assign(up=1.0 * (data.UR.diff() > 0), lagT=data.TBILL.shift()).iloc[1:]
    fits = {
        "logit": [
            smf.logit("up ~ lagT", data).fit(disp=0),
            smf.glm("up ~ lagT", data, family=FAMILY.Binomial()).fit(),
        ],
        "wls": [smf.wls("UR ~ TBILL", data, weights=1 / data.TBILL).fit()],
    }
    prewhitened = {"estimator.prewhiten": True, "estimator.cap": None}
    andrews = {"kernel": "qs", "bandwidth": "andrews"}
    calls = {
        "NeweyWest(m, lag = 4, prewhite = FALSE)": {"lag": 4},
        "kernHAC(m, prewhite = FALSE, adjust = FALSE, tol = 0)": andrews,
        "kernHAC(m, prewhite = 1, adjust = FALSE, tol = 0)": andrews | {"settings": prewhitened},
    }
    table = pd.read_csv(shared / "reference" / "sandwich_models.csv")
    assert len(table) == 12
    for (model, call), rows in table.groupby(["model", "call"]):
        for fit in fits[model]:
            ours = harsim.har(fit, reference="normal", **calls[call])
            assert_allclose(ours.params, rows.estimate, rtol=1e-7, err_msg=call)
            assert_allclose(ours.bse, rows.se, rtol=1e-7, err_msg=call)


@pytest.mark.parametrize("name", MODELS)
def test_a_fit_on_shuffled_rows_has_the_hac_covariance_of_statsmodels(name):
    ours = harsim.newey(fitted(name, DATA.sample(frac=1, random_state=0)), lag=3)
    theirs = fitted(name, **HAC)
    assert_allclose(ours.params, theirs.params, rtol=1e-7)
    assert_allclose(ours.cov_params(), theirs.cov_params(), rtol=1e-6)
    assert_allclose(ours.fittedvalues, theirs.predict(), rtol=1e-6)
    assert_allclose(ours.resid, theirs.model.endog - theirs.predict(), atol=1e-7)
    assert ours.f_test.statistic == pytest.approx(theirs.f_test("x = 0, z = 0").fvalue)
    assert ours.test("x + z = 0.2").se == pytest.approx(theirs.t_test("x + z").sd.item())


def test_a_probit_has_the_observed_information_however_it_was_fitted():
    fits = [
        sm.Probit(DATA.up, X).fit(disp=0, cov_type="HC0"),
        sm.GLM(DATA.up, X, FAMILY.Binomial(LINK.Probit())).fit(tol=1e-13, scale="X2"),
    ]
    signs = 2 * DATA.up.to_numpy() - 1

    def scores(beta):
        index = signs * (X @ beta)
        return (signs * stats.norm.pdf(index) / stats.norm.cdf(index))[:, None] * X

    beta = fits[0].params.to_numpy()
    steps = 1e-5 * np.eye(3)
    hessian = np.array([(scores(beta + h) - scores(beta - h)).sum(axis=0) / 2e-5 for h in steps])
    influence = scores(beta) @ np.linalg.inv(hessian)
    kernel = np.maximum(1 - np.abs(np.subtract.outer(range(T), range(T))) / 4, 0)
    expected = np.sqrt(np.diag(influence.T @ kernel @ influence))
    for fit in fits:
        assert_allclose(harsim.har(fit, lag=3, reference="normal").bse, expected, rtol=1e-6)


@pytest.mark.parametrize(
    "method", ["har_bartlett", "har_fourier", "andrews_monahan", "kvb", "llsw_ewc"]
)
def test_a_gaussian_glm_has_the_tests_of_least_squares(method):
    glm = smf.glm("y ~ x + z", DATA, var_weights=DATA.w).fit()
    ours, linear = harsim.har(glm, method=method), harsim.har(fitted("wls"), method=method)
    assert_allclose(ours.summary(), linear.summary(), rtol=1e-6, atol=1e-12)
    assert_allclose(ours.conf_int(0.1), linear.conf_int(0.1), rtol=1e-6)
    tests = [fit.test("x = 0.9", alternative="greater") for fit in (ours, linear)]
    assert tests[0].pvalue == pytest.approx(tests[1].pvalue)


@pytest.mark.parametrize(
    "fit",
    [lambda X: sm.Logit(DATA.up, X).fit(disp=0), lambda X: sm.WLS(DATA.y, X, DATA.w).fit()],
    ids=["logit", "wls"],
)
def test_the_rules_leave_out_the_constant_wherever_it_stands(fit):
    first = harsim.har(fit(X), method="andrews")
    last = harsim.har(fit(X[:, [1, 2, 0]]), method="andrews")
    assert list(last.params.index) == ["x1", "x2", "Intercept"]
    assert_allclose(last.summary().loc[first.params.index], first.summary())
    assert read_fit(fit(X)).constant
    assert not read_fit(fit(X[:, [1, 2, 0]])).constant


@pytest.mark.parametrize("name", ["wls", "wls without a constant"])
def test_weighted_sums_of_squares_are_those_of_statsmodels(name):
    ours, theirs = harsim.har(fitted(name), method="ols"), fitted(name)
    assert_allclose([ours.ssr, ours.rsquared], [theirs.ssr, theirs.rsquared])
    assert_allclose(ours.pvalues, theirs.pvalues)
    assert ours.title == "Weighted regression with the ols test"


@pytest.mark.parametrize(
    "options",
    [
        {"lag": 3, "reference": "bootstrap"},
        {"method": "s_q"},
        {"method": "fgls"},
        {"kernel": "ibragimov_muller"},
        {"method": "gmmhar", "K": 12},
    ],
    ids=str,
)
def test_a_method_that_needs_a_regression_takes_weights_but_no_likelihood(options):
    whitened = np.sqrt(DATA.w.to_numpy())[:, None] * np.column_stack([DATA.y, X])
    by_hand = harsim.har(whitened[:, 0], whitened[:, 1:], constant=False, **options)
    assert_allclose(harsim.har(fitted("wls"), **options).summary(), by_hand.summary())
    with pytest.raises(harsim.HarsimError, match="needs a linear regression"):
        harsim.har(fitted("probit"), **options)


def test_a_test_of_a_mean_does_not_take_a_weighted_mean_for_one():
    def t_test(y, null):
        return stats.ttest_1samp(y, null[0]).pvalue

    with pytest.raises(harsim.HarsimError, match="any weights"):
        harsim.har(smf.wls("y ~ 1", DATA, weights=DATA.w).fit(), method=t_test)


@pytest.mark.parametrize("name", ["wls", "logit"])
def test_check_is_refused(name):
    with pytest.raises(harsim.HarsimError, match="unweighted linear regression"):
        harsim.har(fitted(name)).check()


def test_a_likelihood_is_printed_and_stored_without_an_r_squared():
    fit = harsim.newey(fitted("gamma"))
    assert repr(fit).startswith("GLM with Newey-West standard errors")
    assert "The family is Gamma, and the link is Log." in repr(fit)
    stored = json.loads(json.dumps(fit.to_dict(), allow_nan=False))
    assert stored["rsquared"] is None and stored["ssr"] is None
    assert pickle.loads(pickle.dumps(fit)).test("x") == fit.test("x")
    assert harsim.har(fitted("logit")).title == "Logit regression with HAR standard errors"


def test_a_subsample_is_fitted_again_with_its_weights_but_not_by_likelihood():
    shuffled = DATA.sample(frac=1, random_state=0)
    ours = harsim.newey(fitted("wls", shuffled), lag=3, subset="date >= 1995q1")
    assert_allclose(ours.bse, fitted("wls", DATA[20:], **HAC).bse)
    with pytest.raises(harsim.HarsimError, match="fitted on 120 rows, but the sample has 100"):
        harsim.newey(fitted("logit"), subset="date >= 1995q1")


@pytest.mark.parametrize("column", ["x", "w"])
@pytest.mark.parametrize("name", ["wls", "gamma"])
def test_rows_that_statsmodels_dropped_are_a_gap_only_inside_the_sample(name, column):
    def without(row):
        return fitted(name, DATA.assign(**{column: DATA[column].mask(DATA.index == row)}))

    assert_allclose(harsim.newey(without(0), lag=3).bse, fitted(name, DATA[1:], **HAC).bse)
    with pytest.raises(harsim.HarsimError, match="a gap"):
        harsim.newey(without(50))
    with pytest.raises(harsim.HarsimError, match="not consecutive"):
        read_fit(without(50))
    closed = harsim.newey(without(50), lag=3, close_gaps=True)
    assert_allclose(closed.bse, fitted(name, DATA.drop(50), **HAC).bse)


def test_a_likelihood_gets_the_warnings_of_a_regression():
    once = DATA.assign(once=1.0 * (DATA.index == DATA.events.idxmax()))
    with pytest.warns(harsim.HarsimWarning, match="determines the coefficient of once"):
        harsim.newey(smf.poisson("events ~ x + once", once).fit(disp=0))
    regimes = DATA.assign(up=1.0 * (DATA.index >= 70))
    with pytest.warns(harsim.HarsimWarning, match=r"near a unit root.*too often\.$"):
        harsim.newey(smf.logit("up ~ x", regimes).fit(disp=0))


# Wherever this dummy is 1, so is the outcome.
SEPARATING = np.column_stack([X, DATA.up * (DATA.index % 5 == 0)])
# The first period is so far out that its outcome is certain, which is no separation.
OUTLYING = X.copy()
OUTLYING[0, 1] = 1000 * (2 * DATA.up[0] - 1)
NOT_CONVERGED = {
    "separation beside an outlier": lambda: sm.GLM(
        DATA.up, np.column_stack([OUTLYING, SEPARATING[:, -1]]), FAMILY.Binomial()
    ).fit(),
    "newton": lambda: sm.Probit(DATA.up, X).fit(disp=0, maxiter=1),
    "irls": lambda: sm.GLM(DATA.events, X, FAMILY.Poisson()).fit(maxiter=1),
    "loose tolerance": lambda: sm.Logit(DATA.up, X).fit(disp=0, method="bfgs", gtol=0.05),
    "complete separation": lambda: sm.GLM(1.0 * (DATA.x > 0), X, FAMILY.Binomial()).fit(),
    "partial separation": lambda: sm.GLM(DATA.up, SEPARATING, FAMILY.Binomial()).fit(),
    "separation by bfgs": lambda: sm.Probit(DATA.up, SEPARATING).fit(
        disp=0, method="bfgs", maxiter=500
    ),
    "separation by powell": lambda: sm.Probit(DATA.up, SEPARATING).fit(disp=0, method="powell"),
    "separation by a loose newton": lambda: sm.Probit(DATA.up, SEPARATING).fit(disp=0, tol=0.3),
    "collinear by newton": lambda: sm.Logit(DATA.up, np.column_stack([X, X @ [0.3, 0.7, 0.1]])).fit(
        disp=0
    ),
    "collinear": lambda: sm.GLM(DATA.y, np.column_stack([X, 2 * DATA.x])).fit(),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", NOT_CONVERGED)
def test_a_fit_that_is_at_no_maximum_is_refused(name):
    fit = NOT_CONVERGED[name]()
    assert not has_converged(fit)
    with pytest.raises(harsim.HarsimError, match="has not converged"):
        harsim.har(fit)


@pytest.mark.parametrize("method", ["bfgs", "lbfgs", "nm"])
def test_any_optimiser_that_finds_the_maximum_will_do(method):
    fit = fitted("probit", method=method, maxiter=500)
    assert has_converged(fit)
    assert_allclose(harsim.newey(fit).bse, harsim.newey(fitted("probit")).bse, rtol=1e-3)


@pytest.mark.parametrize("model", [sm.Logit, sm.Probit, partial(sm.GLM, family=FAMILY.Binomial())])
@pytest.mark.parametrize("far", [-1000, -200, 1000])
def test_an_outcome_that_is_certain_adds_nothing(model, far):
    up, regressors = DATA.up.to_numpy(copy=True), X.copy()
    up[0], regressors[0, 1] = far > 0, far
    ours = harsim.har(model(up, regressors).fit(disp=0), lag=3, reference="normal")
    others = harsim.har(model(DATA.up[1:], X[1:]).fit(disp=0), lag=3, reference="normal")
    assert_allclose(ours.bse, others.bse, rtol=1e-6)


def test_the_units_of_the_regressors_do_not_matter():
    units = np.array([1, 1e5, 1e-3])
    scaled = harsim.newey(sm.GLM(DATA.events, X * units, FAMILY.Poisson()).fit())
    assert_allclose(scaled.bse * units, harsim.newey(sm.Poisson(DATA.events, X).fit(disp=0)).bse)


POISSON = sm.GLM(DATA.events, X, FAMILY.Poisson())
ONE_ZERO = DATA.w.mask(DATA.index == 7, 0)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("fit", "reason"),
    [
        (lambda: sm.GLS(DATA.y, X).fit(), "this is a GLS"),
        (lambda: sm.GLSAR(DATA.y, X).fit(), "this is a GLSAR"),
        (lambda: sm.NegativeBinomial(DATA.events, X).fit(disp=0), "this is a NegativeBinomial"),
        (lambda: sm.Logit(DATA.up, X), "has not been fitted"),
        (lambda: sm.Logit(DATA.up, X).fit_regularized(alpha=1, disp=0), "fit_regularized"),
        (lambda: POISSON.fit_regularized(alpha=0.1, L1_wt=0), "fit_regularized"),
        (lambda: POISSON.fit_regularized(alpha=0.1, refit=True), "fit_regularized"),
        (lambda: POISSON.fit_constrained("x1 = 0"), "fit_constrained"),
        (lambda: sm.GLM(DATA.y, X, freq_weights=DATA.wins + 1).fit(), "several observations"),
        (lambda: sm.GLM(DATA.y, X, var_weights=ONE_ZERO).fit(), "must be positive"),
        (lambda: sm.WLS(DATA.y, X, ONE_ZERO).fit(), "must be positive"),
    ],
)
def test_a_fit_of_another_kind_is_refused_and_is_no_failure_to_converge(fit, reason):
    fit = fit()
    assert is_statsmodels_fit(fit)
    for reader in (harsim.har, has_converged):
        with pytest.raises(harsim.HarsimError, match=reason):
            reader(fit)


def test_a_penalised_wls_is_refused():
    with pytest.raises(harsim.HarsimError, match="not the least-squares ones"):
        harsim.har(sm.WLS(DATA.y, X, DATA.w).fit_regularized(alpha=0.1))
