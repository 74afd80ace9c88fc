"""What becomes of an exception that a plug-in raises for one sample of a batch."""

import traceback
from collections import defaultdict
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from math import inf
from pathlib import Path
from typing import Literal

from harsim.errors import HarsimError
from harsim.sample import RandomStream

OnError = Literal["stop", "fail"]


class PluginError(HarsimError):
    """A plug-in has raised an exception.

    Attributes:
        event: A sentence without its full stop, which says what was raised, and by which plug-in.
        place: The line of the user's file, in brackets after a space, or nothing.
        position: The replication's place in its block, where that is known.
        is_in_other_sample: Whether a method had drawn the sample, as a bootstrap does.
    """

    event: str
    place: str
    position: int | None = None
    is_in_other_sample = False

    @classmethod
    def of(cls, title: str, error: BaseException, place: str) -> "PluginError":
        event = f"The plug-in {title} raised {type(error).__name__}: {error}"
        if isinstance(error, PluginError):  # It has called harsim with another plug-in.
            event = error.event
            place = error.place
        made = cls(f"{event}{place}. Fix it and run again.")
        made.event = event
        made.place = place
        made.__cause__ = error
        return made


def place_of(error: BaseException, filename: str | None, shown: str | None = None) -> str:
    """The last line of the user's file that the exception passed through."""
    place = ""
    for frame in traceback.extract_tb(error.__traceback__):
        if frame.filename == filename:
            place = f" ({Path(shown or frame.filename).name}, line {frame.lineno})"
    return place


def describe_failure(error: BaseException, filename: str | None) -> str:
    return f"{type(error).__name__}: {error}{place_of(error, filename)}"


class ErrorLog:
    """It stops at the first exception in a block of replications, or notes each and goes on.

    `stream` tells the block's own samples from others, such as a bootstrap's. It is None while
    the block is being drawn. Only the first `needed` samples are replications of the study.

    Attributes:
        events: For each plug-in, what it raised at each position in the block.
    """

    def __init__(self, on_error: OnError, stream: RandomStream | None = None, needed: float = inf):
        self._on_error = on_error
        self._stream = stream
        self._needed = needed
        self._heard: set[tuple[Hashable, int]] = set()
        self.events: dict[Hashable, dict[int, str]] = defaultdict(dict)

    @staticmethod
    def current() -> "ErrorLog":
        return _listening.get() or ErrorLog("stop")

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Plug-ins are called deep inside the methods, which know nothing of replications."""
        self._heard.clear()
        token = _listening.set(self)
        try:
            yield
        finally:
            _listening.reset(token)

    def report(
        self, plugin: Hashable, error: PluginError, stream: RandomStream | None, position: int
    ) -> None:
        """Raise the error, unless the sample may count as failed."""
        if stream != self._stream:
            error.is_in_other_sample = self._stream is not None
        elif position >= self._needed:
            return
        else:
            error.position = position
            # A later exception in the same sample is likely to follow from the first one's NaN.
            if (plugin, position) not in self._heard:
                self._heard.add((plugin, position))
                self.events[plugin][position] = error.event
        if self._on_error == "stop":
            raise error


class OutsideTheRun:
    """Within this no log listens, so a plug-in that calls harsim gets its exceptions as usual."""

    def __enter__(self) -> None:
        self._token = _listening.set(None)

    def __exit__(self, *_: object) -> None:
        _listening.reset(self._token)


_listening: ContextVar[ErrorLog | None] = ContextVar("error log", default=None)
