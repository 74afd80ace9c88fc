"""The arguments that a user's function takes, with the defaults that a call would really get."""

import inspect
from functools import partial

from harsim.catalogue.plugins.function import Function


def signature_of(function: Function) -> inspect.Signature:
    """Unlike `inspect.signature`, this heeds a partial or a wrapper that sets its own defaults."""
    if inspect.ismethod(function) or hasattr(function, "__signature__"):
        return inspect.signature(function)
    if isinstance(function, partial):
        inner = _with_signature(signature_of(function.func))
        return inspect.signature(partial(inner, *function.args, **function.keywords))
    wrapped = getattr(function, "__wrapped__", None)
    if wrapped is None or not inspect.isfunction(function):
        return inspect.signature(function)

    own = inspect.signature(function, follow_wrapped=False).parameters
    passes_on = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    if not any(parameter.kind in passes_on for parameter in own.values()):
        return inspect.Signature(list(own.values()))
    parameters = []
    for name, parameter in signature_of(wrapped).parameters.items():
        if name in own and _has_default(own[name]) and _has_default(parameter):
            parameter = parameter.replace(default=own[name].default)
        parameters.append(parameter)
    return inspect.Signature(parameters)


def _has_default(parameter: inspect.Parameter) -> bool:
    return parameter.default is not parameter.empty


def _with_signature(signature: inspect.Signature) -> Function:
    def stand_in() -> None: ...

    vars(stand_in)["__signature__"] = signature
    return stand_in
