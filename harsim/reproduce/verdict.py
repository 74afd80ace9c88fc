"""Say in one sentence whether a paper's printed numbers reproduce."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from harsim.reproduce.comparison import RATES, is_known_mismatch
from harsim.reproduce.judging.pooling import PooledGap

_PLURALS = {"size": "sizes", "power": "powers", "coverage": "coverages"}


@dataclass(frozen=True, eq=False)
class Verdict:
    """What the comparison and the tests of the table as a whole come to.

    Attributes:
        pooled: The test of each simulated measure as a whole.
        known_offset: Why the table is known to be off as a whole, or nothing.
        all_computed: Whether none of the printed numbers is simulated.
        remark: A clause from the paper's script, which is left out of a mismatch.
        short_run: A warning that the run had fewer replications than usual, or nothing.
    """

    comparison: pd.DataFrame
    pooled: list[PooledGap]
    known_offset: str
    all_computed: bool
    remark: str
    short_run: str

    @property
    def has_printed_numbers(self) -> bool:
        return bool(self.comparison["published"].notna().any())

    @property
    def mismatches(self) -> int:
        """Count the printed numbers that disagree and are not marked as known to."""
        unexpected = ~self.comparison["ok"] & ~is_known_mismatch(self.comparison)
        return int(unexpected.sum())

    @property
    def offsets(self) -> list[PooledGap]:
        """List the measures that are off as a whole. A lone number counts among `mismatches`."""
        return [test for test in self.pooled if not test.ok and test.numbers > 1]

    @property
    def is_mismatch(self) -> bool:
        """Whether a number or the whole table disagrees, and is not marked as known to."""
        if self.mismatches:
            return True
        return bool(self.offsets) and not self.known_offset

    def __str__(self) -> str:
        sentence = self._claim()
        if self.pooled:
            errors = ", or ".join(map(_detectable_error, self.pooled))
            sentence += f"; the run would catch a common error of {errors}"
        elif self.all_computed:
            sentence += "; the run would catch any error beyond rounding"
        if self.short_run:
            sentence += f" ({self.short_run})"
        return sentence

    def _claim(self) -> str:
        if not self.has_printed_numbers:
            claim = "no printed numbers to compare with, so no match is claimed"
            if self.remark:
                claim += f"; {self.remark}"
            return claim

        claim = self._claim_for_each_number()
        if self.remark and not self.is_mismatch:
            claim += f", {self.remark}"
        if not self.offsets:
            return claim
        offsets = " and ".join(map(_describe_offset, self.offsets))
        if self.mismatches:
            return f"{claim}; as a whole, {offsets}"
        if self.known_offset:
            return f"known mismatch as a whole: {offsets}; one by one, {claim}"
        return f"MISMATCH as a whole: {offsets}; one by one, {claim}"

    def _claim_for_each_number(self) -> str:
        count = len(self.comparison)
        known = int(is_known_mismatch(self.comparison).sum())
        verb = "is" if known == 1 else "are"
        known_clause = f"{known} {verb} known not to reproduce"
        if self.mismatches:
            claim = f"MISMATCH in {self.mismatches} of {count} printed numbers"
            if known:
                claim += f", and another {known_clause}"
            return claim
        if known:
            return f"{count - known} of {count} printed numbers agree, and {known_clause}"
        if count == 1:
            return "the one printed number agrees"
        return f"all {count} printed numbers agree"


def _describe_offset(test: PooledGap) -> str:
    """Say how far the printed numbers of a measure lie from ours."""
    side = "below" if test.gap > 0 else "above"
    return f"the printed {_plural(test)} are on average {_two_digits(abs(test.gap))} {side} ours"


def _detectable_error(test: PooledGap) -> str:
    """State the smallest common error in a measure that the run would have caught."""
    return f"{_two_digits(test.detectable)}{_in_percent(test)} in the {_plural(test)}"


def _in_percent(test: PooledGap) -> str:
    """Give a rate's detectable error in percent. A coverage is read by how often it misses."""
    if test.measure not in RATES:
        return ""
    rate = test.published
    of_what = ""
    if test.measure == "coverage":
        rate = 1 - test.published
        of_what = " of the miss rate"
    if rate <= test.detectable / 10:
        return ""
    return f" ({test.detectable / rate:.0%}{of_what})"


def _plural(test: PooledGap) -> str:
    return _PLURALS.get(test.measure, f"values of {test.measure}")


def _two_digits(value: float) -> str:
    return np.format_float_positional(value, precision=2, fractional=False, trim="-")
