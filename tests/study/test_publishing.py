"""Whatever goes wrong while a study is published, the folder holds one whole study."""

import errno
import json
import os
import shutil
from itertools import count
from pathlib import Path

import pandas as pd
import pytest
from support.studies import assert_same_bits, data_files, rows, run, segments, summary

import harsim
from harsim.reproduce.driver import prepare
from harsim.study.storage import finished
from harsim.study.storage.index import take_inventory
from harsim.study.storage.segments import Segment
from harsim.study.storage_key import OpaqueKey

FIXTURES = Path(__file__).parents[1] / "fixtures"
SMALL = "T=20 hypothesis=x1 reps=20"
EARLIER = f"{SMALL} method=newey,ols"
LATER = f"{SMALL} method=newey label=mine dgp.rho=0,0.5 prune=true"


def loaded(folder):
    results = harsim.load(folder)
    return results.manifest, results.summary, results.comparison, results.replications()


def is_same(one, other):
    tables = zip(one[1:], other[1:], strict=True)
    return one[0] == other[0] and all(a is b or (a is not None and a.equals(b)) for a, b in tables)


def before_each(patch, names, action):
    """Call `action` before every call of these functions of `os`."""
    for name in names:

        def watched(*arguments, name=name, original=getattr(os, name), **options):  # noqa: B008
            action(name, *arguments)
            return original(*arguments, **options)

        patch.setattr(os, name, watched)


def states_during(folder, action):
    """Copy the folder before each rename and deletion, which is all that a kill could leave."""
    states = []

    def copy(name, path, *_):
        if os.path.lexists(path):
            states.append(shutil.copytree(folder, folder.with_name(f"state{len(states)}")))

    with pytest.MonkeyPatch.context() as patch:
        before_each(patch, ["replace", "unlink"], copy)
        action()
    return states


def is_complete(folder):
    return json.loads((folder / "manifest.json").read_text())["complete"]


@pytest.fixture
def folder(tmp_path):
    run(tmp_path / "out", EARLIER)
    pd.DataFrame({"printed": [0.05]}).to_parquet(tmp_path / "out" / "comparison.parquet")
    return tmp_path / "out"


def assert_each_state_is_one_study(folder, action):
    """Return the states in which the manifest is incomplete."""
    old, old_files = loaded(folder), (summary(folder), rows(folder))
    states = states_during(folder, action)
    new, new_files = loaded(folder), (summary(folder), rows(folder))
    is_new = []
    for state in states:
        found = loaded(state)
        is_new.append(is_same(found, new))
        assert is_new[-1] or is_same(found, old)
        if is_complete(state):  # This is what plain pandas and earlier releases go by.
            expected = new_files if is_new[-1] else old_files
            assert summary(state).equals(expected[0]) and rows(state).equals(expected[1])
    assert is_new == sorted(is_new) and not is_new[0] and is_new[-1]
    assert not (folder / "blocks" / "earlier").exists()
    return [state for state in states if not is_complete(state)]


def test_a_kill_at_any_step_leaves_one_study_and_the_next_run_mends_the_folder(folder):
    halfway = assert_each_state_is_one_study(folder, lambda: run(folder, LATER))
    assert len(halfway) > 3
    for state in halfway:
        assert run(state, LATER).computed == 0
        assert_same_bits(state, folder)
        assert [path.parent.name for path in data_files(state)] == ["replications"]
        assert harsim.load(state).comparison is None


def test_a_kill_while_format_1_is_converted_leaves_one_study(tmp_path):
    folder = shutil.copytree(FIXTURES / "results_v1", tmp_path / "out")
    study = shutil.copy(folder / "study.yaml", tmp_path)
    halfway = assert_each_state_is_one_study(folder, lambda: run(folder, "method=kvb", study))
    state = halfway[len(halfway) // 2]
    assert run(state, study=study).computed == 0
    assert len(data_files(state)) == 1


def test_a_second_kill_still_leaves_the_earlier_study(folder, tmp_path):
    old, old_rows = loaded(folder), rows(folder)
    states = states_during(folder, lambda: run(folder, LATER))
    last = [state for state in states if not is_complete(state)][-1]
    again = shutil.copytree(last, tmp_path / "again" / "out")
    for state in states_during(again, lambda: run(again, f"{SMALL} method=ols prune=true")):
        assert is_complete(state) or is_same(loaded(state), old)
    assert run(last, EARLIER).computed == 0
    assert rows(last).equals(old_rows)


def test_a_full_disk_at_any_write_leaves_the_earlier_files_in_place(folder, tmp_path):
    old, old_rows = loaded(folder), rows(folder)
    open_file = Path.open
    for failing in count():
        state = shutil.copytree(folder, tmp_path / f"state{failing}")
        writes = count()

        def open_until_full(path, mode="r", *others, room=failing, writes=writes, **options):
            if "x" in mode and next(writes) >= room:
                raise OSError(errno.ENOSPC, "No space left on device")
            return open_file(path, mode, *others, **options)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Path, "open", open_until_full)
            try:
                run(state, LATER)
                break
            except harsim.HarsimError as error:
                assert "No space left" in str(error)
        assert is_complete(state) and is_same(loaded(state), old)
        assert rows(state).equals(old_rows)
        assert not list(state.glob(".writing*"))
    assert failing > 5


