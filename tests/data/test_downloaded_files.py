"""Files as they are downloaded, with results from statsmodels on the cleaned data.

Where a file is refused, the test follows the advice in the message and checks the result.
"""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

import harsim
from harsim.cli.main import main
from harsim.data.design import ReadOptions, from_arrays, prepare
from harsim.errors import HarsimError

pytestmark = pytest.mark.filterwarnings("ignore:The scores are near a unit root")

FILES = Path(__file__).parent / "downloads"


def result(model, data=None, **options):
    """The number of observations, the mean and its Newey-West standard error."""
    source = FILES / f"{data}.csv" if isinstance(data, str) else data
    fit = harsim.newey(model, source, lag=3, **options)
    return pytest.approx([fit.nobs, fit.params.iloc[0], fit.bse.iloc[0]], abs=1e-6)


def refusal(model, data=None, **options):
    with pytest.raises(HarsimError) as caught:
        result(model, data, **options)
    return str(caught.value)


def advised(message, flag):
    """The value that a message tells the user to give to a flag."""
    return shlex.split(re.search(rf"{flag} (.*?) \(\w+=", message)[1])[0]


def by_statsmodels(y):
    keywords = {"maxlags": 3, "use_correction": True}
    fit = sm.OLS(np.asarray(y), np.ones(len(y))).fit(cov_type="HAC", cov_kwds=keywords)
    return [len(y), fit.params[0], fit.bse[0]]


RIGHT = {
    "missing_code": ("Tea", [45, 0.236889, 0.529004]),
    "long_format": ('D.Value if GEO == "Aland"', [23, 0.121739, 0.166546]),
    "code_row": ("diff(log(OUT)) ~ 1", [47, 0.002116, 0.000691]),
    "holiday_blanks": ("D.YLD", [37, 0.006216, 0.007252]),
    "two_blocks": ("VAL", [48, 1.458333, 0.418753]),
    "one_saturday": ("ret if date >= 2021-03-08", [51, 0.108235, 0.099487]),
    "colon": ("Value", [22, 6.954545, 0.185664]),
    "three_header_rows": ("diff(log(Close)) ~ 1 if Date >= 2021-03-10", [23, -0.001258, 0.001485]),
    "undated_tail": ("ret", [48, 0.502917, 0.538000]),
    "two_date_columns": ("D.`Rate (X.D.1)`", [29, -0.001034, 0.077722]),
}
SHUFFLED = [48, 0.305792, 0.400012]


@pytest.mark.parametrize("options", [{}, {"time": "_n", "close_gaps": True}], ids=["plain", "_n"])
@pytest.mark.parametrize("name", RIGHT)
def test_files_give_the_right_result_under_any_option(name, options):
    model, right = RIGHT[name]
    assert right == result(model, name, **options)


@pytest.mark.parametrize("name", ["long_format", "code_row", "holiday_blanks", "undated_tail"])
def test_the_same_files_read_by_pandas_give_the_same_result(name):
    model, right = RIGHT[name]
    assert right == result(model, pd.read_csv(FILES / f"{name}.csv"))


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("missing_code", "missing for the code -99.99: 3"),
        ("code_row", "Row 2 is skipped.*'Transform:'"),
        ("two_blocks", "Rows 53 to 60 are skipped as another block.*'Annual figures'"),
        ("undated_tail", "Rows 50 to 51 are skipped as undated"),
        ("holiday_blanks", "skipped as holidays: 2"),
    ],
)
def test_what_is_left_out_is_named(name, note):
    assert re.search(note, "\n".join(prepare(RIGHT[name][0], FILES / f"{name}.csv").notes))


def test_a_point_among_large_whole_numbers_is_asked_about():
    assert "--decimal ," in refusal("Value", "point_thousands")
    assert result("Value", "point_thousands", decimal=",") == [16, 1008.4375, 6.533870]


