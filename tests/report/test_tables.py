import re
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

import harsim
from harsim.errors import HarsimError
from harsim.report.measures import MEASURES
from harsim.report.tables.formats import make_table
from harsim.report.tables.layout import lay_out, measured
from harsim.report.view import View
from harsim.study.selection import Filter


def read_csv(results, **options):
    text = make_table(results, "csv", **options)
    return pd.read_csv(StringIO(text))


def read_markdown(results, **options):
    """The cells as a Markdown parser sees them. Markup inside one would show as a token's type."""
    rows = []
    parser = MarkdownIt().enable(["table", "strikethrough"])
    for token in parser.parse(make_table(results, "markdown", **options)):
        if token.type == "tr_open":
            rows.append([])
        elif token.type == "table_close":
            return rows
        elif token.type == "inline" and rows:
            rows[-1].append(
                "".join(c.content if c.type == "text" else c.type for c in token.children)
            )
    raise AssertionError("no table")


def test_each_entry_is_the_rate_and_error_of_its_row_and_column(sizes):
    header, *rows = read_markdown(sizes)
    assert header == ["dgp", "dgp.rho", "hypothesis", "newey", "llsw_ewc"]
    assert len(rows) == 12
    stored = sizes.summary.set_index(["dgp", "dgp.rho", "hypothesis", "method"])
    keys = ["", "", ""]
    for *stubs, newey, ewc in rows:
        assert all(stub != above for stub, above in zip(stubs[:2], keys, strict=False))
        keys = [stub or above for stub, above in zip(stubs, keys, strict=True)]
        (dgp, rho, hypothesis), entries = keys, (newey, ewc)
        for method, entry in zip(header[3:], entries, strict=True):
            row = stored.loc[dgp, float(rho), hypothesis, method]
            assert entry == f"{row.rejection:.3f} ({row.mcse:.3f})"


@pytest.mark.parametrize(
    ("name", "rows", "columns", "expected"),
    [
        ("sizes", ["dgp.rho"], None, (["dgp.rho", "dgp", "hypothesis"], ["method"])),
        ("sizes", ["method"], ["dgp.rho"], (["method", "dgp", "hypothesis"], ["dgp.rho"])),
        ("sizes", None, ["estimator"], (["dgp", "dgp.rho", "hypothesis"], ["estimator"])),
        ("sizes", None, [], (["dgp", "dgp.rho", "hypothesis", "method"], [])),
        ("sweep", None, None, (["delta"], ["method"])),  # newey has no b: too many gaps
        ("sweep", ["bandwidth.b"], ["delta"], (["bandwidth.b", "family"], ["delta"])),
    ],
)
def test_keys_left_unplaced_go_to_the_rows_and_no_result_is_lost(
    request, name, rows, columns, expected
):
    results = request.getfixturevalue(name)
    layout = lay_out(measured(View.of(results), ["rejection"]), rows, columns)
    assert (layout.rows, layout.columns) == expected
    assert sorted(layout.grid().stack().dropna()) == list(results.summary.index)


def test_a_sweep_of_a_method_parameter_has_families_for_columns(sweep):
    header, *rows = read_markdown(sweep, where=Filter.from_words(["bandwidth=fixed_b"]))
    assert header == ["delta", "bandwidth.b", "bartlett+fixed_b+normal", "qs+fixed_b+normal"]
    assert [row[1] for row in rows] == ["0.1", "0.3", "0.6"] * 2


def test_what_is_not_in_the_table_is_in_its_note(sizes):
    text = " ".join(
        make_table(sizes, where=Filter.from_words(["hypothesis=x2", "method=newey"])).split()
    )
    for fact in ("100 replications", "dgp.start = zero (ar)", "hypothesis = x2", "method = newey"):
        assert fact in text


def test_one_result_is_still_a_table(sizes):
    where = Filter.from_words(["dgp=ma", "dgp.rho=0", "hypothesis=x1", "method=newey"])
    assert [row[0] for row in read_markdown(sizes, where=where)] == ["method", "newey"]


