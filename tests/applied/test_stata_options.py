"""Stata's options after the comma of a model."""

import pandas as pd
import pytest
from support.applied import EXAMPLE, IV

import harsim
from harsim import HarsimError


@pytest.fixture(scope="module")
def data():
    return pd.read_csv(EXAMPLE)


@pytest.mark.parametrize(
    ("function", "typed", "options"),
    [
        (harsim.har, "kernel(o) nocons l(99)", {"kernel": "o", "constant": False, "level": 99}),
        (harsim.har, "kernel( PARZEN )", {"kernel": "parzen"}),
        (harsim.newey, "lag(7) level(90)", {"lag": 7, "level": 0.9}),
        (harsim.gmmhar, "noconstant l(99)", {"constant": False, "level": 0.99}),
    ],
)
def test_options_after_the_comma_equal_keywords_and_may_repeat_them(data, function, typed, options):
    expected = str(function(f"{IV} in 3/l", data, **options))
    assert str(function(f"{IV} in 3/l, {typed}", data)) == expected
    assert str(function(f"{IV} in 3/l, {typed}", data, **options)) == expected


@pytest.mark.parametrize(
    ("function", "typed", "options", "message"),
    [
        (harsim.har, "level(99)", {"level": 0.95}, r"says level\(99\), but"),
        (harsim.har, "kernel(b)", {"kernel": "qs"}, r"says kernel\(b\), but"),
        (harsim.har, "nocons", {"constant": True}, "constant=True"),
        (harsim.har, "lag(4)", {"b": 0.5}, "only one"),
        (harsim.har, "l(99) level(90)", {}, "level is given twice"),
        (harsim.har, "robust", {}, "Cannot read 'robust'"),
        (harsim.newey, "lag(1.5)", {}, "whole number"),
        (harsim.newey, "kernel(b)", {}, "does not apply to newey"),
        (harsim.gmmhar, "lag(4)", {}, "lag does not apply"),
    ],
)
def test_options_that_conflict_or_do_not_apply(data, function, typed, options, message):
    with pytest.raises(HarsimError, match=message):
        function(f"{IV}, {typed}", data, **options)
