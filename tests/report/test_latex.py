import re
import shutil
import string
import subprocess

import pytest

from harsim.report.tables.formats import make_table
from harsim.report.tables.latex import escape

pytestmark = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")),
    reason="needs pdflatex and pdftotext on PATH",
)


def typeset(folder, body):
    """The text that can be read on the pages, with no spaces."""
    document = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (folder / "paper.tex").write_text(f"{document}\n{body}\n\\end{{document}}\n", "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
    assert "Overfull" not in done.stdout
    text = subprocess.check_output(["pdftotext", "-raw", "paper.pdf", "-"], cwd=folder)
    return re.sub(r"\s", "", text.decode())


def test_awkward_labels_are_printed_in_rows_and_in_columns(awkward, tmp_path):
    across = make_table(awkward, "latex", columns=["dgp.rho", "method"])
    down = make_table(awkward, "latex", rows=["method"], columns=["dgp.rho"])
    text = typeset(tmp_path, across + rf"\begin{{table}}\caption{{Size}}{down}\end{{table}}")
    assert text.count("&100%<i>") == 3
    assert text.count("[b=0.1]|\\") == 3
    assert text.count("[first]") == 3
    assert text.count("failed") - text.count("thatfailed") == text.count("[100]") == 4


def test_any_character_compiles(invented, tmp_path):
    labels = [*string.punctuation, "*x", "a--b", "é ñ ß", "β Ω ς", "中", "a\n\nb", r"\input{x}"]
    text = typeset(tmp_path, make_table(invented({"method": labels}), "latex"))
    for shown in ("*x", "a--b", "β", "[U+4E2D]", r"\input{x}"):
        assert shown in text


def test_a_long_and_wide_table_keeps_every_number_on_the_page(invented, tmp_path):
    results = invented({"T": range(10, 60), "method": [f"method{i}" for i in range(12)]})
    text = typeset(tmp_path, make_table(results, "latex", columns=["method"], digits=4))
    assert all(f"{rate:.4f}" in text for rate in results.summary["rejection"])


def test_a_minus_sign_is_not_a_hyphen():
    assert escape("-0.5, x1-x2, 1e-05") == "$-$0.5, x1-x2, 1e-05"


def test_eight_methods_make_one_table_within_the_margins(invented, tmp_path):
    methods = [
        "newey",
        "andrews",
        "andrews_monahan",
        "kvb",
        "llsw_nw",
        "llsw_ewc",
        "har_bartlett",
        "har_fourier",
    ]
    grid = {"dgp": ["ar", "ma"], "dgp.rho": [0.0, 0.3, 0.6, 0.9], "T": [50, 100, 200]}
    results = invented(grid | {"method": methods})
    table = make_table(results, "latex", panels=["dgp"])
    assert table.count(r"\begin{tabular}") == 1
    assert r"$\rho$ & $T$ &" in table
    # Outside its box, a table that is too wide gives an overfull line.
    unboxed = table.replace(r"\makebox[\linewidth]", "")
    text = typeset(tmp_path, r"\setlength{\hsize}{6.5in}\setlength{\linewidth}{6.5in}" + unboxed)
    assert all(f"{rate:.3f}" in text for rate in results.summary["rejection"])
    assert text.count("MA(1)") == text.count("Monahan") == 1
