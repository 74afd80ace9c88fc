"""A results folder carries what it takes to run its study again."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from support.studies import run, summary

import harsim

PLUGIN = """
from pathlib import Path
import harsim
import noise_scale
from noise_tools import shocks

SHIFT = float(Path(__file__).with_name("shift.txt").read_text())

@harsim.register_dgp(batched=True)
def noisy(rng, n, T):
    return SHIFT + noise_scale.SCALE * shocks.draw(rng, n, T)
"""
STUDY = r"""
description: Seed ${seed} costs \${T}
plugins: code/noisy.py
dgp: [noisy, sticky_mean]
T: [20, 30]
method: [quarter, {name: newey, label: 'T${T}'}]
reps: 20
"""


@pytest.fixture
def study(write):
    write("code/noisy.py", PLUGIN)
    write("code/shift.txt", "0")
    write("code/noise_scale.py", "SCALE = 2")
    write("code/noise_tools/shocks.py", "def draw(rng, n, T): return rng.standard_normal((n, T))")
    write("code/unrelated.py", "")
    write(
        "conf/method/quarter.yaml",
        "defaults: [newey]\nbandwidth: fixed\nbandwidth.value: ${eval:'${T} / 4'}",
    )
    return write("study.yaml", STUDY)


def copies(folder):
    files = [*folder.glob("conf/**/*.*"), *folder.glob("plugins/**/*.*")]
    return {path.relative_to(folder).as_posix() for path in files}


def test_a_moved_folder_runs_without_the_originals(study, tmp_path):
    run("out", study=study)
    before, moved = summary(tmp_path / "out"), (tmp_path / "out").rename(tmp_path / "mo${ved}")
    for folder in ("code", "conf"):
        shutil.rmtree(folder)
    assert copies(moved) == {
        *("conf/dgp/sticky.yaml", "conf/dgp/sticky_mean.yaml", "conf/method/quarter.yaml"),
        *("plugins/noisy.py", "plugins/noise_scale.py", "plugins/noise_tools/shocks.py"),
        "plugins/shift.txt",
    }
    results, recipe = harsim.load(moved), (moved / "study.yaml").read_text()
    assert yaml.safe_load(recipe)["plugins"] == ["plugins/noisy.py"]
    assert results.manifest["config"]["description"] == "Seed 0 costs ${T}"
    kept = results.replications({"dgp": "ar"}, T=20, method="quarter").estimate
    assert results.sample(3, {"dgp": "ar"}, T=20).y.mean() == pytest.approx(kept[3])

    assert run(r"mo\${ved}", study=moved / "study.yaml").computed == 0
    pd.testing.assert_frame_equal(summary(moved), before)
    assert (moved / "study.yaml").read_text() == recipe


def test_a_module_that_was_already_imported_is_copied(study, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path / "code")
    __import__("noise_scale")
    try:
        run("out", "dgp=noisy", study)
    finally:
        del sys.modules["noise_scale"]
    assert "plugins/noise_scale.py" in copies(tmp_path / "out")


@pytest.mark.parametrize("run_first", [False, True])
def test_an_edited_copy_is_kept(study, write, tmp_path, run_first):
    run("out", "T=20", study)
    write("out/plugins/noise_scale.py", "SCALE = 3")
    if run_first:
        assert run("out", study="out/study.yaml").computed == 40
    with pytest.warns(harsim.HarsimWarning, match="noise_scale.py has been edited"):
        run("out", "T=20", study)
    assert [path.read_text() for path in tmp_path.glob("out/plugins/*.edited-*")] == ["SCALE = 3"]


def test_an_edited_original_replaces_its_copy(study, write, tmp_path):
    run("out", "T=20", study)
    write("code/noise_scale.py", "SCALE = 3")
    run("out", "T=20", study)
    assert Path("out/plugins/noise_scale.py").read_text() == "SCALE = 3"
    assert not list(tmp_path.glob("out/plugins/*.edited-*"))


def test_no_link_is_followed(study, write, tmp_path):
    run("out", "T=20", study)
    notes = write("elsewhere/notes.txt", "mine")
    Path("out/plugins/noisy.py").unlink()
    Path("out/plugins/noisy.py").symlink_to(notes)
    run("out", "T=20", study)
    shutil.rmtree("out/conf")
    Path("out/conf").symlink_to(notes.parent)
    with pytest.raises(harsim.HarsimError, match="symbolic link"):
        run("out", "T=20", study)
    assert [path.read_text() for path in notes.parent.iterdir()] == ["mine"]


def test_a_preset_finds_its_data_file_from_the_results_folder(write):
    data = pd.DataFrame(np.random.default_rng(0).random((40, 2)), columns=["y", "x"])
    write("data.csv", data.to_csv(index=False))
    write("conf/dgp/sales.yaml", "name: fitted\nfile: ../../data.csv\nformula: y ~ x")
    keys = {"dgp": "sales", "seed": "${T}", "method": "newey", "reps": 10, "output": "out"}
    assert harsim.run(config_dir="conf", **keys).summary.seed.tolist() == [40]
    assert run("out", study="out/study.yaml").computed == 0


def test_an_old_copy_of_a_preset_does_not_hide_a_plugin(study, write):
    run("out", "T=20 dgp=sticky", study)
    source = "import harsim\n@harsim.register_dgp\ndef sticky(rng, T): return rng.random(T) - 0.5"
    with pytest.warns(harsim.HarsimWarning, match="taken for the plug-in sticky"):
        run("out", f"plugins={write('other.py', source)} dgp=sticky T=20 method=newey reps=20")
    assert run("out", study="out/study.yaml").computed == 0
