"""gmmhar in Ye and Sun's CMA design, against a literal simulation of the article's formulas."""

import numpy as np
from scipy import linalg, special

import harsim

T, L = 100, 3


def covers(rng):
    """Whether each slope's interval covers it. With three instruments, GMM is the IV estimate."""
    width, ones = 2 * L + 1, np.ones(T)
    e = rng.standard_normal(T + 2 * L)
    total = np.convolve(e, np.ones(width), "valid")
    error = total / np.sqrt(width)
    z = [(e[i : i + T] - total / width) * np.sqrt(width / (2 * L)) for i in range(2)]
    x = [z[j] + (error + rng.standard_normal(T)) / np.sqrt(2) for j in range(2)]
    X, Z = np.column_stack([ones, *x]), np.column_stack([ones, *z])
    bread = np.linalg.inv(Z.T @ X / T)
    estimate = bread @ Z.T @ error / T
    moments = Z * (error - X @ estimate)[:, None]

    A = np.linalg.lstsq(moments[:-1], moments[1:])[0].T
    shocks = moments[1:] - moments[:-1] @ A.T
    sigma, M = shocks.T @ shocks / (T - 1), np.linalg.inv(np.eye(3) - A)
    omega = M @ sigma @ M.T
    half = A @ (np.eye(3) + A) @ M @ M @ M @ linalg.solve_discrete_lyapunov(A, sigma)
    bias = np.pi**2 / 6 * (half + half.T)
    best = ((np.trace(omega) ** 2 + (omega**2).sum()) / (4 * (bias**2).sum())) ** 0.2 * T**0.8
    K = int(np.clip(np.ceil(best), 6, T - 2)) // 2 * 2

    angles = 2 * np.pi * np.outer(np.arange(1, K // 2 + 1), np.arange(1, T + 1)) / T
    sums = np.sqrt(2 / T) * np.vstack([np.cos(angles), np.sin(angles)]) @ moments
    se = np.sqrt(np.diag(bread @ (sums.T @ sums / K) @ bread.T) / T)
    return (np.abs(estimate) <= special.stdtrit(K, 0.975) * se)[1:]


def test_the_second_slope_is_covered_more_often_than_the_first(tmp_path):
    rng, reps = np.random.default_rng(0), 5000
    literal = np.mean([covers(rng) for _ in range(reps)], axis=0)
    design = ["dgp=cma", "dgp.instruments=3", "T=100", "method=gmmhar", "hypothesis=x1,x2"]
    ours = harsim.run(design, keep="summary", n_jobs=1, output=str(tmp_path)).summary
    error = np.sqrt(literal * (1 - literal) / reps + ours["coverage_mcse"] ** 2)
    assert (np.abs(ours["coverage"] - literal) <= 3.5 * error).all()
    assert literal[1] - literal[0] > 0.01
    assert ours["coverage"][1] - ours["coverage"][0] > 0.01
