"""Files as people save them give the clean file's arrays, or a message that names the cause."""

import time
import tracemalloc
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from harsim.data.design import ReadOptions, prepare
from harsim.errors import HarsimError

Y = [1250.5, -980.25, 2100.0, 1730.75, 15.5, 3020.125]
X = [1200.0, 950.0, 3400.0, 1001.0, 87.0, 2750.0]
DATES = [f"2001-0{month}-01" for month in range(1, 7)]
FRAME = pd.DataFrame({"date": pd.to_datetime(DATES), "y": Y, "x": X})


def text(separator=",", number=repr, header=("date", "y", "x")):
    rows = [(date, number(y), number(x)) for date, y, x in zip(DATES, Y, X, strict=True)]
    return "".join(separator.join(row) + "\n" for row in [header, *rows])


def grouped(value):
    return f"{value:,}".removesuffix(".0")


def continental(value):
    return grouped(value).translate(str.maketrans(",.", ".,"))


def assert_clean(design):
    assert_array_equal(design.y, Y)
    assert_array_equal(design.X, [np.ones(6), X])


@pytest.fixture
def read(tmp_path):
    def read(content, formula="y ~ x", **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return prepare(formula, path, reading=ReadOptions(**options))

    return read


SAVED = {
    "clean": text(),
    "byte-order mark": text().encode("utf-8-sig"),
    "utf-16 with tabs": text("\t").encode("utf-16"),
    "utf-16 without a mark": text().encode("utf-16-le"),
    "old mac line ends": text().replace("\n", "\r"),
    "decimal commas": text(";", continental),
    "bare decimal commas": text(";", lambda v: repr(v).replace(".", ",")),
    "thousands commas": text(number=lambda v: f'"{grouped(v)}"'),
    "spaces before quotes": text(", ", lambda v: f'"{grouped(v)}"'),
    "thousands spaces": text(";", lambda v: continental(v).replace(".", "\u00a0")),
    "typographic minus": text().replace("-980", "\u2212980"),
    "accountant's minus": text().replace("-980.25", "(980.25)"),
    "titles": "Sales; all regions\nExported,2024-01-01\n\n" + text(),
    "header case": text(header=(" DATE", "Y ", " X ")),
    "units": text().replace("x\n", "x\n,EUR,tonnes\n"),
    "empty rows": text().replace("\n2001-03", "\n\n,,\n  \n2001-03") + ",,\n\n",
    "trailing separators": text().replace("\n", ",\n"),
    "total and footnote": text() + "Total,7136.625,9388\n\nSource: the shop\n",
    "unused columns": text(header=("date", "y", "x,a,a")).replace(".0\n", ".0,7,oops\n"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_text_files_give_the_clean_values(read, content):
    assert_clean(read(content))


@pytest.mark.parametrize("marker", ["", ".", "NA", "#N/A", "n/a", "NaN"])
def test_missing_markers(read, marker):
    design = read(text().replace("1250.5", marker))
    assert_array_equal(design.y, Y[1:])
    assert design.sample.tolist() == [False] + [True] * 5


def test_code_pages(read):
    assert_clean(read(text(header=("date", "coût", "x")).encode("cp1252"), "coût ~ x"))
    russian = text(header=("date", "цена", "x")).encode("cp1251")
    assert_clean(read(russian, "цена ~ x", encoding="cp1251"))
    with pytest.raises(HarsimError, match="--encoding"):
        read(russian, "цена ~ x")


def test_a_mark_that_could_be_either_needs_the_option(read):
    content = "y;x\n1,250;1\n2,500;4\n1,125;2\n7,000;3\n"
    with pytest.raises(HarsimError, match=r"'1,250' in row 2.*--decimal"):
        read(content)
    assert_array_equal(read(content, decimal=",").y, [1.25, 2.5, 1.125, 7])
    assert_array_equal(read(content, decimal=".").y, [1250, 2500, 1125, 7000])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\n" + text().replace("2100.0", "approx"), "'y' has 'approx' in row 6"),
        (text().replace("2100.0", '"21,5"'), "'21,5' in row 4.*decimal point"),
        (text().replace("2100.0", "2,100.0"), "Row 4 has 4 fields where 3"),
        (text().replace("2100.0,", ""), "Row 4 has 2 fields where 3"),
        (text(number=lambda v: str(v).replace(".", ",")), "Row 2 has 5 fields where 3"),
        (text().replace("2100.0", "inf"), "'y' is infinite.*row 4"),
        (text(header=("x", "y", "x")), "2 columns are named 'x'"),
        ("1,2\n3,4\n", "no header"),
        ("date,y,x\n", "no rows"),
        ("", "empty"),
        ("\ufeff", "empty"),
        (b"PK\x03\x04 cut short", "Cannot read"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(HarsimError, match=message):
        read(content)


def test_a_file_that_is_not_there(tmp_path):
    with pytest.raises(HarsimError, match=r"no file.*absent\.csv"):
        prepare("y x", tmp_path / "absent.csv")


@pytest.mark.parametrize("path", ["~nobody/x.csv", "~no-such-user/x.csv"])
def test_a_home_folder_that_is_not_there(path):
    with pytest.raises(HarsimError, match=f"There is no file '{path}'"):
        prepare("y x", path)


def test_a_file_whose_name_starts_with_a_tilde(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "~draft.csv").write_text(text())
    assert_clean(prepare("y x", "~draft.csv"))


def book_with_stray_cell(path, columns, place, stray):
    book = openpyxl.Workbook()
    for row in [columns, *FRAME[columns].itertuples(index=False)]:
        book.active.append(list(row))
    book.active[place] = stray
    book.save(path)
    return path


def test_a_stray_cell_at_the_far_corner_of_a_sheet(tmp_path):
    path = book_with_stray_cell(tmp_path / "book.xlsx", ["date", "y", "x"], "XFD1048576", 7)
    started = time.process_time()
    assert_clean(prepare("y x", path))
    assert time.process_time() - started < 10


def test_empty_cells_of_a_sheet_take_no_memory(tmp_path):
    # Stored one by one, the cells up to the stray one would take 650 MB.
    path = book_with_stray_cell(tmp_path / "book.xlsx", ["y", "x"], "XFD5000", "note")
    tracemalloc.start()
    try:
        assert_clean(prepare("y x", path))
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_parquet_and_stata_are_sorted_by_their_dates(tmp_path):
    FRAME[::-1].set_index("date").to_parquet(tmp_path / "a.parquet")
    FRAME[::-1].to_stata(tmp_path / "a.DTA", convert_dates={"date": "tm"}, write_index=False)
    assert_clean(prepare("y x", tmp_path / "a.parquet"))
    assert_clean(prepare("y x", tmp_path / "a.DTA"))


def test_workbooks(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["y", "x"]}).to_excel(book, sheet_name="Notes")
        mixed = FRAME.assign(y=["1250,5", *Y[1:]])
        mixed.to_excel(book, sheet_name="Data", startrow=2, startcol=1, index=False)
        FRAME.assign(y=[*Y[:4], "?", 1]).to_excel(book, sheet_name="Draft", startrow=1)
    design = prepare("y x", path)
    assert_clean(design)
    assert "sheet 'Data'" in design.notes[0]
    with pytest.raises(HarsimError, match=r"'\?' in row 7, which is not a number. Correct"):
        prepare("y x", path, reading=ReadOptions(sheet="Draft"))
    with pytest.raises(HarsimError, match="Did you mean 'Draft'"):
        prepare("y x", path, reading=ReadOptions(sheet="draf"))


def test_the_older_format_of_workbooks():
    """Its first sheet is a glossary, and its second has FRAME under a title."""
    design = prepare("y x", Path(__file__).parent / "downloads" / "older_format.xls")
    assert_clean(design)
    assert design.notes[-1] == "The sample runs from 2001-01-01 to 2001-06-01."


def test_the_articles_data(shared):
    csv, dta = shared / "data/macrodat.csv", shared / "data/macrodat.dta"
    assert len(prepare("D.inf UR TBILL", csv).y) == 163
    article = prepare("D.inf (UR = L2.ggdp L.TBILL L.ER L.TBON)", csv)
    assert article.Z.shape == (5, 158)
    # The Stata file has no inf or ggdp; the CSV holds them rounded to single precision.
    formula = "diff(100*log(CPI/L4.CPI)) (UR = lag(100*log(GDP/L4.GDP), 2) L.(TBILL ER TBON))"
    from_csv, from_dta = prepare(formula, csv), prepare(formula, dta)
    for part in ("y", "X", "Z"):
        np.testing.assert_allclose(getattr(from_dta, part), getattr(from_csv, part), atol=1e-12)
        np.testing.assert_allclose(getattr(from_dta, part), getattr(article, part), atol=2e-6)
    assert from_dta.notes == from_csv.notes == article.notes
