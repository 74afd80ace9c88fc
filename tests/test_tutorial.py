"""Runs the tutorial's own blocks, and checks what they make against what the page says."""

import contextlib
import io
import re
import shutil
import subprocess

import pytest
from support.pages import ROOT, blocks, run_page

import harsim

PAGE = ROOT / "docs" / "tutorial.md"

pytestmark = pytest.mark.skipif(not shutil.which("bash"), reason="needs bash on PATH")


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """The folder that the tutorial writes, and all that it prints."""
    root = tmp_path_factory.mktemp("clone")
    shutil.copytree(ROOT / "docs" / "data", root / "docs" / "data")
    with contextlib.chdir(root), contextlib.redirect_stdout(io.StringIO()) as printed:
        run_page(PAGE)
    assert {entry.name for entry in root.iterdir()} == {"docs", "results"}
    return root / "results" / "tutorial", printed.getvalue()


def test_the_page_shows_the_table_that_is_printed(tutorial):
    assert blocks(PAGE, "text")[0] in tutorial[1]


def test_the_results_bear_out_the_text(tutorial):
    summary = harsim.load(tutorial[0] / "study").summary.query("`dgp.rho` == 0.8")
    size = summary.query("delta == 0").set_index("method")["rejection"]
    power = summary.query("delta == 3").set_index("method")["adjusted_power"]
    assert size.idxmax() == power.idxmax() == "newey"
    assert size.idxmin() == power.idxmin() == "s_q"
    assert size["llsw_ewc"] < size["sign_flip"] < size["newey"] / 2
    assert power["llsw_ewc"] == pytest.approx(power["sign_flip"], abs=0.05)


def test_the_table_the_figure_and_the_report_are_written(tutorial):
    folder = tutorial[0]
    sizes = harsim.load(folder / "study").summary.query("delta == 0")["rejection"]
    found = re.findall(r"& (0\.\d{3}) ", (folder / "size.tex").read_text())
    assert found == [f"{size:.3f}" for size in sizes]
    assert (folder / "study/figures/plot_tradeoff_worst.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "study/figures/plot_tradeoff_worst.pdf").read_bytes().startswith(b"%PDF")
    assert "Sign flip" in (folder / "study/report.html").read_text("utf-8")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex on PATH")
def test_the_table_compiles_as_the_page_includes_it(tutorial):
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tutorial[0] / "paper.tex").write_text(preamble + blocks(PAGE, "text")[-1] + r"\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=tutorial[0], capture_output=True)
    assert done.returncode == 0, done.stdout[-1500:]
