from math import ceil, exp, floor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import literal
from support.components import build
from support.literal_rules import YE_SUN

from harsim.inference.critical_values import Statistic
from harsim.reference.quadratic_forms import QuadraticForm
from harsim.reference.tabulated import scale_mixture


def distribution(reference, estimator, bandwidths, T, p, **options):
    chosen = build("reference", reference, **options)
    return chosen.distribution(
        Statistic(build("estimator", estimator), np.array(bandwidths, float), T, p, T - 1)
    )


@pytest.mark.parametrize("name", ["bartlett", "parzen", "qs"])
@pytest.mark.parametrize("p", [1, 4])
@pytest.mark.parametrize("degrees", ["command", "article"])
def test_suns_f(name, p, degrees):
    bandwidths, (_, _, c1, c2) = [1.3, 7.7, 23, 49], YE_SUN[name]
    expected = []
    for b in np.array(bandwidths) / 100:
        if degrees == "article":
            K = max(ceil(1 / (b * c2)), p) - p + 1
        else:
            K = max(floor(1 / (b * c2)), p) - (0 if name == "bartlett" else p - 1)
        kappa = (exp(b * (c1 + (p - 1) * c2)) + 1 + b * (c1 + (p - 1) * c2)) / 2
        expected.append(kappa * stats.f.isf(0.05, p, K))
    approximation = distribution("sun_f", name, bandwidths, 100, p, degrees=degrees)
    assert_allclose(approximation.critical_value(0.05), expected, rtol=1e-5)
    assert_allclose(approximation.p_value(np.array(expected)), 0.05, rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "lag", "df"), [("bartlett", 13, 3), ("parzen", 10, 4), ("qs", 5, 4)]
)
def test_the_degrees_of_freedom_in_ye_and_suns_cases_2_to_4(name, lag, df):
    """The article prints floor(S), so some S in that unit interval must give its F(2, df)."""
    assert df in distribution("sun_f", name, lag + np.linspace(0.01, 0.99), 30, 2).df


@pytest.mark.parametrize("reference", ["fixed_smoothing", "sun_f"])
@pytest.mark.parametrize("p", [1, 3])
def test_a_series_has_hotellings_distribution(reference, p):
    K = np.array([12, 4, 12])
    expected = K / (K - p + 1) * stats.f.isf(0.05, p, K - p + 1)
    assert_allclose(distribution(reference, "cosine", K, 100, p).critical_value(0.05), expected)


@pytest.mark.parametrize(("reference", "name"), [("normal", "qs"), ("fixed_smoothing", "varhac")])
@pytest.mark.parametrize("p", [1, 3])
def test_chi_squared(reference, name, p):
    limit = distribution(reference, name, [5], 100, p)
    assert_allclose(limit.critical_value(0.01), stats.chi2.isf(0.01, p) / p)
    assert_allclose(limit.p_value(np.array([2.0])), stats.chi2.sf(2 * p, p))


@pytest.mark.parametrize(("c", "noncentrality"), [(0.1, 0), (3, 0), (3, 7), (40, 100)])
def test_imhofs_integral_against_the_noncentral_f_distribution(c, noncentrality):
    form = QuadraticForm.of(
        np.array([1 / 3, -c / 8]),
        degrees=np.array([3.0, 8]),
        noncentrality=np.array([noncentrality, 0.0]),
    )
    expected = stats.ncf.sf(c, 3, 8, noncentrality) if noncentrality else stats.f.sf(c, 3, 8)
    assert form.probability_positive() == pytest.approx(expected, abs=1e-11)


def test_a_scale_mixture_against_the_f_distribution():
    eta = stats.chi2.ppf((np.arange(50_000) + 0.5) / 50_000, 9) / 9
    mixture, x = scale_mixture(eta, 4, 4), np.array([0.1, 1, 3, 6])
    assert_allclose(mixture.critical_value(0.05), stats.f.isf(0.05, 4, 9), rtol=1e-4)
    assert_allclose(mixture.p_value(x), stats.f.sf(x, 4, 9), rtol=1e-3)


def test_the_a_matrix_test_has_its_level_under_independence():
    n, T, S = 100_000, 30, 15
    y = np.random.default_rng(1).standard_normal((n, T))
    e = y - y.mean(axis=1, keepdims=True)
    gamma = np.array([(e[:, j:] * e[:, : T - j]).sum(axis=1) / T for j in range(S)])
    weights = np.append(1, 2 * (1 - np.arange(1, S) / S))
    corrected = weights @ np.linalg.solve(literal.expected_autocovariances(T)[:S, :S], gamma)
    statistic = T * y.mean(axis=1) ** 2 / np.where(corrected > 0, corrected, weights @ gamma)
    rate = (
        statistic > distribution("fixed_smoothing", "a_matrix", [S], T, 1).critical_value(0.05)
    ).mean()
    # The critical value is simulated too, with at most the same error.
    assert rate == pytest.approx(0.05, abs=3.5 * np.sqrt(2 * 0.05 * 0.95 / n))
