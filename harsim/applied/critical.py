"""Fixed-b critical values on request."""

from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from harsim.catalogue import registry
from harsim.catalogue.values import coerce
from harsim.errors import require
from harsim.lrv.kernels import Kernel


class CriticalValue(NamedTuple):
    """`t` is the two-sided value, or None for q > 1. `F` is the quantile of Wald / q."""

    t: float | None
    F: float


def critical_value(
    kernel: str = "bartlett", b: float = 1.0, q: int = 1, alpha: float = 0.05, **parameters: Any
) -> CriticalValue:
    """The fixed-b critical value for S = bT, q restrictions and level alpha.

    `parameters` are those of the kernel, such as `lugsail="zero"`.
    """
    b, q, alpha = coerce("b", b, float), coerce("q", q, int), coerce("alpha", alpha, float)
    require(0 < b <= 1, f"b = {b:g} must be above 0 and at most 1.")
    require(q >= 1, f"q = {q} counts the restrictions, so it must be at least 1.")
    require(1e-8 <= alpha <= 0.999, f"alpha = {alpha:g} must be a level such as 0.05.")
    estimator = registry.build("estimator", registry.estimator_name(kernel), **parameters)
    require(
        estimator.kernel == estimator.name,
        f"{kernel} is not a kernel, so it has no fixed-b distribution. Choose one such as bartlett "
        "or qs.",
    )
    # A fixed-b limit depends on S and T only through their ratio.
    Kernel.check(estimator, 1, q, b)
    estimator.check_limit(b, 1, q)
    distribution = estimator.limit(np.array([b]), 1, q)
    F = float(distribution.critical_value(alpha)[0])
    return CriticalValue(sqrt(F) if q == 1 else None, F)
