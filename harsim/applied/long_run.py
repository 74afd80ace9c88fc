"""The long-run variance of a user's series."""

from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from harsim.catalogue import registry
from harsim.catalogue.methods import build_method, resolve_method
from harsim.errors import HarsimError, require, unknown
from harsim.inference.methods.wald import Wald
from harsim.inference.protocol import Level
from harsim.linalg import Array
from harsim.lrv.scores import Scores, demean
from harsim.sample import ModelShape

_ALPHA = 0.05  # the level that the testing-optimal rule assumes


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


def long_run_variance(
    x: ArrayLike, estimator: str = "bartlett", bandwidth: float | str | None = None, **options: Any
) -> float | Array:
    """The long-run variance of a series (T,), or the matrix of several (T, p), after demeaning.

    `bandwidth` is S (K for a series), the name of a rule, or None for the estimator's default rule.
    `options` are parameters of the estimator or the rule, such as `prewhiten=True` or `b=0.1`.
    """
    require(
        "kernel" not in options,
        f"Unknown option 'kernel'. The argument is estimator={options.get('kernel')!r}.",
    )
    series = _as_series(x)
    scores = Scores(demean(np.ascontiguousarray(np.atleast_2d(series.T)))[None])

    name = registry.estimator_name(estimator)
    settings: dict[str, Any] = {"estimator": name, "reference": "normal", "bandwidth": bandwidth}
    if bandwidth is not None and not isinstance(bandwidth, str):
        require("value" not in options, "Give the bandwidth once: leave `value` out.")
        settings |= {"bandwidth": "fixed", "bandwidth.value": bandwidth}
    _, keys = resolve_method(None, settings)
    full_keys = {key.partition(".")[2]: key for key in keys if "." in key}
    for key, value in options.items():
        if key not in full_keys:
            rule = f" with the {keys['bandwidth']} rule" if keys["bandwidth"] else ""
            raise unknown(f"option for {name}{rule}:", key, [*full_keys, "estimator", "bandwidth"])
        settings[full_keys[key]] = value
    method = cast(Wald, build_method(None, settings))
    method.check(ModelShape(scores.T, ("",) * scores.p, scores.p), scores.p, Level(_ALPHA))

    with np.errstate(all="ignore"):
        chosen = method.bandwidth(scores.T, 1, scores.p, _ALPHA, lambda: scores, lambda: scores)
        identity = np.eye(scores.p)[None]
        omega: Array = method.estimator.estimate_combinations(scores, identity, chosen)[0]
    require(
        np.isfinite(omega).all(),
        "The estimate does not exist for these data. Is a series constant, or a copy of another?",
    )
    return float(omega[0, 0]) if series.ndim == 1 else omega
