"""A model that gives only estimates, scores and their loading, under every kind of method."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit
from support import literal, literal_fits, literal_rules
from support.components import build_method
from support.inference import infer
from support.studies import plan

import harsim
from harsim.errors import HarsimError
from harsim.inference.fit import Fit
from harsim.inference.model import FittedModel
from harsim.inference.protocol import Level, Problem
from harsim.sample import ModelShape, RandomStream, coefficient_names
from harsim.study.statistics.observation import Observation
from harsim.study.statistics.sums import Accumulator

N, T = 3, 200
LEVEL = Level(0.05)
ALL, SLOPE, SLOPES = np.eye(3), np.eye(3)[1:2], np.eye(3)[1:]


class ScoresOnly(FittedModel):
    """It has no sample and no residuals."""

    def __init__(self, estimates, scores, bread, units=1):
        n, m, n_obs = scores.shape
        names = coefficient_names(estimates.shape[1] - 1)
        shape = ModelShape(n_obs // units, names, m, units, is_regression=False)
        super().__init__(shape, n, RandomStream())
        self.estimates = estimates
        self.values = scores
        self.bread = bread

    @property
    def coefficients(self):
        return self.estimates

    def score_values(self):
        return self.values

    def loading(self, R):
        return R @ self.bread


def binary_data():
    """Persistent outcomes y (N, T), and regressors X (N, 3, T) that start with a constant."""
    series = literal.persistent(0, N, 3, T)
    X = series.copy()
    X[:, 0] = 1
    y = np.array([0.3, 0.5, -0.4]) @ X + 1.5 * series[:, 0] > 0
    return y.astype(float), X


Y, X = binary_data()


def logit():
    """All the samples are fitted at once, by Newton's method."""
    estimates = np.zeros((N, 3))
    for _ in range(12):
        chance = expit(np.vecmat(estimates, X))
        scores = X * (Y - chance)[:, None]
        bread = np.linalg.inv(X * (chance * (1 - chance))[:, None] @ X.mT / T)
        estimates = estimates + np.matvec(bread, scores.mean(axis=-1))
    return ScoresOnly(estimates, scores, bread)


def statsmodels_logit(i, **covariance):
    return sm.Logit(Y[i], X[i].T).fit(disp=0, **covariance)


def statsmodels_parts(i):
    """The scores (T, 3) and the bread."""
    fitted = statsmodels_logit(i)
    return fitted.model.score_obs(fitted.params), T * fitted.cov_params()


def fixed(estimator, value):
    return {"estimator": estimator, "bandwidth": "fixed", "bandwidth.value": value}


@pytest.mark.parametrize(
    ("kernel", "S", "their_kernel"), [("bartlett", 6, "bartlett"), ("truncated", 5, "uniform")]
)
def test_kernel_errors_and_joint_tests_are_those_of_statsmodels(kernel, S, their_kernel):
    method = build_method(None, fixed(kernel, S) | {"reference": "normal"})
    model, null = logit(), np.array([0.4, -0.2])
    single = method.decide(Problem(model, SLOPE, LEVEL), np.zeros(1))
    joint = method.decide(Problem(model, SLOPES, LEVEL), null)
    covariance = method.covariance(model, LEVEL.alpha) / T
    for i in range(N):
        options = {"maxlags": 5, "kernel": their_kernel}
        theirs = statsmodels_logit(i, cov_type="HAC", cov_kwds=options)
        assert_allclose(covariance[i], theirs.cov_params())
        assert_allclose(single.se[i], theirs.bse[1])
        assert_allclose(np.transpose(single.interval())[i], theirs.conf_int()[1])
        wald = theirs.wald_test((SLOPES, null), scalar=True)
        assert_allclose([2 * joint.statistic[i], joint.pvalue()[i]], [wald.statistic, wald.pvalue])


