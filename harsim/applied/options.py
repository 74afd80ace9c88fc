"""The options of `har`, `newey` and `gmmhar`, as keywords and after the comma of a model."""

from collections.abc import Callable, Mapping, Sequence
from inspect import signature
from typing import Any, TypedDict

from numpy.typing import ArrayLike

from harsim.applied.method_options import significance
from harsim.catalogue import registry
from harsim.catalogue.values import coerce
from harsim.data.formula import UNSUPPORTED, stata
from harsim.errors import HarsimError, require, unknown


class DataOptions(TypedDict, total=False):
    """The options that all three functions take. docs/data.md describes them."""

    time: str | None
    subset: str | ArrayLike | None
    constant: bool
    close_gaps: bool
    encoding: str | None
    decimal: str | None
    sheet: str | None
    date_order: str | None
    missing: Sequence[str | float] | None
    endog: ArrayLike | None
    instruments: ArrayLike | None


# What each of Stata's options comes to, so that l(99) agrees with level=0.99.
_MEANING: dict[str, Callable[[Any], object]] = {
    "kernel": registry.estimator_name,
    "level": significance,
    "lag": lambda lag: coerce("lag", lag, int),
}


def check_keywords(function: Callable[..., object], options: Mapping[str, Any]) -> None:
    """Refuse a keyword that the function does not take, naming all that it does."""
    parameters = signature(function).parameters.values()
    known = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
    known += DataOptions.__annotations__
    require(
        "alpha" not in options,
        "Unknown option 'alpha'. Give the confidence level, as in level=0.95 for alpha = 0.05.",
    )
    for key in options:
        if key in UNSUPPORTED:
            raise HarsimError(UNSUPPORTED[key])
        if key not in known:
            raise unknown("option", key, known)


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
