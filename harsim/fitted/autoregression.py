"""A bias-corrected, stationary VAR of one sample."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from harsim.errors import require
from harsim.linalg import Array
from harsim.lrv.parametric import Varhac
from harsim.lrv.var import fit_var

# Below this eigenvalue, lags of series with unit variance count as collinear.
_COLLINEAR = 1e-10


@dataclass(frozen=True)
class Autoregression:
    """`coefficients` (p, order * p), centred `shocks` (count, p), and the state's `variance`."""

    coefficients: Array
    shocks: Array
    variance: Array


def largest_root(coefficients: Array) -> float:
    return float(np.abs(np.linalg.eigvals(_companion(coefficients))).max())


def root_cap(T: int) -> float:
    """The largest root that a fitted VAR may have."""
    return 1 - 1 / T


def fit_autoregression(series: Array, order: int | str) -> Autoregression:
    """Fit uncorrelated series (p, T) of mean zero and unit variance. `order` may be aic or bic."""
    from scipy.linalg import solve_discrete_lyapunov

    p, T = series.shape
    if not isinstance(order, int):
        order = _choose_order(series, order)
    require(order >= 1, "dgp.order must be aic, bic, or a number from 1 up.")
    require(
        T - order > (order + 1) * p + 1,
        f"The sample has {T} observations, too few to fit a VAR({order}) to its {p} series. "
        "Use more rows, fewer terms or a lower dgp.order.",
    )
    lags = np.vstack([series[:, order - j : T - j] for j in range(1, order + 1)])
    require(
        not _collinear(lags),
        f"A VAR({order}) cannot be fitted, as its lags are collinear. Set dgp.order=1 if the "
        "model has several lags of a variable, and drop terms that are almost always zero.",
    )

    def settle(coefficients: Array) -> Autoregression:
        # Multiplying A_j by c^j multiplies every root by c.
        shrinkage = root_cap(T) / max(largest_root(coefficients), root_cap(T))
        coefficients = coefficients * np.repeat(shrinkage ** np.arange(1, order + 1), p)
        shocks = (series[:, order:] - coefficients @ lags).T
        count = len(shocks)
        shocks = (shocks - shocks.mean(axis=0)) * sqrt(count / (count - len(lags) - 1))
        variance = solve_discrete_lyapunov(_companion(coefficients), _noise(shocks, len(lags)))
        return Autoregression(coefficients, shocks, variance)

    plain = settle(fit_var(series[None], order).coefficients[0])
    return settle(plain.coefficients - least_squares_bias(plain, T - order))


def least_squares_bias(model: Autoregression, T: int) -> Array:
    """The O(1/T) bias of least squares with an estimated mean (Nicholls and Pope 1988; Pope 1990).

    For an AR(1) it is -(1 + 3 rho) / T.
    """
    A = _companion(model.coefficients).T
    identity, inverse = np.eye(len(A)), np.linalg.inv
    total = inverse(identity - A) + A @ inverse(identity - A @ A)
    total += sum(root * inverse(identity - root * A) for root in np.linalg.eigvals(A)).real
    bias: Array = -_noise(model.shocks, len(A)) @ total @ np.linalg.pinv(model.variance) / T
    return bias[: len(model.coefficients)]


def _choose_order(series: Array, criterion: str) -> int:
    """At least 1, and just 1 where some series is a lag of others, which leaves no criterion."""
    chooser = Varhac(name="varhac", order="aic" if criterion == "aic" else "bic", max_order=None)
    with np.errstate(all="ignore"):
        order = int(np.fmax(chooser.choose_order(series[None]).item(), 1))
    T = series.shape[1]
    window = np.vstack([series[:, order - j : T - j] for j in range(order + 1)])
    return 1 if _collinear(window) else order


def _collinear(series: Array) -> bool:
    return bool(np.linalg.eigvalsh(np.atleast_2d(np.cov(series)))[0] <= _COLLINEAR)


def _companion(coefficients: Array) -> Array:
    p, width = coefficients.shape
    return np.vstack([coefficients, np.eye(width - p, width)])


def _noise(shocks: Array, width: int) -> Array:
    """The variance of the innovation to the companion form."""
    return np.pad(shocks.T @ shocks / len(shocks), (0, width - shocks.shape[1]))
