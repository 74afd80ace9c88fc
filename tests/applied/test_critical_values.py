import json

import pytest

import harsim
from harsim.cli.main import main


def test_the_default_is_the_kvb_value():
    value = harsim.critical_value()
    assert value.t == pytest.approx(4.771, abs=5e-4)
    assert value.t**2 == pytest.approx(value.F)


def test_a_joint_test_has_no_t_value_and_kernels_have_statas_spellings():
    value = harsim.critical_value("quadratic", b=1, q=2)
    assert value.t is None and value == harsim.critical_value("qs", b=1, q=2)


def test_the_command(capsys):
    main(["cv", "--kernel", "bartlett", "--b", "1", "--alpha", "0.1", "--json"])
    assert json.loads(capsys.readouterr().out)["t"] == pytest.approx(3.764, abs=5e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"b": 0}, "above 0 and at most 1"),
        ({"b": float("nan")}, "b must be a number"),
        ({"q": 0}, "at least 1"),
        ({"q": 1.5}, "whole number"),
        ({"q": 101}, "at most 100"),
        ({"alpha": 5}, "such as 0.05"),
        ({"kernel": "bartlet"}, "Did you mean 'bartlett'"),
        ({"kernel": "cosine"}, "not a kernel"),
        ({"kernel": "qs", "q": 10}, "singular"),
        ({"lags": 4}, "Unknown key"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(harsim.HarsimError, match=message):
        harsim.critical_value(**arguments)
