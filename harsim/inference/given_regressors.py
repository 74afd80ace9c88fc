"""The distribution of Wald / p given the regressors, under independent Gaussian errors.

The estimate's error is w'u, and its variance is estimated by v'Wv, where v_t = w_t e_t and W holds
the estimator's weights. The residuals e are independent of w'u. So for one restriction, t^2 is
Z^2 / sum_i lambda_i chi2_1, where the lambda_i are the eigenvalues of W Var(v) / w'w. For several,
the variance estimate is drawn.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from hashlib import sha256
from math import ceil, sqrt

import numpy as np
from numpy.typing import NDArray

from harsim.inference.fit import Fit
from harsim.linalg import Array, inverse_root, orthonormalise
from harsim.lrv.base import Estimator, PairWeights
from harsim.lrv.scores import Scores
from harsim.memo import Memo
from harsim.reference.distributions import Distribution
from harsim.reference.eigenvalues import DefiniteRatio, is_definite, ratio_tail
from harsim.reference.kernel_limit import RARELY_DEFINITE
from harsim.reference.tabulated import Tabulated, scale_mixture
from harsim.sample import RandomStream
from harsim.threads import one_thread

#: The most periods for which it is computed, since the work grows with T^3.
LARGEST_T = 2000

_NAME = "design"
_BATCH_VALUES = 500_000  # The matrices or draws that are handled at once hold this many numbers.
_SHARED_DRAWS = 40_000  # over p, for a distribution that serves a whole study or a data set
_OWN_DRAWS = 250  # for a single replication, whose error averages out over the study
_DIRECTIONS = 16

Rows = NDArray[np.intp]


@dataclass(frozen=True)
class _Regressors:
    """All that the distribution needs of n samples' regressors.

    Attributes:
        basis: (n, k, N), orthonormal rows that span the regressors.
        weights: (n, p, N), orthonormal rows that span the w of the restrictions.
    """

    basis: Array
    weights: Array
    units: int

    @property
    def T(self) -> int:
        return int(self.basis.shape[-1]) // self.units

    def at(self, rows: Rows) -> "_Regressors":
        return _Regressors(self.basis[rows], self.weights[rows], self.units)

    def digest(self) -> bytes:
        shape = repr((self.weights.shape, self.units)).encode()
        return sha256(shape + self.weights.tobytes() + self.basis.tobytes()).digest()

    def by_period(self, values: Array) -> Array:
        """A panel's series, summed over its units."""
        sums: Array = values.reshape(*values.shape[:-1], self.units, self.T).sum(axis=-2)
        return sums

    def eigenvalues(self, pair_weights: PairWeights) -> Array:
        squares = self.by_period(self.weights[:, 0] ** 2)
        return eigenvalues(pair_weights, squares, self.by_period(self.weights * self.basis))


def eigenvalues(pair_weights: PairWeights, squares: Array, products: Array) -> Array:
    """The lambda_i (n, r), for sums of v_t over each of G periods or blocks.

    `squares` (n, G) are the same sums of w_t^2, where w'w = 1, and `products` (n, k, G) are those
    of w_t times an orthonormal basis of the regressors. Var(v) is diag(squares) less the cross
    products of the latter.
    """
    if pair_weights.is_root:
        root = pair_weights.between
        fitted = products @ root.T
        form = (root * squares[:, None]) @ root.T - fitted.mT @ fitted
    else:
        # Var(v) = D (I - U s^2 U') D, and the root of the matrix in the middle is I - U shrink U'.
        scale = np.sqrt(squares)[:, None]
        U, s, _ = np.linalg.svd((products / np.where(scale > 0, scale, 1)).mT, full_matrices=False)
        shrunk = U * (1 - np.sqrt(np.maximum(1 - s * s, 0)))[:, None]
        form = pair_weights.between * scale * scale.mT
        form -= shrunk @ (U.mT @ form)
        form -= (form @ U) @ shrunk.mT
    return np.asarray(np.linalg.eigvalsh(form), dtype=float)


class _ByReplication(Distribution):
    """The distributions of n replications, in parts. A replication in no part has NaN."""

    name = _NAME

    def __init__(self, n: int, parts: list[tuple[Rows, Distribution]]):
        self.n = n
        self.parts = parts

    def critical_value(self, alpha: float) -> Array:
        values = np.full(self.n, np.nan)
        for rows, distribution in self.parts:
            values[rows] = distribution.critical_value(alpha)
        return values

    def p_value(self, statistic: Array) -> Array:
        values = np.full(self.n, np.nan)
        for rows, distribution in self.parts:
            values[rows] = distribution.p_value(statistic[rows])
        return values


class _UsedOnce(Tabulated):
    """It gives too few p-values to be worth a spline."""

    def p_value(self, statistic: Array) -> Array:
        return self.tail(statistic)


