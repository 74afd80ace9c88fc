"""Build the model from a formula and its data, from arrays, or from a statsmodels fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike

import pandas as pd
from numpy.typing import ArrayLike

from harsim.applied.inputs.statsmodels_fit import from_statsmodels
from harsim.applied.models import DataModel
from harsim.catalogue.values import coerce
from harsim.data.design import ReadOptions, from_arrays, prepare
from harsim.errors import HarsimError, require
from harsim.inference.statsmodels_results import is_statsmodels_fit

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


def build_model(formula: str | ArrayLike, data: Data, options: DataOptions) -> DataModel:
    """`formula` is a formula, the dependent variable as an array, or a statsmodels fit."""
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

    if is_statsmodels_fit(formula):
        require(
            data is None and not has_instrument_arrays and options.constant is None,
            "A fitted model brings its own data and constant. Leave out the other arguments.",
        )
        return from_statsmodels(
            formula,
            time=options.time,
            subset=options.subset,
            close_gaps=close_gaps,
            reading=reading,
        )

    if isinstance(formula, str):
        require(
            not has_instrument_arrays,
            "With a formula, name the instruments in it: 'y ~ x1 + [x2 ~ z1 + z2]'.",
        )
        if not isinstance(data, pd.DataFrame | pd.Series | str | PathLike):
            raise HarsimError("A formula needs its data, as a DataFrame or the path of a file.")
        design = prepare(
            formula,
            data,
            time=options.time,
            constant=constant,
            subset=options.subset,
            close_gaps=close_gaps,
            reading=reading,
        )
        return DataModel(design)

    if isinstance(data, str | PathLike):
        raise HarsimError("The formula comes first and the data second, as in har('y ~ x', data).")
    design = from_arrays(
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
    return DataModel(design)


def _switch(name: str, value: bool | None, default: bool) -> bool:
    if value is None:
        return default
    return bool(coerce(name, value, bool))
