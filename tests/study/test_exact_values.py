"""The values of a summary's columns that need no simulation."""

import numpy as np
import pytest
from scipy import stats
from support.studies import plan

from harsim.study.statistics.exact_values import exact_value

BARTLETT = "estimator=bartlett bandwidth=fixed bandwidth.value=10"


def value(words, column):
    (simulation,) = plan(f"dgp.regressors=0 {words}").simulations
    return exact_value(simulation, simulation.hypotheses[0], column)


def test_the_worst_second_order_autoregression_has_the_known_size_and_critical_value():
    # R's acrt simulates 0.258 and 4.29.
    factor = 2.236**2 / stats.chi2.isf(0.05, 1)
    words = f"dgp=arma dgp.ar=[0.35,0.5] dgp.ma=[] {BARTLETT} reference=normal"
    words += f" critical_factor={factor}"
    assert value(words, "rejection") == pytest.approx(0.2588, abs=1e-4)
    t = 2.236 * np.sqrt(value(words, "size_correction") / factor)
    assert t == pytest.approx(4.2655, abs=1e-4)


def test_the_t_test_with_normal_values_has_those_of_students_distribution():
    words = "dgp.rho=0 T=10 method=ols reference=normal delta=2"
    z, t = stats.norm.isf(0.025), stats.t.isf(0.025, 9)
    expected = {
        "rejection": stats.ncf.sf(z * z, 1, 9, 4),
        "coverage": 1 - 2 * stats.t.sf(z, 9),
        "adjusted_power": stats.ncf.sf(t * t, 1, 9, 4),
        "size_correction": (t / z) ** 2,
    }
    for column, number in expected.items():
        assert value(words, column) == pytest.approx(number, rel=1e-6), column


@pytest.mark.parametrize(
    ("words", "column"),
    [
        ("method=andrews", "size_correction"),
        ("method=kvb dgp.innovations=t", "adjusted_power"),
        ("method=kvb alternative=less", "rejection"),
        ("method=kvb", "length"),
    ],
)
def test_no_value_is_claimed_elsewhere(words, column):
    assert np.isnan(value(words, column))
