"""reference=design, against a separate implementation, closed forms and literal simulations."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import literal, studies
from support.components import build_method

import harsim
from harsim.errors import HarsimError
from harsim.inference import given_regressors
from harsim.inference.fit import Fit
from harsim.inference.protocol import Level, Problem
from harsim.reference.eigenvalues import DefiniteRatio
from harsim.sample import ModelShape, Sample

# These values come from a separate, literal implementation of the formula.
VALUES = pd.read_csv(Path(__file__).parents[1] / "fixtures" / "design_critical_values.csv")


def method(estimator, bandwidth, **keys):
    rule = {"bandwidth": "fixed", "bandwidth.value": bandwidth}
    if isinstance(bandwidth, str):
        rule = {"bandwidth": bandwidth}
    return build_method(None, {"estimator": estimator, "reference": "design"} | rule | keys)


def decide(test, y, X, R, level=Level(0.05), units=1, needed=None):  # noqa: B008
    X = np.broadcast_to(X, (len(y), *X.shape[-2:]))
    problem = Problem(Fit(Sample(y, X, units=units)), R, level, needed=needed)
    with np.errstate(all="ignore"):
        return test.decide(problem, np.zeros(len(R)))


def regressors(kind, T):
    t = np.arange(1.0, T + 1)
    others = {"mean": [], "trend": [t], "break_at_tenth": [t > 0.9 * T], "both": [t, t > 0.7 * T]}
    return np.array([np.ones(T), *others[kind]], dtype=float)


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def random_walks(n, k, T):
    X = np.random.default_rng(1).standard_normal((n, k, T)).cumsum(axis=-1)
    X[:, 0] = 1
    return X


def assert_rate(rejections, expected):
    error = np.sqrt(expected * (1 - expected) / len(rejections))
    assert rejections.mean() == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize(("kind", "T", "estimator", "smoothing", "expected"), VALUES.to_numpy())
def test_the_values_of_a_separate_implementation(kind, T, estimator, smoothing, expected):
    bandwidth = float(smoothing[2:]) * (T if smoothing[0] == "b" else 1)
    X = regressors(kind, T)
    decision = decide(method(estimator, bandwidth), noise(1, T), X, np.eye(len(X))[-1:])
    assert np.sqrt(decision.critical_value[0]) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("K", [1, 3, 400])
def test_equal_eigenvalues_give_students_t(K):
    distribution = DefiniteRatio(np.full((1, K), 1 / K))
    for alpha in (1e-6, 0.05, 0.9):
        assert distribution.critical_value(alpha) == pytest.approx(stats.f.isf(alpha, 1, K), 1e-5)
    statistics = np.array([0, 1e-4, 1, 30])
    assert distribution.p_value(statistics) == pytest.approx(stats.f.sf(statistics, 1, K), 1e-5)


@pytest.mark.parametrize(
    ("estimator", "bandwidth", "keys", "p", "units"),
    [
        ("bartlett", 6.5, {"small_sample": True}, 1, 1),
        ("qs", 4, {"estimator.divisor": "T-j"}, 1, 1),
        ("truncated", 6, {}, 1, 1),
        ("bartlett", 12, {"estimator.lugsail": "over"}, 1, 1),
        ("fourier", 4, {}, 1, 1),
        ("fourier", 24, {}, 1, 1),
        ("parzen", 5, {}, 1, 3),
        ("bartlett", 24, {"small_sample": True}, 2, 1),
        ("truncated", 2, {}, 2, 1),
        ("cosine", 5, {}, 2, 3),
    ],
)
def test_p_values_are_uniform_under_independent_normal_errors(estimator, bandwidth, keys, p, units):
    y, X = noise(20_000, 24), regressors("both", 24)
    test = method(estimator, bandwidth, **keys)
    decision = decide(test, y, X, np.eye(3)[-p:], units=units)
    has_test = ~np.isnan(decision.ratio)
    pvalues = decision.pvalue()[has_test]
    assert np.array_equal(decision.ratio[has_test] > 1, pvalues < 0.05)
    for level in (0.01, 0.05, 0.5):
        assert_rate(pvalues < level, level)


@pytest.mark.parametrize("p", [1, 2])
def test_the_critical_value_holds_in_a_literal_simulation(p):
    X, R = regressors("both", 12), np.eye(3)[-p:]
    critical = decide(method("bartlett", 3), noise(1, 12), X, R, Level(0.2)).critical_value[0]
    projection = np.linalg.inv(X @ X.T) @ X
    rejections = []
    for y in noise(2000, 12):
        estimate = projection @ y
        influence = (R @ projection * (y - estimate @ X)).T
        variance = 12 * literal.kernel(influence, "bartlett", 3)
        rejections.append(R @ estimate @ np.linalg.solve(variance, R @ estimate) / p > critical)
    assert_rate(np.array(rejections), 0.2)


@pytest.mark.parametrize(
    ("estimator", "bandwidth"),
    [("bartlett", 5), ("cosine", 6), ("truncated", 3), ("qs", "andrews"), ("fourier", "amse")],
)
@pytest.mark.parametrize("are_fixed", [False, True])
def test_each_replication_gets_the_value_of_its_own_sample(estimator, bandwidth, are_fixed):
    y, X, R = noise(4, 30), random_walks(4, 2, 30), np.eye(2)[1:]
    if are_fixed:
        X[:] = X[0]
    X[1] = np.nan
    batch = decide(method(estimator, bandwidth), y, X, R)
    assert np.isnan(batch.ratio[1])
    for i in (0, 2, 3):
        chosen = float(np.broadcast_to(batch.bandwidth, 4)[i])
        alone = decide(method(estimator, chosen), y[i : i + 1], X[i], R)
        assert batch.critical_value[i] == pytest.approx(alone.critical_value[0], rel=1e-6)
        assert batch.pvalue()[i] == pytest.approx(alone.pvalue()[0], abs=1e-5, nan_ok=True)
    fewer = decide(method(estimator, bandwidth), y, X, R, needed=3)
    assert np.array_equal(fewer.critical_value[:3], batch.critical_value[:3], equal_nan=True)


def test_the_few_draws_of_a_replication_give_its_tail_without_bias():
    X, R, test = random_walks(41, 3, 20), np.eye(3)[1:], method("bartlett", 6)
    X[1:40] = X[0]
    precise = decide(test, noise(1, 20), X[0], R).critical_value
    tails = decide(test, noise(41, 20), X, R).distribution.p_value(np.full(41, precise))[:40]
    assert len(set(tails)) == 40
    assert tails.mean() == pytest.approx(0.05, abs=4 * tails.std() / np.sqrt(40 * 2 / 3))


def test_a_one_sided_test_has_its_size_and_its_interval():
    y, X = noise(20_000, 24), regressors("trend", 24)
    decision = decide(method("bartlett", 24), y, X, np.eye(2)[1:], Level(0.05, "greater"))
    rejects = decision.ratio > 1
    assert_rate(rejects, 0.05)
    assert np.array_equal(rejects, decision.interval()[0] > 0)
    assert np.array_equal(rejects, decision.pvalue() < 0.05)


@pytest.mark.parametrize(
    ("rho_x", "rho_u", "sizes"),
    [
        (0.5, 0.5, (0.061, 0.056)),
        (0.9, 0.0, (0.050, 0.050)),
        (0.9, 0.5, (0.073, 0.060)),
        (0.9, 0.9, (0.148, 0.110)),
    ],
)
def test_the_sizes_with_a_persistent_regressor(rho_x, rho_u, sizes):
    """The sizes are a separate implementation's, averaged over 60 draws of the regressor."""
    lags = np.abs(np.subtract.outer(range(100), range(100)))
    rng = np.random.default_rng(0)
    xs = rng.standard_normal((30, 100)) @ np.linalg.cholesky(rho_x**lags).T
    errors = rng.standard_normal((30, 400, 100)) @ np.linalg.cholesky(rho_u**lags).T
    for test, size in zip((method("bartlett", 13), method("cosine", 8)), sizes, strict=True):
        rates = []
        for x, y in zip(xs, errors, strict=True):
            decision = decide(test, y, np.array([np.ones(100), x]), np.eye(2)[1:])
            rates.append(np.mean(decision.ratio > 1))
        error = np.std(rates) * np.sqrt(1 / 30 + 1 / 60)
        assert np.mean(rates) == pytest.approx(size, abs=4 * error)


