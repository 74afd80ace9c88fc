from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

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


def test_a_method_that_lacks_a_design_neither_wins_nor_beats_another(invented):
    results = invented(partial=[(0.05, 0.01), (np.nan, np.nan)], good=METHODS["good"])
    absent = replace(results, summary=results.summary.dropna(subset="rejection"))
    for table in (results.compare(max_size=0.07), absent.compare(max_size=0.07)):
        assert list(table["method"][table["best"]]) == ["good"]
        assert table["beaten_by"].isna().all()


def test_a_size_below_the_level_is_no_advantage(invented):
    table = invented(timid=[(0.01, 0.3)] * 2, right=[(0.045, 0.1)] * 2).compare()
    assert table.set_index("method")["beaten_by"].dropna().to_dict() == {"timid": "right"}


def test_bad_limits_are_refused(invented, study):
    for limit in (7, 0, float("nan"), "0.07"):
        with pytest.raises(HarsimError, match="between 0 and 1"):
            invented(**METHODS).compare(max_size=limit)
    with pytest.raises(HarsimError, match="one nominal level"):
        study(alpha=[0.05, 0.1], reps=20).compare(max_size=0.07)
