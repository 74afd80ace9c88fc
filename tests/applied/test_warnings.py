"""The warnings of a unit root and of a coefficient that rests on one observation."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import harsim

PLAIN = Path(__file__).parents[1] / "data" / "downloads" / "plain.csv"


def test_an_event_dummy_is_warned_of():
    with pytest.warns(
        harsim.HarsimWarning, match="One observation determines the coefficient of event,"
    ):
        harsim.newey("y x event", PLAIN, lag=3)
    assert not harsim.newey("y x", PLAIN, lag=3).warnings


def test_the_warning_of_a_unit_root_points_to_s_q():
    walk = np.random.default_rng(0).standard_normal(200).cumsum()
    with pytest.warns(harsim.HarsimWarning, match="unit root.*--method s_q"):
        harsim.har(walk)
    assert not harsim.har(walk, method="s_q").warnings


@pytest.mark.parametrize("function", [harsim.har, harsim.newey, harsim.gmmhar])
def test_a_warning_points_at_the_callers_line_and_the_model_may_be_a_keyword(function):
    walk = np.random.default_rng(0).standard_normal(200).cumsum()
    with pytest.warns(harsim.HarsimWarning, match="unit root") as caught:
        function(formula="y ~ 1", data=pd.DataFrame({"y": walk}))
    assert [warning.filename for warning in caught] == [__file__]
