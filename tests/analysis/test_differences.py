from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harsim

FIXTURES = Path(__file__).parents[1] / "fixtures"
FAILING = {"estimator": "truncated", "bandwidth": {"name": "fixed_b", "b": 0.5}, "label": "failing"}


def test_the_error_is_that_of_a_paired_t_test_with_or_without_replications(study):
    settings = {"delta": [0, 2], "method": ["newey", "kvb", "ols"]}
    results = study(**settings)
    found = results.differences("kvb")
    assert len(found) == 8
    for row in found.itertuples():
        rows = results.replications(delta=row.delta, hypothesis=row.hypothesis)
        reject = rows.pivot(index="replication", columns="method", values="reject").astype(float)
        gaps = reject[row.method] - reject["kvb"]
        assert row.difference == pytest.approx(gaps.mean())
        assert row.difference_mcse == pytest.approx(gaps.sem(ddof=0))
    assert (found["difference_mcse"] < found["unpaired_mcse"]).all()
    pd.testing.assert_frame_equal(study(keep="summary", **settings).differences("kvb"), found)
    pd.testing.assert_frame_equal(
        results.differences("kvb", {"delta": 2}, method="ols"),
        found.query("delta == 2 and method == 'ols'").reset_index(drop=True),
    )


def jackknife_error(results, method, baseline):
    """The delete-one jackknife over replications, from the kept rows."""
    n, rates = results.summary["reps"].max(), []
    for name in (method, baseline):
        rows, (line,) = (
            results.replications(method=name),
            results.summary.query("method == @name").itertuples(),
        )
        values = rows["probability" if line.conditional else "reject"].astype(float)
        values = values.mask(rows["failed"] & (line.on_failure == "drop")).reindex(range(n))
        rates.append(((values.sum() - values) / (values.count() - 1)).fillna(values.mean()))
    return np.sqrt((n - 1) * np.var(rates[0] - rates[1]))


@pytest.mark.parametrize(
    ("other", "settings", "differs_in"),
    [
        (FAILING | {"reference": "normal"}, {}, "failed"),
        (FAILING | {"reference": "normal", "on_failure": "reject"}, {}, "failed"),
        ({"name": "newey", "null_imposed": True}, {"conditional": True}, "conditional"),
        ("ols", {"target_mcse": 0.007, "reps": 20_000, "dgp.rho": 0.8}, "reps"),
    ],
)
def test_failures_probabilities_and_unequal_runs_agree_with_the_jackknife(
    study, monkeypatch, other, settings, differs_in
):
    results = study(**{"hypothesis": "x1", "reps": 1500, "method": ["kvb", other]} | settings)
    assert results.summary[differs_in].nunique() == 2
    monkeypatch.setattr("harsim.analysis.differences.MOST_HELD", 700)
    kvb, other = results.summary["method"]
    for method, baseline in ((kvb, other), (other, kvb)):
        error = results.differences(baseline)["difference_mcse"].item()
        # The two differ by terms of order 1/n.
        assert error == pytest.approx(jackknife_error(results, method, baseline), rel=3 / 1500)


def test_format_1_is_paired_where_it_kept_replications():
    results = harsim.load(FIXTURES / "results_v1")
    rows = results.replications({"dgp.rho": 0.8}, delta=2)
    reject = rows.pivot(index="replication", columns="method", values="reject").astype(float)
    found = results.differences("kvb", {"dgp.rho": 0.8}, delta=2)["difference_mcse"].item()
    assert found == pytest.approx((reject["newey"] - reject["kvb"]).sem(ddof=0))
    with pytest.raises(harsim.HarsimError, match="has only sums"):
        harsim.load(FIXTURES / "results_v1_sums").differences("kvb")


def test_a_baseline_must_exist_and_have_a_rival():
    results = harsim.load(FIXTURES / "results_v1")
    with pytest.raises(harsim.HarsimError, match="Did you mean 'kvb'"):
        results.differences("KVB")
    with pytest.raises(harsim.HarsimError, match="No other method"):
        results.differences("kvb", method="kvb")
