"""A fitted statsmodels model with its rows in time order. statsmodels itself is not imported."""

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from harsim.applied.models import DataModel, LikelihoodModel, WeightedModel
from harsim.data.design import Design, ReadOptions, from_arrays
from harsim.data.selection import Subset
from harsim.errors import require
from harsim.inference.scored import Scored
from harsim.inference.statsmodels_results import dropped_rows, has_gaps, read_fit

# Besides numpy's elementwise functions, these give a row the same value wherever it stands.
_ORDER_FREE = re.compile(
    r"[ICQ]|Treatment|Sum|center|standardize|scale|poly|bs|cr|cc|pow|int|float|astype|where|clip"
    r"|round|isin|between|mean|median|std|var|min|max|sum|quantile"
)
# These parts of a term's name are not code: quoted text, and the level of a categorical variable.
_NOT_CODE = re.compile(r"""'[^']*'|"[^"]*"|\[T\..*?\](?=:|$)""")
_SLICE_OR_INDEX = re.compile(r"\[[-\d ]*:|\.index\b")


def from_statsmodels(
    results: Any, *, time: str | None, subset: Subset, close_gaps: bool, reading: ReadOptions
) -> DataModel:
    """Order and check a fit's rows as a file's would be. Least squares is then fitted again."""
    fit = read_fit(results, close_gaps=True)  # Gaps are judged below, where the dates are known.
    model = getattr(results, "model", results)
    design, rows = _design(model, time, subset, close_gaps, reading)
    if isinstance(fit, Scored):
        return _likelihood(model, fit, design, rows)
    if np.all(model.weights == 1):
        return DataModel(design)
    note = "The sum of squares and R-squared are weighted, and the residuals are not."
    return WeightedModel(design, "Weighted regression", (note,), weights=model.weights[rows])


def _design(
    model: Any, time: str | None, subset: Subset, close_gaps: bool, reading: ReadOptions
) -> tuple[Design, NDArray[np.intp]]:
    """Return the design, and for each of its periods the row of the model's arrays."""
    dropped = dropped_rows(model)
    n_rows = len(model.endog) + len(dropped)
    kept = np.delete(np.arange(n_rows), dropped)
    y = pd.Series(model.endog, kept, name=_dependent_name(model))
    X = pd.DataFrame(model.exog, kept, model.exog_names)
    columns_of_ones = X.columns[(X == 1).all()]
    terms = pd.concat([y, X], axis=1)

    labels = model.data.row_labels
    frame = _as_frame(getattr(model.data, "frame", None))
    if frame is None:
        require(
            close_gaps or not has_gaps(model),
            "statsmodels dropped rows with missing values from inside the sample, so its rows are "
            "not consecutive periods. Fit a sample without gaps, or pass close_gaps=True to treat "
            "the rows around each gap as consecutive.",
        )
        terms.index = pd.RangeIndex(len(kept)) if labels is None else labels
        order_dependent = []
    else:
        terms = _on_all_rows(terms, frame, n_rows, labels)
        terms[columns_of_ones] = 1.0  # The constant is not missing in the rows that were put back.
        # A row that lacks only its weight or its offset must stay out of the sample too.
        was_dropped = np.isin(np.arange(n_rows), dropped)
        terms.loc[was_dropped & terms.notna().all(axis=1).to_numpy(), str(y.name)] = np.nan
        order_dependent = [name for name in (str(y.name), *X.columns) if _depends_on_order(name)]
    design = from_arrays(
        terms.iloc[:, 0],
        terms.iloc[:, 1:],
        time=time,
        constant=len(columns_of_ones) > 0,
        subset=subset,
        close_gaps=close_gaps,
        reading=reading,
        beside=frame,
        by_position=order_dependent,
    )
    if frame is None:
        return design, design.rows
    return design, np.searchsorted(kept, design.rows)


def _dependent_name(model: Any) -> str:
    """A binomial GLM may be given successes and failures, and then fits the share of successes."""
    if isinstance(model.endog_names, list):
        successes, failures = model.endog_names
        return f"{successes} / ({successes} + {failures})"
    return str(model.endog_names)


def _likelihood(model: Any, fit: Scored, design: Design, rows: NDArray[np.intp]) -> DataModel:
    """Put the estimates in the order of the design, and the scores in time order."""
    kind = type(model).__name__
    require(
        len(rows) == len(model.endog),
        f"This {kind} was fitted on {len(model.endog)} rows, but the sample has {len(rows)}, and "
        "harsim cannot estimate it again. Fit it on just the rows that you want, and leave out "
        "subset and missing.",
    )
    require(
        len(design.names) == len(fit.estimate),
        f"The regressors of this {kind} are collinear. Drop one of them, and fit it again.",
    )
    order = np.array([design.given_names.index(name) for name in design.names])
    scored = Scored(
        fit.estimate[order], fit.scores[np.ix_(order, rows)], fit.bread[np.ix_(order, order)]
    )

    title = f"{kind} regression"
    notes = ["This model has no sum of squares or R-squared. Its residual is y less its mean."]
    if kind == "GLM":
        title = "GLM"
        family, link = type(model.family).__name__, type(model.family.link).__name__
        notes.insert(0, f"The family is {family}, and the link is {link}.")
        slopes = model.score_factor(fit.estimate, scale=1.0)
        information = model.hessian_factor(fit.estimate, scale=1.0, observed=False)
    else:
        slopes = model.score_factor(fit.estimate)
        information = np.abs(model.hessian_factor(fit.estimate))
    return LikelihoodModel(
        design,
        title,
        tuple(notes),
        scored=scored,
        means=model.predict(fit.estimate)[rows],
        slopes=slopes[rows],
        information=information[rows],
    )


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
