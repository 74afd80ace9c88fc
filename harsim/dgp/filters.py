"""Linear filters along the last axis."""

from collections.abc import Sequence
from functools import lru_cache
from math import gcd

import numpy as np

from harsim.linalg import Array

_BLOCK = 20


@lru_cache(maxsize=64)
def _response(rho: float, size: int) -> Array:
    """The effect of the shock at each date (rows) on each later date (columns)."""
    lags = np.arange(size)
    response: Array = np.triu(rho ** np.abs(lags - lags[:, None]))
    return response


def autoregress(shocks: Array, rho: float, scale: float = 1.0) -> Array:
    """x_t = rho x_{t-1} + scale e_t from x_0 = 0. The shocks may be overwritten.

    Blocks of time are filtered by one matrix product, after the state that each block inherits has
    been folded into its first shock. That is three times as fast as `scipy.signal.lfilter`.
    """
    *lead, T = shocks.shape
    size = min(T, _BLOCK)
    if T % size:
        shocks = np.concatenate([shocks, np.zeros((*lead, -T % size))], axis=-1)
    blocks = shocks.reshape(-1, size)
    response = _response(rho, size)
    if size < T:
        ends = autoregress((blocks @ response[:, -1]).reshape(-1, -(-T // size)), rho**size)
        blocks.reshape(len(ends), -1, size)[:, 1:, 0] += rho * ends[:, :-1]
    # BLAS has a faster routine for products that fit its first cache.
    stacks = blocks.reshape(-1, gcd(len(blocks), 200), size)
    filtered: Array = (stacks @ (scale * response)).reshape(*lead, -1)
    return filtered[..., :T]


def moving_average(shocks: Array, weights: Array) -> Array:
    """The sum over j of weights[j] e_{t-j}. The result is shorter by the filter's order."""
    order = len(weights) - 1
    T = shocks.shape[-1] - order
    total: Array = weights[0] * shocks[..., order:]
    for j in range(1, order + 1):
        total += weights[j] * shocks[..., order - j : order - j + T]
    return total


def arma_responses(ar: Sequence[float], ma: Sequence[float], horizon: int) -> Array:
    """The responses at 0 to `horizon` to a unit forecast error. `ma` starts with e_t's weight.

    The shocks of a moving average that is not invertible are not its forecast errors. Its roots are
    then reflected in the unit circle, which gives the same autocorrelations from shocks that are.
    """
    from scipy.signal import lfilter

    roots = np.roots(ma)
    outside = np.abs(roots) > 1
    roots[outside] = 1 / roots[outside].conj()
    numerator = np.atleast_1d(np.poly(roots)).real
    responses: Array = lfilter(numerator, [1, *(-a for a in ar)], np.eye(1, horizon + 1)[0])
    return responses


def quasi_difference(series: Array, rho: float | Array, first: float | Array) -> Array:
    """x_t - rho x_{t-1}, with `first` times x_1 in the first period."""
    # The series are laid end to end for the subtraction, which is much faster than row by row.
    differences, lagged = np.empty(series.shape), np.ravel(rho * series)
    np.subtract(series.ravel()[1:], lagged[:-1], out=differences.ravel()[1:])
    differences[..., :1] = first * series[..., :1]
    return differences
