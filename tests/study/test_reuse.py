"""Stored work survives whatever leaves its numbers alone, and nothing else."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.studies import assert_same_bits, rows, run, summary

import harsim
from harsim.cli.main import main
from harsim.study.execution.runner import RunOutcome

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
        "outcome = run_plan(make_plan(load_study(None, sys.argv[1:])), announce=print)\n"
        "print(outcome.computed, outcome.reused, outcome.checked)"
    )
    command = [sys.executable, "-c", code, *STUDY.split(), f"output={output}", "n_jobs=1"]
    env = os.environ | {"PYTHONPATH": str(package.parent)}
    said, counts = subprocess.check_output(command, env=env, cwd=output.parent, text=True).rsplit(
        "\n", 2
    )[:2]
    return said, RunOutcome(*map(int, counts.split()))


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_a_comment_in_every_file_computes_nothing(tmp_path, installed):
    run(tmp_path / "out", STUDY)
    for path in [*installed.rglob("*.py"), *installed.rglob("*.yaml")]:
        path.write_text(f"# Before.\n{path.read_text()}\n# After.\n")
    edit(installed / "lrv" / "kernels.py", "    return k\n", "    return k  # Beside.\n")
    assert run_installed(installed, tmp_path / "out")[1] == RunOutcome(0, 6000, checked=0)


def test_a_changed_kernel_is_computed_again_and_a_moved_one_is_not(tmp_path, installed):
    run(tmp_path / "out", STUDY)
    before = rows(tmp_path / "out")
    edit(installed / "lrv" / "kernels.py", "2 * outer * outer", "2.000001 * outer * outer")
    (installed / "lrv" / "kernels.py").rename(installed / "lrv" / "windows.py")
    for path in installed.rglob("*.py"):
        path.write_text(re.sub(r"\bkernels(?=[.,] ?\w| import)", "windows", path.read_text()))
    said, outcome = run_installed(installed, tmp_path / "out")
    assert outcome == RunOutcome(3000, 3000, checked=2000)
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
    assert run(tmp_path / "out", study=study, reps=3000) == RunOutcome(2000, 4000, checked=2000)
    assert run(tmp_path / "out", study=study, reps=3000) == RunOutcome(0, 6000, checked=0)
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
    said, outcome = run_installed(installed, tmp_path / "out")
    assert outcome == RunOutcome(3000, 3000, checked=1000)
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
