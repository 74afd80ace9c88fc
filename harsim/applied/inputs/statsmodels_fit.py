"""The data of a regression that statsmodels has fitted. statsmodels itself is not imported."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from harsim.errors import require
from harsim.linalg import Array

# Besides numpy's elementwise functions, these give a row the same value wherever it stands.
_ORDER_FREE = re.compile(
    r"[ICQ]|Treatment|Sum|center|standardize|scale|poly|bs|cr|cc|pow|int|float|astype|where|clip"
    r"|round|isin|between|mean|median|std|var|min|max|sum|quantile"
)
# These parts of a term's name are not code: quoted text, and the level of a categorical variable.
_NOT_CODE = re.compile(r"""'[^']*'|"[^"]*"|\[T\..*?\](?=:|$)""")
_SLICE_OR_INDEX = re.compile(r"\[[-\d ]*:|\.index\b")
# An estimate counts as least squares if its sum of squares exceeds the least by no more than this
# many error variances. No coefficient is then off by more than 0.001 classical standard errors.
_EXCESS = 1e-6
# The rounding error of the residuals, as a share of the dependent variable.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class FittedData:
    """The variables of a fitted OLS.

    Attributes:
        constant: Whether `exog` has a column of ones.
        frame: The data of its formula, which may hold the dates, or None if it had no formula.
        order_dependent_terms: The terms that are right only if the rows were in time order.
    """

    y: pd.Series
    exog: pd.DataFrame
    constant: bool
    frame: pd.DataFrame | None
    order_dependent_terms: list[str]


def is_fitted_model(value: object) -> bool:
    return type(value).__module__.startswith("statsmodels.")


def fitted_data(result: object, close_gaps: bool) -> FittedData:
    """Take the data from a statsmodels OLS, or from the result of fitting one."""
    model: Any = getattr(result, "model", result)
    _check_is_ols(model, getattr(result, "params", None))

    dropped = np.array(getattr(model.data, "missing_row_idx", None) or [], dtype=int)
    n_rows = len(model.endog) + len(dropped)
    kept = np.delete(np.arange(n_rows), dropped)
    y = pd.Series(model.endog, kept, name=model.endog_names)
    X = pd.DataFrame(model.exog, kept, model.exog_names)
    columns_of_ones = X.columns[(X == 1).all()]
    terms = pd.concat([y, X], axis=1)

    labels = model.data.row_labels
    frame = _as_frame(getattr(model.data, "frame", None))
    if frame is None:
        is_consecutive = np.ptp(kept) < len(kept)
        require(
            close_gaps or is_consecutive,
            "statsmodels dropped rows with missing values from inside the sample, so its rows are "
            "not consecutive periods. Fit a sample without gaps, or pass close_gaps=True to treat "
            "the rows around each gap as consecutive.",
        )
        terms.index = pd.RangeIndex(len(kept)) if labels is None else labels
        order_dependent = []
    else:
        terms = _on_all_rows(terms, frame, n_rows, labels)
        terms[columns_of_ones] = 1.0  # The constant is not missing in the rows that were put back.
        order_dependent = [name for name in (str(y.name), *X.columns) if _depends_on_order(name)]
    return FittedData(
        y=terms.iloc[:, 0],
        exog=terms.iloc[:, 1:],
        constant=len(columns_of_ones) > 0,
        frame=frame,
        order_dependent_terms=order_dependent,
    )


def _check_is_ols(model: Any, estimate: Array | None) -> None:
    """Refuse any other model, and an estimate that is not the least-squares one."""
    kind = type(model).__name__
    require(
        kind == "OLS",
        f"harsim takes a statsmodels OLS, and this is a {kind}. Weights and other models are not "
        "supported. Transform the data yourself, and pass y and the regressors.",
    )
    require(
        model.endog is not None,
        "This statsmodels result has lost its data to remove_data(). Fit the model again.",
    )
    if estimate is not None:
        require(
            _is_least_squares(np.asarray(estimate), model.endog, model.exog),
            "The coefficients of this statsmodels result are not the least-squares ones, as "
            "happens with fit_regularized or with very badly scaled regressors, and harsim's tests "
            "hold only for least squares. To fit its data by least squares, pass result.model.",
        )


def _is_least_squares(estimate: Array, y: Array, X: Array) -> bool:
    """Judge by the residuals, since collinear regressors have many least-squares estimates."""
    scales = np.abs(X).max(axis=0)
    scaled = X / np.where(scales > 0, scales, 1)
    least = np.linalg.norm(y - scaled @ np.linalg.lstsq(scaled, y)[0])
    allowed = least * np.sqrt(1 + _EXCESS / len(y)) + _ROUNDING * np.linalg.norm(y)
    return bool(np.linalg.norm(y - X @ estimate) <= allowed)


def _as_frame(data: object) -> pd.DataFrame | None:
    """Return the data of a formula, which may have been given as a dictionary of columns."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, dict):
        shapes = {np.shape(column) for column in data.values()}
        if len(shapes) == 1:
            return pd.DataFrame(data)
    return None


def _on_all_rows(
    terms: pd.DataFrame, frame: pd.DataFrame, n_rows: int, labels: pd.Index
) -> pd.DataFrame:
    """Put back the rows that statsmodels dropped, so that they are judged as a file's would be."""
    kept = terms.index.to_numpy()
    plain_columns = [name for name in terms if name in frame]
    require(
        len(frame) == n_rows
        and frame.index[kept].equals(labels)
        and all(np.array_equal(frame[name].iloc[kept], terms[name]) for name in plain_columns),
        "The DataFrame has changed since statsmodels fitted the model, so its dates may belong to "
        "other rows. Fit the model again.",
    )
    terms = terms.reindex(range(n_rows)).set_axis(frame.index)
    for name in plain_columns:
        terms[name] = frame[name].to_numpy(dtype=np.float64, na_value=np.nan)
    return terms


def _depends_on_order(term: str) -> bool:
    """Whether the term slices a column, or calls a function which may look at neighbouring rows."""
    code = _NOT_CODE.sub("", term)
    if _SLICE_OR_INDEX.search(code):
        return True
    for function in re.findall(r"(\w+)\(", code):
        is_elementwise = isinstance(getattr(np, function, None), np.ufunc)
        if not is_elementwise and not _ORDER_FREE.fullmatch(function):
            return True
    return False