def test_the_exact_size_for_a_mean_of_white_noise_is_the_level(tmp_path):
    keys = "dgp.regressors=0 dgp.rho=0 T=20 method=newey estimator=bartlett,truncated"
    studies.run(tmp_path, keys, reference="design", reps=10)
    assert studies.summary(tmp_path)["exact"].tolist() == pytest.approx([0.05, 0.05], abs=1e-7)


def test_conditional_rates_have_the_level_whatever_the_regressors(tmp_path):
    keys = "dgp.rho=0 dgp.regressor_rho=0.95 T=20 method=newey,llsw_ewc hypothesis=x1"
    studies.run(tmp_path, keys, reference="design", conditional=True, reps=1000)
    summary = studies.summary(tmp_path)
    assert (abs(summary["rejection"] - 0.05) < 4 * summary["mcse"]).all()


def test_a_trend_under_a_plug_in_kernel_is_computed_once(tmp_path, monkeypatch):
    def trend(rng, T):
        return rng.standard_normal(T), np.arange(T) / 7

    @harsim.register_kernel
    def tent(x):
        return np.maximum(1 - x, 0)

    calls, eigenvalues = [], given_regressors.eigenvalues
    monkeypatch.setattr(
        given_regressors, "eigenvalues", lambda *given: calls.append(1) or eigenvalues(*given)
    )
    results = harsim.run(
        method="kvb",
        reference="design",
        dgp=trend,
        estimator=tent,
        T=50,
        reps=1100,
        n_jobs=1,
        hypothesis="x1",
        output=tmp_path,
    )
    assert len(calls) == 1
    values = np.sqrt(results.replications()["critical_value"].to_numpy())
    assert values == pytest.approx(5.8189, abs=1e-4)


