"""Call a user's function, check what it returns, and name it when it fails."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

import numpy as np

from harsim.catalogue.plugins.exceptions import ErrorLog, OutsideTheRun, PluginError, place_of
from harsim.catalogue.values import Setting
from harsim.errors import HarsimError
from harsim.linalg import Array
from harsim.sample import RandomStream

# The plug-ins that have given the same result twice. It only saves repeating that trial.
_REPEATABLE: set[tuple[str, str, str]] = set()

Arrays = Mapping[str, Array]
Function = Callable[..., Any]

#: Stands for the result of a call that raised an exception, under on_error=fail.
RAISED = object()

_TRIAL_SAMPLES = 3


@dataclass(frozen=True)
class UserFunction:
    """A plug-in with its parameters bound. Two are equal if their code and parameters are.

    Slow tables are cached by that equality, and the same code can come to give other numbers. So
    a plug-in that has such tables sets `behaviour` to something that changes with its numbers.
    """

    title: str  # such as "kernel 'epanechnikov'"
    fingerprint: str
    parameters: tuple[tuple[str, Setting], ...]
    batched: bool
    function: Function = field(compare=False, repr=False)
    libraries: Mapping[str, str] = field(compare=False, repr=False)  # their versions
    file: str | None = field(compare=False, repr=False)  # A worker's copy of the code has no name.
    takes_rng: bool = False
    behaviour: Hashable = None

    def __call__(self, *arguments: object, **named: object) -> Any:
        try:
            with OutsideTheRun():
                return self.function(*arguments, **named, **dict(self.parameters))
        except (Exception, SystemExit) as error:
            raise self._raised(error) from error

    def _raised(self, error: BaseException) -> PluginError:
        place = place_of(error, file_of(self.function), shown=self.file)
        return PluginError.of(self.title, error, place)

    def loop(
        self, shared: Mapping[str, object], batches: Arrays, n: int, stream: RandomStream
    ) -> list[Any]:
        """`one_by_one` for arguments that go by name, with the least time between calls.

        Each call gets the next member of every batch.
        """
        function = self.function
        given = {**shared, **dict(self.parameters)}
        results = []
        members = [(name, iter(batch)) for name, batch in batches.items()]
        log = ErrorLog.current()
        with OutsideTheRun():
            for position in range(n):
                for name, remaining in members:
                    given[name] = next(remaining)
                try:
                    results.append(function(**given))
                except (Exception, SystemExit) as error:
                    log.report(self, self._raised(error), stream, position)
                    results.append(RAISED)
        return results

    def one_by_one(
        self, call: Callable[[int], object], n: int, stream: RandomStream | None
    ) -> list[Any]:
        """The result of `call(position)` for each of n samples, or `RAISED`."""
        results = []
        for position in range(n):
            try:
                results.append(call(position))
            except PluginError as error:
                ErrorLog.current().report(self, error, stream, position)
                results.append(RAISED)
        return results

    def at_once(self, call: Callable[[slice], object], n: int, stream: RandomStream) -> list[Any]:
        """The one result for a batch. If that call raises, the result for each sample alone."""
        try:
            return [call(slice(n))]
        except PluginError as error:
            of_the_batch = error
        results = self.one_by_one(lambda position: call(slice(position, position + 1)), n, stream)
        if not any(result is RAISED for result in results):
            raise of_the_batch
        return results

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
            rng = self.rng_argument(stream)

            def call(rows: int | slice) -> object:
                # Other methods share these arrays, so the function gets copies that it may change.
                return self(*(batch[rows].copy() for batch in batches), **rng)

            if self.batched:
                results = self.at_once(call, n, stream)
            else:
                results = self.one_by_one(call, n, stream)
            if len(results) < n:
                return {what: self.shaped(results[0], (n, *shape), what)}
            values = np.full((n, *shape), np.nan)
            for position, result in enumerate(results):
                if result is not RAISED:
                    values[position] = self.shaped(result, shape, what)
            return {what: values}

        return self.repeatably(apply, len(batches[0]))[what]


def file_of(function: Function) -> str | None:
    return getattr(getattr(function, "__code__", None), "co_filename", None)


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
