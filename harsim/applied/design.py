"""From a formula and a user's data to clean arrays in time order."""

from dataclasses import dataclass, replace
from os import PathLike

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from harsim.applied.arrays import combine
from harsim.applied.files import load
from harsim.applied.formula import Model, Term, names_in, parse
from harsim.applied.numbers import Floats
from harsim.applied.rank import Span
from harsim.applied.reading import ReadOptions
from harsim.applied.selection import subsample, usable_rows
from harsim.applied.table import Table
from harsim.applied.terms import dummies, term_values
from harsim.applied.timeline import arrange, arrange_by_index
from harsim.applied.variables import Variables
from harsim.errors import require

__all__ = ["INTERCEPT", "Design", "ReadOptions", "from_arrays", "prepare"]

INTERCEPT = "Intercept"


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
        time: The column that orders the rows. By default, the only column of dates.
        constant: False leaves the constant out, as `0 +` in the formula does.
        subset: A condition, or one boolean for each row. It applies after lags are formed.
        close_gaps: Treat the rows on either side of a gap as consecutive.
        reading: Choices for files that can be read in more than one way.
    """
    model = parse(formula)
    table = load(data, reading or ReadOptions(), names_in(formula))
    variables = Variables(table, arrange(table, time), close_gaps=close_gaps)
    return _build(replace(model, constant=constant and model.constant), variables, subset)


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
    table, model = combine({"y": y, "exog": exog, "endog": endog, "instruments": instruments})
    require(len(table), "The data have no rows.")
    variables = Variables(table, arrange_by_index(table), close_gaps=close_gaps)
    return _build(replace(model, constant=constant), variables, None)


def _build(model: Model, variables: Variables, subset: str | ArrayLike | None) -> Design:
    _check_roles(model)
    table = variables.table
    values, labels = {}, {}
    for term in dict.fromkeys((model.depvar, *model.terms)):
        values[term.name], labels[term.name] = term_values(term, variables)
    require(labels[model.depvar.name] is None, "The dependent variable cannot be categories.")
    rows = usable_rows(values, subsample(model, subset, variables), variables)
    values = {name: values.pop(name)[rows] for name in list(values)}

    has_level = model.constant

    def columns(terms: tuple[Term, ...]) -> dict[str, Floats]:
        nonlocal has_level
        found = {}
        for name in (term.name for term in terms):
            if (categories := labels[name]) is None:
                found[name] = values[name]
            else:
                found |= dummies(name, values[name], categories, drop_first=has_level)
                has_level = True
        return found

    y = values[model.depvar.name]
    intercept = {INTERCEPT: np.ones(len(y))} if model.constant else {}
    exog, endog, instruments = _full_rank(
        table, y, intercept | columns(model.exog), columns(model.endog), columns(model.instruments)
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


def _check_roles(model: Model) -> None:
    require(
        model.constant or model.exog or model.endog,
        "The model has no regressors. Add one, or keep the constant.",
    )
    require(
        model.endog or not model.instruments,
        "The model has instruments but no endogenous regressor for them to stand in for.",
    )
    require(
        not model.constant or INTERCEPT not in (term.name for term in model.terms),
        f"{INTERCEPT!r} is the name of the constant, which is added for you. Leave that column "
        "out, or pass --noconstant (constant=False).",
    )
    require(
        model.depvar not in model.terms[:-1],
        f"{model.depvar.name!r} is on both sides of the model, which makes a perfect fit. "
        "Remove it from the right, or use a lag of it.",
    )
    for term in model.endog:
        require(
            term not in (*model.exog, *model.instruments),
            f"{term.name!r} is listed both as endogenous and as exogenous or an instrument. "
            "Keep it in one place.",
        )


def _full_rank(
    table: Table,
    y: Floats,
    exog: dict[str, Floats],
    endog: dict[str, Floats],
    instruments: dict[str, Floats],
) -> tuple[dict[str, Floats], dict[str, Floats], dict[str, Floats]]:
    """Drop collinear columns, later ones first, and refuse a model that cannot be estimated."""
    needed = len(exog) + max(len(endog), len(instruments)) + 1
    require(
        len(y) >= needed,
        f"Too few observations: the sample has {len(y)} and this model needs at least {needed}. "
        "Use more rows, or fewer terms and lags.",
    )
    names = [*exog, *endog, *instruments]
    columns = [*exog.values(), *endog.values(), *instruments.values(), y]
    span = Span(columns)
    n_regressors = len(exog) + len(endog)
    w = span.independent(range(len(exog)))
    x = span.independent(range(len(exog), n_regressors), given=w)
    z = span.independent(range(n_regressors, len(names)), given=w)

    dropped = [name for i, name in enumerate(names) if i not in (*w, *x, *z)]
    dropped_note = f"Dropped as collinear with earlier terms: {', '.join(dropped)}."
    if dropped:
        table.note(dropped_note)
    require(w or x, "Every regressor is zero throughout the sample.")
    require(
        len(z) >= len(x),
        f"The model is not identified: it has too few instruments, {len(z)} excluded for "
        f"{len(x)} endogenous. Add instruments. {dropped_note if dropped else ''}".strip(),
    )
    require(
        not x or span.identifies(w + z, w + x),
        f"The model is not identified: the instruments are uncorrelated with {', '.join(endog)}, "
        "or a combination of them, given the other regressors. Use other instruments.",
    )
    require(
        not span.explains(w + x, len(names)),
        "The regressors give a perfect fit, which leaves no error to do inference on. Check that "
        "the dependent variable varies, and that no regressor is computed from it.",
    )
    exog, endog, instruments = ({names[i]: columns[i] for i in kept} for kept in (w, x, z))
    return exog, endog, instruments if endog else {}
