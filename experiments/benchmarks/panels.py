"""A panel's standard errors against loops over statsmodels, and how they scale with its size."""

from collections.abc import Iterator

import numpy as np
import statsmodels.api as sm

from harsim.linalg import Array

from .designs import LAGS
from .peers import loop_of
from .scaling import peak_megabytes
from .timing import Row, faster, medians, microseconds, study, within

_UNITS = 20
_PERIODS = 50
_PANEL = {
    "dgp": "panel",
    "dgp.units": _UNITS,
    "dgp.regressors": 1,
    "dgp.unit_share": 0.25,
    "dgp.time_share": 0.25,
    "dgp.time_rho": 0.5,
    "T": _PERIODS,
}
_TWO_WAY = _PANEL | {"method": "two_way"}
_DRISCOLL_KRAAY = _PANEL | {
    "method": "driscoll_kraay",
    "bandwidth": "fixed",
    "bandwidth.value": LAGS + 1,
    "reference": "normal",
}
_UNIT, _PERIOD = np.divmod(np.arange(_UNITS * _PERIODS), _PERIODS)
_GROUPS = np.column_stack([_UNIT, _PERIOD])


def _two_way(y: Array, X: Array) -> Array:
    """statsmodels has the further factor (n - 1) / (n - k)."""
    fit = sm.OLS(y, X, hasconst=True).fit(cov_type="cluster", cov_kwds={"groups": _GROUPS})
    return np.asarray(fit.bse[1:] * np.sqrt(fit.df_resid / (len(y) - 1)))


def _driscoll_kraay(y: Array, X: Array) -> Array:
    options = {"time": _PERIOD, "maxlags": LAGS, "use_correction": False}
    fit = sm.OLS(y, X, hasconst=True).fit(cov_type="hac-groupsum", cov_kwds=options)
    return np.asarray(fit.bse[1:])


def panel(rounds: int) -> Iterator[Row]:
    for work, settings, peer, target in (
        ("Two-way clustering", _TWO_WAY, _two_way, 12),
        ("Driscoll-Kraay", _DRISCOLL_KRAAY, _driscoll_kraay, 8),
    ):
        contenders = {
            "harsim": study(settings, 30_000),
            "statsmodels": loop_of("statsmodels", peer, settings, 2000),
        }
        ours, theirs = medians(contenders, rounds).values()
        yield faster(f"{work}, N = {_UNITS}, T = {_PERIODS}", "statsmodels", ours, theirs, target)


def units(rounds: int) -> Iterator[Row]:
    contenders = {str(N): study(_TWO_WAY | {"dgp.units": N}, 600_000 // N) for N in (200, 20)}
    many, few = medians(contenders, rounds).values()
    yield within("Two-way clustering, N = 200", "N = 20", microseconds(many, few), many / few, 12)

    settings = _TWO_WAY | {"dgp.units": 500, "T": 100, "n_jobs": 1}
    words = ["run", *(f"{key}={value}" for key, value in settings.items())]
    long, short = (peak_megabytes(*words, f"reps={reps}") for reps in (10_000, 1000))
    work = "Peak memory, two-way clustering, N = 500, T = 100, 10,000 kept"
    yield within(work, "1,000", f"{long:.0f} and {short:.0f} MB", long / short, 1.2)
