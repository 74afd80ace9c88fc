"""Two-step GMM whose weights come from a kernel."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.applied import EXAMPLE, IV

import harsim


@pytest.fixture(scope="module")
def data():
    return pd.read_csv(EXAMPLE)


def test_gmm_with_a_kernel_follows_its_definition_and_names_its_distributions(data):
    T, S = len(data), 9
    y = data.sales.to_numpy()
    X = np.column_stack([np.ones(T), data[["income", "price"]]])
    Z = np.column_stack([X[:, :2], data[["cost", "freight", "tax"]]])
    weights = np.maximum(1 - np.abs(np.subtract.outer(range(T), range(T))) / S, 0)

    def estimate(omega):
        A = X.T @ Z @ np.linalg.inv(omega)
        return np.linalg.solve(A @ Z.T @ X, A @ Z.T @ y)

    def moments(theta):
        values = Z * (y - X @ theta)[:, None]
        centred = values - values.mean(axis=0)
        return values.sum(axis=0), centred.T @ weights @ centred

    theta = estimate(moments(estimate(Z.T @ Z))[1])
    total, omega = moments(theta)
    fit = harsim.gmmhar(IV, data, kernel="b", lag=S - 1)
    assert_allclose(fit.params, theta)
    assert_allclose(fit.j_test.statistic, total @ np.linalg.solve(omega, total) / 2)
    at_its_pvalue = harsim.critical_value("bartlett", S / T, 2, fit.j_test.pvalue)
    assert_allclose(at_its_pvalue.F, fit.j_test.statistic, rtol=1e-3)
    for words in ("J statistic / 2 =", "distribution fixed-b F(2)", "distribution of two-step GMM"):
        assert words in str(fit)
    # Estimated weights make the distribution wider than the kernel's ordinary one.
    one_step = harsim.har(IV, data, lag=S - 1)
    reach = [(f.conf_int().upper - f.params) / f.bse for f in (fit, one_step)]
    assert (reach[0] > 1.02 * reach[1]).all()


def test_gmm_with_a_kernel_defaults_to_andrews_rule(data):
    fit = harsim.gmmhar(IV, data, kernel="qs")
    assert str(fit) == str(harsim.gmmhar(IV, data, kernel="qs", bandwidth="andrews"))
    assert "(andrews)" in str(fit)
