"""A bandwidth of zero gives the variance of the scores alone."""

import numpy as np
import pytest
from support import literal, studies
from support.applied import EXAMPLE, OLS

import harsim


def no_lags(scores):
    return 0


@pytest.mark.parametrize("kernel", literal.KERNELS)
def test_every_kernel_gives_the_sample_variance(kernel):
    x = literal.persistent(0, 1, 1, 50)[0, 0]
    assert harsim.long_run_variance(x, kernel, bandwidth=0) == pytest.approx(x.var())


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "truncated", "lag": 0},
        {"kernel": "truncated", "bandwidth": 0},
        {"kernel": "qs", "bandwidth": 0},
        {"bandwidth": no_lags},
        {"lag": 0},
    ],
)
def test_on_data_it_gives_whites_standard_errors(options):
    fit = harsim.har(OLS, EXAMPLE, method="newey", **options)
    assert fit.lag == 0
    assert np.allclose(fit.bse, harsim.har(OLS, EXAMPLE, method="white").bse)


def test_in_a_study_it_is_the_test_with_one_lag_of_no_weight(tmp_path):
    keys = "dgp.regressors=0 T=20 bandwidth=fixed bandwidth.value=0,1 reference=normal reps=200"
    studies.run(tmp_path, f"{keys} estimator=bartlett,okui,a_matrix")
    summary = studies.summary(tmp_path)
    assert not summary["failed"].any()
    for _, rows in summary.groupby("estimator"):
        assert rows["length"].iloc[0] == pytest.approx(rows["length"].iloc[1])


def test_a_series_needs_a_term():
    with pytest.raises(harsim.HarsimError, match="K must be a whole number from 1"):
        studies.plan("estimator=cosine bandwidth=fixed bandwidth.value=0 hypothesis=x1")