@pytest.mark.parametrize("cells", ["4.125 4.375 5.250 4.875", "4.125 5 0 4.875", "1200 1.055 7 3"])
def test_plain_three_decimal_rates_are_not(cells):
    design = prepare("y", pd.DataFrame({"y": cells.split()}))
    assert_array_equal(design.y, [float(cell) for cell in cells.split()])


def test_a_panel_is_refused_and_the_advice_picks_one_series():
    message = refusal("D.Value", "long_format")
    assert "panels are not supported" in message and "_n" not in message
    assert "pyfixest or linearmodels" in message
    subset = advised(message, "--subset")
    assert RIGHT["long_format"][1] == result("D.Value", "long_format", subset=subset)


def test_a_mask_picks_a_series_too():
    data = pd.read_csv(FILES / "long_format.csv")
    assert RIGHT["long_format"][1] == result("D.Value", data, subset=data["GEO"] == "Aland")


def test_other_conditions_on_labels_apply_after_lags():
    data = pd.read_csv(FILES / "long_format.csv").assign(regime=["old"] * 20 + ["new"] * 28)
    design = prepare('D.Value if regime == "new" & GEO == "Beland"', data)
    assert_allclose(design.y, data["Value"][1::2].diff()[10:])
    assert design.index.tolist() == list(range(21, 48, 2))


def test_two_levels_of_names():
    path = FILES / "two_tickers.csv"
    frame = pd.read_csv(path, header=[0, 1], index_col=0, parse_dates=True)
    for data in (path, frame, frame.reset_index()):
        names = re.search(r"header: (.*)\.$", refusal("Close", data))[1].split(", ")
        for name, ticker in zip(names, ["AAA", "BBB"], strict=True):
            assert by_statsmodels(frame["Close", ticker]) == result(name, data)


def test_years_across_the_columns():
    assert re.search("years run across the columns.*Transpose", refusal("Aland", "years_across"))
    wide = pd.read_csv(FILES / "years_across.csv", index_col=0)
    assert by_statsmodels(wide.iloc[0, 1:].astype(float)) == result("Aland", wide.T)


@pytest.mark.parametrize("model", ["p", "D.p"])
def test_a_change_of_step(model):
    message = refusal(model, "mixed_steps")
    assert "step of 'date' changes" in message and "--close-gaps" not in message
    monthly = pd.read_csv(FILES / "mixed_steps.csv")["p"][:30]
    right = by_statsmodels(monthly if model == "p" else monthly.diff()[1:])
    assert right == result(model, "mixed_steps", subset=advised(message, "--subset"))


def test_the_calendar_is_that_of_the_sample():
    daily = pd.read_csv(FILES / "mixed_steps.csv")["p"][30:]
    assert by_statsmodels(daily.diff()[1:]) == result("D.p if date > 2022-06-01", "mixed_steps")


@pytest.mark.parametrize("model", ["VAL ~ Mkt-RF", "VAL Mkt-RF", "VAL ~ I(Mkt-RF)"])
def test_a_name_with_a_sign_needs_backticks(model):
    name = re.search("`.*`", refusal(model, "two_blocks"))[0]
    right = pd.read_csv(FILES / "two_blocks.csv", skiprows=2, nrows=48)["Mkt-RF"]
    assert_array_equal(prepare(model.replace("Mkt-RF", name), FILES / "two_blocks.csv").X[1], right)


