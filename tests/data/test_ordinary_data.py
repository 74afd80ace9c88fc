"""Data that only resemble a code, a decimal year or a calendar period are read as they are."""

import numpy as np
import pandas as pd
import pytest

import harsim


def frame(n, **columns):
    y, x = np.random.default_rng(0).standard_normal((2, n))
    return pd.DataFrame({"y": y, "x": x, **columns})


def count(model, data, **options):
    return harsim.newey(model, data, lag=1, **options).nobs


def test_a_price_near_2000_is_not_rounded_as_a_year():
    price = np.repeat([1999, 2000, 2000.005, 2001], 20)
    data = frame(80, date=pd.date_range("2001", periods=80, freq="MS"), p=price)
    assert count("y x if p>2000", data) == 40


def test_tenths_of_a_second_are_no_decimal_years():
    assert count("y if tin(1601,1603)", frame(80, t=1600 + np.arange(80) / 10), time="t") == 21


def test_a_fiscal_year_may_end_in_january():
    ends = ["2016-12-31", "2017-12-30", "2018-12-29", "2019-12-28", "2021-01-02", "2022-01-01"]
    assert count("y", frame(6, date=ends)) == 6


def test_a_lost_period_of_four_weeks_is_a_gap():
    dates = pd.date_range("2001-01-01", periods=40, freq="28D").delete(1)
    with pytest.raises(harsim.HarsimError, match="gap"):
        count("y if date<=2001-12-15", frame(39, date=dates))


@pytest.mark.parametrize("prices", [(0.99, 9.99), (0, 0.99), (0, 99)])
def test_one_of_two_prices_is_no_code(prices):
    assert count("y p", frame(80, p=np.resize(prices, 80))) == 80


@pytest.mark.parametrize("code", ["99999999", "-9999.9999"])
def test_a_long_code_is_noticed_in_single_precision(code):
    data = frame(80).astype("float32")
    data.loc[:1, "x"] = np.float32(code)
    with pytest.raises(harsim.HarsimError, match=f"--missing {code}"):
        count("y x", data)
    assert count("y x", data, missing=[code]) == 78


@pytest.mark.parametrize(
    "other", [frame(12, g=[1, 2] * 6), pd.DataFrame({"n": range(250), "y": "", "x": "", "g": ""})]
)
def test_labels_do_not_count_against_the_first_sheet(tmp_path, other):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        frame(80, g=["a", "b"] * 40).to_excel(book, sheet_name="Data", index=False)
        other.to_excel(book, sheet_name="Other", index=False)
    assert count("y x C(g)", tmp_path / "book.xlsx") == 80


@pytest.mark.parametrize(
    ("first", "second", "model", "rows"),
    [
        (
            {"g": np.repeat(["Aland", "Beland"], 220)},
            {"g": ["Aland", "Beland"] * 6},
            'y if g == "Beland"',
            220,
        ),
        ({"g": ["US"] * 40}, {"g": ["US", "CA"] * 110}, 'y if g == "US"', 40),
        ({"x": ["-"] * 30 + [*range(10)]}, {"x": range(12)}, "y x if _n > 30", 10),
        ({"x": ["ND"] * 210 + [*range(10)]}, {"x": range(12)}, "y x", 10),
        ({"x": range(40)}, {"Y": range(12)}, "y x", 40),
    ],
    ids=["a long file", "one label", "dashes", "a late start", "a name twice"],
)
def test_a_later_sheet_does_not_beat_one_that_serves(tmp_path, first, second, model, rows):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for name, columns in (("First", first), ("Second", second)):
            data = frame(len(*columns.values()), **columns)
            data.to_excel(book, sheet_name=name, index=False)
    assert count(model, tmp_path / "book.xlsx") == rows


def test_the_count_of_a_lag_is_not_taken_for_a_column():
    with pytest.raises(harsim.HarsimError) as refusal:
        count("y ~ lag(x, k=2)", frame(30))
    assert "Unknown column" not in str(refusal.value)
