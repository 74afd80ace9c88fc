"""Stored work survives whatever leaves its numbers alone, and nothing else."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.studies import assert_same_bits, rows, run, segments, summary

import harsim
from harsim.cli.main import main
from harsim.study.execution.runner import Effort

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests" / "fixtures"
STUDY = "estimator=parzen,qs bandwidth=rule_of_thumb reference=normal T=60 reps=3000"


@pytest.fixture
def installed(tmp_path):
    """A copy of the package, laid out as a wheel installs it."""
    package = tmp_path / "site" / "harsim"
    for name, target in (("harsim", package), ("conf", package / "conf")):
        shutil.copytree(ROOT / name, target, ignore=shutil.ignore_patterns("__pycache__"))
    return package


def run_installed(package, output):
    """What the copy prints before it starts, and the replications computed, reused and checked."""
    code = (
        "import sys, harsim\n"
        "from harsim.settings.loading import load_study\n"
        "from harsim.study.execution.runner import run_plan\n"
        "from harsim.study.planning.plan import make_plan\n"
        f"assert harsim.__file__.startswith({str(package)!r})\n"
        "effort = run_plan(make_plan(load_study(None, sys.argv[1:])), announce=print)\n"
        "print(effort.computed, effort.reused, effort.checked)"
    )
    command = [sys.executable, "-c", code, *STUDY.split(), f"output={output}", "n_jobs=1"]
    env = os.environ | {"PYTHONPATH": str(package.parent)}
    said, counts = subprocess.check_output(command, env=env, cwd=output.parent, text=True).rsplit(
        "\n", 2
    )[:2]
    return said, Effort(*map(int, counts.split()))


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_a_comment_in_every_file_computes_nothing(tmp_path, installed):
    run(tmp_path / "out", STUDY)
    for path in [*installed.rglob("*.py"), *installed.rglob("*.yaml")]:
        path.write_text(f"# Before.\n{path.read_text()}\n# After.\n")
    edit(installed / "lrv" / "kernels.py", "    return k\n", "    return k  # Beside.\n")
    assert run_installed(installed, tmp_path / "out")[1] == Effort(0, 6000, checked=0)


def test_a_changed_kernel_is_computed_again_and_a_moved_one_is_not(tmp_path, installed):
    run(tmp_path / "out", STUDY)
    before = rows(tmp_path / "out")
    edit(installed / "lrv" / "kernels.py", "2 * outer * outer", "2.000001 * outer * outer")
    (installed / "lrv" / "kernels.py").rename(installed / "lrv" / "windows.py")
    for path in installed.rglob("*.py"):
        path.write_text(re.sub(r"\bkernels(?=[.,] ?\w| import)", "windows", path.read_text()))
    said, effort = run_installed(installed, tmp_path / "out")
    assert effort == Effort(3000, 3000, checked=2000)
    assert "3,000 are computed again because a recomputed block differs" in said
    same = rows(tmp_path / "out").se == before.se
    assert same.groupby(before.method.str[:2]).mean().to_dict() == {"pa": 0, "qs": 1}
    # The old numbers are still there for the code that gave them.
    assert run(tmp_path / "out", STUDY).computed == 0
    assert rows(tmp_path / "out").equals(before)


def test_a_new_numpy_that_gives_the_same_numbers_is_checked_once(tmp_path, monkeypatch, capsys):
    def shifted(rng, T):
        return np.cumsum(rng.standard_normal(T)) / 10

    study = {
        "dgp": shifted,
        "T": 20,
        "method": ["newey", "kvb"],
        "delta": 1,
        "delta_unit": "coefficient",
    }
    run(tmp_path / "out", study=study, reps=2000)
    monkeypatch.setattr(np, "__version__", "99.0")
    assert run(tmp_path / "out", study=study, reps=3000) == Effort(2000, 4000, checked=2000)
    assert run(tmp_path / "out", study=study, reps=3000) == Effort(0, 6000, checked=0)
    run(tmp_path / "fresh", study=study, reps=3000)
    assert_same_bits(tmp_path / "out", tmp_path / "fresh")


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ("reps=3000", None),
        ("hypothesis=x1", "1,500 are computed again because the list of hypotheses has changed"),
        (
            "small_sample=false",
            "1,500 are computed again because the method's settings have changed",
        ),
        ("keep=replications", "1,500 are computed again because their rows were not kept"),
    ],
)
def test_a_run_and_a_dry_run_say_what_is_computed_again(tmp_path, capsys, change, reason):
    study = tmp_path / "study.yaml"
    study.write_text(
        f"{{method: newey, label: nw, T: 30, reps: 1500, keep: summary, output: {tmp_path / 'o'}}}"
    )
    run(tmp_path / "o", study=study)
    for flags in (["--dry-run"], []):
        assert main(["run", str(study), *change.split(), *flags]) == 0
        said = capsys.readouterr().out
        if reason:
            assert "0 stored replications will be reused, and 1,500 will be computed" in said
            assert reason in said
        else:
            assert "1,000 stored replications will be reused, and 2,000 will be computed" in said
            assert "1,500 are new" in said and "500 are computed again" in said


def test_a_raised_version_leaves_other_components_alone(tmp_path, installed):
    run(tmp_path / "out", STUDY)
    edit(installed / "catalogue" / "versions.py", "int] = {}", 'int] = {"estimator=qs": 2}')
    said, effort = run_installed(installed, tmp_path / "out")
    assert effort == Effort(3000, 3000, checked=1000)
    assert "3,000 are computed again because this harsim computes them differently" in said


@pytest.mark.parametrize("place", ["at the top", "in the function"])
def test_an_upgraded_library_without_a_version_attribute_is_noticed(tmp_path, monkeypatch, place):
    site = tmp_path / "site-packages"
    monkeypatch.syspath_prepend(site)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    top, inner = ("import scaling", "") if place == "at the top" else ("", "import scaling")
    (tmp_path / "mine.py").write_text(
        f"import harsim\n{top}\n@harsim.register_estimator(batched=True)\n"
        f"def scaled(scores):\n    {inner}\n    return scaling.factor() * scores @ scores.mT"
    )

    def run_with(version, factor):
        shutil.rmtree(site, ignore_errors=True)
        (info := site / f"scale_tools-{version}.dist-info").mkdir(parents=True)
        (info / "METADATA").write_text(
            f"Metadata-Version: 2.1\nName: scale-tools\nVersion: {version}\n"
        )
        (info / "top_level.txt").write_text("scaling\n")
        (site / "scaling.py").write_text(f"def factor(): return {factor}")
        monkeypatch.delitem(sys.modules, "scaling", raising=False)
        sys.path_importer_cache.pop(str(site), None)
        __import__("scaling")
        run(tmp_path / "out", f"plugins={tmp_path / 'mine.py'} estimator=scaled reps=100")
        return summary(tmp_path / "out").length.mean()

    assert run_with("1.0", 0.01) == pytest.approx(run_with("1.1", 1) / 10)


def test_stored_samples_come_out_again_whatever_the_defaults_become(installed):
    edit(installed / "conf/dgp/ar.yaml", "start: stationary", "start: zero")
    edit(installed / "conf/dgp/_regression.yaml", "correlation: 0.0", "correlation: 0.5")
    folders = [FIXTURES / "results_v1", FIXTURES / "results_v2"]
    code = (
        "import sys, harsim\n"
        f"assert harsim.__file__.startswith({str(installed)!r})\n"
        "for folder in sys.argv[1:]:\n"
        "    print(harsim.load(folder).sample(11, {'dgp.rho': 0.8}).x2.sum())"
    )
    env = os.environ | {"PYTHONPATH": str(installed.parent)}
    printed = subprocess.check_output(
        [sys.executable, "-c", code, *folders], env=env, cwd=installed.parent
    )
    expected = [harsim.load(folder).sample(11, {"dgp.rho": 0.8}).x2.sum() for folder in folders]
    assert list(map(float, printed.split())) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:NumPy, or harsim's code")
@pytest.mark.parametrize("name", ["results_v1", "results_v2"])
def test_a_stored_folder_opens_whole(name):
    results = harsim.load(FIXTURES / name)
    assert results.manifest["format_version"] == int(name[-1])
    pd.testing.assert_frame_equal(
        results.summary, pd.read_parquet(results.path / "summary.parquet")
    )
    stored = results.replications()
    assert len(stored) == len(pd.read_parquet(results.path / "replications")) == 8 * 40
    keys = ["dgp.rho", "delta", "method"]
    rates = stored.groupby(keys).reject.mean()
    np.testing.assert_array_equal(rates, results.summary.set_index(keys).rejection[rates.index])

    data = results.sample(11, {"dgp.rho": 0.8})
    slope = np.linalg.lstsq(data[["x1", "x2"]].assign(one=1.0), data.y)[0][0]
    estimates = results.replications({"dgp.rho": 0.8}, delta=0, method="kvb").estimate
    assert slope == pytest.approx(estimates[11], rel=1e-9)


@pytest.mark.parametrize("name", ["results_v1", "results_v2"])
def test_a_stored_folder_is_shown_reused_and_extended(tmp_path, capsys, name):
    folder = shutil.copytree(FIXTURES / name, tmp_path / "old")
    for command in ("table", "report"):
        assert main([command, str(folder)]) == 0
    assert "kvb" in capsys.readouterr().out
    before, study = rows(folder), shutil.copy(folder / "study.yaml", tmp_path)
    effort = run(folder, study=study)
    assert (effort.computed, effort.reused) == (0, 320)
    assert harsim.load(folder).manifest["format_version"] == 2
    pd.testing.assert_frame_equal(rows(folder), before, check_exact=True, check_like=True)

    for place in (folder, tmp_path / "fresh"):
        effort = run(place, "method=newey,kvb,ols", study)
        assert effort.reused == (320 if place == folder else 0)
    pd.testing.assert_frame_equal(summary(folder), summary(tmp_path / "fresh"), rtol=1e-8)


@pytest.mark.filterwarnings("ignore::harsim.HarsimWarning")
def test_the_sums_of_every_component_in_format_1_are_reused(tmp_path):
    old = FIXTURES / "results_v1_sums"
    folder = shutil.copytree(old, tmp_path / "old")
    # An unfinished run has no summary, and its manifest says so.
    (folder / "summary.parquet").unlink()
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps(manifest | {"complete": False}))
    effort = run(folder, study=old / "study.yaml")
    # A plug-in is known by its bytecode, and a fitted DGP by the last bits of its estimates.
    same_python = manifest["versions"]["python"].startswith(f"3.{sys.version_info.minor}.")
    same_fit = manifest["cells"].keys() == harsim.load(folder).manifest["cells"].keys()
    assert effort.computed == 1100 * (4 * (not same_python) + (not same_fit))
    before = summary(old).query("dgp != 'fitted'").reset_index(drop=True)
    after = summary(folder).query("dgp != 'fitted'").reset_index(drop=True)
    pd.testing.assert_frame_equal(after[before.columns], before, rtol=1e-9)
    # The work of still earlier settings stays until it is wanted.
    assert run(folder, "method=newey T=60 hypothesis=x1 reps=30 seed=5").reused == 30


def test_the_sums_and_decisions_of_format_2_are_read_and_reused(tmp_path):
    """The folder has keep=summary, conditional rates, a preset, and a test with its own number."""
    old = harsim.load(FIXTURES / "results_v2_sums")
    paired = old.differences("kvb")
    folder = shutil.copytree(old.path, tmp_path / "old")
    same_python = old.manifest["versions"]["python"].startswith(f"3.{sys.version_info.minor}.")
    assert run(folder, study=old.path / "study.yaml").computed == (0 if same_python else 400)
    before = summary(old.path)
    pd.testing.assert_frame_equal(summary(folder)[before.columns], before, rtol=1e-9)
    run(tmp_path / "fresh", study=old.path / "study.yaml")
    fresh = harsim.load(tmp_path / "fresh").differences("kvb")
    pd.testing.assert_frame_equal(paired, fresh, rtol=1e-9)


def test_work_of_format_1_that_does_not_come_out_again_is_not_reused(tmp_path, monkeypatch):
    folder = shutil.copytree(FIXTURES / "results_v1", tmp_path / "old")
    monkeypatch.setattr("harsim.inference.methods.wald.Wald._sample_factor", lambda *_: 1.0)
    assert run(folder, study=folder / "study.yaml") == Effort(160, 160, checked=320)
    assert len(segments(folder)) == 12
