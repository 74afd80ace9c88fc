"""Resolve one value with OmegaConf's grammar.

OmegaConf's table of resolvers is shared by the whole process, and can read the environment or run
code. It is neither read nor changed here: a study has `eval` and `now`, and no others.
"""

import re
from collections.abc import Callable
from datetime import datetime
from functools import lru_cache
from typing import Any

from omegaconf import grammar_parser
from omegaconf.errors import OmegaConfBaseException
from omegaconf.grammar_visitor import GrammarVisitor

from harsim.catalogue.values import MANDATORY, Setting, is_unresolved
from harsim.errors import HarsimError, require
from harsim.settings.interpolation.arithmetic import evaluate

_MOST_CHARACTERS = 10_000
_MOST_INTERPOLATIONS = 50

_PLAIN_REFERENCE = re.compile(r"\$\{(\w[\w.]*)\}")
_parse = lru_cache(maxsize=1024)(grammar_parser.parse)


class InterpolationError(HarsimError):
    """Its message already names the key whose value is at fault."""


class _Visitor(GrammarVisitor):
    def __init__(self, key: str, look_up: Callable[[str], Setting], now: datetime | None):
        super().__init__(self._reference, self._call, None)
        self._key, self._look_up, self._now = key, look_up, now
        self._open_calls = 0

    def visitInterpolationResolver(self, ctx: Any) -> Any:
        self._open_calls += 1
        value = super().visitInterpolationResolver(ctx)
        self._open_calls -= 1
        return self._as_operand(value)

    def _as_operand(self, value: Setting) -> Setting:
        """Inside eval a negative number gets brackets, so that ${dgp.rho} ** 2 is its square."""
        is_negative = isinstance(value, int | float) and value < 0
        return f"({value})" if self._open_calls and is_negative else value

    def _reference(self, reference: object, _: object) -> Any:
        name = str(getattr(reference, "raw", reference))  # OmegaConf 2.4 wraps the text.
        return self._as_operand(self._look_up(absolute(name, self._key)))

    def _call(self, name: str, args: tuple[object, ...], args_str: tuple[str, ...]) -> Setting:
        require(
            name in ("eval", "now"),
            f"A study may use eval and now, but not {name}, since it must not run code or read the "
            "environment. Pass the value as an override, or call OmegaConf.resolve(cfg) in your "
            "own program first.",
        )
        require(len(args) == 1, f"{name} takes one argument. Put it in quotes: ${{{name}:'...'}}.")
        if name == "eval":
            return evaluate(str(args[0]))
        if self._now is None:
            raise HarsimError(
                "A design or a method cannot depend on the time, or it could not be run again. "
                "Use now in output or description."
            )
        return self._now.strftime(str(args[0]))


def dotted(name: str) -> str:
    """Write dgp[rho] as dgp.rho, and a[0] as a.0."""
    keys = name.lstrip(".")
    leading_dots = name.removesuffix(keys)
    return leading_dots + re.sub(r"\[(\w+)\]", r".\1", keys).removeprefix(".")


def absolute(name: str, key: str) -> str:
    """The key that `name` refers to from the value of `key`: in dgp.df, .rho is dgp.rho."""
    name = dotted(name)
    dots = len(name) - len(name.lstrip("."))
    return ".".join([*key.split(".")[:-dots], name[dots:]]) if dots else name


def resolve(
    key: str, value: Setting, look_up: Callable[[str], Setting], now: datetime | None = None
) -> Setting:
    """The value of `key`, where `look_up` gives the values of the keys that it refers to."""
    if not is_unresolved(value):
        return value
    if isinstance(value, list | tuple):
        items = [resolve(key, item, look_up, now) for item in value]
        if len(items) == 1 and isinstance(items[0], list | tuple):
            return tuple(items[0])  # The one item refers to a whole list.
        return tuple(items)
    assert isinstance(value, str)
    if value == MANDATORY:
        raise InterpolationError(f"{key} is ???, so it must be given. Add {key}=VALUE.")
    too_long = (
        f"A value may have {_MOST_INTERPOLATIONS} interpolations and {_MOST_CHARACTERS:,} "
        "characters. Shorten it."
    )
    try:
        require(len(value) <= _MOST_CHARACTERS, too_long)
        require(value.count("${") <= _MOST_INTERPOLATIONS, too_long)
        # A plain reference is the usual case, and a sweep may resolve it 100,000 times.
        reference = _PLAIN_REFERENCE.fullmatch(value)
        if reference:
            return look_up(reference[1])
        resolved: Setting = _Visitor(key, look_up, now).visit(_parse(value))
        require(len(str(resolved)) <= _MOST_CHARACTERS, too_long)
    except InterpolationError:
        raise
    except HarsimError as error:
        reason = str(error)
    except (OmegaConfBaseException, RecursionError, ValueError):
        reason = (
            "Write ${key}, ${now:FORMAT} or ${eval:'ARITHMETIC'}, with the quotes. For the "
            r"characters ${ themselves, write \${."
        )
    else:
        return resolved
    shown = value if len(value) <= 70 else value[:60] + "..."
    raise InterpolationError(f"Cannot resolve {key}={shown}. {reason}")
