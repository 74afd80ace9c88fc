"""Call a user's function, check what it returns, and name it when it fails."""

import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from harsim.catalogue.values import Setting
from harsim.errors import HarsimError
from harsim.linalg import Array
from harsim.sample import RandomStream

# The plug-ins that have given the same result twice. It only saves repeating that trial.
_REPEATABLE: set[tuple[str, str, str]] = set()

Arrays = Mapping[str, Array]
Function = Callable[..., Any]

_TRIAL_SAMPLES = 3


def describe_failure(error: BaseException, filename: str | None) -> str:
    """The exception, with the last line of the user's file that it passed through."""
    where = ""
    for frame in traceback.extract_tb(error.__traceback__):
        if frame.filename == filename:
            where = f" ({Path(frame.filename).name}, line {frame.lineno})"
    return f"{type(error).__name__}: {error}{where}"


@dataclass(frozen=True)
class UserFunction:
    """A plug-in with its parameters bound. Two are equal if their code and parameters are."""

    title: str  # such as "kernel 'epanechnikov'"
    fingerprint: str
    parameters: tuple[tuple[str, Setting], ...]
    batched: bool
    function: Function = field(compare=False, repr=False)
    libraries: Mapping[str, str] = field(compare=False, repr=False)  # their versions
    takes_rng: bool = False

    def __call__(self, *arguments: object, **named: object) -> Any:
        with self._named_in_errors():
            return self.function(*arguments, **named, **dict(self.parameters))

    def loop(self, shared: Mapping[str, object], batches: Arrays, n: int) -> list[Any]:
        """Its results in n calls, each with the next member of every batch."""
        function = self.function
        given = {**shared, **dict(self.parameters)}
        results = []
        members = [(name, iter(batch)) for name, batch in batches.items()]
        with self._named_in_errors():
            for _ in range(n):
                for name, remaining in members:
                    given[name] = next(remaining)
                results.append(function(**given))
        return results

    @contextmanager
    def _named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            filename = getattr(getattr(self.function, "__code__", None), "co_filename", None)
            raise self.error(f"raised {describe_failure(error, filename)}") from error

    def error(self, what: str) -> HarsimError:
        return HarsimError(f"The plug-in {self.title} {what}. Fix it and run again.")

    def rng_argument(self, stream: RandomStream) -> dict[str, np.random.Generator]:
        """Its own generator, at the start of its stream, if it asks for one."""
        return {"rng": stream.child(self.title).generator()} if self.takes_rng else {}

    def repeatably(self, apply: Callable[[int], Arrays], n: int) -> Arrays:
        """`apply(n)` for n samples, unless its result could differ from one run to the next.

        It is applied twice to a few samples when first used, and twice to all of them whenever it
        has moved NumPy's global generator. A function that seeds that generator itself passes.
        """
        key = (self.title, self.fingerprint, repr(self.parameters))
        if key not in _REPEATABLE:
            few = min(n, _TRIAL_SAMPLES)
            self._require_same(apply(few), apply(few))
            _REPEATABLE.add(key)
        before = _global_state()
        result = apply(n)
        after = _global_state()
        if after != before:
            self._require_same(result, apply(n), same_state=_global_state() == after)
        return result

    def _require_same(self, one: Arrays, other: Arrays, *, same_state: bool = True) -> None:
        if not (same_state and _are_equal(one, other)):
            if self.title.startswith("kernel"):
                raise self.error("must not draw random numbers")
            raise self.error(
                "gives different results from one seed. It must take all its random numbers from "
                "its rng argument"
            )

    def as_array(self, value: Any, what: str) -> Array:
        try:
            if value is not None and not np.iscomplexobj(value):
                return np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            pass
        raise self.error(f"returned a {type(value).__name__} where {what} must be real numbers")

    def shaped(self, value: object, shape: tuple[int, ...], what: str) -> Array:
        """The value as an array of that shape. Axes of length one may be left out."""
        array = self.as_array(value, what)
        if array.squeeze().shape != tuple(length for length in shape if length != 1):
            raise self.error(f"returned shape {array.shape} where {what} must have shape {shape}")
        return array.reshape(shape)

    def value(self, what: str, *arguments: object) -> Array:
        """The result of a function that sees no sample, such as a DGP's `variance`."""
        return self.repeatably(lambda _: {what: self.as_array(self(*arguments), what)}, 1)[what]

    def over_batch(
        self, shape: tuple[int, ...], what: str, stream: RandomStream, *batches: Array
    ) -> Array:
        """Apply it to each replication of the batches: at once if it is batched, else in a loop."""

        def apply(n: int) -> Arrays:
            # Other methods share these arrays, so the function gets copies that it may change.
            copies = [np.array(batch[:n]) for batch in batches]
            rng = self.rng_argument(stream)
            if self.batched:
                return {what: self.shaped(self(*copies, **rng), (n, *shape), what)}
            with self._named_in_errors():
                named = {**rng, **dict(self.parameters)}
                results = [self.function(*one, **named) for one in zip(*copies, strict=True)]
            return {what: np.stack([self.shaped(result, shape, what) for result in results])}

        return self.repeatably(apply, len(batches[0]))[what]


def _are_equal(one: Arrays, other: Arrays) -> bool:
    if one.keys() != other.keys():
        return False
    for name, values in one.items():
        if values.shape != other[name].shape:
            return False
        if not np.allclose(values, other[name], rtol=1e-9, atol=1e-14, equal_nan=True):
            return False
    return True


def _global_state() -> tuple[object, ...]:
    state: Any = np.random.get_state(legacy=False)["state"]
    return tuple(np.asarray(part).tolist() for part in state.values())


def user_functions(*components: object) -> Iterator[UserFunction]:
    """The plug-ins in a DGP or a method, at any depth."""
    for component in components:
        if isinstance(component, UserFunction):
            yield component
        elif is_dataclass(component):
            yield from user_functions(*(getattr(component, f.name) for f in fields(component)))
