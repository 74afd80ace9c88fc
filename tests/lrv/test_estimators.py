"""Each batched estimator against its formula."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.signal import lfilter
from support import literal
from support.components import build
from support.literal import persistent

from harsim.lrv.base import Estimator
from harsim.lrv.scores import Scores


def estimate(name, values, bandwidth=np.nan, **options):
    estimator, identity = build("estimator", name, **options), np.eye(values.shape[1])[None]
    return Estimator.estimate_combinations(
        estimator, Scores(values), identity, np.array(bandwidth, float, ndmin=1)
    )


def assert_each(estimates, expected):
    assert_allclose(estimates, np.reshape(expected, estimates.shape), rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("name", literal.KERNELS)
@pytest.mark.parametrize("divisor", ["T", "T-j"])
@pytest.mark.parametrize("p", [1, 3])
@pytest.mark.parametrize(
    ("T", "bandwidths"),
    [(53, [0.4, 4, 7.5]), (11, [2, 5.5, 11]), (53, [1, 30.5, 53]), (64, [3, 64, 150])],
    ids=["few lags", "direct for every kernel", "padded FFT", "FFT with S above T"],
)
def test_kernels(name, divisor, p, T, bandwidths):
    values = persistent(0, 3, p, T)
    expected = [
        literal.kernel(v.T, name, S, divisor) for v, S in zip(values, bandwidths, strict=True)
    ]
    assert_each(estimate(name, values, bandwidths, divisor=divisor), expected)


@pytest.mark.parametrize("name", literal.KERNELS)
def test_kernel_constants(name):
    k, constants = literal.KERNELS[name], build("estimator", name).constants
    edges = np.arange(0, 400.5 if name in ("qs", "daniell") else 1.5, 0.5)

    def integral(f):
        return 2 * sum(quad(f, a, a + 0.5)[0] for a in edges[:-1])

    assert constants.integral == pytest.approx(integral(k), rel=1e-3)
    assert constants.square_integral == pytest.approx(integral(lambda x: k(x) ** 2), rel=1e-3)
    curvature = (1 - k(1e-3)) / 1e-3**constants.order
    assert constants.curvature == pytest.approx(curvature, rel=2e-3)
    if curvature:
        q = constants.order
        optimal = (q * constants.curvature**2 / constants.square_integral) ** (1 / (2 * q + 1))
        assert constants.andrews == pytest.approx(optimal, abs=1e-4)


def test_the_qs_kernel_is_accurate_near_zero_and_at_the_poles_of_its_tangent():
    from scipy.special import spherical_jn

    x = np.concatenate([np.geomspace(1e-9, 1, 200), np.arange(1, 20) * 5 / 6])
    z = 6 * np.pi * x / 5
    assert_allclose(build("estimator", "qs").weight(x), 3 * spherical_jn(1, z) / z, atol=1e-12)


def test_bartlett_without_truncation_is_twice_the_squared_partial_sums():
    values = persistent(1, 2, 2, 40)
    sums = values.cumsum(axis=-1)
    assert_each(estimate("bartlett", values, 40), 2 * sums @ sums.mT / 40**2)


@pytest.mark.parametrize("name", ["fourier", "cosine"])
@pytest.mark.parametrize("T", [7, 14, 45, 64, 97, 158])
@pytest.mark.parametrize("p", [1, 2])
def test_series(name, T, p):
    values = persistent(2, 3, p, T)
    terms = [2, 6, T - T % 2] if name == "fourier" else [1, 5, T - 1]
    expected = [literal.series(v.T, name, K) for v, K in zip(values, terms, strict=True)]
    assert_each(estimate(name, values, terms), expected)


@pytest.mark.parametrize("p", [1, 3])
@pytest.mark.parametrize("order", [0, 1, 3])
def test_varhac_of_fixed_order(p, order):
    values = persistent(3, 3, p, 50)
    expected = [literal.varhac(v.T, order) for v in values]
    assert_each(estimate("varhac", values, order=order), expected)


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize("criterion", ["aic", "bic"])
@pytest.mark.parametrize(("max_order", "longest"), [(None, 4), (2, 2)])
def test_varhac_chooses_an_order_for_each_replication(p, criterion, max_order, longest):
    values = persistent(4, 30, p, 64, rho=0.3)
    orders = [literal.var_order(v.T, criterion, longest) for v in values]
    assert len(set(orders)) > 1
    expected = [literal.varhac(v.T, order) for v, order in zip(values, orders, strict=True)]
    assert_each(estimate("varhac", values, order=criterion, max_order=max_order), expected)


@pytest.mark.parametrize(("ar", "ma"), [(1, 1), (0, 2), (2, 1)])
def test_arma(ar, ma):
    values = persistent(5, 3, 1, 125)
    expected = [literal.arma(v[0], ar, ma, long_order=10) for v in values]
    assert_each(estimate("arma", values, ar=ar, ma=ma), expected)


def test_arma_without_a_moving_average_is_an_autoregression():
    values = persistent(5, 3, 1, 50)
    assert_each(estimate("arma", values, ar=2, ma=0), [literal.varhac(v.T, 2) for v in values])


def test_arma_is_consistent():
    values = lfilter([1, 0.4], [1, -0.6], np.random.default_rng(0).standard_normal((20, 1, 20_000)))
    assert estimate("arma", values).mean() == pytest.approx((1.4 / 0.4) ** 2, rel=0.03)


@pytest.mark.parametrize("name", ["bartlett", "qs"])
@pytest.mark.parametrize("cap", [None, 0.97, 0.6])
@pytest.mark.parametrize("p", [1, 3])
def test_prewhitening(name, cap, p):
    values = np.concatenate([persistent(6, 2, p, 60, rho) for rho in (0.2, 1.05)])
    largest = [np.linalg.norm(literal.whiten(v.T, None)[0], 2) for v in values]
    assert min(largest) < 0.6 and max(largest) > 0.97
    expected = [literal.prewhitened(v.T, name, 4.5, cap) for v in values]
    assert_allclose(estimate(name, values, 4.5, prewhiten=True, cap=cap), expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("S", "M", "size"), [(1, None, 1), (4.5, None, 5), (5, 9, 9), (30, 30, 30)]
)
def test_a_matrix(S, M, size):
    values = persistent(7, 3, 1, 40)
    expected = [literal.a_matrix(v[0], S, size) for v in values]
    assert_each(estimate("a_matrix", values, S, M=M), expected)


def test_okui():
    values, bandwidths = persistent(8, 3, 2, 40), [1, 7, 40]
    expected = [literal.okui(v.T, S) for v, S in zip(values, bandwidths, strict=True)]
    assert_each(estimate("okui", values, bandwidths), expected)


@pytest.mark.parametrize("groups", [2, 7, 45])
def test_cluster(groups):
    values = persistent(9, 3, 2, 45)
    assert_each(estimate("cluster", values, groups), [literal.cluster(v.T, groups) for v in values])
