"""A panel's standard errors and fixed effects, against R, statsmodels and literal sums."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from support.components import build, build_method
from support.inference import infer
from support.studies import plan

import harsim
from harsim.errors import HarsimError
from harsim.inference.fit import Fit
from harsim.inference.protocol import Level, Problem
from harsim.sample import Sample

FIVE_LAGS = {"estimator": "bartlett", "bandwidth": "fixed", "bandwidth.value": 5}
FIVE_LAGS |= {"reference": "normal"}
METHODS = {
    "cluster_unit": {"estimator": "cluster"},
    "cluster_time": {"estimator": "cluster", "estimator.by": "time"},
    "two_way": {"estimator": "cluster", "estimator.by": "both"},
    "driscoll_kraay": FIVE_LAGS,
    "within_units": FIVE_LAGS | {"estimator.panel": "within_units"},
    "chs": FIVE_LAGS | {"estimator.panel": "two_way"},
}
SIZES = pd.read_csv(Path(__file__).parents[1] / "fixtures" / "panel_tests.csv")
DESIGN_KEYS = list(SIZES.columns[:7])
N, T = 7, 9
UNIT, PERIOD = np.divmod(np.arange(N * T), T)
DUMMIES = {"unit": np.eye(N)[UNIT], "time": np.eye(T)[PERIOD]}
DUMMIES["both"] = np.hstack([DUMMIES["unit"], DUMMIES["time"][:, 1:]])


def draw(n=3):
    dgp = build("dgp", "panel", units=N, unit_share=0.3, time_share=0.3, time_rho=0.5)
    return dgp.draw(np.random.default_rng(0), n, T)


def with_effects_removed(sample, effects):
    return build("model", "fixed_effects", effects=effects).fit(sample, None, len(sample.y))


def test_petersens_panel_has_the_errors_that_r_gives(shared):
    data = pd.read_csv(shared / "data" / "petersen.csv").sort_values(["firm", "year"])
    X = np.stack([np.ones(len(data)), data["x"]])
    fit = Fit(Sample(data["y"].to_numpy()[None], X[None], units=500))
    in_r = [0.05059067, 0.03338557, 0.05355267, 0.02187903, 0.03786389]
    for settings, expected in zip(METHODS.values(), in_r, strict=False):
        found = infer(build_method(None, settings), fit, np.eye(2)[1:], 0.05)
        assert found.standard_error[0] == pytest.approx(expected, abs=5e-9)


@pytest.mark.parametrize(("design", "rows"), list(SIZES.groupby(DESIGN_KEYS)), ids=lambda _: "")
def test_sizes_match_a_separate_simulation(tmp_path, design, rows):
    study = dict(zip(DESIGN_KEYS, design, strict=True)) | {"dgp": "panel", "dgp.regressors": 1}
    methods = [METHODS[name] | {"label": name} for name in rows["method"]]
    results = harsim.run(
        study, method=methods, reps=6000, keep="summary", n_jobs=1, output=tmp_path
    )
    ours = results.summary.set_index("method").loc[rows["method"]]
    theirs = rows["rejection"].to_numpy()
    errors = np.hypot(ours["mcse"], np.sqrt(theirs * (1 - theirs) / rows["reps"].to_numpy()))
    assert (np.abs(ours["rejection"] - theirs) < 3.5 * errors).all()


def literal_weights(name, S):
    """The weight of each pair of observations."""
    same_unit = np.equal.outer(UNIT, UNIT)
    lags = np.abs(np.subtract.outer(PERIOD, PERIOD))
    kernel = np.maximum(1 - lags / S, 0)
    by_unit, by_time = same_unit * N / (N - 1), (lags == 0) * T / (T - 1)
    return {
        "cluster_unit": by_unit,
        "cluster_time": by_time,
        "two_way": by_unit + by_time - np.eye(N * T) * N * T / (N * T - 1),
        "driscoll_kraay": kernel,
        "within_units": same_unit * kernel,
        "chs": np.where(same_unit, 1, kernel),
    }[name]


@pytest.mark.parametrize(("name", "effects"), list(product(METHODS, [None, *DUMMIES])))
def test_variances_match_literal_sums_with_dummies(name, effects):
    sample = draw()
    settings = METHODS[name] | {"small_sample": True}
    if "bandwidth" in settings:  # Each replication then has its own bandwidth.
        settings = {key: value for key, value in settings.items() if "bandwidth" not in key}
    fit, R = Fit(sample), np.eye(3)[1:]
    if effects:
        fit, R = with_effects_removed(sample, effects), np.eye(2)
    found = infer(build_method(None, settings), fit, R, 0.05)
    for i, S in enumerate(np.broadcast_to(found.bandwidth, 3)):
        others = DUMMIES[effects] if effects else np.ones((N * T, 1))
        ols = sm.OLS(sample.y[i], np.hstack([sample.X[i, 1:].T, others])).fit()
        influence = ols.model.pinv_wexog[:2] * ols.resid
        expected = influence @ literal_weights(name, S) @ influence.T * N * T / ols.df_resid
        assert_allclose(found.estimate[i], ols.params[:2])
        assert_allclose(found.variance[i] / (N * T), expected)


@pytest.mark.parametrize(
    ("name", "df"),
    [("cluster_unit", N - 1), ("cluster_time", T - 1), ("two_way", N - 1), ("chs", np.inf)],
)
def test_the_critical_values(name, df):
    settings = {key: value for key, value in METHODS[name].items() if key != "reference"}
    found = infer(build_method(None, settings), Fit(draw()), np.eye(3)[1:2], 0.05)
    assert found.distribution.critical_value(0.05)[0] == pytest.approx(stats.t.ppf(0.975, df) ** 2)


@pytest.mark.parametrize("effects", DUMMIES)
@pytest.mark.parametrize(("test", "cov_type"), [("ols", "nonrobust"), ("white", "HC1")])
def test_classical_tests_count_the_dummies(effects, test, cov_type):
    sample = draw(1)
    problem = Problem(with_effects_removed(sample, effects), np.eye(2)[:1], Level(0.05))
    X = np.hstack([sample.X[0, 1:].T, DUMMIES[effects]])
    expected = sm.OLS(sample.y[0], X).fit(cov_type=cov_type, use_t=True).pvalues[0]
    assert build_method(test).decide(problem, np.zeros(1)).pvalue()[0] == pytest.approx(expected)


def test_fixed_effects_with_instruments_are_two_stage_least_squares_with_dummies():
    sample = draw(1)
    Z = np.concatenate([sample.X[:, :2], draw(2).X[1:, 1:] + sample.X[:, 2:]], axis=1)
    fit = with_effects_removed(replace(sample, Z=Z), "both")
    X, Z = (np.hstack([series[0, 1:].T, DUMMIES["both"]]) for series in (sample.X, Z))
    fitted = Z @ np.linalg.lstsq(Z, X)[0]
    assert_allclose(fit.coefficients[0], np.linalg.lstsq(fitted, sample.y[0])[0][:2])


@pytest.mark.parametrize(("by", "groups"), [("time", PERIOD), ("unit", UNIT)])
def test_fama_macbeth_is_a_t_test_of_the_groups_estimates(by, groups):
    sample = draw()
    method = build_method("fama_macbeth", {"estimator.by": by})
    decision = method.decide(Problem(Fit(sample), np.eye(3)[2:], Level(0.05)), np.array([0.1]))
    for y, X, pvalue in zip(sample.y, sample.X, decision.pvalue(), strict=True):
        slopes = [np.linalg.lstsq(X.T[groups == g], y[groups == g])[0][2] for g in set(groups)]
        assert pvalue == pytest.approx(stats.ttest_1samp(slopes, 0.1).pvalue)


def test_after_unit_effects_each_period_still_has_a_constant():
    fit = with_effects_removed(draw(1), "unit")
    y, X = fit.sample.y[0], sm.add_constant(fit.sample.X[0].T)
    slopes = [np.linalg.lstsq(X[t == PERIOD], y[t == PERIOD])[0][1] for t in range(T)]
    found = infer(build_method("fama_macbeth"), fit, np.eye(2)[:1], 0.05)
    assert_allclose(
        [found.estimate.item(), found.standard_error.item()], [np.mean(slopes), stats.sem(slopes)]
    )


@pytest.mark.parametrize(
    "overrides",
    [
        "dgp.unit_share=1 method=driscoll_kraay,fama_macbeth",
        "dgp.unit_share=0.5 dgp.time_share=0.5 model=fixed_effects estimator=cluster",
    ],
)
def test_a_variance_that_is_only_rounding_error_is_a_failure(tmp_path, overrides):
    with pytest.warns(harsim.HarsimWarning, match="series vary within and between"):
        results = harsim.run("dgp=panel", *overrides.split(), T=20, reps=20, output=tmp_path)
    assert (results.summary["failed"] == 20).all()


def test_an_infinite_bandwidth_is_a_failure():
    scores = Fit(draw(2)).influence(np.eye(3)[1:2])
    found = build("estimator", "qs").estimate(scores, np.array([np.inf, 2.0]))
    assert np.isnan(found.ravel()).tolist() == [True, False]


def test_pooled_and_fixed_effects_have_one_benchmark_for_power(tmp_path):
    design = "dgp=panel dgp.units=20 T=10 dgp.unit_share=0.5 delta=0,1 model=linear,fixed_effects"
    results = harsim.run(
        *design.split(), method="two_way", hypothesis="x1", reps=500, output=tmp_path
    )
    powers = results.summary.query("delta == 1").set_index("method")["adjusted_power"]
    losses = results.compare().set_index("method")["power_loss"]
    assert_allclose(losses[powers.index], powers.max() - powers, atol=1e-12)


def test_the_bootstrap_removes_the_effects_again():
    """Its statistics are then those of a regression that has the units' dummies."""
    sample = draw(2)
    dummies = np.broadcast_to(DUMMIES["unit"].T, (2, N, N * T))
    X = np.concatenate([sample.X[:, 1:], dummies], axis=1)
    fits = with_effects_removed(sample, "unit"), Fit(replace(sample, X=X, constant=False))
    method = build_method(None, FIVE_LAGS | {"reference": "bootstrap", "reference.draws": 39})
    values = []
    for fit in fits:
        problem = Problem(fit, np.eye(1, len(fit.shape.names)), Level(0.05))
        values.append(method.decide(problem, np.zeros(1)).critical_value)
    assert_allclose(*values)


