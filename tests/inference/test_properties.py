"""What must hold for every sample."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.components import build_method
from support.inference import infer
from support.literal_fits import example

from harsim.inference.fit import Fit
from harsim.sample import Sample

UNCAPPED = {"estimator.prewhiten": True, "estimator.cap": None}
#: These do not depend on the units of a regressor.
UNIT_FREE = {
    **{name: build_method(name) for name in ("newey", "kvb", "llsw_ewc")},
    **{
        name: build_method(name) for name in ("har_bartlett", "har_parzen", "har_qs", "har_fourier")
    },
    **{name: build_method(None, {"estimator": name}) for name in ("varhac", "okui", "cluster")},
    "prewhitened": build_method("newey", UNCAPPED),
    "two_step": build_method("gmmhar", {"bandwidth": "fixed", "bandwidth.value": 12}),
}
DEFINITE = UNIT_FREE | {
    **{name: build_method(name) for name in ("andrews", "andrews_monahan", "gmmhar", "gmm_parzen")},
    "daniell": build_method("andrews", {"estimator": "daniell"}),
    "nber": build_method("newey", {"bandwidth": "nber"}),
}
METHODS = DEFINITE | {
    **{n: build_method(None, {"estimator": n}) for n in ("arma", "ibragimov_muller")},
    "a_matrix": build_method("newey", {"estimator": "a_matrix"}),
    **{n: build_method("andrews", {"estimator": n}) for n in ("truncated", "tukey_hanning")},
}
R = np.array([[0.0, 1, -1]])

samples = st.builds(
    example,
    seed=st.integers(0, 10**6),
    T=st.integers(48, 130),
    instruments=st.sampled_from([None, 4]),
)
scales = st.integers(-8, 8).map(lambda power: 10.0**power)
each_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


def statistic(method, sample, R=R, null=1.0):
    return infer(method, Fit(sample), R, 0.05).statistic(np.atleast_1d(null))


@each_method
@given(sample=samples, scale=scales, shift=st.floats(-100, 100))
def test_the_scale_and_the_level_of_y_do_not_matter(method, sample, scale, shift):
    moved = replace(sample, y=scale * (sample.y + shift * (1 + sample.X[:, 1])))
    null = scale * (1 + shift)
    assert_allclose(statistic(method, moved, null=null), statistic(method, sample), rtol=1e-6)


@pytest.mark.parametrize("method", UNIT_FREE.values(), ids=UNIT_FREE)
@given(sample=samples, scale=scales, shift=st.floats(-10, 10))
def test_the_scale_and_the_level_of_a_regressor_do_not_matter(method, sample, scale, shift):
    def move(series):
        if series is not None:
            series = series.copy()
            series[:, 1] = scale * (series[:, 1] + shift)
        return series

    moved, slopes = Sample(sample.y, move(sample.X), move(sample.Z)), np.eye(3)[1:]
    expected = statistic(method, sample, slopes, 0.0)
    assert_allclose(statistic(method, moved, slopes, 0.0), expected, rtol=1e-6)


@pytest.mark.parametrize("method", DEFINITE.values(), ids=DEFINITE)
@given(sample=samples)
def test_variances_are_symmetric_and_positive_semi_definite(method, sample):
    variance = infer(method, Fit(sample), np.eye(3), 0.05).variance
    assert_allclose(variance, variance.mT, rtol=1e-8)
    assert (np.linalg.eigvalsh(variance) > -1e-12).all()


@each_method
@given(sample=samples)
def test_a_batch_equals_its_members(method, sample):
    alone = [
        statistic(
            method, Sample(sample.y[i], sample.X[i], sample.Z if sample.Z is None else sample.Z[i])
        )
        for i in ([0], [1], [2])
    ]
    assert_allclose(statistic(method, sample), np.concatenate(alone), rtol=1e-8)


@each_method
@pytest.mark.parametrize("fault", ["collinear", "no errors", "missing", "infinite"])
def test_a_degenerate_replication_fails_alone(method, fault):
    sample = example()
    expected = statistic(method, sample)
    expected[1] = np.nan
    if fault == "collinear":
        sample.X[1, 2] = sample.X[1, 1]
    elif fault == "no errors":
        sample.y[1] = 0
    else:
        sample.y[1, 5] = np.nan if fault == "missing" else np.inf
    with np.errstate(all="ignore"):
        outcome = infer(method, Fit(sample), R, 0.05)
        values = outcome.statistic(np.ones(1))
        assert list(np.isnan(outcome.distribution.p_value(values))) == [False, True, False]
    assert_allclose(values, expected)


def test_ill_conditioned_regressors_stay_accurate():
    """A quadratic in calendar years, against the same model in a centred and scaled trend."""
    trend = np.arange(-30.0, 30)
    y = np.random.default_rng(0).standard_normal((3, 60))

    def quadratic(t):
        return Sample(y, np.tile([t**0, t, t**2], (3, 1, 1)))

    raw, last = quadratic(trend + 2000), np.eye(3)[2:]
    assert np.linalg.cond(raw.X[0]) > 1e10
    for name in ("newey", "kvb", "har_bartlett", "har_fourier"):
        expected = statistic(METHODS[name], quadratic(trend / 30), last, 0.0)
        assert_allclose(statistic(METHODS[name], raw, last, 0.0), expected, rtol=1e-7)
