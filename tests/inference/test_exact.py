"""Exact size and power in the Gaussian location model."""

import numpy as np
import pytest
from scipy import stats
from support.components import build, build_method

import harsim
from harsim.inference.exact import quadratic_form
from harsim.reference.quadratic_forms import MeanTest

INDEPENDENT = build("dgp", "ar", regressors=0, rho=0)


def fixed(estimator, value, **more):
    return {"estimator": estimator, "bandwidth": {"name": "fixed", "value": value}, **more}


def method(estimator, value, more=None):
    settings = {"estimator": estimator, "bandwidth": "fixed", "bandwidth.value": value}
    return build_method(None, settings | (more or {}))


def exact_rate(method, dgp, T, alpha, shift):
    test = method.exact_test(dgp, T, alpha)
    return np.nan if test is None else test.rejection(1.0, shift)


def t_test_power(df, delta):
    return stats.ncf.sf(stats.f.isf(0.05, 1, df), 1, df, delta**2) if delta else 0.05


@pytest.mark.parametrize(("rho", "size"), [(0, 0.05), (0.5, 0.0724), (0.8, 0.1416), (0.9, 0.2537)])
def test_bartlett_sizes_from_a_separate_implementation(rho, size):
    from scipy.optimize import brentq

    form = quadratic_form(build("estimator", "bartlett"), 10, 100)
    critical = brentq(lambda c: MeanTest(form, np.eye(100)).rejection(c) - 0.05, 4, 6)
    assert np.sqrt(critical) == pytest.approx(2.236, abs=5e-4)
    factor = build("dgp", "ar", regressors=0, rho=rho).gaussian_factor(100)
    assert MeanTest(form, factor).rejection(critical) == pytest.approx(size, abs=5e-5)


@pytest.mark.parametrize("delta", [0, 1, 3, 20])
@pytest.mark.parametrize(
    ("test", "df"),
    [
        (method("cosine", 1), 1),
        (method("cosine", 9), 9),
        (method("fourier", 12), 12),
        (build_method(None, {"estimator": "cluster"}), 7),
    ],
)
def test_series_and_cluster_tests_are_exactly_t_under_independence(test, df, delta):
    rate = exact_rate(test, INDEPENDENT, 64, 0.05, delta / 8)
    assert rate == pytest.approx(t_test_power(df, delta), abs=1e-9)


def test_no_lags_and_the_small_sample_factor_give_students_statistic():
    test = method("bartlett", 1, {"reference": "normal", "small_sample": True})
    expected = 2 * stats.t.sf(stats.norm.isf(0.025), 19)
    assert exact_rate(test, INDEPENDENT, 20, 0.05, 0) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("df", [1, 4])
def test_a_large_shift_gives_the_power_of_the_t_test_and_a_huge_one_no_wrong_number(df):
    deltas = np.array([5, 10, 20, 30, 40, 60, 100, 300, 1000, 1e5])
    test = method("cosine", df)
    rates = np.array([exact_rate(test, INDEPENDENT, 100, 0.05, delta / 10) for delta in deltas])
    known = ~np.isnan(rates)
    assert known[deltas <= 40].all()
    expected = [t_test_power(df, delta) for delta in deltas[known]]
    assert rates[known] == pytest.approx(expected, abs=1e-6)


def test_fixed_b_values_allow_for_the_divisor():
    test = method("bartlett", 100, {"estimator.divisor": "T-j"})
    assert exact_rate(test, INDEPENDENT, 200, 0.05, 0) == pytest.approx(0.05, abs=5e-4)


@pytest.mark.parametrize(
    ("test", "options", "T"),
    [
        (build_method("andrews"), {}, 50),
        (method("a_matrix", 5), {}, 50),
        (method("qs", 5, {"estimator.prewhiten": True}), {}, 50),
        (method("truncated", 50, {"reference": "normal"}), {}, 50),
        (build_method("kvb"), {"regressors": 1}, 50),
        (build_method("kvb"), {"innovations": "t"}, 50),
        (build_method("kvb"), {"arch": 0.2}, 50),
        (build_method("kvb"), {}, 1001),
    ],
)
def test_no_exact_rate_is_claimed_elsewhere(test, options, T):
    assert np.isnan(exact_rate(test, build("dgp", "ar", **{"regressors": 0} | options), T, 0.05, 0))


@pytest.mark.parametrize(
    "dgp",
    [
        {"dgp": "ar", "dgp.rho": 0.8},
        {"dgp": "arma", "dgp.volatility_ratio": 3},
    ],
    ids=["ar", "arma with a break"],
)
def test_a_study_simulates_its_exact_column(tmp_path, dgp):
    methods = [
        "newey",
        "kvb",
        "llsw_ewc",
        fixed("truncated", 30),
        fixed("qs", 10, reference="sun_f"),
        fixed("fourier", 8, null_imposed=True),
        fixed("okui", 30),
        {"estimator": "cluster"},
    ]
    study = dgp | {"dgp.regressors": 0, "T": 100, "delta": [0, 3], "method": methods}
    table = harsim.run(
        study, reps=100_000, keep="summary", n_jobs=1, output=str(tmp_path / "r")
    ).summary
    assert len(table) == 16 and table.failed.max() > 1000
    assert ((table.rejection - table.exact).abs() < 3.5 * table.mcse).all()
