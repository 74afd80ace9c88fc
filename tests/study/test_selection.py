"""The words after --where and the filters in Python select the same rows."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

import harsim
from harsim import HarsimError
from harsim.cli.main import main
from harsim.study.selection import Filter

TABLE = pd.DataFrame(
    {
        "T": [50, 100, 200, 200],
        "seed": [2**60, 2**60 + 1, 0, 0],
        "rho": [-0.3, 0.1 + 0.2 - 0.3, 0.1 + 0.2, 0.6],
        "tenths": [0.1, 0.3, 0.5**0.5, np.nan],
        "close": [0.1234567, 0.1234568, 0.3, 0.1 + 0.2],
        "flag": [True, False, None, True],
        "mixed": ["true", "sum", "false", None],
        "rule": ["0.5", "estimate", str(0.1 + 0.2), "2"],
        "ar": ["[0.5,0.2]", "[0.5]", "[0.2]", "[]"],
        "method": ["a,b", "a", "b", "qs[b=0.1,M=2]"],
        "family": ["a,b", "a", "b", "qs"],
    }
)


def selected(where):
    return where.select(TABLE).index.tolist()


@pytest.mark.parametrize(
    ("key", "word", "values", "rows"),
    [
        ("T", "100", [100, 100.0, np.int32(100), np.array(100), "100", [100]], [1]),
        ("T", "50,1e2", [[50, 100], {50, 100}, range(50, 101, 50), np.array([50, 100])], [0, 1]),
        ("seed", str(2**60 + 1), [2**60 + 1, [2**60 + 1]], [1]),
        ("rho", "0", [0, 0.0], [1]),
        ("rho", "0.3", [0.3, np.float64(0.3)], [2]),
        ("tenths", "0.3", [0.3, 0.1 + 0.2, np.float32(0.3)], [1]),
        ("tenths", "0.1,.30", [np.arange(0.1, 0.4, 0.2), pd.Series([0.1, 0.3])], [0, 1]),
        ("tenths", "0.707107", [0.707107, 0.5**0.5], [2]),
        ("tenths", "null", [None, np.nan, pd.NA, "null"], [3]),
        ("tenths", "-,0.1", [[None, 0.1]], [0, 3]),
        ("close", "0.1234567", [0.1234567], [0]),
        ("close", "0.1234568", [0.1234568], [1]),
        ("close", "0.3", [0.3, [0.3]], [2]),
        ("close", "0.30000000000000004", [0.1 + 0.2, [0.1 + 0.2]], [3]),
        ("flag", "true", [True, np.True_, "true"], [0, 3]),
        ("flag", "false,null", [[False, None]], [1, 2]),
        ("mixed", "true", [True, np.True_, "true"], [0]),
        ("mixed", "false,sum", [[False, "sum"], np.array(["false", "sum"])], [1, 2]),
        ("mixed", "null", [None], [3]),
        ("rule", "0.3,2.0", [[0.3, 2.0], ["0.3", 2]], [2, 3]),
        ("ar", "[0.5,0.2]", [[0.5, 0.2], (0.5, 0.2), np.array([0.5, 0.2]), "[0.5,0.2]"], [0]),
        ("ar", "[.5, .2]", [[[0.5, 0.2]], [0.5, 0.3 - 0.1]], [0]),
        ("ar", "[0.5],[0.2]", [[[0.5], [0.2]], np.array([[0.5], [0.2]]), {0.5, 0.2}], [1, 2]),
        ("ar", "0.5", [0.5, [0.5]], [1]),
        ("ar", "[]", [[], [[]]], [3]),
        ("method", "a,b", ["a,b"], [0]),
        ("method", "qs[b=0.1,M=2],a", [["qs[b=0.1,M=2]", "a"]], [1, 3]),
    ],
)
def test_a_word_and_a_python_value_select_the_same_rows(key, word, values, rows):
    assert selected(Filter.from_words([f"{key}={word}"])) == rows
    for value in values:
        assert selected(Filter.from_python({key: value})) == rows, value


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("close", 0.123457),
        ("close", 0.1234569),
        ("tenths", 0.3000001),
        ("seed", 2**60 + 2),
        ("T", 10**400),
        ("T", None),
        ("mixed", 1),
        ("ar", [[0.2, 0.5]]),
    ],
)
def test_a_value_that_no_row_has_is_refused(key, value):
    in_python = Filter.from_python({key: value})
    for where in (in_python, Filter.from_words(in_python.words)):
        with pytest.raises(HarsimError, match=f"Unknown {key} "):
            where.select(TABLE)


def test_keys_narrow_the_rows_and_a_repeated_key_widens_them():
    assert selected(Filter.from_words(["T=50", "T=200", "flag=true"])) == [0, 3]
    assert selected(Filter.from_python({"T": 50, "flag": True}, {"T": 200})) == [3]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        (["T"], "key=value"),
        (["T=nan"], "Unknown T 'nan'"),
        (["t=50"], "Unknown key 't'. Did you mean 'T'"),
        ({"t": 50}, "Unknown column 't'. Did you mean 'T'"),
        (["T=50", "flag=false"], "No row has T=50 and flag=false. Drop one --where"),
        ({"T": 50, "flag": False}, "No row has T=50 and flag=false. Drop one filter"),
        (["method=qs"], "write family=qs"),
        ({"method": "qs"}, "write family=qs"),
        ({"T": []}, "at least one value of T"),
        ({"T": {"a": 1}}, "Unknown T"),
    ],
)
def test_a_mistake_is_explained(where, message):
    read = Filter.from_python if isinstance(where, dict) else Filter.from_words
    with pytest.raises(HarsimError, match=message):
        read(where).select(TABLE)


def test_every_method_of_the_results_takes_what_where_takes(tmp_path, capsys):
    study = {
        "dgp.rho": np.arange(0.1, 0.4, 0.2).tolist(),
        "dgp.heteroskedastic": [True, "sum"],
        "dgp.regressor_rho": [None, 0.5],
        "method": ["ols", "white"],
    }
    results = harsim.run(study, hypothesis="x1", T=20, reps=20, n_jobs=1, output=tmp_path)
    assert 0.3 not in set(results.summary["dgp.rho"])
    capsys.readouterr()
    words = ["dgp.rho=0.3", "dgp.heteroskedastic=true", "dgp.regressor_rho=null"]
    main(["table", str(tmp_path), "--format=csv", *(f"--where={word}" for word in words)])
    printed = capsys.readouterr().out
    rates = pd.read_csv(StringIO(printed))["rejection"].tolist()

    where = {"dgp.rho": 0.3, "dgp.heteroskedastic": True, "dgp.regressor_rho": None}
    assert results.table(where, format="csv") == printed
    replications = results.replications(where)
    assert replications.groupby("method")["reject"].mean().tolist() == rates
    (cell,) = replications["cell"].unique()
    assert results.sample(0, where).equals(results.sample(0, cell=cell))
    assert results.tradeoff(where)["size"].tolist() == rates
    assert results.compare(where)["worst_size"].tolist() == sorted(rates)
    assert results.differences("ols", where)["cell"].tolist() == [cell]
    (figure,) = results.plot(where=where)
    assert len(figure.axes) == 1
    assert "1 cell, 2 methods" in results.report(where=where).read_text("utf-8")
