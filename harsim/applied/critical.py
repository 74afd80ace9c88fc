"""Fixed-b critical values on request."""

from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.values import coerce
from harsim.errors import require
from harsim.lrv.kernels import Kernel


class CriticalValue(NamedTuple):
    """The critical values that `harsim.critical_value` returns, as a named tuple.

    Attributes
    ----------
    t : float or None
        A two-sided test rejects when the absolute t statistic exceeds this. It is None if there is
        more than one restriction.
    F : float
        A test of q restrictions rejects when the Wald statistic divided by q exceeds this. For one
        restriction it is the square of `t`.

    Examples
    --------
    >>> import harsim
    >>> value = harsim.critical_value("bartlett", b=0.5)
    >>> round(value.t, 2), round(value.F, 2)
    (3.47, 12.07)
    """

    t: float | None
    F: float


def critical_value(
    kernel: str = "bartlett", b: float = 1.0, q: int = 1, alpha: float = 0.05, **parameters: Any
) -> CriticalValue:
    """Compute the fixed-b critical value of a t or Wald test that uses a kernel.

    Fixed-b theory holds the bandwidth S at a share b of the sample size T as T grows. The variance
    estimate then stays random in the limit, and the critical values allow for that.

    Parameters
    ----------
    kernel : str, default "bartlett"
        One of "bartlett", "parzen", "qs", "truncated", "tukey_hanning" and "daniell", or the name
        of a kernel that you have registered.
    b : float, default 1.0
        The bandwidth as a share of the sample size, S / T. It must be above 0 and at most 1.
    q : int, default 1
        The number of restrictions tested, from 1 to 100.
    alpha : float, default 0.05
        The significance level.
    **parameters : Any
        Parameters of the kernel. The set is open, because a kernel of yours may have its own. Every
        kernel has these:

        - `lugsail` is "none" (the default), or "zero", "adapt" or "over" for a lugsail kernel.
        - `divisor` is "T" (the default) or "T-j", and is what the autocovariance at lag j is
        divided by.
        - `prewhiten` and `cap` are accepted, but do not change the critical value.

    Returns
    -------
    CriticalValue
        The two-sided value `t`, and the value `F` for the Wald statistic divided by q.

    Notes
    -----
    For one restriction the value comes from numerical integration. For several it is simulated with
    a fixed seed, so it is the same at every call but has a small simulation error.

    References
    ----------
    Kiefer and Vogelsang (2002) tabulate the values for Bartlett's kernel at b = 1, in their Table
    I. The lugsail kernels are those of Vats and Flegal (2022).

    Examples
    --------
    >>> import harsim
    >>> round(harsim.critical_value("bartlett", b=1).t, 3)
    4.771
    >>> round(harsim.critical_value("bartlett", b=0.1, alpha=0.01).t, 2)
    3.07
    """
    b = coerce("b", b, float)
    q = coerce("q", q, int)
    alpha = coerce("alpha", alpha, float)
    require(0 < b <= 1, f"b = {b:g} must be above 0 and at most 1.")
    require(q >= 1, f"q = {q} counts the restrictions, so it must be at least 1.")
    require(1e-8 <= alpha <= 0.999, f"alpha = {alpha:g} must be a level such as 0.05.")
    catalogue = Catalogue.of_caller()
    estimator = catalogue.build("estimator", catalogue.estimator_name(kernel), **parameters)
    require(
        estimator.is_kernel,
        f"{kernel} is not a kernel, so it has no fixed-b distribution. Choose one such as bartlett "
        "or qs.",
    )
    # A fixed-b limit depends on S and T only through their ratio, so we take T = 1 and S = b. Only
    # the checks that all kernels share apply, since a kernel's own may ask for a real sample.
    Kernel.check(estimator, T=1, n_series=q, bandwidth=b)
    estimator.check_limit(bandwidth=b, T=1, p=q)
    distribution = estimator.limit(np.array([b]), T=1, p=q)
    F = float(distribution.critical_value(alpha)[0])
    return CriticalValue(t=sqrt(F) if q == 1 else None, F=F)
