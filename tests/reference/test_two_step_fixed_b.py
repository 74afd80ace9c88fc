"""The fixed-b distribution after two-step GMM with a kernel: Ye and Sun's eq. 19."""

import numpy as np
import pytest
from support.components import build

import harsim
from harsim.reference.fixed_b import FixedBLimit


@pytest.mark.parametrize(
    ("name", "b", "p", "q"), [("bartlett", 0.2, 1, 2), ("bartlett", 1, 2, 1), ("qs", 0.1, 2, 3)]
)
def test_against_the_formula_on_random_walks(name, b, p, q):
    kernel, n, T = build("estimator", name), 20_000, 150
    steps = np.random.default_rng(0).standard_normal((n, p + q, T)) / np.sqrt(T)
    centre = np.eye(T) - 1 / T
    weights = kernel.weight(abs(np.arange(T)[:, None] - np.arange(T)) / (b * T))
    C, B = steps @ (centre @ weights @ centre) @ steps.mT, steps.sum(axis=-1, keepdims=True)
    slope = C[:, :p, p:] @ np.linalg.inv(C[:, p:, p:])
    D, gap = C[:, :p, :p] - slope @ C[:, p:, :p], B[:, :p] - slope @ B[:, p:]
    statistic = (gap.mT @ np.linalg.solve(D, gap)).ravel() / p

    distribution = FixedBLimit(kernel, np.array([b]), p, q)
    for alpha in (0.5, 0.1, 0.05):
        rejected = statistic > distribution.critical_value(alpha)
        assert abs(rejected.mean() - alpha) < 3.5 * np.sqrt(alpha * (1 - alpha) / n)
        assert (rejected != (distribution.p_value(statistic) < alpha)).mean() < 1e-3


def test_the_t_and_j_tests_have_their_level_in_a_large_sample(tmp_path):
    study = "dgp=ar_iv dgp.rho=0 dgp.instruments=5 T=500 fit=two_step bandwidth=fixed_b"
    settings = {"bandwidth.b": 0.2, "hypothesis": ["x1", "J"], "reps": 4000, "n_jobs": 1}
    table = harsim.run(study.split(), output=tmp_path, **settings).summary
    assert (abs(table.rejection - 0.05) < 3.5 * table.mcse).all()
