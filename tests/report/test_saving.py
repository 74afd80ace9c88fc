"""No command writes, deletes or embeds a file through a symbolic link in a results folder."""

import shutil
from pathlib import Path

import pytest

from harsim.cli.main import main
from harsim.report.figures import sheet
from harsim.report.html import page

PLOT = "plot_size_by_method"


@pytest.fixture(scope="module")
def original(study):
    return study(dgp={"name": "ar", "regressors": 0}, method="newey", keep="summary").path


@pytest.fixture
def folder(original, tmp_path, monkeypatch):
    """A results folder in the working directory, beside a folder `private` of the user's files."""
    monkeypatch.chdir(tmp_path)
    for module in (sheet, page):
        monkeypatch.setattr(module, "render", lambda *_: b"picture")
    Path("private").mkdir()
    for name in ("file", f"{PLOT}_page2.png"):
        Path("private", name).write_text("mine")
    return Path(shutil.copytree(original, "results"))


def link(path, target):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).symlink_to(Path(target).absolute())


def assert_untouched():
    assert [path.read_text() for path in Path("private").iterdir()] == ["mine", "mine"]


@pytest.mark.parametrize(
    ("words", "name", "target"),
    [
        ("report results", "report.html", "private/file"),
        ("report results", "report.html", "private/new"),
        ("report results --output results/out/r.html", "out", "private"),
        ("plot results", "figures", "private"),
        ("plot results", f"figures/{PLOT}.png", "private/file"),
        ("plot results", f"figures/{PLOT}.pdf", "private/file"),
        ("plot results --output results/out/deeper", "out", "private"),
        ("table results --output results/t.csv", "t.csv", "private/file"),
        ("table results --output results/out/file", "out", "private"),
        ("table results --output results/out/../private/file", "out", "private"),
        ("table results --output private/../results/t.csv", "t.csv", "private/file"),
        ("table results --output alias/t.csv", "t.csv", "private/file"),
        ("table results --output shortcut/file", "out", "private"),
    ],
)
def test_a_link_in_the_folder_is_refused(folder, capsys, words, name, target):
    link("alias", folder)
    link("shortcut", folder / "out")
    link(folder / name, target)
    assert main(words.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert f"{name} is a symbolic link" in line
    assert_untouched()


@pytest.mark.parametrize(
    ("name", "target"), [("figures", "private"), ("figures/windows.png", "private/file")]
)
def test_a_reproduction_saves_no_figure_through_a_link(folder, capsys, name, target):
    link(folder.rename("nber2008_windows") / name, target)
    assert main(["reproduce", "nber2008_windows", "output=."]) == 2
    assert f"{name} is a symbolic link" in capsys.readouterr().err
    assert_untouched()


def test_a_stale_page_that_is_a_link_is_removed_and_its_target_kept(folder):
    link(folder / "figures" / f"{PLOT}_page2.png", "private/file")
    assert main(["plot", "results"]) == 0
    assert {path.stem for path in (folder / "figures").iterdir()} == {PLOT}
    assert_untouched()


def test_the_users_own_links_outside_the_folder_are_followed(folder):
    link("alias", folder)
    link("paper", "private")
    link("table.txt", "private/file")
    assert main(["report", "alias"]) == 0
    assert main(["table", "alias", "--output", "results/../paper/t.csv"]) == 0
    assert main(["table", "alias", "--output", "table.txt"]) == 0
    assert (folder / "report.html").is_file()
    assert Path("private/t.csv").is_file()
    assert Path("private/file").read_text().startswith("Rejection rate")


def test_a_loop_of_links_gets_one_message(folder, capsys):
    link("loop", "loop")
    assert main(["table", "results", "--output", "loop/t.csv"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "symbolic links" in line
