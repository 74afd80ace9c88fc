"""The mean standard error and the median length of the interval, or why a row has none."""

from math import isnan

from harsim.study.statistics.totals import Measured, Totals

STORED_EARLIER = (
    "An earlier release of harsim stored some of this work, without what this measure needs. Run "
    "the study in a new folder."
)
_NO_STANDARD_ERROR = "A mean standard error needs a test of one restriction that gives one."
_SOME_STANDARD_ERRORS = "The mean standard error has left out tests that gave no finite one."
_NO_INTERVAL = (
    "A median length needs a two-sided test of one restriction that gives a confidence interval."
)
_SOME_INTERVALS = "Some replications have a test but no confidence interval."
_UNBOUNDED = "About half of the intervals or more are unbounded, so the mcse is unknown."
_COARSE = (
    "Many lengths are tied or nearly so, and the stored counts place the median only to within "
    "twice its error."
)


def mean_se(total: Totals) -> Measured:
    se = total.estimates.se
    if total.all_failed:
        return Measured()  # The note on failures gives the reason.
    if isnan(se.n):
        return Measured(note=STORED_EARLIER)
    if not se.n:
        return Measured(note=_NO_STANDARD_ERROR)
    if se.n < total.decisions.valid:
        return Measured(se.mean, se.error, _SOME_STANDARD_ERRORS)
    return Measured(se.mean, se.error)


def median_length(total: Totals) -> Measured:
    if total.all_failed:
        return Measured()
    if total.lengths is None:
        return Measured(note=STORED_EARLIER)
    n = total.lengths.n
    if not n:
        return Measured(note=_NO_INTERVAL)
    if n < total.decisions.valid:
        return Measured(note=_SOME_INTERVALS)
    value, error, is_coarse = total.lengths.median()
    if isnan(error):
        return Measured(value, error, _UNBOUNDED)
    return Measured(value, error, _COARSE if is_coarse else "")
