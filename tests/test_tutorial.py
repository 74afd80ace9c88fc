"""Runs the tutorial's own blocks, and checks what they make against what the page says."""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest

import harsim

PAGE = Path(__file__).parents[1] / "docs" / "tutorial.md"

pytestmark = pytest.mark.skipif(not shutil.which("bash"), reason="needs bash on PATH")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S)


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """The folder that the tutorial writes, and all that it prints."""
    root = tmp_path_factory.mktemp("clone")
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    done = subprocess.run(
        ["bash", "-ec", "\n".join(blocks("sh"))],
        cwd=root,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert [entry.name for entry in root.iterdir()] == ["results"]
    return root / "results" / "tutorial", done.stdout


def test_the_page_shows_what_the_commands_print(tutorial):
    critical_value, table, _ = blocks("text")
    assert critical_value in tutorial[1]
    assert table in tutorial[1]


def test_the_critical_value_gives_the_right_size_in_a_literal_simulation(tutorial):
    critical_value = float(re.search(r"t \(two-sided\) +(\S+)", tutorial[1])[1])
    T, n = 200, 20_000
    x = np.minimum(abs(np.subtract.outer(np.arange(T), np.arange(T))) / (0.3 * T), 1)
    weights = (1 - x) * np.cos(np.pi * x) + np.sin(np.pi * x) / np.pi
    y = np.random.default_rng(0).standard_normal((n, T))
    residuals = y - y.mean(axis=1, keepdims=True)
    t = y.sum(axis=1) / np.sqrt((residuals @ weights * residuals).sum(axis=1))
    assert np.mean(abs(t) > critical_value) == pytest.approx(0.05, abs=4 * (0.05 * 0.95 / n) ** 0.5)


def test_the_results_bear_out_the_text(tutorial):
    summary = harsim.load(tutorial[0] / "study").summary
    size = summary.query("delta == 0 and `dgp.rho` == 0.8").set_index("method")["rejection"]
    assert size["Newey-West"] > 2 * max(size["Bohman"], size["KVB"])
    power = summary.query("delta == 3").pivot(index="dgp.rho", columns="method")["adjusted_power"]
    assert ((power["KVB"] < power["Bohman"]) & (power["Bohman"] < power["Newey-West"])).all()


def test_the_table_the_figures_and_the_report_are_written(tutorial):
    folder = tutorial[0]
    sizes = harsim.load(folder / "study").summary.query("delta == 0")["rejection"]
    found = re.findall(r"& (0\.\d{3}) &", (folder / "size.tex").read_text())
    assert found == [f"{size:.3f}" for size in sizes]
    for name in ("plot_power_by_delta", "plot_adjusted_power_by_delta"):
        assert (folder / f"study/figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / f"study/figures/{name}.pdf").read_bytes().startswith(b"%PDF")
    assert "estimator = bohman" in (folder / "study/report.html").read_text("utf-8")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex on PATH")
def test_the_table_compiles_as_the_page_includes_it(tutorial):
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tutorial[0] / "paper.tex").write_text(preamble + blocks("text")[-1] + r"\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper.tex"]
    done = subprocess.run(command, cwd=tutorial[0], capture_output=True)
    assert done.returncode == 0, done.stdout[-1500:]
