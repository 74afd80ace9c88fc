"""Stata's options, GMM with a kernel, and what a result offers."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.applied import EXAMPLE, IV, OLS

import harsim
from harsim import HarsimError


@pytest.fixture(scope="module")
def data():
    return pd.read_csv(EXAMPLE)


@pytest.mark.parametrize(
    ("function", "typed", "options"),
    [
        (harsim.har, "kernel(o) nocons l(99)", {"kernel": "o", "constant": False, "level": 99}),
        (harsim.har, "kernel( PARZEN )", {"kernel": "parzen"}),
        (harsim.newey, "lag(7) level(90)", {"lag": 7, "level": 0.9}),
        (harsim.gmmhar, "noconstant l(99)", {"constant": False, "level": 0.99}),
    ],
)
def test_options_after_the_comma_equal_keywords_and_may_repeat_them(data, function, typed, options):
    expected = str(function(f"{IV} in 3/l", data, **options))
    assert str(function(f"{IV} in 3/l, {typed}", data)) == expected
    assert str(function(f"{IV} in 3/l, {typed}", data, **options)) == expected


@pytest.mark.parametrize(
    ("function", "typed", "options", "message"),
    [
        (harsim.har, "level(99)", {"level": 0.95}, r"says level\(99\), but"),
        (harsim.har, "kernel(b)", {"kernel": "qs"}, r"says kernel\(b\), but"),
        (harsim.har, "nocons", {"constant": True}, "constant=True"),
        (harsim.har, "lag(4)", {"b": 0.5}, "only one"),
        (harsim.har, "l(99) level(90)", {}, "level is given twice"),
        (harsim.har, "robust", {}, "Cannot read 'robust'"),
        (harsim.newey, "lag(1.5)", {}, "whole number"),
        (harsim.newey, "kernel(b)", {}, "does not apply to newey"),
        (harsim.gmmhar, "lag(4)", {}, "lag does not apply"),
    ],
)
def test_options_that_conflict_or_do_not_apply(data, function, typed, options, message):
    with pytest.raises(HarsimError, match=message):
        function(f"{IV}, {typed}", data, **options)


def test_gmm_with_a_kernel_follows_its_definition_and_names_its_distributions(data):
    T, S = len(data), 9
    y = data.sales.to_numpy()
    X = np.column_stack([np.ones(T), data[["income", "price"]]])
    Z = np.column_stack([X[:, :2], data[["cost", "freight", "tax"]]])
    weights = np.maximum(1 - np.abs(np.subtract.outer(range(T), range(T))) / S, 0)

    def estimate(omega):
        A = X.T @ Z @ np.linalg.inv(omega)
        return np.linalg.solve(A @ Z.T @ X, A @ Z.T @ y)

    def moments(theta):
        values = Z * (y - X @ theta)[:, None]
        centred = values - values.mean(axis=0)
        return values.sum(axis=0), centred.T @ weights @ centred

    theta = estimate(moments(estimate(Z.T @ Z))[1])
    total, omega = moments(theta)
    fit = harsim.gmmhar(IV, data, kernel="b", lag=S - 1)
    assert_allclose(fit.params, theta)
    assert_allclose(fit.j_test.statistic, total @ np.linalg.solve(omega, total) / 2)
    at_its_pvalue = harsim.critical_value("bartlett", S / T, 2, fit.j_test.pvalue)
    assert_allclose(at_its_pvalue.F, fit.j_test.statistic, rtol=1e-3)
    for words in ("J statistic / 2 =", "distribution fixed-b F(2)", "distribution of two-step GMM"):
        assert words in str(fit)
    # Estimated weights make the distribution wider than the kernel's ordinary one.
    one_step = harsim.har(IV, data, lag=S - 1)
    reach = [(f.conf_int().upper - f.params) / f.bse for f in (fit, one_step)]
    assert (reach[0] > 1.02 * reach[1]).all()


def test_gmm_with_a_kernel_defaults_to_andrews_rule(data):
    fit = harsim.gmmhar(IV, data, kernel="qs")
    assert str(fit) == str(harsim.gmmhar(IV, data, kernel="qs", bandwidth="andrews"))
    assert "(andrews)" in str(fit)


def test_every_public_attribute_is_documented(data):
    page = (EXAMPLE.parents[1] / "stata.md").read_text(encoding="utf-8")
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page))))
    fit = harsim.gmmhar(IV, data)
    for result in (fit, fit.test("price")):
        assert {name for name in dir(result) if not name.startswith("_")} <= documented


def test_intervals_at_another_level_are_those_of_a_fit_at_that_level(data):
    fit, other = harsim.har(OLS, data), harsim.har(OLS, data, level=90)
    assert not fit.bandwidths.equals(other.bandwidths)
    pd.testing.assert_frame_equal(fit.conf_int(0.1), other.conf_int())
    pd.testing.assert_frame_equal(fit.conf_int(alpha=0.05), fit.conf_int())
    with pytest.raises(HarsimError, match=r"such as 0\.05"):
        fit.conf_int(0.95)


def test_a_list_of_hypotheses_is_one_joint_test(data):
    fit = harsim.har(OLS, data)
    assert fit.test(["income=0", "price=0"]) == fit.f_test


def test_long_run_variance_names_its_own_argument(data):
    with pytest.raises(HarsimError, match="estimator='qs'"):
        harsim.long_run_variance(data.sales, kernel="qs")


@pytest.mark.parametrize("aligned", [False, True])
def test_columns_separated_by_spaces(data, tmp_path, aligned):
    path = tmp_path / "data.txt"
    path.write_text(data.to_string(index=False) if aligned else data.to_csv(sep=" ", index=False))
    fit = harsim.har(OLS, path)
    assert_allclose(fit.summary(), harsim.har(OLS, data).summary())
    assert "separated by spaces" in fit.notes[0]


@pytest.mark.parametrize("function", [harsim.har, harsim.newey, harsim.gmmhar])
def test_a_warning_points_at_the_callers_line_and_the_model_may_be_a_keyword(function):
    walk = np.random.default_rng(0).standard_normal(200).cumsum()
    with pytest.warns(harsim.HarsimWarning, match="unit root") as caught:
        function(formula="y ~ 1", data=pd.DataFrame({"y": walk}))
    assert [warning.filename for warning in caught] == [__file__]
