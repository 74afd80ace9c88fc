"""Users' functions dressed as DGPs, kernels, estimators and rules."""

from dataclasses import dataclass, field
from functools import lru_cache
from math import inf
from typing import Any, ClassVar, Literal

import numpy as np

from harsim.bandwidth.base import Rule
from harsim.catalogue.plugins.function import UserFunction
from harsim.dgp.base import DGP
from harsim.errors import HarsimError
from harsim.linalg import Array
from harsim.lrv.base import Estimator
from harsim.lrv.kernels import Constants, Kernel
from harsim.lrv.scores import Scores
from harsim.lrv.series import Series
from harsim.sample import ModelShape, Sample, coefficient_names

_KERNEL_STEP = 1e-3
_KERNEL_REACH = 200


@dataclass(frozen=True, kw_only=True)
class UserDGP(DGP):
    function: UserFunction
    true_values: tuple[float, ...] | None
    variance: UserFunction | None
    _shapes: dict[int, ModelShape] = field(default_factory=dict, compare=False, repr=False)

    def shape(self, T: int) -> ModelShape:
        if T not in self._shapes:
            sample, again = (self.draw(np.random.default_rng(0), 2, T) for _ in range(2))
            if sample.y.tobytes() + sample.X.tobytes() != again.y.tobytes() + again.X.tobytes():
                raise self.function.error("must take all its random numbers from its rng argument")
            k = sample.X.shape[1]
            m = k if sample.Z is None else sample.Z.shape[1]
            if m < k:
                raise self.function.error("returned fewer instruments than regressors")
            if self.true_values is not None and len(self.true_values) != k:
                raise self.function.error(f"needs {k} coefficients, the constant's first")
            self._shapes[T] = ModelShape(T, coefficient_names(k - 1), m)
        return self._shapes[T]

    def coefficients(self, T: int) -> Array:
        return super().coefficients(T) if self.true_values is None else np.array(self.true_values)

    def asymptotic_variance(self, T: int) -> Array | None:
        if self.variance is None:
            return None
        k = len(self.shape(T).names)
        return self.variance.shaped(self.variance(), (k, k), "its variance")

    def draw(self, rng: np.random.Generator, n: int, T: int) -> Sample:
        if self.function.batched:
            y, *rest = self._parts(self.function(rng, n, T), (n,), T)
        else:
            draws = [self._parts(self.function(rng, T), (), T) for _ in range(n)]
            if len({tuple(part.shape for part in parts) for parts in draws}) > 1:
                raise self.function.error("returned samples of different shapes")
            y, *rest = (np.stack(part) for part in zip(*draws, strict=True))
        ones = np.ones((n, 1, T))
        X, *Z = [np.concatenate([ones, part], axis=1) for part in rest] or [ones]
        return Sample(y, X, Z[0] if Z else None)

    def _parts(self, result: Any, lead: tuple[int, ...], T: int) -> list[Array]:
        y, *rest = result if isinstance(result, tuple) and result else (result,)
        if len(rest) > 2:
            raise self.function.error("must return y, (y, X) or (y, X, Z)")
        parts = [self.function.shaped(y, (*lead, T), "y")]
        for what, part in zip("XZ", rest, strict=False):
            array = self.function.as_array(part, what)
            rows = max(array.size // parts[0].size, 1)
            parts.append(self.function.shaped(array, (*lead, rows, T), f"{what}, with time last,"))
        return parts


@dataclass(frozen=True, kw_only=True)
class UserKernel(Kernel):
    function: UserFunction

    def check(self, T: int, n_series: int, bandwidth: float | None) -> None:
        _measure_kernel(self.function)

    @property
    def constants(self) -> Constants:
        return _measure_kernel(self.function)

    def weight(self, x: Array) -> Array:
        return _kernel_weights(self.function, x)


@lru_cache(maxsize=256)
def _takes_arrays(function: UserFunction) -> bool:
    """A kernel written with `if` or `math` takes one number at a time."""
    try:
        function(np.array([[0.0, 0.5], [1.0, 2.0]]))
    except HarsimError:
        function(0.5)
        return False
    return True


def _kernel_weights(function: UserFunction, x: Array) -> Array:
    with np.errstate(all="ignore"):
        if _takes_arrays(function):
            return function.shaped(function(x.copy()), x.shape, "the weights")
        weights = [function.shaped(function(value), (), "a weight") for value in x.ravel().tolist()]
    return np.reshape(weights, x.shape)


@lru_cache(maxsize=256)
def _measure_kernel(function: UserFunction) -> Constants:
    """The kernel's constants, by numerical integration and differentiation."""
    at_zero, *near = _kernel_weights(function, np.array([0, 1e-3, 2e-3]))
    x = np.arange(_KERNEL_STEP / 2, _KERNEL_REACH, _KERNEL_STEP)
    k = _kernel_weights(function, x)
    if not (abs(at_zero - 1) < 1e-9 and np.isfinite(k).all() and k.any()):
        raise function.error("must be 1 at x = 0 and finite everywhere")
    if np.abs(k[x > _KERNEL_REACH / 2]).max() > 0.05:
        raise function.error("must fall to 0 as x grows")
    last = x[np.flatnonzero(k)[-1]] + _KERNEL_STEP
    c1, c2 = 2 * _KERNEL_STEP * float(k.sum()), 2 * _KERNEL_STEP * float((k * k).sum())
    drop, double_drop = 1 - np.array(near)
    order = round(np.log2(double_drop / drop), 1) if min(drop, double_drop) > 1e-12 else 0
    # Richardson's extrapolation to x = 0. A flat or higher-order kernel has no plug-in rule.
    curvature = (2 * drop - double_drop / 2**order) * 1e3**order if order in (1, 2) else 0.0
    q = 1 if order == 1 else 2
    # Bartlett's taper keeps a positive window positive, where a plain cut-off would ring.
    lags = np.linspace(0, _KERNEL_REACH, 10_001)
    window = np.fft.hfft(_kernel_weights(function, lags) * (1 - lags / _KERNEL_REACH))
    return Constants(
        support=last if last < _KERNEL_REACH / 2 else inf,
        integral=c1,
        square_integral=c2,
        order=q,
        curvature=curvature,
        andrews=(q * curvature**2 / c2) ** (1 / (2 * q + 1)),
        pilot_power=(2 / 9 if q == 1 else 4 / 25) if curvature else None,
        definite=bool(window.min() > -1e-6 * window.max()),
    )


@dataclass(frozen=True, kw_only=True)
class UserEstimator(Estimator):
    function: UserFunction
    df: UserFunction | None

    def _arguments(self, bandwidth: Array, n: int) -> tuple[Array, ...]:
        return (np.broadcast_to(bandwidth, n),) if self.smoothing else ()

    def estimate(self, scores: Scores, bandwidth: Array) -> Array:
        arguments = self._arguments(bandwidth, scores.n)
        shape = (scores.p, scores.p)
        return self.function.over_batch(shape, "the estimate", scores.values, *arguments)

    def degrees_of_freedom(self, bandwidth: Array) -> Array | None:
        if self.df is None:
            return None
        degrees = self.df.as_array(self.df(*self._arguments(bandwidth, len(bandwidth))), "df")
        return (
            degrees.ravel() if degrees.size == 1 else self.df.shaped(degrees, bandwidth.shape, "df")
        )


class SmoothingUserEstimator(UserEstimator):
    smoothing: ClassVar[Literal["S"]] = "S"
    default_rule = "rule_of_thumb"


@dataclass(frozen=True, kw_only=True)
class UserRule(Rule):
    function: UserFunction

    def choose(self, scores: Scores, estimator: Estimator, alpha: float) -> Array:
        chosen = self.function.over_batch((), "the bandwidth", scores.values)
        most = inf
        if isinstance(estimator, Series):
            chosen, most = estimator.round_down(chosen), estimator.most_terms(scores.T)
        impossible = (chosen <= 0) | (chosen > most) | np.isinf(chosen)
        if impossible.any():
            raise self.function.error(
                f"chose a bandwidth of {chosen[impossible][0]:g}, which the {estimator.name} "
                f"estimator cannot use with T = {scores.T}"
            )
        return chosen


class ProjectedUserRule(UserRule):
    projected = True
