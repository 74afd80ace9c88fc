"""Check the keywords of `har`, `newey` and `gmmhar`, and join Stata's options to them."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from inspect import Parameter, signature
from typing import ParamSpec, TypeVar

from harsim.applied.inputs.method import MethodOptions, significance
from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.values import coerce
from harsim.data.formula import UNSUPPORTED, stata
from harsim.errors import HarsimError, require, unknown

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def explain_unknown_keywords(
    function: Callable[_Arguments, _Result],
) -> Callable[_Arguments, _Result]:
    """Make an unknown keyword a `HarsimError` that says what to write, and not a `TypeError`."""
    parameters = signature(function).parameters
    options = [name for name in parameters if parameters[name].kind is Parameter.KEYWORD_ONLY]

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


def take_stata_options(
    catalogue: Catalogue,
    command: str,
    formula: str,
    options: MethodOptions,
    *,
    constant: bool | None,
    takes_kernel: bool,
) -> tuple[str, MethodOptions]:
    """Move the method's options from after the comma of a formula to the keywords.

    An option may be given in both places if they mean the same, as l(99) and level=0.99 do.
    """
    model, typed = stata.split_options(formula)
    if typed.pop("noconstant", False):
        require(constant is not True, "The model says noconstant, but constant=True. Drop one.")
        model += ", noconstant"
    require(
        takes_kernel or "kernel" not in typed,
        f"kernel() does not apply to {command}. Take it out, or use har.",
    )
    for name, in_formula in typed.items():
        keyword = getattr(options, name)
        if keyword is None:
            continue
        if _meaning(catalogue, name, keyword) != _meaning(catalogue, name, in_formula):
            inside = str(in_formula).removesuffix(".0")
            outside = str(keyword).removesuffix(".0")
            raise HarsimError(
                f"The model says {name}({inside}), but --{name} ({name}=) is {outside}. Keep one."
            )
    return model, replace(options, **typed)


def _meaning(catalogue: Catalogue, option: str, value: object) -> object:
    """Return what the value of `kernel`, `level` or `lag` comes to, however it is written."""
    if option == "kernel":
        return catalogue.estimator_name(str(value))
    if option == "level":
        return significance(coerce("level", value, float))
    return coerce("lag", value, int)
