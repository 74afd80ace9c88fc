import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels.iv import IV2SLS
from scipy import stats

import harsim


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    methods = [
        "newey",
        "har_fourier",
        {
            "estimator": "truncated",
            "bandwidth": "fixed",
            "bandwidth.value": 30,
            "reference": "normal",
        },
    ]
    output = tmp_path_factory.mktemp("results")
    return harsim.run("dgp.rho=0.2,0.7", delta=[0, 2], method=methods, reps=5500, output=output)


def test_replications_have_the_method_keys_that_vary(tmp_path):
    swept = {"bandwidth": {"name": "fixed_b", "b": [0.1, 0.5]}, "estimator": "bartlett"}
    results = harsim.run(method=[swept, "newey"], T=40, reps=5, n_jobs=1, output=tmp_path)
    rows = results.replications()
    by_b = rows[rows["bandwidth.name"] == "fixed_b"]
    assert set(by_b["bandwidth.b"]) == {0.1, 0.5}
    np.testing.assert_allclose(by_b["bandwidth"], 40 * by_b["bandwidth.b"])
    assert rows.loc[rows["method"] == "newey", "bandwidth.b"].isna().all()
    assert "estimator" not in rows and "T" not in rows
    assert list(results.replications(method="newey")) == list(rows)


def test_the_summary_is_that_of_the_replications(results):
    rows = results.replications()
    assert rows.failed.any()
    for line in results.summary.to_dict("records"):
        mine = rows[(rows.cell == line["cell"]) & (rows.method == line["method"])]
        mine = mine[mine.hypothesis == line["hypothesis"]]
        valid = mine[~mine.failed]
        rate, n = (valid.pvalue < 0.05).mean(), len(valid)
        expected = {
            "reps": 5500,
            "failed": 5500 - n,
            "rejection": rate,
            "mcse": np.sqrt(rate * (1 - rate) / n),
            "coverage": (valid.estimate.abs() <= valid.se * valid.critical_value**0.5).mean(),
            "length": 2 * (valid.se * valid.critical_value**0.5).mean(),
            "mean_bandwidth": valid.bandwidth.mean(),
        }
        if not line["failed"]:
            error = 100 * valid.se**2 - (1 + line["dgp.rho"] ** 2) / (1 - line["dgp.rho"] ** 2)
            expected |= {"lrv_bias": error.mean(), "lrv_rmse": np.sqrt((error**2).mean())}
        assert {key: line[key] for key in expected} == pytest.approx(expected, rel=1e-9)


def test_adjusted_power_is_that_of_the_sorted_replications(results):
    for line in results.summary.query("delta == 2 and failed == 0").to_dict("records"):
        keys = {key: line[key] for key in ("dgp.rho", "method", "hypothesis")}
        null, alternative = (
            results.replications(keys, delta=d).eval("statistic / critical_value") for d in (0, 2)
        )
        assert line["adjusted_power"] == pytest.approx(
            (alternative > null.quantile(0.95)).mean(), abs=0.003
        )


def test_the_error_of_adjusted_power_is_not_too_small(tmp_path):
    study = {"seed": range(60), "dgp.regressors": 0, "T": 30, "delta": 2, "method": "newey"}
    table = harsim.run(study, reps=1000, keep="summary", output=tmp_path).summary
    assert 0.8 < table.adjusted_power_mcse.mean() / table.adjusted_power.std() < 1.6


def test_a_replayed_sample_gives_the_stored_numbers_in_statsmodels(results):
    data = results.sample(4321, {"dgp.rho": 0.7})
    options = {"maxlags": 4, "use_correction": True}
    fit = sm.OLS(data.y, sm.add_constant(data[["x1", "x2"]])).fit(cov_type="HAC", cov_kwds=options)
    stored = results.replications({"dgp.rho": 0.7}, delta=0, method="newey").query(
        "replication == 4321"
    )
    np.testing.assert_allclose(
        stored[["estimate", "se", "pvalue"]].T,
        [fit.params[1:], fit.bse[1:], fit.pvalues[1:]],
        rtol=1e-9,
    )


def test_filters_can_be_passed_as_where(results):
    where = {"dgp.rho": 0.7}
    assert results.sample(3, where=where).equals(results.sample(3, where))
    assert set(results.replications(where=where)["dgp.rho"]) == {0.7}


