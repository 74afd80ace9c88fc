"""The summary's measures and their errors, conditional Monte Carlo, and the units of delta."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import harsim

ACCURACY = "estimate_bias estimate_variance lrv_actual lrv_actual_bias lrv_variance lrv_actual_mse"


def summary(folder, words, **keys):
    return harsim.run(words.split(), keep="summary", n_jobs=1, output=folder, **keys).summary


def assert_errors_match_the_spread(table, measure, error):
    """The squared ratio is about chi-squared over its degrees of freedom. The level is 1e-4."""
    ratio = table[measure].var() / (table[error] ** 2).mean()
    low, high = np.array(stats.chi2.interval(1 - 1e-4, len(table) - 1)) / (len(table) - 1)
    assert low < ratio < high, measure


def test_the_moments_are_those_of_the_replications(tmp_path):
    results = harsim.run(["dgp=predictive", "T=50", "method=andrews", "reps=2500"], output=tmp_path)
    rows, line = results.replications(), results.summary.iloc[0]
    actual, estimated = 50 * rows.estimate.var(ddof=0), 50 * rows.se**2
    expected = [rows.estimate.mean(), actual / 50, actual, estimated.mean() - actual]
    expected += [estimated.var(ddof=0), ((estimated - actual) ** 2).mean()]
    assert_allclose(line[ACCURACY.split()].astype(float), expected, rtol=1e-9)


def test_a_panels_long_run_variance_is_scaled_by_all_its_observations(tmp_path):
    words = ["dgp=panel", "dgp.units=5", "T=40", "method=newey", "hypothesis=x1", "reps=200"]
    results = harsim.run(words, n_jobs=1, output=tmp_path)
    rows, line = results.replications(), results.summary.iloc[0]
    assert line["lrv_actual"] == pytest.approx(5 * 40 * rows.estimate.var(ddof=0))
    assert line["lrv_mean"] == pytest.approx(5 * 40 * (rows.se**2).mean())


def test_the_errors_of_the_moments_match_their_spread_over_seeds(tmp_path):
    table = summary(tmp_path, "dgp.regressors=0 T=20 method=newey seed=range(200) reps=1000")
    for measure in ACCURACY.split():
        assert_errors_match_the_spread(table, measure, f"{measure}_mcse")


def test_the_bias_against_the_actual_variance_is_not_that_against_the_limit(tmp_path):
    line = summary(tmp_path, "dgp.regressors=0 dgp.rho=0.95 method=andrews").iloc[0]
    lags = np.abs(np.subtract.outer(range(100), range(100)))
    actual = (0.95**lags).sum() / 100
    assert line.lrv_actual == pytest.approx(actual, abs=3.5 * line.lrv_actual_mcse)
    assert line.lrv_actual_bias - line.lrv_bias == pytest.approx(39 - line.lrv_actual)


def test_failures_count_as_the_study_says(tmp_path):
    words = "estimator=truncated bandwidth=fixed bandwidth.value=40 reference=normal hypothesis=x1"
    results = harsim.run(
        words.split(), on_failure=["drop", "reject", "accept"], reps=1000, output=tmp_path
    )
    drop, reject, accept = results.summary.to_dict("records")
    failed = drop["failed"]
    rejected = drop["rejection"] * (1000 - failed)
    assert failed == reject["failed"] == accept["failed"] > 50
    assert_allclose(
        [reject["rejection"], accept["rejection"]], [(rejected + failed) / 1000, rejected / 1000]
    )
    assert_allclose(results.summary.coverage, 1 - results.summary.rejection)
    assert results.replications(on_failure="reject").reject.mean() == reject["rejection"]


def test_the_units_of_delta(tmp_path):
    words = "dgp.regressors=0 dgp.rho=0.9 T=50 method=oracle delta=2 reps=1"
    table = summary(tmp_path, words, delta_unit=["default", "simulated", "coefficient"])
    actual = (0.9 ** np.abs(np.subtract.outer(range(50), range(50)))).mean()
    assert_allclose(table["shift"], [2 * np.sqrt(19 / 50), 2 * np.sqrt(actual), 2])
    assert table.shift_unit.tolist() == ["asymptotic sd", "simulated sd", "coefficient"]


def test_a_trend_has_a_power_curve_in_simulated_units_and_a_warning_otherwise(tmp_path):
    def trend(rng, T):
        return rng.standard_normal(T), np.arange(T)

    words = "T=30 method=ols delta=2 reps=4000"
    with pytest.warns(harsim.HarsimWarning, match=r"delta/sqrt\(T\).*delta_unit=simulated"):
        assert summary(tmp_path, words, dgp=trend).shift_unit.item() == "1/sqrt(T)"
    line = summary(tmp_path, words, dgp=trend, delta_unit="simulated").iloc[0]
    assert line["shift"] == pytest.approx(2 / np.sqrt(30 * np.arange(30).var()), rel=0.015)
    power = stats.ncf.sf(stats.f.isf(0.05, 1, 28), 1, 28, 4)
    assert line.rejection == pytest.approx(power, abs=3.5 * line.mcse)


def test_conditional_rates_are_unbiased_for_the_exact_ones(tmp_path):
    words = "dgp=ar,arma dgp.regressors=0 dgp.volatility_ratio=1,3 T=50 delta=0,2 reps=20000"
    table = summary(tmp_path, words, method=["newey", "kvb", "llsw_ewc"], conditional=True)
    power = table.query("delta == 2")
    assert table.conditional.all()
    assert (abs(table.rejection - table.exact) < 3.5 * table.mcse).all()
    assert (
        abs(power.adjusted_power - power.exact_adjusted_power) < 3.5 * power.adjusted_power_mcse
    ).all()


@pytest.mark.filterwarnings("ignore:With unequal variances")
@pytest.mark.parametrize(
    "design",
    [
        "dgp.volatility_ratio=4 dgp.rho=0.7",
        "dgp.heteroskedastic=true alternative=greater",
        "dgp=panel dgp.units=2 dgp.spread=3 dgp.heteroskedastic=sum",
    ],
)
def test_conditional_rates_agree_with_counts(tmp_path, design):
    failing = {"estimator": "truncated", "reference": "normal", "on_failure": "reject"}
    methods = ["har_qs", "andrews_monahan", "fgls", {"estimator": "ibragimov_muller"}, failing]
    words = f"{design} T=40 hypothesis=x1 delta=1.5 reps=10000"
    smooth, counted = (
        summary(tmp_path, words, method=methods, conditional=flag, seed=seed)
        for seed, flag in enumerate((True, False))
    )
    assert smooth.conditional.all() and not counted.conditional.any()
    for measure in ("rejection", "coverage", "adjusted_power"):
        error = "mcse" if measure == "rejection" else f"{measure}_mcse"
        assert (
            abs(smooth[measure] - counted[measure]) < 3.5 * np.hypot(smooth[error], counted[error])
        ).all()


def test_conditional_errors_match_the_spread_over_seeds(tmp_path):
    words = "dgp.regressors=1 T=20 method=har_fourier delta=2 seed=range(120) reps=1000"
    table = summary(tmp_path, words, conditional=True)
    assert_errors_match_the_spread(table, "rejection", "mcse")
    for measure in ("coverage", "adjusted_power"):
        assert_errors_match_the_spread(table, measure, f"{measure}_mcse")


@pytest.mark.parametrize(
    ("design", "factors"),
    [
        ("dgp.regressors=0", [33, 18, 8.7]),
        ("dgp.rho=0 hypothesis=x1", [34, 42, 9.5]),
        ("hypothesis=x1", [8.3, 8.1, 5.2]),
        ("dgp.rho=0.75 hypothesis=x1", [2.9, 2.9, 2.5]),
        ("delta=2 hypothesis=x1", [3.3, 3.1, 2.2]),
    ],
)
def test_the_variance_falls_as_in_a_separate_implementation(tmp_path, design, factors):
    table = summary(tmp_path, f"{design} method=newey,har_qs,kvb reps=20000", conditional=True)
    assert_allclose(
        table.rejection * (1 - table.rejection) / 20_000 / table.mcse**2, factors, rtol=0.15
    )


@pytest.mark.parametrize(
    "words",
    [
        *("null_imposed=true", "hypothesis=joint", "dgp.innovations=t", "dgp.arch=0.3"),
        *("dgp=predictive", "dgp=ar_iv", "method=s_q"),
    ],
)
def test_elsewhere_the_counts_stand(tmp_path, words):
    words += " T=30 delta=1 reps=50" + " method=llsw_ewc" * ("method" not in words)
    assert summary(tmp_path, words, conditional=True).equals(summary(tmp_path, words))


def test_target_mcse_stops_by_the_conditional_error_and_joint_tests_are_counted(tmp_path):
    words = "method=newey target_mcse=0.002"
    smooth, counted = (summary(tmp_path, words, conditional=flag) for flag in (True, False))
    assert (smooth.mcse <= 0.002).all() and 5 * smooth.reps.max() < counted.reps.min()
    words = "method=newey hypothesis=x1,joint delta=2 reps=1500"
    mixed, counted = (summary(tmp_path, words, conditional=flag) for flag in (True, False))
    assert mixed.conditional.tolist() == [True, False] and mixed.iloc[1].equals(counted.iloc[1])