def test_a_paper_that_simulates_nothing_keeps_its_earlier_table(tmp_path):
    paper = tmp_path / "paper"
    paper.mkdir()
    (paper / "study.yaml").write_text("published: {script: table.py}\n")

    def store(value):
        (paper / "table.py").write_text(
            "import pandas as pd\n"
            f"def compute(): return pd.DataFrame({{'value': [{value}]}})\n"
            "def tabulate(results): return results.summary\n"
        )
        (reproduction,) = prepare([str(paper)], [f"output={tmp_path / 'results'}"])
        reproduction._store_summary(f"command {value}")

    store(1)
    found = set()
    for state in states_during(tmp_path / "results" / "paper", lambda: store(20)):
        results = harsim.load(state)
        found.add((results.manifest["command"], results.summary.value[0]))
    assert found == {("command 1", 1), ("command 20", 20)}


def test_a_study_that_is_replaced_while_it_is_loaded_is_read_again(folder, monkeypatch):
    def replace_first(path):
        monkeypatch.undo()
        run(folder, LATER)
        return finished.read_table(path)

    monkeypatch.setattr(finished, "read_table", replace_first)
    assert is_same(loaded(folder), loaded(folder))


def test_a_later_study_that_cuts_the_replications_elsewhere_hides_none():
    def segment(start, stop):
        return Segment(OpaqueKey("key"), "code", start, stop, "rows", 1000, "cell", "kvb", ["x1"])

    earlier = [segment(0, 2000), segment(2000, 4000)]
    later = [segment(0, 3000), segment(3000, 6000)]
    assert take_inventory(earlier + later, 4000) == (earlier, [])
    assert take_inventory(earlier + later, 7000) == (later, [range(6000, 7000)])


def test_a_new_name_is_on_the_disk_before_an_old_file_is_deleted(folder, monkeypatch):
    run(folder, f"{EARLIER} seed=1")
    unsynced, deleted = set(), []

    def check(name, first, target=None):
        if name == "replace":
            unsynced.add(Path(target).parent.stat().st_ino)
        elif name == "fsync":
            unsynced.discard(os.fstat(first).st_ino)
        elif Path(first) in data_files(folder):
            deleted.append(first)
            assert not unsynced

    before_each(monkeypatch, ["replace", "fsync", "unlink"], check)
    run(folder, LATER)
    assert len(deleted) > 2


@pytest.mark.parametrize(("call", "code"), [("open", errno.EACCES), ("fsync", errno.EINVAL)])
def test_a_system_that_cannot_sync_a_folder_still_publishes(tmp_path, monkeypatch, call, code):
    def refuse(name, file, *_):
        if os.path.isdir(file):  # noqa: PTH112  It may be a descriptor.
            raise OSError(code, os.strerror(code))

    before_each(monkeypatch, [call], refuse)
    run(tmp_path, EARLIER)
    assert len(harsim.load(tmp_path).replications()) == 40


def hold_open(patch, is_held):
    """Refuse, as Windows does, to move, replace or delete a file that is held open."""

    def refuse(name, *paths):
        if any(Path(path).exists() and is_held(Path(path)) for path in paths):
            raise PermissionError(errno.EACCES, "The file is being used by another process")

    before_each(patch, ["replace", "unlink"], refuse)


def test_a_run_waits_for_readers(folder, monkeypatch):
    """Every file is held, and is let go only for the attempt that follows a pause."""
    free = set()
    held = []

    def is_held(path):
        if path in free or path.name == ".lock":
            return False
        held.append(path)
        return True

    hold_open(monkeypatch, is_held)
    monkeypatch.setattr("harsim.writing.sleep", lambda seconds: free.add(held[-1]))
    run(folder, LATER)
    assert set(rows(folder).method) == {"mine"} and len(data_files(folder)) == 1
    assert folder / "summary.parquet" in held


def test_a_file_that_stays_open_is_named(folder, monkeypatch):
    old = loaded(folder)
    hold_open(monkeypatch, lambda path: path == folder / "summary.parquet")
    monkeypatch.setattr("harsim.writing.sleep", lambda seconds: None)
    with pytest.raises(harsim.HarsimError, match=r"replace .*summary.parquet.*Close any program"):
        run(folder, LATER)
    assert is_same(loaded(folder), old)


def test_an_open_file_that_is_only_to_be_deleted_is_left_for_the_next_run(folder):
    run(folder, f"{EARLIER} seed=1")
    (held,) = (folder / "blocks").glob("*.parquet")
    with pytest.MonkeyPatch.context() as patch:
        hold_open(patch, lambda path: path == held)
        run(folder, f"{SMALL} method=ols")
    assert held.exists() and set(rows(folder).method) == {"ols"}
    work = segments(folder)
    run(folder, f"{SMALL} method=ols")
    assert not held.exists() and segments(folder) == work

    with pytest.MonkeyPatch.context() as patch:
        hold_open(patch, lambda path: path.parent.name == "blocks" and path.suffix == ".parquet")
        with pytest.warns(harsim.HarsimWarning, match="could not be deleted"):
            run(folder, f"{SMALL} method=ols prune=true")