def test_a_replayed_iv_sample_has_its_instruments(tmp_path):
    results = harsim.run(dgp="ar_iv", method="newey", reps=5, output=tmp_path)
    fit = IV2SLS.from_formula("y ~ 1 + [x1 + x2 ~ z1 + z2 + z3]", results.sample(3)).fit()
    np.testing.assert_allclose(
        results.replications().query("replication == 3").estimate, fit.params[1:]
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.sample(0), "match 2 designs"),
        (lambda r: r.sample(5500, {"dgp.rho": 0.7}), "from 0 to 5499"),
        (lambda r: r.replications(metod="newey"), "Did you mean 'method'"),
        (lambda r: r.replications(method="nevey"), "Did you mean 'newey'"),
        (lambda r: r.replications({"dgp.rho": 0.3}), "0.2, 0.7"),
    ],
)
def test_bad_selections_are_explained(results, call, message):
    with pytest.raises(harsim.HarsimError, match=message):
        call(results)


@pytest.mark.parametrize(("alternative", "sign"), [("greater", 1), ("less", -1)])
def test_one_sided_power_follows_the_noncentral_t(tmp_path, alternative, sign):
    study = "dgp.regressors=0 dgp.rho=0 T=20 estimator=cosine bandwidth=fixed bandwidth.value=6"
    results = harsim.run(
        study.split(), alternative=alternative, delta=[-1, 0, 1], reps=20_000, output=tmp_path
    )
    table = results.summary
    expected = stats.nct.sf(stats.t.isf(0.05, 6), 6, sign * table.delta)
    assert (abs(table.rejection - expected) < 3.5 * table.mcse).all()
    rows = results.replications()
    assert rows.reject.equals(rows.pvalue < 0.05)


def test_delta_is_the_noncentrality_of_a_joint_test(tmp_path):
    study = "dgp.regressors=3 dgp.rho=0.3 T=2000 hypothesis=joint,x1-x2 delta=2.5 method=llsw_ewc"
    table = harsim.run(study.split(), reps=2000, n_jobs=1, keep="summary", output=tmp_path).summary
    K, p = 63, np.array([3, 1])
    expected = stats.ncf.sf(stats.f.isf(0.05, p, K - p + 1), p, K - p + 1, 2.5**2)
    assert (abs(table.rejection - expected) < 3.5 * table.mcse).all()


def test_the_j_test_has_about_its_level_in_a_large_sample(tmp_path):
    study = "dgp=ar_iv dgp.rho=0 dgp.instruments=5 T=400 method=gmmhar hypothesis=J reps=3000"
    line = harsim.run(study.split(), n_jobs=1, output=tmp_path).summary.iloc[0]
    assert abs(line.rejection - 0.05) < 3.5 * line.mcse


@pytest.mark.filterwarnings("ignore:Every replication")
def test_a_method_that_always_fails_has_no_rate(tmp_path):
    @harsim.register_estimator(batched=True)
    def always_negative(scores):
        return -np.ones(len(scores))

    line = harsim.run(
        estimator="always_negative", delta=1, target_mcse=0.01, output=tmp_path
    ).summary.iloc[0]
    assert line.failed == line.reps
    assert pd.isna(line[["rejection", "coverage", "mcse", "adjusted_power"]]).all()


def test_a_truncated_kernel_over_every_lag_fails_and_never_rejects(tmp_path):
    study = "dgp.regressors=0 dgp.rho=0.95 T=12 estimator=truncated reference=normal reps=3000"
    rows = harsim.run(study.split(), output=tmp_path).replications().query("bandwidth >= 11")
    assert len(rows) > 10
    assert rows.failed.all()


def test_adjusted_power_of_a_grossly_oversized_test(tmp_path):
    study = "dgp.regressors=0 dgp.rho=0.9999 T=200 method=newey delta=0,0.3 reps=4000"
    results = harsim.run(study.split(), output=tmp_path)
    null, alternative = (results.replications(delta=d).statistic for d in (0, 0.3))
    expected = (alternative > null.quantile(0.95)).mean()
    assert results.summary.adjusted_power[1] == pytest.approx(expected, abs=0.005)
