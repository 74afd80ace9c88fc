"""Call a user's function, and name it when it fails."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from harsim.errors import HarsimError
from harsim.linalg import Array


def describe_failure(error: BaseException, filename: str | None) -> str:
    """The exception, with the last line of the user's file that it passed through."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == filename]
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{where}"


@dataclass(frozen=True)
class UserFunction:
    """A plug-in with its parameters bound. Two are equal if their code and parameters are."""

    title: str  # such as "kernel 'epanechnikov'"
    fingerprint: str
    parameters: tuple[tuple[str, Any], ...]
    batched: bool
    function: Callable[..., Any] = field(compare=False, repr=False)

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.function(*arguments, **dict(self.parameters))
        except (Exception, SystemExit) as error:
            filename = getattr(getattr(self.function, "__code__", None), "co_filename", None)
            raise self.error(f"raised {describe_failure(error, filename)}") from error

    def error(self, what: str) -> HarsimError:
        return HarsimError(f"The plug-in {self.title} {what}. Fix it and run again.")

    def as_array(self, value: Any, what: str) -> Array:
        try:
            if value is not None and not np.iscomplexobj(value):
                return np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            pass
        raise self.error(f"returned a {type(value).__name__} where {what} must be real numbers")

    def shaped(self, value: Any, shape: tuple[int, ...], what: str) -> Array:
        """The value as an array of that shape. Axes of length one may be left out."""
        array = self.as_array(value, what)
        if array.squeeze().shape != tuple(length for length in shape if length != 1):
            raise self.error(f"returned shape {array.shape} where {what} must have shape {shape}")
        return array.reshape(shape)

    def over_batch(self, shape: tuple[int, ...], what: str, *batches: Array) -> Array:
        """Apply it to each replication of the batches: at once if it is batched, else in a loop."""
        # Other methods share these arrays, so the function gets copies that it may change.
        n, copies = len(batches[0]), [np.array(batch) for batch in batches]
        if self.batched:
            return self.shaped(self(*copies), (n, *shape), what)
        return np.stack([self.shaped(self(*one), shape, what) for one in zip(*copies, strict=True)])
