"""The decorators that register a user's function under its name.

A function's arguments after the required ones need defaults, and become config keys.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, get_type_hints

from harsim.catalogue import registry, tree
from harsim.catalogue.plugins import components
from harsim.catalogue.plugins.fingerprint import fingerprint
from harsim.catalogue.plugins.function import UserFunction
from harsim.catalogue.plugins.user_test import ARGUMENTS, UserTest
from harsim.catalogue.values import coerce
from harsim.errors import HarsimError, require
from harsim.lrv.kernels import Kernel

Function = Callable[..., Any]
#: Binds the plug-in, or a function that goes with it, to the configured parameters.
_Bind = Callable[[Function], UserFunction]

_GROUPS = {"kernel": "estimator", "rule": "bandwidth"}
_registered: dict[tuple[str, Function], registry.Component] = {}


def register_test(
    function: Function | None = None,
    *,
    batched: bool = False,
    critical_values: Literal["simulated"] | None = None,
) -> Function:
    """Register a function from a sample to a p-value, so that `method` can name it.

    Parameters
    ----------
    function : callable
        It names the arguments that it wants among `y` (T,), `X` (k, T) with the constant as row 0,
        `Z` (m, T) or None, `R` (p, k), `null` (p,), `alpha`, `alternative` and `rng`, and tests
        R beta = null. Any other argument needs a default, and becomes the key `test.NAME`.
        It returns a p-value, or a mapping with `pvalue`, or with `statistic` and `critical_value`.
        `estimate`, `se`, `lower` and `upper` are optional. Any other number in the mapping is
        stored under its name, and averaged in the summary as `mean_NAME`.
    batched : bool
        If true, `y`, `X`, `Z` and the results gain a first axis of replications.
    critical_values : "simulated" or None
        If "simulated", the function returns a statistic whose large values reject. Its critical
        values then come from seeded Gaussian white noise at the same T.

    Returns
    -------
    callable
        The function itself, or a decorator if none was given.

    Examples
    --------
    >>> import harsim
    >>> from scipy import stats
    >>> @harsim.register_test
    ... def sign_test(y, null):
    ...     return stats.binomtest(int((y > null[0]).sum()), len(y)).pvalue
    >>> round(float(harsim.har([1, 3, 2, 5, 4, 2, 6], method="sign_test").pvalues.item()), 4)
    0.0156
    """
    source = coerce("critical_values", critical_values, Literal["simulated"] | None)

    def wants(plugin: Function) -> tuple[str, ...]:
        return tuple(name for name in inspect.signature(plugin).parameters if name in ARGUMENTS)

    def make(plugin: Function, bind: _Bind, name: str) -> UserTest:
        return UserTest(
            name=name, function=bind(plugin), wants=wants(plugin), simulated=bool(source)
        )

    return _decorator(function, "test", lambda _: (), batched, make, source, ARGUMENTS)


def register_dgp(
    function: Function | None = None,
    *,
    batched: bool = False,
    coefficients: Sequence[float] | Function | None = None,
    variance: Function | None = None,
    constant: bool = True,
) -> Function:
    """Register `f(rng, T)`, which returns y, (y, X) or (y, X, Z), with time on the last axis.

    Parameters
    ----------
    function : callable
        It takes all its random numbers from `rng`. Further arguments need defaults, and become the
        keys `dgp.NAME`.
    batched : bool
        If true, it is `f(rng, n, T)`, and each array gains a first axis of n replications.
    coefficients : sequence of float, or callable
        The true values, the constant's first, or a function of the parameters that gives them. The
        default is zeros.
    variance : callable
        A function of the parameters that gives the limiting variance of sqrt(T) times the estimate.
        It sets the unit of `delta`, and the true long-run variance.
    constant : bool
        Whether harsim adds a constant to X and Z.

    Returns
    -------
    callable
        The function itself, or a decorator if none was given.
    """
    try:
        fixed = (
            None
            if coefficients is None or callable(coefficients)
            else tuple(map(float, coefficients))
        )
    except (TypeError, ValueError):
        raise HarsimError("coefficients must be a list of numbers, or a function.") from None
    constant = coerce("constant", constant, bool)

    def make(plugin: Function, bind: _Bind, name: str) -> components.UserDGP:
        return components.UserDGP(
            name=name,
            function=bind(plugin),
            true_values=bind(coefficients) if callable(coefficients) else fixed,
            variance=bind(variance) if variance else None,
            constant=constant,
        )

    required = ("rng", "n", "T") if batched else ("rng", "T")
    return _decorator(function, "dgp", lambda _: required, batched, make, (fixed, constant), ())


def register_kernel(function: Function) -> Function:
    """Register `k(x)` for x >= 0, with k(0) = 1, as an estimator.

    Its constants and its fixed-b distributions are computed numerically. Further arguments need
    defaults, and become the keys `estimator.NAME`.
    """

    def make(plugin: Function, bind: _Bind, **options: Any) -> components.UserKernel:
        return components.UserKernel(function=bind(plugin), **options)

    return _decorator(function, "kernel", lambda _: ("x",), True, make, None, ())


def register_estimator(
    function: Function | None = None, *, batched: bool = False, df: Function | None = None
) -> Function:
    """Register `f(scores)` or `f(scores, bandwidth)`: (p, T) scores to a (p, p) long-run variance.

    Parameters
    ----------
    function : callable
        It may also ask for `rng`. Further arguments need defaults, and become `estimator.NAME`.
    batched : bool
        If true, the scores, the bandwidth and the result are (n, p, T), (n,) and (n, p, p).
    df : callable
        `df(bandwidth, **parameters)` gives the degrees of freedom K of t and F tests, without the
        first argument if there is no bandwidth. By default the tests use normal values.

    Returns
    -------
    callable
        The function itself, or a decorator if none was given.
    """

    def required(plugin: Function) -> tuple[str, ...]:
        smoothed = "bandwidth" in list(inspect.signature(plugin).parameters)[1:2]
        return ("scores", "bandwidth") if smoothed else ("scores",)

    def make(plugin: Function, bind: _Bind, name: str) -> components.UserEstimator:
        smoothed = len(required(plugin)) == 2
        kind = components.SmoothingUserEstimator if smoothed else components.UserEstimator
        return kind(name=name, function=bind(plugin), df=bind(df) if df else None)

    return _decorator(function, "estimator", required, batched, make, None, ("rng",))


def register_rule(
    function: Function | None = None, *, batched: bool = False, projected: bool = True
) -> Function:
    """Register `f(scores)`: (p, T) scores to a bandwidth S, or K for a series.

    Parameters
    ----------
    function : callable
        It may also ask for `rng`. Further arguments need defaults, and become `bandwidth.NAME`.
    batched : bool
        If true, the scores are (n, p, T) and the result is (n,).
    projected : bool
        If true, it sees the influence function of the hypothesis, and otherwise the score vector.

    Returns
    -------
    callable
        The function itself, or a decorator if none was given.
    """

    def make(plugin: Function, bind: _Bind, name: str) -> components.UserRule:
        return components.UserRule(name=name, function=bind(plugin), projected=bool(projected))

    return _decorator(function, "rule", lambda _: ("scores",), batched, make, projected, ("rng",))


def name_of(key: str, value: Any) -> Any:
    """The value of a setting, or the name of a function that is given in place of its name.

    A function that no decorator has seen is registered with the decorator's defaults.
    """
    group = "test" if key == "method" else key
    decorators: dict[str, Function] = {
        "test": register_test,
        "dgp": register_dgp,
        "estimator": register_estimator,
        "kernel": register_kernel,
        "bandwidth": register_rule,
    }
    if not (callable(value) and group in decorators):
        return value
    if known := _registered.get((_GROUPS.get(group, group), value)):
        registry.add_plugin(_GROUPS.get(group, group), value.__name__, known)
    else:
        decorators[group](value)
    return value.__name__


def _decorator(
    function: Function | None,
    kind: str,
    required: Callable[[Function], tuple[str, ...]],
    batched: bool,
    make: Function,
    options: object,
    offered: Sequence[str],
) -> Function:
    """`required` arguments are passed by position, and `offered` ones by name if it asks for them.

    `options` are the decorator's other settings that bear on the numbers.
    """

    def register(plugin: Function) -> Function:
        name = getattr(plugin, "__name__", "")
        require(name.isidentifier(), f"register_{kind} needs a function defined with def.")
        title = f"{kind} {name!r}"
        asked, own = _arguments(plugin, required(plugin), offered, title)
        shared = tree.option("estimator", "bartlett") if kind == "kernel" else {}
        for key in own.keys() & {"name", *shared}:
            raise HarsimError(f"The plug-in {title} cannot have a parameter {key!r}. Rename it.")

        def factory(**settings: Any) -> Any:
            values = {key: settings.pop(key) for key in own}

            def bind(target: Function) -> UserFunction:
                digest, libraries = fingerprint((target, options))
                bound = tuple(_accepted(target, values).items())
                takes_rng = target is plugin and "rng" in asked
                return UserFunction(title, digest, bound, batched, target, libraries, takes_rng)

            return make(plugin, bind, **settings)

        factory.__doc__ = plugin.__doc__ or "A plug-in."
        hints = get_type_hints(Kernel)
        types = {key: hints[key] for key in shared} | {key: _type_of(own[key]) for key in own}
        group, component = _GROUPS.get(kind, kind), registry.Component(factory, own | shared, types)
        registry.add_plugin(group, name, component)
        _registered[group, plugin] = component
        return plugin

    return register if function is None else register(function)


def _arguments(
    plugin: Function, required: tuple[str, ...], offered: Sequence[str], title: str
) -> tuple[list[str], dict[str, Any]]:
    """The offered arguments that it asks for, and its own parameters with their defaults."""
    parameters = list(inspect.signature(plugin).parameters.values())
    rest = parameters[len(required) :]
    # An estimator's or a rule's `rng` with a default is a parameter of its own.
    asked = [p.name for p in rest if p.name in offered and (p.default is p.empty or not required)]
    own = [p for p in rest if p.name not in asked]
    first = f"({', '.join(required)})" if required else f"any of {', '.join(offered)}"
    require(
        len(parameters) >= len(required) and all(p.default is not p.empty for p in own),
        f"The plug-in {title} must take {first}, and then only arguments that have defaults.",
    )
    return asked, {p.name: p.default for p in own if _is_plain(p.default)}


def _accepted(function: Function, values: Mapping[str, Any]) -> Mapping[str, Any]:
    """The parameters that it names, so that `coefficients` or `df` may leave the others out."""
    parameters = inspect.signature(function).parameters
    takes_all = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return {key: value for key, value in values.items() if takes_all or key in parameters}


def _is_plain(default: Any) -> bool:
    """Whether a config can spell it. Any other default, such as an array, is left as it is."""
    if isinstance(default, list | tuple):
        return all(isinstance(item, int | float) for item in default)
    return default is None or isinstance(default, int | float | str)


def _type_of(default: Any) -> Any:
    if isinstance(default, list | tuple):
        return tuple[int | float, ...]
    if type(default) is int:
        return int | float
    return type(default) if type(default) in (bool, float, str) else Any
