"""Odd paths, files that cannot be opened, and files that a run replaces under a reader."""

import errno
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support.studies import data_files, run, segments

import harsim
from harsim.cli.main import main
from harsim.study.storage.index import Index, read_steadily
from harsim.study.storage.rows import stored_columns
from harsim.study.storage.segments import StoredFile
from harsim.writing import user_path

FIXTURES = Path(__file__).parents[1] / "fixtures"
STUDY = "T=20 hypothesis=x1 reps=20 method=newey,ols"
FEWER = "T=20 hypothesis=x1 reps=20 method=ols"


@pytest.mark.filterwarnings("error::harsim.HarsimWarning")
@pytest.mark.parametrize("name", ["run-12:30", "s3:results"])
def test_a_folder_is_not_taken_for_a_uri(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    words = ["run", *STUDY.split(), "n_jobs=1", f"output={name}"]
    for command in (words, [*words, "--dry-run"], ["table", name]):
        assert main(command) == 0
    assert run(name, STUDY).computed == 0
    assert len(harsim.load(name).replications()) == 40


def test_a_folder_of_format_1_is_not_taken_for_a_uri(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = shutil.copytree(FIXTURES / "results_v1", Path("run-12:30"))
    assert len(harsim.load(folder).replications()) == 320
    assert run(folder, study=folder / "study.yaml").computed == 0


def test_a_data_file_is_not_taken_for_a_uri(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = pd.DataFrame(np.random.default_rng(0).random((40, 2)), columns=["y", "x"])
    (tmp_path / "at-12:30.parquet").mkdir()
    data.to_parquet(tmp_path / "at-12:30.parquet" / "part.parquet")
    for name in ("at-12:30.parquet", "at-12:30.parquet/part.parquet"):
        assert harsim.newey("y ~ x", name).bse.equals(harsim.newey("y ~ x", data).bse)


def test_a_home_folder_is_found_with_the_separator_of_windows(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr("harsim.writing.os", SimpleNamespace(sep="\\", fspath=os.fspath))
    assert user_path(r"~\results\first") == user_path("~/results/first")
    assert user_path(r"~\results\first") == tmp_path / "results" / "first"


def test_a_tilde_after_a_dot_is_part_of_the_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert user_path(user_path("./~draft")) == tmp_path / "~draft"


@pytest.mark.parametrize("pattern", ["replications/*", "summary.parquet", "manifest.json"])
@pytest.mark.parametrize("code", [errno.EACCES, errno.EMFILE])
def test_a_file_that_cannot_be_opened_is_not_damaged(tmp_path, pattern, code):
    run(tmp_path, STUDY)
    (closed,) = tmp_path.glob(pattern)
    files = data_files(tmp_path)
    open_file = Path.open

    def refuse(path, *arguments, **options):
        if path == closed:
            raise OSError(code, os.strerror(code))
        return open_file(path, *arguments, **options)

    message = f"Cannot read .*{closed.name}: {os.strerror(code)}"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "open", refuse)
        with pytest.raises(harsim.HarsimError, match=message):
            harsim.load(tmp_path).replications()
        with pytest.raises(harsim.HarsimError, match=message):
            run(tmp_path, STUDY)
    assert data_files(tmp_path) == files
    assert run(tmp_path, STUDY).computed == 0


def test_a_file_that_is_replaced_during_a_scan_is_not_damaged(tmp_path, monkeypatch):
    run(tmp_path, STUDY)
    work = segments(tmp_path)

    def replace_first(path):
        monkeypatch.undo()
        run(tmp_path, FEWER)
        return StoredFile.open(path)

    monkeypatch.setattr(StoredFile, "open", replace_first)
    index = Index(tmp_path)
    assert not index.damaged
    assert {segment for file in index.files for segment in file.segments} == work


def test_a_reader_starts_again_but_not_for_ever(tmp_path):
    run(tmp_path, STUDY)
    attempts = []

    def read(index, moves):
        (file,) = index.files
        attempts.append(file)
        if len(attempts) <= moves:
            other = "replications" if file.path.parent.name == "blocks" else "blocks"
            file.path.rename(tmp_path / other / file.path.name)
        return len(file.sums())

    assert read_steadily(tmp_path, lambda index: read(index, moves=3)) == 2
    assert len(attempts) == 4
    with pytest.raises(harsim.HarsimError, match="wait for the run"):
        read_steadily(tmp_path, lambda index: read(index, moves=1000))


def test_rows_are_read_once_each_while_a_run_merges_their_files(tmp_path):
    run(tmp_path, STUDY)
    results = harsim.load(tmp_path)
    expected = results.replications().groupby("method").se.sum()
    run(tmp_path, FEWER)
    assert len(data_files(tmp_path)) == 2

    reader = stored_columns(results, results.summary, ["se"])
    parts = [next(reader)]
    run(tmp_path, STUDY)
    parts.extend(reader)
    assert [part.line for part in parts] == [0, 1]
    for part in parts:
        method = results.summary.method[part.line]
        assert part.columns["se"].sum() == pytest.approx(expected[method])
