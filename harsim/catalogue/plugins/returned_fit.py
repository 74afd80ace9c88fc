"""Read what one call of a user's model has returned, in any of its three forms."""

from collections.abc import Mapping
from math import isnan, prod

import numpy as np

from harsim.catalogue.plugins.function import Arrays, UserFunction
from harsim.errors import HarsimError
from harsim.inference.statsmodels_results import has_converged, is_statsmodels_fit, read_fit
from harsim.linalg import Array

_KEYS_OF_A_MAPPING = ("estimate", "scores", "bread", "constant")


def read_returned(
    function: UserFunction, result: object, batch: tuple[int, ...], has_constant: bool
) -> Arrays:
    """Copies of its arrays, each with a first axis of replications, or none if there is no fit.

    They are `y`, `X` and any `Z`, or else `estimate`, `scores` and `bread`. A further one,
    `constant`, is 1 where coefficient 0 is an intercept. `batch` is (n,) for a batched function,
    and otherwise empty. `has_constant` says whether the sample's own regression has an intercept.
    """
    if result is None or (isinstance(result, float) and isnan(result)):
        if batch:
            raise function.error(
                "returned no fit for a whole batch. A batched model marks each sample that it "
                "cannot fit by a NaN in that sample's arrays"
            )
        return {}
    if isinstance(result, tuple) and len(result) in (2, 3):
        arrays = _regression(function, result, batch)
        constant = (arrays["X"][..., 0, :] == 1).all(axis=-1)
    elif isinstance(result, Mapping):
        arrays = _estimates_and_scores(function, result, batch)
        constant = np.full(batch, bool(result.get("constant", has_constant)))
    elif is_statsmodels_fit(result) and not batch:
        try:
            if not has_converged(result):
                return {}
            arrays = read_fit(result)._asdict()
        except HarsimError as error:
            raise HarsimError(f"The plug-in {function.title}: {error}") from None
        constant = np.array(arrays.pop("constant"))
    else:
        raise function.error(
            f"returned a {type(result).__name__}. It must return (y, X), (y, X, Z), a mapping with "
            "estimate and scores, or, unless it is batched, a fitted statsmodels model"
        )

    copies = {}
    for name, values in (arrays | {"constant": constant}).items():
        if values is not None:
            copy = np.array(values, dtype=float)
            copies[name] = copy if batch else copy[None]
    return copies


def _regression(
    function: UserFunction, result: tuple[object, ...], batch: tuple[int, ...]
) -> dict[str, Array]:
    y = function.as_array(result[0], "y")
    length = max(y.size // prod(batch), 1)
    arrays = {"y": function.shaped(y, (*batch, length), "y")}
    for name, value in zip(("X", "Z"), result[1:], strict=False):
        if name == "X" or value is not None:
            array = function.as_array(value, name)
            rows = max(array.size // y.size, 1)
            arrays[name] = function.shaped(
                array, (*batch, rows, length), f"{name}, with time last,"
            )
    return arrays


def _estimates_and_scores(
    function: UserFunction, result: Mapping[object, object], batch: tuple[int, ...]
) -> dict[str, Array]:
    if not {"estimate", "scores"} <= result.keys() <= set(_KEYS_OF_A_MAPPING):
        raise function.error(
            f"returned a mapping with {', '.join(map(str, result)) or 'nothing'}. It must have "
            "estimate and scores, and may also have bread and constant"
        )
    n = prod(batch)
    estimate = function.as_array(result["estimate"], "the estimate")
    k = max(estimate.size // n, 1)
    # Without a bread, the scores are the influence function.
    bread = np.broadcast_to(np.eye(k), (*batch, k, k))
    if result.get("bread") is not None:
        bread = function.as_array(result["bread"], "the bread")
    m = max(bread.size // (n * k), 1)
    scores = function.as_array(result["scores"], "the scores")
    length = max(scores.size // (n * m), 1)
    return {
        "estimate": function.shaped(estimate, (*batch, k), "the estimate"),
        "bread": function.shaped(bread, (*batch, k, m), "the bread"),
        "scores": function.shaped(scores, (*batch, m, length), "the scores, with time last,"),
    }
