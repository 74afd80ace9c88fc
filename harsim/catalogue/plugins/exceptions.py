"""What becomes of an exception that a plug-in raises for one sample of a batch."""

import traceback
from collections import defaultdict
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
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
        position: The replication's place in its block, or None if the sample was no replication.
    """

    event: str
    place: str
    position: int | None = None

    @classmethod
    def of(cls, title: str, error: BaseException, place: str) -> "PluginError":
        event = f"The plug-in {title} raised {type(error).__name__}: {error}"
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
    the block is being drawn.

    Attributes:
        events: For each plug-in, what it raised at each position in the block.
    """

    def __init__(self, on_error: OnError, stream: RandomStream | None = None):
        self._on_error = on_error
        self._stream = stream
        self.events: dict[Hashable, dict[int, str]] = defaultdict(dict)

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Plug-ins are called deep inside the methods, which know nothing of replications."""
        token = _listening.set(self)
        try:
            yield
        finally:
            _listening.reset(token)

    @staticmethod
    def report(
        plugin: Hashable, error: PluginError, stream: RandomStream | None, position: int
    ) -> None:
        """Raise the error, unless the log that is listening lets the sample count as failed."""
        log = _listening.get(None)
        if log is None:
            raise error
        if stream == log._stream:
            error.position = position
            log.events[plugin][position] = error.event
        if log._on_error == "stop":
            raise error


_listening: ContextVar[ErrorLog] = ContextVar("error log")
