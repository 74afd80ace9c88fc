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


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("frequency", ["QE", "QS", "ME", "MS", "W", "2W"])
def test_decimal_years_that_count_days_select_what_their_dates_do(frequency, dtype):
    dates = pd.date_range("2000-12-01", periods=36, freq=frequency)
    years = dates.year + (dates.day_of_year - 1) / (365 + dates.is_leap_year)
    data = pd.DataFrame({"time": years.to_numpy().round(4).astype(dtype), "y": Y})
    for condition in ("time >= 2001 & time < 2002", "tin(2001, 2001)", "year(time) == 2001"):
        assert_array_equal(prepare(f"y if {condition}", data).y, Y[dates.year == 2001])
    assert_array_equal(prepare("y if time >= 2001m3", data).y, Y[dates >= "2001-03-01"])
    for last in range(2, 8):
        assert len(prepare(f"y if time <= {float(data.time[last])!r}", data).y) == last + 1


def test_rounded_years_beside_the_dates_are_restored_too():
    quarters = pd.period_range("2001q1", periods=36, freq="Q")
    data = pd.DataFrame({"date": quarters, "when": 2001 - 1e-9 + np.arange(36) / 4, "y": Y})
    assert_array_equal(prepare("y if when >= 2002 & when < 2005", data).y, Y[4:16])


def test_a_lag_stays_within_one_of_two_series_of_decimal_years():
    times = [*range(1990, 2006), *(2001 + np.arange(20) / 4)]
    data = pd.DataFrame({"time": times, "g": ["a"] * 16 + ["b"] * 20, "y": Y})
    assert_array_equal(prepare('D.y if g == "b"', data).y, np.diff(Y[16:]))


def test_equal_steps_need_not_follow_the_calendar():
    dates = pd.date_range("2001-01-15", periods=36, freq="31D")
    assert_array_equal(prepare("y", pd.DataFrame({"date": dates, "y": Y})).y, Y)


@pytest.mark.parametrize("time", [None, "_n"])
def test_conditions_see_the_dates_of_decimal_years_whoever_orders_the_rows(time):
    data = pd.DataFrame({"when": 2001 - 1e-12 + np.arange(36) / 4, "y": Y})
    for condition in ("tin(2002, 2004)", "inrange(year(when), 2002, 2004)"):
        assert_array_equal(prepare(f"y if {condition}", data, time=time).y, Y[4:16])
    dummies = prepare("y C(quarter(when))", data, time=time).X[1:]
    assert_array_equal(dummies, np.tile(np.eye(4), 9)[1:])


def test_a_skipped_total_does_not_stop_a_condition_on_the_dates():
    months = list(pd.period_range("2001-01", periods=35, freq="M").astype(str))
    data = pd.DataFrame({"date": [*months[:12], "2001", *months[12:]], "y": Y})
    assert_array_equal(prepare("y if date >= 2002", data, time="_n").y, Y[13:])


@pytest.mark.parametrize("time", [None, "_n"])
@pytest.mark.parametrize("first_year", [1995, 1998, 2001])
def test_years_above_the_months_are_skipped_whether_or_not_they_overlap(first_year, time):
    months = pd.period_range("2001-01", periods=30, freq="M").astype(str)
    years = [str(first_year + n) for n in range(6)]
    design = prepare("y", pd.DataFrame({"date": [*years, *months], "y": Y}), time=time)
    assert_array_equal(design.y, Y[6:])
    assert "Rows 1 to 6 are skipped as another block" in design.notes[0]


@pytest.mark.parametrize("span", ["2001-03", "2001-20"])
def test_a_closing_span_after_quarters_is_skipped(span):
    quarters = pd.period_range("2001q1", periods=35, freq="Q").astype(str)
    assert_array_equal(prepare("y", pd.DataFrame({"date": [*quarters, span], "y": Y})).y, Y[:-1])


@pytest.mark.parametrize("time", [None, "_n"])
def test_after_an_empty_row_only_times_that_start_over_begin_another_block(tmp_path, time):
    def read(header, times):
        rows = [f"{time},{y}" for time, y in zip(times, Y[:24], strict=True)]
        (tmp_path / "data.csv").write_text("\n".join([header, *rows[:12], "", *rows[12:]]))
        return prepare("y", tmp_path / "data.csv", time=time).y

    assert_array_equal(read("date,y", [f"2001-{n % 12 + 1:02}" for n in range(24)]), Y[:12])
    two_years = [f"{2001 + n // 12},{n % 12 + 1}" for n in range(24)]
    assert_array_equal(read("year,month,y", two_years), Y[:24])


@pytest.mark.parametrize(("condition", "noted"), [("year <= 2004", True), ("year < 2005", False)])
def test_a_whole_year_that_is_cut_to_its_first_quarter_is_noted(condition, noted):
    design = prepare(f"y if {condition}", pd.DataFrame({"year": 2001 + np.arange(36) / 4, "y": Y}))
    assert ("only the start of" in " ".join(design.notes)) == noted


def test_a_thirteenth_month_among_coded_months_is_refused():
    data = pd.DataFrame({"yyyymm": [*map(str, range(200101, 200109)), "2001-13"], "y": Y[:9]})
    with pytest.raises(HarsimError, match="'2001-13' in row 9"):
        prepare("y", data)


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
    "model",
    [
        'ret if country == "North"',
        "ret L.country",
        "ret i.country",
        "ret ~ log(country)",
        "ret I(1-country)",
    ],
)
def test_an_unknown_column_is_reported_before_the_panel(model):
    with pytest.raises(HarsimError, match="Unknown column 'country'"):
        prepare(model, FILES / "wrong_label.csv")
