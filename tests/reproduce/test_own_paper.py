"""A user's own folder: harsim init, matching rows to results, the verdict and the script."""

import shlex
from html import unescape
from pathlib import Path

import numpy as np
import pytest

import harsim
from harsim.cli.main import main

quick = pytest.mark.usefixtures("unsaved_figures")

HEADER = "dgp.rho,method,rejection\n"
RIGHT = f"{HEADER}0.0,kvb,0.050\n"


def comparison():
    return harsim.load("results/mine").comparison


def test_the_starter_runs_after_a_move_and_its_report_says_how(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "first"]) == 0
    assert "harsim reproduce ./first" in capsys.readouterr().out
    moved = Path("first").rename("rho=1 $x$")
    assert main(["reproduce", str(moved), "output=out"]) == 0
    assert "  all 8 printed numbers agree; the run would catch a common" in capsys.readouterr().out
    folder = "out" / moved
    assert (folder / "figures" / "agreement.png").read_bytes().startswith(b"\x89PNG")
    assert "all 8 printed numbers agree" in (folder / "comparison.txt").read_text()
    report = unescape((folder / "report.html").read_text("utf-8"))
    assert f"harsim reproduce {shlex.quote(str(moved))} " in report
    assert {path.name for path in moved.iterdir()} == {"study.yaml", "published.csv", "plugins.py"}


def test_init_leaves_existing_files_alone(tmp_path, capsys):
    (tmp_path / "study.yaml").write_text("mine")
    assert main(["init", str(tmp_path)]) == main(["init", str(tmp_path / "study.yaml")]) == 2
    assert capsys.readouterr().err.count("left alone") == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@quick
def test_the_tolerance_follows_the_rule_and_a_wrong_number_fails(paper, capsys):
    assert paper(f"{RIGHT}0.5,kvb,0.07\n0.5,newey,0.500\n") == 1
    table = comparison()
    rate = table["published"]
    chance = 3.5 * np.sqrt(rate * (1 - rate) * (1 / 5000 + 1 / 2000))
    np.testing.assert_allclose(table["tolerance"], chance + np.array([0.0005, 0.005, 0.0005]))
    assert table["ok"].tolist() == [True, True, False]
    assert "MISMATCH in 1 of 3" in capsys.readouterr().out


@quick
def test_each_kind_of_measure_has_its_own_error(paper):
    printed = "rho,method,rejection,lrv_mean,exact,reps\n0,kvb,0.050,0.330,0.05,1000\n"
    assert paper(printed, "conditional=true") == 0
    table = comparison().set_index("measure")
    chance = (table["tolerance"] - [0.0005, 0.0005, 0.005]) / 3.5
    assert chance["rejection"] == pytest.approx(
        np.sqrt(0.05 * 0.95 / 1000 + table["mcse"].iloc[0] ** 2)
    )
    assert chance["lrv_mean"] == pytest.approx(table["mcse"]["lrv_mean"] * np.sqrt(3))
    assert chance["exact"] == pytest.approx(0)


@quick
def test_a_printed_rate_of_one_allows_for_chance_but_no_more(paper):
    printed = "rho,method,rejection\n0,newey,1.000\n0,kvb,1.000\n"
    assert paper(printed, change=("T: 50", "T: 50\ndelta: 4.5")) == 1
    table = comparison()
    assert (table["simulated"] < 0.9995).all()
    assert table["ok"].tolist() == [True, False]


@quick
def test_a_method_that_always_fails_agrees_with_nothing(paper):
    Path("mine/broken.py").write_text(
        "import harsim\n@harsim.register_test\ndef broken(y):\n    return float('nan')\n"
    )
    change = ("[kvb, newey]", "broken\nplugins: broken.py")
    assert paper("rho,rejection\n0,0.05\n", "reps=20", change=change) == 1
    assert comparison()["ok"].tolist() == [False]


