"""Order, gaps and subsamples."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from harsim.data.design import ReadOptions, prepare
from harsim.errors import HarsimError

N = 24
Y, X = np.random.default_rng(0).normal(size=(2, N))
QUARTERS = pd.period_range("1997q1", periods=N, freq="Q")
MONTHS = pd.date_range("1999-01-01", periods=N, freq="MS")
MONTH_ENDS = pd.date_range("1999-01-01", periods=N, freq="ME")
TRADING_DAYS = pd.bdate_range("2023-12-11", periods=N + 3).drop(
    pd.to_datetime(["2023-12-25", "2023-12-26", "2024-01-01"])
)
CLOCK_CHANGE = {"start": "2024-10-26 12:00", "periods": N, "tz": "Europe/Berlin"}

DATES = {
    "1997q1": QUARTERS.strftime("%Yq%q"),
    "1997-Q1": QUARTERS.strftime("%Y-Q%q"),
    "Q1 1997": QUARTERS.strftime("Q%q %Y"),
    "1Q1997": QUARTERS.strftime("%qQ%Y"),
    "1Q97": QUARTERS.strftime("%qQ%y"),
    "19971": QUARTERS.year * 10 + QUARTERS.quarter,
    "1997.1": QUARTERS.year + QUARTERS.quarter / 10,
    "1999.01": MONTHS.year + MONTHS.month / 100,
    "1997:1": QUARTERS.strftime("%Y:%q"),
    "1999m1": [f"{date.year}m{date.month}" for date in MONTHS],
    "1999-01-31": MONTH_ENDS.strftime("%Y-%m-%d"),
    "1999-01": MONTHS.strftime("%Y-%m"),
    "Jan-99": MONTHS.strftime("%b-%y"),
    "31/01/1999": MONTH_ENDS.strftime("%d/%m/%Y"),
    "01/31/99": MONTH_ENDS.strftime("%m/%d/%y"),
    "01.02.1999": MONTHS.strftime("%d.%m.%Y"),
    "02/01/1999": MONTHS.strftime("%m/%d/%Y"),
    "31jan1999": MONTH_ENDS.strftime("%d%b%Y").str.lower(),
    "January 31, 1999": MONTH_ENDS.strftime("%B %d, %Y"),
    "199901": MONTHS.strftime("%Y%m").astype(int),
    "20231211": TRADING_DAYS.strftime("%Y%m%d"),
    "spreadsheet days": (TRADING_DAYS - pd.Timestamp("1899-12-30")).days,
    "1999.08": np.round(1999 + np.arange(N) / 12, 2),
    "periods": QUARTERS,
    "date objects": MONTHS.date,
    "weeks": pd.date_range("2020-01-03", periods=N, freq="W-FRI"),
    "2019w41": [f"{2019 + week // 52}w{week % 52 + 1}" for week in range(40, 40 + N)],
    "2020-W53": pd.date_range("2020-11-02", periods=N, freq="7D").strftime("%G-W%V"),
    "trading days": TRADING_DAYS,
    "calendar days": pd.date_range(freq="D", **CLOCK_CHANGE),
    "hours": pd.date_range(freq="h", **CLOCK_CHANGE),
    "hours as text": pd.date_range(freq="h", **CLOCK_CHANGE).astype(str),
    "am and pm": pd.date_range("2020-01-13", periods=N, freq="h").strftime("%m/%d/%Y %I:%M %p"),
}


def frame(dates=QUARTERS):
    return pd.DataFrame({"date": dates, "y": Y, "x": X})


@pytest.mark.parametrize("dates", DATES.values(), ids=DATES)
def test_shuffled_rows_are_put_in_order_before_lags_are_formed(dates):
    design = prepare("y L.x", frame(dates).sample(frac=1, random_state=1))
    assert_array_equal(design.y, Y[1:])
    assert_array_equal(design.X[1], X[:-1])
    assert design.sample.index[~design.sample].tolist() == [0]


@pytest.mark.parametrize("name", ["1997q1", "31/01/1999", "199901", "weeks", "calendar days"])
def test_one_lost_period_is_a_gap(name):
    with pytest.raises(HarsimError, match=r"a gap.*index 9.*index 11.*--close-gaps"):
        prepare("y x", frame(DATES[name]).drop(10))


def test_an_error_says_how_numbers_were_read_as_dates():
    with pytest.raises(HarsimError, match=r"1999-04-01.*read as year and quarter"):
        prepare("y x", frame(DATES["19971"]).drop(10))
    with pytest.raises(HarsimError, match=r"a gap.*read as a spreadsheet's count of days"):
        prepare("y x", frame(20_000 + np.arange(N)).drop(10))


@pytest.mark.parametrize(
    ("dates", "condition"),
    [
        (QUARTERS.year * 100 + QUARTERS.quarter, "date >= 199802"),
        (DATES["19971"], "date >= 19982"),
        (DATES["19971"], "date >= 19980401"),
        (DATES["1997.1"], "date >= 1998.2"),
    ],
)
def test_coded_dates_compare_with_their_own_codes(dates, condition):
    assert_array_equal(prepare(f"y x if {condition}", frame(dates)).y, Y[5:])


def test_a_lost_week_of_trading_days_is_a_gap():
    days = pd.bdate_range("2024-01-01", periods=N)
    with pytest.raises(HarsimError, match=r"2024-01-05.*2024-01-15"):
        prepare("y x", frame(days).drop(range(5, 10)))


def test_the_notes_say_what_was_done():
    assert prepare("y L2.x F.x", frame()[::-1]).notes == (
        "Rows were newest first and have been sorted into time order by 'date'.",
        "Rows dropped for missing values: 2 at the start and 1 at the end.",
        "The sample runs from 1997-07-01 to 2002-07-01.",
    )


@pytest.mark.parametrize(
    ("data", "time"),
    [
        (frame().set_index("date"), None),
        (frame(MONTHS).set_index("date").rename_axis(None), None),
        (frame(DATES["1997q1"]).set_index("date"), None),
        (frame(5 * np.arange(N)).rename(columns={"date": "t"}), "T"),
        (frame(1950 + np.arange(N)).rename(columns={"date": "Year"}), None),
        (frame().assign(year=QUARTERS.year, quarter=QUARTERS.quarter).drop(columns="date"), None),
        (frame().assign(revised=MONTHS[::-1]), "date"),
        (frame().assign(blob=[b"\xff"] * N, empty=None), None),
    ],
)
def test_where_time_comes_from(data, time):
    assert_array_equal(prepare("y x", data[::-1], time=time).y, Y)


def test_day_and_month_that_could_be_either_need_the_option():
    data = frame()[:4].assign(date=["01/02/2020", "02/02/2020", "03/02/2020", "04/02/2020"])
    with pytest.raises(HarsimError, match=r"'01/02/2020' in row 1.*--date-order"):
        prepare("y x", data)
    assert "2020-04-02" in prepare("y x", data, reading=ReadOptions(date_order="mdy")).notes[-1]


def changed(column, row, value):
    data = frame(DATES["1997q1"])
    data.loc[row, column] = value
    return data


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (changed("date", 5, "1997q1"), "repeated time: 1997-01-01 in row 1 .* row 6"),
        (changed("date", 5, "1998q5"), "'1998q5' in row 6"),
        (changed("date", 5, None), "no time for row 6"),
        (changed("x", 5, np.nan), "'x' is missing at 1998-04-01 in row 6"),
        (changed("x", 5, np.nan).drop(columns="date"), "'x' is missing at row 6"),
        (frame().assign(revised=MONTHS[::-1]), "Several columns hold dates: date, revised"),
        (frame(["soon"] * N), "'soon' in row 1"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(HarsimError, match=message):
        prepare("y x", data)


def test_lags_cross_a_gap_only_when_it_is_closed():
    data = frame().drop(10)
    assert_array_equal(prepare("y L.x if date > 1999q2", data).X[1], X[11:-1])
    closed = prepare("y L.x", data, close_gaps=True)
    assert_array_equal(closed.X[1], np.delete(X, 10)[:-1])
    assert any(note.startswith("Gaps closed: 1, the first after 1999-04") for note in closed.notes)
    with pytest.raises(HarsimError, match="from 1999-04-01 in row 10"):
        prepare("y F2.x", data)


@pytest.mark.parametrize(
    ("clause", "subset"),
    [
        ("in 5/16", None),
        ("in 5/l if _n <= 16", None),
        ("if date >= tq(1998q1) in f/-9", None),
        ("if tin(1998q1, 2000q4)", None),
        ("if date>=1998-01-01 & !(date > 01oct2000)", None),
        ("if date >= 19980101 & date < 200101", None),
        ("if tin(19981, 4q2000)", None),
        ("if year(date) > 1997", "date <= 2000"),
        ("", "'1998-01' <= date < '2001'"),
        ("", "regime == 'b' | L.regime_code = 9"),
        ("", "in 5/16"),
        ("", (np.arange(N)[::-1] >= 4) & (np.arange(N)[::-1] < 16)),
        ("", pd.Series(range(N)).between(4, 15)),
    ],
)
def test_subsamples_are_taken_after_lags(clause, subset):
    data = frame().assign(regime=["a"] * 4 + ["b"] * 12 + ["c"] * 8, regime_code=0)[::-1]
    design = prepare(f"y L.x {clause}", data, subset=subset)
    assert_array_equal(design.y, Y[4:16])
    assert_array_equal(design.X[1], X[3:15])


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ("date != 1999", "the subsample leaves out 1999-01-01"),
        ("date > 2050", "No row is in the subsample"),
        ("date > 'spring'", "'spring' is not a date"),
        ("date > 1998-12", "compare dates with a date"),
        ("in 5/100", "within rows 1 to 24"),
        ([1, 2, 3], "one True or False for each of the 24 rows"),
    ],
)
def test_bad_subsamples(subset, message):
    with pytest.raises(HarsimError, match=message):
        prepare("y x", frame(), subset=subset)