@one_thread()
def distribution_given_regressors(
    estimator: Estimator, bandwidth: Array, fit: Fit, R: Array, needed: int
) -> Distribution:
    """The distribution in the first `needed` replications, each at its own bandwidth.

    It is computed once if they share their regressors and their bandwidth.
    """
    _, weights = orthonormalise(fit.weights(R))
    regressors = _Regressors(fit.basis, weights, fit.shape.units)
    usable = np.flatnonzero(np.isfinite(weights.sum(axis=(1, 2)) + bandwidth))
    X = fit.sample.X[usable]
    are_fixed = bool((X[:1] == X).all())

    if len(usable) and are_fixed and len(bandwidth) == 1:
        first, value = regressors.at(usable[:1]), float(bandwidth[0])
        store = _store(estimator, value, first.digest())
        shared = store.once(_NAME, partial(_shared, estimator, value, first))
        return _ByReplication(fit.n, [(usable, shared)] if shared else [])

    usable = usable[usable < needed]
    bandwidths = np.broadcast_to(bandwidth, fit.n)
    parts: list[tuple[Rows, Distribution]] = []
    if len(R) == 1:
        for value in np.unique(bandwidths[usable]).tolist():
            rows = usable[bandwidths[usable] == value]
            parts += _integrated(estimator, value, regressors, rows, are_fixed)
        return _ByReplication(fit.n, parts)
    for row in usable.tolist():
        rows = np.array([row])
        stream = fit.stream.child(_NAME).child(row)
        drawn = _drawn(estimator, bandwidths[row], regressors.at(rows), _OWN_DRAWS, stream)
        if drawn:
            parts.append((rows, _UsedOnce(drawn.tail, len(R))))
    return _ByReplication(fit.n, parts)


@lru_cache(maxsize=1024)
def _store(estimator: Estimator, bandwidth: float, digest: bytes) -> Memo:
    """Where a shared distribution is kept for later blocks, without the regressors themselves."""
    return Memo()


def _shared(estimator: Estimator, bandwidth: float, regressors: _Regressors) -> Tabulated | None:
    """The one distribution of all the samples that have these regressors."""
    p = regressors.weights.shape[1]
    if p > 1:
        draws = max(_SHARED_DRAWS // p, 4 * _OWN_DRAWS)
        return _drawn(estimator, bandwidth, regressors, draws, RandomStream().child(_NAME))
    pair_weights = estimator.pair_weights(bandwidth, np.arange(regressors.T + 1))
    if not pair_weights.exist:
        return None
    tail = ratio_tail(regressors.eigenvalues(pair_weights)[0])
    return Tabulated(tail, 1) if tail else None


def _integrated(
    estimator: Estimator, bandwidth: float, regressors: _Regressors, rows: Rows, are_fixed: bool
) -> Iterator[tuple[Rows, Distribution]]:
    """The distributions for one restriction, in replications that have the same bandwidth."""
    T = regressors.T
    pair_weights = estimator.pair_weights(bandwidth, np.arange(T + 1))
    if not pair_weights.exist:
        return
    if are_fixed:
        distribution = single_distribution(regressors.at(rows[:1]).eigenvalues(pair_weights)[0])
        if distribution:
            yield rows, distribution
        return
    for batch in np.array_split(rows, min(ceil(len(rows) * T * T / _BATCH_VALUES), len(rows))):
        values = regressors.at(batch).eigenvalues(pair_weights)
        definite = is_definite(values)
        yield batch[definite], DefiniteRatio(values[definite])
        for i in np.flatnonzero(~definite):
            distribution = single_distribution(values[i])
            if distribution:
                yield batch[i : i + 1], distribution


def single_distribution(values: Array) -> Distribution | None:
    """That of t^2 for one row of eigenvalues, or None if the variance is hardly ever positive."""
    if is_definite(values):
        return DefiniteRatio(values[None])
    tail = ratio_tail(values)
    return _UsedOnce(tail, 1) if tail else None


def _drawn(
    estimator: Estimator,
    bandwidth: float,
    regressors: _Regressors,
    draws: int,
    stream: RandomStream,
) -> Tabulated | None:
    """The distribution for several restrictions, given that the variance is positive definite.

    Wald is Z' C^-1 Z, with Z standard normal and independent of the estimate C. The length of Z is
    independent of its direction, so only C and the direction are drawn.
    """
    basis, weights = regressors.basis[0], regressors.weights[0]
    p, n_obs = weights.shape
    rng = stream.generator()
    size = min(max(_BATCH_VALUES // weights.size, 1), draws)
    batches = []
    for _ in range(ceil(draws / size)):
        residuals = rng.standard_normal((size, n_obs))
        residuals -= residuals @ basis.T @ basis
        influence = regressors.by_period(residuals[:, None] * (sqrt(regressors.T) * weights))
        root = inverse_root(estimator.estimate(Scores(influence), np.array([bandwidth])))
        Z = rng.standard_normal((size, p, _DIRECTIONS))
        batches.append((Z**2).sum(axis=1) / ((root @ Z) ** 2).sum(axis=1))
    eta = np.concatenate(batches, axis=None)
    definite = np.isfinite(eta)
    if definite.mean() <= RARELY_DEFINITE:
        return None
    return scale_mixture(eta[definite], p, p)
