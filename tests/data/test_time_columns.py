"""Data without a column of dates: what looks like time is used or refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from harsim.data.design import prepare
from harsim.errors import HarsimError, HarsimWarning

N = 48
Y, X, NOISE = np.random.default_rng(0).normal(size=(3, N))
COUNT = np.arange(N)
QUARTERS = pd.period_range("1959q1", periods=N, freq="Q")
MONTHS = pd.period_range("1959-01", periods=N, freq="M")
YEARS = 1959 + COUNT

TIMES = [
    {"t": COUNT},
    {"Time": COUNT},
    {"time_id": 5 * COUNT},
    {"year": YEARS},
    {"week": COUNT + 20},
    {"yyyymm": MONTHS.year * 100 + MONTHS.month},
    {"monat": MONTHS.year * 100 + MONTHS.month},
    {"quarter": QUARTERS.strftime("%qQ%Y")},
    {"yq": 1959 + COUNT / 4},
    {"year": QUARTERS.year, "qtr": QUARTERS.quarter},
    {"yr": QUARTERS.year, "q": QUARTERS.strftime("Q%q")},
    {"year": MONTHS.year, "month": MONTHS.strftime("%B"), "quarter": MONTHS.quarter},
    {"year": QUARTERS.year, "t": COUNT},
]


def frame(columns):
    return pd.DataFrame({"y": Y, "x": X} | columns)


@pytest.mark.parametrize("columns", TIMES, ids=lambda columns: "+".join(columns))
class TestTimeLikeColumns:
    def test_order_the_rows(self, columns):
        for data in (frame(columns)[::-1], frame(columns).sample(frac=1, random_state=1)):
            design = prepare("y L.x", data)
            assert_array_equal(design.X[1], X[:-1])
            assert any("sorted into time order by" in note for note in design.notes)

    def test_show_a_gap(self, columns):
        with pytest.raises(HarsimError, match=rf"a gap: the step of '.*({'|'.join(columns)})"):
            prepare("y x", frame(columns).drop(10))

    def test_show_a_panel(self, columns):
        stacked = pd.concat([frame(columns)] * 2)
        for data in (stacked, stacked.sort_index()):
            with pytest.raises(HarsimError, match=r"repeated time.*--time _n"):
                prepare("y x", data)

    def test_give_way_to_the_row_number(self, columns):
        with pytest.warns(HarsimWarning, match="runs backwards"):
            assert_array_equal(prepare("y x", frame(columns)[::-1], time="_n").y, Y[::-1])


@pytest.mark.parametrize(
    ("model", "columns"),
    [
        ("y x t", {"t": COUNT}),
        ("y x t", {"t": NOISE}),
        ("y x t", {"t": np.round(3 * NOISE)}),
        ("y x t", {"t": np.cumsum(NOISE**2)}),
        ("y x", {"t": NOISE}),
        ("y x year", {"year": QUARTERS.year}),
        ("y x i.period", {"period": COUNT // 10}),
        ("y x", {"period": np.where(COUNT < 9, "before", "after")}),
        ("y x", {"quarter": QUARTERS.quarter}),
        ("y x", {"month": QUARTERS.month}),
    ],
)
def test_ordinary_variables_with_such_names_keep_the_order_and_are_named(model, columns):
    design = prepare(model, frame(columns))
    assert_array_equal(design.y, Y)
    assert repr(*columns) in design.notes[0]


def test_numbers_of_the_size_of_years_are_not_time():
    data = frame({"price": np.round(1900 + 30 * NOISE), "limit": 1500 + COUNT // 10 * 100})
    assert_array_equal(prepare("y x", data).y, Y)


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        ("y x year", pd.concat([frame({"year": YEARS})] * 2), "'year' has a repeated time"),
        ("y x year", frame({"year": QUARTERS.year})[::-1], "'year' has a repeated time"),
        ("y x year", frame({"year": QUARTERS.year}).drop(range(8, 12)), "'year' skips a year"),
        ("y x", frame({"t": COUNT, "year": YEARS[::-1]}), "'t' and 'year' both look like time"),
        ("y x", frame({"jahr": YEARS[::-1]}), "'jahr' may be time"),
        ("y x", frame({"quarter": QUARTERS.quarter})[::-1], "'quarter' goes from 4 to 3"),
        ("y x", frame({"month": MONTHS.month}).drop(5), "'month' goes from 5 to 7"),
        ("y x", pd.concat([frame({"week": COUNT + 1})] * 2), "'week' goes from 48 to 1"),
        ("y x", frame({"period": [f"P{n}" for n in COUNT]}), "'period' is named like time"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*runs backwards")
def test_refusals_name_the_column_and_the_way_out(model, data, message):
    with pytest.raises(HarsimError, match=f"{message}.*--time _n"):
        prepare(model, data)
    assert_array_equal(prepare(model, data, time="_n").y, data.y)