def test_white_and_clustered_errors_are_those_of_statsmodels():
    white = build_method("white").covariance(logit(), LEVEL.alpha) / T
    clustered = build_method(None, {"estimator": "cluster"}).covariance(logit(), LEVEL.alpha) / T
    groups = {"groups": np.arange(T) // 25, "use_correction": False}
    for i in range(N):
        assert_allclose(white[i], statsmodels_logit(i, cov_type="HC0").cov_params() * T / (T - 3))
        theirs = statsmodels_logit(i, cov_type="cluster", cov_kwds=groups)
        assert_allclose(clustered[i], theirs.cov_params() * 8 / 7)


@pytest.mark.parametrize(
    ("settings", "long_run_variance"),
    [
        (fixed("cosine", 12), lambda v: literal.series(v, "cosine", 12)),
        (fixed("fourier", 12), lambda v: literal.series(v, "fourier", 12)),
        (
            {"estimator": "qs", "bandwidth": "andrews"},
            lambda v: literal.kernel(v, "qs", literal_rules.andrews(v[:, 1:], "qs")),
        ),
        (
            fixed("parzen", 7) | {"estimator.prewhiten": True, "estimator.cap": 0.97},
            lambda v: literal.prewhitened(v, "parzen", 7, 0.97),
        ),
        ({"estimator": "varhac", "estimator.order": 2}, lambda v: literal.varhac(v, 2)),
    ],
)
def test_series_rules_and_prewhitening_work_on_the_scores_of_statsmodels(
    settings, long_run_variance
):
    ours = infer(build_method(None, settings), logit(), SLOPES, LEVEL.alpha)
    for i in range(N):
        scores, bread = statsmodels_parts(i)
        expected = bread @ long_run_variance(scores) @ bread.T
        assert_allclose(ours.variance[i], expected[1:, 1:], rtol=1e-6)


def test_a_rule_for_one_hypothesis_sees_its_influence_function():
    ours = infer(build_method("har_bartlett"), logit(), SLOPE, LEVEL.alpha)
    for i in range(N):
        scores, bread = statsmodels_parts(i)
        b = literal_rules.optimal_b(scores @ bread @ SLOPE.T, "bartlett", LEVEL.alpha)
        assert ours.bandwidth[i] == pytest.approx(b * T)


@pytest.mark.parametrize("preset", ["kvb", "andrews_monahan", "llsw_ewc", "har_qs", "white"])
@pytest.mark.parametrize(("instruments", "units"), [(None, 1), (5, 1), (None, 4)])
def test_least_squares_gives_these_methods_nothing_but_its_scores(preset, instruments, units):
    fit = Fit(literal_fits.example(instruments=instruments, units=units))
    bare = ScoresOnly(fit.coefficients, fit.score_values(), fit.loading(ALL), units)
    method, null = build_method(preset), np.array([2.9])
    method.check(bare.shape, 1, LEVEL)
    ours = method.decide(Problem(bare, SLOPE, LEVEL), null)
    expected = method.decide(Problem(fit, SLOPE, LEVEL), null)
    assert_allclose(ours.ratio, expected.ratio, equal_nan=False)


def assert_refused(method, reason):
    """It is refused from the model's shape before a run, and again if it is applied."""
    model = logit()
    message = f"{reason}.*, so it needs a linear regression"
    with pytest.raises(HarsimError, match=message):
        method.check(model.shape, 1, LEVEL)
    dgp = plan().simulations[0].cell.draws.dgp
    with pytest.raises(HarsimError, match=message):
        method.decide(Problem(model, SLOPE, LEVEL, dgp), np.zeros(1))
    method.check(replace(model.shape, is_regression=True), 1, LEVEL)


@pytest.mark.parametrize(
    ("preset", "settings", "reason"),
    [
        ("kvb", {"null_imposed": True}, "null_imposed=true"),
        ("newey", {"reference": "bootstrap"}, "reference=bootstrap"),
        ("white", {"reference": "bootstrap"}, "reference=bootstrap"),
        ("gmmhar", {}, "fit=two_step"),
        ("gmm_qs", {}, "fit=conventional_gmm"),
        ("ols", {}, "ols takes its variance from the residuals"),
        ("fgls", {}, "fgls estimates the model again"),
        ("s_q", {}, "s_q uses the residuals"),
        (None, {"estimator": "ibragimov_muller"}, "again in each group"),
        ("oracle", {}, "The oracle"),
    ],
)
def test_a_method_that_needs_a_regression_says_why(preset, settings, reason):
    assert_refused(build_method(preset, settings), reason)


def test_a_plug_in_test_needs_a_regression():
    @harsim.register_test
    def never_rejects(y, X):
        return 1.0

    assert_refused(build_method("never_rejects"), "'never_rejects' works on y and X")


def observe(model, overrides=""):
    (simulation,) = plan(f"method=kvb hypothesis=x1 dgp.regressors=2 {overrides}").simulations
    problem = Problem(model, SLOPE, LEVEL, simulation.cell.draws.dgp)
    return Observation(simulation, simulation.hypotheses[0], problem)


def test_a_study_counts_a_sample_that_could_not_be_fitted_as_failed():
    model = logit()
    model.estimates[0] = np.nan
    accumulator = Accumulator(1, 1)
    accumulator.add(0, 0, observe(model))
    sums = accumulator.finish()
    named = dict(zip(sums.names, sums.blocks[0, 0], strict=True))
    assert (named["reps"], named["valid"]) == (N, N - 1)
    assert named["e1v0"] == pytest.approx(model.estimates[1:, 1].sum())

    model.estimates[:] = np.nan
    assert observe(model).why_all_failed() == "the model could not be fitted to any sample."


def test_conditional_monte_carlo_needs_a_regression():
    observation = observe(logit(), "conditional=true")
    with pytest.raises(HarsimError, match=r"conditional=true .* needs a linear regression"):
        observation.columns(keep_rows=False)
