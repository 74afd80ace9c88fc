"""Users' functions as DGPs, kernels, estimators and rules."""

import warnings
from copy import deepcopy
from dataclasses import dataclass, field
from functools import lru_cache
from math import inf
from typing import Any, ClassVar, Literal

import numpy as np

from harsim.bandwidth.base import Rule
from harsim.catalogue.plugins import repeats
from harsim.catalogue.plugins.function import Arrays, UserFunction
from harsim.dgp.base import DGP
from harsim.errors import HarsimError, HarsimWarning
from harsim.linalg import Array
from harsim.lrv.base import Estimator
from harsim.lrv.kernels import Kernel
from harsim.lrv.scores import Scores
from harsim.reference.distributions import ChiSquared, Distribution, hotelling, hwang_sun
from harsim.reference.kernel_limit import KernelConstants
from harsim.sample import ModelShape, Sample, coefficient_names

_KERNEL_STEP = 1e-3
_KERNEL_REACH = 200
_COMPARED_SAMPLES = 8


@dataclass(frozen=True, kw_only=True)
class UserDGP(DGP):
    function: UserFunction
    true_values: tuple[float, ...] | UserFunction | None
    variance: UserFunction | None
    constant: bool
    _shapes: dict[int, ModelShape] = field(default_factory=dict, compare=False, repr=False)

    needs_checks = True

    def shape(self, T: int) -> ModelShape:
        if T not in self._shapes:
            sample = self.draw(np.random.default_rng(0), 2, T)
            k = sample.X.shape[1]
            m = k if sample.Z is None else sample.Z.shape[1]
            if m < k:
                raise self.function.error("returned fewer instruments than regressors")
            names = coefficient_names(k - self.constant, self.constant)
            self._shapes[T] = ModelShape(T, names, m, 1, self.constant, sample.Z is not None)
        return self._shapes[T]

    def check_draws(self, T: int) -> None:
        """The errors must differ between the samples of a batch, and between batches."""
        n = min(max(self.shape(T).block_size, 2), _COMPARED_SAMPLES)
        one, other = (self.draw(np.random.default_rng(seed), n, T) for seed in (0, 1))
        if repeats.errors_repeat(one, other):
            raise self.function.error(
                "gives the same errors in different replications. It must draw them from its "
                "rng argument for each sample, with no seed of its own"
            )
        if repeats.signs_repeat(one, other, self.coefficients(T)):
            warnings.warn(
                f"The errors of dgp={self.name} have the same signs in different replications. "
                "Unless that is meant, check that it draws them from its rng argument.",
                HarsimWarning,
                stacklevel=2,
            )

    def coefficients(self, T: int) -> Array:
        declared, zeros = self.true_values, super().coefficients(T)
        if declared is None:
            return zeros
        values = np.ravel(declared.value("its coefficients") if callable(declared) else declared)
        if len(values) != len(zeros) or not np.isfinite(values).all():
            order = ", the constant's first" if self.constant else ""
            raise self.function.error(f"needs {len(zeros)} coefficients{order}")
        return values

    def asymptotic_variance(self, T: int) -> Array | None:
        if self.variance is None:
            return None
        k = len(self.shape(T).names)
        return self.variance.shaped(self.variance.value("its variance"), (k, k), "its variance")

    def draw(self, rng: np.random.Generator, n: int, T: int) -> Sample:
        def apply(n: int) -> Arrays:
            generator = deepcopy(rng)  # so that a second call gives the same samples
            if self.function.batched:
                return dict(
                    zip("yXZ", self._parts(self.function(generator, n, T), (n,), T), strict=False)
                )
            draws = [self._parts(self.function(generator, T), (), T) for _ in range(n)]
            if len({tuple(part.shape for part in parts) for parts in draws}) > 1:
                raise self.function.error("returned samples of different shapes")
            return dict(zip("yXZ", map(np.stack, zip(*draws, strict=True)), strict=False))

        y, *rest = self.function.repeatably(apply, n).values()
        if not (rest or self.constant):
            raise self.function.error("must return regressors, since it has no constant")
        ones = np.ones((n, int(self.constant), T))
        X, *Z = [np.concatenate([ones, part], axis=1) for part in rest] or [ones]
        return Sample(y, X, Z[0] if Z else None, self.constant)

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

    @property
    def constants(self) -> KernelConstants:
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
    def apply(_: int) -> Arrays:
        if _takes_arrays(function):
            return {"k": function.shaped(function(x.copy()), x.shape, "the weights")}
        weights = [function.shaped(function(value), (), "a weight") for value in x.ravel().tolist()]
        return {"k": np.reshape(weights, x.shape)}

    with np.errstate(all="ignore"):
        return function.repeatably(apply, 1)["k"]


@lru_cache(maxsize=256)
def _measure_kernel(function: UserFunction) -> KernelConstants:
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
    return KernelConstants(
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

    has_gmm_limit = True

    def _arguments(self, bandwidth: Array, n: int) -> tuple[Array, ...]:
        return (np.broadcast_to(bandwidth, n),) if self.smoothing else ()

    def estimate(self, scores: Scores, bandwidth: Array) -> Array:
        arguments = self._arguments(bandwidth, scores.n)
        shape = (scores.p, scores.p)
        return self.function.over_batch(
            shape, "the estimate", scores.stream, scores.values, *arguments
        )

    @property
    def has_normal_limit(self) -> bool:
        return self.df is None

    def _degrees(self, df: UserFunction, bandwidth: Array) -> Array:
        degrees = df.value("df", *self._arguments(bandwidth, len(bandwidth)))
        return degrees.ravel() if degrees.size == 1 else df.shaped(degrees, bandwidth.shape, "df")

    def limit(self, bandwidth: Array, T: int, p: int) -> Distribution:
        """Normal, as the decorator says, unless the user has given degrees of freedom."""
        return hotelling(p, self._degrees(self.df, bandwidth)) if self.df else ChiSquared(p)

    def limit_after_gmm(self, bandwidth: Array, T: int, p: int, q: int, J: Array) -> Distribution:
        return hwang_sun(p, self._degrees(self.df, bandwidth), q, J) if self.df else ChiSquared(p)


class SmoothingUserEstimator(UserEstimator):
    smoothing: ClassVar[Literal["S"]] = "S"
    default_rule = "rule_of_thumb"
    has_gmm_limit = False


@dataclass(frozen=True, kw_only=True)
class UserRule(Rule):
    function: UserFunction
    projected: bool

    @property
    def per_hypothesis(self) -> bool:
        return self.projected

    def choose(self, scores: Scores, estimator: Estimator, alpha: float) -> Array:
        chosen = self.function.over_batch((), "the bandwidth", scores.stream, scores.values)
        chosen, most = estimator.round_bandwidth(chosen), estimator.largest_bandwidth(scores.T)
        impossible = (chosen <= 0) | (chosen > most) | np.isinf(chosen)
        if impossible.any():
            raise self.function.error(
                f"chose a bandwidth of {chosen[impossible][0]:g}, which the {estimator.name} "
                f"estimator cannot use with T = {scores.T}"
            )
        return chosen
