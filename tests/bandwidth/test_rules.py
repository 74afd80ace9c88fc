"""Each rule against its formula."""

from math import ceil, floor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import literal_fits, literal_rules
from support.components import build
from support.literal import persistent

from harsim.errors import HarsimError
from harsim.inference.fit import Fit
from harsim.lrv.scores import Scores
from harsim.lrv.var import fit_var


def choose(rule, estimator, values, alpha=0.05, constant=False, **options):
    scores = Scores(values, constant=constant)
    return build("bandwidth", rule, **options).choose(scores, build("estimator", estimator), alpha)


def mixed(p, T=80):
    return np.concatenate([persistent(p, 2, p, T, rho) for rho in (-0.6, 0, 0.4, 0.8)])


@pytest.mark.parametrize(
    ("rule", "options", "estimator", "T", "expected"),
    [
        ("fixed", {"value": 7.5}, "qs", 100, 7.5),
        ("fixed_b", {"b": 0.29}, "truncated", 100, 29),
        ("fixed_b", {}, "bartlett", 163, 163),
        ("rule_of_thumb", {}, "bartlett", 100, 5),
        ("rule_of_thumb", {}, "bartlett", 99, 4),
        ("rule_of_thumb", {}, "bartlett", 1000, 7),
        ("rule_of_thumb", {"constant": 1, "power": 1 / 3}, "bartlett", 100_000, 11),
        ("llsw", {}, "bartlett", 200, 19),
        ("llsw", {}, "bartlett", 100, 13),
        ("llsw", {}, "cosine", 200, 13),
        ("llsw", {}, "cosine", 1000, 40),
        ("llsw", {}, "fourier", 200, 12),
        ("period", {"period": 24}, "cosine", 240, 20),
        ("period", {"period": 32}, "fourier", 240, 14),
        # The lecture's table of m*, plus one.
        ("nber", {"phi": 0}, "bartlett", 400, 1),
        ("nber", {"phi": 0.25}, "bartlett", 100, 4),
        ("nber", {"phi": 0.5}, "bartlett", 400, 9),
        ("nber", {"phi": 0.95}, "bartlett", 1000, 18),
        ("nber", {"phi": 0.75, "multiple": 2}, "bartlett", 100, 14),
    ],
)
def test_rules_that_ignore_the_data(rule, options, estimator, T, expected):
    assert (
        build("bandwidth", rule, **options).preset(build("estimator", estimator), T, 1, 0.05)
        == expected
    )


@pytest.mark.parametrize("kernel", literal_rules.ANDREWS)
@pytest.mark.parametrize(("p", "constant", "first"), [(1, True, 0), (3, True, 1), (3, False, 0)])
def test_andrews(kernel, p, constant, first):
    values = mixed(p)
    expected = [literal_rules.andrews(v[first:].T, kernel) for v in values]
    assert_allclose(choose("andrews", kernel, values, constant=constant), expected)


@pytest.mark.parametrize("kernel", literal_rules.PILOT_POWERS)
@pytest.mark.parametrize("T", [80, 500])
def test_newey_west(kernel, T):
    values = mixed(3, T)
    expected = [literal_rules.newey_west(v[1:].T, kernel, 4)[0] for v in values]
    assert_allclose(choose("newey_west", kernel, values, constant=True), expected)
    stata = [literal_rules.stata_lag(v[1:].T, kernel) + 1 for v in values]
    chosen = choose("newey_west", kernel, values, constant=True, pilot=20, whole_lags=True)
    assert_allclose(chosen, stata)


@pytest.mark.parametrize("multiple", [1, 2])
def test_nber_with_an_estimated_coefficient(multiple):
    values = mixed(1, 250)
    phi = np.array([literal_rules.autoregression(v[0])[0] for v in values])
    lags = np.floor(multiple * 1.1447 * 4 ** (1 / 3) * (phi**2) ** (1 / 3) * 250 ** (1 / 3))
    assert_allclose(choose("nber", "bartlett", values, multiple=multiple), lags + 1)


@pytest.mark.parametrize("name", literal_rules.YE_SUN)
@pytest.mark.parametrize(("p", "alpha", "tau"), [(1, 0.05, 1.15), (3, 0.01, 1.3)])
def test_testing_optimal(name, p, alpha, tau):
    values = mixed(p)
    b = np.array([literal_rules.optimal_b(v.T, name, alpha, tau) for v in values])
    if name == "fourier":
        expected = [2 * floor(min(max(1 / each, p + 4), 80) / 2) for each in b]
    else:
        expected = 80 * np.minimum(b, 0.5)
    assert_allclose(choose("testing_optimal", name, values, alpha, tau=tau), expected, rtol=1e-6)


@pytest.mark.parametrize("p", [2, 10])
@pytest.mark.parametrize("power", [1, 2])
def test_the_lag_moments_of_a_var(p, power):
    values = persistent(0, 2, p, 200)
    expected = [literal_rules.plug_in(v.T, power)[1] for v in values]
    assert_allclose(fit_var(values, 1).lag_moment(power), expected)


@pytest.mark.parametrize("m", [2, 5])
def test_amse(m):
    values = mixed(m)
    raw = [literal_rules.amse(v.T) for v in values]
    assert_allclose(build("bandwidth", "amse").unrounded(Scores(values)), raw)
    expected = [min(max(ceil(K), m - 1 + 4), 80) // 2 * 2 for K in raw]
    assert_allclose(choose("amse", "fourier", values, constant=True), expected)


@pytest.mark.parametrize(("constant", "expected"), [(True, 27.3), (False, 21.9)])
def test_amse_on_the_stock_watson_data(shared, constant, expected):
    """The article prints K = 46 and 40, which its formula does not give."""
    scores = Fit(literal_fits.macrodat_iv(shared, constant)).scores()
    assert build("bandwidth", "amse").unrounded(scores)[0] == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("rule", "key", "value"),
    [
        ("fixed", "value", -1),
        ("fixed_b", "b", 1.5),
        ("rule_of_thumb", "power", 2),
        ("period", "period", 1),
        ("newey_west", "pilot", 0),
        ("nber", "multiple", 0),
        ("testing_optimal", "tau", 1),
    ],
)
def test_impossible_parameters_are_refused_by_name(rule, key, value):
    with pytest.raises(HarsimError, match=f"bandwidth.{key}"):
        build("bandwidth", rule, **{key: value})
