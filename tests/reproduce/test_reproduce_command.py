"""harsim reproduce: what it writes and prints, when it fails, and what it refuses."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from harsim.experiments.kv2002 import critical_values
from harsim.experiments.nber2008 import size
from harsim.experiments.publish import publish

import harsim
from harsim.catalogue import tree
from harsim.cli.main import main
from harsim.reproduce.driver import SCRIPTS, prepare

ROOT = Path(__file__).resolve().parents[2]

PRINTED_NUMBERS = {
    "nber2008_size": 30,
    "kvb2000_table5": 96,
    "kv2002_critical_values": 9,
    "kvb2000_power": 1,
    "llsw2018_table1": 18,
    "nber2008_windows": 24,
}


def test_every_experiment_runs_draws_and_gives_a_verdict(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(critical_values, "RESTRICTIONS", (1, 2, 30))  # each takes half a second
    status = main(["reproduce", "reps=200", "seed=3", "n_jobs=1", "keep=summary"])
    text, results = capsys.readouterr().out, tmp_path / "results"
    assert status == ("MISMATCH" in text)  # so few replications can disagree by chance
    verdicts = dict(line.split(maxsplit=1) for line in text.splitlines()[-10:])
    assert list(verdicts) == list(SCRIPTS)
    for name, verdict in verdicts.items():
        found = harsim.load(results / name)
        table = found.comparison
        assert np.isfinite(table["simulated"]).all()
        if name in PRINTED_NUMBERS:
            assert len(table) == PRINTED_NUMBERS[name]
            assert table["ok"].all() == ("agree" in verdict)
            assert table["ok"].all() or table["mcse"].any()
        else:
            assert table[["published", "tolerance", "ok"]].isna().all(axis=None)
            assert "no match is claimed" in verdict
        if name != "nber2008_windows":
            assert set(found.summary["reps"]) == {200}
            assert set(found.summary["seed"]) == {3}
            assert "a short run: 200 of" in verdict
        figures = sorted(found.path.glob("figures/*.png"))
        assert figures
        assert all(path.with_suffix(".pdf").read_bytes()[:4] == b"%PDF" for path in figures)

    # The manual shows, and git tracks, exactly what a run draws and tabulates.
    publish(results)
    made, tracked = (
        {path.relative_to(root).as_posix() for path in root.glob("published/*/*")}
        for root in (results, ROOT / "results")
    )
    page = (ROOT / "docs" / "reproductions.md").read_text("utf-8")
    assert made == tracked == set(re.findall(r"\]\(\.\./results/(published/.+?)\)", page))


def test_each_packaged_experiment_has_a_script_and_enough_replications():
    assert sorted(SCRIPTS) == tree.option_names("experiment")
    reps = {each.name: each.plan.config.options.reps for each in prepare() if each.plan}
    assert min(reps.values()) >= 5000
    assert reps["llsw2018_table1"] >= 100_000


@pytest.mark.usefixtures("unsaved_figures")
def test_a_wrong_published_number_is_a_mismatch(tmp_path, monkeypatch, capsys):
    wrong = tmp_path / "size.csv"
    wrong.write_text(size.PRINTED.read_text().replace("0.95,m_star,0.46", "0.95,m_star,0.32"))
    monkeypatch.setattr(size, "PRINTED", wrong)
    words = ["nber2008_size", "nber2008_windows", "reps=2000", f"output={tmp_path}"]
    assert main(["reproduce", *words]) == 1
    first, second = capsys.readouterr().out.splitlines()[-2:]
    assert "MISMATCH in 1 of 30" in first
    assert "agree" in second
    table = pd.read_parquet(tmp_path / "nber2008_size" / "comparison.parquet")
    assert table.loc[~table["ok"], ["rho", "method"]].to_numpy().tolist() == [[0.95, "m_star"]]


@pytest.mark.parametrize(
    ("right", "wrong"),
    [(b"bandwidth: nber}", b"bandwidth: andrews}"), (b"0.9, 0.95]", b"0.9]")],
    ids=["another rule", "a missing row"],
)
@pytest.mark.usefixtures("unsaved_figures")
def test_a_wrong_design_is_a_mismatch(tmp_path, monkeypatch, right, wrong):
    text = tree.text
    monkeypatch.setattr(tree, "text", lambda path: text(path).replace(right, wrong))
    assert main(["reproduce", "nber2008_size", "reps=2000", f"output={tmp_path}"]) == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("nber2008_size nber2008_sise", "Did you mean 'nber2008_size'"),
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
