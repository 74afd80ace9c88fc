import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import literal
from support.components import build

from harsim.inference.exact import quadratic_form
from harsim.lrv.bias_corrected import a_matrix
from harsim.lrv.scores import Scores, demean


@pytest.mark.parametrize("T", [5, 12, 31])
def test_the_a_matrix_gives_the_expected_sample_autocovariances(T):
    assert_allclose(a_matrix(T, T), literal.expected_autocovariances(T), atol=1e-14)


@pytest.mark.parametrize(("T", "M"), [(20, 3), (20, 4), (20, 19), (100, 40)])
def test_the_a_matrix_is_exactly_unbiased_for_a_moving_average_of_order_below_M(T, M):
    # A quadratic function of y = F e has as its mean the sum of its values at the columns of F.
    theta = np.array([1, 0.7, -0.4, 0.3])
    columns = [np.convolve(shock, theta, "valid") + 5 for shock in np.eye(T + 3)]
    scores = Scores(demean(np.array(columns)[:, None]))
    gamma = np.pad(np.correlate(theta, theta, "full")[3:], (0, M))[:M]
    unbiased = np.allclose(
        np.linalg.solve(a_matrix(T, M), scores.autocovariances(M).sum(axis=0)), gamma, 0, 1e-9
    )
    assert unbiased == (M > 3)
    if unbiased:
        mean = build("estimator", "a_matrix").estimate(scores, np.array([float(M)])).sum()
        assert mean == pytest.approx(2 * gamma @ (1 - np.arange(M) / M) - gamma[0])


@pytest.mark.parametrize("S", [3, 20, 50])
def test_okui_is_exactly_unbiased_under_independence(S):
    assert np.trace(quadratic_form(build("estimator", "okui"), S, 50)) == pytest.approx(1)


@pytest.mark.parametrize(("S", "probability"), [(30, 0.04), (50, 0.29)])
def test_how_often_the_a_matrix_estimate_is_negative(S, probability):
    n, estimator, bandwidth = 40_000, build("estimator", "a_matrix"), np.array([float(S)])
    scores = Scores(demean(np.random.default_rng(0).standard_normal((n, 1, 100))))
    raw = estimator.estimate(scores, bandwidth)
    negative = raw[:, 0, 0] < 0
    error = np.sqrt(probability * (1 - probability) / n)
    assert negative.mean() == pytest.approx(probability, abs=0.005 + 3.5 * error)

    used, first = estimator.for_test(raw, scores, bandwidth), negative.argmax()
    assert_allclose(used[~negative], raw[~negative])
    assert_allclose(used[first], literal.kernel(scores.values[first].T, "bartlett", S))
