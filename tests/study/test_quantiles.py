"""The histogram that gives a median in fixed memory, against sorting all the values."""

from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from harsim.study.statistics.quantiles import Histogram

SHAPES = {
    "skewed": lambda z: np.exp(z),
    "hardly varying": lambda z: 1e6 + 1e-3 * z,
    "over hundreds of octaves": lambda z: (0.065 * z) ** 60,
    "of both signs": lambda z: z - 0.3,
    "a third unbounded": lambda z: np.where(z > 0.43, np.inf, np.exp(z)),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_median_is_closer_to_that_of_the_values_than_its_error(shape):
    values = SHAPES[shape](np.random.default_rng(0).standard_normal(20_000))
    histogram = Histogram.of(values)
    median = histogram.median()
    assert len(histogram.bins) <= 256 and histogram.n == 20_000 and not median.is_coarse
    assert abs(median.value - np.median(values)) < median.error


@pytest.mark.parametrize("shape", SHAPES)
def test_it_does_not_depend_on_how_the_values_were_grouped(shape):
    values = SHAPES[shape](np.random.default_rng(1).standard_normal(5000))
    parts = [Histogram.of(part) for part in np.split(values, [0, 3, 300, 1000, 4000])]
    merged = Histogram.merged([Histogram.merged(parts[3:]), *parts[:3]])
    for ours, at_once in zip(astuple(merged), astuple(Histogram.of(values)), strict=True):
        assert_array_equal(ours, at_once)


@pytest.mark.parametrize("n", [1, 2, 255, 256, 3000])
def test_few_distinct_values_are_kept_exactly(n):
    values = np.resize(np.random.default_rng(2).standard_normal(256), n)
    histogram = Histogram.of(np.append(values, np.nan))
    assert_array_equal(histogram.at_ranks(np.arange(n)), np.sort(values))
    assert histogram.median().value == np.median(values)


def test_the_error_is_that_of_the_asymptotic_formula():
    """It is 1 / (2 f sqrt(n)), where f is the density at the median."""
    n = 5000
    values = stats.expon.ppf((np.arange(n) + 0.5) / n)
    assert Histogram.of(values).median().error == pytest.approx(1 / np.sqrt(n), rel=0.02)


def test_a_tie_at_the_median_widens_the_error_to_hold_it():
    values = np.minimum(np.random.default_rng(3).exponential(size=100_000), 0.3)
    median = Histogram.of(values).median()
    assert median.is_coarse and abs(median.value - 0.3) <= 2 * median.error < 0.03


@pytest.mark.parametrize("shape", ["skewed", "over hundreds of octaves"])
def test_mostly_infinite_values_have_an_infinite_median(shape):
    values = SHAPES[shape](np.random.default_rng(4).standard_normal(5000))
    median = Histogram.of(np.append(values, np.full(5001, np.inf))).median()
    assert median.value == np.inf and np.isnan(median.error)
