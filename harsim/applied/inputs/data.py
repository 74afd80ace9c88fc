"""Build the design from a formula and its data, from arrays, or from a statsmodels fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

import pandas as pd
from numpy.typing import ArrayLike

from harsim.applied.inputs.statsmodels_fit import fitted_data, is_fitted_model
from harsim.catalogue.values import coerce
from harsim.data.design import Design, ReadOptions, from_arrays, prepare
from harsim.errors import HarsimError, require

Data = pd.DataFrame | str | PathLike[str] | ArrayLike | None


@dataclass(frozen=True, kw_only=True, eq=False)
class DataOptions:
    """The arguments that describe the data, as `har` documents them."""

    time: str | None
    subset: str | ArrayLike | None
    constant: bool | None
    close_gaps: bool | None
    missing: Sequence[str | float] | None
    encoding: str | None
    decimal: str | None
    date_order: str | None
    sheet: str | None
    endog: ArrayLike | None
    instruments: ArrayLike | None


def build_design(formula: str | ArrayLike, data: Data, options: DataOptions) -> Design:
    """`formula` is a formula, the dependent variable as an array, or a fitted statsmodels OLS."""
    constant = _switch("constant", options.constant, default=True)
    close_gaps = _switch("close_gaps", options.close_gaps, default=False)
    reading = ReadOptions(
        encoding=options.encoding,
        decimal=options.decimal,
        sheet=options.sheet,
        date_order=options.date_order,
        missing=() if options.missing is None else options.missing,
    )
    has_instrument_arrays = options.endog is not None or options.instruments is not None

    if is_fitted_model(formula):
        require(
            data is None and not has_instrument_arrays and options.constant is None,
            "A fitted model brings its own data and constant. Leave out the other arguments.",
        )
        fitted = fitted_data(formula, close_gaps)
        return from_arrays(
            fitted.y,
            fitted.exog,
            time=options.time,
            constant=fitted.constant,
            subset=options.subset,
            close_gaps=close_gaps,
            reading=reading,
            beside=fitted.frame,
            by_position=fitted.order_dependent_terms,
        )

    if isinstance(formula, str):
        require(
            not has_instrument_arrays,
            "With a formula, name the instruments in it: 'y ~ x1 + [x2 ~ z1 + z2]'.",
        )
        if not isinstance(data, pd.DataFrame | pd.Series | str | PathLike):
            raise HarsimError("A formula needs its data, as a DataFrame or the path of a file.")
        return prepare(
            formula,
            data,
            time=options.time,
            constant=constant,
            subset=options.subset,
            close_gaps=close_gaps,
            reading=reading,
        )

    if isinstance(data, str | PathLike):
        raise HarsimError("The formula comes first and the data second, as in har('y ~ x', data).")
    return from_arrays(
        formula,
        data,
        options.endog,
        options.instruments,
        time=options.time,
        constant=constant,
        subset=options.subset,
        close_gaps=close_gaps,
        reading=reading,
    )


def _switch(name: str, value: bool | None, default: bool) -> bool:
    if value is None:
        return default
    return bool(coerce(name, value, bool))