def test_labels_stay_text_and_failures_are_shown(awkward):
    header, first, _ = read_markdown(awkward)
    assert header[1:] == list(awkward.summary["method"][:4])
    failed = awkward.summary["failed"][2]
    assert 0 < failed < 100
    assert re.fullmatch(rf"0\.\d{{3}} \(0\.\d{{3}}\) \[{failed}\]", first[3])
    assert first[4] == "failed [100]"
    assert "failed [100]" in make_table(awkward, value=["length"])


def test_csv_reads_back_with_every_digit(sizes):
    columns = [
        "dgp",
        "dgp.rho",
        "hypothesis",
        "method",
        "coverage",
        "coverage_mcse",
        "reps",
        "failed",
    ]
    expected = sizes.summary[columns].sort_values(columns[:4], ignore_index=True)
    found = read_csv(sizes, value=["coverage"]).sort_values(columns[:4], ignore_index=True)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-13)


def test_wide_csv_agrees_with_a_pivot_and_leaves_gaps_empty(sweep):
    found = read_csv(sweep, rows=["delta", "bandwidth.b"], columns=["family"])
    keys = ["delta", "bandwidth.b"]
    expected = sweep.summary.pivot(index=keys, columns="family", values="mcse").reset_index()
    found = found.sort_values(keys, ignore_index=True)
    expected = expected.sort_values(keys, ignore_index=True)
    for family in sweep.summary["family"].unique():
        pd.testing.assert_series_equal(
            found[f"mcse[{family}]"], expected[family], check_names=False
        )


def test_csv_defuses_formulas_but_not_negative_numbers(invented):
    labels = ["=1+1", "+x", "-x", "@x", "\t=x", "a\r=x", 'q"uote,comma']
    found = read_csv(invented({"dgp.rho": [-0.5, 0.5], "method": labels}))
    expected = ["'=1+1", "'+x", "'-x", "'@x", "' =x", "a =x", 'q"uote,comma']
    assert list(found["method"]) == expected * 2
    assert list(found["dgp.rho"].unique()) == [-0.5, 0.5]


def test_where_takes_lists_numbers_and_labels_with_commas(invented):
    grid = {"dgp.rho": [0.3**0.5, 0.5, 0.9], "method": ["a,b", "m[x=1,y=2]", "a", "b"]}
    results = invented(grid)
    for where, count in [
        (["dgp.rho=.50,9e-1"], 8),
        (["dgp.rho=0.547723"], 4),
        (["method=a,b"], 3),
        (["method=a", "method=b", "dgp.rho=0.5"], 2),
        (["method=m[x=1,y=2],a"], 6),
        (["dgp.heteroskedastic=false"], 12),
    ]:
        assert len(read_csv(results, where=Filter.from_words(where))) == count, where


def test_values_that_round_alike_stay_apart(invented):
    rows = read_markdown(invented({"dgp.rho": [0.99999991, 0.99999992]}))
    assert [row[0] for row in rows[1:]] == ["0.99999991", "0.99999992"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rows": ["rho"]}, "Did you mean 'dgp.rho'"),
        ({"rows": ["T"], "columns": ["T"]}, "placed twice"),
        ({"value": ["coverge"]}, "Did you mean 'coverage'"),
        ({"value": ["exact"]}, "not defined"),
        ({"where": Filter.from_words(["dgp.rho=0.7"])}, "Choose from: 0, 0.5, 0.8"),
        ({"where": Filter.from_words(["dgp=ma", "dgp.start=zero"])}, "No row has"),
        ({"value": ["size", "size"]}, "named twice"),
        ({"value": ["power"]}, "needs a false null"),
        ({"errors": "above"}, "Unknown place for errors"),
        ({"digits": -1}, "from 0 to 15"),
    ],
)
def test_bad_options_are_refused(sizes, options, message):
    with pytest.raises(HarsimError, match=message):
        make_table(sizes, **options)


def test_computed_numbers_are_shown_as_they_are(computed):
    assert read_markdown(computed, digits=2)[1:] == [
        ["qs", "3", "-0.25"],
        ["@SUM(1)", "12", "0.67"],
    ]
    assert read_csv(computed, where=Filter.from_words(["lags=12"])).to_numpy().tolist() == [
        ["'@SUM(1)", 12, pytest.approx(2 / 3, rel=1e-13)]
    ]
    with pytest.raises(HarsimError, match="not a study"):
        make_table(computed, rows=["kernel"])


