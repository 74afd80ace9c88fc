"""harsim reproduce: what it writes and prints, when it fails, and what it refuses."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from harsim.experiments.kv2002 import critical_values
from harsim.experiments.publish import publish

import harsim
from harsim.cli.main import main
from harsim.reproduce import driver
from harsim.reproduce.comparison import is_known_mismatch
from harsim.reproduce.paper.study_file import packaged_papers

ROOT = Path(__file__).resolve().parents[2]

PRINTED_NUMBERS = {
    "nber2008_size": 30,
    "kvb2000_table5": 96,
    "kv2002_critical_values": 9,
    "kvb2000_power": 1,
    "llsw2018_table1": 24,
    "llsw2018_rules": 146,
    "lls2021_frontier": 18,
    "vats_flegal2022": 72,
    "nber2008_windows": 24,
    "mopm2021": 120,
    "petersen2005": 331,
}
COMPUTED = ("nber2008_windows", "llsw2018_rules", "lls2021_frontier")


def touch_figure(figure, folder, name):
    """Stand in for rendering, which takes most of a short run's time."""
    assert figure.get_suptitle()
    folder.mkdir(exist_ok=True)
    (folder / f"{name}.png").touch()


@pytest.mark.usefixtures("no_report")
def test_every_experiment_runs_draws_and_gives_a_verdict(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(critical_values, "RESTRICTIONS", (1, 2, 30))  # each takes half a second
    monkeypatch.setattr(driver, "save_figure", touch_figure)
    status = main(["reproduce", "reps=200", "seed=3", "n_jobs=1", "keep=summary"])
    text, results = capsys.readouterr().out, tmp_path / "results"
    assert status == ("MISMATCH" in text)  # so few replications can disagree by chance
    lines = text.partition("== Verdicts ==\n")[2].splitlines()
    verdicts = dict(line.split(maxsplit=1) for line in lines)
    assert list(verdicts) == list(packaged_papers())
    for name, verdict in verdicts.items():
        found = harsim.load(results / name)
        table = found.comparison
        assert np.isfinite(table["simulated"]).all()
        if name in PRINTED_NUMBERS:
            assert len(table) == PRINTED_NUMBERS[name]
            judged = table[~is_known_mismatch(table)]
            assert len(table) - len(judged) == (name == "mopm2021")
            assert judged["ok"].all() == ("agree" in verdict)
            assert "the run would catch" in verdict
            assert judged.loc[judged["mcse"] == 0, "ok"].all()
        else:
            assert table[["published", "tolerance", "ok"]].isna().all(axis=None)
            assert "no match is claimed" in verdict
        if name not in COMPUTED:
            assert set(found.summary["reps"]) == {200}
            assert set(found.summary["seed"]) == {3}
            assert "a short run: 200 of" in verdict
        assert (f"== {name} ==" in text) == ("MISMATCH" in verdict)
        assert (found.path / "comparison.txt").read_text("utf-8").endswith(f"{verdict}\n")

    # The papers' pages show, and git tracks, exactly what a run draws and tabulates.
    publish(results)
    made, tracked = (
        {path.relative_to(root).as_posix() for path in root.glob("published/*/*")}
        for root in (results, ROOT / "results")
    )
    pages = "".join(path.read_text("utf-8") for path in ROOT.glob("experiments/*/README.md"))
    assert made == tracked == set(re.findall(r"/results/(published/.+?)\)", pages))
    index = (ROOT / "docs" / "reproductions.md").read_text("utf-8")
    assert set(re.findall(r"README.md#(\w+)", index)) == set(verdicts)

    # The default runs are long enough for their agreement to mean something.
    usual = re.findall(r"of the usual ([\d,]+)", text)
    assert min(int(reps.replace(",", "")) for reps in usual) >= 5000
    assert "usual 100,000" in verdicts["llsw2018_table1"]


@pytest.mark.parametrize(
    ("file", "right", "wrong", "cells"),
    [
        ("size.csv", "0.95,m_star,0.46", "0.95,m_star,0.32", {(0.95, "m_star")}),
        ("study.yaml", "bandwidth: nber}", "bandwidth: andrews}", {(0.95, "m_hat")}),
    ],
    ids=["a wrong number", "a wrong rule"],
)
@pytest.mark.usefixtures("unsaved_figures")
def test_a_copy_of_a_packaged_paper_with_a_fault(tmp_path, capsys, file, right, wrong, cells):
    copy = tmp_path / "copy"
    copy.mkdir()
    shutil.copy(ROOT / "experiments" / "nber2008" / "size.csv", copy)
    shutil.copy(ROOT / "experiments" / "nber2008" / "size.py", copy)
    study = packaged_papers()["nber2008_size"].read_text()
    (copy / "study.yaml").write_text(study.replace("../../experiments/nber2008/", ""))
    (copy / file).write_text((copy / file).read_text().replace(right, wrong))

    words = [str(copy), "llsw2018_rules", "reps=2000", f"output={tmp_path / 'out'}"]
    assert main(["reproduce", *words]) == 1
    text = capsys.readouterr().out
    first, second = text.splitlines()[-2:]
    assert "MISMATCH in" in first
    assert "all 146 printed numbers agree" in second
    assert "== copy ==" in text
    assert "== llsw2018_rules ==" not in text
    table = pd.read_parquet(tmp_path / "out" / "copy" / "comparison.parquet")
    missed = set(table.loc[~table["ok"], ["rho", "method"]].itertuples(index=False, name=None))
    assert missed == cells if file == "size.csv" else missed >= cells


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("nber2008_size nber2008_sise", "Did you mean 'nber2008_size'"),
        ("./nowhere", "There is no folder ./nowhere"),
        ("/", "a folder that holds study.yaml"),
        ("nber2008_windows --reps=5", "reps=VALUE"),
        ("nber2008_windows rep=5", "Did you mean 'reps'"),
        ("nber2008_windows reps=0", "reps=0"),
        ("nber2008_windows seed=-1", "seed=-1"),
        ("nber2008_windows keep=all", "keep"),
        ("nber2008_windows T=50", "harsim run experiment=NAME T="),
        ("nber2008_size T=50", "harsim run experiment=nber2008_size T="),
        ("dgp.rho=0.3", "would change the design"),
        ("alpha=0.01", "would change the design"),
        ("method=kvb", "would change the design"),
        ("seed=1,2", "one value"),
        ("experiment=nber2008_size", "harsim reproduce nber2008_size"),
    ],
)
def test_bad_requests_are_refused_before_any_work(tmp_path, capsys, words, message):
    assert main(["reproduce", *words.split(), f"output={tmp_path}"]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_foreign_folder_stops_the_whole_run_and_is_left_alone(tmp_path, capsys):
    notes = tmp_path / "nber2008_windows" / "notes.txt"
    notes.parent.mkdir()
    notes.write_text("mine")
    assert main(["reproduce", f"output={tmp_path}"]) == 2
    assert "left alone" in capsys.readouterr().err
    assert sorted(tmp_path.rglob("*")) == [notes.parent, notes]
