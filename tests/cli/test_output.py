import shlex

import pandas as pd
import pytest

import harsim
from harsim.cli.main import main


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("results")
    settings = {"T": [20, 40], "method": ["newey", "llsw_ewc"], "reps": 50, "n_jobs": 1}
    return harsim.run("dgp.regressors=0", output=str(path), **settings).path


def test_table_prints_the_chosen_layout(folder, capsys):
    options = "--rows method --columns T --value coverage --where method=newey --digits 2"
    assert main(["table", str(folder), *options.split()]) == 0
    title, _, header, _, row, *_ = capsys.readouterr().out.splitlines()
    assert title == "Coverage"
    assert header.split() == ["method", "T", "=", "20", "T", "=", "40"]
    rates = harsim.load(folder).summary.query("method == 'newey'")["coverage"]
    assert row.split()[1::2] == [f"{rate:.2f}" for rate in rates]


def test_the_suffix_chooses_the_format_unless_it_promises_none(folder, tmp_path):
    path = tmp_path / "new" / "size.csv"
    assert main(["table", str(folder), "--output", str(path)]) == 0
    assert list(pd.read_csv(path)["T"]) == [20, 20, 40, 40]
    path = path.with_suffix(".txt")
    assert main(["table", str(folder), "--output", str(path), "--format", "latex"]) == 0
    assert r"\toprule" in path.read_text()


@pytest.mark.parametrize(
    ("words", "name", "message"),
    [
        ("table", "t.xlsx", "cannot write .xlsx"),
        ("table", "t.HTML", "cannot write .html"),
        ("table --format csv", "t.csv.gz", "cannot write .gz"),
        ("table --format latex", "t.csv", "should hold csv, not latex"),
        ("plot", "fig.png", "takes a folder"),
        ("report", "r.pdf", "cannot write .pdf"),
    ],
)
def test_a_suffix_that_would_mislead_is_refused(folder, tmp_path, capsys, words, name, message):
    assert main([*words.split(), str(folder), "--output", str(tmp_path / name)]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_home_folder_is_used_but_never_created(folder, tmp_path, monkeypatch, capsys):
    """The system user nobody, for one, has a home folder that does not exist."""
    home = tmp_path / "home"
    monkeypatch.setenv("HOME", str(home))
    words = ["table", str(folder), "--output", "~/t.csv"]
    assert main(words) == 2
    assert "~ has no home folder" in capsys.readouterr().err
    home.mkdir()
    assert main(words) == 0
    assert (home / "t.csv").is_file()


def test_a_folder_for_figures_may_have_a_dot_in_its_name(folder, tmp_path):
    assert main(["plot", str(folder), "--output", str(tmp_path / "rho0.5")]) == 0
    assert (tmp_path / "rho0.5" / "plot_size_by_T.png").is_file()


def test_plot_and_report_write_into_the_folder_which_still_runs(folder, capsys):
    assert main(["plot", str(folder)]) == main(["report", str(folder)]) == 0
    names = sorted(path.name for path in (folder / "figures").iterdir())
    assert names == ["plot_size_by_T.pdf", "plot_size_by_T.png"]
    assert (folder / "report.html").read_text("utf-8").count("<img") == 1
    assert main(["run", str(folder / "study.yaml"), f"output={folder}"]) == 0
    assert "\n0 replications computed" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("table {0}/nowhere", "not a harsim results folder"),
        ("table {0} --format html", "invalid choice"),
        ("table {0} --output {0}", "is a folder"),
        ("table {0} --output {0}/summary.parquet", "holds stored results"),
        ("table {0} --output {0}/figures/../manifest.json", "holds stored results"),
        ("plot {0} --output {0}/replications", "holds stored results"),
        ("table {0} --output ~no-such-user/x", "~no-such-user has no home folder"),
        ("plot {0} --output ~no-such-user/x", "~no-such-user has no home folder"),
        ("report {0} --output ~no-such-user/x", "~no-such-user has no home folder"),
        ("report ~no-such-user/x", "~no-such-user has no home folder"),
        ("plot {0} --kind pie", "invalid choice"),
        ("compare {0} --max-size 7", "between 0 and 1"),
        ("compare {0} --baseline neway", "Did you mean 'newey'"),
        ("compare {0} --baseline newey --max-size 0.1", "not allowed with"),
        ("compare {0} --format csv --title Mine", "CSV has no title"),
        ("table {0} --label T", "KEY=TEXT"),
        ("plot {0} --label rho=x", "Did you mean 'dgp.rho'"),
        ("report {0} --label method:kvb=x", "Unknown method to label"),
        ("report {0} --where T=20", "Unknown option"),
    ],
)
def test_bad_input_gives_one_message_and_harms_nothing(folder, capsys, words, message):
    assert main([word.format(folder) for word in words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert len(harsim.load(folder).replications()) == 200


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """The folder and the words of a study with 36 rows of summary."""
    path = tmp_path_factory.mktemp("grid") / "a folder"
    words = "dgp.regressors=0 dgp.rho=0,0.5,0.8 T=30,60 delta=0,2 method=newey,kvb,ols reps=50"
    words = [*words.split(), "n_jobs=1", f"output={path}"]
    return harsim.run(words), words


def test_a_large_run_ends_with_one_screen_and_commands_that_work(grid, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    results, words = grid
    assert main(["run", *words]) == 0
    lines = capsys.readouterr().out.splitlines()[2:]  # The first two say what will be reused.
    assert len(lines) <= 24
    assert max(len(line) for line in lines if "a folder" not in line) <= 80
    worst = results.summary.query("delta == 0").groupby("method")["exact"].max()
    assert [line.split()[:2] for line in lines[4:7]] == [
        [method, f"{size:.3f}"] for method, size in worst.sort_values().items()
    ]
    assert "The unit of delta: asymptotic sd." in lines
    commands = [shlex.split(line)[1:] for line in lines if line.startswith("  harsim ")]
    assert [command[0] for command in commands] == ["compare", "table", "plot", "report"]
    # The report is the slowest, and is written in another test.
    assert [main(command) for command in commands[:3]] == [0, 0, 0]
    assert (results.path / "figures" / "plot_tradeoff.png").is_file()


@pytest.mark.parametrize("width", ["60", "200"])
def test_compare_names_the_best_method_and_where_it_is_worst(grid, capsys, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", width)
    assert (
        main(["compare", str(grid[0].path), "--max-size", "0.1", "--where", "dgp.rho=0,0.5"]) == 0
    )
    text = capsys.readouterr().out
    assert "at most 0.1 everywhere is kvb." in " ".join(text.split())
    assert "dgp.rho=0.5 T=30 delta=2" in text
    assert ("Where they occur" in text) == (width == "60")


def test_compare_writes_the_paired_differences(grid, capsys, tmp_path):
    results, path = grid[0], tmp_path / "differences.csv"
    words = ["compare", str(results.path), "--baseline", "kvb"]
    assert main(words) == main([*words, "--output", str(path)]) == 0
    expected, text = results.differences("kvb"), capsys.readouterr().out
    columns = ["method", "difference", "difference_mcse"]
    pd.testing.assert_frame_equal(pd.read_csv(path)[columns], expected[columns])
    assert all(
        f"{gap:z.3f} ({error:.3f})" in text for _, gap, error in expected[columns].to_numpy()
    )
