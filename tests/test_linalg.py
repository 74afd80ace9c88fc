import numpy as np
import pytest
from numpy.testing import assert_allclose

from harsim import linalg


def tall(p, T=30):
    return np.random.default_rng(p).standard_normal((4, p, T))


def test_rounding_forgives_floating_point_error_only():
    assert list(linalg.safe_floor([1000 ** (1 / 3), 9.9999])) == [10, 9]
    assert list(linalg.safe_ceil([0.07 * 100, 7.0001])) == [7, 8]


@pytest.mark.parametrize(("a", "b"), [(1, 1), (1, 3), (3, 1), (2, 3)])
def test_products(a, b):
    left, right = tall(a), tall(b)
    assert_allclose(linalg.cross(left, right), np.einsum("nat,nbt->nab", left, right))
    weights = left[..., :b]
    assert_allclose(linalg.combine(weights, right), np.einsum("nab,nbt->nat", weights, right))


@pytest.mark.parametrize("p", [1, 2, 7])
def test_inverses_agree_with_numpy(p):
    series = tall(p)
    S, v = series @ series.mT, series[..., 0]
    assert_allclose(linalg.inverse_root(S), np.linalg.inv(np.linalg.cholesky(S)), atol=1e-13)
    expected = np.einsum("na,nab,nb->n", v, np.linalg.inv(S), v)
    assert_allclose(linalg.inverse_quadratic(v, S), expected)
    assert_allclose(linalg.pseudo_inverse(series.mT), np.linalg.pinv(series.mT), atol=1e-13)


def test_scale_does_not_make_a_matrix_singular():
    series, scale = tall(3), np.array([1e-12, 1, 1e12])
    S = series @ series.mT
    scaled = linalg.inverse_root(S * np.outer(scale, scale))
    assert_allclose(scaled * scale, linalg.inverse_root(S))


@pytest.mark.parametrize("bad", [[[1, 1], [1, 1]], [[1, 2], [2, 1]], [[0, 0], [0, 1]], [[-1]]])
def test_a_matrix_that_is_not_definite_gives_nan_for_itself_alone(bad):
    p = len(bad)
    values = linalg.inverse_quadratic(np.ones((2, p)), np.array([bad, np.eye(p)], dtype=float))
    assert_allclose(values, [np.nan, p])


def test_a_singular_matrix_has_a_nan_inverse():
    inverses = linalg.inverse(np.array([np.ones((2, 2)), 2 * np.eye(2)]))
    assert_allclose(inverses, [np.full((2, 2), np.nan), np.eye(2) / 2])


def test_nearly_collinear_series_are_still_orthonormalised():
    series = tall(3)
    series[0, 2] = series[0, 1] + 1e-7 * series[0, 2]
    series[1, 2] = series[1, 1]
    _, basis = linalg.orthonormalise(series)
    assert np.isnan(basis[1]).any()
    for rows in basis[[0, 2, 3]]:
        assert_allclose(rows @ rows.T, np.eye(3), atol=1e-7)
