"""Turn a formula and a user's data into the arrays of a regression, in time order."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from harsim.data.data_table import DataTable, ReadOptions
from harsim.data.formula.parser import Model, check_backticks, names_in, parse
from harsim.data.rank import full_rank
from harsim.data.read.arrays import combine
from harsim.data.read.files import Source, load
from harsim.data.selection import Subset, select
from harsim.errors import HarsimError, require
from harsim.sample import INTERCEPT

__all__ = ["INTERCEPT", "Design", "ReadOptions", "from_arrays", "prepare"]


@dataclass(frozen=True)
class Design:
    """A regression ready to estimate: finite, of full rank, identified, with time as the last axis.

    Attributes:
        y: (T,) the dependent variable.
        X: (k, T) the constant if any, the exogenous regressors, then the endogenous ones.
        Z: (m, T) the constant if any, the exogenous regressors, then the excluded instruments;
            None for OLS.
        names: The k coefficients' names, as the terms were typed, in the order of X.
        given_names: The same names in the user's order, in which the constant may stand anywhere.
        depvar: The name of y.
        exog: The exogenous regressors, without the constant.
        endog: The endogenous regressors.
        instruments: The excluded instruments.
        constant: Whether row 0 of X and Z is the constant, named "Intercept".
        sample: Whether each row is used, on the input's index and in the input's order.
        index: (T,) the input's index labels of the rows used, in time order. The rows of a text
            file or a sheet are labelled from 0, starting at the table's first observation.
        rows: (T,) the positions in `sample` of the rows used, in time order.
        notes: Sentences on what was done to the data, to print with the results.
    """

    y: NDArray[np.float64]
    X: NDArray[np.float64]
    Z: NDArray[np.float64] | None
    names: tuple[str, ...]
    given_names: tuple[str, ...]
    depvar: str
    exog: tuple[str, ...]
    endog: tuple[str, ...]
    instruments: tuple[str, ...]
    constant: bool
    sample: pd.Series
    index: pd.Index
    rows: NDArray[np.intp]
    notes: tuple[str, ...]


def prepare(
    formula: str,
    data: Source,
    *,
    time: str | None = None,
    constant: bool = True,
    subset: Subset = None,
    close_gaps: bool = False,
    reading: ReadOptions | None = None,
) -> Design:
    """Build the design of a formula on a DataFrame or a file.

    Args:
        formula: `y ~ x1 + [x2 ~ z1 + z2]`, or Stata's `y x1 (x2 = z1 z2)`.
        data: A DataFrame, or the path of a CSV, TSV, Stata, Excel or Parquet file.
        time: The column that orders the rows, which is found by default. "_n" keeps their order.
        constant: False leaves the constant out, as `0 +` in the formula does.
        subset: A condition, or one boolean for each row. It applies after lags are formed,
            except where it picks one series out of several.
        close_gaps: Treat the rows on either side of a gap as consecutive.
        reading: Choices for data that can be read in more than one way.
    """
    require(isinstance(formula, str), "The model must be a formula, such as 'y ~ x'.")
    typed = f"{formula} {subset}" if isinstance(subset, str) else formula
    table = load(data, reading or ReadOptions(), names_in(formula), time)
    try:
        return _build(parse(formula, constant=constant), table, time, subset, close_gaps)
    except HarsimError:
        check_backticks(typed, table)
        raise


def from_arrays(
    y: ArrayLike,
    exog: ArrayLike | None = None,
    endog: ArrayLike | None = None,
    instruments: ArrayLike | None = None,
    *,
    time: str | None = None,
    constant: bool = True,
    subset: Subset = None,
    close_gaps: bool = False,
    reading: ReadOptions | None = None,
    beside: pd.DataFrame | None = None,
    by_position: Sequence[str] = (),
) -> Design:
    """Build a design from arrays, Series or DataFrames with time down the rows.

    The index is ordered and checked as the columns of a file are. Columns without a name are
    called y, x1, x2, ..., endog1, ... and z1, ... The options are those of `prepare`. `beside`
    has further columns of the same rows, such as their dates. `by_position` names the terms, such
    as x.shift(), that are right only if the rows were in time order.
    """
    given = {"y": y, "exog": exog, "endog": endog, "instruments": instruments}
    table, model = combine(given, beside, reading or ReadOptions(), time, constant)
    table.by_position = by_position
    return _build(model, table, time, subset, close_gaps)


def _build(
    model: Model, table: DataTable, time: str | None, subset: Subset, close_gaps: bool
) -> Design:
    terms, rows = select(model, table, time, subset, close_gaps)
    y = terms.values[model.depvar.name]
    intercept = {INTERCEPT: np.ones(len(y))} if model.constant else {}
    exog, endog, instruments = map(terms.columns, (model.exog, model.endog, model.instruments))
    exog, endog, instruments = full_rank(table, y, intercept | exog, endog, instruments)
    given_names = [*exog, *endog]
    if model.constant:
        earlier = terms.columns(model.exog[: model.before_constant])
        given_names.remove(INTERCEPT)
        given_names.insert(len(earlier.keys() & exog.keys()), INTERCEPT)
    used = np.bincount(rows, minlength=len(table)) > 0
    return Design(
        y=y,
        X=np.array([*exog.values(), *endog.values()]),
        Z=np.array([*exog.values(), *instruments.values()]) if endog else None,
        names=(*exog, *endog),
        given_names=tuple(given_names),
        depvar=model.depvar.name,
        exog=tuple(exog)[len(intercept) :],
        endog=tuple(endog),
        instruments=tuple(instruments),
        constant=model.constant,
        sample=pd.Series(used, index=table.frame.index, name="sample"),
        index=table.frame.index[rows],
        rows=rows,
        notes=tuple(table.notes),
    )
