"""A batch of score series, with the transforms that estimators and rules share."""

from functools import cached_property
from math import sqrt

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from harsim.linalg import Array, cross
from harsim.memo import Memo
from harsim.sample import DATA_STREAM, RandomStream

# Up to this many lags, direct products beat an FFT. The route depends on the request alone, not on
# what is cached, so a method's bits do not depend on the other methods in a study.
_DIRECT_LAGS_SCALAR = 24
_DIRECT_LAGS_VECTOR = 12


class Scores(Memo):
    """n replications of p series of length T, as `values` of shape (n, p, T). Nothing is demeaned.

    `divisor` is the sample size that sums are divided by; it exceeds T after prewhitening. With
    `constant`, series 0 is the constant's score, which the plug-in rules leave out. `stream` is
    that of the samples, for an estimator or a rule that draws random numbers. Only an estimator
    that `needs_units` gets more than one of `units`, which lie end to end and together make T.
    """

    def __init__(
        self,
        values: Array,
        *,
        divisor: int | None = None,
        constant: bool = False,
        units: int = 1,
        stream: RandomStream = DATA_STREAM,
    ):
        super().__init__()
        self.values = values
        self.n, self.p, self.T = values.shape
        self.divisor = divisor or self.T
        self.constant, self.stream = constant, stream
        self.units = units

    def derived(self, values: Array, *, constant: bool = False) -> "Scores":
        """Other series from the same samples."""
        return Scores(values, divisor=self.divisor, constant=constant, stream=self.stream)

    @cached_property
    def unit_totals(self) -> Array:
        """A panel's sums over time: (n, p, units)."""
        totals: Array = self.values.reshape(self.n, self.p, self.units, -1).sum(axis=-1)
        return totals

    @cached_property
    def summed(self) -> "Scores":
        """A panel's series, summed over its units."""
        return Scores(sum_over_units(self.values, self.units), stream=self.stream)

    @cached_property
    def each_unit(self) -> "Scores":
        """A panel's units as n times as many replications, with those of one sample together."""
        by_unit = self.values.reshape(self.n, self.p, self.units, -1).swapaxes(1, 2)
        return Scores(by_unit.reshape(self.n * self.units, self.p, -1), stream=self.stream)

    @property
    def slopes(self) -> Array:
        """The series without the constant's, unless that is the only one."""
        return self.values[:, 1:] if self.constant and self.p > 1 else self.values

    @cached_property
    def _half_length(self) -> int:
        return int(fft.next_fast_len(self.T, real=True))

    @cached_property
    def _transform(self) -> NDArray[np.complex128]:
        """The FFT, padded so that no lag wraps around."""
        transform: NDArray[np.complex128] = fft.rfft(self.values, 2 * self._half_length)
        return transform

    @cached_property
    def _power(self) -> Array:
        transform = self._transform[:, 0]
        power = np.square(transform.real)
        power += np.square(transform.imag)
        return power

    @cached_property
    def _all_autocovariances(self) -> Array:
        products: Array = fft.dct(self._power, type=1)
        products *= 1 / (2 * self._half_length * self.divisor)
        return products

    def periodogram(self, count: int) -> Array:
        """The squared moduli (n, count) of a single series' `fourier_transform`."""
        if self._half_length == self.T:
            return self._power[:, 2 : 2 * count + 1 : 2]
        transform = self.fourier_transform(count)[:, 0]
        return transform.real**2 + transform.imag**2

    def fourier_transform(self, count: int) -> NDArray[np.complex128]:
        """The sums of v_t exp(-2 pi i j t / T) for j = 1..count: (n, p, count)."""
        if self._half_length == self.T:
            return self._transform[..., 2 : 2 * count + 1 : 2]
        transform: NDArray[np.complex128] = self.once("fourier", lambda: fft.rfft(self.values))
        return transform[..., 1 : count + 1]

    def autocovariances(self, count: int) -> Array:
        """Lags 0..count-1 of a single series: (n, count)."""
        if count > _DIRECT_LAGS_SCALAR:
            return self._all_autocovariances[:, :count]
        return np.concatenate([self._lag(j)[:, 0] for j in range(count)], axis=1)

    def weighted_autocovariances(self, weights: Array) -> Array:
        """The sum over all lags j of w_|j| Gamma_j: (n, p, p), for weights (n or 1, lags)."""
        count = weights.shape[1]
        if self.p == 1 and len(weights) == 1 and count > _DIRECT_LAGS_SCALAR:
            # Weights that all replications share are transformed once, and the series only one way.
            sums: Array = (self._power @ (2 * self._spectral_window(weights)[0]))[:, None, None]
            return sums
        if self.p == 1:
            gamma = self.autocovariances(count)
            total: Array = 2 * np.vecdot(weights, gamma) - weights[:, 0] * gamma[:, 0]
            return total[:, None, None]
        if count <= _DIRECT_LAGS_VECTOR:
            half = 0.5 * weights[:, 0, None, None] * self._lag(0)
            for j in range(1, count):
                half += weights[:, j, None, None] * self._lag(j)
        else:
            window = self._spectral_window(weights)
            parts = self._transform.view(np.float64)
            half = cross(parts * np.repeat(window, 2, axis=1)[:, None], parts)
        return half + half.mT

    def _spectral_window(self, weights: Array) -> Array:
        """Half of what each squared ordinate of `_transform` is multiplied by."""
        window: Array = fft.dct(weights, type=1, n=self._half_length + 1)
        window[:, [0, -1]] /= 2
        window /= 2 * self._half_length * self.divisor
        return window

    def _lag(self, j: int) -> Array:
        now = self.values[..., j:]
        past = self.values[..., : self.T - j] if j else now
        return self.once(("lag", j), lambda: cross(now, past) / self.divisor)


def demean(values: Array) -> Array:
    """The series less their means over time."""
    centred: Array = values - values.mean(axis=-1, keepdims=True)
    return centred


def sum_over_units(values: Array, units: int) -> Array:
    """The sums in each period, over the root of the number of units (Driscoll and Kraay 1998)."""
    if units == 1:
        return values
    sums: Array = values.reshape(*values.shape[:-1], units, -1).sum(axis=-2)
    return sums / sqrt(units)
