"""Size-adjusted power: the power at the critical value that gives the size alpha.

It is read from the curve of power against size that a falling critical value traces. The curve is
known only at some points, and a straight line joins them. That is right between points that are
close, so elsewhere there is no number.
"""

from dataclasses import dataclass
from math import hypot, inf, isnan, nan
from typing import Self

import numpy as np

from harsim.linalg import Array, safe_floor
from harsim.study.statistics import conditional
from harsim.study.statistics.quantiles import Counts
from harsim.study.statistics.row_design import RowDesign
from harsim.study.statistics.totals import Measured, Totals, binomial_error

# This is a share of alpha. At 5%, a line over such a step misses a normal test's power by under
# 0.005.
_LARGEST_STEP = 0.5
_ERRORS = 3  # Sizes that differ by fewer Monte Carlo errors than this cannot be told apart.

_NO_SIZE = "No critical value gives a size near alpha, "
_TOO_FEW = _NO_SIZE + "since there are too few replications. Raise reps."
_FAILURES = _NO_SIZE + "since too many replications fail, and count as rejections."
_TIED = _NO_SIZE + "since too many statistics or p-values are tied under the null."
_UNRESOLVED = (
    "The statistics or p-values under the null are tied, or too close together for the stored "
    "sums. A run with keep=replications in a new folder can tell which."
)
_BEYOND_SCALES = (
    "The critical value that gives the size alpha is beyond the range of conditional Monte Carlo. "
    "Set conditional=false."
)
_TRUE_NULL = "Where delta lies inside a one-sided null, this rate is no power."


@dataclass(frozen=True)
class PowerCurve:
    """The rates, from 0 to 1, at which n replications reject the true value and the null."""

    size: Array
    power: Array
    n: float

    @classmethod
    def from_histograms(cls, histograms: Counts, n: float) -> Self:
        """It has a point at each edge of the bins of the statistic over its critical value."""
        above_each_edge = histograms[:, ::-1].cumsum(axis=1)
        size, power = np.pad(above_each_edge, ((0, 0), (1, 0))) / n
        return cls(size, power, n)

    @classmethod
    def from_ratios(cls, at_truth: Array, at_null: Array) -> Self:
        """It has a point for every critical value that changes a decision. NaNs are not counted."""
        counted = ~np.isnan(at_null)
        ratios = np.array([at_truth[counted], at_null[counted]])
        values, ranks = np.unique(ratios, return_inverse=True)
        counts = [np.bincount(row, minlength=len(values)) for row in ranks.reshape(2, -1)]
        return cls.from_histograms(np.array(counts), ratios.shape[1])

    def _first_above(self, alpha: float) -> int:
        return int(np.searchsorted(self.size, alpha, "right"))

    def _nearest(self, alpha: float) -> int:
        """Of the points on either side of alpha, the one whose size is nearer to it."""
        above = self._first_above(alpha)
        if abs(self.size[above] - alpha) < abs(self.size[above - 1] - alpha):
            return above
        return above - 1

    def step_at(self, alpha: float) -> float:
        """The difference between the sizes on either side of alpha."""
        above = self._first_above(alpha)
        if above in (1, len(self.size) - 1):
            return inf  # The first and the last step may hold infinite or zero ratios.
        return float(self.size[above] - self.size[above - 1])

    def at(self, alpha: float) -> tuple[float, float]:
        """The power and its error, which adds the noise of the critical value as if independent.

        Where the curve is coarse, a point whose size is within Monte Carlo error of alpha serves
        as it is, as for a randomisation test with few draws. If there is none, both are NaN.
        """
        step = min(alpha, 1 - alpha) / 2
        low, power, high = np.interp([alpha - step, alpha, alpha + step], self.size, self.power)
        size_error = binomial_error(alpha, self.n)
        if self.step_at(alpha) > max(_LARGEST_STEP * alpha, _ERRORS * size_error):
            nearest = self._nearest(alpha)
            distortion = abs(self.size[nearest] - alpha)
            if distortion > min(_ERRORS * size_error, step):
                return nan, nan
            power = self.power[nearest]
            size_error = max(size_error, distortion)
        slope = (high - low) / (2 * step)
        return float(power), hypot(binomial_error(power, self.n), slope * size_error)


def needs_rows(total: Totals, alpha: float) -> bool:
    """Whether the histograms are too coarse to give the size-adjusted power."""
    if total.histograms is None or not total.histograms.any() or total.all_failed:
        return False
    curve = PowerCurve.from_histograms(total.histograms, total.decisions.counted)
    return curve.step_at(alpha) > _LARGEST_STEP * alpha


def adjusted_power(design: RowDesign, total: Totals) -> Measured:
    alpha = design.alpha
    n = total.decisions.counted
    if design.is_j_test or total.all_failed:
        return Measured()
    if total.curves is not None and total.curves.any():
        value, error = conditional.adjusted_power(total.curves, n, alpha)
    elif total.histograms is None:
        return Measured(alpha, 0.0)  # The null is the true value.
    elif safe_floor(n * alpha) < 1:
        return Measured(note=_TOO_FEW)
    elif total.power_from_rows is not None:
        value, error = total.power_from_rows
    else:
        value, error = PowerCurve.from_histograms(total.histograms, n).at(alpha)

    if isnan(value):
        return Measured(note=_why_undefined(design, total))
    if not design.is_false_null:
        return Measured(value, error, _TRUE_NULL)
    return Measured(value, error)


def _why_undefined(design: RowDesign, total: Totals) -> str:
    failed_share = 1 - total.decisions.valid / total.reps
    if design.on_failure == "reject" and failed_share >= design.alpha:
        return _FAILURES
    if design.conditional:
        return _BEYOND_SCALES
    if total.power_from_rows is None and not design.equivariant:
        return _UNRESOLVED
    return _TIED
