"""Panels with effects, against their covariance matrix written out, and panels as plug-ins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.components import build
from support.studies import assert_same_bits, plan, run

import harsim
from harsim.errors import HarsimError, HarsimWarning

N, T = 3, 4
EFFECTS = {"units": N, "unit_share": 0.2, "time_share": 0.5, "time_rho": -0.6, "rho": 0.4}


def covariance(unit_share, time_share):
    lags = np.abs(np.subtract.outer(range(T), range(T)))
    in_a_unit = unit_share + (1 - unit_share - time_share) * 0.4**lags
    return np.kron(np.eye(N), in_a_unit) + np.kron(np.ones((N, N)), time_share * (-0.6) ** lags)


def test_the_series_are_independent_and_have_the_stated_covariances():
    dgp = build("dgp", "panel", **EFFECTS, regressor_unit_share=0.4, error_sd=2)
    sample = dgp.draw(np.random.default_rng(0), 60_000, T)
    series = np.hstack([sample.y / 2, sample.X[:, 1], sample.X[:, 2]])
    expected = np.kron(np.diag([1, 0, 0]), covariance(0.2, 0.5))
    expected += np.kron(np.diag([0, 1, 1]), covariance(0.4, 0.5))
    # No entry has a standard error above sqrt(2 / n), and there are 666 of them.
    assert_allclose(series.T @ series / len(series), expected, atol=4.5 * np.sqrt(2 / len(series)))


def test_the_variance_given_the_regressors_and_the_whitening_allow_for_the_effects():
    dgp = build("dgp", "panel", **EFFECTS, spread=4, error_sd=2, heteroskedastic=True)
    sample = dgp.draw(np.random.default_rng(0), 1, T)
    of_units = 2 * np.array([1, 2, 4]) / np.sqrt(7)
    scale = np.repeat(of_units, T) * np.abs(sample.X[0, 1])
    expected = covariance(0.2, 0.5) * np.outer(scale, scale)
    each_error = np.eye(N * T)[None]
    assert_allclose(dgp.conditional_variance(sample, each_error)[0], expected, atol=1e-12)
    root = dgp.whiten(sample, each_error)[0]
    assert_allclose(root.T @ expected @ root, each_error[0], atol=1e-10)


def test_delta_the_oracle_and_conditional_rates_hold_with_effects(tmp_path):
    design = {"dgp": "panel", "dgp.units": 12, "T": 10, "dgp.regressors": 1, "delta": [0, 2]}
    design |= {"dgp.unit_share": 0.4, "dgp.time_share": 0.3, "dgp.time_rho": 0.5}
    settings = {"method": ["oracle", "two_way"], "reps": 8000, "n_jobs": 1, "keep": "summary"}
    counted = harsim.run(design, **settings, output=tmp_path / "a").summary
    smooth = harsim.run(design, **settings, conditional=True, seed=1, output=tmp_path / "b").summary
    assert smooth["conditional"].all()
    errors = np.hypot(counted["mcse"], smooth["mcse"])
    assert (np.abs(counted["rejection"] - smooth["rejection"]) < 3.5 * errors).all()

    oracle = counted[counted["method"] == "oracle"]
    assert (np.abs(oracle["rejection"] - oracle["oracle_power"]) < 3.5 * oracle["mcse"]).all()
    row = oracle.iloc[1]
    assert row["shift_unit"] == "simulated sd"
    assert abs(row["shift"] / 2 - row["estimate_sd"]) < 3.5 * row["estimate_sd_mcse"]
    assert counted["lrv_true"].isna().all()
    assert counted["lrv_true_note"].str.contains("how N and T grow").all()
    with pytest.raises(HarsimError, match="how N and T grow"):
        harsim.load(tmp_path / "a").table(value="lrv_bias")


def test_without_effects_the_limit_scales_with_the_error():
    one, three = (build("dgp", "panel", error_sd=sd).asymptotic_variance(T) for sd in (1, 3))
    assert_allclose(three, 9 * one)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("dgp.unit_share=0.6 dgp.time_share=0.5", "sum to at most 1"),
        ("dgp.unit_share=0.6 dgp.regressor_time_share=0.5", "dgp.regressor_unit_share and"),
        ("dgp.time_share=-0.1", "0 or more"),
        ("dgp.time_rho=1", "between -1 and 1"),
        ("dgp.error_sd=0", "positive"),
        ("dgp.regressors=0 dgp.regressor_unit_share=0.1", "dgp.regressors=1"),
        ("dgp.orthonormal=true dgp.time_share=0.1", "undoes"),
    ],
)
def test_impossible_designs_are_refused(overrides, message):
    with pytest.raises(HarsimError, match=message):
        plan(f"dgp=panel {overrides}")


def marked(rng, T, firms=4):
    """The regressor tells the unit and the period."""
    x = 100 * np.arange(1, firms + 1)[:, None] + np.arange(1, T + 1)
    return rng.standard_normal((firms, T)), x


def marked_at_once(rng, n, T):
    y, x = zip(*(marked(rng, T) for _ in range(n)), strict=True)
    return np.array(y), np.array(x)[:, None]


@pytest.mark.parametrize(("dgp", "batched"), [(marked, False), (marked_at_once, True)])
def test_a_plug_in_panel_reaches_tests_samples_and_tables(tmp_path, dgp, batched):
    harsim.register_dgp(dgp, panel=True, batched=batched)

    def of_unit_means(y, X, units):
        return {"pvalue": stats.ttest_1samp(y.reshape(units, -1).mean(axis=1), 0).pvalue}

    methods = [of_unit_means, {"estimator": "cluster"}]
    design = {"dgp": dgp, "T": 6, "hypothesis": "x1", "method": methods}
    results = harsim.run(design, reps=5, n_jobs=1, output=tmp_path)
    data = results.sample(3)
    assert (data["x1"] == 100 * data["unit"] + data["t"]).all()
    rows = results.replications().query("replication == 3").set_index("method")
    expected = stats.ttest_1samp(data.groupby("unit")["y"].mean(), 0).pvalue
    assert rows.loc["of_unit_means", "pvalue"] == pytest.approx(expected)
    assert rows.loc["cluster", "bandwidth"] == 4
    assert "T = 6" in str(results.table(format="text"))
    assert "N = 4" in str(results.table(format="text"))


def test_a_plug_in_panel_resumes_and_has_a_simulated_unit_of_delta(tmp_path):
    harsim.register_dgp(marked, panel=True, batched=False)
    design = "dgp=marked dgp.firms=50 T=100 model=fixed_effects method=two_way,chs"
    run(tmp_path / "whole", f"{design} reps=50")
    run(tmp_path / "parts", f"{design} reps=30")
    assert run(tmp_path / "parts", f"{design} reps=50").reused == 2 * 20
    assert_same_bits(tmp_path / "whole", tmp_path / "parts")
    assert plan("dgp=marked").simulations[0].hypotheses[0].unit == "simulated sd"


def test_a_panel_of_the_wrong_shape_is_refused():
    def undeclared(rng, T):
        return rng.standard_normal((5, T))

    with pytest.raises(HarsimError, match="unless register_dgp has panel=True"):
        plan(dgp=undeclared)

    @harsim.register_dgp(panel=True)
    def transposed(rng, T):
        return rng.standard_normal((T, 5))

    with pytest.raises(HarsimError, match="time last"):
        plan("dgp=transposed")


def test_older_plug_ins_keep_their_parameters_called_units_and_panel(tmp_path):
    def own_units(y, X, units=3):
        return {"pvalue": 0.5, "seen": units}

    with pytest.warns(HarsimWarning, match="remove the default"):
        results = harsim.run(
            "dgp=panel", "hypothesis=x1", method=own_units, reps=2, n_jobs=1, output=tmp_path
        )
    assert results.summary["mean_seen"].item() == 3

    @harsim.register_kernel
    def shaped(x, panel=2.0):
        return np.maximum(1 - x, 0) ** panel

    (simulation,) = plan("estimator=shaped estimator.panel=3 reference=normal").simulations
    assert simulation.method.estimator.weight(np.array([0.5])) == 0.125
