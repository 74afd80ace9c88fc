"""Draw a block's random numbers once for all the designs that have them in common."""

from typing import Any, NamedTuple

import numpy as np

from harsim.linalg import Array
from harsim.sample import RandomStream


class _Call(NamedTuple):
    """`request` is the shape that was asked for, with the generator's state at that time."""

    request: str
    values: Array
    state_after: Any


class SharedShocks(np.random.Generator):
    """A stream's generator, which can go back to its start, and then copies its normal draws.

    It does so only for the same request from the same state, so it gives the bits that a new
    generator would. It remembers the calls of one design at most.
    """

    def __init__(self, stream: RandomStream):
        super().__init__(stream.generator().bit_generator)
        self._start = self.bit_generator.state
        self._calls: list[_Call] = []
        self._position = 0

    def rewind(self) -> None:
        self.bit_generator.state = self._start
        self._position = 0

    def standard_normal(self, size: tuple[int, ...]) -> Array:  # type: ignore[override]
        request = repr((size, self.bit_generator.state))
        calls, position = self._calls, self._position
        if position == len(calls) or calls[position].request != request:
            del calls[position:]
            values = super().standard_normal(size)
            calls.append(_Call(request, values, self.bit_generator.state))
        self.bit_generator.state = calls[position].state_after
        self._position += 1
        return calls[position].values.copy()  # A DGP may overwrite its shocks.