@quick
def test_a_paper_brings_its_own_presets(paper):
    Path("mine/conf/method").mkdir(parents=True)
    Path("mine/conf/method/ours.yaml").write_text("defaults: [kvb]\n")
    assert paper(f"{RIGHT}0.0,ours,0.050\n", change=("newey]", "ours]")) == 0
    packaged, own = comparison()["simulated"]
    assert own == packaged


def test_a_known_mismatch_is_shown_as_one_and_never_agrees(paper, capsys):
    printed = "rho,method,rejection,known_mismatch\n0,kvb,0.050,\n"
    printed += "0.5,kvb,0.670,<b>A misprint</b>\n0,newey,0.090,Close by chance\n"
    assert paper(printed) == 0
    assert comparison()["ok"].tolist() == [True, False, False]
    text = capsys.readouterr().out
    assert "known mismatch: <b>A misprint</b>" in text
    assert "though within the tolerance here: Close by chance" in text
    assert "  1 of 3 printed numbers agree, and 2 are known not to reproduce; " in text
    report = Path("results/mine/report.html").read_text("utf-8")
    assert "Known not to reproduce" in report
    assert "&lt;b&gt;A misprint" in report
    assert "Outside the tolerance" not in report


@quick
def test_keys_match_as_a_spreadsheet_writes_them(paper):
    design = "dgp: [{name: ar, regressors: 1, rho: 0.5477225575051661}, arfima]\n"
    design += "dgp.regressors: 1\nnull_imposed: [false, true]\nT: 1000"
    change = ("dgp: {name: ar, regressors: 0, rho: [0.0, 0.5]}\nT: 50", design)
    printed = "\ufeffT;rho;Method;null imposed;alpha;rejection\n"
    printed += "1.000;0,547722558;KVB;TRUE;5%;0,05\n1000;;kvb;FALSE;0,05;0,05\n"
    assert paper(printed, "reps=20", change=change) != 2
    results = harsim.load("results/mine")
    table, summary = (
        results.comparison,
        results.summary.set_index(["dgp", "family", "null_imposed"]),
    )
    assert table["null_imposed"].tolist() == [True, False]
    assert table["T"].tolist() == [1000, 1000]
    wanted = summary.loc[[("ar", "kvb", True), ("arfima", "kvb", False)], "rejection"]
    assert table["simulated"].tolist() == wanted.tolist()


@pytest.mark.parametrize(
    ("printed", "change", "message"),
    [
        (f"{RIGHT}0.7,kvb,0.1\n", ("", ""), "(dgp.rho=0.7, method=kvb) matches no result"),
        (f"{HEADER}0,kbv,0.1\n", ("", ""), "method takes kvb, newey"),
        ("dgp.rho,rejection\n0,0.1\n", ("", ""), "matches 2 results, which differ in method."),
        (f"{HEADER},kvb,0.1\n", ("", ""), "matches 2 results, which differ in dgp.rho."),
        (f"{RIGHT}0,kvb,0.051\n", ("", ""), "has the same keys as row 2"),
        (RIGHT, ("reps: 5000", "rep: 5000"), "Did you mean 'reps'"),
        (RIGHT, ("reps: 5000", "reps: 0"), "published.reps=0"),
        (RIGHT, ("reps: 5000", "reps: many"), "published.reps must be a whole number"),
        (RIGHT, ("5000", "5000, allowance: 0.1"), "either it or published.reps"),
        (RIGHT, ("5000", "5000, carry: [page]"), "has no column page"),
        (RIGHT, ("published.csv", "table.csv"), "Correct published.file"),
        (RIGHT, ("published: {file: published.csv, reps: 5000}", ""), "names no printed numbers"),
    ],
)
def test_a_faulty_paper_is_refused_before_any_work(paper, capsys, printed, change, message):
    assert paper(printed, change=change) == 2
    assert message in capsys.readouterr().err
    assert not Path("results").exists()


def test_a_mean_that_no_test_returns_gets_one_message(paper, capsys):
    assert paper("rho,method,mean_lags\n0,kvb,3.5\n", "reps=20") == 2
    assert "has the column mean_lags, but the study gives no such" in capsys.readouterr().err


