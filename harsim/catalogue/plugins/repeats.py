"""Find errors that a DGP repeats, within a batch of samples or from one batch to another."""

import numpy as np

from harsim.inference.fit import Fit
from harsim.linalg import ROUNDING, Array
from harsim.sample import Sample

_FEWEST_OF_EACH_SIGN = 5


@np.errstate(all="ignore")
def errors_repeat(one: Sample, other: Sample) -> bool:
    """Whether the samples of a batch all have the same errors, or those of the other batch."""
    _, k, T = one.X.shape
    is_finite = all(np.isfinite(data).all() for data in (one.y, one.X, other.y, other.X))
    # A perfect fit has no errors to repeat, and is counted as a failed replication.
    if not is_finite or 2 * k >= T or Fit(one).is_perfect.any():
        return False
    n = len(one.y)
    if all(_have_same_errors(one, 0, one, i) for i in range(1, n)):
        return True
    return all(_have_same_errors(one, i, other, i) for i in range(n))


def _have_same_errors(one: Sample, i: int, other: Sample, j: int) -> bool:
    """If so, the regressors of both explain the difference in y, whatever the coefficients are."""
    difference, regressors = one.y[i] - other.y[j], np.vstack([one.X[i], other.X[j]]).T
    scales = np.abs(regressors).max(axis=0)
    regressors = regressors / np.where(scales > 0, scales, 1)
    unexplained = difference - regressors @ np.linalg.lstsq(regressors, difference)[0]
    return bool(np.linalg.norm(unexplained) <= ROUNDING * np.linalg.norm(one.y[i]))


@np.errstate(all="ignore")
def signs_repeat(one: Sample, other: Sample, coefficients: Array) -> bool:
    """Whether the errors' signs repeat, as when a regressor scales errors that repeat."""
    signs, other_signs = (np.sign(sample.y - coefficients @ sample.X) for sample in (one, other))
    if min(np.sum(signs[0] > 0), np.sum(signs[0] < 0)) < _FEWEST_OF_EACH_SIGN:
        return False
    return bool((signs == signs[0]).all() or (signs == other_signs).all())
