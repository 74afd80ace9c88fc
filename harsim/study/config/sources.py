"""Read settings from a YAML file or from command-line overrides, as plain mappings."""

import re
from collections.abc import Hashable, Iterable, Iterator
from decimal import Decimal
from functools import cache, lru_cache
from itertools import islice
from math import ceil
from pathlib import Path
from typing import Any

import yaml

from harsim.errors import HarsimError, require
from harsim.study import limits

#: Keys whose values are taken as typed, never as sweeps.
TEXT_KEYS = ("output", "label", "description", "backend.address", "dgp.file", "dgp.formula")

_TAG = "tag:yaml.org,2002:"
_BaseLoader: type[yaml.SafeLoader] = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Choices(list[Any]):
    """The values of a sweep such as a,b, as opposed to the one list [a,b]."""


class _Loader(_BaseLoader):  # type: ignore[misc, valid-type]
    """Refuses a repeated key, and reads 050, 1:30, dates and `label: no` as they are written."""

    def construct_whole_number(self, node: yaml.ScalarNode) -> int | str:
        return int(node.value) if re.fullmatch(r"[-+]?\d+(_\d+)*", node.value) else str(node.value)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, value in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"the key {key.value!r} is given twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
                is_text = key.value in TEXT_KEYS and isinstance(value, yaml.ScalarNode)
                if is_text and (key.value == "label" or value.tag != _TAG + "null"):
                    value.tag = _TAG + "str"
        mapping: dict[Hashable, Any] = super().construct_mapping(node, deep)
        return mapping


_Loader.add_constructor(_TAG + "int", _Loader.construct_whole_number)
_Loader.add_constructor(_TAG + "timestamp", _Loader.construct_yaml_str)


def read_file(path: Path) -> dict[str, Any]:
    require(
        path.stat().st_size <= limits.CONFIG_BYTES,
        f"{path} is larger than the limit of {limits.CONFIG_BYTES:,} bytes for a study. "
        "Use range(...) in place of long lists, or split the study.",
    )
    return parse_yaml(path.read_bytes(), str(path))


def parse_yaml(content: bytes, source: str) -> dict[str, Any]:
    try:
        _check_size(content, source)
        settings = yaml.load(content, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise HarsimError(
            f"{source}{line} is not valid YAML: {error.problem}. Correct it, indenting with spaces."
        ) from None
    except yaml.YAMLError:
        raise HarsimError(f"{source} is not UTF-8 or UTF-16 text. Save it as UTF-8.") from None
    except HarsimError:
        raise
    except ValueError as error:
        raise HarsimError(f"{source} holds a value that cannot be read: {error}.") from None
    require(isinstance(settings, dict), f"{source} must hold 'key: value' lines, such as 'T: 100'.")
    return dict(settings)


def _check_size(content: bytes, source: str) -> None:
    """Count the values from the parser's events, before any alias is expanded."""
    count = 0
    sizes: dict[str | None, int] = {}
    unfinished: list[tuple[str | None, int]] = []
    for event in yaml.parse(content, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            unfinished.append((event.anchor, count))
            sizes[event.anchor] = limits.CONFIG_VALUES  # a collection that holds itself is endless
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = unfinished.pop()
            sizes[anchor] = count - start
        count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        require(
            count <= limits.CONFIG_VALUES and len(unfinished) <= limits.CONFIG_DEPTH,
            f"{source} exceeds the limit of {limits.CONFIG_VALUES:,} values or "
            f"{limits.CONFIG_DEPTH} levels for a study. Simplify or split it.",
        )


def parse_overrides(overrides: Iterable[str]) -> dict[str, Any]:
    """key=value words. A sweep becomes a list."""
    settings: dict[str, Any] = {}
    for override in overrides:
        require(isinstance(override, str), f"An override is text like 'T=100', not {override!r}.")
        key, equals, text = override.partition("=")
        key = key.strip().lstrip("+")
        require(
            key and equals and text.strip(),
            f"Cannot read {override!r}. Write key=value with no spaces, such as T=100,200.",
        )
        require(key not in settings, f"{key} is given twice. To sweep it, write {key}=a,b.")
        if key in TEXT_KEYS:
            quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "'\""
            settings[key] = text[1:-1] if quoted else text
        elif key == "plugins":
            settings[key] = [part.strip("'\" ") for part in text.strip("[]").split(",")]
        else:
            settings[key] = parse_value(key, text)
    return settings


@lru_cache(maxsize=256)
def parse_value(key: str, text: str) -> Any:
    """A value in Hydra's grammar: 0.5, true, [1,2], a,b,c, range(0,1,0.1), ..."""
    from hydra.errors import HydraException

    hint = "Write a value, a sweep such as a,b,c or range(0,1,0.1), or 'quoted text'."
    shown = f"{key}={text if len(text) <= 60 else text[:50] + '...'}"
    too_many = (
        f"{shown} has more than the limit of {limits.SIMULATIONS:,} values. Use a coarser grid."
    )
    require(text.count(",") < limits.SIMULATIONS, too_many)
    require(len(text) <= limits.CONFIG_BYTES, f"The value of {key} is too long. Use range(...).")
    try:
        override = _parser().parse_override(f"key={text}")
        if not override.is_sweep_override():
            return override.value()
        require(override.is_discrete_sweep(), f"{shown} is not a list of values. {hint}")
        sweep = override.value()
        every = _range(sweep) if override.is_range_sweep() else override.sweep_iterator()
        values = list(islice(every, limits.SIMULATIONS + 1))
    except HarsimError:
        raise
    except (HydraException, ValueError, AssertionError, ArithmeticError, RecursionError):
        raise HarsimError(f"Cannot read {shown}. {hint}") from None
    require(len(values) <= limits.SIMULATIONS, too_many)
    return Choices(getattr(value, "text", value) for value in values)


@cache
def _parser() -> Any:
    from hydra.core.override_parser.overrides_parser import OverridesParser

    return OverridesParser.create()


def _range(sweep: Any) -> Iterator[int | float]:
    """The range is counted in decimals, so its 0.3 is the 0.3 that one types. It omits the stop."""
    bounds = (sweep.start, sweep.stop, sweep.step)
    start, stop, step = (Decimal(repr(bound)) for bound in bounds)
    kind = int if all(isinstance(bound, int) for bound in bounds) else float
    return (kind(start + i * step) for i in range(ceil((stop - start) / step)))