class TestSeries:
    frame = pd.read_csv(FILES / "shuffled.csv", parse_dates=["date"])
    by_ticker = frame.set_index(["ticker", "date"])["y"]
    by_code = frame.set_index(frame["date"].dt.strftime("%Y%m").astype(int))["y"]
    in_order = by_ticker.sort_index()

    @pytest.mark.parametrize(
        "y", [by_ticker, by_ticker.rename_axis([None, None]), by_code, by_code.rename_axis(None)]
    )
    def test_are_sorted_by_their_index(self, y):
        assert result(y) == SHUFFLED
        assert result("y", y) == SHUFFLED
        assert from_arrays(y).index.equals(y.sort_index().index)

    def test_show_a_gap(self):
        assert "a gap" in refusal(self.by_code.drop(200206))

    def test_of_a_panel_are_refused(self):
        other = self.frame.assign(ticker="B", y=0.5)
        panel = pd.concat([self.frame, other]).set_index(["ticker", "date"])["y"]
        assert result(panel, subset=advised(refusal(panel), "--subset")) == SHUFFLED

    def test_may_share_a_name_with_their_lags(self):
        y = self.in_order
        design = from_arrays(y, pd.concat([y.shift(), y.shift(2)], axis=1))
        assert design.names == ("Intercept", "x1", "x2")
        assert_array_equal([design.y, *design.X[1:]], [y[2:], y[1:-1], y[:-2]])

    @pytest.mark.parametrize("y", [by_ticker, in_order[::-1]], ids=["shuffled", "newest first"])
    def test_must_be_sorted_before_they_are_shifted(self, y):
        assert "sort_index()" in refusal(y, y.shift())
        assert_array_equal(
            from_arrays(y.sort_index(), y.sort_index().shift()).X[1], self.in_order[:-1]
        )


class TestMissingCodes:
    y = pd.Series(np.random.default_rng(4).normal(0, 8, 30).round(2), name="y")

    def coded(self, code):
        return pd.DataFrame({"y": [code, code, *self.y]})

    @pytest.mark.parametrize("code", [-99.99, -999, -99, 9999, "-", "x"])
    def test_an_undeclared_one_is_refused_and_the_flag_mends_it(self, code, tmp_path, capsys):
        path = tmp_path / "data.csv"
        self.coded(code).to_csv(path, index=False)
        flag = advised(refusal("y", path), "--missing")
        assert by_statsmodels(self.y) == result("y", self.coded(code), missing=[code])
        assert main(["newey", str(path), "y", "--missing", flag, "--missing", "-1"]) == 0
        assert f"{self.y.mean():.4f}"[:-1] in capsys.readouterr().out

    def test_in_single_precision(self):
        data = self.coded(-99.99).astype(np.float32)
        flag = advised(refusal(data["y"]), "--missing")
        assert by_statsmodels(self.y) == result(data["y"], missing=flag)

    def test_naming_one_does_not_excuse_another(self):
        data = self.coded(-99.99)
        data.loc[1, "y"] = -999
        assert "-999 in row 2" in refusal("y", data, missing=[-99.99])

    def test_a_true_observation_can_be_kept(self):
        assert by_statsmodels(self.coded(-999)["y"]) == result(
            "y", self.coded(-999), missing="none"
        )

    def test_a_value_among_the_others_is_no_code(self):
        y = [-99, *(15 * self.y)]
        assert_array_equal(from_arrays(y).y, y)

    def test_a_condition_may_leave_it_out_but_not_take_it_for_a_value(self):
        data = self.coded(-99.99).assign(z=np.arange(32.0) ** 2)
        assert by_statsmodels(self.y) == result("y if y > -99", data)
        assert "--missing" in refusal("z if y < 50", data)

    @pytest.mark.parametrize("missing", [[None], True, "drop"])
    def test_bad_values_of_the_option(self, missing):
        with pytest.raises(HarsimError, match="--missing"):
            ReadOptions(missing=missing)


@pytest.mark.parametrize("cell", ["see note", "-999"])
def test_only_the_cells_that_the_fit_uses_must_be_clean(cell):
    data = pd.read_csv(FILES / "plain.csv", dtype=str)
    x = data["x"].astype(float)
    data.loc[5, "x"] = cell
    assert_array_equal(prepare("y x if date >= 2001m7 & x < 99", data).X[1], x[6:])
    assert_array_equal(prepare("y L.x in 1/6", data).X[1], x[:5])
    for model in ("y L.x in 7/l", "y if x < 99", "y if !missing(x)", "y C(x) in 1/9"):
        if cell == "-999" and "C(" in model:  # A code may be a category.
            continue
        with pytest.raises(HarsimError, match=f"'x' has '?{cell}'? in row 6"):
            prepare(model, data)


