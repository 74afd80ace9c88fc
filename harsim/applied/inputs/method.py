"""From the options of `har`, `newey` and `gmmhar` to a method of the catalogue."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.methods import PARTS, MethodSettings, parse_method, preset_settings
from harsim.catalogue.values import Setting, Settings, coerce
from harsim.errors import HarsimError, require
from harsim.inference.protocol import Method
from harsim.lrv.base import Estimator

#: A component's name, or a user's function in its place.
Named = str | Callable[..., object]

# These are the defaults of Ye and Sun's `har`.
_DEFAULT_KERNEL = "bartlett"
_DEFAULT_SERIES = "fourier"
_DEFAULT_RULE = "testing_optimal"


@dataclass(frozen=True, kw_only=True)
class MethodOptions:
    """The arguments that choose a test and its level, as `har` documents them.

    An option that was not given is None.
    """

    level: float | None = None
    method: Named | None = None
    kernel: Named | None = None
    bandwidth: float | Named | None = None
    b: float | None = None
    K: int | None = None
    lag: int | None = None
    reference: str | None = None
    critical_factor: float | None = None
    settings: Settings | None = None


class _Smoothing(NamedTuple):
    """The one option that sets the bandwidth, which is `bandwidth`, `b`, `K` or `lag`."""

    option: str
    value: object

    @property
    def rule(self) -> str | None:
        """The rule that it names, or None if it gives a number."""
        if self.option == "bandwidth" and isinstance(self.value, str):
            return self.value
        return None


def significance(level: float | None) -> float:
    """Return alpha for a confidence level written as 95 or as 0.95, which is the default."""
    if level is None:
        return 0.05
    number: float = coerce("level", level, float)
    share = number / 100 if number > 1 else number
    require(
        0.5 <= share <= 0.999999,
        f"--level (level=) is the confidence level, such as 95 or 0.95, and {number:g} is not one. "
        "It must be at least 50% and below 100%.",
    )
    return round(1 - share, 12)


def choose_method(catalogue: Catalogue, options: MethodOptions) -> MethodSettings:
    """Lay the options over the preset that they name, or else over Ye and Sun's `har`."""
    smoothing = _smoothing(catalogue, options)
    preset = _name(catalogue, "method", options.method)
    kernel = _name(catalogue, "kernel", options.kernel)
    inherited: Settings = {}
    if preset is not None:
        inherited = preset_settings(catalogue, preset)
    parameters = _checked_parameters(options.settings)

    keys: dict[str, Setting] = {}
    if "test" in inherited:
        if smoothing is not None or kernel is not None:
            option = smoothing.option if smoothing else "kernel"
            raise HarsimError(f"The method {preset} has no kernel or bandwidth: drop {option}.")
    else:
        name = _estimator_name(catalogue, kernel, inherited, smoothing)
        component = catalogue.component("estimator", name)
        estimator: Estimator = component.choose(component.own_parameters(parameters)).instance
        keys["estimator"] = name
        if preset is None:
            keys |= _defaults_of_har(catalogue, estimator, smoothing)
        elif _rule_gives_way(catalogue, inherited.get("bandwidth"), estimator):
            keys["bandwidth"] = estimator.default_rule
        if smoothing is not None:
            keys |= _bandwidth_keys(smoothing, estimator)

    if options.reference is not None:
        keys["reference"] = options.reference
    if options.critical_factor is not None:
        keys["critical_factor"] = options.critical_factor
    method = parse_method(catalogue, preset, keys | parameters)
    require(
        method.model.instance.is_dgps_own,
        f"The method {preset} has model={method.model.name}, and a model is chosen only in a "
        "study. On data, write its regression as the formula, or pass a statsmodels fit.",
    )
    return method


def first_stage_method(catalogue: Catalogue, options: MethodOptions) -> tuple[Method, str]:
    """Choose the test of the instruments' strength, and the name that the table gives it.

    It is that of `newey` or the default of `har`, whatever the method of the fit. Other methods may
    be slow or have no F, and a fixed-b statistic is too large to be compared with a threshold.
    """
    if options.method == "newey" or options.lag is not None:
        newey = MethodOptions(method="newey", lag=options.lag, reference="t")
        return choose_method(catalogue, newey).method, "Newey-West"
    return choose_method(catalogue, MethodOptions()).method, "har's default test"


