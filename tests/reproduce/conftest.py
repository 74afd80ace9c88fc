import pytest

from harsim.cli.main import main
from harsim.reproduce import driver

STUDY = """\
published: {file: published.csv, reps: 5000}
dgp: {name: ar, regressors: 0, rho: [0.0, 0.5]}
T: 50
method: [kvb, newey]
reps: 2000
"""


@pytest.fixture
def no_report(monkeypatch):
    """Skip the report, whose own figures are slow to draw."""
    monkeypatch.setattr(driver, "render_report", lambda _: "")


@pytest.fixture
def unsaved_figures(monkeypatch, no_report):
    """Skip the saving of figures too."""
    monkeypatch.setattr(driver, "save_figure", lambda *_: None)


@pytest.fixture
def paper(tmp_path, monkeypatch):
    """Return a function that writes the folder `mine`, reproduces it, and gives the exit status."""
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "mine"
    folder.mkdir()

    def reproduce(printed, *words, change=("", ""), script=None):
        study = STUDY.replace(*change)
        if script is not None:
            (folder / "own.py").write_text(script)
            study = study.replace("published: {", "published: {script: own.py, ")
        (folder / "study.yaml").write_text(study)
        content = printed if isinstance(printed, bytes) else printed.encode()
        (folder / "published.csv").write_bytes(content)
        return main(["reproduce", "./mine", "n_jobs=1", *words])

    return reproduce
