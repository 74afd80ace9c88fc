"""`harsim.har`, `harsim.newey` and `harsim.gmmhar`."""

import warnings
from collections.abc import Mapping
from dataclasses import fields
from os import PathLike
from typing import Any, Unpack

import pandas as pd
from numpy.typing import ArrayLike

from harsim.applied.estimation import Estimation
from harsim.applied.method_options import Named, choose_method, significance
from harsim.applied.options import DataOptions, check_keywords, merge
from harsim.applied.results import Regression
from harsim.applied.statsmodels_input import fitted_data, is_fitted_model
from harsim.catalogue.methods import preset_settings
from harsim.catalogue.values import coerce
from harsim.data.design import Design, ReadOptions, from_arrays, prepare
from harsim.errors import HarsimError, HarsimWarning, require

Data = pd.DataFrame | str | PathLike[str] | ArrayLike | None


def har(
    formula: str | ArrayLike,
    data: Data = None,
    *,
    kernel: Named | None = None,
    level: float | None = None,
    method: Named | None = None,
    bandwidth: float | Named | None = None,
    b: float | None = None,
    K: int | None = None,
    lag: int | None = None,
    reference: str | None = None,
    settings: Mapping[str, Any] | None = None,
    **options: Unpack[DataOptions],
) -> Regression:
    """OLS or IV with Ye and Sun's (2018) testing-optimal HAR tests, or any other method.

    Args:
        formula: `y ~ x1 + [x2 ~ z1 + z2]`, Stata's `y x1 (x2 = z1 z2)`, or the array y,
            or a fitted statsmodels OLS.
            Stata's `noconstant`, `kernel()`, `level()` and `lag()` may follow a comma.
        data: A DataFrame or a file's path. With an array y, the exogenous regressors.
        kernel: An estimator, in our spelling or Stata's. The default is Bartlett's.
        level: The confidence level, as 0.95 (the default) or 95.
        method: A preset such as "kvb", which the other options then change, or a test such as
            "s_q", or a function as for `register_test`.
        bandwidth: S, K for a series, or the name of a rule. A kernel then gets fixed-b values.
        b: S / T, in place of `bandwidth`.
        K: The number of series terms, in place of `bandwidth`.
        lag: S - 1, in place of `bandwidth`.
        reference: "sun_f", "fixed_smoothing", "normal", "t" or "bootstrap".
        settings: Further parameters, such as {"estimator.prewhiten": True}.
        options: `time`, `subset`, `constant`, `close_gaps`, `encoding`, `decimal`, `sheet`,
            `date_order` and `missing`; with arrays, `endog` and `instruments`.
    """
    check_keywords(har, options)
    model, given = merge(
        "har", formula, options.get("constant"), level=level, kernel=kernel, lag=lag
    )
    alpha = significance(given.pop("level"))
    chosen, keys = choose_method(
        method, reference=reference, settings=settings, bandwidth=bandwidth, b=b, K=K, **given
    )
    estimation = Estimation(_design(model, data, options), chosen, alpha)
    return _finish("har", formula, estimation, keys)


def newey(
    formula: str | ArrayLike,
    data: Data = None,
    *,
    lag: int | None = None,
    level: float | None = None,
    reference: str | None = None,
    **options: Unpack[DataOptions],
) -> Regression:
    """Newey-West standard errors as in Stata: scaled by T / (T - k), with t(T - k) tests.

    `lag` defaults to floor(4 (T/100)^(2/9)), and `reference="normal"` gives normal tests. The other
    arguments are those of `har`.
    """
    check_keywords(newey, options)
    model, given = merge("newey", formula, options.get("constant"), level=level, lag=lag)
    alpha = significance(given["level"])
    reference = "t" if reference is None else reference
    method, keys = choose_method("newey", reference=reference, lag=given["lag"])
    return _finish("newey", formula, Estimation(_design(model, data, options), method, alpha), keys)


def gmmhar(
    formula: str | ArrayLike,
    data: Data = None,
    *,
    K: int | None = None,
    level: float | None = None,
    kernel: str | None = None,
    method: str | None = None,
    bandwidth: float | str | None = None,
    lag: int | None = None,
    reference: str | None = None,
    settings: Mapping[str, Any] | None = None,
    **options: Unpack[DataOptions],
) -> Regression:
    """Two-step GMM with Hwang and Sun's (2017) t, F and J tests.

    `K` is the number of series terms; None chooses it by the AMSE rule. A `kernel` such as
    "bartlett" gets Andrews's bandwidth and fixed-b values. `method="gmm_bartlett"` and its like
    give conventional GMM. The other arguments are those of `har`.
    """
    check_keywords(gmmhar, options)
    model, given = merge(
        "gmmhar", formula, options.get("constant"), level=level, kernel=kernel, lag=lag
    )
    alpha = significance(given.pop("level"))
    if method is not None:
        require(
            preset_settings(method).get("fit", "one_step") != "one_step",
            f"{method} is not a two-step GMM method. Ask har for it, not gmmhar.",
        )
    chosen, keys = choose_method(
        method or "gmmhar",
        reference=reference,
        settings=settings,
        bandwidth=bandwidth,
        K=K,
        **given,
    )
    estimation = Estimation(_design(model, data, options), chosen, alpha)
    return _finish("gmmhar", formula, estimation, keys)


def _design(formula: str | ArrayLike, data: Data, options: Mapping[str, Any]) -> Design:
    given = {key: value for key, value in options.items() if value is not None}
    switches = {k: coerce(k, given.pop(k), bool) for k in ("constant", "close_gaps") if k in given}
    arrays = {key: given.pop(key) for key in ("endog", "instruments") if key in given}
    reading = {f.name: given.pop(f.name) for f in fields(ReadOptions) if f.name in given}
    given["reading"] = ReadOptions(**reading)
    if is_fitted_model(formula):
        require(
            data is None and not arrays and "constant" not in switches,
            "A fitted model brings its own data and constant. Leave out the other arguments.",
        )
        fitted = fitted_data(formula, switches.get("close_gaps", False))
        return from_arrays(**fitted, **given, **switches)
    if not isinstance(formula, str):
        require(
            not isinstance(data, str | PathLike),
            "The formula comes first and the data second, as in har('y ~ x', data).",
        )
        return from_arrays(formula, data, **arrays, **given, **switches)  # type: ignore[arg-type]
    require(not arrays, "With a formula, name the instruments in it: 'y ~ x1 + [x2 ~ z1 + z2]'.")
    if not isinstance(data, pd.DataFrame | pd.Series | str | PathLike):
        raise HarsimError("A formula needs its data, as a DataFrame or the path of a file.")
    return prepare(formula, data, **given, **switches)


def _finish(
    command: str, formula: object, estimation: Estimation, keys: dict[str, Any]
) -> Regression:
    T = estimation.shape.T
    require(
        keys.get("bandwidth") != "fixed" or keys["bandwidth.value"] <= T,
        f"The bandwidth or lag reaches beyond the {T} observations. Choose a smaller one.",
    )
    result = Regression(command, formula if isinstance(formula, str) else None, estimation, keys)
    for sentence in result.warnings:
        warnings.warn(sentence, HarsimWarning, stacklevel=3)
    return result
