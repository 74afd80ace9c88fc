"""The hypotheses of a cell, from their names, and how far `delta` moves each null."""

from math import nan, sqrt

import numpy as np

from harsim.catalogue.component import parameters_of
from harsim.catalogue.elements import without_elements
from harsim.errors import require
from harsim.inference.hypothesis import Restrictions
from harsim.inference.models.base import Model, slopes_or_mean
from harsim.inference.oracle import finite_sample_spread
from harsim.linalg import Array
from harsim.sample import ModelShape
from harsim.study.planning.cells import J_TEST, Cell, Hypothesis

_ALL_SLOPES = "joint"

#: The units of `delta`, as the summary's `shift_unit` gives them.
ASYMPTOTIC_SD, SIMULATED_SD = "asymptotic sd", "simulated sd"
ROOT_T, COEFFICIENT = "1/sqrt(T)", "coefficient"
ROBUST_SCALE = "robust scale (interquartile range / 1.349)"


def resolve_hypotheses(
    names: tuple[str, ...] | None, cell: Cell, model: Model, shape: ModelShape
) -> tuple[Hypothesis, ...]:
    """The hypotheses about the model's coefficients, whose fit in this cell has this shape."""
    dgp, T = cell.draws.dgp, cell.draws.T
    theta = model.true_values(dgp, T, shape, parameters_of("dgp", without_elements(cell.keys)))
    variance = dgp.asymptotic_variance(T)
    rows = dict(zip(shape.names, np.eye(len(theta))[:, None], strict=True))
    rows.setdefault(_ALL_SLOPES, np.vstack([rows[name] for name in slopes_or_mean(shape)]))

    hypotheses = []
    for name in dict.fromkeys(map(str, names or model.default_hypotheses(shape))):
        if name == J_TEST and name not in rows:
            unit = _requested_unit(cell, variance)
            hypotheses.append(Hypothesis(name, None, np.zeros(0), np.zeros(0), nan, unit))
            continue
        if name in rows:
            R = rows[name]
            truth = _true_value(R, theta, model, shape)
        else:
            restrictions = Restrictions.parse(name, shape.names)
            R = restrictions.R
            truth = _true_value(R, theta, model, shape)
            _require_true(name, restrictions, truth)

        of_dgp = _in_dgps_regression(R, shape, cell.draws.shape)
        if of_dgp is None:
            require(
                cell.delta_unit == "coefficient" or not cell.delta,
                f"delta counts standard deviations of the estimate in the DGP's own regression, "
                f"and that of dgp={dgp.name} has no {name}. Set delta_unit=coefficient.",
            )
            shift, unit = _equal_shares(cell.delta, R), COEFFICIENT
        else:
            shift, unit = _shift(cell, of_dgp, variance)
        single = nan
        if model.is_dgps_own and variance is not None and len(R) == 1:
            single = (R @ variance @ R.T).item()
        hypotheses.append(Hypothesis(name, R, truth, truth - shift, single, unit))
    return tuple(hypotheses)


def _true_value(R: Array, theta: Array, model: Model, shape: ModelShape) -> Array:
    """R theta. Only the coefficients that are tested need a true value."""
    is_unknown = np.isnan(theta) & R.any(axis=0)
    require(
        not is_unknown.any(),
        f"model={model.name} has the coefficient {shape.names[int(is_unknown.argmax())]}, which "
        "the DGP's own regression lacks, so its true value is not known. Declare the true values "
        "with register_model(coefficients=...), or set hypothesis to another coefficient.",
    )
    return R @ np.nan_to_num(theta)


def _require_true(text: str, restrictions: Restrictions, truth: Array) -> None:
    stated = "=" in text or restrictions.r.any()
    require(
        not stated or np.allclose(truth, restrictions.r),
        f"The hypothesis {text!r} is false in this DGP. Name only the coefficients, as in 'x1', "
        "'x1 x2' or 'x1-x2': the null is their true value, and delta moves it away.",
    )


def _in_dgps_regression(R: Array, shape: ModelShape, own: ModelShape) -> Array | None:
    """The same restrictions on the DGP's coefficients of the same names, if it has them.

    These give `delta` its unit, so that a null is equally far from the truth for every model.
    """
    restrictions = np.zeros((len(R), len(own.names)))
    for name, column in zip(shape.names, R.T, strict=True):
        if name in own.names:
            restrictions[:, own.names.index(name)] = column
        elif column.any():
            return None
    return restrictions


def _equal_shares(distance: float, R: Array) -> Array:
    return np.full(len(R), distance / sqrt(len(R)))


def _requested_unit(cell: Cell, limit: Array | None) -> str:
    if cell.delta_unit == "coefficient":
        return COEFFICIENT
    if cell.delta_unit == "simulated":
        return SIMULATED_SD
    if limit is not None:
        return ASYMPTOTIC_SD
    # With effects, 1 / sqrt(NT) may be an ever smaller share of the estimate's spread.
    return SIMULATED_SD if cell.draws.dgp.may_have_effects else ROOT_T


def _shift(cell: Cell, R: Array, limit: Array | None) -> tuple[Array, str]:
    """The true values less the nulls, and the unit that `delta` has.

    The restrictions share the squared distance delta^2 equally. `limit` is the limiting variance of
    all the coefficients, if it is known.
    """
    draws, unit = cell.draws, _requested_unit(cell, limit)
    if limit is not None:
        limit = R @ limit @ R.T
        require(
            np.isfinite(limit).all() and np.linalg.eigvalsh(limit)[0] > 0,
            f"The variance that dgp={draws.dgp.name} declares is not positive definite. "
            "Correct it.",
        )
    if unit == COEFFICIENT:
        return _equal_shares(cell.delta, R), unit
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
        shift = np.linalg.cholesky(limit) @ shift
    return shift, unit
