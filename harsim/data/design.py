"""From a formula and a user's data to clean arrays in time order."""

from dataclasses import dataclass
from os import PathLike

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from harsim.data.data_table import ReadOptions
from harsim.data.formula.parser import INTERCEPT, Model, names_in, parse
from harsim.data.formula.terms import TermValues
from harsim.data.formula.variables import Variables
from harsim.data.rank import full_rank
from harsim.data.read.arrays import combine
from harsim.data.read.files import load
from harsim.data.selection import subsample, usable_rows
from harsim.data.time_order.timeline import arrange, arrange_by_index
from harsim.errors import require

__all__ = ["INTERCEPT", "Design", "ReadOptions", "from_arrays", "prepare"]


@dataclass(frozen=True)
class Design:
    """A regression ready to estimate: finite, of full rank, identified, with time as the last axis.

    Attributes:
        y: (T,) the dependent variable.
        X: (k, T) the constant if any, the exogenous regressors, then the endogenous ones.
        Z: (m, T) the constant if any, the exogenous regressors, then the excluded instruments;
            None for OLS.
        names: The k coefficients' names, as the terms were typed.
        depvar: The name of y.
        exog: The exogenous regressors, without the constant.
        endog: The endogenous regressors.
        instruments: The excluded instruments.
        constant: Whether row 0 of X and Z is the constant, named "Intercept".
        sample: On the input's index and in its order, whether each row is used.
        notes: Sentences on what was done to the data, to print with the results.
    """

    y: NDArray[np.float64]
    X: NDArray[np.float64]
    Z: NDArray[np.float64] | None
    names: tuple[str, ...]
    depvar: str
    exog: tuple[str, ...]
    endog: tuple[str, ...]
    instruments: tuple[str, ...]
    constant: bool
    sample: pd.Series
    notes: tuple[str, ...]


def prepare(
    formula: str,
    data: pd.DataFrame | str | PathLike[str],
    *,
    time: str | None = None,
    constant: bool = True,
    subset: str | ArrayLike | None = None,
    close_gaps: bool = False,
    reading: ReadOptions | None = None,
) -> Design:
    """Build the design of a formula on a DataFrame or a file.

    Args:
        formula: `y ~ x1 + [x2 ~ z1 + z2]`, or Stata's `y x1 (x2 = z1 z2)`.
        data: A DataFrame, or the path of a CSV, TSV, Stata, Excel or Parquet file.
        time: The column that orders the rows. By default, the one that holds time; "_n" for none.
        constant: False leaves the constant out, as `0 +` in the formula does.
        subset: A condition, or one boolean for each row. It applies after lags are formed.
        close_gaps: Treat the rows on either side of a gap as consecutive.
        reading: Choices for files that can be read in more than one way.
    """
    model = parse(formula, constant=constant)
    require(
        not isinstance(data, pd.DataFrame) or not (reading and (reading.sheet or reading.encoding)),
        "sheet and encoding apply to a file, not to a DataFrame. Leave them out.",
    )
    table = load(data, reading or ReadOptions(), names_in(formula))
    in_model = names_in(" ".join(factor for term in model.terms for factor in term.factors))
    variables = Variables(table, arrange(table, time, in_model), close_gaps=close_gaps)
    return _build(model, variables, subset)


def from_arrays(
    y: ArrayLike,
    exog: ArrayLike | None = None,
    endog: ArrayLike | None = None,
    instruments: ArrayLike | None = None,
    *,
    constant: bool = True,
    close_gaps: bool = False,
) -> Design:
    """Build a design from arrays, Series or DataFrames with time down the rows.

    An index of dates orders the rows. Columns without a name are called y, x1, x2, ...,
    endog1, ... and z1, ...
    """
    given = {"y": y, "exog": exog, "endog": endog, "instruments": instruments}
    table, model = combine(given, constant=constant)
    require(len(table), "The data have no rows.")
    variables = Variables(table, arrange_by_index(table), close_gaps=close_gaps)
    return _build(model, variables, None)


def _build(model: Model, variables: Variables, subset: str | ArrayLike | None) -> Design:
    table = variables.table
    terms = TermValues(model, variables)
    rows = usable_rows(terms.values, subsample(model, subset, variables), variables)
    terms.keep(rows)
    y = terms.values[model.depvar.name]
    intercept = {INTERCEPT: np.ones(len(y))} if model.constant else {}
    exog, endog, instruments = full_rank(
        table,
        y,
        intercept | terms.columns(model.exog),
        terms.columns(model.endog),
        terms.columns(model.instruments),
    )
    used = np.zeros(len(table), dtype=bool)
    used[variables.timeline.order[rows]] = True
    return Design(
        y=y,
        X=np.array([*exog.values(), *endog.values()]),
        Z=np.array([*exog.values(), *instruments.values()]) if endog else None,
        names=(*exog, *endog),
        depvar=model.depvar.name,
        exog=tuple(exog)[len(intercept) :],
        endog=tuple(endog),
        instruments=tuple(instruments),
        constant=model.constant,
        sample=pd.Series(used, index=table.frame.index, name="sample"),
        notes=tuple(table.notes),
    )
