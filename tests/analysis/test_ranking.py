from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import harsim
from harsim import HarsimError


@pytest.fixture(scope="module")
def invented(study):
    """Results in which each method has the given size and power loss at T = 30 and at T = 40."""
    results = study(T=[30, 40], delta=[0, 2], hypothesis="x1", method="ols", reps=20)

    def invent(error=0.001, **methods):
        parts = []
        for name, points in methods.items():
            sizes, losses = np.repeat(points, 2, axis=0).T
            rates = {"rejection": sizes, "adjusted_power": results.summary["oracle_power"] - losses}
            errors = {"mcse": error, "adjusted_power_mcse": error}
            parts.append(results.summary.assign(method=name, test=name, **rates, **errors))
        return replace(results, summary=pd.concat(parts, ignore_index=True))

    return invent


METHODS = {
    "liberal": [(0.06, 0.02), (0.15, 0.01)],
    "good": [(0.065, 0.08), (0.06, 0.10)],
    "safe": [(0.05, 0.20), (0.055, 0.15)],
    "poor": [(0.09, 0.18), (0.07, 0.12)],
    "oracle": [(0.05, 0.0), (0.05, 0.0)],
}


def test_each_method_has_its_worst_results_their_places_and_any_better_rival(invented):
    table = invented(**METHODS).compare().set_index("method")
    assert list(table.index) == ["oracle", "safe", "good", "poor", "liberal"]
    good = table.loc["good"]
    assert (good["worst_size"], good["worst_size_at"]) == (0.065, "T=30")
    assert (good["power_loss"], good["power_loss_at"]) == (pytest.approx(0.1), "T=40, delta=2")
    assert table["beaten_by"].dropna().to_dict() == {"poor": "good"}
    assert table["beaten_clearly"]["poor"]
    assert not invented(0.02, **METHODS).compare()["beaten_clearly"].any()
    assert invented(**METHODS).compare({"T": 30}, method="liberal")["worst_size"].item() == 0.06


@pytest.mark.parametrize(
    ("limit", "error", "best", "contenders", "words"),
    [
        (0.07, 0.001, ["good"], {"good"}, "does not put this in doubt"),
        (0.06, 0.001, ["safe"], {"safe"}, "does not put this in doubt"),
        (0.066, 0.001, ["good"], {"good", "safe"}, "its size may be above the limit"),
        (0.064, 0.001, ["safe"], {"good", "safe"}, "the best could be good instead"),
        (0.054, 0.001, [], {"safe"}, "leaves this open for safe"),
        (0.04, 0.001, [], set(), "No method has a size of at most 0.04 everywhere."),
    ],
)
def test_the_best_method_under_a_limit(invented, limit, error, best, contenders, words):
    table = invented(error, **METHODS).compare(limit)
    assert list(table["method"][table["best"]]) == best == list(table["method"][: len(best)])
    assert set(table["method"][table["could_be_best"]]) == contenders
    assert words in table.attrs["conclusion"]


def test_a_method_that_fails_in_a_design_neither_wins_nor_beats_another(invented):
    results = invented(partial=[(0.05, 0.01), (np.nan, np.nan)], good=METHODS["good"])
    table = results.compare(max_size=0.07)
    assert list(table["method"][table["best"]]) == ["good"]
    assert table["beaten_by"].isna().all()
    partial = table.set_index("method").loc["partial"]
    assert np.isnan(partial["worst_size"]) and np.isnan(partial["power_loss"])
    assert not partial["complete"] and "failed" in partial["note"]


def test_a_design_that_one_method_lacks_counts_for_none(invented):
    results = invented(partial=[(0.066, 0.09), (np.nan, np.nan)], good=METHODS["good"])
    table = replace(results, summary=results.summary.dropna(subset="rejection")).compare(0.07)
    # Over both designs, good loses 0.10, which is more than partial does in its one.
    assert table["power_loss"].tolist() == pytest.approx([0.08, 0.09])
    assert table["method"].tolist() == ["good", "partial"]
    assert table["left_out"].tolist() == ["T=40", ""]
    assert "in every shared design" in table.attrs["conclusion"]
    assert table.attrs["conclusion"].endswith("not shared by all the methods: T=40.")


def test_the_largest_of_many_noisy_sizes_does_not_surely_break_a_limit(study):
    """The t test has a size of exactly 0.05 in each of these 200 designs."""
    words = "dgp.rho=0 dgp.regressors=1 T=10 seed=range(200) method=ols reps=1000 keep=summary"
    row = study(*words.split()).compare(0.0501).iloc[0]
    assert row["worst_size"] - 1.96 * row["worst_size_mcse"] > 0.0501
    assert row["holds_is_open"] and not row["holds"]


def cosine_test(y, null):
    T = y.shape[1]
    basis = np.sqrt(2 / T) * np.cos(np.pi * np.outer(np.arange(T) + 0.5, np.arange(1, 9)) / T)
    t = (y.mean(axis=1) - null[0]) / np.sqrt(((y @ basis) ** 2).mean(axis=1) / T)
    return 2 * special.stdtr(8, -abs(t))


def test_of_two_equal_tests_the_noisy_one_seldom_loses_beyond_doubt(study):
    """One has exact rates. Its twin has counts, and the largest of its 16 losses is too large."""
    twin = harsim.register_test(batched=True)(cosine_test)
    packaged = {"label": "exact", "estimator": "cosine", "bandwidth": "fixed", "bandwidth.value": 8}
    words = "dgp=ar,ma dgp.regressors=0 dgp.rho=0,0.1,0.2,0.3 T=20 delta=0,2,3 keep=summary"
    results = study(*words.split(), "seed=range(20)", method=[twin, packaged], reps=1000)
    sure, gaps = [], []
    for seed in range(20):
        table = results.compare(0.1, seed=seed).set_index("method")
        is_sure = "does not put this in doubt" in table.attrs["conclusion"]
        sure.append(is_sure or table["beaten_clearly"].any())
        gaps.append(table["power_loss"]["cosine_test"] - table["power_loss"]["exact"])
    assert np.mean(gaps) > 3 * stats.sem(gaps)
    assert np.mean(sure) <= 0.05


def test_a_noisy_test_that_is_truly_better_wins_beyond_doubt(study):
    twin = harsim.register_test(batched=True)(cosine_test)
    words = "dgp.regressors=0 dgp.rho=0,0.3 T=50 delta=0,2,2.5,3 keep=summary reps=10000"
    table = study(*words.split(), method=[twin, "kvb"]).compare(0.07)
    assert table.attrs["conclusion"].endswith(
        "is cosine_test. Monte Carlo error does not put this in doubt."
    )


def test_a_size_below_the_level_is_no_advantage(invented):
    table = invented(timid=[(0.01, 0.3)] * 2, right=[(0.045, 0.1)] * 2).compare()
    assert table.set_index("method")["beaten_by"].dropna().to_dict() == {"timid": "right"}


def test_bad_limits_are_refused(invented, study):
    for limit in (7, 0, float("nan"), "0.07"):
        with pytest.raises(HarsimError, match="between 0 and 1"):
            invented(**METHODS).compare(max_size=limit)
    with pytest.raises(HarsimError, match="one nominal level"):
        study(alpha=[0.05, 0.1], reps=20).compare(max_size=0.07)
