"""The options of `har`, `newey` and `gmmhar`, as keywords and after the comma of a model."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

from numpy.typing import ArrayLike

from harsim.applied.method_options import significance
from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.values import coerce
from harsim.data.design import ReadOptions
from harsim.data.formula import UNSUPPORTED, stata
from harsim.errors import HarsimError, require, unknown

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_DATA_OPTIONS = (
    *("time", "subset", "constant", "close_gaps", "endog", "instruments"),
    *(field.name for field in fields(ReadOptions)),
)

# What each of Stata's options comes to, so that l(99) agrees with level=0.99.
_MEANING: dict[str, Callable[[Any], object]] = {
    "kernel": lambda kernel: Catalogue.of_caller().estimator_name(kernel),
    "level": significance,
    "lag": lambda lag: coerce("lag", lag, int),
}


def data_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a function's arguments that describe the data, which all three functions take."""
    return {name: arguments[name] for name in _DATA_OPTIONS}


def explain_unknown_keywords(
    function: Callable[_Arguments, _Result],
) -> Callable[_Arguments, _Result]:
    """Make an unknown keyword a `HarsimError` that says what to write, and not a `TypeError`."""
    parameters = signature(function).parameters
    options = [p.name for p in parameters.values() if p.kind is p.KEYWORD_ONLY]

    @wraps(function)
    def checked(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        require(
            "alpha" not in keywords,
            "Unknown option 'alpha'. Give the confidence level, as in level=0.95 for alpha = 0.05.",
        )
        for key in keywords:
            if key in UNSUPPORTED:
                raise HarsimError(UNSUPPORTED[key])
            if key not in parameters:
                raise unknown("option", key, options)
        return function(*arguments, **keywords)

    return checked


def merge(
    command: str, formula: str | ArrayLike, constant: object, **keywords: Any
) -> tuple[Any, dict[str, Any]]:
    """The model without Stata's options for the method, and the keywords with those filled in."""
    if not isinstance(formula, str):
        return formula, keywords
    model, typed = stata.split_options(formula)
    if typed.pop("noconstant", False):
        require(constant is not True, "The model says noconstant, but constant=True. Drop one.")
        model += ", noconstant"
    for name, value in typed.items():
        require(name in keywords, f"{name}() does not apply to {command}. Take it out, or use har.")
        meaning, given = _MEANING[name], keywords[name]
        if given is not None and meaning(given) != meaning(value):
            inside, outside = (str(v).removesuffix(".0") for v in (value, given))
            raise HarsimError(
                f"The model says {name}({inside}), but --{name} ({name}=) is {outside}. Keep one."
            )
    return model, keywords | typed
