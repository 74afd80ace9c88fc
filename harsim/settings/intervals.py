"""A key's value such as interval(0,0.95), and the goal for which a study searches it."""

import re
from dataclasses import dataclass
from math import isfinite
from typing import Literal, NamedTuple, Self

from harsim.catalogue.values import Settings, coerce, show
from harsim.errors import require

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_TEXT = re.compile(rf"(?:(int|float)\()?interval\(({_NUMBER.pattern}),({_NUMBER.pattern})\)\)?")

Aim = Literal["maximize", "minimize", "solve"]
AIMS: tuple[Aim, ...] = ("maximize", "minimize", "solve")


class Interval(NamedTuple):
    """Both ends belong to it. `cast` is "int" or "float" if the user has said which it holds.

    A sweep holds an interval as its text, so that it is stored and read again like any setting.
    """

    low: float
    high: float
    cast: str = ""

    def __str__(self) -> str:
        text = f"interval({show(self.low)},{show(self.high)})"
        return f"{self.cast}({text})" if self.cast else text

    @classmethod
    def checked(cls, key: str, low: float, high: float, cast: str) -> Self:
        interval = cls(float(low), float(high), cast)
        require(
            low < high and isfinite(high - low),
            f"{key}={interval} needs two finite ends, the lower one first.",
        )
        return interval

    @property
    def has_whole_ends(self) -> bool:
        return self.low.is_integer() and self.high.is_integer()


def intervals_in(settings: Settings) -> dict[str, Interval]:
    intervals = {}
    for key, value in settings.items():
        match = _TEXT.fullmatch(value) if isinstance(value, str) and key != "label" else None
        if match:
            intervals[key] = Interval(float(match[2]), float(match[3]), match[1] or "")
    return intervals


@dataclass(frozen=True)
class Goal:
    """What a search is to do with one column of the summary. Only "solve" has a `target`."""

    aim: Aim
    column: str
    target: float | None = None

    @classmethod
    def of(cls, settings: Settings) -> Self | None:
        """From the keys search.maximize and so on. It is None for a study that is no search."""
        aims = [aim for aim in AIMS if settings[f"search.{aim}"] is not None]
        target = settings["search.target"]
        if isinstance(target, str) and _NUMBER.fullmatch(target):  # YAML leaves 1e-3 as text.
            target = float(target)
        require(
            len(aims) <= 1,
            f"A search has one goal, and this has {' and '.join(f'search.{aim}' for aim in aims)}. "
            "Set the others to null.",
        )
        require(
            (aims == ["solve"]) == (target is not None),
            "search.solve and search.target go together, as in search.solve=rejection "
            "search.target=0.1.",
        )
        if not aims:
            return None
        key = f"search.{aims[0]}"
        column = coerce(key, settings[key], str)
        return cls(aims[0], column, coerce("search.target", target, float | None))

    @property
    def settings(self) -> Settings:
        """Its keys, under `search`."""
        if self.target is None:
            return {self.aim: self.column}
        return {self.aim: self.column, "target": self.target}