def test_a_blank_is_no_holiday_if_the_model_has_values_in_its_row_or_every_day_counts():
    data = pd.read_csv(FILES / "holiday_blanks.csv")
    data["other"] = np.arange(len(data)) ** 2
    assert "'D.YLD' is missing" in refusal("D.YLD other", data)
    assert_allclose(prepare("D.YLD other", data, close_gaps=True).y, data["YLD"].diff().dropna())
    every_day = data.assign(observation_date=pd.date_range("2021-03-01", periods=len(data)))
    often = data.assign(YLD=data["YLD"].mask(data.index % 4 == 1))
    assert "'D.YLD' is missing" in refusal("D.YLD", often)
    assert "'D.YLD' is missing" in refusal("D.YLD", every_day)
    right = by_statsmodels(data["YLD"].diff().dropna())
    assert right == result("D.YLD", every_day, close_gaps=True)


@pytest.mark.parametrize("options", [{}, {"close_gaps": True}, {"time": "_n"}])
def test_a_column_outside_the_model_does_not_decide_what_is_a_holiday(options):
    data = pd.read_csv(FILES / "holiday_blanks.csv")
    data["other"] = np.arange(len(data)) ** 2
    assert RIGHT["holiday_blanks"][1] == result("D.YLD", data, **options)
    assert "outside the model have values: 2" in " ".join(prepare("D.YLD", data, **options).notes)


def test_rows_keep_their_numbers_when_holidays_are_skipped():
    design = prepare("YLD _n in 9/14", FILES / "holiday_blanks.csv")
    assert_array_equal(design.X[1], [9, 10, 12, 13, 14])
    assert_array_equal(design.y, [1.97, 1.98, 2.11, 2.13, 2.14])


def test_a_price_that_looks_like_years_does_not_mark_out_the_table():
    data = pd.DataFrame({"y": np.sin(range(20)), "price": [*range(1990, 2007), None, None, None]})
    assert_array_equal(prepare("y", data, time="_n").y, data["y"])


def test_weekly_rows_among_trading_days_are_no_holidays():
    dates = pd.date_range(end="2021-02-26", periods=6, freq="W-FRI").append(
        pd.bdate_range("2021-03-01", periods=40)
    )
    assert "step of 'index' changes" in refusal(pd.Series(np.sin(range(46)), dates))


class TestUnsupported:
    path = FILES / "plain.csv"
    data = pd.read_csv(path)

    def test_the_advice_on_weights_gives_weighted_least_squares(self, capsys):
        message = refusal("y x [aw=w]", self.path)
        assert message == refusal("y x", self.path, weights="w")
        assert main(["newey", str(self.path), "y x", "--weights", "w"]) == 2
        assert "Weights are not supported" in capsys.readouterr().err
        design = prepare(re.search("'(.*)'", message)[1], self.path)
        right = sm.WLS(self.data["y"], sm.add_constant(self.data["x"]), self.data["w"]).fit()
        assert_allclose(np.linalg.lstsq(design.X.T, design.y)[0], right.params)

    def test_the_advice_on_interactions_gives_the_product(self):
        terms = re.search(r"c\.x##c\.z as (.*?),", refusal("y c.x##c.w", self.path))[1]
        x, z = self.data["x"], self.data["w"]
        assert_array_equal(prepare(f"y {terms}", self.data.assign(z=z)).X[1:], [x, z, x * z])

    def test_the_advice_on_force_closes_the_gap(self):
        assert "--close-gaps" in refusal("y, force", self.data.drop(7))
        right = by_statsmodels(self.data["y"].drop(7))
        assert right == result("y", self.data.drop(7), close_gaps=True)

    def test_the_options_of_panel_commands(self):
        assert "Panels are not supported" in refusal("y x, fe", self.path)
