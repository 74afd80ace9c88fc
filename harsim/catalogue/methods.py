"""A method's settings, from config keys such as {"estimator": "qs", "bandwidth.b": 0.1}."""

import warnings
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import Literal

from harsim.catalogue import packaged, tree
from harsim.catalogue.catalogue import Catalogue
from harsim.catalogue.component import Choice, parameters_of
from harsim.catalogue.values import Setting, Settings, coerce, is_unresolved
from harsim.errors import HarsimError, HarsimWarning, require, unknown
from harsim.inference.critical_values import Asymptotic
from harsim.inference.methods.ibragimov_muller import IbragimovMuller
from harsim.inference.methods.wald import FitName, Wald
from harsim.inference.protocol import Method
from harsim.inference.studentised import Studentised

OnFailure = Literal["drop", "reject", "accept"]

#: The components of a Wald test.
PARTS = ("estimator", "bandwidth", "reference")
#: The keys of a method that name no component.
FLAGS = ("fit", "small_sample", "null_imposed", "on_failure", "critical_factor")
# A preset with one of these would become another kind of test under an estimator that lacks it.
_PANEL_FORMS = ("estimator.by", "estimator.panel")


@dataclass(frozen=True)
class WaldOptions:
    fit: FitName
    small_sample: bool
    null_imposed: bool


@dataclass(frozen=True, eq=False)
class MethodSettings:
    """A `test` that needs no long-run variance, or a Wald test with an `estimator` and `options`.

    A member is None where it does not apply.
    """

    model: Choice
    on_failure: OnFailure
    critical_factor: float
    test: Choice | None = None
    estimator: Choice | None = None
    bandwidth: Choice | None = None
    reference: Choice | None = None
    options: WaldOptions | None = None

    @cached_property
    def keys(self) -> dict[str, Setting]:
        """All the config keys that apply to the method, with their values."""
        keys: dict[str, Setting] = {}
        if self.test:
            keys |= self.test.keys
        if self.estimator:
            keys |= self.estimator.keys
            keys |= self.bandwidth.keys if self.bandwidth else {"bandwidth": None}
        if self.reference:
            keys |= self.reference.keys
        if self.options:
            keys |= asdict(self.options)
        keys["on_failure"] = self.on_failure
        keys["critical_factor"] = self.critical_factor
        return keys | self.model.keys

    @cached_property
    def method(self) -> Method:
        """The test itself. It is made once."""
        if self.reference:
            test = self.reference.instance.calibrate(self._with_reference)
        else:
            assert self.test
            test = self.test.instance
        method: Method = replace(test, critical_factor=self.critical_factor)
        return method

    def _with_reference(self, reference: Asymptotic) -> Studentised:
        if self.test:
            make = partial(self.test.component.factory, name=self.test.name)
            test: Studentised = make(reference=reference, **self.test.parameters)
            return test
        assert self.estimator and self.options
        estimator = self.estimator.instance
        kind = IbragimovMuller if estimator.fits_each_group else Wald
        return kind(
            name=estimator.name,
            estimator=estimator,
            rule=self.bandwidth.instance if self.bandwidth else None,
            reference=reference,
            **asdict(self.options),
        )


def parse_method(
    catalogue: Catalogue, preset: str | None, settings: Settings, *, strict: bool = True
) -> MethodSettings:
    """The method that `settings` give, over the preset, over the defaults.

    Unless `strict`, a setting that does not apply is left out without an error. A sweep needs that,
    and must check that each setting applies somewhere.
    """
    known = ("model", "test", *PARTS, *FLAGS)
    for key in settings:
        if key.partition(".")[0] not in known:
            raise unknown("key", key, known)
    settings = catalogue.presets.expand(settings)
    merged = implied_settings(catalogue, preset, settings) | settings
    must_apply = settings if strict else {}

    def choose(group: str, name: Setting) -> Choice:
        component = catalogue.component(group, name)
        return component.choose(parameters_of(group, must_apply) | component.own_parameters(merged))

    test = estimator = bandwidth = reference = options = None
    if merged["test"]:
        test = choose("test", merged["test"])
    else:
        estimator = choose("estimator", merged["estimator"])
        rule = merged["bandwidth"]
        if rule is None:
            rule = estimator.instance.default_rule
        if rule is not None:
            bandwidth = choose("bandwidth", rule)
        elif parameters_of("bandwidth", must_apply):
            raise HarsimError(f"The {estimator.name} estimator has no bandwidth to set.")
    if test is None or test.component.kind.default_reference:
        reference = choose("reference", merged["reference"])
    if estimator:
        options = WaldOptions(
            fit=coerce("fit", merged["fit"], FitName),
            small_sample=coerce("small_sample", merged["small_sample"], bool),
            null_imposed=coerce("null_imposed", merged["null_imposed"], bool),
        )
    on_failure = coerce("on_failure", merged["on_failure"], OnFailure)
    factor = coerce("critical_factor", merged["critical_factor"], float)
    require(
        1e-12 <= factor <= 1e12,
        f"critical_factor={factor:g} must be positive, from 1e-12 to 1e12. It multiplies the "
        "critical value, so 1 changes nothing.",
    )
    model = choose("model", merged["model"])
    method = MethodSettings(
        model, on_failure, factor, test, estimator, bandwidth, reference, options
    )

    for key in _PANEL_FORMS:
        if estimator and key in merged and key not in settings and key not in method.keys:
            raise HarsimError(
                f"The method {preset} rests on {key}={merged[key]}, which the {estimator.name} "
                "estimator does not have. Choose another estimator, or another method."
            )
    name = test.name if test else preset
    for key in must_apply:
        require(key in method.keys, f"{key} does not apply to the method {name}. Leave it out.")
    if "reference" in settings:
        _warn_of_normal_values(method)
    return method


