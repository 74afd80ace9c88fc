"""The hypotheses of a cell, from their names."""

from math import nan, sqrt

import numpy as np

from harsim.errors import require
from harsim.inference.hypothesis import Restrictions
from harsim.linalg import Array
from harsim.sample import INTERCEPT
from harsim.study.planning.cells import J_TEST, Cell, Hypothesis

_ALL_SLOPES = "joint"


def resolve_hypotheses(names: tuple[str, ...] | None, cell: Cell) -> tuple[Hypothesis, ...]:
    """By default each slope on its own, or the mean in a location model."""
    dgp, T = cell.draws.dgp, cell.draws.T
    shape = dgp.shape(T)
    theta, variance = dgp.coefficients(T), dgp.asymptotic_variance(T)
    slopes = [name for name in shape.names if name != INTERCEPT] or [INTERCEPT]
    rows = dict(zip(shape.names, np.eye(len(theta))[:, None], strict=True))
    rows.setdefault(_ALL_SLOPES, np.vstack([rows[name] for name in slopes]))

    hypotheses = []
    for name in dict.fromkeys(map(str, names or slopes)):
        if name == J_TEST and name not in rows:
            hypotheses.append(Hypothesis(name, None, np.zeros(0), np.zeros(0), nan))
            continue
        R = rows[name] if name in rows else _parse(name, shape.names, theta)
        # The noncentrality is delta^2, shared equally among the restrictions.
        shift = np.full(len(R), cell.delta / sqrt(len(R) * T * shape.units))
        own_variance = nan
        if variance is not None:
            projected = R @ variance @ R.T
            require(
                np.isfinite(projected).all() and np.linalg.eigvalsh(projected)[0] > 0,
                f"The variance that dgp={dgp.name} declares is not positive definite. Correct it.",
            )
            shift = np.linalg.cholesky(projected) @ shift
            own_variance = projected.item() if len(R) == 1 else nan
        hypotheses.append(Hypothesis(name, R, R @ theta, R @ theta - shift, own_variance))
    return tuple(hypotheses)


def _parse(text: str, names: tuple[str, ...], theta: Array) -> Array:
    restrictions = Restrictions.parse(text, names)
    stated = "=" in text or restrictions.r.any()
    require(
        not stated or np.allclose(restrictions.R @ theta, restrictions.r),
        f"The hypothesis {text!r} is false in this DGP. Name only the coefficients, as in 'x1', "
        "'x1 x2' or 'x1-x2': the null is their true value, and delta moves it away.",
    )
    return restrictions.R
