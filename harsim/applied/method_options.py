"""From the options of `har`, `newey` and `gmmhar` to a method of the catalogue."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from harsim.catalogue import registry
from harsim.catalogue.methods import PARTS, preset_settings, resolve_method
from harsim.catalogue.values import coerce
from harsim.errors import require
from harsim.inference.method import Method
from harsim.linalg import Array
from harsim.lrv.base import Estimator
from harsim.lrv.kernels import Kernel, Truncated
from harsim.lrv.series import Series
from harsim.reference.distributions import Distribution, ScaledF
from harsim.reference.references import Reference

TESTING_OPTIMAL = "testing_optimal"


@dataclass(frozen=True, kw_only=True)
class ResidualF(Reference):
    """t(T - k) and F(p, T - k), which Stata's `newey` takes over from the classical regression."""

    n_coefficients: int

    def distribution(self, estimator: Estimator, bandwidth: Array, T: int, p: int) -> Distribution:
        return ScaledF(p, np.array([float(T - self.n_coefficients)]), np.ones(1))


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
    preset: str | None,
    *,
    kernel: str | None = None,
    reference: str | None = None,
    settings: Mapping[str, Any] | None = None,
    **smoothing: Any,
) -> tuple[Method, dict[str, Any]]:
    """The method and its config keys: the options over the preset, or over Ye and Sun's `har`.

    `smoothing` holds `bandwidth`, `b`, `K` and `lag`, of which at most one is not None.
    """
    given = {key: value for key, value in smoothing.items() if value is not None}
    require(len(given) <= 1, f"{' and '.join(given)} each set the bandwidth. Give only one.")
    usual = "fourier" if "K" in given else "bartlett"
    if preset is not None:
        usual = preset_settings(preset)["estimator"]
    name = usual if kernel is None else registry.estimator_name(kernel)
    estimator = registry.build("estimator", name)

    keys: dict[str, Any] = {"estimator": name}
    if preset is None and given.get("bandwidth", TESTING_OPTIMAL) == TESTING_OPTIMAL:
        keys |= _testing_optimal(estimator) if given.keys() <= {"bandwidth"} else {}
    elif preset and preset_settings(preset).get("bandwidth") == "amse":
        # That rule chooses the K of a series, and nothing else.
        keys |= {} if estimator.smoothing == "K" else {"bandwidth": _gmm_rule(estimator)}
    for option, value in given.items():
        keys |= _bandwidth_keys(option, value, estimator)
    if reference is not None:
        keys["reference"] = reference
    return resolve_method(preset, keys | _parameters(settings))


def _testing_optimal(estimator: Estimator) -> dict[str, Any]:
    """The rule and the distribution of `har`, for the estimators that they suit."""
    if isinstance(estimator, Series):
        return {"bandwidth": TESTING_OPTIMAL}
    suits = registry.build("bandwidth", TESTING_OPTIMAL).fits(estimator)
    if isinstance(estimator, Kernel) and suits:
        return {"bandwidth": TESTING_OPTIMAL, "reference": "sun_f"}
    return {}


def _gmm_rule(estimator: Estimator) -> str | None:
    return "andrews" if isinstance(estimator, Kernel) else None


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
        option != "lag" or not isinstance(estimator, Truncated),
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
            group in PARTS and parameter,
            f"--set (settings=) takes parameters of the estimator, bandwidth or reference, such as "
            f"estimator.prewhiten, not {key!r}. `harsim list` shows them.",
        )
    return dict(settings or {})
