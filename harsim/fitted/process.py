"""`dgp=fitted`: a process fitted to a user's regression, in which the null is exactly true."""

import hashlib
from dataclasses import astuple
from math import sqrt
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from harsim.dgp.fitted import Fitted, VarModel
from harsim.errors import require
from harsim.fitted.autoregression import fit_autoregression
from harsim.inference.fit import Fit
from harsim.linalg import Array, orthonormalise
from harsim.sample import Sample

if TYPE_CHECKING:
    from harsim.data.design import Design

Order = int | Literal["aic", "bic"]


def from_file(
    *,
    name: str,
    file: str | None,
    formula: str | None,
    order: Order,
    time: str | None,
    close_gaps: bool,
    encoding: str | None,
    decimal: Literal["point", "comma"] | None,
    sheet: str | None,
    date_order: Literal["dmy", "mdy"] | None,
    missing: tuple[float | str, ...],
) -> Fitted:
    """A bias-corrected VAR of the regressors, instruments and residuals of your own regression."""
    from harsim.data.design import ReadOptions, prepare

    require(
        file and formula,
        f"dgp={name} needs a file and a model, such as dgp.file=data.csv 'dgp.formula=y ~ x'.",
    )
    assert file and formula
    mark = {"point": ".", "comma": ",", None: None}[decimal]
    reading = ReadOptions(
        encoding=encoding, decimal=mark, sheet=sheet, date_order=date_order, missing=missing
    )
    design = prepare(formula, file, time=time, close_gaps=close_gaps, reading=reading)
    return from_design(design, order, name)


def from_design(design: "Design", order: Order = "aic", name: str = "fitted") -> Fitted:
    """The process for this regression. Its error is uncorrelated with every instrument."""
    X, Z = design.X, design.Z
    fit = Fit(Sample(design.y[None], X[None], None if Z is None else Z[None], design.constant))
    k, shared = len(X), len(X) - len(design.endog)
    series = np.vstack([fit.residuals, X] + ([] if Z is None else [Z[shared:]]))
    instruments = (*range(1, 1 + shared), *range(1 + k, len(series)))
    drawn = np.array([True] + [not _is_deterministic(values) for values in series[1:]])
    model = _fit_model(series, drawn, list(instruments), order)

    labels = zip((*design.names, *design.instruments), series[1:], drawn[1:], strict=True)
    return Fitted(
        name=name,
        default_T=len(design.y),
        model=model,
        digest=hashlib.sha256(b"".join(part.tobytes() for part in astuple(model))).hexdigest()[:20],
        names=design.names,
        instruments=None if Z is None else instruments,
        constant=design.constant,
        held=tuple(label for label, values, random in labels if not random and np.ptp(values)),
    )


def _is_deterministic(values: Array) -> bool:
    """Whether this is a constant, a dummy, a wave or a piecewise polynomial trend."""
    if len(np.unique(values)) <= 2:
        return True
    smooth = np.abs(np.diff(values, 4)) <= 1e-13 * np.abs(values).max()
    values = (values - values.mean()) / values.std()
    past = np.column_stack([np.ones(len(values) - 2), values[1:-1], values[:-2]])
    surprise = values[2:] - past @ np.linalg.lstsq(past, values[2:])[0]
    return bool(2 * smooth.sum() > len(smooth) or surprise.std() < 1e-6)


def _fit_model(
    series: Array, drawn: NDArray[np.bool_], instruments: list[int], order: Order
) -> VarModel:
    """Series 0 is the residual. The VAR describes what the deterministic series leave."""
    T = series.shape[1]
    held = [values for values in series[~drawn] if np.ptp(values)]
    means = series.copy()
    means[drawn] = series[drawn].mean(axis=1, keepdims=True)
    if held:
        terms = np.column_stack([(values - values.mean()) / values.std() for values in held])
        means[drawn] += (terms @ np.linalg.lstsq(terms, series[drawn].T)[0]).T
    deviations = (series - means)[drawn]
    means[0] = 0

    # Uncorrelated series of unit variance keep the fit accurate whatever the data's scales.
    with np.errstate(all="ignore"):
        standard = sqrt(T) * orthonormalise(deviations[None])[1][0]
    require(
        np.isfinite(standard).all(),
        "No VAR can be fitted, as the residual, regressors and instruments are collinear.",
    )
    var = fit_autoregression(standard, order)
    loadings = np.zeros((len(series), len(standard)))
    loadings[drawn] = deviations @ standard.T / T

    # The VAR matches the sample's zero correlations only roughly. Taking the error's projection on
    # the instruments out of it, in the VAR's own population, makes them exact.
    values, vectors = np.linalg.eigh(var.variance)
    start = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    rows = loadings[[i for i in instruments if drawn[i]]]
    if len(rows):
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        now = start[: len(standard)]
        loadings[0] -= np.linalg.lstsq((rows @ now).T, loadings[0] @ now)[0] @ rows
    return VarModel(var.coefficients, var.shocks, start, loadings, means if held else means[:, :1])
