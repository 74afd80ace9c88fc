"""What `results.table`, `.plot`, `.report` and `.sample` return, and how a notebook shows it."""

from base64 import b64decode
from html import escape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from harsim import HarsimError


def test_a_table_is_a_frame_of_numbers_under_its_keys(sizes):
    rows = sizes.summary.query("dgp == 'ma' and hypothesis == 'x2'")
    expected = rows.pivot(index="dgp.rho", columns="method", values=["rejection", "mcse"])
    table = sizes.table({"dgp": "ma"}, hypothesis="x2")
    pd.testing.assert_frame_equal(table, expected["rejection"], check_like=True)
    both = sizes.table({"dgp": "ma"}, hypothesis="x2", errors="beside")
    assert list(both["newey"]) == ["value", "mcse"]
    np.testing.assert_array_equal(both["newey", "mcse"], expected["mcse", "newey"])
    text = sizes.table(format="markdown", rows="dgp.rho,dgp")
    assert isinstance(text, str)
    assert text._repr_markdown_().startswith("**Rejection rate**")


def test_figures_can_be_edited_and_are_shown_as_edited(awkward):
    figures = awkward.plot(x="dgp.rho")
    (figure,) = figures
    assert isinstance(figures, list)
    assert isinstance(figure, Figure)
    before = figure._repr_png_()
    figure.axes[0].set_xlabel(r"$\rho$")
    assert figure.axes[0].xaxis.label.get_parse_math()
    assert not figure.legends[0].get_texts()[0].get_parse_math()  # This label holds a $.
    after = b64decode(figures._repr_html_().partition("base64,")[2].removesuffix('">'))
    assert after.startswith(b"\x89PNG")
    assert after != before
    assert not (awkward.path / "figures").exists()


def test_a_report_is_a_path_and_the_results_show_their_comparison(awkward, tmp_path, monkeypatch):
    monkeypatch.setattr("harsim.report.html.page.usual_charts", lambda view: [])
    path = awkward.report(tmp_path / "mine.html", method="[first]")
    assert isinstance(path, Path)
    assert "1 method," in path.read_text("utf-8")
    assert "&lt;h2&gt;Comparison of methods" in path._repr_html_()
    assert path.parent._repr_html_() is None
    shown = awkward._repr_html_()
    assert escape(awkward.summary["method"][0]) in shown
    assert f"{awkward.compare()['worst_size'][0]:.3f}" in shown


def test_computed_numbers_are_shown_but_not_compared(computed):
    assert "@SUM(1)" in computed._repr_html_()
    pd.testing.assert_frame_equal(computed.table(), computed.summary)
    with pytest.raises(HarsimError, match="not a study"):
        computed.compare()


def test_many_samples_give_the_stored_estimates_in_the_order_asked_for(study):
    results = study(dgp={"name": "panel"}, T=200, reps=700, hypothesis="x1", method="ols")
    wanted = [699, 0, 350, 1]
    data = results.sample(np.array(wanted))
    slopes = [
        np.linalg.lstsq(np.c_[np.ones(len(one)), one.filter(like="x")], one["y"])[0][1]
        for _, one in data.groupby("replication", sort=False)
    ]
    np.testing.assert_allclose(slopes, results.replications()["estimate"][wanted], rtol=1e-5)
    last = data.query("replication == 1").drop(columns="replication").reset_index(drop=True)
    pd.testing.assert_frame_equal(last, results.sample(1))
    for bad, message in [([], "at least one"), (range(10**12), "from 0 to 699")]:
        with pytest.raises(HarsimError, match=message):
            results.sample(bad)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("table", {"colums": "T"}, "Unknown column 'colums'"),
        ("table", {"format": "html"}, "Unknown format"),
        ("table", {"where": "T=30"}, "A filter is a mapping"),
        ("table", {"rows": 3}, "a list of names"),
        ("table", {"errors": "note"}, "no title or note"),
        ("plot", {"labels": ["T=n"]}, "must be a mapping"),
        ("report", {"output": "report.pdf"}, "cannot write .pdf"),
    ],
)
def test_bad_arguments_are_refused(sizes, method, options, message):
    with pytest.raises(HarsimError, match=message):
        getattr(sizes, method)(**options)
