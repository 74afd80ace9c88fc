"""Times as whole periods. The printed results are statsmodels' on the cleaned data."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import harsim
from harsim.data.design import prepare
from harsim.errors import HarsimError, HarsimWarning

FILES = Path(__file__).parent / "downloads"
Y = np.random.default_rng(5).normal(size=36)
GROWTH = [12, 1.528333, 0.221548]


@pytest.mark.parametrize(
    ("name", "model", "options", "right"),
    [
        ("decimal_years", "growth if tin(2002,2004)", {}, GROWTH),
        ("decimal_years", "growth if tin(2002q1,2004q4)", {}, GROWTH),
        ("decimal_drift", "growth if when >= 2002 & when < 2005", {}, GROWTH),
        ("decimal_drift", "growth if 2002 <= when <= 2004.75", {"time": "_n"}, GROWTH),
        ("decimal_drift", "growth if when >= 2002q1 & when <= 2004m12", {}, GROWTH),
        ("decimal_drift", "growth if tin(2002, 2004.75)", {}, GROWTH),
        ("rate_changes", "D.rate", {"close_gaps": True}, [13, 0.192308, 0.063657]),
        ("day_of_month_changes", "infl L.infl", {}, [19, 0.037986, 0.178749]),
        ("day_of_month_changes", "infl L.infl if date >= 2005q1", {}, [12, 0.029915, 0.206751]),
    ],
)
def test_downloaded_files(name, model, options, right):
    fit = harsim.newey(model, FILES / f"{name}.csv", lag=2, **options)
    assert [fit.nobs, fit.params.iloc[-1], fit.bse.iloc[-1]] == pytest.approx(right, abs=1e-6)


@pytest.mark.parametrize(
    ("times", "condition", "rows"),
    [
        (np.round(2001 + np.arange(36) / 12, 2), "tin(2001m3, 2002q2)", slice(2, 18)),
        (np.round(2001 + np.arange(36) / 12, 2), "year >= 2001.17", slice(2, 36)),
        (np.round(2001 + np.arange(0.5, 36) / 12, 3), "tin(2001m3, 2002)", slice(2, 24)),
        (2001 + np.arange(36) / 4, "year <= 2002", slice(5)),
        (2001 + np.arange(36) / 4, "year <= 2002.999", slice(8)),
        (2001 + np.arange(40.5, 76) / 365, "tin(2001-02-12, 2001m2)", slice(2, 19)),
        (2001 + np.arange(36), "tin(2003q1, 2010q4)", slice(2, 10)),
        (2001 + np.arange(36), "tin(0, 2010)", slice(10)),
    ],
)
def test_subsamples_of_years(times, condition, rows):
    assert_array_equal(
        prepare(f"y if {condition}", pd.DataFrame({"year": times, "y": Y})).y, Y[rows]
    )


@pytest.mark.parametrize("frequency", ["M", "Q", "Y"])
def test_any_day_may_stand_for_its_period_and_an_absent_period_is_still_a_gap(frequency):
    periods = pd.period_range("1980", periods=36, freq=frequency)
    first, last = periods.start_time, periods.end_time.normalize()
    for dates in (first[:20].append(last[20:]), last[:20].append(first[20:])):
        data = pd.DataFrame({"date": dates, "y": Y})
        assert_array_equal(prepare("D.y", data).y, np.diff(Y))
        with pytest.raises(HarsimError, match="a gap"):
            prepare("D.y", data.drop(20))


@pytest.mark.parametrize("model", ["rate", "D.rate", "rate L.rate", "rate F.rate"])
def test_irregular_dates_are_gaps_with_or_without_lags(model):
    with pytest.raises(HarsimError, match=r"gaps.*not one period.*--close-gaps"):
        prepare(model, FILES / "rate_changes.csv")


def test_a_lag_across_a_gap_before_the_sample_is_not_called_missing():
    data = pd.DataFrame({"year": 1980 + np.arange(36), "y": Y}).drop(10)
    notes = " ".join(prepare("D.y if year > 1990", data).notes)
    assert "across a gap (1): 1 at the start" in notes and "missing" not in notes


def test_keeping_the_order_of_dates_that_run_backwards_is_warned_of():
    with pytest.warns(HarsimWarning, match="'date' runs backwards"):
        design = prepare("D.rate", FILES / "rate_changes.csv", time="_n")
    assert "oldest first" not in " ".join(design.notes)


@pytest.mark.parametrize(
    "model", ['ret if country == "North"', "ret L.country", "ret i.country", "ret ~ log(country)"]
)
def test_an_unknown_column_is_reported_before_the_panel(model):
    with pytest.raises(HarsimError, match="Unknown column 'country'"):
        prepare(model, FILES / "wrong_label.csv")
