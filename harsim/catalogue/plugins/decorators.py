"""The decorators that register a user's function under its name.

A function's arguments after the required ones need defaults, and become config keys.
"""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, get_type_hints

from harsim.catalogue import registry, tree
from harsim.catalogue import user_components as components
from harsim.catalogue.plugins.fingerprint import fingerprint
from harsim.catalogue.plugins.function import UserFunction
from harsim.errors import HarsimError, require
from harsim.lrv.kernels import Kernel

Function = Callable[..., Any]
#: Binds the plug-in, or a function that goes with it, to the configured parameters.
_Bind = Callable[[Function], UserFunction]


def register_dgp(
    function: Function | None = None,
    *,
    batched: bool = False,
    coefficients: Sequence[float] | None = None,
    variance: Function | None = None,
) -> Function:
    """Register `f(rng, T)`, which returns y, (y, X) or (y, X, Z), with time on the last axis.

    harsim adds the constant to X and Z. If `batched`, it is `f(rng, n, T)` and each array gains a
    first axis of n replications. `coefficients` are the true values, the constant's first; the
    default is zeros. `variance(**parameters)` gives the limiting variance of sqrt(T) times the
    estimate, which sets the unit of `delta` and allows the long-run variance's bias to be found.
    """
    true_values = None if coefficients is None else tuple(map(float, coefficients))

    def make(plugin: Function, bind: _Bind, name: str) -> components.UserDGP:
        return components.UserDGP(
            name=name,
            function=bind(plugin),
            true_values=true_values,
            variance=bind(variance) if variance else None,
        )

    required = ("rng", "n", "T") if batched else ("rng", "T")
    return _decorator(function, "dgp", lambda _: required, batched, make)


def register_kernel(function: Function) -> Function:
    """Register `k(x)` for x >= 0, with k(0) = 1. Its constants and fixed-b distributions are computed."""

    def make(plugin: Function, bind: _Bind, **options: Any) -> components.UserKernel:
        return components.UserKernel(function=bind(plugin), **options)

    return _decorator(function, "kernel", lambda _: ("x",), True, make)


def register_estimator(
    function: Function | None = None, *, batched: bool = False, df: Function | None = None
) -> Function:
    """Register `f(scores)` or `f(scores, bandwidth)`: (p, T) scores to a (p, p) long-run variance.

    If `batched`, these are (n, p, T), (n,) and (n, p, p). Its limit distribution is normal, unless
    `df(bandwidth, **parameters)` gives degrees of freedom K for t and F distributions.
    """

    def required(plugin: Function) -> tuple[str, ...]:
        smoothed = "bandwidth" in list(inspect.signature(plugin).parameters)[1:2]
        return ("scores", "bandwidth") if smoothed else ("scores",)

    def make(plugin: Function, bind: _Bind, name: str) -> components.UserEstimator:
        smoothed = len(required(plugin)) == 2
        kind = components.SmoothingUserEstimator if smoothed else components.UserEstimator
        return kind(name=name, function=bind(plugin), df=bind(df) if df else None)

    return _decorator(function, "estimator", required, batched, make)


def register_rule(
    function: Function | None = None, *, batched: bool = False, projected: bool = True
) -> Function:
    """Register `f(scores)`: (p, T) scores to S, or K for a series. If `batched`, (n, p, T) to (n,).

    It sees the scores projected on the hypothesis, or with `projected=False` the whole vector.
    """

    def make(plugin: Function, bind: _Bind, name: str) -> components.UserRule:
        kind = components.ProjectedUserRule if projected else components.UserRule
        return kind(name=name, function=bind(plugin))

    return _decorator(function, "rule", lambda _: ("scores",), batched, make)


def _decorator(
    function: Function | None,
    kind: str,
    required: Callable[[Function], tuple[str, ...]],
    batched: bool,
    make: Function,
) -> Function:
    def register(plugin: Function) -> Function:
        name = getattr(plugin, "__name__", "")
        require(name.isidentifier(), f"register_{kind} needs a function defined with def.")
        title = f"{kind} {name!r}"
        own = _own_parameters(plugin, required(plugin), title)
        shared = tree.option("estimator", "bartlett") if kind == "kernel" else {}
        for key in own.keys() & {"name", *shared}:
            raise HarsimError(f"The plug-in {title} cannot have a parameter {key!r}. Rename it.")

        def factory(**settings: Any) -> Any:
            bound = tuple((key, settings.pop(key)) for key in own)

            def bind(target: Function) -> UserFunction:
                return UserFunction(title, fingerprint(target), bound, batched, target)

            return make(plugin, bind, **settings)

        factory.__doc__ = plugin.__doc__ or "A plug-in."
        hints = get_type_hints(Kernel)
        types = {key: hints[key] for key in shared} | {key: _type_of(own[key]) for key in own}
        group = {"kernel": "estimator", "rule": "bandwidth"}.get(kind, kind)
        registry.add_plugin(group, name, registry.Component(factory, own | shared, types))
        return plugin

    return register if function is None else register(function)


def _own_parameters(plugin: Function, required: tuple[str, ...], title: str) -> dict[str, Any]:
    parameters = list(inspect.signature(plugin).parameters.values())
    own = parameters[len(required) :]
    require(
        len(parameters) >= len(required) and all(p.default is not p.empty for p in own),
        f"The plug-in {title} must take ({', '.join(required)}), and then only arguments that "
        "have defaults.",
    )
    return {parameter.name: parameter.default for parameter in own if _is_plain(parameter.default)}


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
