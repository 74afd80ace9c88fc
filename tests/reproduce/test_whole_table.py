"""A table that is off as a whole: its verdict, and the standard error of its mean gap."""

from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harsim
from harsim.cli.main import main
from harsim.errors import HarsimError
from harsim.reproduce import driver

quick = pytest.mark.usefixtures("unsaved_figures")

SIZES = "rho,method,rejection\n0,kvb,0.050\n0,newey,0.090\n0.5,kvb,0.068\n0.5,newey,0.160\n"


def record(folder="results/mine"):
    return harsim.load(folder).comparison.attrs


def scaled_starter(factor):
    assert main(["init", "mine"]) == 0
    table = pd.read_csv("mine/published.csv", comment="#")
    table["rejection"] *= factor
    table.to_csv("mine/published.csv", index=False, float_format="%.3f")


def test_the_starter_with_every_number_too_high_is_a_mismatch(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scaled_starter(1.3)
    assert main(["reproduce", "./mine", "n_jobs=1"]) == 1
    verdict = capsys.readouterr().out.splitlines()[-1].removeprefix("mine").strip()
    assert verdict.startswith("MISMATCH as a whole: the printed sizes are on average 0.0")
    assert "above ours; one by one, all 8 printed numbers agree" in verdict

    table = harsim.load("results/mine").comparison
    (test,) = table.attrs["pooled"]
    assert table["ok"].all()
    assert table.attrs["mismatch"]
    assert test["gap"] == pytest.approx((table["simulated"] - table["published"]).mean())
    assert not test["ok"]
    report = unescape(Path("results/mine/report.html").read_text("utf-8"))
    assert f'<p class="bad"><strong>Verdict: {verdict}.' in report
    assert "The table as a whole</summary>" in report

    # The report that is made later from the stored files is the same page.
    assert main(["report", "results/mine", "--output", "later.html"]) == 0
    assert unescape(Path("later.html").read_text("utf-8")) == report


@quick
@pytest.mark.parametrize(("factor", "status"), [(1.0, 0), (1.3, 1)])
def test_the_starters_verdict_holds_for_other_seeds(tmp_path, monkeypatch, factor, status):
    monkeypatch.chdir(tmp_path)
    scaled_starter(factor)
    for seed in range(1, 6):
        assert main(["reproduce", "./mine", "n_jobs=1", "keep=summary", f"seed={seed}"]) == status
        assert record()["pooled"][0]["ok"] == (status == 0)


@quick
def test_a_known_offset_is_shown_but_excuses_no_single_number(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scaled_starter(1.3)
    study, printed = Path("mine/study.yaml"), Path("mine/published.csv")
    study.write_text(study.read_text().replace("2000}", "2000, known_mismatch: Another start}"))
    assert main(["reproduce", "./mine", "n_jobs=1"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "Known mismatch as a whole: Another start" in text
    assert "mine known mismatch as a whole: the printed sizes" in text
    printed.write_text(printed.read_text().replace("0.131", "0.431"))
    assert main(["reproduce", "./mine", "n_jobs=1"]) == 1


@quick
@pytest.mark.parametrize("setting", ["keep=summary", "target_mcse=0.008"])
def test_our_error_is_that_of_the_shared_decisions(paper, setting):
    """Levels share samples, and some replications fail. The paper's own error is left out."""
    Path("mine/fails.py").write_text(
        "import harsim\nfrom scipy import special\n@harsim.register_test\ndef fails(y):\n"
        "    return special.ndtr(-abs(y.sum()) / 50**0.5) * 2 if y[0] < 1 else float('nan')\n"
    )
    study = (
        "published: {file: published.csv}\nplugins: fails.py\nT: 50\nalpha: [0.05, 0.2]\n"
        "dgp: {name: ar, regressors: 0, rho: [0.0, 0.5]}\nmethod: [kvb, fails]\nreps: 6000\n"
    )
    Path("first.yaml").write_text(study.replace("fails.py", "mine/fails.py"))
    first = harsim.run("first.yaml", setting.replace("summary", "replications"), n_jobs=1)
    keys = ["dgp.rho", "alpha", "method"]
    Path("mine/published.csv").write_text(
        first.summary[[*keys, "rejection"]].round(6).to_csv(index=False)
    )
    Path("mine/study.yaml").write_text(study)
    assert main(["reproduce", "./mine", "n_jobs=1", setting]) == 0
    assert (first.summary["reps"].nunique() > 1) == setting.startswith("target")

    # With weights by replications, the mean gap is the mean of all the decisions that count.
    rows = first.replications().query("not failed")
    deviations = rows["reject"] - rows.groupby(keys)["reject"].transform("mean")
    by_sample = deviations.groupby([rows["dgp.rho"], rows["replication"]]).sum()
    (test,) = record()["pooled"]
    assert test["se"] == pytest.approx(np.sqrt((by_sample**2).sum()) / len(rows), rel=0.02)
    assert test["se"] > 1.2 * np.sqrt((deviations**2).sum()) / len(rows)


@quick
def test_measures_are_apart_and_known_or_exact_numbers_are_left_out(paper):
    printed = "rho,method,delta,rejection,exact,known_mismatch\n"
    printed += "0,kvb,0,0.050,0.05,\n0,newey,0,0.090,,\n0.5,kvb,0,0.680,,A misprint\n"
    printed += "0,kvb,2,0.400,,\n0,newey,2,0.570,,\n"
    assert paper(printed, change=("T: 50", "T: 50\ndelta: [0, 2]")) == 0
    tests = record()["pooled"]
    assert [(test["measure"], test["numbers"]) for test in tests] == [("size", 2), ("power", 2)]
    assert [test["published"] for test in tests] == pytest.approx([0.07, 0.485])


@quick
def test_a_coverage_is_judged_as_the_size_that_it_mirrors(paper, capsys):
    assert paper(SIZES) == 0
    (size,) = record()["pooled"]
    share = f"({size['detectable'] / 0.092:.0%}"
    assert f"{share}) in the sizes" in capsys.readouterr().out
    coverages = "rho,method,coverage\n0,kvb,0.950\n0,newey,0.910\n0.5,kvb,0.932\n0.5,newey,0.840\n"
    assert paper(coverages) == 0
    (coverage,) = record()["pooled"]
    assert (coverage["gap"], coverage["se"]) == pytest.approx((-size["gap"], size["se"]))
    assert f"{share} of the miss rate) in the coverages" in capsys.readouterr().out


@quick
def test_without_decisions_the_correlation_is_one_and_the_output_says_so(paper, capsys):
    assert paper("rho,method,lrv_mean\n0,kvb,0.333\n0,newey,0.920\n") == 0
    assert "For 2 of the 2 numbers, the stored" in " ".join(capsys.readouterr().out.split())
    errors = harsim.load("results/mine").comparison["mcse"] * np.sqrt(1 + 2000 / 5000)
    (test,) = record()["pooled"]
    assert test["se"] == pytest.approx(np.average(errors, weights=1 / errors))


@quick
def test_results_that_hold_only_sums_get_a_wider_tolerance(paper, monkeypatch):
    def only_sums(*_):
        raise HarsimError("It has only sums.")

    paper(SIZES)
    (estimated,) = record()["pooled"]
    monkeypatch.setattr("harsim.analysis.correlations.stored_columns", only_sums)
    assert paper(SIZES) == 0
    (bounded,) = record()["pooled"]
    assert (estimated["bounded"], bounded["bounded"]) == (0, 4)
    assert bounded["se"] > estimated["se"]


@quick
def test_rounding_and_an_allowance_widen_the_tolerance(paper):
    paper("rho,method,rejection\n0,kvb,0.05\n0,newey,0.09\n")
    (test,) = record()["pooled"]
    assert test["tolerance"] == pytest.approx(0.005 + 3 * test["se"])
    assert paper(SIZES, change=("reps: 5000", "allowance: 0.04")) == 0
    assert record()["pooled"][0]["tolerance"] == 0.04


@quick
def test_a_lone_number_keeps_its_own_tolerance(paper):
    assert paper("rho,method,rejection\n0,kvb,0.050\n") == 0
    table = harsim.load("results/mine").comparison
    assert table.attrs["pooled"][0]["tolerance"] == table["tolerance"].item()


@quick
def test_a_results_folder_is_loaded_once(paper, monkeypatch):
    loaded = []
    monkeypatch.setattr(driver, "load", lambda path: loaded.append(path) or harsim.load(path))
    assert paper(SIZES) == 0
    assert len(loaded) == 1
