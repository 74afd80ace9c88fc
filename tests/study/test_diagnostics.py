"""Samples and tests that cannot be right are failed, refused or warned of."""

import warnings

import numpy as np
import pytest
from scipy import signal, stats

import harsim
from harsim import HarsimError, HarsimWarning


@pytest.fixture
def run(tmp_path):
    def run(*words, **keys):
        usual = {"T": 40, "reps": 200, "n_jobs": 1, "output": tmp_path}
        return harsim.run(usual | keys, *words)

    return run


def warnings_of(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    return [str(each.message) for each in caught if each.category is HarsimWarning]


def slope_test(y, X, null):
    fit = stats.linregress(X[1], y)
    return 2 * stats.norm.sf(abs(fit.slope - null[0]) / max(fit.stderr, 1e-300))


def line(rng, T, noise=0.0, share=1.0, level=0.0):
    x = level + rng.standard_normal(T)
    error = rng.standard_normal(T) * (noise if rng.random() < share else 1)
    return 1 + 2 * x + error, x


@pytest.fixture
def linear():
    return harsim.register_dgp(coefficients=[1, 2])(line)


@pytest.mark.parametrize("level", [0, 1e5])
def test_a_perfect_fit_is_a_failure_for_every_method(run, linear, level):
    methods = ["kvb", "ols", "s_q", "andrews", slope_test]
    with pytest.warns(HarsimWarning, match="fits the sample perfectly"):
        results = run(f"dgp.level={level}", dgp=linear, method=methods)
    summary = results.summary
    assert (summary.failed == 200).all() and summary.coverage.isna().all()
    assert summary.failed_note.str.contains("perfectly").all()
    assert "perfectly" in results.table(format="text")
    assert results.replications().pvalue.isna().all()


@pytest.mark.parametrize("keep", ["replications", "summary"])
def test_only_the_samples_that_fit_perfectly_fail(run, linear, keep):
    with pytest.warns(HarsimWarning, match="fits some samples"):
        results = run("dgp.share=0.3", dgp=linear, method=["kvb", slope_test], keep=keep)
    data = results.sample(range(200))
    errors = (data.y - 1 - 2 * data.x1).abs().groupby(data.replication).max()
    assert results.summary.failed.tolist() == [(errors < 1e-9).sum()] * 2
    assert 30 < results.summary.failed[0] < 90


def test_a_small_error_is_no_perfect_fit(run, linear):
    assert not run("dgp.noise=1e-9", dgp=linear, method="ols").summary.failed.any()


def test_a_test_of_rare_events_has_an_answer_when_none_occurs(run):
    def hits(rng, T):
        return (rng.random(T) < 0.02).astype(float)

    def binomial(y, null):
        return stats.binom.sf(y.sum() - 1, len(y), null[0])

    dgp = harsim.register_dgp(coefficients=[0.02])(hits)
    with pytest.warns(HarsimWarning, match="fits some samples"):
        own, kvb = run(dgp=dgp, method=[binomial, "kvb"]).summary.failed
    assert own == 0 and kvb > 50


def helper_with_a_seed(rng, T):
    x = rng.standard_normal(T)
    return 1 + 2 * x + np.random.default_rng(7).standard_normal(T), x


def global_seed(rng, T):
    np.random.seed(7)
    x = rng.standard_normal(T)
    return 1 + 2 * x + np.random.normal(size=T), x


def seeded_batch(rng, n, T):
    x = rng.standard_normal((n, T))
    return 1 + 2 * x + np.random.default_rng(7).standard_normal((n, T)), x


def one_error_for_a_batch(rng, n, T):
    x = rng.standard_normal((n, T))
    return 1 + 2 * x + rng.standard_normal(T), x


@pytest.mark.parametrize(
    "function", [helper_with_a_seed, global_seed, seeded_batch, one_error_for_a_batch]
)
def test_errors_that_repeat_are_refused(run, function, tmp_path):
    dgp = harsim.register_dgp(coefficients=[1, 2], batched="batch" in function.__name__)(function)
    with pytest.raises(HarsimError, match="same errors in different replications"):
        run(dgp=dgp)
    assert not any(tmp_path.iterdir())


def test_repeated_errors_are_found_under_wrong_coefficients_and_when_scaled(run):
    def scaled(rng, T):
        x = rng.standard_normal(T)
        return np.sqrt(1 + x**2) * np.random.default_rng(7).standard_normal(T), x

    with pytest.raises(HarsimError, match="same errors in different replications"):
        run(dgp=harsim.register_dgp(helper_with_a_seed))
    with pytest.warns(HarsimWarning, match="same signs in different replications"):
        run(dgp=scaled)


def test_a_conclusion_does_not_take_an_unknown_size_for_a_large_one(run, linear):
    with pytest.warns(HarsimWarning, match="perfectly"):
        results = run("dgp.noise=0,1", dgp=linear, method="ols")
    assert results.compare(0.2).attrs["conclusion"].startswith("No method is known to have")


def test_regressors_may_repeat(run):
    def fixed_regressor(rng, T):
        return rng.standard_normal(T), np.random.default_rng(7).standard_normal(T)

    row = run(dgp=fixed_regressor, method="ols", reps=4000).summary.iloc[0]
    assert row.rejection == pytest.approx(0.05, abs=3.5 * row.mcse)


def endogenous(rng, T):
    """The regressor's first half is exogenous, and its second half holds the error."""
    u, x = rng.standard_normal((2, T))
    x[T // 2 :] += u[T // 2 :]
    return u, x


def first_half(y, X, null, offset=0.0):
    fit = stats.linregress(X[1, : len(y) // 2], y[: len(y) // 2])
    t = (fit.slope - null[0]) / fit.stderr
    return {"pvalue": 2 * stats.norm.sf(abs(t)), "estimate": fit.slope + offset}


def test_the_warning_on_true_values_judges_the_estimate_that_a_test_returns(run):
    assert not warnings_of(lambda: run(dgp=endogenous, T=200, method=first_half))
    (said,) = warnings_of(lambda: run("test.offset=1", dgp=endogenous, method=first_half))
    assert "that first_half[offset=1] returns" in said
    (said,) = warnings_of(lambda: run(dgp=endogenous, T=200, method="kvb"))
    assert "the OLS estimates of x1" in said and "Either they are that biased, or" in said
    (said,) = warnings_of(lambda: run(dgp=endogenous, T=200, method=["kvb", first_half]))
    assert "Those of first_half do not" in said and "register_dgp" not in said


def test_fixed_smoothing_says_when_it_has_only_normal_values(run):
    def white_noise(scores):
        return scores @ scores.T / scores.shape[-1]

    for estimator in ("varhac", "arma", white_noise):
        (said,) = warnings_of(lambda e=estimator: run(estimator=e, reference="fixed_smoothing"))
        assert "only normal critical values" in said
        assert not warnings_of(lambda e=estimator: run(estimator=e))
    assert not warnings_of(lambda: run(estimator="cosine", reference="fixed_smoothing"))
    y = signal.lfilter([1], [1, -0.3], np.random.default_rng(0).standard_normal(100))
    with pytest.warns(HarsimWarning, match="only normal critical values"):
        harsim.har(y, kernel="varhac", reference="fixed_smoothing")


def test_a_one_sided_test_needs_a_critical_value_that_follows_alpha(run):
    def fixed_value(y):
        t = y.mean() / stats.sem(y)
        return {"statistic": abs(t), "critical_value": 1.96, "estimate": y.mean()}

    def told_the_side(y, alternative):
        return fixed_value(y)

    def own_value(y, alpha):
        return fixed_value(y) | {"critical_value": stats.t.isf(alpha / 2, len(y) - 1)}

    design = ("dgp.regressors=0", "dgp.rho=0", "alternative=greater")
    for test in (fixed_value, told_the_side):
        with pytest.raises(HarsimError, match="has no argument alpha"):
            run(*design, method=test)
    own, ols = run(*design, method=[own_value, "ols"]).summary.rejection
    assert own == ols


def test_a_conditional_error_far_in_the_tail_comes_with_a_warning(run):
    design = ("dgp.regressors=0", "dgp.rho=0", "method=llsw_ewc", "reps=1000")
    with pytest.warns(HarsimWarning, match="conditional mcse may be too small"):
        results = run(*design, alpha=[0.001, 0.05], conditional=True)
    assert [bool(note) for note in results.summary.mcse_note] == [True, False]
    assert "may be too small" in " ".join(results.table(format="text").split())
    assert not warnings_of(lambda: run(*design, alpha=0.001))