def test_drawn_values_do_not_depend_on_the_number_of_replications(tmp_path):
    keys = "T=20 method=kvb reference=design hypothesis=joint"
    studies.run(tmp_path / "few", keys, reps=3)
    studies.run(tmp_path / "more", keys, reps=6)
    few, more = (studies.rows(tmp_path / name)["critical_value"] for name in ("few", "more"))
    assert few.tolist() == more[:3].tolist()


SHAPE = ModelShape(100, ("Intercept", "x1"), 2)


@pytest.mark.parametrize(
    ("keys", "shape", "reason"),
    [
        ({"estimator.prewhiten": True}, SHAPE, "the prewhitened bartlett estimator"),
        ({"estimator": "varhac"}, SHAPE, "fixed weights"),
        ({"estimator": "ibragimov_muller"}, SHAPE, "fixed weights"),
        ({"test": "white"}, SHAPE, "needs a long-run variance estimator"),
        ({"null_imposed": True}, SHAPE, "independent of the coefficients"),
        ({"fit": "two_step"}, SHAPE, "for least squares"),
        ({}, replace(SHAPE, instrumented=True), "for least squares"),
        ({}, replace(SHAPE, is_regression=False), "needs a linear regression"),
        ({}, replace(SHAPE, T=2001), "up to T = 2,000"),
    ],
)
def test_what_it_does_not_hold_for_is_refused(keys, shape, reason):
    with pytest.raises(HarsimError, match=reason):
        build_method(None, {"reference": "design"} | keys).check(shape, 1, Level(0.05))
