"""A user's own test gets all that a packaged method gets."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from support.applied import EXAMPLE, OLS, as_json, printed
from support.studies import assert_same_bits, rows, run, summary

import harsim


def hac(y, X, R, null, lags=4):
    fit = sm.OLS(y, X.T).fit(cov_type="HAC", cov_kwds={"maxlags": lags, "use_correction": True})
    return fit.wald_test((R, null), use_f=False, scalar=True).pvalue


def student(y, null, alpha):
    mean, se, df = y.mean(axis=-1), stats.sem(y, axis=-1), y.shape[-1] - 1
    half_width = stats.t.isf(alpha / 2, df) * se
    return {
        "pvalue": 2 * stats.t.sf(abs(mean - null) / se, df),
        **{"estimate": mean, "se": se, "lower": mean - half_width, "upper": mean + half_width},
        **{"largest": y.max(axis=-1), "df": df},
    }


def by_statistic(y, null, alpha):
    critical = stats.t.isf(alpha / 2, y.shape[-1] - 1) ** 2
    return {
        "statistic": ((y.mean(-1) - null) / stats.sem(y, axis=-1)) ** 2,
        "critical_value": critical,
    }


def without_null(y):
    return {"pvalue": stats.ttest_1samp(y, 0, axis=-1).pvalue, "estimate": y.mean(axis=-1)}


def with_sides(y, null, alternative):
    return stats.ttest_1samp(y, null, -1, alternative=alternative.replace("_", "-")).pvalue


def test_a_few_lines_of_statsmodels_equal_the_packaged_method(tmp_path):
    study = "T=100 delta=0,2 hypothesis=x1,joint reps=30"
    results = harsim.run(study.split(), method=[hac, "newey"], output=tmp_path)
    mine, packaged = (results.replications(method=name) for name in ("hac", "newey"))
    assert_allclose(mine.pvalue, packaged.pvalue, rtol=1e-8)
    pd.testing.assert_frame_equal(*(r[["reject", "covered"]] for r in (mine, packaged)))
    swept = harsim.run("test.lags=2,4", method=[hac, "kvb"], reps=3, output=tmp_path).summary
    assert swept.method.unique().tolist() == ["hac[lags=2]", "hac[lags=4]", "kvb"]


@pytest.mark.parametrize(
    ("function", "alternative"),
    [
        *((function, "two_sided") for function in (student, by_statistic, without_null)),
        *((student, "greater"), (without_null, "less"), (with_sides, "greater")),
    ],
)
def test_every_form_gives_the_size_and_power_of_the_same_test(tmp_path, function, alternative):
    harsim.register_test(function, batched=True)
    study = {"dgp.regressors": 0, "T": 20, "delta": [0, 0.5], "alternative": alternative}
    table = harsim.run(study, method=[function, "ols"], reps=4000, output=tmp_path).summary
    mine, packaged = table[::2], table[1::2]
    assert_allclose(mine[["rejection", "coverage"]], packaged[["rejection", "coverage"]])
    assert_allclose(mine.adjusted_power, packaged.adjusted_power, atol=0.003)
    if function is student:
        same = ["length", "lrv_mean", "estimate_bias", "lrv_actual_mse"]
        assert_allclose(mine[same], packaged[same])
    if function is without_null:
        assert_allclose(mine.estimate_bias, packaged.estimate_bias)


def test_further_numbers_are_stored_and_averaged(tmp_path):
    def sometimes(y, R):
        return {"pvalue": 0.5} | ({"positive": y[0]} if y[0] > 0 else {})

    harsim.register_test(student)
    study = "dgp.regressors=0 T=10 reps=200"
    run(tmp_path, study, method=["ols", sometimes])
    assert run(tmp_path, study, method=["ols", sometimes, student]).computed == 200
    table, stored = summary(tmp_path).set_index("method"), rows(tmp_path)
    for method, name in (("student", "largest"), ("sometimes", "positive")):
        own = stored.query("method == @method")[name]
        assert stored[name].count() == own.count() > 50
        assert table.loc[method, f"mean_{name}"] == pytest.approx(own.mean())
        assert table.loc[method, f"mean_{name}_mcse"] == pytest.approx(own.sem(ddof=0))
    assert table.mean_df.dropna().to_dict() == {"student": 9}
    assert harsim.load(tmp_path).replications().largest.count() == 200


def test_random_draws_are_the_same_on_any_number_of_cores_and_after_resuming(tmp_path):
    def coin(X, R, rng):
        return rng.random()

    def other_coin(X, R, rng):
        return rng.random()

    study = "T=10 hypothesis=x1"
    run(tmp_path / "one", study, method=[coin, other_coin], reps=2500)
    run(tmp_path / "two", study, method=other_coin, reps=1200)
    run(tmp_path / "two", study, method=[other_coin, coin], reps=2500, n_jobs=2)
    assert_same_bits(tmp_path / "one", tmp_path / "two")
    assert rows(tmp_path / "one").pvalue.nunique() == 5000


def test_simulated_critical_values_are_kiefer_and_vogelsangs(tmp_path):
    @harsim.register_test(batched=True, critical_values="simulated")
    def self_normalised(y, null):
        T, sums = y.shape[1], np.cumsum(y - y.mean(axis=1, keepdims=True), axis=1)
        return abs(y.mean(axis=1) - null) / np.sqrt(2 * (sums**2).sum(axis=1) / T**3)

    results = harsim.run("dgp.regressors=0", method=self_normalised, reps=1000, output=tmp_path)
    stored = results.replications()
    # The quantile of 50,000 draws has a standard error of about 0.025.
    assert stored.critical_value.unique() == pytest.approx([4.771], abs=0.09)
    assert stored.reject.equals(stored.pvalue <= 0.05)


def test_a_signed_statistic_is_pointed_out(tmp_path):
    @harsim.register_test(batched=True, critical_values="simulated")
    def signed(y):
        return y.mean(axis=1)

    with pytest.warns(harsim.HarsimWarning, match="absolute value"):
        run(tmp_path, "dgp.regressors=0 T=5 method=signed reps=10")


def test_a_test_runs_on_data(tmp_path, capsys):
    theirs = harsim.har(OLS, EXAMPLE, method="newey", lag=2)
    ours = harsim.har(OLS, EXAMPLE, method=hac, settings={"test.lags": 2})
    assert_allclose([*ours.params, *ours.pvalues], [*theirs.params, *theirs.pvalues], rtol=1e-7)
    assert ours.test("income = -price").pvalue == pytest.approx(
        theirs.test("income = -price").pvalue
    )

    (tmp_path / "mine.py").write_text(
        "import harsim\n@harsim.register_test\ndef half(X, R): return 0.5"
    )
    words = "har", EXAMPLE, OLS, "--plugins", tmp_path / "mine.py", "--method", "half"
    assert set(as_json(capsys, *words, "--test", "price")["pvalues"].values()) == {0.5}
    assert "p-value" in printed(capsys, *words)


def test_a_test_that_does_not_know_the_hypothesis_is_not_taken_for_several(tmp_path):
    def blind(y, X):
        return 0.5

    with pytest.warns(harsim.HarsimWarning, match="no argument R"):
        run(tmp_path, method=blind, reps=1)
    with pytest.raises(harsim.HarsimError, match="no argument R"):
        harsim.har(OLS, EXAMPLE, method=blind)


def test_a_test_without_regressors_is_not_taken_for_a_test_of_a_slope(tmp_path):
    def of_a_mean(y, R, null):
        return 0.5

    with pytest.warns(harsim.HarsimWarning, match="Set dgp.regressors=0") as caught:
        harsim.run(method=of_a_mean, hypothesis="x1", reps=1, output=tmp_path)
    assert caught[0].filename == __file__
    with pytest.raises(harsim.HarsimError, match="no argument X"):
        harsim.har(OLS, EXAMPLE, method=of_a_mean)


def test_a_test_may_change_its_arguments(tmp_path):
    def vandal(y, X, R, null):
        for array in (y, X, R, null):
            array *= 0
        return 0.5

    run(tmp_path / "both", "delta=1 reps=20", method=[vandal, "ols"])
    run(tmp_path / "alone", "delta=1 reps=20", method="ols")
    assert_allclose(
        rows(tmp_path / "both").query("method == 'ols'").pvalue, rows(tmp_path / "alone").pvalue
    )


def test_two_functions_of_one_name_are_not_taken_for_each_other(tmp_path):
    def make(pvalue):
        def variant(y, R):
            return pvalue

        return variant

    with pytest.raises(harsim.HarsimError, match="two different functions named 'variant'"):
        run(tmp_path, method=[make(0.9), {"name": make(0.01), "label": "other"}])


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        ("bad(y, X, R): return 2.5", "outside"),
        ("bad(y, X, R): return 1.0, 0.3", r"returned shape \(2,\)"),
        ("bad(y, X, R): pass", "returned a NoneType"),
        ("bad(y, X, R): return {'p': 0.1}", "must return pvalue, or statistic"),
        ("bad(y, X, R): return {'pvalue': 0.1, 'note': 'x'}", "returned a str"),
        ("bad(y, X, R): return {'pvalue': 0.1, 'reject': 1}", "named 'reject'"),
        ("bad(y, X, R): return {'pvalue': 0.1, 'T': 1}", "named 'T'"),
        ("bad(y, X, R): return y.mean() > 0", "True or False"),
        ("bad(data): return 0.1", "must take any of y, X"),
        ("bad(y, X, R): return y[999]", "raised IndexError.*line 3"),
        ("kvb(y, R): return 0.1", "already has"),
    ],
)
def test_a_faulty_test_is_named(tmp_path, definition, message):
    (tmp_path / "bad.py").write_text(f"import harsim\n@harsim.register_test\ndef {definition}\n")
    with pytest.raises(harsim.HarsimError, match=message):
        run(tmp_path / "out", f"plugins={tmp_path / 'bad.py'} method=bad reps=5")
