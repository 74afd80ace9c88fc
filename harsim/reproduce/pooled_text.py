"""Put the tests of a table as a whole into words, for the verdict and for the printed tables."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from harsim.reproduce.comparison import RATES
from harsim.reproduce.pooling import STANDARD_ERRORS, PooledGap
from harsim.text import frame_text

_PLURALS = {"size": "sizes", "power": "powers", "coverage": "coverages"}


def offset(test: PooledGap) -> str:
    """Say how far the printed numbers of a measure lie from ours."""
    side = "below" if test.gap > 0 else "above"
    return f"the printed {_subject(test)} are on average {_two_digits(abs(test.gap))} {side} ours"


def sensitivity(tests: Sequence[PooledGap]) -> str:
    """State the smallest common error that the run would have caught, for each measure."""
    errors = [
        f"{_two_digits(test.detectable)}{_share(test)} in the {_subject(test)}" for test in tests
    ]
    return f"the run would catch a common error of {', or '.join(errors)}"


def explanation(tests: Sequence[PooledGap]) -> str:
    """Explain the table of the tests, and say where a correlation had to be assumed."""
    text = (
        "The table as a whole: the mean of our numbers less the printed ones may be at most the "
        f"rounding plus {STANDARD_ERRORS:g} standard errors, or any allowance if that is more. A "
        "common error as large as the detectable one is caught nine times in ten."
    )
    if bounded := sum(test.bounded for test in tests):
        total = sum(test.numbers for test in tests)
        text += (
            f" For {bounded} of the {total} numbers, the stored decisions give no correlation with "
            "the others of their design. It is taken to be 1, which can only widen the tolerance."
        )
    return text


def table_text(tests: Sequence[PooledGap], known: bool) -> str:
    """Lay out the tests. With `known`, the table is known not to reproduce as a whole."""
    table = pd.DataFrame([asdict(test) for test in tests])
    failure = "known mismatch" if known else "MISMATCH"
    verdicts = table["ok"].map({True: "agrees", False: failure})
    shown = table.drop(columns=["ok", "bounded"]).assign(verdict=verdicts)
    return frame_text(shown.round(4 if table["tolerance"].min() >= 0.0005 else 6))


def _subject(test: PooledGap) -> str:
    return _PLURALS.get(test.measure, f"values of {test.measure}")


def _share(test: PooledGap) -> str:
    """Give a rate's detectable error in percent. A coverage is read by how often it misses."""
    base, of_what = test.published, ""
    if test.measure == "coverage":
        base, of_what = 1 - test.published, " of the miss rate"
    if test.measure not in RATES or base <= test.detectable / 10:
        return ""
    return f" ({test.detectable / base:.0%}{of_what})"


def _two_digits(value: float) -> str:
    return np.format_float_positional(value, precision=2, fractional=False, trim="-")
