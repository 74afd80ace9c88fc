import json
import subprocess
import sys

import pytest

import harsim
from harsim.catalogue import tree
from harsim.cli.main import main


def test_help_imports_nothing_heavy():
    code = "import sys; from harsim.cli.main import main; main([]); print(*sys.modules)"
    words = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    assert {"list", "reproduce", "run", "table", "plot", "report", "cv", "har"} <= set(words)
    assert not {"numpy", "pandas", "scipy", "hydra", "matplotlib"} & set(words)


def test_list_shows_everything_with_its_parameters(capsys):
    assert main(["list"]) == 0
    words = capsys.readouterr().out.split()
    for group in (*tree.GROUPS, "method", "experiment"):
        assert set(tree.option_names(group)) <= set(words)
    assert {"dgp.rho=0.5", "bandwidth.tau=1.15", "estimator.prewhiten=false"} <= set(words)


@pytest.mark.parametrize(
    ("alpha", "printed"), [(0.2, 2.740), (0.1, 3.764), (0.05, 4.771), (0.02, 6.090)]
)
def test_cv_gives_kiefer_and_vogelsangs_table(capsys, alpha, printed):
    assert main(["cv", "--kernel", "bartlett", "--b", "1", "--alpha", str(alpha), "--json"]) == 0
    value = json.loads(capsys.readouterr().out)
    assert round(value["t"], 3) == printed
    assert value["F"] == pytest.approx(value["t"] ** 2)


def test_a_sweep_is_one_dataset_and_leaves_nothing_else(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert (
        main(["run", "dgp=ar,ma", "-m", "T=50,60", "method=newey", "reps=20", "output=a b,c"]) == 0
    )
    assert [path.name for path in tmp_path.iterdir()] == ["a b,c"]
    results = harsim.load("a b,c")
    assert len(results.summary) == 8
    assert results.manifest["command"].endswith("reps=20 'output=a b,c'")
    assert "80 replications computed" in capsys.readouterr().out


def test_dry_run_writes_nothing_and_foresees_the_disk(tmp_path, capsys):
    words = [
        "run",
        "dgp.rho=0.1,0.2",
        "method=newey,har_qs",
        "reps=5000",
        f"output={tmp_path / 'o'}",
    ]
    assert main([*words, "--dry-run"]) == 0
    text = capsys.readouterr().out
    assert "Cells: 2\nReplications: 5,000" in text
    assert not (tmp_path / "o").exists()
    main(words)
    used = sum(path.stat().st_size for path in (tmp_path / "o").rglob("*.parquet"))
    foreseen = float(text.split("Estimated disk: ")[1].split(" MB")[0])
    assert foreseen == pytest.approx(used / 1e6, rel=0.1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("rnu", "Did you mean 'run'"),
        ("run --dryrun", "Did you mean '--dry-run'"),
        ("run --dry", "Unknown option '--dry'"),
        ("run --reps 100", "reps=VALUE"),
        ("run dgp.rho = 0.5", "no spaces"),
        ("cv --alpha 0.95", "significance level"),
        ("run absent.yaml", "no study file absent.yaml"),
        ("run T=50 oops", "Write key=value"),
        ("run output=/dev/null/x reps=1", "Cannot write to"),
        ("list estimators", "Did you mean 'estimator'"),
        ("cv --b zero", "invalid float value"),
        ("cv extra", "Unexpected argument 'extra'"),
        ("cv --kernel qs --b 1 --q 12", "singular"),
    ],
)
def test_bad_input_gets_one_line(capsys, words, message):
    assert main(words.split()) == 2
    captured = capsys.readouterr()
    assert message in captured.err
    assert captured.err.count("\n") == 1
    assert not captured.out
