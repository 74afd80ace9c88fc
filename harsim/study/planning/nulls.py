"""The hypotheses of a cell, from their names, and how far `delta` moves each null."""

from math import nan, sqrt

import numpy as np

from harsim.errors import require
from harsim.inference.hypothesis import Restrictions
from harsim.inference.oracle import finite_sample_spread
from harsim.linalg import Array
from harsim.sample import INTERCEPT
from harsim.study.planning.cells import J_TEST, Cell, Hypothesis

_ALL_SLOPES = "joint"

#: The units of `delta`, as the summary's `shift_unit` gives them.
ASYMPTOTIC_SD, SIMULATED_SD = "asymptotic sd", "simulated sd"
ROOT_T, COEFFICIENT = "1/sqrt(T)", "coefficient"
ROBUST_SCALE = "robust scale (interquartile range / 1.349)"


def resolve_hypotheses(names: tuple[str, ...] | None, cell: Cell) -> tuple[Hypothesis, ...]:
    """By default each slope is tested on its own, or the mean in a location model."""
    dgp, T, shape = cell.draws.dgp, cell.draws.T, cell.draws.shape
    theta, variance = dgp.coefficients(T), dgp.asymptotic_variance(T)
    slopes = [name for name in shape.names if name != INTERCEPT] or [INTERCEPT]
    rows = dict(zip(shape.names, np.eye(len(theta))[:, None], strict=True))
    rows.setdefault(_ALL_SLOPES, np.vstack([rows[name] for name in slopes]))

    hypotheses = []
    for name in dict.fromkeys(map(str, names or slopes)):
        if name == J_TEST and name not in rows:
            unit = _requested_unit(cell, variance)
            hypotheses.append(Hypothesis(name, None, np.zeros(0), np.zeros(0), nan, unit))
            continue
        R = rows[name] if name in rows else _parse(name, shape.names, theta)
        limit = np.full((len(R),) * 2, nan) if variance is None else R @ variance @ R.T
        require(
            variance is None or (np.isfinite(limit).all() and np.linalg.eigvalsh(limit)[0] > 0),
            f"The variance that dgp={dgp.name} declares is not positive definite. Correct it.",
        )
        shift, unit = _shift(cell, R, variance)
        single = limit.item() if len(R) == 1 else nan
        hypotheses.append(Hypothesis(name, R, R @ theta, R @ theta - shift, single, unit))
    return tuple(hypotheses)


def _requested_unit(cell: Cell, limit: Array | None) -> str:
    if cell.delta_unit == "coefficient":
        return COEFFICIENT
    if cell.delta_unit == "simulated":
        return SIMULATED_SD
    return ROOT_T if limit is None else ASYMPTOTIC_SD


def _shift(cell: Cell, R: Array, limit: Array | None) -> tuple[Array, str]:
    """The true values less the nulls, and the unit that `delta` has.

    The restrictions share the squared distance delta^2 equally. `limit` is the limiting variance of
    all the coefficients, if it is known.
    """
    draws, unit = cell.draws, _requested_unit(cell, limit)
    if unit == COEFFICIENT:
        return np.full(len(R), cell.delta / sqrt(len(R))), unit
    shift = np.full(len(R), cell.delta / sqrt(len(R) * draws.shape.n_obs))
    if unit == SIMULATED_SD and cell.delta:
        spread = finite_sample_spread(draws.dgp, draws.T, R)
        require(
            np.linalg.eigvalsh(spread.variance)[0] > 0,
            f"The estimates in dgp={draws.dgp.name} do not vary, so delta_unit=simulated has no "
            "unit. Set delta_unit=coefficient.",
        )
        shift = np.linalg.cholesky(spread.variance) @ shift
        return shift, ROBUST_SCALE if spread.is_robust else unit
    if limit is not None:
        shift = np.linalg.cholesky(R @ limit @ R.T) @ shift
    return shift, unit


def _parse(text: str, names: tuple[str, ...], theta: Array) -> Array:
    restrictions = Restrictions.parse(text, names)
    stated = "=" in text or restrictions.r.any()
    require(
        not stated or np.allclose(restrictions.R @ theta, restrictions.r),
        f"The hypothesis {text!r} is false in this DGP. Name only the coefficients, as in 'x1', "
        "'x1 x2' or 'x1-x2': the null is their true value, and delta moves it away.",
    )
    return restrictions.R
