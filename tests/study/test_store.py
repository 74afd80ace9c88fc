import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.studies import assert_same_bits, pieces, rows, run, summary

import harsim
from harsim.study.execution.runner import Effort
from harsim.study.planning import cells

STUDY = "dgp.rho=0.5 method=newey reps=2000"


@pytest.mark.parametrize(
    "more",
    [
        "dgp.rho=0.5 method=newey reps=4000",
        "dgp.rho=0.5 method=kvb,newey reps=2000",
        "dgp.rho=0.2,0.5 method=newey reps=2000",
    ],
)
def test_only_what_is_new_is_computed(tmp_path, more):
    run(tmp_path / "grown", STUDY)
    before = pieces(tmp_path / "grown")
    assert run(tmp_path / "grown", more) == Effort(computed=2000, reused=2000)
    assert before.items() <= pieces(tmp_path / "grown").items()
    run(tmp_path / "fresh", more)
    assert_same_bits(tmp_path / "grown", tmp_path / "fresh")


@pytest.mark.parametrize(("first", "then"), [(1500, 3200), (4000, 1500), (1200, 1700)])
def test_reps_that_end_inside_a_block(tmp_path, first, then):
    run(tmp_path / "changed", "method=newey delta=1", reps=first)
    for folder in ("changed", "fresh"):
        run(tmp_path / folder, "method=newey delta=1", reps=then)
    assert_same_bits(tmp_path / "changed", tmp_path / "fresh")


@pytest.mark.parametrize(
    "change",
    ["seed=1", "alpha=0.1", "T=90", "dgp.start=zero", "bandwidth.constant=6", "hypothesis=x1"],
)
def test_changed_settings_neither_reuse_nor_destroy(tmp_path, change):
    run(tmp_path, STUDY)
    original = rows(tmp_path)
    assert run(tmp_path, f"{STUDY} {change}").reused == 0
    assert len(rows(tmp_path)) == summary(tmp_path).reps.sum()
    assert run(tmp_path, STUDY).computed == 0
    assert rows(tmp_path).equals(original)


def test_changed_numerical_code_is_not_reused(tmp_path, monkeypatch):
    run(tmp_path, STUDY)
    before, read_text = pieces(tmp_path), Path.read_text

    def edited(path, *words, **options):
        return read_text(path, *words, **options) + ("x = 1" if path.name == "kernels.py" else "")

    cells.code_fingerprint.cache_clear()
    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_text", edited)
        effort = run(tmp_path, STUDY)
    cells.code_fingerprint.cache_clear()
    assert effort.reused == 0
    assert before.items() < pieces(tmp_path).items()


def test_prune_deletes_only_what_the_study_does_not_use(tmp_path):
    run(tmp_path, f"{STUDY} seed=1")
    old = pieces(tmp_path)
    run(tmp_path, STUDY)
    current = pieces(tmp_path).items() - old.items()
    assert run(tmp_path, STUDY, prune=True).computed == 0
    assert pieces(tmp_path).items() == current


def test_rows_serve_a_summary_but_not_the_other_way(tmp_path):
    run(tmp_path, STUDY, keep="summary")
    assert run(tmp_path, STUDY).reused == 0
    assert run(tmp_path, STUDY, keep="summary").computed == 0
    assert run(tmp_path, STUDY).computed == 0
    assert len(rows(tmp_path)) == 4000


@pytest.mark.parametrize(
    "damage", [lambda b: b[:100], lambda b: b[:5000] + b"?!" + b[5002:], lambda b: b""]
)
def test_a_damaged_block_is_named_and_recomputed(tmp_path, damage):
    for folder in ("hurt", "whole"):
        run(tmp_path / folder, "method=newey reps=4000")
    victim = sorted((tmp_path / "hurt" / "replications").rglob("*.parquet"))[0]
    victim.write_bytes(damage(victim.read_bytes()))
    with pytest.raises(harsim.HarsimError, match=victim.name):
        harsim.load(tmp_path / "hurt").replications()
    with pytest.warns(harsim.HarsimWarning, match=victim.name):
        assert run(tmp_path / "hurt", "method=newey reps=4000") == Effort(2000, 2000)
    assert_same_bits(tmp_path / "hurt", tmp_path / "whole")


