"""Collinearity, identification, and designs from arrays."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from harsim.data.design import from_arrays, prepare
from harsim.errors import HarsimError

y, a, b, c = np.random.default_rng(2).normal(size=(4, 60))
ONES = np.ones(60)


@pytest.mark.parametrize("constant", [True, False])
@pytest.mark.parametrize(
    "columns", [(1e8 * a, b), (1e-150 * a, 1e150 * b), (1e10 + a, 1e10 + b), (a, a + 1e-5 * b)]
)
def test_scale_and_mean_are_not_collinearity(columns, constant):
    design = from_arrays(y, np.column_stack(columns), constant=constant)
    assert_array_equal(design.X[int(constant) :], columns)


@pytest.mark.parametrize(
    "columns",
    [
        (a, b, 2 * a - b + 3),
        (1e8 * a, 1e-8 * b, a + b),
        (1e11 + a, b, a + b),
        (a, b, (a + b).astype(np.float32)),
        (a, b, 0.1 * ONES),
        (a, b, 0 * ONES),
    ],
)
def test_the_later_collinear_column_is_dropped(columns):
    design = from_arrays(y, np.column_stack([*columns, c]))
    assert design.names == ("Intercept", "x1", "x2", "x4")
    assert_array_equal(design.X[3], c)
    assert "Dropped as collinear with earlier terms: x3." in design.notes


def test_a_close_fit_is_not_a_perfect_one():
    assert_array_equal(from_arrays(1e8 * a + y, a).y, 1e8 * a + y)
    assert_array_equal(from_arrays(1e10 + y, a).y, 1e10 + y)


def test_a_redundant_instrument_is_dropped():
    design = prepare("y a (b = a c I(2*c))", pd.DataFrame({"y": y, "a": a, "b": b, "c": c}))
    assert design.instruments == ("c",)
    assert_array_equal(design.Z, [ONES, a, c])


def unrelated_to(x):
    return c - np.polyval(np.polyfit(x, c, 1), x)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1e9 + 2 * a, a), "perfect fit"),
        ((1e-9 * (a - b), np.c_[a, b]), "perfect fit"),
        ((ONES, a), "perfect fit"),
        ((y[:2], a[:2]), "has 2 and this model needs at least 3"),
        ((y, None, np.c_[a, b], c), "too few instruments, 1 excluded for 2"),
        ((y, a, b, 2 * a), "too few instruments.*collinear with earlier terms: z1"),
        ((y, None, a, unrelated_to(a)), "uncorrelated with endog1"),
        ((y, a, None, c), "no endogenous"),
        ((y, np.array([a, b])), "y has 60 rows but exog has 2"),
        ((np.c_[y, a], b), "one column"),
        ((y, 3.0), "vector or a matrix"),
        ((y, np.where(np.arange(60) == 7, np.nan, a)), "'x1' is missing at row 8"),
        ((pd.Series(y), pd.Series(a)[::-1]), "different indexes"),
        (([], []), "no rows"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(HarsimError, match=message):
        from_arrays(*arguments)


def test_pandas_inputs_keep_their_names_and_are_sorted_by_their_dates():
    dates = pd.period_range("2000-01", periods=60, freq="M")
    data = pd.DataFrame({"gdp": y, "L.rate": a, "year": b, "z": c}, index=dates)[::-1]
    design = from_arrays(data["gdp"], data[["L.rate"]], data["year"], data["z"].to_numpy())
    assert (design.depvar, design.names) == ("gdp", ("Intercept", "L.rate", "year"))
    assert_array_equal(design.Z, [ONES, a, c])
    assert design.sample.index.equals(data.index)
