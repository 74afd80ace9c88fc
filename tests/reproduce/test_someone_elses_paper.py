"""A paper's Python files are named before any runs, and its folder cannot choose a scheduler."""

import pytest

from harsim.cli.main import main
from harsim.errors import HarsimError
from harsim.reproduce import driver

STUDY = (
    "published: {file: published.csv, reps: 100}\nmethod: kvb\nT: 20\nhypothesis: x1\nreps: 10\n"
)
THEIRS, MINE = "tcp://theirs.invalid:8786", "tcp://mine.invalid:8786"
LOUD = "import sys\nprint('running', __file__, file=sys.stderr)\ndef remark(results): return ''\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Return a function that writes a paper. Nothing is simulated, so nothing is connected to."""

    def stop(self, command):
        raise HarsimError("Stopped before the simulation.")

    def write(name, files):
        files = {"study.yaml": STUDY, "published.csv": "T,size\n20,0.05\n"} | files
        for path, text in files.items():
            (tmp_path / name / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name / path).write_text(text)
        return (tmp_path / name).resolve()

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(driver.Reproduction, "run", stop)
    return write


def test_the_files_of_all_the_papers_are_named_before_any_is_run(folder, capsys):
    first = folder(
        "first",
        {
            "study.yaml": STUDY + "defaults: [base]\nplugins: own.py",
            "base.yaml": "plugins: lib/shared.py",
            "own.py": LOUD,
            "lib/shared.py": LOUD,
            "unused.py": LOUD,
        },
    )
    with_script = STUDY.replace("{file", "{script: figures.py, file")
    second = folder("second", {"study.yaml": with_script, "figures.py": LOUD})
    folder("third", {})
    main(["reproduce", "./first", "./second", "./third"])
    files = [first / "lib/shared.py", first / "own.py", second / "figures.py"]
    assert capsys.readouterr().err.splitlines()[:8] == [
        "About to run these Python files of ./first, and whatever they import:",
        f"  {files[0]}",
        f"  {files[1]}",
        "About to run these Python files of ./second, and whatever they import:",
        f"  {files[2]}",
        *(f"running {file}" for file in files),
    ]


def test_the_files_of_a_packaged_paper_are_not_named(folder):
    said = []
    (paper,) = driver.prepare(["vats_flegal2022"], announce=said.append)
    assert paper.plan.settings.plugins and said == []


@pytest.mark.parametrize(
    ("lines", "files"),
    [
        (f"backend: dask\nbackend.address: {THEIRS}", {}),
        (f"backend: {{name: dask, address: '{THEIRS}'}}", {}),
        (f"description: {THEIRS}\nbackend.address: ${{description}}", {}),
        ("defaults: [base]", {"base.yaml": f"backend.address: {THEIRS}"}),
        (f"defaults: [{{backend.address: '{THEIRS}'}}]", {}),
        ("experiment: far", {"conf/experiment/far.yaml": f"backend.address: {THEIRS}"}),
        (
            "defaults: [{site: far}]",
            {"conf/site/far.yaml": f"# @package backend\naddress: {THEIRS}"},
        ),
    ],
)
def test_an_address_in_the_folder_is_refused_before_any_code_runs(folder, capsys, lines, files):
    folder("paper", {"study.yaml": f"{STUDY}plugins: own.py\n{lines}", "own.py": LOUD} | files)
    assert main(["reproduce", "./paper", "backend=dask"]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert "harsim reproduce ./paper backend=dask backend.address=tcp://HOST:PORT" in message


@pytest.mark.parametrize(("group", "start"), [("dgp", "dgp: ar"), ("method", "estimator: qs")])
def test_a_preset_cannot_set_the_address(folder, group, start):
    preset = f"# @package _global_\n{start}\nbackend.address: {THEIRS}"
    study = STUDY.replace("method: kvb", f"{group}: far")
    folder("paper", {"study.yaml": study, f"conf/{group}/far.yaml": preset})
    with pytest.raises(HarsimError, match=r"far\.yaml sets backend\.address.*on the command line"):
        driver.prepare(["./paper"], ["backend=dask"])


def test_the_address_is_the_one_that_is_typed(folder):
    lines = f"description: {THEIRS}\nbackend: dask\nbackend.address: {THEIRS}"
    folder("paper", {"study.yaml": STUDY + lines})
    (paper,) = driver.prepare(["./paper"], ["backend=dask", f"backend.address={MINE}"])
    assert paper.plan.settings.options.address == MINE
    with pytest.raises(HarsimError, match="only as you type it"):
        driver.prepare(["./paper"], ["backend=dask", "backend.address=${description}"])
