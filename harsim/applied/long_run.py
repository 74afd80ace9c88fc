"""The long-run variance of a user's series."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.methods import parse_method
from harsim.catalogue.values import Setting
from harsim.errors import HarsimError, require, unknown
from harsim.inference.methods.wald import Wald
from harsim.inference.protocol import Level
from harsim.linalg import Array
from harsim.lrv.scores import Scores, demean
from harsim.sample import ModelShape

#: A rule that depends on the level of a test assumes this one.
_ALPHA = 0.05


def long_run_variance(
    x: ArrayLike, estimator: str = "bartlett", bandwidth: float | str | None = None, **options: Any
) -> float | Array:
    """Estimate the long-run variance of a series, or the long-run covariance matrix of several.

    The long-run variance is the sum of the autocovariances at all leads and lags. Divided by the
    sample size T, it approximates the variance of the sample mean. A kernel estimator gives the
    sample autocovariance at lag j the weight k(j / S), where S is the bandwidth. A series estimator
    averages the squares of K projections of the data on sines or cosines. Each series is demeaned
    first.

    Parameters
    ----------
    x : array_like
        One series of shape (T,), or p series of shape (T, p), with no missing values.
    estimator : str, default "bartlett"
        A kernel such as "bartlett", "parzen" or "qs", the series estimator "fourier" or "cosine",
        or another estimator such as "varhac". The command `harsim list estimator` shows them all.
    bandwidth : float or str, optional
        S for a kernel, K for a series estimator, or the name of a rule from
        `harsim list bandwidth`. Newey-West with m lags has S = m + 1. The default is the
        estimator's own rule, which is "andrews" for a kernel, "testing_optimal" for "fourier" and
        "llsw" for "cosine".
    **options : Any
        Parameters of the estimator or of the rule. The set is open, because it depends on those
        two, and either may be a plug-in. The page on methods explains the packaged ones:

        - Every kernel has `prewhiten`, `cap`, `divisor` and `lugsail`.
        - Among the other estimators, "varhac" has `order` and `max_order`, "arma" has `ar` and
          `ma`, "a_matrix" has `M`, and "cluster" has `groups`. Its `by` and a kernel's `panel`
          are for simulated panels alone.
        - Among the rules, "fixed_b" has `b`, "rule_of_thumb" has `constant` and `power`, "llsw" has
          `rho_bar` and `kappa`, "period" has `period`, "nber" has `phi` and `multiple`,
          "newey_west" has `pilot` and `whole_lags`, and "testing_optimal" has `tau`.

    Returns
    -------
    float or numpy.ndarray
        A number if `x` has shape (T,), and otherwise a (p, p) matrix. Some estimators, such as the
        truncated kernel, can give a negative variance, and it is returned as it is.

    Notes
    -----
    A rule that depends on the level of a test, such as "testing_optimal", assumes a level of 5%.

    References
    ----------
    The default is the estimator of Newey and West (1987) with the bandwidth of Andrews (1991).
    Prewhitening follows Andrews and Monahan (1992).

    Examples
    --------
    This MA(1) series has a variance of 1.25 and a long-run variance of 2.25.

    >>> import harsim, numpy as np
    >>> shocks = np.random.default_rng(0).standard_normal(5001)
    >>> x = shocks[1:] + 0.5 * shocks[:-1]
    >>> round(harsim.long_run_variance(x), 3)
    2.149
    >>> round(harsim.long_run_variance(x, "qs", bandwidth=8, prewhiten=True), 3)
    2.302
    """
    require(
        "kernel" not in options,
        f"Unknown option 'kernel'. The argument is estimator={options.get('kernel')!r}.",
    )
    series = _as_series(x)
    by_row = np.ascontiguousarray(np.atleast_2d(series.T))
    scores = Scores(demean(by_row)[None])
    T = scores.T
    p = scores.p

    # A Wald test of all the means holds the estimator and its rule, and knows what they can take.
    method = _wald_test(Catalogue.of_caller(), estimator, bandwidth, options)
    method.check(ModelShape(T, ("",) * p, p), p, Level(_ALPHA))
    with np.errstate(all="ignore"):
        chosen = method.bandwidth(T, 1, p, _ALPHA, lambda: scores, lambda: scores)
        identity = np.eye(p)[None]
        omega: Array = method.estimator.estimate_combinations(scores, identity, chosen)[0]
    require(
        np.isfinite(omega).all(),
        "The estimate does not exist for these data. Is a series constant, or a copy of another?",
    )
    if series.ndim == 1:
        return float(omega[0, 0])
    return omega


def _as_series(x: ArrayLike) -> Array:
    try:
        # NumPy would turn complex numbers and dates into floats without an error.
        if np.asarray(x).dtype.kind in "cmM":
            raise TypeError
        series = np.asarray(x, dtype=float)
    except (TypeError, ValueError):
        raise HarsimError("x must hold real numbers only.") from None
    require(series.ndim in (1, 2) and series.size, "x must have shape (T,) or (T, p).")
    require(
        np.isfinite(series).all() and not np.ma.is_masked(x),
        "x has missing or infinite values. Remove them first.",
    )
    return series


def _wald_test(
    catalogue: Catalogue,
    estimator: str,
    bandwidth: float | str | None,
    options: Mapping[str, Setting],
) -> Wald:
    """Build the test from options that are named without their group, as `prewhiten` is."""
    name = catalogue.estimator_name(estimator)
    settings: dict[str, Setting] = {"estimator": name, "reference": "normal"}
    if bandwidth is None or isinstance(bandwidth, str):
        settings["bandwidth"] = bandwidth
    else:
        require("value" not in options, "Give the bandwidth once: leave `value` out.")
        settings["bandwidth"] = "fixed"
        settings["bandwidth.value"] = bandwidth

    without_options = parse_method(catalogue, None, settings)
    full_keys = {key.partition(".")[2]: key for key in without_options.keys if "." in key}
    for option, value in options.items():
        if option not in full_keys:
            owners = name
            if without_options.bandwidth:
                owners += f" with the {without_options.bandwidth.name} rule"
            raise unknown(f"option for {owners}:", option, [*full_keys, "estimator", "bandwidth"])
        settings[full_keys[option]] = value
    return cast(Wald, parse_method(catalogue, None, settings).method)
