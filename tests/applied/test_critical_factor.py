"""`critical_factor` on data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.applied import as_json

import harsim


@pytest.fixture
def data():
    z1, z2, error = np.random.default_rng(0).standard_normal((3, 60))
    x = z1 + z2 + error
    return pd.DataFrame({"y": 0.2 * x + error, "x": x, "z1": z1, "z2": z2})


@pytest.mark.parametrize("command", [harsim.har, harsim.newey, harsim.gmmhar])
def test_only_the_tests_and_the_intervals_change(data, command):
    plain = command("y ~ [x ~ z1 + z2]", data)
    fit = command("y ~ [x ~ z1 + z2]", data, critical_factor=4)
    same = ["coef", "se", "t", "df", "bandwidth"]
    assert_allclose(fit.summary()[same], plain.summary()[same])
    assert_allclose(fit.pvalues, 2 * stats.t.sf(np.abs(fit.tvalues) / 2, fit.df))
    assert_allclose(fit.conf_int().upper, fit.params + 2 * stats.t.isf(0.025, fit.df) * fit.bse)
    for test in filter(None, [fit.f_test, fit.j_test, fit.test("x Intercept")]):
        distribution = stats.f(test.df_num, test.df_denom)
        assert test.critical_value == pytest.approx(4 * distribution.isf(0.05))
        assert test.pvalue == pytest.approx(distribution.sf(test.statistic / 4))
        assert "critical factor 4" in repr(test)
    assert "multiplied by 4, and so those of |t| by 2." in repr(fit)


@pytest.mark.parametrize(
    ("options", "alternative"),
    [({"method": "s_q"}, "two_sided"), ({"reference": "bootstrap"}, "less"), ({}, "greater")],
)
def test_the_interval_ends_where_the_decision_changes(data, options, alternative):
    fit = harsim.har("y ~ x", data, critical_factor=1.5, **options)
    interval = fit.test("x", alternative=alternative).conf_int()
    end, outwards = (interval.upper, 1e-4) if alternative == "less" else (interval.lower, -1e-4)
    for null, rejects in ((end + outwards, True), (end - outwards, False)):
        test = fit.test([0, 1], [null], alternative=alternative)
        assert test.reject == rejects
        assert np.isnan(test.pvalue) or (test.pvalue <= 0.05) == rejects


def test_the_note_on_a_trend_compares_with_the_value_that_is_used(data):
    data["trend"] = np.arange(60)
    assert "--reference design" in " ".join(harsim.newey("y ~ trend", data, lag=20).notes)
    fit = harsim.newey("y ~ trend", data, lag=20, critical_factor=9)
    assert "--reference design" not in " ".join(fit.notes)


def test_check_simulates_the_method_with_its_factor(data):
    check = harsim.har(data.y, method="kvb", critical_factor=4).check(reps=20)
    lengths = check.table.set_index("method").length
    assert lengths[check.requested] == pytest.approx(2 * lengths["kvb"])


def test_a_plug_in_loses_its_own_p_value_and_says_so(data):
    def mine(y, null):
        t = abs(stats.ttest_1samp(y, null[0]).statistic)
        return {"statistic": t, "critical_value": 1.96, "pvalue": 2 * stats.norm.sf(t)}

    fit = harsim.har(data.y, method=mine, critical_factor=2)
    assert fit.pvalues.isna().all() and "is left out" in " ".join(fit.notes)
    assert fit.test("Intercept").critical_value == 3.92


def test_the_flag(data, tmp_path, capsys):
    data.to_csv(tmp_path / "data.csv", index=False)
    stored = as_json(capsys, "newey", tmp_path / "data.csv", "y x", "--critical-factor", "2.5")
    assert stored["method"]["critical_factor"] == 2.5
    assert stored["f_test"]["critical_value"] == pytest.approx(2.5 * stats.f.isf(0.05, 1, 58))
