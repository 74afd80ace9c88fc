"""Models other than the sample's own regression, against loops over statsmodels."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import statsmodels.api as sm

import harsim
from harsim.linalg import Array

from .designs import METHODS, OLS, samples
from .peers import loop_of
from .timing import Row, faster, medians, microseconds, study, timed, within

_HORIZON = 4
_LAGS = 1
_PROJECTION = OLS | {
    "dgp.regressors": 0,
    "method": "white",
    "model": "projection",
    "model.horizon": _HORIZON,
    "model.lags": _LAGS,
}
_TEN_METHODS = [*METHODS, "andrews", "andrews_monahan", "kvb", "llsw_nw", "llsw_ewc"]


def _statsmodels_projection(y: Array, ones: Array) -> Array:
    """White's standard error for y(t) in the regression of y(t + h) on 1, y(t) and its lags."""
    ahead = y[_LAGS + _HORIZON :]
    lagged = [y[_LAGS - lag : len(y) - _HORIZON - lag] for lag in range(_LAGS + 1)]
    X = np.column_stack([ones[: len(ahead)], *lagged])
    return np.asarray(sm.OLS(ahead, X, hasconst=True).fit(cov_type="HC1").bse[1:2])


def projection(rounds: int) -> Iterator[Row]:
    settings = _PROJECTION | {"hypothesis": "x1"}
    contenders = {
        "harsim": study(settings, 300_000),
        "statsmodels": loop_of("statsmodels", _statsmodels_projection, settings, 4000),
    }
    ours, theirs = medians(contenders, rounds).values()
    yield faster("A local projection with White's errors", "statsmodels", ours, theirs, 15)


def _probit(y: Array, X: Array) -> Any:
    """The DGP's y is the latent variable. Its coefficients are zero, and so are the probit's."""
    return sm.Probit(y > 0, X.T).fit(disp=0)


def probit(rounds: int) -> Iterator[Row]:
    reps = 3000
    settings = OLS | {"method": _TEN_METHODS, "model": harsim.register_model(_probit)}

    def bare_fits() -> None:
        for y, X in samples(OLS, reps):
            _probit(y, X.T)

    contenders = {"harsim": study(settings, reps), "fits": lambda: timed(bare_fits, reps)}
    ours, fits = medians(contenders, rounds).values()
    work = "A looped statsmodels probit under ten methods, both slopes"
    yield within(work, "the bare fits", microseconds(ours, fits), ours / fits, 1.3)