def _warn_of_normal_values(method: MethodSettings) -> None:
    """The user has chosen a reference that is the estimator's own limit, and that is normal."""
    estimator, reference = method.estimator, method.reference
    if not (estimator and reference and reference.component.kind.is_estimators_limit):
        return
    if estimator.instance.has_normal_limit:
        warnings.warn(
            f"reference={reference.name} gives only normal critical values for the "
            f"{estimator.name} estimator, which has no fixed-smoothing distribution. To allow "
            "for its noise, use reference=bootstrap, or give an estimator of your own a df.",
            HarsimWarning,
            stacklevel=3,
        )


def implied_settings(
    catalogue: Catalogue, preset: Setting, settings: Settings
) -> dict[str, Setting]:
    """The settings that hold where `settings` are silent: the preset's, over the defaults."""
    inherited = {} if preset is None else preset_settings(catalogue, preset)
    implied = tree.defaults("method")
    test = settings.get("test", inherited.get("test"))
    if test:
        implied |= _test_settings(catalogue, test)
    return implied | inherited


def preset_settings(catalogue: Catalogue, name: object) -> dict[str, Setting]:
    """What `method=NAME` stands for."""
    names = catalogue.option_names("method")
    if not isinstance(name, str) or name not in names:
        advice = "A test of your own needs @harsim.register_test, and its file under plugins."
        if isinstance(name, str) and name in catalogue.names("estimator"):
            advice = f"For that estimator, write estimator={name}, or method={{estimator:{name}}}."
        raise HarsimError(f"{unknown('method', name, names)} {advice}")
    if catalogue.user_tree.has("method", name):
        return dict(catalogue.memo.once(("method", name), partial(_users_preset, catalogue, name)))
    if name in catalogue.names("test"):
        return _test_settings(catalogue, name)
    settings = tree.option("method", name)
    settings.pop("description", None)
    return settings


def needs_panel(preset: str) -> bool:
    """Whether a packaged preset works only on a panel."""
    settings = tree.option("method", preset)
    component = packaged.component("estimator", str(settings["estimator"]))
    return bool(component.choose(component.own_parameters(settings)).instance.need_for_panel)


def _test_settings(catalogue: Catalogue, name: Setting) -> dict[str, Setting]:
    settings = {"test": name}
    reference = catalogue.component("test", name).kind.default_reference
    if reference:
        settings["reference"] = reference
    return settings


def _users_preset(catalogue: Catalogue, name: str) -> dict[str, Setting]:
    """A user's preset, checked. An error names its file."""
    settings = dict(catalogue.presets.get("method", name).settings)
    try:
        # As in a study's {name: kvb, estimator: qs}, `name` is the method that is changed.
        base = settings.pop("name", name)
        if base != name:
            require(
                not catalogue.user_tree.has("method", base),
                f"Extend a preset of your own with 'defaults: [{base}]', not with name.",
            )
            settings = preset_settings(catalogue, base) | settings
        elif name in catalogue.names("test") and settings.keys().isdisjoint(PARTS):
            settings.setdefault("test", name)
        if not settings.get("test"):
            settings.pop("test", None)
            settings.setdefault("estimator", tree.defaults("method")["estimator"])
        _check_preset(catalogue, name, settings)
    except HarsimError as error:
        raise HarsimError(f"{catalogue.user_tree.find(f'method/{name}')}: {error}") from None
    return settings


def _check_preset(catalogue: Catalogue, name: str, settings: Settings) -> None:
    """Its own keys must apply. What it inherits need not apply to the parts that it chooses."""
    resolved = {key: value for key, value in settings.items() if not is_unresolved(value)}
    resolved.pop("label", None)
    parsed = parse_method(catalogue, None, resolved, strict=False)
    _ = parsed.method, parsed.model.instance  # Making them checks the values of their parameters.
    path = catalogue.user_tree.find(f"method/{name}")
    for key, source in catalogue.presets.get("method", name).sources.items():
        if key == "label" or key in parsed.keys or key not in settings:
            continue
        group, _, parameter = key.partition(".")
        is_known = group in tree.GROUPS and catalogue.owners(group, parameter)
        if source.path == path or (parameter and not is_known):
            raise unknown("key for this method:", key, parsed.keys)
