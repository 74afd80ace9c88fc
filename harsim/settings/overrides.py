"""Read command-line overrides, and values in Hydra's grammar."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, lru_cache
from itertools import islice
from math import ceil
from typing import Any

from harsim.catalogue.composing.yaml_files import MOST_BYTES, TEXT_KEYS
from harsim.errors import HarsimError, require
from harsim.settings import limits
from harsim.settings.intervals import Interval

_MOST_INTERPOLATIONS = 1000  # in one sweep; Hydra is slow to read many more

#: What to do in place of a setting of Hydra's own, by a word in that setting.
_IN_PLACE_OF_HYDRA = {
    "launcher": "Set n_jobs for the number of cores, or backend=dask for a cluster.",
    "searchpath": "Add a folder of presets with --config-dir.",
    "dir": "Set output for the results folder.",
    "sweeper": "Sweep a key with a,b,c, or with a list in a file.",
}


#: The keys of the words ~key and ~key=value, each with its value if it has one.
Deletions = dict[str, str | None]


class Choices(list[object]):
    """The values of a sweep such as a,b, as opposed to the one list [a,b]."""


@dataclass(frozen=True)
class NamePattern:
    """A sweep such as glob(*). `select` picks the names that match from those of a group."""

    text: str
    select: Callable[[list[str]], list[str]]

    def __repr__(self) -> str:
        return self.text


def refuse_hydra_key(key: str, value: object = "") -> None:
    """harsim runs a whole sweep itself, so Hydra's launcher, sweeper and folders play no part."""
    if key.replace("/", ".").partition(".")[0] == "hydra":
        written = f"{key} {value}"
        advice = [text for word, text in _IN_PLACE_OF_HYDRA.items() if word in written]
        raise HarsimError(
            f"Remove {key}: harsim does not use Hydra's own settings. {' '.join(advice)}".strip()
        )


def split_deletions(overrides: Iterable[str]) -> tuple[Deletions, list[str]]:
    """The words that delete a key, and then the other words."""
    deletions, others = {}, []
    for word in overrides:
        if isinstance(word, str) and word.startswith("~"):
            key, _, text = word[1:].partition("=")
            refuse_hydra_key(key)
            deletions[key] = text or None
        else:
            others.append(word)
    return deletions, others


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
        refuse_hydra_key(key)
        require(key not in settings, f"{key} is given twice. To sweep it, write {key}=a,b.")
        if key in TEXT_KEYS:
            settings[key] = _without_quotes(text)
        elif key.startswith("labels.") and isinstance(settings.setdefault("labels", {}), dict):
            settings["labels"][key.removeprefix("labels.")] = _without_quotes(text)
        elif key == "plugins":
            settings[key] = [part.strip("'\" ") for part in text.strip("[]").split(",")]
        else:
            settings[key] = parse_value(key, text)
    return settings


def _without_quotes(text: str) -> str:
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    return text


@lru_cache(maxsize=256)
def parse_value(key: str, text: str) -> Any:
    """A value in Hydra's grammar: 0.5, true, [1,2], a,b,c, range(0,1,0.1), interval(0,1), ..."""
    from hydra.errors import HydraException

    hint = "Write a value, a sweep such as a,b,c or range(0,1,0.1), or 'quoted text'."
    if text.endswith(","):
        hint += " Put no space after a comma."
    shown = f"{key}={text}" if len(text) <= 60 else f"{key}={text[:50]}..."
    too_many = (
        f"{shown} has more than the limit of {limits.SIMULATIONS:,} values. Use a coarser grid."
    )
    require(text.count(",") < limits.SIMULATIONS, too_many)
    require(len(text) <= MOST_BYTES, f"The value of {key} is too long. Use range(...).")
    require(
        text.count("${") <= _MOST_INTERPOLATIONS,
        f"{shown} has more than {_MOST_INTERPOLATIONS:,} interpolations. Use fewer.",
    )
    try:
        override = _parser().parse_override(f"key={text}")
        if not override.is_sweep_override():
            require(
                not _holds_interval(override.value()),
                f"In {shown}, an interval is inside a list. Give the list with any number there, "
                f"and search its element, as in '{key}.0=interval(0,0.5)'.",
            )
            return override.value()
        sweep = override.value()
        if override.is_interval_sweep():
            require(not sweep.tags, f"{shown} has tags, which a search does not use. Remove them.")
            cast = text.strip().partition("(")[0].removeprefix("interval").strip()
            require(cast in ("", "int", "float"), f"Cannot read {shown}. {hint}")
            is_rounded = cast == "int" and re.search(r"\.\d*[1-9]", text)
            require(not is_rounded, f"{shown} needs ends that are whole numbers.")
            return str(Interval.checked(key, sweep.start, sweep.end, cast))
        if hasattr(sweep, "include"):
            return NamePattern(text, sweep.filter)
        every = _range(sweep) if override.is_range_sweep() else override.sweep_iterator()
        values = list(islice(every, limits.SIMULATIONS + 1))
    except HarsimError:
        raise
    except (HydraException, ValueError, AssertionError, ArithmeticError, RecursionError):
        if "${" in text:
            return text  # Hydra's grammar lacks nested interpolations, which OmegaConf reads later.
        raise HarsimError(f"Cannot read {shown}. {hint}") from None
    require(len(values) <= limits.SIMULATIONS, too_many)
    return Choices(map(_as_plain_text, values))


def _holds_interval(value: object) -> bool:
    from hydra.core.override_parser.types import IntervalSweep

    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return any(map(_holds_interval, value))
    return isinstance(value, IntervalSweep)


def _as_plain_text(value: object) -> object:
    """Hydra leaves quoted text inside a sweep as objects, at any depth."""
    if isinstance(value, dict):
        return {_as_plain_text(key): _as_plain_text(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_as_plain_text, value))
    return getattr(value, "text", value)


@cache
def _parser() -> Any:
    from hydra.core.override_parser.overrides_parser import OverridesParser

    parser = OverridesParser.create()
    hydras_sort = parser.functions.functions["sort"]

    def sort(*values: object, **options: object) -> object:
        """Hydra 1.3 sorts a range by swapping its ends, which can change the values in it."""
        listed = {name: _range_as_choice(value) for name, value in options.items()}
        return hydras_sort(*map(_range_as_choice, values), **listed)

    parser.functions.functions["sort"] = sort
    return parser


def _range_as_choice(value: object) -> object:
    from hydra.core.override_parser.types import ChoiceSweep, RangeSweep

    if not isinstance(value, RangeSweep):
        return value
    return ChoiceSweep(list=list(islice(_range(value), limits.SIMULATIONS + 1)))


def _range(sweep: Any) -> Iterator[int | float]:
    """The range is counted in decimals, so its 0.3 is the 0.3 that one types. It omits the stop."""
    bounds = (sweep.start, sweep.stop, sweep.step)
    start, stop, step = (Decimal(repr(bound)) for bound in bounds)
    kind = int if all(isinstance(bound, int) for bound in bounds) else float
    count = ceil((stop - start) / step)
    values: Iterator[int | float] = (kind(start + i * step) for i in range(count))
    # For int(range(...)), Hydra 1.3 has cast the bounds, and 1.4 leaves each value to be cast.
    for cast in getattr(sweep, "transformers", ()):
        values = map(cast, values)
    return values
