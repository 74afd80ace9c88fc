"""A simulation's sums over all its blocks, from which the summary's measures follow."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import nan, sqrt
from typing import NamedTuple

import numpy as np

from harsim.linalg import Array
from harsim.study.planning.cells import Hypothesis, Simulation
from harsim.study.statistics.factors import ALL_KNOTS
from harsim.study.statistics.named_sums import EXTRA_PREFIX, DecisionSums, EstimateSums
from harsim.study.statistics.quantiles import STORED_BINS, Counts, Histogram
from harsim.study.statistics.sums import Constants, Sums, Tally, add_tally


def binomial_error(rate: float, n: float) -> float:
    if not n:
        return nan
    return sqrt(rate * (1 - rate) / n)


class Measured(NamedTuple):
    """A measure and its Monte Carlo error. `note` says why there is no value, or advises care."""

    value: float = nan
    error: float = nan
    note: str = ""


@dataclass(frozen=True)
class Totals:
    """The sums for one hypothesis. A sum that some blocks lack is NaN.

    Attributes:
        histograms, curves: `Sums` describes them.
        lengths: Of the confidence intervals, or None if some blocks lack them.
        factors: The same for the counts that give the size correction.
        exact, exact_adjusted_power: The rates that are known without simulation, or NaN.
        failure_cause: Why the method failed, if it did so throughout the first block.
        errors: The distinct exceptions of plug-ins, under on_error=fail.
        power_from_rows: Size-adjusted power and its error from the rows, where the histograms were
            too coarse to give it.
    """

    decisions: DecisionSums
    estimates: EstimateSums
    histograms: Counts | None
    curves: Array | None
    lengths: Histogram | None
    factors: Histogram | None
    exact: float
    exact_adjusted_power: float
    failure_cause: str
    errors: Sequence[Tally] = ()
    power_from_rows: tuple[float, float] | None = None

    @property
    def reps(self) -> int:
        return int(self.decisions.reps)

    @property
    def all_failed(self) -> bool:
        return not self.decisions.valid

    def reps_needed(self, target: float, is_conditional: bool) -> float:
        """The replications that give the rejection rate a standard error of `target`."""
        if self.all_failed:
            return 0  # More of the same would not help.
        rejection = self.decisions.rejection
        if is_conditional:
            variance = rejection.n * rejection.error**2
        else:
            # A rate of 0 or 1 so far is not taken as certain.
            rate = (rejection.total + 1) / (rejection.n + 2)
            variance = rate * (1 - rate)
        return variance / target**2 * self.reps / rejection.n


#: Each simulation's totals, in the order of its hypotheses.
StudyTotals = Mapping[Simulation, Sequence[Totals]]


def each_row(totals: StudyTotals) -> Iterator[tuple[Simulation, Hypothesis, Totals]]:
    """What makes each row of the summary."""
    for simulation, of_simulation in totals.items():
        for hypothesis, total in zip(simulation.hypotheses, of_simulation, strict=True):
            yield simulation, hypothesis, total


class Adder:
    """Adds up `Sums` one block at a time, so that no bit depends on how blocks were grouped."""

    def __init__(self) -> None:
        self._sums: dict[str, Array] = {}  # Each array has an entry for every hypothesis.
        self._histograms: Counts | None = None
        self._curves: Array | None = None
        self._lengths: list[Histogram] | None = None
        self._factors: list[Histogram] | None = None
        self._constants = Constants()
        self._errors: dict[int, dict[str, Tally]] = defaultdict(dict)

    def add(self, sums: Sums) -> None:
        """Segments must come in order."""
        if self._sums:
            self._lengths = _merged(self._lengths, sums.lengths, STORED_BINS)
            self._factors = _merged(self._factors, sums.factors, ALL_KNOTS)
        else:
            self._lengths, self._factors = sums.lengths, sums.factors
        self._add_blocks(sums.names, sums.blocks)
        if sums.histograms is not None:
            if self._histograms is None:
                self._histograms = np.zeros_like(sums.histograms)
            self._histograms = self._histograms + sums.histograms
        if sums.curves is not None:
            if self._curves is None:
                self._curves = np.zeros_like(sums.curves[0])
            self._curves = _add_in_order(self._curves, sums.curves)
        self._constants.update(sums.constants)
        for hypothesis, tally in sums.errors:
            add_tally(self._errors[hypothesis], tally)

    def _add_blocks(self, names: Sequence[str], blocks: Array) -> None:
        """A sum that only some segments have is unknown.

        A plug-in test's own numbers are the exception, since it may leave them out of some calls.
        """
        zeros = np.zeros(blocks.shape[1])
        unknown = zeros + nan
        is_first = not self._sums
        before = []
        for name in names:
            if name in self._sums:
                before.append(self._sums.pop(name))
            elif is_first or name.startswith(EXTRA_PREFIX):
                before.append(zeros)
            else:
                before.append(unknown)

        # What is left now is what these blocks lack.
        for name in self._sums:
            if not name.startswith(EXTRA_PREFIX):
                self._sums[name] = unknown
        after = _add_in_order(np.array(before).T, blocks)
        self._sums.update(zip(names, after.T, strict=True))

    def totals(self) -> list[Totals]:
        """One for each hypothesis."""
        rows = np.array(list(self._sums.values())).T.tolist()
        n = len(rows)
        exact = self._constants.get("exact", [nan] * n)
        exact_adjusted_power = self._constants.get("exact_adjusted_power", [nan] * n)
        causes = self._constants.get("cause", [""] * n)
        totals = []
        for i, row in enumerate(rows):
            named = dict(zip(self._sums, row, strict=True))
            total = Totals(
                decisions=DecisionSums.read(named),
                estimates=EstimateSums.read(named),
                histograms=None if self._histograms is None else self._histograms[i],
                curves=None if self._curves is None else self._curves[i],
                lengths=None if self._lengths is None else self._lengths[i],
                factors=None if self._factors is None else self._factors[i],
                exact=exact[i],
                exact_adjusted_power=exact_adjusted_power[i],
                failure_cause=causes[i],
                errors=list(self._errors[i].values()),
            )
            totals.append(total)
        return totals


def _merged(
    earlier: list[Histogram] | None, later: list[Histogram] | None, most_bins: int
) -> list[Histogram] | None:
    """Each hypothesis's histogram. They are unknown if any segment lacks them."""
    if earlier is None or later is None:
        return None
    return [Histogram.merged(pair, most_bins) for pair in zip(earlier, later, strict=True)]


def _add_in_order(start: Array, blocks: Array) -> Array:
    """A cumulative sum adds one block after another, where a plain sum would add them in pairs."""
    running = np.concatenate([start[None], blocks]).cumsum(axis=0)
    total: Array = running[-1].copy()
    return total
