"""Each DGP against its theoretical moments."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.special import gamma
from scipy.stats import norm
from support.components import build

from harsim.dgp.filters import autoregress
from harsim.errors import HarsimError
from harsim.inference.fit import Fit


def draw(name, n=20_000, T=6, **options):
    return build("dgp", name, **options).draw(np.random.default_rng(0), n, T)


def assert_mean(values, expected):
    """The first axis holds independent replications. The level is 1e-4 for all entries jointly."""
    error = values.std(axis=0) / np.sqrt(len(values))
    bound = norm.isf(1e-4 / (2 * error.size))
    assert (np.abs(values.mean(axis=0) - expected) <= bound * error + 1e-12).all()


def assert_covariance(series, expected):
    series = series.reshape(len(series), -1)
    assert_mean(series[:, :, None] * series[:, None], expected)


def arma_correlations(ar, ma, count):
    psi = lfilter([1, *ma], [1, *(-a for a in ar)], np.eye(1, 2000)[0])
    return np.array([psi[j:] @ psi[: 2000 - j] for j in range(count)]) / (psi @ psi)


def equicorrelated(size):
    return np.where(np.eye(size), 1, 0.5)


LAGS = np.arange(6)
AR = toeplitz(0.8**LAGS)
PROCESSES = [
    ("ar", {"rho": 0.8}, AR),
    ("ar", {"rho": -0.5}, toeplitz((-0.5) ** LAGS)),
    ("ar", {"rho": 0.8, "start": "zero"}, AR - np.outer(0.8 ** (LAGS + 1), 0.8 ** (LAGS + 1))),
    ("ar", {"rho": 1, "start": "zero"}, np.minimum.outer(LAGS, LAGS) + 1),
    ("gaussian", {"autocorrelations": [0.6, 0.2]}, toeplitz([1, 0.6, 0.2, 0, 0, 0])),
    *(
        (
            "arfima",
            {"d": d},
            toeplitz(gamma(LAGS + d) * gamma(1 - d) / gamma(LAGS + 1 - d) / gamma(d)),
        )
        for d in (0.4, -0.3)
    ),
    ("ma", {"rho": 0.6}, toeplitz([1, 0.48, 0, 0, 0, 0])),
    *(
        ("arma", {"ar": ar, "ma": ma}, toeplitz(arma_correlations(ar, ma, 6)))
        for ar, ma in [([0.9], [0.3]), ([1.2, -0.5], []), ([-0.4], [0.5, 0, -2]), ([], [])]
    ),
]


@pytest.mark.parametrize("T", [1, 7, 20, 21, 400, 437])
@pytest.mark.parametrize("rho", [-0.9, 0, 0.99, 1.01])
def test_the_blocked_autoregression_is_the_plain_recursion(T, rho):
    shocks = np.random.default_rng(0).standard_normal((2, 3, T + 1))[..., 1:]
    expected = lfilter([0.7], [1, -rho], shocks)
    assert_allclose(autoregress(shocks, rho, 0.7), expected, atol=1e-11)


@pytest.mark.parametrize(("name", "options", "covariance"), PROCESSES)
def test_error_and_regressors_are_independent_copies_of_the_process(name, options, covariance):
    sample = draw(name, regressors=1, **options)
    assert (sample.X[:, 0] == 1).all()
    assert_covariance(np.hstack([sample.y, sample.X[:, 1]]), np.kron(np.eye(2), covariance))
    factor = build("dgp", name, regressors=0, **options).gaussian_factor(6)
    assert_allclose(factor @ factor.T, covariance, atol=1e-12)


@pytest.mark.parametrize(
    ("options", "skewness", "kurtosis"),
    [
        ({}, 0, 3),
        ({"innovations": "t", "df": 10}, 0, 4),
        ({"innovations": "skewed", "df": 8}, 1, 4.5),
        ({"arch": 0.1, "garch": 0.8}, 0, 3 * 0.19 / 0.17),
    ],
)
def test_innovations_shape_the_error_and_not_the_regressors(options, skewness, kurtosis):
    sample = draw("ar", n=2000, T=300, rho=0, regressors=1, **options)
    for power, moment in enumerate([0, 1, skewness, kurtosis], start=1):
        assert_mean((sample.y**power).mean(axis=1), moment)
    assert_mean((sample.X[:, 1] ** 4).mean(axis=1), 3)


def test_garch_squares_have_bollerslevs_autocorrelations():
    a, b = 0.1, 0.8
    squares = draw("ar", n=4000, T=300, rho=0, regressors=0, arch=a, garch=b).y ** 2 - 1
    first = a * (1 - a * b - b * b) / (1 - 2 * a * b - b * b) * (3 * 0.19 / 0.17 - 1)
    for lag in (1, 5):
        assert_mean((squares[:, lag:] * squares[:, :-lag]).mean(axis=1), first * 0.9 ** (lag - 1))


def test_skewness_is_stationary_from_the_first_period():
    y = draw("ar", T=1, rho=0.9, regressors=0, innovations="skewed", df=1).y
    assert_mean(y**3, 8**0.5 * 0.19**1.5 / (1 - 0.9**3))


def test_heteroskedastic_errors_have_variance_x1_squared():
    sample = draw("ar", rho=0.8, heteroskedastic=True)
    assert_covariance(sample.y / np.abs(sample.X[:, 1]), AR)


@pytest.mark.parametrize("name", ["ar", "ar_iv"])
def test_a_volatility_break(name):
    scale = np.array([1, 1, 3, 3, 3, 3]) / np.sqrt(38 / 6)
    sample = draw(name, rho=0.8, volatility_ratio=3, break_date=1 / 3)
    assert_covariance(sample.y, AR * np.outer(scale, scale))
    assert_covariance((sample.X if sample.Z is None else sample.Z)[:, 1], AR)


def test_orthonormal_regressors():
    X = draw("ar", n=3, T=30, regressors=4, orthonormal=True).X
    assert_allclose(X @ X.mT / 30, np.tile(np.eye(5), (3, 1, 1)), atol=1e-12)


def test_a_panel_lays_independent_units_end_to_end():
    sample, within = draw("panel", T=2, units=3, spread=4, rho=0.8), AR[:2, :2]
    assert sample.units == 3
    assert_covariance(sample.y, np.kron(np.diag([1, 4, 16]) / 7, within))
    assert_covariance(sample.X[:, 1:], np.kron(np.eye(6), within))


def reduced_form_errors(sample):
    return sample.X[:, 1:] - sample.Z[:, 1:3] - sample.Z[:, 3:].sum(axis=1, keepdims=True)


@pytest.mark.parametrize("m", [3, 5])
def test_ar_iv(m):
    sample = draw("ar_iv", T=2, rho=0.8, instruments=m)
    series = np.hstack([sample.y[:, None], reduced_form_errors(sample), sample.Z[:, 1:]])
    blocks = np.zeros((m + 2, m + 2))
    blocks[:3, :3], blocks[3:, 3:] = equicorrelated(3), equicorrelated(m - 1)
    assert_covariance(series, np.kron(blocks, AR[:2, :2]))


def test_cma():
    sample = draw("cma", T=9, instruments=5)
    y, z = sample.y, sample.Z[:, 1:]
    assert_covariance(y, toeplitz(np.maximum(1 - np.arange(9) / 7, 0)))
    assert_covariance(z[..., 0], np.where(np.eye(4), 1, -1 / 6))
    assert_mean(z * y[:, None], 0)
    # z_1 holds e_{t-L}, which has left the average one period later.
    assert_mean(z[:, 0, 0] * y[:, 1], -(6 / 7) / np.sqrt(6))
    own = np.sqrt(2) * reduced_form_errors(sample) - y[:, None]
    assert_covariance(np.hstack([y[:, :1], own[..., :2].reshape(-1, 4)]), np.eye(5))


@pytest.mark.parametrize(
    ("name", "options", "level", "slope"),
    [
        ("ar", {"rho": 0.8}, 9, 1.64 / 0.36),
        ("ar", {"rho": -0.5}, 1 / 3, 1.25 / 0.75),
        ("ar", {"rho": 0, "heteroskedastic": True}, 1, 3),
        ("ma", {"rho": 0.6}, 1.96, 1 + 2 * 0.48**2),
        ("arma", {"ar": [0.8], "ma": []}, 9, 1.64 / 0.36),
        ("arma", {"ar": [], "ma": [0.75]}, 1.96, 1 + 2 * 0.48**2),
    ],
)
def test_asymptotic_variances_in_closed_form(name, options, level, slope):
    variance = build("dgp", name, regressors=1, **options).asymptotic_variance(100)
    assert_allclose(variance, np.diag([level, slope]))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ar", {"heteroskedastic": True, "rho": 0.6}),
        ("ma", {"volatility_ratio": 3, "orthonormal": True}),
        ("arma", {"ar": [0.5, -0.3], "arch": 0.2, "innovations": "skewed"}),
        ("panel", {"units": 2, "spread": 3}),
        ("ar_iv", {"instruments": 5}),
        ("cma", {"instruments": 5}),
        ("ar", {"heteroskedastic": "sum", "regressor_correlation": 0.6, "regressor_rho": -0.4}),
        ("ma", {"heteroskedastic": True, "regressor_correlation": 0.5, "constant": False}),
        ("gaussian", {"autocorrelations": [0.5, 0.3], "regressor_rho": 0.7}),
        ("predictive", {"rho": 0.5, "horizon": 3, "correlation": 0}),
    ],
)
def test_asymptotic_variances_against_simulation(name, options):
    fit = Fit(draw(name, n=3000, T=600, **options))
    variance = build("dgp", name, **options).asymptotic_variance(600)
    assert_covariance(np.sqrt(fit.n_obs) * fit.coefficients, variance)


@pytest.mark.parametrize("name", ["ar", "ar_iv"])
def test_a_random_walk_has_no_asymptotic_variance(name):
    assert build("dgp", name, rho=1, start="zero").asymptotic_variance(100) is None


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("ar", {"rho": 1}, "no stationary start"),
        *((n, {"rho": 2, "start": "zero"}, "overflows") for n in ("ar", "ar_iv", "panel")),
        ("ma", {"rho": 1.1}, "dgp.rho"),
        ("arma", {"ar": [0.5, 0.5]}, "not stationary"),
        ("ar", {"innovations": "t", "df": 2}, "dgp.df"),
        ("ar", {"arch": 0.3, "garch": 0.7}, "sum to less than 1"),
        ("ar", {"garch": 0.7}, "no effect"),
        ("ar", {"break_date": 1}, "dgp.break_date"),
        ("ar", {"regressors": 0, "heteroskedastic": True}, "dgp.regressors"),
        ("gaussian", {"autocorrelations": [0.6]}, "not positive definite"),
        ("gaussian", {"autocorrelations": [1, 0.5]}, "start at lag 1"),
        ("arfima", {"d": 0.5}, "dgp.d"),
        ("ar", {"regressors": 0, "constant": False}, "dgp.constant"),
        ("ar", {"regressors": 1, "regressor_correlation": 0.5}, "regressors=2 or more"),
        ("ar", {"regressor_rho": 1}, "dgp.regressor_rho"),
        ("predictive", {"correlation": 1.1}, "dgp.correlation"),
        ("panel", {"units": 1}, "dgp.units"),
        ("ar_iv", {"instruments": 2}, "counts the constant"),
        ("cma", {"L": 1}, "from 3 to 3"),
    ],
)
def test_impossible_settings_are_refused_by_name(name, options, message):
    with pytest.raises(HarsimError, match=message):
        build("dgp", name, **options).shape(1000)


def test_the_regressors_have_a_persistence_and_a_correlation_of_their_own():
    options = {"regressors": 3, "regressor_rho": 0.8, "regressor_correlation": 0.5}
    sample = draw("ma", rho=0.6, constant=False, **options)
    assert sample.X.shape[1] == 3
    assert_covariance(sample.X, np.kron(toeplitz([1, 0.5, 0.25]), AR))
    assert_covariance(sample.y, toeplitz([1, 0.48, 0, 0, 0, 0]))


def test_the_error_grows_with_the_regressors_absolute_sum_and_keeps_variance_one():
    sample = draw("ar", rho=0.8, heteroskedastic="sum", regressor_correlation=0.5)
    assert_mean(sample.y**2, 1)
    assert_covariance(sample.y / np.abs(sample.X[:, 1:].sum(axis=1)) * np.sqrt(3), AR)


def test_predictive():
    sample = draw("predictive", rho=0.8, correlation=-0.7, horizon=2)
    y, x = sample.y, sample.X[:, 1]
    assert_covariance(x, AR / 0.36)
    assert_covariance(y, toeplitz([2, 1, 0, 0, 0, 0]))
    # y_0 = u_1 + u_2, and x_t = v_t + rho v_{t-1} + ...
    assert_mean(y[:, :1] * x[:, :4], -0.7 * np.array([0, 1, 1.8, 0.8 * 1.8]))


def test_the_predictive_slope_has_stambaughs_bias():
    slopes = Fit(draw("predictive", T=400, rho=0.8, correlation=-0.9)).coefficients[:, 1]
    assert_mean(slopes, 0.9 * (1 + 3 * 0.8) / 400)


def test_long_memory_has_no_long_run_variance():
    assert build("dgp", "arfima", d=0.2).asymptotic_variance(100) is None


@pytest.mark.parametrize(("name", "options", "covariance"), PROCESSES)
def test_the_errors_covariance_given_the_regressors(name, options, covariance):
    options = options | {"heteroskedastic": True, "volatility_ratio": 2}
    dgp, sample = build("dgp", name, **options), draw(name, n=1, **options)
    scale = np.abs(sample.X[0, 1]) * np.repeat([1, 2], 3) / np.sqrt(2.5)
    expected, identity = covariance * np.outer(scale, scale), np.eye(6)[None]
    assert_allclose(dgp.conditional_variance(sample, identity)[0], expected, atol=1e-12)
    whitening = dgp.whiten(sample, identity)[0]
    assert_allclose(whitening.T @ expected @ whitening, np.eye(6), atol=1e-9)
