"""Slow long-run variance estimators, as the formulas are printed: one series (T, p) at a time."""

from math import cos, log, pi, sin, sqrt

import numpy as np


def _parzen(x):
    if x <= 0.5:
        return 1 - 6 * x**2 + 6 * x**3
    return 2 * (1 - x) ** 3 if x <= 1 else 0.0


def _quadratic_spectral(x):
    z = 6 * pi * x / 5
    return 25 / (12 * pi**2 * x**2) * (sin(z) / z - cos(z)) if x else 1.0


KERNELS = {
    "bartlett": lambda x: 1 - x if x <= 1 else 0.0,
    "parzen": _parzen,
    "qs": _quadratic_spectral,
    "truncated": lambda x: 1.0 if x <= 1 else 0.0,
    "tukey_hanning": lambda x: (1 + cos(pi * x)) / 2 if x <= 1 else 0.0,
    "daniell": lambda x: sin(pi * x) / (pi * x) if x else 1.0,
}


def persistent(seed, n, p, T, rho=0.5):
    """Demeaned test series (n, p, T) from a VAR(1) whose matrix is not symmetric."""
    values = np.random.default_rng(seed).standard_normal((n, p, T))
    A = rho * np.eye(p) + 0.2 * np.eye(p, k=1)
    for t in range(1, T):
        values[..., t] += values[..., t - 1] @ A.T
    return values - values.mean(axis=-1, keepdims=True)


def kernel(v, name, S, divisor="T"):
    T = len(v)
    total = v.T @ v / T
    for j in range(1, T):
        gamma = v[j:].T @ v[:-j] / (T if divisor == "T" else T - j)
        total += KERNELS[name](j / S) * (gamma + gamma.T)
    return total


def kernel_form(name, S, T, divisor="T"):
    """The matrix A for which y'Ay is the kernel estimate from y less its mean."""
    weights = [KERNELS[name](j / S) / (T if divisor == "T" else T - j) for j in range(T)]
    centre = np.eye(T) - 1 / T
    return centre @ np.array(weights)[np.abs(np.subtract.outer(range(T), range(T)))] @ centre


def series(v, name, K):
    T = len(v)
    t = np.arange(1, T + 1)
    if name == "cosine":
        basis = [np.cos(pi * j * (t - 0.5) / T) for j in range(1, K + 1)]
    else:
        basis = [f(2 * pi * j * t / T) for j in range(1, K // 2 + 1) for f in (np.cos, np.sin)]
    terms = [sqrt(2 / T) * phi @ v for phi in basis]
    return sum(np.outer(term, term) for term in terms) / K


def var(v, order, start=None):
    """The matrices A_1..A_order and the residuals, from the dates `start` onwards."""
    T, p = v.shape
    start = order if start is None else start
    if order == 0:
        return [], v[start:]
    lags = np.hstack([v[start - j : T - j] for j in range(1, order + 1)])
    slopes = np.linalg.lstsq(lags, v[start:])[0]
    return [slopes[j * p : (j + 1) * p].T for j in range(order)], v[start:] - lags @ slopes


def var_order(v, criterion, longest):
    n, p = len(v) - longest, v.shape[1]
    values = []
    for order in range(longest + 1):
        e = var(v, order, longest)[1]
        penalty = (2 if criterion == "aic" else log(n)) * order * p * p / n
        values.append(log(np.linalg.det(e.T @ e / n)) + penalty)
    return int(np.argmin(values))


def varhac(v, order):
    matrices, e = var(v, order)
    gain = np.linalg.inv(np.eye(v.shape[1]) - sum(matrices))
    return gain @ (e.T @ e / len(v)) @ gain.T


def arma(w, ar, ma, long_order):
    """Hannan and Rissanen's two regressions, for a series (T,)."""
    T = len(w)
    shocks = np.append(np.full(long_order, np.nan), var(w[:, None], long_order)[1])
    dates = range(long_order + ma, T)
    X = np.array(
        [
            [w[t - j] for j in range(1, ar + 1)] + [shocks[t - j] for j in range(1, ma + 1)]
            for t in dates
        ]
    )
    slopes = np.linalg.lstsq(X, w[dates])[0]
    noise = np.mean((w[dates] - X @ slopes) ** 2)
    return noise * (1 + slopes[ar:].sum()) ** 2 / (1 - slopes[:ar].sum()) ** 2


def whiten(v, cap):
    A = var(v, 1)[0][0]
    if cap is not None:
        left, singular, right = np.linalg.svd(A)
        A = left @ np.diag(np.minimum(singular, cap)) @ right
    return A, v[1:] - v[:-1] @ A.T


def prewhitened(v, name, S, cap):
    A, e = whiten(v, cap)
    gain = np.linalg.inv(np.eye(len(A)) - A)
    return gain @ kernel(e, name, S) @ gain.T * len(e) / len(v)


def expected_autocovariances(T):
    """The matrix A in E(sample autocovariances) = A gamma, from traces of T x T matrices."""
    centre = np.eye(T) - 1 / T
    lag = np.abs(np.subtract.outer(range(T), range(T)))
    demeaned = [centre @ (lag == k) @ centre for k in range(T)]
    return np.array([[np.trace(matrix, j) / T for matrix in demeaned] for j in range(T)])


def a_matrix(w, S, M):
    T = len(w)
    sample = [w[j:] @ w[: T - j] / T for j in range(M)]
    gamma = np.linalg.solve(expected_autocovariances(T)[:M, :M], sample)
    return gamma[0] + 2 * sum(KERNELS["bartlett"](j / S) * gamma[j] for j in range(1, M))


def okui(v, S):
    T = len(v)
    total = 1 + sum(2 * (1 - j / T) * (1 - j / S) for j in range(1, S))
    return (1 + total / (T - total)) * kernel(v, "bartlett", S)


def blocks(T, groups):
    return [slice(g * T // groups, (g + 1) * T // groups) for g in range(groups)]


def cluster(v, groups):
    sums = [v[block].sum(axis=0) for block in blocks(len(v), groups)]
    return sum(np.outer(s, s) for s in sums) / len(v) * groups / (groups - 1)