def test_results_never_go_into_the_paper_or_over_another(paper, capsys):
    assert paper(RIGHT, "output=.") == 2
    assert "left alone" in capsys.readouterr().err
    assert main(["init", "other/mine"]) == 0
    assert paper(RIGHT, "other/mine") == 2
    assert "would both be written" in capsys.readouterr().err
    assert paper(RIGHT, "T=100") == 2
    assert "mine/study.yaml T=..." in capsys.readouterr().err


SCRIPT = """\
import pandas as pd
from matplotlib.figure import Figure

def compute():
    return pd.DataFrame({"lags": [1, 2], "value": [1 / 3, 2 / 3]})

def exhibits(results):
    results.comparison["ok"] = True
    return {"own": (Figure(), results.summary[["method", "rejection"]])}
"""


@pytest.mark.usefixtures("no_report")
def test_a_script_adds_numbers_and_exhibits_but_changes_no_verdict(paper):
    printed = "rho,method,lags,rejection,value\n0,kvb,,0.050,\n,,1,,0.33\n,,2,,0.66\n"
    assert paper(printed, script=SCRIPT) == 1
    assert comparison()["ok"].tolist() == [True, True, False]
    assert Path("results/mine/own.parquet").is_file()
    assert Path("results/mine/figures/own.pdf").is_file()


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("x = 1", "defines none of the functions"),
        ("def compute():\n    return 1 / 0", "raised ZeroDivisionError: division by zero (own.py"),
        ("def compute():\n    return 3", "must return a DataFrame, not int"),
        ("def exhibits(results):\n    return {'../up': results.summary}", "the name '../up'"),
        ("def exhibits(results):\n    return {'Summary': results.summary}", "the name 'Summary'"),
        ("def exhibits(results):\n    return {'a': 3}", "Figure or a DataFrame"),
        (SCRIPT.replace("Figure()", r"Figure().suptitle('$\\oops$').figure"), "cannot be drawn"),
        (
            SCRIPT.replace('results.summary[["method", "rejection"]]', "pd.DataFrame([1, 'a'])"),
            "cannot be stored",
        ),
    ],
)
def test_a_faulty_script_gets_one_message(paper, capsys, script, message):
    assert paper(RIGHT, "reps=20", script=script) == 2
    assert message in capsys.readouterr().err


@quick
@pytest.mark.parametrize(("value", "deltas"), [("size", [0]), ("power", [2, 3])])
def test_a_table_that_harsim_wrote_is_reproduced(tmp_path, monkeypatch, value, deltas):
    monkeypatch.chdir(tmp_path)
    Path("mine").mkdir()
    study = "delta: [0, 2, 3]\nmethod: [newey, kvb]\nhypothesis: x1\nreps: 400\n"
    Path("mine/study.yaml").write_text(f"{study}published: {{file: published.csv}}\n")
    summary = harsim.run("mine/study.yaml", output="first").summary
    table = ["table", "first", "--value", value, "--digits", "3", "--output", "mine/published.csv"]
    assert main(table) == main(["reproduce", "mine"]) == 0
    expected = summary["rejection"][summary["delta"].isin(deltas)]
    assert sorted(comparison()["simulated"]) == sorted(expected)


@quick
def test_the_files_are_run_once_and_a_scripts_plugin_can_take_a_list(paper, capsys):
    Path("mine/loud.py").write_text("print('loaded')")
    script = (
        "import harsim\n@harsim.register_dgp\n"
        "def mixed(rng, T, w=(0.5, 0.2)): return sum(w) * rng.standard_normal(T)\n"
        "def remark(results): return ''"
    )
    design = (
        "{name: ar, regressors: 0, rho: [0.0, 0.5]}",
        "{name: mixed, w: [1, 3]}\nplugins: loud.py",
    )
    assert paper("method,rejection\nkvb,0.05\n", "reps=500", change=design, script=script) == 0
    output = capsys.readouterr().out
    assert output.count("loaded") == 1
    assert "500 of the usual 2,000" in " ".join(output.split())
    assert harsim.load("results/mine").summary.cell.nunique() == 1
