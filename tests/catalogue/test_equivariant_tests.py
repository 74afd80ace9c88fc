"""A user's test with equivariant=True, against the packaged t test and calls at each null."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from support.applied import EXAMPLE
from support.studies import assert_same_bits, plan, rows, run, summary

import harsim
from harsim.catalogue.plugins.fingerprint import fingerprint

MEAN = {"dgp.regressors": 0, "dgp.rho": 0.0, "T": 20, "delta": [0, 2]}
RATES = ["rejection", "mcse", "coverage", "adjusted_power", "length"]


def t_test(estimate, se, df, null, alpha):
    half_width = special.stdtrit(df, 1 - alpha / 2) * se
    return {
        "pvalue": 2 * special.stdtr(df, -abs(estimate - null) / se),
        "statistic": abs(estimate - null) / se,
        "estimate": estimate,
        "lower": estimate - half_width,
        "upper": estimate + half_width,
    }


def of_mean(y, null, alpha):
    T = y.shape[-1]
    return t_test(y.mean(-1), y.std(-1, ddof=1) / np.sqrt(T), T - 1, null[0], alpha)


def without_null(y, alpha):
    return of_mean(y, [0], alpha)


def ends_alone(y, alpha):
    numbers = without_null(y, alpha)
    return {"lower": numbers["lower"], "upper": numbers["upper"]}


def with_sides(y, null, alpha, alternative):
    result = stats.ttest_1samp(y, null[0], -1, alternative=alternative)
    lower, upper = result.confidence_interval(1 - alpha)
    return {"pvalue": result.pvalue, "lower": lower, "upper": upper}


def classical(y, X, R, null, alpha):
    inverse = np.linalg.inv(X @ X.T)
    coefficients = inverse @ X @ y
    df = len(y) - len(X)
    variance = R @ inverse @ R.T * np.sum((y - coefficients @ X) ** 2) / df
    if len(R) == 1:
        return t_test(R[0] @ coefficients, np.sqrt(variance[0, 0]), df, null[0], alpha)
    gap = R @ coefficients - null
    F = gap @ np.linalg.solve(variance, gap) / len(R)
    return {"pvalue": special.fdtrc(len(R), df, F), "F": F}


def studied(folder, function, study, *, equivariant=True, batched=False, **settings):
    harsim.register_test(function, equivariant=equivariant, batched=batched)
    return harsim.run(study, output=folder, n_jobs=1, **{"method": function} | settings)


@pytest.mark.parametrize("conditional", [False, True])
@pytest.mark.parametrize(
    ("function", "alternative"),
    [
        (of_mean, "two_sided"),
        (of_mean, "less"),
        (without_null, "greater"),
        (ends_alone, "two_sided"),
        (ends_alone, "greater"),
        (with_sides, "greater"),
    ],
)
def test_every_form_of_the_t_test_equals_the_packaged_one(
    tmp_path, function, alternative, conditional
):
    study = MEAN | {"alternative": alternative, "conditional": conditional, "keep": "summary"}
    study["dgp.rho"] = 0.5
    results = studied(tmp_path, function, study, batched=True, method=[function, "ols"], reps=1000)
    mine, packaged = results.summary[::2], results.summary[1::2]
    assert_allclose(mine[RATES], packaged[RATES], rtol=1e-7)
    assert mine.adjusted_power.notna().all()


def test_slopes_and_a_joint_hypothesis_equal_calls_at_each_null(tmp_path):
    study = {"T": 20, "delta": [0, 2], "hypothesis": ["x1", "x1 + 2*x2", "joint"], "reps": 150}
    once = studied(tmp_path / "once", classical, study)
    each = studied(tmp_path / "each", classical, study, equivariant=False)
    same = ["rejection", "coverage", "length", "estimate_bias", "mean_F"]
    assert_allclose(once.summary[same], each.summary[same])
    joint = once.summary.hypothesis == "joint"
    assert_allclose(once.summary.adjusted_power[joint], each.summary.adjusted_power[joint])

    ours, theirs = once.replications(), each.replications()
    called = (ours.delta == 0) | (ours.hypothesis == "joint")
    pd.testing.assert_frame_equal(ours[called], theirs[called])
    assert ours.loc[~called, ["pvalue", "statistic"]].isna().all(axis=None)
    pd.testing.assert_frame_equal(ours[["reject", "estimate"]], theirs[["reject", "estimate"]])


def test_on_a_local_projection_it_equals_the_packaged_test(tmp_path):
    study = MEAN | {"T": 40, "model": "projection", "model.lags": 1, "conditional": True}
    study |= {"delta": [0, 0.3], "delta_unit": "coefficient", "reps": 200}
    table = studied(tmp_path, classical, study, method=[classical, "ols"]).summary
    assert_allclose(table[::2][RATES], table[1::2][RATES], rtol=1e-7)
    with pytest.raises(harsim.HarsimError, match="when x2 changes"):
        studied(tmp_path, omits_a_regressor, study)


@cache
def calls():
    return []


def test_a_further_null_needs_no_further_call(tmp_path):
    def counted(y, null, alpha):
        calls().append(None)
        return of_mean(y, null, alpha)

    counts = []
    for deltas in (1, 20):
        calls().clear()
        studied(tmp_path / str(deltas), counted, MEAN, delta=np.arange(deltas), reps=1000)
        counts.append(len(calls()))
    assert 1000 < counts[1] <= counts[0]


def irregular(y, null, rng):
    """Given its draw, each form of interval has a known chance of missing a null."""
    mean = y.mean()
    ends = [(-0.2, 0.5), (0.1, 0.6), (-0.3, np.inf), (-np.inf, -0.1), (-np.inf, np.inf), (1, -1)]
    form = rng.choice(6, p=[0.3, 0.2, 0.2, 0.1, 0.18, 0.02])
    lower, upper = mean + ends[form][0], mean + ends[form][1]
    return {"pvalue": float(lower <= null[0] <= upper), "lower": lower, "upper": upper}


def test_asymmetric_unbounded_empty_and_random_intervals(tmp_path):
    study = MEAN | {"delta": [0, 0.3], "delta_unit": "coefficient", "reps": 1000}
    once = studied(tmp_path / "once", irregular, study).replications()
    each = studied(tmp_path / "each", irregular, study, equivariant=False).replications()
    pd.testing.assert_frame_equal(once[["reject", "covered"]], each[["reject", "covered"]])

    smooth = studied(tmp_path / "smooth", irregular, study, conditional=True)
    for delta, stored in smooth.replications().groupby("delta"):
        mean = stats.norm(delta, 20**-0.5)
        bounded = [mean.sf(0.2) + mean.cdf(-0.5), mean.sf(-0.1) + mean.cdf(-0.6)]
        chances = [*bounded, mean.sf(0.3), mean.cdf(0.1), 0, 1]
        assert_allclose(np.unique(stored.probability.round(9)), sorted(chances), atol=1e-8)


def test_an_empty_interval_has_no_length_and_is_shown_as_it_is_on_data(tmp_path):
    def empty(y):
        return {"pvalue": 0.0, "lower": 1.0, "upper": -1.0}

    table = studied(tmp_path, empty, MEAN, reps=20).summary
    assert table[["rejection", "length"]].to_numpy().tolist() == [[1, 0], [1, 0]]
    assert harsim.har([1, 3, 2, 5], method=empty).test("Intercept").conf_int() == (1, -1)


def test_at_an_end_of_the_interval_the_functions_own_decision_stands(tmp_path):
    def counts(rng, T):
        return rng.integers(-2, 3, T).astype(float)

    def open_interval(y, null):
        lower, upper = np.sort(y)[[5, -6]]
        return {"pvalue": float(lower < null[0] < upper), "lower": lower, "upper": upper}

    stored = studied(tmp_path, open_interval, {"T": 20}, dgp=counts, reps=100).replications()
    assert stored.reject.any()
    assert stored.reject.equals(stored.pvalue == 0)


def test_an_exception_fails_its_replication_at_every_null(tmp_path):
    def fragile(y, null, alpha):
        if y[0] - y[1] > 1:
            raise ValueError("too steep")
        return of_mean(y, null, alpha)

    with pytest.raises(harsim.HarsimError, match=r"too steep.* in replication"):
        studied(tmp_path, fragile, MEAN, reps=100)
    with pytest.warns(harsim.HarsimWarning, match="too steep"):
        once = studied(tmp_path, fragile, MEAN, reps=100, on_error="fail").summary
        each = studied(tmp_path, fragile, MEAN, reps=100, on_error="fail", equivariant=False)
    assert once.failed.min() > 0
    same = ["failed", "errors", "rejection", "length"]
    pd.testing.assert_frame_equal(once[same], each.summary[same])


def test_a_sample_that_was_not_drawn_fails_and_contradicts_nothing(tmp_path):
    def gappy(rng, T):
        y = rng.standard_normal(T)
        if y[0] > 1:
            raise ValueError("no sample")
        return y

    with pytest.warns(harsim.HarsimWarning, match="no sample"):
        results = studied(tmp_path, irregular, {"T": 20}, dgp=gappy, reps=100, on_error="fail")
    assert 0 < results.summary.failed.item() < 40


def test_resuming_on_workers_with_more_nulls_gives_the_same_bits(tmp_path):
    harsim.register_test(irregular, equivariant=True)
    study = "dgp.regressors=0 T=200 conditional=true"
    run(tmp_path / "one", study, method=irregular, delta=[0, 2], reps=700)
    run(tmp_path / "two", study, method=irregular, delta=2, reps=500)
    resumed = run(tmp_path / "two", study, method=irregular, delta=[0, 2], reps=700, n_jobs=2)
    assert resumed.computed == 900
    assert_same_bits(tmp_path / "one", tmp_path / "two")
    assert summary(tmp_path / "one").conditional.all()
    assert rows(tmp_path / "one").probability.notna().all()


def test_only_the_option_changes_the_key():
    digests = []
    for equivariant in (False, True):
        harsim.register_test(of_mean, equivariant=equivariant)
        (simulation,) = plan("dgp.regressors=0", method=of_mean).simulations
        digests.append(simulation.plugins[0].fingerprint)
    assert digests[0] == fingerprint((of_mean, None))[0] != digests[1]


def test_on_data_it_has_its_p_value_at_any_null():
    harsim.register_test(of_mean, equivariant=True)
    y = pd.read_csv(EXAMPLE).sales.to_numpy()
    null = round(y.mean() - 2 * stats.sem(y), 3)
    ours = harsim.har(y, method=of_mean).test(f"Intercept = {null}", alternative="greater")
    theirs = stats.ttest_1samp(y, null, alternative="greater")
    assert_allclose([ours.pvalue, *ours.conf_int()], [theirs.pvalue, *theirs.confidence_interval()])
    assert ours.reject


def shrunk(y, null, alpha):
    return of_mean(0.99 * y, null, alpha)


def null_imposed(y, null, alpha):
    return t_test(y.mean(), np.sqrt(np.mean((y - null) ** 2) / len(y)), len(y), null[0], alpha)


def too_wide(y, null, alpha):
    return of_mean(y, null, alpha) | ends_alone(y, 0.95 * alpha)


def too_narrow(y, null, alpha):
    return of_mean(y, null, alpha) | ends_alone(y, 1.05 * alpha)


def with_a_signed_t(y, null, alpha):
    return of_mean(y, null, alpha) | {"t": (y.mean() - null[0]) / stats.sem(y)}


def no_interval(y, null, alpha):
    return of_mean(y, null, alpha)["pvalue"]


def nan_for_an_end(y, null, alpha):
    return of_mean(y, null, alpha) | {"upper": np.nan}


def only_near_zero(y, null, alpha):
    return of_mean(y, null, alpha) if abs(y.mean()) < 1 else np.nan


def omits_a_regressor(y, X, R, null, alpha):
    return classical(y, X[:2], R[:, :2], null, alpha)


def fixed_level(y):
    return ends_alone(y, 0.05)


@pytest.mark.parametrize(
    ("function", "settings", "reason"),
    [
        (shrunk, {}, "not move one for one .* when Intercept changes"),
        (null_imposed, {}, "when the null changes .* its 'lower'"),
        (too_wide, {}, "it rejects the null .* inside its interval"),
        (too_narrow, {}, "does not reject the null .* outside its interval"),
        (with_a_signed_t, {}, "its 't' is .* may depend on the null"),
        (no_interval, {}, "does not return both lower and upper"),
        (nan_for_an_end, {}, "NaN for an end"),
        (only_near_zero, {}, "when Intercept changes .* returns NaN"),
        (omits_a_regressor, {"dgp.regressors": 2, "hypothesis": "x1"}, "when x2 changes"),
        (fixed_level, {"alternative": "less"}, "an interval but has no argument alpha"),
    ],
)
def test_a_false_claim_is_refused_before_the_run(tmp_path, function, settings, reason):
    with pytest.raises(harsim.HarsimError, match=reason):
        studied(tmp_path / "out", function, MEAN | settings)
    assert not (tmp_path / "out").exists()


def test_a_rounded_quantile_is_accepted(tmp_path):
    def rounded(y, null):
        se = stats.sem(y)
        pvalue = 2 * special.ndtr(-abs(y.mean() - null[0]) / se)
        return {"pvalue": pvalue, "lower": y.mean() - 1.96 * se, "upper": y.mean() + 1.96 * se}

    assert studied(tmp_path, rounded, MEAN, reps=5).summary.failed.sum() == 0


def test_a_rare_contradiction_stops_the_run(tmp_path):
    def rarely_wrong(y, null, alpha):
        numbers = of_mean(y, null, alpha)
        numbers["pvalue"][500:] = 0.5
        return numbers

    with pytest.raises(harsim.HarsimError, match="outside its interval"):
        studied(tmp_path, rarely_wrong, MEAN, batched=True, reps=1000)


def test_a_claim_that_cannot_be_tried_is_pointed_out():
    @harsim.register_test(equivariant=True)
    def silent(y):
        return np.nan

    with pytest.warns(harsim.HarsimWarning, match="could not be checked"):
        plan("dgp.regressors=0", method=silent)


def test_an_interval_alone_cannot_test_a_joint_hypothesis(tmp_path):
    def interval(X, R):
        return {"lower": -np.inf, "upper": np.inf}

    with pytest.raises(harsim.HarsimError, match="must return pvalue"):
        studied(tmp_path, interval, {"hypothesis": "joint"}, reps=5)


def test_simulated_critical_values_give_no_interval():
    with pytest.raises(harsim.HarsimError, match="must know its critical value"):
        harsim.register_test(equivariant=True, critical_values="simulated")