def _name(catalogue: Catalogue, key: str, value: Named | None) -> str | None:
    if callable(value):
        return str(catalogue.name_of(key, value))
    return value


def _smoothing(catalogue: Catalogue, options: MethodOptions) -> _Smoothing | None:
    values = {"bandwidth": options.bandwidth, "b": options.b, "K": options.K, "lag": options.lag}
    given = [option for option, value in values.items() if value is not None]
    if not given:
        return None
    require(len(given) == 1, f"{' and '.join(given)} each set the bandwidth. Give only one.")
    option = given[0]
    return _Smoothing(option, catalogue.name_of(option, values[option]))


def _checked_parameters(settings: Settings | None) -> dict[str, Setting]:
    if settings is None:
        return {}
    require(isinstance(settings, Mapping), "settings must be a dictionary.")
    for key in settings:
        group, _, parameter = str(key).partition(".")
        require(
            group in ("test", *PARTS) and parameter,
            f"--set (settings=) takes parameters of the test, estimator, bandwidth or reference, "
            f"such as estimator.prewhiten, not {key!r}. `harsim list` shows them.",
        )
    return dict(settings)


def _estimator_name(
    catalogue: Catalogue, kernel: str | None, inherited: Settings, smoothing: _Smoothing | None
) -> str:
    if kernel is not None:
        return catalogue.estimator_name(kernel)
    if inherited:
        return str(inherited["estimator"])
    if smoothing is not None and smoothing.option == "K":
        return _DEFAULT_SERIES
    return _DEFAULT_KERNEL


def _defaults_of_har(
    catalogue: Catalogue, estimator: Estimator, smoothing: _Smoothing | None
) -> dict[str, Setting]:
    """Give the estimator the rule of `har` if that suits it, and the reference of its rule."""
    rule = None
    if smoothing is not None:
        rule = smoothing.rule
    elif estimator.is_kernel or estimator.smoothing == "K":
        default = catalogue.build("bandwidth", _DEFAULT_RULE)
        if default.fits(estimator):
            rule = _DEFAULT_RULE
    if rule is None or rule not in catalogue.names("bandwidth"):
        return {}

    keys: dict[str, Setting] = {"bandwidth": rule}
    reference = catalogue.component("bandwidth", rule).kind.reference_for_plain_kernels
    if reference and estimator.is_plain_kernel:
        keys["reference"] = reference
    return keys


def _rule_gives_way(catalogue: Catalogue, rule: Setting, estimator: Estimator) -> bool:
    """Whether a preset's rule is to be replaced by the one that the estimator has by default."""
    if rule not in catalogue.names("bandwidth"):
        return False
    component = catalogue.component("bandwidth", rule)
    if not component.kind.gives_way_to_estimator:
        return False
    return not component.choose({}).instance.fits(estimator)


def _bandwidth_keys(smoothing: _Smoothing, estimator: Estimator) -> dict[str, Setting]:
    """Write the option that sets the bandwidth as config keys."""
    option, value = smoothing
    _check_applies(option, estimator)
    if smoothing.rule is not None:
        return {"bandwidth": smoothing.rule}
    if option == "b":
        share = coerce("b", value, float)
        require(0 < share <= 1, f"b = {share:g} must be above 0 and at most 1.")
        return {"bandwidth": "fixed_b", "bandwidth.b": share}
    if option == "lag":
        lag = coerce("lag", value, int)
        require(lag >= 0, f"lag = {lag:g} must be 0 or more.")
        S = lag if estimator.bandwidth_is_last_lag else lag + 1
        return {"bandwidth": "fixed", "bandwidth.value": S}
    size = coerce(option, value, int if option == "K" else float)
    if estimator.smoothing == "K":
        require(size > 0, f"{option} = {size:g} must be positive.")
    require(size >= 0, f"{option} = {size:g} must be positive, or 0 for no lags.")
    return {"bandwidth": "fixed", "bandwidth.value": size}


def _check_applies(option: str, estimator: Estimator) -> None:
    name = estimator.name
    require(estimator.smoothing, f"The {name} estimator has no bandwidth: drop {option}.")
    if estimator.smoothing == "K":
        require(
            option in ("bandwidth", "K"),
            f"The {name} estimator is a series, so {option} does not apply to it. Set K, or change "
            "the kernel.",
        )
    else:
        require(
            option != "K",
            f"The {name} estimator is a kernel, so K does not apply to it. Set lag, b or "
            "bandwidth, or change the kernel.",
        )
