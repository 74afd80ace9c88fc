"""Invented files in the shapes that publishers use give back the numbers that were put in."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from harsim.data.design import ReadOptions, prepare
from harsim.errors import HarsimError

N = 36
A, B, C = np.random.default_rng(3).normal(20, 3, size=(3, N)).round(2)
MONTHS = pd.period_range("2001-01", periods=N, freq="M")
QUARTERS = pd.period_range("2001q1", periods=N, freq="Q")
YEARS = range(1985, 1985 + N)
DAYS = pd.bdate_range("2021-03-01", periods=N)
CODED, ISO, WEEKDAYS = MONTHS.strftime("%Y%m"), MONTHS.strftime("%Y-%m"), DAYS.strftime("%Y-%m-%d")


def lines(pattern, *columns):
    return "".join(pattern.format(*row) + "\n" for row in zip(*columns, strict=False))


def with_blanks(values, mark, rows=(7, 20)):
    """The values, with the mark inserted as further rows."""
    cells = list(values[: N - len(rows)])
    for row in rows:
        cells.insert(row, mark)
    return cells


FRENCH = (
    "This file was created using the 202312 database.\n"
    "The 1-month bill return is from Someone and Associates, Inc.\n\n"
    "Missing data are indicated by -99.99 or -999.\n\n"
    "  Average Value Weighted Returns -- Monthly\n,Food ,Soda \n"
    + lines("{},{:8},{:8}", CODED, A, [-99.99] * 4 + [*B[4:]])
    + "\n\n  Average Equal Weighted Returns -- Monthly\n,Food ,Soda \n"
    + lines("{},{:8},{:8}", CODED, C, C)
    + "\n  Annual\n,Food ,Soda ,More\n"
    + lines("  {},{:8},{:8},1", range(2001, 2004), C, C)
    + "\nCopyright 2023 Someone\n"
)
OECD = '"LOCATION","SUBJECT","FREQUENCY","TIME","Value","Flag Codes"\n' + "".join(
    lines(f'"{place}","{subject}","{code}","{{}}",{{}},', times, values)
    for place in ("ALA", "BEL")
    for subject in ("MEN", "Total")
    for code, times in (("A", YEARS), ("Q", QUARTERS.strftime("%Y-Q%q")))
    for values in [A if (place, subject, code) == ("BEL", "Total", "Q") else B]
)
SDMX = "DATAFLOW,LAST UPDATE,freq,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n" + "".join(
    lines(
        f"X:Y(1.0),12/03/24 23:00:00,A,{geo},{{}},{{}},{{}}", YEARS, values, [""] * 34 + ["p"] * 2
    )
    for geo, values in (("AL", B), ("NC", A), ("BE", ["?", *C[1:]]))
)
YFINANCE = "Ticker,AAA,AAA,7203.T,7203.T\nPrice,Open,Close,Open,Close\nDate,,,,\n" + lines(
    "{},{},{},{},{}", WEEKDAYS, B, C, B, A
)
FED = (
    '"Series Description","Yield at 10 years, quoted on investment basis"\n"Unit:","Percent"\n'
    '"Multiplier:","1"\n"Currency:","NA"\n"Time Period","RIF_N.B"\n'
)
SHILLER = (
    "Stock Market Data,,,,\n,S&P,,,\n,Comp.,Dividend,Date,Real\nDate,P,D,Fraction,Price\n"
    + lines(
        "{:g},{},{},{:.2f},{}",
        MONTHS.year + MONTHS.month / 100,
        A,
        [*B[:-2], "", ""],
        MONTHS.year + (MONTHS.month - 0.5) / 12,
        C,
    )
    + ",Dec price is Dec 1st close,,,\n"
)

BLS = "series_id,year,period,value\n" + "".join(
    lines(f"{name},{{}},{{}},{{}}", np.repeat(YEARS, len(codes)), codes * N, values)
    for name, codes, values in (
        ("CUUR", [f"M{m:02}" for m in range(1, 14)], np.insert(A, [12, 24, 36], B[:3])),
        ("PRS", [f"Q{q:02}" for q in range(1, 6)], np.insert(B, range(4, 37, 4), C[:9])),
        ("CUUS", ["S01", "S02", "S03"], np.insert(C, range(2, 37, 2), A[:18])),
        ("CXU", ["A01"], A),
    )
)
NAMIBIA = "geo,year,v\n" + lines("NA,{0},{1}\nZA,{0},{2}", YEARS, A, B)
FLAGS = ["", " p", " e", " b", " bep", ""] * 6

#: Each shape has its text, a dependent variable with any condition, and the series it must give.
SHAPES = {
    "French, several blocks": (FRENCH, "Food", A),
    "French, declared code": (FRENCH, "Soda", B[4:]),
    "French, by date": (FRENCH, "Food if date >= 200101", A),
    "French, daily": (
        "Daily factors.\n\n,Mkt-RF,RF\n"
        + lines("{},{},0.009", DAYS.strftime("%Y%m%d"), A)
        + "\nCopyright 2024 Someone\n",
        "`Mkt-RF`",
        A,
    ),
    "French, aligned text": (
        "Invented factors\n\ndate   SMB   HML\n" + lines("{}  {:6} {:6}", CODED, A, B),
        "SMB",
        A,
    ),
    "FRED, dots for holidays": (
        "DATE,DGS,DTB\n" + lines("{},{},{}", WEEKDAYS, with_blanks(A, "."), with_blanks(B, ".")),
        "DGS",
        A[:-2],
    ),
    "FRED-QD": (
        "sasdate,GDP,S&P 500\nfactors,0,1\ntransform,5,5\n"
        + lines("{0.month}/1/{0.year},{1},{2}", QUARTERS.asfreq("M"), A, B)
        + ",,\n",
        "GDP",
        A,
    ),
    "ALFRED": (
        "realtime_start,realtime_end,date,value\n"
        + lines("2024-01-05,2024-01-05,{}-01,{}", ISO, A),
        "value",
        A,
    ),
    "Federal Reserve": (FED + lines("{},{}", WEEKDAYS, with_blanks(A, "ND")), "RIF_N.B", A[:-2]),
    "Eurostat, SDMX": (SDMX, 'OBS_VALUE if geo == "NC"', A),
    "Eurostat, flags and a legend": (
        "Dataset: Invented\nLast updated:,12/03/2024\n\nTIME,Aland\n"
        + lines("{},{}", ISO, [":", ": c", *A[2:]])
        + "\nSpecial value\n:,not available\n",
        "Aland",
        A[2:],
    ),
    "Eurostat, German": (
        "TIME;GEO;Value\n"
        + lines("{0};Aland;{1}\n{0};Beland;1.234,5", ISO, [f"{a}".replace(".", ",") for a in A]),
        'Value if GEO == "Aland"',
        A,
    ),
    "OECD": (OECD, 'Value if LOCATION == "BEL" & SUBJECT == "Total" & FREQUENCY == "Q"', A),
    "numbered units": (
        "permno,date,ret\n" + lines("10001,{0},{1}\n10002,{0},{2}", WEEKDAYS, B, A),
        "ret if permno == 10002",
        A,
    ),
    "annual panel": (
        "country,year,gdp\n" + lines("Aland,{},{}", YEARS, B) + lines("Beland,{},{}", YEARS, A),
        'gdp if country != "Aland"',
        A,
    ),
    "series set apart by empty rows": (
        "geo,date,v\n" + lines("Aland,{},{}", ISO, B) + "\n" + lines("Beland,{},{}", ISO, A),
        'v if geo == "Beland"',
        A,
    ),
    "yfinance, by ticker": (YFINANCE, "`Close_7203.T` if Date > 2020", A),
    "yfinance, merged cells": (
        "Price,Close,,Open,\nTicker,AAA,BBB,AAA,BBB\nDate,,,,\n"
        + lines("{},{},{},{},{}", WEEKDAYS, B, A, C, C),
        "Close_BBB",
        A,
    ),
    "Yahoo, null rows": (
        "Date,Adj Close,Volume\n"
        + lines(
            "{},{},{}", WEEKDAYS, with_blanks(A, "null"), with_blanks(range(9, 999, 7), "null")
        ),
        "`Adj Close`",
        A[:-2],
    ),
    "ECB, monthly": (
        '"DATE","TIME PERIOD","Rate"\n'
        + lines('"{}","{}","{}"', MONTHS.strftime("%Y-%m-%d"), MONTHS.strftime("%Y%b"), A),
        "Rate",
        A,
    ),
    "ECB, newest first": (
        "Data Source in SDW: null\n,EXR.M.USD\n,Reference rate\nCollection:,Average (A)\n"
        "Period\\Unit:,[US dollar ]\n" + lines("{},{}", MONTHS.strftime("%Y%b")[::-1], A[::-1]),
        "EXR.M.USD",
        A,
    ),
    "Bundesbank": (
        '"";BBEX3;BBEX3_FLAGS\n"";Kurs;\nDezimalstellen;4;\nStand vom;02.01.2024 16:00:00;\n'
        + lines(
            "{};{};{}",
            WEEKDAYS,
            with_blanks([f"{a}".replace(".", ",") for a in A], "."),
            with_blanks([""] * N, "Kein Wert vorhanden"),
        )
        + '"";Bemerkung: Stand 2024;\n',
        "BBEX3",
        A[:-2],
    ),
    "Bank of Canada": (
        '"TERMS"\n"See the site"\n\n"SERIES"\n"id","label","description"\n'
        '"FXUSD","USD/CAD","US dollar, daily"\n\n"OBSERVATIONS"\n"date","FXUSD"\n'
        + lines('"{}","{}"', WEEKDAYS, A),
        "FXUSD",
        A,
    ),
    "Reserve Bank of Australia": (
        "F1 INTEREST RATES\nTitle,Cash Rate,Bills\nFrequency,Daily,Daily\nUnits,%,%\n\n"
        "Publication date,01-Feb-2024,01-Feb-2024\nSeries ID,FIRMMCRTD,FIRMMBAB\n"
        + lines("{},{},{}", DAYS.strftime("%d-%b-%Y"), A, B),
        "`Cash Rate`",
        A,
    ),
    "Office for National Statistics": (
        '"Title","Output"\n"CDID","ABMI"\n"Unit","m"\n"Release date","15-02-2024"\n'
        + lines('"{}","{}"', range(2001, 2010), B)
        + lines('"{}","{}"', QUARTERS.strftime("%Y Q%q"), A),
        "ABMI",
        A,
    ),
    "Shiller": (SHILLER, "P", A),
    "Goyal and Welch, quarterly": (
        "yyyyq,Index,csp\n" + lines("{},{},NaN", QUARTERS.strftime("%Y%q"), A) + ",3.5,\n,,1\n",
        "Index",
        A,
    ),
    "BLS, one series": (BLS[: BLS.index("PRS")], "value", A),
    "BLS, averages left out": (BLS[: BLS.index("PRS")], 'value if period != "M13"', A),
    "BLS, averages": (BLS, 'value if series_id == "CUUR" & period == "M13"', B[:3]),
    "BLS, months": (BLS, 'value if series_id == "CUUR"', A),
    "BLS, quarters": (BLS, 'value if series_id == "PRS"', B),
    "BLS, half-years": (BLS, 'value if series_id == "CUUS"', C),
    "BLS, years": (BLS, 'value if series_id == "CXU"', A),
    "a total for each year": (
        "year,quarter,v\n"
        + lines(
            "{},{},{}",
            np.repeat(YEARS, 5),
            [1, 2, 3, 4, "Total"] * 9,
            np.insert(A, range(4, 37, 4), 80),
        ),
        "v",
        A,
    ),
    "Eurostat, half-years newest first": (
        "TIME,v\n" + lines("{}-S{},{}", np.repeat(YEARS[5::-1], 2), [2, 1] * 6, A[11::-1]),
        "v if TIME <= '1990-S1'",
        A[:11],
    ),
    "Eurostat, days": ("TIME,v\n" + lines("{},{}", DAYS.strftime("%YM%mD%d"), A), "v", A),
    "Namibia": (NAMIBIA, 'v if geo == "NA"', A),
    "not Namibia": (NAMIBIA, 'v if geo != "NA"', B),
    "Eurostat, flagged values": (
        "TIME,v\n" + lines("{},{}{}", ISO, [":", ":c", ": @C", *A[3:]], [""] * 3 + FLAGS),
        "v",
        A[3:],
    ),
    "FRED, a series for every day beside one for trading days": (
        pd.DataFrame({"DGS": pd.Series(A, DAYS).drop(DAYS[7])})
        .asfreq("D")
        .assign(DFF=lambda frame: np.sin(range(len(frame))))
        .to_csv(index_label="DATE"),
        "DGS",
        np.delete(A, 7),
    ),
    "a count of periods": ("t,v\ntcode,5\n" + lines("{},{}", range(N), A) + "Mean,20\n", "v", A),
}


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (tmp_path / "data.csv").write_text(text)
        return tmp_path / "data.csv"

    return saved


@pytest.mark.parametrize(("text", "model", "series"), SHAPES.values(), ids=SHAPES)
def test_the_differences_are_those_of_the_series(saved, text, model, series):
    for close_gaps in (False, True):
        design = prepare(f"D.{model}", saved(text), close_gaps=close_gaps)
        assert_allclose(design.y, np.diff(series))


@pytest.mark.parametrize(
    "shape",
    ["French, several blocks", "FRED-QD", "OECD", "Shiller", "a count of periods"]
    + [shape for shape in SHAPES if shape.startswith(("BLS", "a total", "Namibia"))],
)
def test_rows_outside_the_series_stay_out_when_the_order_is_kept(saved, shape):
    text, model, series = SHAPES[shape]
    design = prepare(f"D.{model}", saved(text), time="_n", close_gaps=True)
    assert_allclose(design.y, np.diff(series))


@pytest.mark.parametrize("shape", ["French, declared code", "yfinance, merged cells", "Shiller"])
def test_workbooks_follow_the_same_rules(tmp_path, shape):
    text, model, series = SHAPES[shape]
    cells = pd.DataFrame([dict(enumerate(line.split(","))) for line in text.splitlines()])
    numbers = cells.apply(pd.to_numeric, errors="coerce")
    path = tmp_path / "data.xlsx"
    cells.astype(object).mask(numbers.notna(), numbers).to_excel(path, header=False, index=False)
    assert_allclose(prepare(f"D.{model}", path).y, np.diff(series))


@pytest.mark.parametrize(
    "text",
    [
        '"Data Source","Indicators",\n\n"Last Updated Date","2024-03-28",\n\n'
        '"Country Name","Code","1990","1991","1992","1993",\n"Aland","ALA","","1.5","2.5","3",\n',
        "Series Name,Country,1990 [YR1990],1991 [YR1991],1992 [YR1992],1993 [YR1993]\n"
        "Growth,Aland,..,1.5,2.5,3\nGrowth,Beland,..,1.5,2.5,3\n\nData from database: X\n",
        "freq,unit,geo\\TIME_PERIOD\t2001-01 \t2001-02 \t2001-03 \t2001-04 \n"
        "M,PC,Aland\t: \t1.5 p\t2.5 \t3 \n",
        ",2001Q1,2001Q2,2001Q3,2001Q4\nAland,1,2,3,4\n",
    ],
    ids=["World Bank", "DataBank", "Eurostat", "plain"],
)
def test_periods_across_the_columns_are_named(saved, text):
    with pytest.raises(HarsimError, match=r"run across the columns.*Transpose"):
        prepare("Aland", saved(text))


@pytest.mark.parametrize(
    ("row", "cell", "message"),
    [
        (N - 1, "2003-13", "'2003-13' in row 37"),
        (0, "2001-01 (r)", r"'2001-01 \(r\)' in row 2"),
        (9, "", "no time for row 11"),
        (9, "2001", "'2001' in row 11"),
    ],
)
def test_a_faulty_date_does_not_end_the_table(saved, row, cell, message):
    dates = [*ISO[:row], cell, *ISO[row + 1 :]]
    with pytest.raises(HarsimError, match=message):
        prepare("v", saved("date,v\n" + lines("{},{}", dates, A)))


def test_empty_rows_and_remarks_do_not_end_the_table(saved):
    text = "date,v\n" + lines("{},{}", ISO, A).replace("2002-01", "\nNew method\n# 1,2,3\n2002-01")
    assert_allclose(prepare("v", saved(text)).y, A)


def test_a_footnote_may_run_over_lines_but_an_unclosed_quote_may_not(saved):
    text = "date,v\n" + lines("{},{}", ISO, A)
    assert_allclose(prepare("v", saved(text + '"Note: a\nlong footnote"\n')).y, A)
    with pytest.raises(HarsimError, match="Row 14 has 1 fields"):
        prepare("v", saved(text.replace("2002-01", '"2002-01')))


@pytest.mark.parametrize(
    ("condition", "advice"),
    [
        ('SUBJECT == "Total"', "told apart by 'LOCATION'"),
        ('SUBJECT == "Total" & LOCATION == "BEL"', "mixes frequencies.*--subset"),
        ('FREQUENCY == "Q" & LOCATION == "BEL"', "told apart by 'SUBJECT'"),
    ],
)
def test_a_condition_that_leaves_several_series_is_told_what_it_lacks(saved, condition, advice):
    with pytest.raises(HarsimError, match=advice) as caught:
        prepare("Value", saved(OECD), subset=condition)
    assert "--time _n" not in str(caught.value)


def test_a_mistyped_name_is_compared_with_the_first_header(saved):
    with pytest.raises(HarsimError, match=r"Did you mean 'Food'.*taken from row 7"):
        prepare("Fod", saved(FRENCH))


def test_a_code_that_is_declared_can_be_overruled(saved):
    design = prepare("Soda", saved(FRENCH), reading=ReadOptions(missing=["none"]))
    assert_allclose(design.y, [-99.99] * 4 + [*B[4:]])


TIMES = {"year": YEARS, "Jahr": YEARS, "date": ISO, "yyyymm": CODED}


@pytest.mark.parametrize("name", TIMES)
@pytest.mark.parametrize("cell", ["1985-2020", "2001-01 to 2003-12", "10-year average"])
@pytest.mark.parametrize("options", [{}, {"time": "_n", "close_gaps": True}])
def test_a_closing_average_is_skipped_and_named(saved, name, cell, options):
    path = saved(f"{name},v\n" + lines("{},{}", TIMES[name], A) + f"{cell},30\n")
    for data in (path, pd.read_csv(path)):
        design = prepare("v", data, **options)
        assert_allclose(design.y, A)
        assert repr(cell) in design.notes[0]


@pytest.mark.parametrize("name", TIMES)
@pytest.mark.parametrize(
    ("row", "cell"), [(N, "1990s"), (N, "36"), (N, "2020 YTD"), (0, "5"), (12, "Subtotal")]
)
def test_a_row_that_is_no_period_is_never_data(saved, name, row, cell):
    times = [*TIMES[name][:row], cell, *TIMES[name][row:]]
    path = saved(f"{name},v\n" + lines("{},{}", times, np.insert(A, row, 30)))
    for options in ({}, {"time": name, "close_gaps": True}):
        with pytest.raises(HarsimError, match=f"'{cell}' in row {row + 2}.*Remove the row"):
            prepare("v", path, **options)
    assert_allclose(prepare("v", pd.read_csv(path), time="_n").y, A)
    design = prepare("D.v", path, time="_n")
    assert_allclose(design.y, np.diff(A))
    assert f"starting with row {row + 2}" in " ".join(design.notes)


@pytest.mark.parametrize(("row", "cell"), [(N - 1, "2020*"), (N - 1, "2020 (p)"), (5, "199O")])
def test_a_period_with_a_marked_or_mistyped_time_stays_when_the_order_is_kept(saved, row, cell):
    path = saved("year,v\n" + lines("{},{}", [*YEARS[:row], cell, *YEARS[row + 1 :]], A))
    with pytest.raises(HarsimError, match=f"in row {row + 2}.*--time _n"):
        prepare("v", path)
    assert_allclose(prepare("v", path, time="_n").y, A)


@pytest.mark.parametrize("first", [1, 1480, 1499, 2190, 15001])
def test_a_count_may_run_through_numbers_that_look_like_dates(first):
    data = pd.DataFrame({"t": first + np.arange(N), "v": A})
    for time in (None, "t", "_n"):
        assert_allclose(prepare("v", data, time=time).y, A)


def test_namibia_is_a_series_and_the_advice_on_pandas_finds_it(saved):
    path = saved(NAMIBIA)
    with pytest.raises(HarsimError, match=r"2 series.*geo == \"NA\""):
        prepare("v", path)
    with pytest.raises(HarsimError, match="keep_default_na=False"):
        prepare('v if geo == "NA"', pd.read_csv(path))
    assert_allclose(prepare('v if geo == "NA"', pd.read_csv(path, keep_default_na=False)).y, A)


def test_flags_are_noted(saved):
    notes = prepare("v", saved("year,v\n" + lines("{},{}{}", YEARS, A, FLAGS))).notes
    assert "Eurostat's flags and ignored; cells with a flag: 24" in " ".join(notes)


@pytest.mark.parametrize("cell", ["1.2 b", "250 bp", "20 bn", "20 m", "20 k", "20%"])
def test_a_unit_is_not_taken_for_a_flag(saved, cell):
    with pytest.raises(HarsimError, match=f"'{cell}' in row 37.*units"):
        prepare("v", saved("year,v\n" + lines("{},{}", YEARS, [*A[:-1], cell])))


@pytest.mark.parametrize(
    ("times", "span"),
    [
        (ISO, "1990-99"),
        (range(1400, 1400 + N), "1400-1435"),
        ([f"{year}-{year + 1}" for year in YEARS], "1985-2021"),
        ([f"{year}-{(year + 1) % 100:02}" for year in YEARS], "1985-2021"),
    ],
)
def test_a_closing_span_is_told_from_months_and_fiscal_years(saved, times, span):
    path = saved("when,v\n" + lines("{},{}", [*times, span], [*A, 30]))
    assert_allclose(prepare("v", path, time="_n").y, A)


@pytest.mark.parametrize("times", [WEEKDAYS, ISO, MONTHS.year, MONTHS.month])
def test_a_period_whose_time_is_blank_stays_when_the_order_is_kept(times):
    data = pd.DataFrame({"time": pd.Series(times).mask(np.arange(N) == 7), "v": A})
    assert_allclose(prepare("v", data, time="_n").y, A)


def test_a_month_that_is_written_as_a_day_stays_when_the_order_is_kept():
    dates = [month if n % 9 else f"{month}-01" for n, month in enumerate(ISO)]
    assert_allclose(prepare("v", pd.DataFrame({"date": dates, "v": A}), time="_n").y, A)


SPANISH = MONTHS.strftime("%b-%y").str.replace("Jan", "Ene").str.replace("Dec", "Dic")


@pytest.mark.parametrize(
    "text",
    [
        "date,v\n"
        + lines("{},{}", [*MONTHS[:24].strftime("%Y-%m-01"), *MONTHS[24:].strftime("%b %Y")], A),
        "date,v\n"
        + lines("{},{}", [*MONTHS[:5].strftime("%b %Y"), *MONTHS[5:].strftime("%Y-%m-01")], A),
        "date,v\n" + lines("{},{}", SPANISH, A),
        "v,event\n" + lines("{},{}", A, [""] * 4 + [*ISO[4:]]),
    ],
    ids=["days, then months", "months, then days", "Spanish months", "dates of something else"],
)
def test_odd_dates_cost_no_observation(saved, text):
    for data in (saved(text), pd.read_csv(saved(text))):
        with pytest.raises(HarsimError, match="row"):
            prepare("v", data)
        assert_allclose(prepare("v", data, time="_n").y, A)


@pytest.mark.parametrize("term", ["C(r)", "I(r == -99)", "I(-99 != r)"])
def test_a_formula_may_use_a_code_on_purpose(term):
    data = pd.DataFrame({"v": A, "r": np.resize([1, -99, 2], N)})
    assert_allclose(prepare(f"v ~ {term}", data).y, A)
    for other in ("r", "I(r == 1)"):
        with pytest.raises(HarsimError, match="--missing"):
            prepare(f"v ~ {term} + {other}", data)


def test_999_is_a_code_only_among_much_smaller_values():
    counts = pd.DataFrame({"v": [*(15 * A), 999]})
    assert_allclose(prepare("v", counts).y, counts.v)
    with pytest.raises(HarsimError, match="--missing"):
        prepare("v", pd.DataFrame({"v": [*A, 999]}))
