"""From the options of `har`, `newey` and `gmmhar` to a method of the catalogue."""

from collections.abc import Callable, Mapping
from typing import Any

from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.methods import PARTS, MethodSettings, parse_method, preset_settings
from harsim.catalogue.values import coerce
from harsim.errors import HarsimError, require
from harsim.lrv.base import Estimator

#: A component's name, or a user's function in its place.
Named = str | Callable[..., Any]

TESTING_OPTIMAL = "testing_optimal"


def significance(level: float | None) -> float:
    """alpha, for a confidence level written as 95 or as 0.95, which is the default."""
    level = 0.95 if level is None else coerce("level", level, float)
    share = level / 100 if level > 1 else level
    require(
        0.5 <= share <= 0.999999,
        f"--level (level=) is the confidence level, such as 95 or 0.95, and {level:g} is not one. "
        "It must be at least 50% and below 100%.",
    )
    return round(1 - float(share), 12)


def choose_method(
    catalogue: Catalogue,
    preset: Any,
    *,
    kernel: Any = None,
    reference: str | None = None,
    settings: Mapping[str, Any] | None = None,
    **smoothing: Any,
) -> MethodSettings:
    """The method: the options over the preset, or over Ye and Sun's `har`.

    `smoothing` holds `bandwidth`, `b`, `K` and `lag`, of which at most one is not None.
    """
    given = {key: value for key, value in smoothing.items() if value is not None}
    require(len(given) <= 1, f"{' and '.join(given)} each set the bandwidth. Give only one.")
    preset, kernel = catalogue.name_of("method", preset), catalogue.name_of("kernel", kernel)
    given = {key: catalogue.name_of(key, value) for key, value in given.items()}
    chosen = {} if reference is None else {"reference": reference}
    usual = "fourier" if "K" in given else "bartlett"
    if preset is not None:
        if "test" in preset_settings(catalogue, preset):
            for option in [*given, *["kernel"] * (kernel is not None)]:
                raise HarsimError(f"The method {preset} has no kernel or bandwidth: drop {option}.")
            return parse_method(catalogue, preset, chosen | _parameters(settings))
        usual = str(preset_settings(catalogue, preset)["estimator"])
    name = usual if kernel is None else catalogue.estimator_name(kernel)
    estimator = catalogue.build("estimator", name)

    keys: dict[str, Any] = {"estimator": name}
    if preset is None and given.get("bandwidth", TESTING_OPTIMAL) == TESTING_OPTIMAL:
        keys |= _testing_optimal(catalogue, estimator) if given.keys() <= {"bandwidth"} else {}
    elif preset and preset_settings(catalogue, preset).get("bandwidth") == "amse":
        # That rule chooses the K of a series, and nothing else.
        keys |= {} if estimator.smoothing == "K" else {"bandwidth": _gmm_rule(estimator)}
    for option, value in given.items():
        keys |= _bandwidth_keys(option, value, estimator)
    parameters = _parameters(settings)
    if parameters.get("estimator.lugsail", "none") != "none" and keys.get("reference") == "sun_f":
        del keys["reference"]  # Sun's approximation is for plain kernels
    return parse_method(catalogue, preset, keys | chosen | parameters)


def _testing_optimal(catalogue: Catalogue, estimator: Estimator) -> dict[str, Any]:
    """The rule and the distribution of `har`, for the estimators that they suit."""
    if estimator.smoothing == "K":
        return {"bandwidth": TESTING_OPTIMAL}
    suits = catalogue.build("bandwidth", TESTING_OPTIMAL).fits(estimator)
    if estimator.kernel == estimator.name and suits:
        return {"bandwidth": TESTING_OPTIMAL, "reference": "sun_f"}
    return {}


def _gmm_rule(estimator: Estimator) -> str | None:
    return "andrews" if estimator.kernel == estimator.name else None


def _bandwidth_keys(option: str, value: Any, estimator: Estimator) -> dict[str, Any]:
    require(estimator.smoothing, f"The {estimator.name} estimator has no bandwidth: drop {option}.")
    if option == "bandwidth" and isinstance(value, str):
        return {"bandwidth": value}
    series = estimator.smoothing == "K"
    require(
        option == "bandwidth" or (option == "K") == series,
        f"The {estimator.name} estimator is a {'series' if series else 'kernel'}, so {option} does "
        f"not apply to it. Set {'K' if series else 'lag, b or bandwidth'}, or change the kernel.",
    )
    require(
        option != "lag" or estimator.kernel != "truncated",
        "The truncated kernel's bandwidth is its last lag. Set bandwidth, not lag.",
    )
    number = coerce(option, value, int if option in ("K", "lag") else float)
    if option == "b":
        require(0 < number <= 1, f"b = {number:g} must be above 0 and at most 1.")
        return {"bandwidth": "fixed_b", "bandwidth.b": number}
    size = number + (option == "lag")
    require(
        size > 0, f"{option} = {number:g} must be {'0 or more' if option == 'lag' else 'positive'}."
    )
    return {"bandwidth": "fixed", "bandwidth.value": size}


def _parameters(settings: Mapping[str, Any] | None) -> dict[str, Any]:
    require(settings is None or isinstance(settings, Mapping), "settings must be a dictionary.")
    for key in settings or {}:
        group, _, parameter = str(key).partition(".")
        require(
            group in ("test", *PARTS) and parameter,
            f"--set (settings=) takes parameters of the test, estimator, bandwidth or reference, "
            f"such as estimator.prewhiten, not {key!r}. `harsim list` shows them.",
        )
    return dict(settings or {})
