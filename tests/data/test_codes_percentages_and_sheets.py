"""Codes for missing values, columns of percentages, and the choice of a workbook's sheet."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import harsim
from harsim.data.design import ReadOptions, from_arrays, prepare
from harsim.errors import HarsimError

FILES = Path(__file__).parent / "downloads"
SMALL = [0.6, 0.81, 0.34, 0.46, 0.53, 0.61]


@pytest.mark.parametrize(
    ("file", "model", "missing", "by_statsmodels", "note"),
    [
        ("code_9_99.csv", "spread", [-9.99], [21, 0.560952, 0.025679], "the code -9.99: 3"),
        ("odd_timestamp.xlsx", "jobless", [], [16, 4.513750, 0.241327], "The sample runs"),
        ("glossary_first.xlsx", "output", [], [16, 1.016875, 0.449239], "from sheet"),
        ("percent.csv", "move", [], [14, 0.147143, 0.293987], "'move' is in per cent"),
    ],
)
def test_downloads(file, model, missing, by_statsmodels, note):
    fit = harsim.newey(model, FILES / file, lag=2, missing=missing)
    found = [fit.nobs, fit.params.iloc[0], fit.bse.iloc[0]]
    assert found == pytest.approx(by_statsmodels, abs=1e-6)
    assert note in " ".join(fit.notes)


def test_a_downloads_undeclared_code_is_refused():
    with pytest.raises(HarsimError, match=r"--missing -9\.99 "):
        prepare("spread", FILES / "code_9_99.csv")


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("code", [-9, -0.99, -9.9, -9.999, 9.99, 99, 99.9, 99.99, 999, 9999999])
def test_repeated_nines_far_from_the_rest_are_a_code(code, dtype):
    y = np.array([code, code, *SMALL], dtype=dtype)
    with pytest.raises(HarsimError, match=f"--missing {code} "):
        from_arrays(y)
    assert_array_equal(from_arrays(y, reading=ReadOptions(missing=[code])).y, y[2:])


def test_a_code_among_prices_that_are_all_nines():
    with pytest.raises(HarsimError, match="--missing -999 "):
        from_arrays([9.99, 0.99, -999, 9.99, 0.99])


@pytest.mark.parametrize(
    "y",
    [
        [9.99, 9.99, 7.99, 9.99, 7.49, 7.99],
        [9.99, 9.99, 4.99, 9.99, 4.99, 9.99],
        [0.99, 0.99, 3.49, 3.49, 3.59, 3.49],
        [99.99, 99.99, 79.99, 89.99, 99.99, 79.99],
        [999, 999, 799, 849, 799, 999],
        [99, 99, 100.1, 100.2, 100.1, 100.3],
        [99.9, 99.9, 98.1, 98.2, 98.0, 98.3],
        [-9, -9, -7, -7, -7, -7],
        [9, 9, 0, 1, 2, 1],
        [9.99, *SMALL],
        [10_000, 10_000, *SMALL],
    ],
    ids=str,
)
def test_prices_indexes_and_outliers_are_no_codes(y):
    assert_array_equal(from_arrays(y).y, y)


@pytest.mark.parametrize(
    "cells",
    [
        ["+1.5%", "-2.25%", "3%", ""],
        ["1,5 %", "\u22122,25\u00a0%", "3 %", "n.a."],
        ["1.5%", "(2.25%)", "3.0%", "-999"],
        ["1.5%", "-2.25%", "3%", np.nan],
    ],
)
def test_ways_to_write_percentages(cells):
    design = prepare("v", pd.DataFrame({"v": cells}), reading=ReadOptions(missing=[-999]))
    assert_array_equal(design.y, [1.5, -2.25, 3])


def test_percentages_beside_labels_are_not_taken_for_a_header(tmp_path):
    path = tmp_path / "moves.csv"
    path.write_text("name,v\na,1.5%\nb,2%\nc,4%\n")
    assert_array_equal(prepare("v", path).y, [1.5, 2, 4])


@pytest.mark.parametrize(
    ("cell", "message"), [(0.02, "units"), ("0.02", "units"), ("-", "--missing - ")]
)
def test_a_column_that_is_not_all_percentages_is_refused(cell, message):
    with pytest.raises(HarsimError, match=message):
        prepare("v", pd.DataFrame({"v": ["1.5%", cell, "3%", "4%"]}))


def test_percentages_stay_labels_as_categories():
    data = pd.DataFrame({"y": SMALL, "band": ["5%", "10%"] * 3})
    assert "5%" in prepare("y C(band)", data).names[1]


def test_the_last_name_in_a_glossary_is_no_column():
    assert len(prepare("wage", FILES / "glossary_first.xlsx").y) == 16


@pytest.mark.parametrize(
    ("first", "chosen"),
    [
        ({"y": ["Output", "Per cent"], "x": ["Hours", "Per cent"]}, "Second"),
        ({"y": ["GDP in 2012 dollars", "Table 1.1"], "x": ["M2", "H.6"]}, "Second"),
        ({"y": SMALL, "x": ["see the next sheet"] * 6}, "Second"),
        ({"y": np.sin(np.arange(206)), "x": [None] * 200 + SMALL}, "First"),
    ],
    ids=[
        "descriptions",
        "descriptions with digits",
        "one column of words",
        "a series that starts late",
    ],
)
def test_the_sheet_is_the_first_with_numbers_under_the_models_names(first, chosen, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame(first).to_excel(book, sheet_name="First", index=False)
        pd.DataFrame({"y": SMALL, "x": SMALL[::-1]}).to_excel(book, sheet_name="Second")
    assert f"sheet {chosen!r}" in prepare("y x", tmp_path / "book.xlsx").notes[0]


@pytest.mark.parametrize("part", ["docProps/core.xml", "docProps/custom.xml"])
def test_metadata_is_never_read(part, tmp_path):
    path = tmp_path / "book.xlsx"
    with zipfile.ZipFile(FILES / "glossary_first.xlsx") as old, zipfile.ZipFile(path, "w") as new:
        for name in set(old.namelist()) - {part}:
            new.writestr(name, old.read(name))
        new.writestr(part, "<cut short")
    assert len(prepare("output", path).y) == 16


def test_a_year_that_repeats_after_an_empty_row_starts_no_new_block(tmp_path):
    rows = [f"{2005 + n // 4},{n % 4 + 1},{n * n}" for n in range(12)]
    path = tmp_path / "quarters.csv"
    path.write_text("\n".join(["year,quarter,v", rows[0], "", *rows[1:]]))
    assert_array_equal(prepare("v", path).y, np.arange(12) ** 2)
