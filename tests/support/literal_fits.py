"""Slow IV and GMM, in Ye and Sun's notation, and the samples that tests fit them to."""

import numpy as np
import pandas as pd
from numpy.linalg import inv
from support.literal import persistent

from harsim.sample import Sample


def example(seed=0, n=3, T=60, instruments=None, units=1):
    """A constant and two regressors, which are endogenous if there are `instruments`."""
    m = instruments or 3
    values = persistent(seed, n, m + 2, T * units)
    errors, Z = values[:, :3], values[:, 2:] + 0.5
    Z[:, 0] = 1
    X = Z[:, :3].copy()
    if instruments:
        X[:, 1:] += Z[:, 3:].sum(axis=1, keepdims=True) + errors[:, 1:] + errors[:, :1] / 2
    y = np.array([1, 3, 2]) @ X + errors[:, 0]
    return Sample(y, X, Z if instruments else None, units=units)


def members(sample):
    """Each replication's y (T,), X (T, k) and Z (T, m)."""
    Z = sample.X if sample.Z is None else sample.Z
    return [(y, X.T, z.T) for y, X, z in zip(sample.y, sample.X, Z, strict=True)]


def weighted(y, X, Z, W):
    """The estimate for the weighting matrix W^-1, and the (G'W^-1 G)^-1 G'W^-1 behind it."""
    G = Z.T @ X / len(y)
    bread = inv(G.T @ inv(W) @ G) @ G.T @ inv(W)
    return bread @ Z.T @ y / len(y), bread


def first_step(y, X, Z):
    return weighted(y, X, Z, Z.T @ Z / len(y))


def moments(y, X, Z, theta, centred=True):
    v = Z * (y - X @ theta)[:, None]
    return v - v.mean(axis=0) if centred else v


def restricted(y, X, Z, R, r):
    """The 2SLS estimate under R theta = r, from the Lagrangian's first-order conditions."""
    fitted = Z @ np.linalg.lstsq(Z, X)[0]
    system = np.block([[fitted.T @ fitted, R.T], [R, np.zeros((len(R), len(R)))]])
    return np.linalg.solve(system, np.append(fitted.T @ y, r))[: X.shape[1]]


def two_step(y, X, Z, long_run_variance, conventional):
    """The estimate, the variance of sqrt(T) times it, and J."""
    T = len(y)
    first = long_run_variance(moments(y, X, Z, first_step(y, X, Z)[0], not conventional))
    theta, bread = weighted(y, X, Z, first)
    second = long_run_variance(moments(y, X, Z, theta, not conventional))
    g, G = Z.T @ (y - X @ theta) / T, Z.T @ X / T
    if conventional:
        return theta, bread @ second @ bread.T, T * g @ inv(first) @ g
    return theta, inv(G.T @ inv(second) @ G), T * g @ inv(second) @ g


def _macrodat(shared, columns):
    data = pd.read_csv(shared / "data" / "macrodat.csv")
    table = pd.concat([data["inf"].diff(), *columns(data)], axis=1).dropna().to_numpy().T
    return table[None, 0], table[None, 1:], np.ones((1, 1, table.shape[1]))


def macrodat_ols(shared):
    """D.inf on a constant, UR and TBILL."""
    y, X, ones = _macrodat(shared, lambda d: [d.UR, d.TBILL])
    return Sample(y, np.concatenate([ones, X], axis=1))


def macrodat_iv(shared, constant):
    """Ye and Sun's Case 6, or Case 7 without the constant."""
    y, rest, ones = _macrodat(
        shared, lambda d: [d.UR, d.ggdp.shift(2), d.TBILL.shift(), d.ER.shift(), d.TBON.shift()]
    )
    X, Z = (np.concatenate([ones] * constant + [x], axis=1) for x in (rest[:, :1], rest[:, 1:]))
    return Sample(y, X, Z, constant)
