"""Quantiles of any number of values, from a histogram that adapts its bins to them.

Doubles that share their leading bits share a bin, and only the occupied bins are kept. As few bits
are dropped as keep those bins within a limit. So the histogram has no scale of its own, it is exact
for a few distinct values, and it does not depend on how the values were grouped.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import isfinite, nan, sqrt
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from harsim.linalg import Array

Codes = NDArray[np.uint64]
Counts = NDArray[np.int64]

#: The nulls of one estimate have the same histograms, and come one after another. So a step that
#: remembers this many results merges, packs or unpacks each histogram once for them all.
REMEMBERED_HISTOGRAMS = 32

STORED_BINS = 256
_SIGN = np.uint64(1 << 63)
_CROWDED_SHARE = 0.1

#: The half-width of a 95% interval, in standard errors.
Z = 1.96


def _encode(values: Array) -> Codes:
    """The bits of each double, changed so that the integers are in the order of the doubles."""
    bits = values.view(np.uint64)
    return np.where(bits < _SIGN, bits | _SIGN, ~bits)


def _decode(codes: Codes) -> Array:
    return np.where(codes < _SIGN, ~codes, codes ^ _SIGN).view(np.float64)


_MINUS_INFINITY, _INFINITY = _encode(np.array([-np.inf, np.inf]))


class Median(NamedTuple):
    """`is_coarse` says that one bin holds so many values that its width sets the error."""

    value: float
    error: float
    is_coarse: bool = False


@dataclass(frozen=True, eq=False)
class Histogram:
    """The occupied bins in order, each as its values' leading bits, and the count in each.

    It is shared, so its arrays are never changed.
    """

    dropped_bits: int
    bins: Codes
    counts: Counts

    @classmethod
    def of(cls, values: Array, most_bins: int = STORED_BINS) -> Self:
        """NaNs are not counted."""
        codes = np.sort(_encode(values[~np.isnan(values)].astype(np.float64, copy=False)))
        return cls._within_limit(0, codes, np.ones(len(codes), np.int64), most_bins)

    @classmethod
    def merged(cls, parts: Sequence[Self], most_bins: int = STORED_BINS) -> Self:
        if len(parts) == 1:
            return parts[0]
        return cls._merged(tuple(parts), most_bins)

    @classmethod
    @lru_cache(REMEMBERED_HISTOGRAMS)
    def _merged(cls, parts: tuple[Self, ...], most_bins: int) -> Self:
        dropped = max(part.dropped_bits for part in parts)
        bins = np.concatenate(
            [part.bins >> np.uint64(dropped - part.dropped_bits) for part in parts]
        )
        counts = np.concatenate([part.counts for part in parts])
        order = bins.argsort(kind="stable")
        return cls._within_limit(dropped, bins[order], counts[order], most_bins)

    @classmethod
    def _within_limit(cls, dropped: int, bins: Codes, counts: Counts, most_bins: int) -> Self:
        """Join equal bins, after dropping the fewest further bits that leave at most so many."""
        if len(bins) > most_bins:
            # Two neighbours join once the highest bit in which they differ is dropped.
            differences = bins[1:] ^ bins[:-1]
            differences.partition(-most_bins)
            further = int(differences[-most_bins]).bit_length()
            bins = bins >> np.uint64(further)
            dropped += further
        is_first = np.ones(len(bins), bool)
        is_first[1:] = bins[1:] != bins[:-1]
        firsts = is_first.nonzero()[0]
        return cls(dropped, bins[firsts], np.add.reduceat(counts, firsts))

    @property
    def n(self) -> int:
        return int(self.counts.sum())

    def at_ranks(self, ranks: Counts) -> Array:
        """The values with these ranks, from 0, if those in a bin are spread evenly over it."""
        ends = self.counts.cumsum()
        places = ends.searchsorted(ranks, "right")
        shares = 1 - (ends[places] - ranks - 0.5) / self.counts[places]
        width = 1 << self.dropped_bits
        starts = self.bins[places] << self.dropped_bits
        values = _decode(starts + (shares * width).astype(np.uint64))
        values[starts + (width - 1) >= _INFINITY] = np.inf
        values[starts <= _MINUS_INFINITY] = -np.inf
        return values

    def median(self) -> Median:
        """The error comes from the length of the distribution-free 95% interval for a median.

        That interval lies between two order statistics. There must be at least one value.
        """
        n = self.n
        below, above = (n - 1) // 2, n // 2
        reach = min(round(Z * sqrt(n) / 2), below)
        ranks = np.array([below - reach, below, above, above + reach])
        lower, left, right, upper = self.at_ranks(ranks).tolist()
        value = (left + right) / 2
        if not isfinite(upper - lower):
            return Median(value, nan)
        # The rank of the true median has a standard deviation of sqrt(n) / 2.
        steps = max(2 * reach + above - below, 1)
        error = (upper - lower) / steps * sqrt(n) / 2

        ends = self.counts.cumsum()
        place = ends.searchsorted(below, "right")
        count = self.counts[place]
        if count > _CROWDED_SHARE * n:
            first, last = self.at_ranks(np.array([ends[place] - count, ends[place] - 1])).tolist()
            if (last - first) / 2 > error:
                return Median(value, (last - first) / 2, is_coarse=True)
        return Median(value, error)
