"""Whole methods, from the sample to the critical value, against their formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import literal, literal_fits, literal_rules
from support.components import build_method
from support.inference import infer
from support.literal_fits import example, first_step, members, moments

from harsim.inference.fit import Fit

R = np.array([[0.0, 1, -1], [1, 0, 2]])
NULL = np.array([0.5, 4.0])


def fixed(estimator, value, **more):
    return {"estimator": estimator, "bandwidth": "fixed", "bandwidth.value": value, **more}


def andrews_monahan(v):
    S = literal_rules.andrews(literal.whiten(v, 0.97)[1][:, 1:], "qs")
    return literal.prewhitened(v, "qs", S, 0.97)


ONE_STEP = {
    "parzen": (fixed("parzen", 9.5), lambda v: literal.kernel(v, "parzen", 9.5)),
    "cosine": (fixed("cosine", 7), lambda v: literal.series(v, "cosine", 7)),
    "okui": (fixed("okui", 9), lambda v: literal.okui(v, 9)),
    "andrews": (
        {"estimator": "qs"},
        lambda v: literal.kernel(v, "qs", literal_rules.andrews(v[:, 1:], "qs")),
    ),
    "prewhitened": ({"estimator": "qs", "estimator.prewhiten": True}, andrews_monahan),
    "varhac": ({"estimator": "varhac", "estimator.order": 2}, lambda v: literal.varhac(v, 2)),
}


@pytest.mark.parametrize("name", ONE_STEP)
@pytest.mark.parametrize(("instruments", "units"), [(None, 1), (3, 1), (5, 1), (None, 4)])
@pytest.mark.parametrize("null_imposed", [False, True])
def test_ols_2sls_and_panels(name, instruments, units, null_imposed):
    settings, long_run_variance = ONE_STEP[name]
    sample, N = example(instruments=instruments, units=units), 60 * units
    method = build_method(None, settings | {"null_imposed": null_imposed, "small_sample": True})
    outcome = infer(method, Fit(sample), R, 0.05, NULL)
    for i, (y, X, Z) in enumerate(members(sample)):
        theta, bread = first_step(y, X, Z)
        v = moments(y, X, Z, literal_fits.restricted(y, X, Z, R, NULL) if null_imposed else theta)
        omega = long_run_variance(v.reshape(units, 60, -1).sum(axis=0)) / units
        variance = R @ bread @ omega @ bread.T @ R.T * N / (N - 3)
        gap = R @ theta - NULL
        assert_allclose(outcome.estimate[i], R @ theta)
        assert_allclose(outcome.variance[i], variance)
        assert_allclose(outcome.statistic(NULL)[i], N * gap @ np.linalg.solve(variance, gap) / 2)


def test_each_hypothesis_gets_its_own_testing_optimal_bandwidth():
    sample = example(instruments=5)
    outcome = infer(build_method("har_qs"), Fit(sample), R, 0.1)
    for i, (y, X, Z) in enumerate(members(sample)):
        theta, bread = first_step(y, X, Z)
        u = moments(y, X, Z, theta) @ bread.T @ R.T
        S = 60 * min(literal_rules.optimal_b(u, "qs", 0.1), 0.5)
        assert_allclose(outcome.variance[i], literal.kernel(u, "qs", S), rtol=1e-5)


@pytest.mark.parametrize(("units", "groups"), [(1, 8), (5, 5)])
def test_clusters_follow_hotellings_distribution(units, groups):
    sample = example(units=units)
    outcome = infer(build_method(None, {"estimator": "cluster"}), Fit(sample), R, 0.05)
    for i, (y, X, Z) in enumerate(members(sample)):
        theta, bread = first_step(y, X, Z)
        u = moments(y, X, Z, theta) @ bread.T @ R.T
        assert_allclose(outcome.variance[i], literal.cluster(u, groups))
    expected = (groups - 1) / (groups - 2) * stats.f.isf(0.05, 2, groups - 2)
    assert_allclose(outcome.distribution.critical_value(0.05), expected)


@pytest.mark.parametrize(
    ("instruments", "units", "groups"), [(None, 1, 8), (4, 1, 8), (None, 5, 5)]
)
def test_ibragimov_muller_is_a_t_test_on_the_groups_estimates(instruments, units, groups):
    sample = example(T=101, instruments=instruments, units=units)
    outcome = infer(build_method(None, {"estimator": "ibragimov_muller"}), Fit(sample), R[:1], 0.05)
    statistic = outcome.statistic(NULL[:1])
    for i, (y, X, Z) in enumerate(members(sample)):
        parts = literal.blocks(len(y), groups)
        test = stats.ttest_1samp([R[0] @ first_step(y[g], X[g], Z[g])[0] for g in parts], NULL[0])
        assert_allclose(statistic[i], test.statistic**2)
        assert_allclose(outcome.distribution.p_value(statistic)[i], test.pvalue)


@pytest.mark.parametrize("instruments", [3, 5])
def test_hwang_and_suns_two_step_tests(instruments):
    sample, method, q = example(instruments=instruments), build_method("gmmhar"), instruments - 3
    outcome = infer(method, Fit(sample), R, 0.05)
    p_values = outcome.distribution.p_value(outcome.statistic(NULL))
    for i, (y, X, Z) in enumerate(members(sample)):
        raw = literal_rules.amse(moments(y, X, Z, first_step(y, X, Z)[0]))
        K = int(np.clip(np.ceil(raw), 2 + q + 4, 60)) // 2 * 2
        theta, variance, J = literal_fits.two_step(
            y, X, Z, lambda v, K=K: literal.series(v, "fourier", K), conventional=False
        )
        gap, df = R @ theta - NULL, K - 2 - q + 1
        F = 60 * gap @ np.linalg.solve(R @ variance @ R.T, gap) / 2
        assert outcome.bandwidth[i] == K
        assert_allclose(p_values[i], stats.f.sf(df / K * F / (1 + J / K), 2, df))
        if q:
            j = method.j_test(Fit(sample), 0.05)
            expected = stats.f.sf((K - q + 1) / (q * K) * J, q, K - q + 1)
            assert_allclose(j.distribution.p_value(j.statistic)[i], expected)


@pytest.mark.parametrize("kernel", ["bartlett", "parzen", "qs"])
def test_conventional_two_step_tests(kernel):
    sample, method = example(T=100, instruments=5), build_method(f"gmm_{kernel}")
    outcome, j = infer(method, Fit(sample), R, 0.05), method.j_test(Fit(sample), 0.05)
    for i, (y, X, Z) in enumerate(members(sample)):
        v = moments(y, X, Z, first_step(y, X, Z)[0], centred=False)
        S = literal_rules.stata_lag(v[:, 1:], kernel) + 1
        theta, variance, J = literal_fits.two_step(
            y, X, Z, lambda v, S=S: literal.kernel(v, kernel, S), conventional=True
        )
        assert_allclose(outcome.estimate[i], R @ theta)
        assert_allclose(outcome.variance[i], R @ variance @ R.T)
        assert_allclose(j.distribution.p_value(j.statistic)[i], stats.chi2.sf(J, 2))
    assert_allclose(outcome.distribution.critical_value(0.05), stats.chi2.isf(0.05, 2) / 2)


def test_okui_with_fixed_b_values_is_the_bartlett_test():
    outcomes = [
        infer(build_method(None, fixed(name, 18)), Fit(example()), R[:1], 0.05)
        for name in ("okui", "bartlett")
    ]
    assert_allclose(*(o.distribution.p_value(o.statistic(NULL[:1])) for o in outcomes))
    assert_allclose(
        *(o.statistic(NULL[:1]) / o.distribution.critical_value(0.05) for o in outcomes)
    )