def test_a_negative_two_way_variance_is_a_failure(tmp_path):
    design = {"dgp": "panel", "dgp.units": 3, "T": 3, "dgp.rho": 0, "dgp.regressors": 1}
    results = harsim.run(design, method="two_way", reps=60, n_jobs=1, output=tmp_path)
    for row in results.replications().itertuples():
        data = results.sample(row.replication)
        fit = sm.OLS(data["y"], sm.add_constant(data["x1"])).fit()
        s = pd.Series(fit.model.pinv_wexog[1] * fit.resid)
        ways = sum((s.groupby(data[key]).sum() ** 2).sum() for key in ("unit", "t"))
        assert row.failed == (1.5 * ways - 9 / 8 * (s**2).sum() <= 0)
    assert 0 < results.summary["failed"].item() < 60


def test_a_regressor_that_the_effects_explain_gives_no_test(tmp_path):
    design = {"dgp": "panel", "dgp.regressor_unit_share": 1, "model": "fixed_effects"}
    with pytest.warns(harsim.HarsimWarning, match="collinear with the fixed effects"):
        harsim.run(design, method="ols", reps=10, n_jobs=1, output=tmp_path)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("method=two_way", "needs a panel.*pyfixest or linearmodels"),
        ("method=chs", "needs a panel"),
        ("dgp=panel method=chs estimator=cosine", "rests on estimator.panel=two_way"),
        ("model=fixed_effects", "needs a panel"),
        ("dgp=panel dgp.regressors=0 model=fixed_effects", "Give it a regressor"),
        ("dgp=panel model=fixed_effects method=fgls", "fgls needs"),
        ("dgp=panel model=fixed_effects reference=design", "dummies"),
        ("dgp=panel dgp.units=2 model=fixed_effects model.effects=time method=chs", "mirror"),
        ("dgp=panel method=chs estimator.prewhiten=true", "Prewhitening"),
        ("dgp=panel method=chs reference=sun_f", "Use reference=normal"),
        ("dgp=panel method=chs reference=design", "Use reference=normal"),
        ("dgp=panel method=two_way reference=bootstrap", "resamples periods"),
        ("dgp=panel method=fama_macbeth estimator.by=both", "estimator.by"),
        ("dgp=panel method=fama_macbeth dgp.units=2", "too few"),
        ("dgp=panel method=fama_macbeth estimator.groups=4", "100 periods"),
        ("dgp=panel T=3 method=driscoll_kraay dgp.regressors=3 hypothesis=joint", "too small"),
    ],
)
def test_refusals(overrides, message):
    with pytest.raises(HarsimError, match=message):
        plan(overrides)


def test_a_pattern_of_methods_still_serves_a_single_series():
    labels = {simulation.label for simulation in plan("method=glob(*)").simulations}
    assert "kvb" in labels and "two_way" not in labels


def test_a_panel_method_on_data_points_to_other_packages():
    with pytest.raises(HarsimError, match="pyfixest or linearmodels"):
        harsim.har(np.sin(np.arange(40.0)), method="fama_macbeth")