def test_a_lost_block_summary_or_manifest_is_made_again(tmp_path):
    run(tmp_path, "method=newey reps=4000")
    original = rows(tmp_path)
    next((tmp_path / "replications").rglob("*.parquet")).unlink()
    with pytest.raises(harsim.HarsimError, match="lacks replications"):
        harsim.load(tmp_path).replications()
    (tmp_path / "summary.parquet").write_bytes(b"PAR1")
    with pytest.raises(harsim.HarsimError, match="missing or damaged"):
        harsim.load(tmp_path)
    (tmp_path / "manifest.json").write_text('{"format": "harsim res')
    with pytest.raises(harsim.HarsimError, match="Delete it"):
        run(tmp_path, "method=newey reps=4000")
    (tmp_path / "manifest.json").unlink()
    assert run(tmp_path, "method=newey reps=4000") == Effort(2000, 2000)
    assert rows(tmp_path).equals(original)


@pytest.mark.parametrize("name", ["thesis.tex", "manifest.json", "summary.parquet"])
def test_a_foreign_folder_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text('{"name": "mine"}')
    with pytest.raises(harsim.HarsimError, match="not a harsim results folder"):
        run(tmp_path, STUDY)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [(name, '{"name": "mine"}')]


def test_a_newer_format_is_refused_untouched(tmp_path):
    run(tmp_path, STUDY)
    path = tmp_path / "manifest.json"
    newer = json.dumps(json.loads(path.read_text()) | {"format_version": 2})
    path.write_text(newer)
    for action in (lambda: harsim.load(tmp_path), lambda: run(tmp_path, STUDY)):
        with pytest.raises(harsim.HarsimError, match=r"format version 2.*Upgrade"):
            action()
    assert path.read_text() == newer


@pytest.mark.parametrize("label", ["../../up", "a/b=c %41 \\ é", "_hidden", "007", "NA"])
def test_a_label_stays_text_in_a_path(tmp_path, label):
    run(tmp_path / "out", method=[{"name": "newey", "label": label}, "kvb"], reps=10)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert set(rows(tmp_path / "out").method) == {label, "kvb"}
    assert len(harsim.load(tmp_path / "out").replications(method=label)) == 20


def test_methods_that_coincide_in_a_cell_are_both_reported(tmp_path):
    run(
        tmp_path,
        "dgp.rho=0.5,0.9 bandwidth=nber bandwidth.phi=0.5,${dgp.rho} hypothesis=x1 reps=50",
    )
    table = summary(tmp_path)
    assert table.groupby("dgp.rho").length.nunique().tolist() == [1, 2]
    assert rows(tmp_path).groupby(["cell", "method"]).size().tolist() == [50] * 4


def test_an_edited_study_file_is_kept(tmp_path):
    run(tmp_path, "method=newey reps=10")
    run(tmp_path, study=tmp_path / "study.yaml")
    assert not list(tmp_path.glob("study.edited*"))
    edited = (tmp_path / "study.yaml").read_text() + "# why\n"
    (tmp_path / "study.yaml").write_text(edited)
    run(tmp_path, study=tmp_path / "study.yaml")
    assert [path.read_text() for path in tmp_path.glob("study.edited*")] == [edited]


def test_two_data_files_are_two_cells(tmp_path):
    files = [tmp_path / "small.csv", tmp_path / "large.csv"]
    for file, scale in zip(files, (1, 100), strict=True):
        pd.DataFrame(scale * np.random.default_rng(0).random((60, 2)), columns=["y", "x"]).to_csv(
            file
        )
    dgp = {"name": "fitted", "file": files, "formula": "y ~ x"}
    results = harsim.run(dgp=dgp, method="newey", reps=10, output=tmp_path / "out")
    small, large = (results.sample(0, {"dgp.file": str(file)}).y.std() for file in files)
    assert large / small == pytest.approx(100)
