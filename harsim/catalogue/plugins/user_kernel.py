"""A user's function k(x) as a `Kernel`, with its constants found numerically."""

from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf

import numpy as np

from harsim.catalogue.plugins.function import Arrays, UserFunction
from harsim.errors import HarsimError
from harsim.linalg import Array
from harsim.lrv.kernels import Kernel
from harsim.reference.kernel_limit import KernelConstants

_KERNEL_STEP = 1e-3
_KERNEL_REACH = 200
_TRIAL_POINTS = np.geomspace(0.01, 10, 60)


@dataclass(frozen=True, kw_only=True)
class UserKernel(Kernel):
    function: UserFunction

    @property
    def constants(self) -> KernelConstants:
        return _measure_kernel(self.function)

    def weight(self, x: Array) -> Array:
        return _kernel_weights(self.function, x)


def as_it_behaves_now(function: UserFunction) -> UserFunction:
    """The kernel, marked with a few of its weights, since its constants and tables are cached."""
    unknown = replace(function, behaviour=object())
    return replace(function, behaviour=_kernel_weights(unknown, _TRIAL_POINTS).tobytes())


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
    integral = 2 * _KERNEL_STEP * float(k.sum())
    square_integral = 2 * _KERNEL_STEP * float((k * k).sum())
    order, curvature = _near_zero(*(1 - np.array(near)))
    pilot_power = None
    if curvature:
        pilot_power = 2 / 9 if order == 1 else 4 / 25
    # Bartlett's taper keeps a positive window positive, where a plain cut-off would ring.
    lags = np.linspace(0, _KERNEL_REACH, 10_001)
    window = np.fft.hfft(_kernel_weights(function, lags) * (1 - lags / _KERNEL_REACH))
    return KernelConstants(
        support=last if last < _KERNEL_REACH / 2 else inf,
        integral=integral,
        square_integral=square_integral,
        order=order,
        curvature=curvature,
        andrews=(order * curvature**2 / square_integral) ** (1 / (2 * order + 1)),
        pilot_power=pilot_power,
        definite=bool(window.min() > -1e-6 * window.max()),
    )


def _near_zero(drop: float, double_drop: float) -> tuple[int, float]:
    """The order q and the limit of (1 - k(x)) / x^q, from 1 - k(x) at x = 0.001 and at 0.002.

    A flat kernel, or one of a higher order, has a curvature of 0 and so no plug-in rule.
    """
    if min(drop, double_drop) <= 1e-12:
        return 2, 0.0
    order = round(np.log2(double_drop / drop), 1)
    if order not in (1, 2):
        return 2, 0.0
    # This is Richardson's extrapolation to x = 0.
    return int(order), (2 * drop - double_drop / 2**order) * 1e3**order
