import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import literal
from support.components import build

from harsim.errors import HarsimError
from harsim.reference import kernel_limit
from harsim.reference.fixed_b import FixedBLimit


def distribution(name, b, q=1, **options):
    return FixedBLimit(build("estimator", name, **options), np.array(b, float, ndmin=1), q)


@pytest.mark.parametrize(("alpha", "t"), [(0.2, 2.740), (0.1, 3.764), (0.05, 4.771), (0.02, 6.090)])
def test_kiefer_and_vogelsangs_table(alpha, t):
    assert np.sqrt(distribution("bartlett", 1).critical_value(alpha)[0]) == pytest.approx(
        t, abs=5e-4
    )


@pytest.mark.parametrize("q", range(1, 13))
def test_bartlett_quantiles_of_lazarus_lewis_stock_and_watson(shared, q):
    table = pd.read_csv(shared / "reference" / "llsw2018_bartlett_f_quantiles.csv")
    sample = [0.02, 0.1, 0.3, 0.5, 0.98] if q == 1 else [[0.04, 0.3, 0.5, 0.98][q % 4], 0.1]
    for alpha, tolerance in ((0.1, 0.015), (0.05, 0.015), (0.01, 0.03)):
        rows = table[(table.q == q) & (table.alpha == alpha) & table.b.isin(sample)]
        assert len(rows) == len(sample)
        assert_allclose(
            distribution("bartlett", rows.b, q).critical_value(alpha), rows.cv_F, rtol=tolerance
        )


@pytest.mark.parametrize(
    ("name", "b", "q", "divisor"),
    [
        ("parzen", 1, 1, "T"),
        ("parzen", 0.5, 3, "T"),
        ("qs", 0.33, 1, "T"),
        ("qs", 1, 2, "T"),
        ("daniell", 0.2, 2, "T"),
        ("tukey_hanning", 0.8, 1, "T"),
        ("tukey_hanning", 0.6, 3, "T"),
        ("truncated", 0.3, 1, "T"),
        ("truncated", 0.1, 2, "T"),
        ("bartlett", 0.5, 1, "T-j"),
        ("parzen", 0.5, 2, "T-j"),
    ],
)
def test_against_counting_rejections(name, b, q, divisor):
    """Samples whose estimate is not positive definite have no test, and do not count."""
    n, T = 30_000, 105  # bT is never near a whole number for the truncated kernel
    y = np.random.default_rng(0).standard_normal((n, q, T))
    omega = (y.reshape(-1, T) @ literal.kernel_form(name, b * T, T, divisor)).reshape(
        y.shape
    ) @ y.mT
    definite = np.linalg.eigvalsh(omega)[:, 0] > 0
    mean = y[definite].mean(axis=-1, keepdims=True)
    F = T / q * (mean.mT @ np.linalg.solve(omega[definite], mean))
    for alpha in (0.5, 0.05):
        rate = (distribution(name, b, q, divisor=divisor).critical_value(alpha) < F).mean()
        assert rate == pytest.approx(alpha, abs=3.5 * np.sqrt(alpha * (1 - alpha) / len(F)))


@pytest.mark.parametrize(
    ("name", "b", "q"),
    [
        ("bartlett", [0, 0.003, 0.07, 1], 1),
        ("qs", [0.33, 1], 1),
        ("truncated", 0.3, 1),
        ("qs", 1, 2),
    ],
)
def test_p_values_agree_with_critical_values(name, b, q):
    limit = distribution(name, b, q)
    for alpha in (0.9, 0.5, 0.05, 0.01, 1e-4):
        assert_allclose(limit.p_value(limit.critical_value(alpha)), alpha, rtol=2e-3)


def test_p_values_fall_from_one_to_zero():
    values = distribution("bartlett", 0.07).p_value(np.append(0, np.geomspace(1e-12, 1e6, 500)))
    assert values[0] == 1 and values[-1] < 1e-15 and (np.diff(values) <= 0).all()


@pytest.mark.parametrize(
    ("name", "b", "q", "tolerance"),
    [
        ("bartlett", 0.01, 1, 2e-4),
        ("bartlett", 0.07, 1, 2e-4),
        ("qs", 0.33, 1, 2e-4),
        ("parzen", 1.5, 1, 2e-4),
        # With q > 1 both sides are simulated, each with an error of about 0.15%.
        ("bartlett", 0.01, 12, 0.006),
        ("qs", 0.01, 30, 0.006),
    ],
)
def test_interpolation_against_direct_computation(name, b, q, tolerance):
    between = distribution(name, b, q)
    between.check()
    direct = kernel_limit.limit_distribution(between.kernel, b, q).critical_value(0.05)
    assert_allclose(between.critical_value(0.05), direct, rtol=tolerance)


@pytest.mark.parametrize("q", [1, 12])
def test_the_distribution_tends_to_chi_squared_as_b_shrinks(q):
    values = distribution("bartlett", [0, 1e-7], q).critical_value(0.05)
    assert_allclose(values, stats.chi2.isf(0.05, q) / q, rtol=1e-5)


def test_the_cache_changes_no_bit():
    def results(b, q):
        limit = distribution("bartlett", b, q)
        return limit.critical_value(0.05)[0], limit.p_value(np.full(len(b), 3.0))[0]

    warm = [results([0.07, 0.5], 1), results([0.1, 0.3], 2)]
    kernel_limit.limit_distribution.cache_clear()
    kernel_limit.eigenvalues.cache_clear()
    cold = [results([0.1], 2), results([0.07], 1)]
    assert_array_equal(warm, cold[::-1])


@pytest.mark.parametrize(
    ("name", "b", "q", "divisor"),
    [
        ("qs", 1, 10, "T"),
        ("daniell", 0.5, 12, "T"),
        ("truncated", 1, 1, "T"),
        ("truncated", 0.5, 12, "T"),
        ("bartlett", 1, 1, "T-j"),
    ],
)
def test_singular_distributions_are_refused(name, b, q, divisor):
    with pytest.raises(HarsimError, match="singular"):
        distribution(name, b, q, divisor=divisor).check()


def test_a_singular_or_missing_bandwidth_fails_alone():
    limit = distribution("truncated", [0.3, 1, np.nan])
    for values in (limit.critical_value(0.05), limit.p_value(np.ones(3))):
        assert list(np.isnan(values)) == [False, True, True]
