import subprocess
import sys

import pandas as pd
import pytest
from support.applied import EXAMPLE, IV, OLS, as_json, printed

import harsim
from harsim.cli.main import main


@pytest.mark.parametrize(
    ("command", "flags", "options"),
    [
        ("har", "--kernel P --level 99", {"kernel": "parzen", "level": 0.99}),
        ("har", "--bandwidth 16 --reference normal", {"lag": 15, "reference": "normal"}),
        ("har", "--bandwidth llsw", {"method": "llsw_nw"}),
        ("har", "--set bandwidth.tau=2", {"settings": {"bandwidth.tau": 2}}),
        ("newey", "--lag 2 --noconstant", {"lag": 2, "constant": False}),
        ("gmmhar", "--subset date>=1990 --time date", {"subset": "date >= 1990q1"}),
    ],
)
def test_flags_reach_the_functions(capsys, command, flags, options):
    report = as_json(capsys, command, EXAMPLE, IV, *flags.split())
    fit = getattr(harsim, command)(IV, EXAMPLE, **options)
    assert report["pvalues"] == fit.pvalues.to_dict()
    assert report["pvalues"] != as_json(capsys, command, EXAMPLE, IV)["pvalues"]


def test_reading_flags(capsys, tmp_path):
    data, path = pd.read_csv(EXAMPLE).drop(index=70), tmp_path / "gap.csv"
    data.rename(columns={"price": "цена"}).to_csv(path, sep=";", decimal=",", encoding="cp1251")
    flags = "--encoding", "cp1251", "--decimal", ",", "--close-gaps"
    report = as_json(capsys, "har", path, "sales цена", *flags)
    assert report["bse"]["цена"] == pytest.approx(harsim.har(data.sales, data.price).bse["price"])


def test_a_fixed_b_distribution_has_null_degrees_of_freedom(capsys):
    report = as_json(capsys, "har", EXAMPLE, OLS, "--b", 0.5, "--test", "income")
    assert set(report["df"].values()) == {None} and report["tests"][0]["df_denom"] is None
    assert report["tests"][0]["pvalue"] == report["pvalues"]["income"]


def test_tests_repeat_and_accumulate(capsys):
    words = "har", EXAMPLE, OLS, "--test", "income", "price", "--test", "_cons"
    assert [test["df_num"] for test in as_json(capsys, *words)["tests"]] == [1, 1, 1]
    assert [t["df_num"] for t in as_json(capsys, *words, "--accumulate")["tests"]] == [1, 2, 3]


def test_a_hypothesis_may_start_with_a_minus(capsys):
    report = as_json(capsys, "har", EXAMPLE, OLS, "--test", "-price=0", "-2*income=0")
    expected = [report["pvalues"][name] for name in ("price", "income")]
    assert [test["pvalue"] for test in report["tests"]] == pytest.approx(expected)


def test_options_after_the_comma_are_the_flags(capsys):
    flags = "--noconstant", "--level", 99, "--kernel", "p"
    table = printed(capsys, "har", EXAMPLE, f"{OLS}, kernel(p) nocons l(99)")
    assert table == printed(capsys, "har", EXAMPLE, OLS, *flags)
    assert main(["har", str(EXAMPLE), f"{OLS}, l(99)", "--level", "95"]) == 2
    assert "level(99), but --level (level=) is 95" in capsys.readouterr().err


def test_a_plug_in_kernel(capsys, tmp_path):
    plugin = tmp_path / "tent.py"
    plugin.write_text(
        "import harsim, numpy\n"
        "@harsim.register_kernel\n"
        "def tent(x):\n"
        "    return numpy.maximum(1 - x, 0)\n"
    )
    words = "har", EXAMPLE, OLS, "--plugins", plugin, "--kernel", "tent"
    run = subprocess.run([sys.executable, "-m", "harsim", *words], capture_output=True, text=True)
    table = run.stdout.splitlines()[3:]
    assert table == printed(capsys, "har", EXAMPLE, OLS).splitlines()[3:], run.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("newey --kernel qs", "Unknown option '--kernel'"),
        ("gmmhar --b 0.5", "Unknown option '--b'"),
        ("har --alpha 0.05", "--level 95"),
        ("har cost tax", "Put the model in quotes"),
        ("har --accumulate", "--test"),
        ("har --test prise", "Did you mean 'price'"),
    ],
)
def test_bad_input_prints_one_message_and_no_results(capsys, words, message):
    command, *flags = words.split()
    assert main([command, str(EXAMPLE), OLS, *flags]) == 2
    captured = capsys.readouterr()
    assert message in captured.err and not captured.out


def test_check_gives_the_tables_interval_and_writes_nothing(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = as_json(capsys, "gmmhar", EXAMPLE, "sales (price = cost tax)", "--K", 12, "--check")
    rows = pd.DataFrame(report["check"]["rows"]).set_index(["coefficient", "method"]).loc["price"]
    own = rows.loc[report["check"]["requested"]]
    assert [own.lower, own.upper] == report["conf_int"]["price"]
    assert rows.coverage["gmm_bartlett"] + 0.02 < own.coverage < 0.97
    assert "only as good as the fitted model" in printed(capsys, "har", EXAMPLE, "sales", "--check")
    assert not list(tmp_path.iterdir())