def test_one_cell_sets_families_against_their_swept_parameter(study):
    kernels = ["bartlett", "parzen", "qs", "daniell", "tukey_hanning", "truncated", "okui"]
    swept = {"name": "fixed_b", "b": [0.05, 0.1, 0.3, 0.6]}
    location = {"name": "ar", "regressors": 0}
    results = study(dgp=location, estimator=kernels, bandwidth=swept, reference="normal")
    layout = lay_out(measured(View.of(results), ["rejection"]))
    assert (layout.rows, layout.columns) == (["bandwidth.b"], ["family"])


def test_errors_can_go_below_into_the_note_or_away(sizes):
    where = Filter.from_words(["dgp=ma", "dgp.rho=0.8", "hypothesis=x1"])
    stored = View.of(sizes, where).rows
    rates, errors = ([f"{x:.3f}" for x in stored[name]] for name in ("rejection", "mcse"))
    below = read_markdown(sizes, where=where, errors="below")
    assert [row[1] for row in below[1:]] == [rates[0], f"({errors[0]})", rates[1], f"({errors[1]})"]
    for place in ("note", "none"):
        assert [row[1] for row in read_markdown(sizes, where=where, errors=place)[1:]] == rates
    assert f"at most {stored['mcse'].max():.2g}." in make_table(sizes, where=where, errors="note")
    assert "standard error" not in make_table(sizes, where=where, errors="none")
    assert "mcse" not in read_csv(sizes, errors="none")


def test_size_and_power_stand_side_by_side_even_if_the_null_is_filtered_out(rivals):
    options = {
        "value": ["size", "adjusted_power"],
        "where": Filter.from_words(["delta=2", "method=ols,s_q"]),
    }
    header, *rows = read_markdown(rivals, errors="none", **options)
    assert header[1:] == [
        f"{measure}, {method}"
        for measure in ("Size, delta = 0", "Size-adjusted power, delta = 2")
        for method in ("ols", "s_q")
    ]
    stored = rivals.summary.set_index(["dgp.rho", "delta", "method"])
    for rho, *entries in rows:
        assert entries == [
            f"{stored.loc[(float(rho), delta, method), name]:.3f}"
            for name, delta in (("rejection", 0), ("adjusted_power", 2))
            for method in ("ols", "s_q")
        ]
    flat = read_csv(rivals, **options)
    assert flat.columns.is_unique
    sizes = stored.query("delta == 0 and method in ['ols', 's_q']")["rejection"]
    np.testing.assert_allclose(flat["size[delta = 0]"], sizes)


def test_a_key_makes_panels_and_each_panel_restates_its_outer_labels(sizes):
    _, *rows = read_markdown(
        sizes, panels=["dgp.rho"], where=Filter.from_words(["dgp=ar"]), rows=["T"]
    )
    assert [row[0] for row in rows[1::3]] == ["30"] * 3
    assert [row[0] for row in rows[2::3]] == [""] * 3
    lines = make_table(sizes, panels=["dgp.rho"], title=False, note=False).splitlines()
    assert [line for line in lines if "=" in line] == [f"dgp.rho = {rho}" for rho in (0, 0.5, 0.8)]
    assert set(lines[0]) == set(lines[-1]) == {"-"}


@pytest.mark.parametrize("name", [*sorted(MEASURES), "mean_spread"])
def test_every_measure_has_a_table(rivals, sweep, name):
    results = sweep if name in ("mean_bandwidth", "size_correction") else rivals
    source = results.tradeoff() if name == "power_loss" else results.summary
    if name in ("size", "power"):
        source = source[(source["delta"] == 0) == (name == "size")].rename(
            columns={"rejection": name}
        )
    found = results.table(value=name).to_numpy().ravel()
    np.testing.assert_array_equal(np.sort(found), np.sort(source[name]))


def test_results_of_format_1_have_tables_of_what_they_stored():
    old = harsim.load(Path(__file__).parents[1] / "fixtures" / "results_v1")
    assert old.table(value="size,power").shape == (2, 4)
    with pytest.raises(HarsimError, match="before harsim stored estimate_bias"):
        old.table(value="estimate_bias")
