"""The data of a regression that statsmodels has fitted. statsmodels itself is not imported."""

import re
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
# An estimate counts as least squares if its sum of squares exceeds the least by no more than this
# many error variances. No coefficient is then off by more than 0.001 classical standard errors.
_EXCESS = 1e-6
# The rounding error of the residuals, as a share of the dependent variable.
_ROUNDING = 1e-12


def is_fitted_model(value: object) -> bool:
    return type(value).__module__.startswith("statsmodels.")


def fitted_data(result: Any, close_gaps: bool) -> dict[str, Any]:
    """The arguments of `from_arrays` for a fitted OLS, with the DataFrame of its formula if any."""
    model = getattr(result, "model", result)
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
    if hasattr(result, "params"):
        require(
            _is_least_squares(np.asarray(result.params), model.endog, model.exog),
            "The coefficients of this statsmodels result are not the least-squares ones, as "
            "happens with fit_regularized or with very badly scaled regressors, and harsim's tests "
            "hold only for least squares. To fit its data by least squares, pass result.model.",
        )
    dropped = np.array(getattr(model.data, "missing_row_idx", None) or [], dtype=int)
    kept = np.delete(np.arange(len(model.endog) + len(dropped)), dropped)
    X = pd.DataFrame(model.exog, kept, model.exog_names)
    ones = X.columns[(X == 1).all()]
    y = pd.Series(model.endog, kept, name=model.endog_names)
    terms = pd.concat([y, X], axis=1)
    given: dict[str, Any] = {"constant": len(ones) > 0}
    frame = _frame(model)
    if frame is not None:
        terms = _on_all_rows(terms, frame, len(kept) + len(dropped), model.data.row_labels)
        terms[ones] = 1.0  # The constant is not missing in the rows that were put back.
        given |= {"beside": frame, "by_position": _by_position([str(y.name), *X.columns])}
    else:
        require(
            close_gaps or np.ptp(kept) < len(kept),
            "statsmodels dropped rows with missing values from inside the sample, so its rows are "
            "not consecutive periods. Fit a sample without gaps, or pass close_gaps=True to treat "
            "the rows around each gap as consecutive.",
        )
        labels = model.data.row_labels
        terms.index = pd.RangeIndex(len(kept)) if labels is None else labels
    return given | {"y": terms.iloc[:, 0], "exog": terms.iloc[:, 1:]}


def _is_least_squares(estimate: Array, y: Array, X: Array) -> bool:
    """Judge by the residuals, since collinear regressors have many least-squares estimates."""
    scales = np.abs(X).max(axis=0)
    scaled = X / np.where(scales > 0, scales, 1)
    least = np.linalg.norm(y - scaled @ np.linalg.lstsq(scaled, y)[0])
    allowed = least * np.sqrt(1 + _EXCESS / len(y)) + _ROUNDING * np.linalg.norm(y)
    return bool(np.linalg.norm(y - X @ estimate) <= allowed)


def _frame(model: Any) -> pd.DataFrame | None:
    """The data of a model that was built from a formula, which may be a dictionary of columns."""
    data = getattr(model.data, "frame", None)
    if isinstance(data, dict) and len({np.shape(column) for column in data.values()}) == 1:
        return pd.DataFrame(data)
    return data if isinstance(data, pd.DataFrame) else None


def _on_all_rows(
    terms: pd.DataFrame, frame: pd.DataFrame, n_rows: int, labels: pd.Index
) -> pd.DataFrame:
    """Put back the rows that statsmodels dropped, so that they are judged as a file's would be."""
    kept, plain = terms.index.to_numpy(), [name for name in terms if name in frame]
    require(
        len(frame) == n_rows
        and frame.index[kept].equals(labels)
        and all(np.array_equal(frame[name].iloc[kept], terms[name]) for name in plain),
        "The DataFrame has changed since statsmodels fitted the model, so its dates may belong to "
        "other rows. Fit the model again.",
    )
    terms = terms.reindex(range(n_rows)).set_axis(frame.index)
    for name in plain:
        terms[name] = frame[name].to_numpy(dtype=np.float64, na_value=np.nan)
    return terms


def _by_position(names: list[str]) -> list[str]:
    """The terms that slice a column, or call a function which may look at neighbouring rows."""

    def is_order_free(name: str) -> bool:
        code = re.sub(r"""'[^']*'|"[^"]*"|\[T\..*?\](?=:|$)""", "", name)
        return not re.search(r"\[[-\d ]*:|\.index\b", code) and all(
            _ORDER_FREE.fullmatch(call) or isinstance(getattr(np, call, None), np.ufunc)
            for call in re.findall(r"(\w+)\(", code)
        )

    return [name for name in names if not is_order_free(name)]
