"""The fixed-b limit of one kernel at one b.

Wald / p tends to Z' C^-1 Z / p, where C = sum_i lambda_i z_i z_i' and the lambda_i are the
eigenvalues of the demeaned kernel k((r - s) / b) on the unit square. With the divisor T - j, the
kernel is divided by 1 - |r - s|.
"""

from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from harsim.linalg import Array, cross, inverse_root
from harsim.reference.quadratic_forms import QuadraticForm, given_positive
from harsim.reference.tabulated import Tabulated, scale_mixture
from harsim.threads import one_thread

_POINTS = 1000  # The kernel is discretised on this many points. The error falls with its square.
_ETA_DRAWS = 240_000  # Each matrix C gives p of them.
_DIRECTIONS = 8  # After two-step GMM, there are this many times as many.
_CHUNK = 500
_SEED = 0
_SINGULAR = 1e-9  # C is singular to working precision when lambda_p / lambda_1 is below this.

#: A variance estimate that is positive no more often than this has no distribution.
RARELY_DEFINITE = 0.02


class KernelConstants(NamedTuple):
    """What the bandwidth rules and reference distributions need to know of a kernel."""

    support: float  # k(x) = 0 beyond this
    integral: float  # c1, the integral of k
    square_integral: float  # c2, the integral of k^2
    order: int  # q, where 1 - k(x) is about curvature |x|^q near zero
    curvature: float
    andrews: float  # c in S = c (alpha(q) T)^(1 / (2q + 1)), rounded as Andrews (1991) prints it
    pilot_power: float | None = None  # a in the pilot lag c (T / 100)^a of Newey and West (1994)
    definite: bool = True  # the estimate is never negative


class LagWindow(Protocol):
    """What a fixed-b limit depends on. `harsim.lrv.kernels.Kernel` describes the members."""

    @property
    def name(self) -> str: ...

    @property
    def constants(self) -> KernelConstants: ...

    @property
    def definite(self) -> bool: ...

    def window(self, x: Array, b: Array) -> Array: ...

    def with_divisor(self, weights: Array, T: int) -> Array: ...

    def __hash__(self) -> int: ...


@lru_cache(maxsize=1024)
@one_thread()
def eigenvalues(kernel: LagWindow, b: float) -> Array:
    """The lambda_i, largest in size first."""
    x = np.arange(_POINTS) / (b * _POINTS)
    # The mean of the two one-sided limits gives a jump, as in the truncated kernel, half weight.
    below = kernel.window(x * (1 - 1e-12), np.array(b))
    above = kernel.window(x * (1 + 1e-12), np.array(b))
    weights = (below + above) / 2
    if not np.isfinite(weights).all():
        return np.zeros(_POINTS)
    weights = kernel.with_divisor(weights, _POINTS)
    # The matrix is unchanged when time is reversed, so it splits into an even and an odd half.
    half = np.arange(_POINTS // 2)
    near = weights[np.abs(half[:, None] - half)]
    far = weights[_POINTS - 1 - half[:, None] - half]
    even = near + far
    even += even.mean() - even.mean(axis=0) - even.mean(axis=1, keepdims=True)
    values = np.concatenate([np.linalg.eigvalsh(even), np.linalg.eigvalsh(near - far)]) / _POINTS
    values[np.abs(values) < 1e-14 * np.abs(values).max()] = 0
    ordered: Array = values[np.argsort(-np.abs(values), kind="stable")]
    return ordered


def is_regular(kernel: LagWindow, b: float, p: int) -> bool:
    """Whether C has p eigenvalues clearly above zero."""
    values = np.sort(eigenvalues(kernel, b))[::-1]
    return bool(values[p - 1] > max(_SINGULAR * values[0], 1e-13))


class _Remainder(NamedTuple):
    """constant I + scale Wishart(degrees), standing in for the terms of the small eigenvalues."""

    constant: float
    scale: float
    degrees: float

    @classmethod
    def matching(cls, values: Array, p: int) -> "_Remainder":
        """Match the mean and the variance, and the skewness as far as a Wishart can."""
        first, second, third = (float((values**power).sum()) for power in (1, 2, 3))
        degrees = min(max(second**3 / max(third, 1e-100) ** 2, p), 1e6)
        scale = (second / degrees) ** 0.5
        return cls(first - scale * degrees, scale, degrees)


def variance_distribution(kernel: LagWindow, b: float) -> QuadraticForm:
    """The limit of the estimate over the true long-run variance, for one series."""
    head, tail = np.split(eigenvalues(kernel, b), [150])
    rest = _Remainder.matching(tail, 1)
    degrees = np.append(np.ones_like(head), rest.degrees)
    return QuadraticForm.of(np.append(head, rest.scale), degrees=degrees, constant=rest.constant)


def _draw_eta(kernel: LagWindow, b: float, p: int, q: int) -> Array:
    """Seeded draws of eta, where Wald is chi2_p / eta; NaN where C is not positive definite.

    Here p includes the q overidentifying restrictions. With q = 0, eta is 1 / (C^-1)_ii. After
    two-step GMM, Wald is Z' C^-1 Z less the same form in those q rows (Ye and Sun, eq. 19). The
    length of Z is independent of its direction, so only the direction is drawn.
    """
    head, tail = np.split(eigenvalues(kernel, b), [30 + 2 * p])
    rest = _Remainder.matching(tail, p)
    weights = np.append(head, np.full(p, rest.scale))
    rng = np.random.Generator(np.random.SFC64(_SEED))
    rows = np.arange(p)
    draws = []
    for _ in range(max(_ETA_DRAWS // (p * _CHUNK), 4)):
        z = rng.standard_normal((_CHUNK, p, len(weights)))
        # The last p columns become Bartlett's triangular factor of a Wishart matrix.
        triangle = z[..., -p:]
        triangle *= np.tri(p)
        triangle[:, rows, rows] = np.sqrt(rng.chisquare(rest.degrees - rows, (_CHUNK, p)))
        root = inverse_root(cross(z * weights, z) + rest.constant * np.eye(p))
        if q:
            Z = rng.standard_normal((_CHUNK, p, _DIRECTIONS * p))
            draws.append((Z**2).sum(axis=1) / ((root[:, q:] @ Z) ** 2).sum(axis=1))
        else:
            draws.append(1 / (root**2).sum(axis=1))
    return np.concatenate(draws, axis=None)


@lru_cache(maxsize=1024)
@one_thread()
def limit_distribution(kernel: LagWindow, b: float, p: int, q: int = 0) -> Tabulated | None:
    """The distribution given that C is positive definite, or None if it cannot be computed."""
    size = p + q
    if not is_regular(kernel, b, size):
        return None
    if size == 1:
        form = variance_distribution(kernel, b)
        positive = 1.0 if kernel.definite else form.probability_positive()

        def tail(c: Array) -> Array:
            return given_positive(form.probability_below_square(c), positive)

        return Tabulated(tail, 1)
    eta = _draw_eta(kernel, b, size, q)
    definite = np.isfinite(eta)
    if definite.mean() <= RARELY_DEFINITE:
        return None
    return scale_mixture(eta[definite], p, size)
