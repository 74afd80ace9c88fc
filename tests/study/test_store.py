import json
import os
import shutil
from contextlib import nullcontext, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.studies import assert_same_bits, data_files, plan, rows, run, segments, summary

import harsim
from harsim.study.execution.probes import Probes
from harsim.study.execution.runner import RunOutcome
from harsim.study.execution.schedule import make_tasks
from harsim.study.storage.folder import open_folder
from harsim.study.storage.store import Store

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
    before = segments(tmp_path / "grown")
    assert run(tmp_path / "grown", more) == RunOutcome(computed=2000, reused=2000)
    assert before <= segments(tmp_path / "grown")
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


def test_prune_deletes_only_what_the_study_does_not_use(tmp_path):
    run(tmp_path, f"{STUDY} seed=1")
    old = segments(tmp_path)
    run(tmp_path, STUDY)
    current = segments(tmp_path) - old
    assert run(tmp_path, STUDY, prune=True).computed == 0
    assert segments(tmp_path) == current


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
        assert run(tmp_path / "hurt", "method=newey reps=4000") == RunOutcome(4000, 0)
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
    assert run(tmp_path, "method=newey reps=4000") == RunOutcome(4000, 0)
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
    newer = json.dumps(json.loads(path.read_text()) | {"format_version": 3})
    path.write_text(newer)
    for action in (lambda: harsim.load(tmp_path), lambda: run(tmp_path, STUDY)):
        with pytest.raises(harsim.HarsimError, match=r"format version 3.*Upgrade"):
            action()
    assert path.read_text() == newer


@pytest.mark.parametrize("label", ["../../up", "a/b=c %41 \\ é", "_hidden", "007", "NA", "KVB"])
def test_a_label_stays_text(tmp_path, label):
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


def test_labels_of_digits_join_the_rows_to_the_summary_in_plain_pandas(tmp_path):
    run(tmp_path, method=[{"name": "newey", "label": "1"}, {"name": "kvb", "label": "02"}], reps=10)
    table, stored = (
        pd.read_parquet(tmp_path / name) for name in ("summary.parquet", "replications")
    )
    assert len(stored.merge(table, on=["cell", "method", "hypothesis"])) == len(stored) == 40
    assert [path.parent.name for path in data_files(tmp_path)] == ["replications"]


def test_a_new_label_reuses_the_work_and_renames_the_rows(tmp_path):
    run(tmp_path, STUDY)
    assert run(tmp_path, STUDY, label="mine").computed == 0
    assert set(rows(tmp_path).method) == {"mine"}


def test_dropping_a_method_moves_its_rows_aside(tmp_path):
    run(tmp_path, "method=newey,kvb reps=3000")
    both = rows(tmp_path)
    run(tmp_path, "method=kvb reps=3000")
    assert rows(tmp_path).equals(both.query("method == 'kvb'").reset_index(drop=True))
    assert run(tmp_path, "method=newey,kvb reps=3000").computed == 0
    assert rows(tmp_path).equals(both)


@pytest.mark.parametrize(
    "study",
    ["T=60000 dgp.regressors=0 reps=200", "T=20 seed=range(70) reps=1000 keep=summary delta=1"],
)
def test_the_number_of_files_follows_the_amount_of_data(tmp_path, study):
    planned = plan(f"method=newey {study}")
    missing = {each: [range(planned.settings.options.reps)] for each in planned.simulations}
    counts = []
    with open_folder(tmp_path):
        store = Store(tmp_path, files_in_a_merge=4)
        for task in make_tasks(missing, "keep=summary" not in study, Probes()):
            store.add(task.run())
            counts.append(len(data_files(tmp_path)))
    assert run(tmp_path, f"method=newey {study}").computed == 0
    assert len(counts) > 15 and max(counts) < 8
    assert len(data_files(tmp_path)) == 1
    merged = summary(tmp_path)
    assert run(tmp_path, f"method=newey {study}").computed == 0
    pd.testing.assert_frame_equal(summary(tmp_path), merged, check_exact=True)


def test_results_keep_their_own_rows_when_the_folder_is_run_again(tmp_path):
    def run_with(scale, **keys):
        def edited(rng, T):
            return scale * rng.standard_normal(T)

        return harsim.run(dgp=edited, method="newey", reps=50, output=tmp_path, **keys)

    first = run_with(1)
    own = first.replications()
    assert run_with(100).replications().se.mean() == pytest.approx(100 * own.se.mean())
    pd.testing.assert_frame_equal(first.replications(), own)
    run_with(100, prune=True)
    with pytest.raises(harsim.HarsimError, match="load it again"):
        first.replications()


@pytest.mark.parametrize(
    "name",
    [
        ".writing",
        ".lock",
        ".harsim",
        "manifest.json",
        "summary.parquet",
        "study.yaml",
        "blocks/checks.json",
    ],
)
def test_no_file_is_written_through_a_link(tmp_path, name):
    folder, outside = tmp_path / "out", tmp_path / "thesis"
    run(folder, "method=newey reps=10")
    content = (folder / name).read_bytes() if (folder / name).exists() else b"mine"
    outside.write_bytes(content)
    (folder / name).unlink(missing_ok=True)
    (folder / name).symlink_to(outside)
    changed = outside.stat().st_mtime_ns
    with suppress(harsim.HarsimError):
        run(folder, "method=kvb reps=10 prune=true")
    assert (outside.read_bytes(), outside.stat().st_mtime_ns) == (content, changed)


@pytest.mark.parametrize("name", ["blocks", "replications", "replications/more"])
def test_nothing_is_pruned_through_a_link(tmp_path, name):
    for folder in ("theirs", "out"):
        run(tmp_path / folder, "method=newey reps=10")
    theirs = data_files(tmp_path / "theirs")
    shutil.rmtree(tmp_path / "out" / name, ignore_errors=True)
    (tmp_path / "out" / name).symlink_to(tmp_path / "theirs" / "replications")
    refused = pytest.raises(harsim.HarsimError, match="symbolic link")
    with nullcontext() if "/" in name else refused:
        run(tmp_path / "out", "method=kvb reps=10 prune=true")
    assert data_files(tmp_path / "theirs") == theirs


def test_the_manifest_and_the_summary_reach_the_disk_before_their_names(tmp_path, monkeypatch):
    synced, fsync = set(), os.fsync

    def noted(descriptor):
        path = Path(f"/proc/self/fd/{descriptor}").readlink()
        assert path.is_dir() or path.name.startswith(".writing")
        synced.add(os.fstat(descriptor).st_ino)
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", noted)
    run(tmp_path, "method=newey reps=10")
    assert {
        (tmp_path / name).stat().st_ino for name in ("manifest.json", "summary.parquet")
    } <= synced
