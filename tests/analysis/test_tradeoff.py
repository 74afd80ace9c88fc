from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal, stats

import harsim

FIXTURES = Path(__file__).parents[1] / "fixtures"
DELTAS = [0, 1, 2, 3]


def normal_power(delta):
    return stats.norm.sf(stats.norm.isf(0.025) - delta) + stats.norm.sf(
        stats.norm.isf(0.025) + delta
    )


def test_the_exact_sizes_and_power_losses_of_an_independent_calculation(study):
    """The design is that of Figure 1 in Lazarus, Lewis, Stock and Watson (2018).

    That calculation counts delta in standard deviations of the mean at this T.
    """
    methods = [
        {"estimator": "cosine", "bandwidth": {"name": "fixed", "value": [8, 14]}},
        {"estimator": "bartlett", "bandwidth": {"name": "fixed", "value": 20}},
        "kvb",
    ]
    deltas = (np.arange(21) / 4).tolist()
    design = ("dgp.regressors=0", "dgp.rho=0.7", "delta_unit=simulated")
    results = study(*design, T=200, reps=5, delta=deltas, method=methods)
    found = results.tradeoff()
    np.testing.assert_allclose(found["size"], [0.0555, 0.0644, 0.0735, 0.0613], atol=5e-5)
    np.testing.assert_allclose(found["power_loss"], [0.112, 0.063, 0.071, 0.223], atol=5e-4)
    assert not found[["size_mcse", "power_loss_mcse"]].any(axis=None)
    assert set(found[["size_from", "power_from", "benchmark"]].stack()) == {"exact"}

    best = results.compare(max_size=0.07)
    assert list(best["method"][best["best"]]) == [found["method"][1]]
    assert "does not put this in doubt" in best.attrs["conclusion"]


@pytest.fixture(scope="module")
def slopes(study):
    return study(delta=DELTAS, hypothesis="x1", method=["newey", "kvb", "oracle"])


def test_a_simulated_oracle_is_the_benchmark_even_when_it_is_filtered_out(slopes):
    power = slopes.summary.pivot(index="delta", columns="method", values="adjusted_power")[1:]
    gaps = power["oracle"] - power["kvb"]
    (row,) = slopes.tradeoff(method="kvb").itertuples()
    assert (row.power_loss, row.power_loss_delta) == (gaps.max(), gaps.idxmax())
    assert (row.benchmark, row.size_from) == ("simulated oracle", "counts")
    assert row.size == slopes.summary.query("method == 'kvb' and delta == 0")["rejection"].item()
    assert slopes.tradeoff(method="kvb", delta=1)["power_loss"].item() == gaps[1]
    assert slopes.tradeoff(delta=0)["power_loss"].isna().all()


def test_without_a_true_null_the_size_comes_from_the_same_draws(slopes, study):
    results = study(delta=2, hypothesis="x1", method="kvb")
    (row,) = results.tradeoff().itertuples()
    assert row.size == pytest.approx(slopes.tradeoff(method="kvb")["size"].item())
    oracle, adjusted = results.summary.loc[0, ["oracle_power", "adjusted_power"]]
    assert row.power_loss == pytest.approx(oracle - adjusted)
    assert row.benchmark == "normal approximation"


def test_the_oracle_is_exact_for_a_mean_although_no_method_is(study):
    results = study("dgp.regressors=0", delta=[0, 2], method="andrews", conditional=True)
    (row,) = results.tradeoff().itertuples()
    assert (row.benchmark, row.size_from, row.power_from) == ("exact", "conditional", "conditional")


@pytest.mark.parametrize("design", ["dgp.regressors=1", "dgp.regressors=0 dgp.innovations=t"])
def test_the_oracle_is_not_called_exact_for_any_other_intercept(study, design):
    results = study(*design.split(), delta=2, hypothesis="Intercept", method="kvb")
    assert results.tradeoff()["benchmark"].item() == "normal approximation"


def test_no_loss_is_given_without_a_benchmark(study):
    results = study(
        "dgp=ar_iv", delta=[0, 0.3], delta_unit="coefficient", hypothesis="x1", method="kvb"
    )
    assert results.tradeoff()[["power_loss", "benchmark"]].isna().all(axis=None)


def test_results_of_format_1_use_the_normal_approximation():
    results = harsim.load(FIXTURES / "results_v1")
    power = results.summary.query("delta == 2")["adjusted_power"]
    np.testing.assert_allclose(results.tradeoff()["power_loss"], normal_power(2) - power)
    sizes = harsim.load(FIXTURES / "results_v1_sums").tradeoff(hypothesis="J")
    assert sizes["size"].notna().all()
    assert sizes["power_loss"].isna().all()


def lagged(rng, n, T):
    y = signal.lfilter([1], [1, -0.9], rng.standard_normal((n, T + 50)))[:, -T - 1 :]
    return y[:, 1:], y[:, :-1]


def gaussian_mean(rng, n, T):
    return rng.standard_normal((n, T))


@pytest.mark.parametrize("design", ["predictive", "plug-in"])
def test_with_a_biased_estimate_the_benchmark_is_the_best_in_the_study(study, design):
    if design == "plug-in":
        design = harsim.register_dgp(batched=True, coefficients=[0, 0.9])(lagged)
    usual = {"dgp": design, "delta": DELTAS, "delta_unit": "simulated", "reps": 2000}
    for methods in (["newey", "kvb"], ["newey", "kvb", "oracle"]):
        results = study(method=methods, **usual)
        power = results.summary.pivot(index="delta", columns="method", values="adjusted_power")[1:]
        found = results.tradeoff()
        expected = [(power.max(axis=1) - power[method]).max() for method in methods]
        assert found["power_loss"].tolist() == pytest.approx(expected)
        assert set(found["benchmark"]) == {"best in study"}
        assert results.tradeoff(method="kvb")["power_loss"].item() == found["power_loss"][1]
        assert results.summary.query("delta > 0")["oracle_power_note"].str.contains("biased").all()
    assert "against the best in the study" in results.compare(0.5).attrs["conclusion"]
    assert "biased" in " ".join(results.table(value="power_loss", format="text").split())

    alone = study(method="kvb", **usual).tradeoff().iloc[0]
    assert np.isnan(alone["power_loss"]) and "No other method" in alone["power_loss_note"]


def test_a_plug_in_dgp_keeps_its_oracle_unless_its_declared_variance_is_off(study):
    def benchmark(variance):
        dgp = harsim.register_dgp(batched=True, variance=lambda: variance)(gaussian_mean)
        return study(dgp=dgp, delta=2, method=["newey", "kvb"]).tradeoff()["benchmark"][0]

    assert (benchmark(1.0), benchmark(1.5)) == ("normal approximation", "best in study")


def test_results_that_do_not_record_the_oracles_bias_trust_only_exogenous_designs(study):
    results = study(dgp=["ar", "predictive"], hypothesis="x1", delta=2, method=["newey", "kvb"])
    older = replace(results, summary=results.summary.filter(regex="^(?!.*_note$)"))
    assert older.tradeoff()["benchmark"].tolist() == results.tradeoff()["benchmark"].tolist()
    assert set(older.tradeoff()["benchmark"]) == {"normal approximation", "best in study"}
