"""The packaged rivals against statsmodels, literal versions and a separate simulation."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels.iv import IV2SLS
from numpy.testing import assert_allclose
from scipy import stats
from support import literal
from support.applied import EXAMPLE, IV, OLS
from support.components import build, build_method

import harsim
from harsim.inference.fit import Fit
from harsim.inference.methods.s_q import _TABLES
from harsim.inference.protocol import Level, Problem
from harsim.sample import RandomStream

DATA = pd.read_csv(EXAMPLE)
Y, X = DATA["sales"].to_numpy(), sm.add_constant(DATA[["income", "price"]].to_numpy())
SIZES = pd.read_csv(Path(__file__).parents[1] / "fixtures" / "rival_tests.csv", comment="#")


def summary(folder, **keys):
    return harsim.run({"keep": "summary", "n_jobs": 1, "output": folder} | keys).summary


def prais_winsten():
    residuals = sm.OLS(Y, X).fit().resid
    rho = sm.OLS(residuals[1:], residuals[:-1]).fit().params[0]
    lags = np.abs(np.subtract.outer(range(len(Y)), range(len(Y))))
    return sm.GLS(Y, X, sigma=rho**lags).fit()


@pytest.mark.parametrize(
    ("method", "theirs"),
    [
        ("ols", lambda: sm.OLS(Y, X).fit()),
        ("white", lambda: sm.OLS(Y, X).fit(cov_type="HC1", use_t=True)),
        ("fgls", prais_winsten),
    ],
)
def test_classical_tests_equal_statsmodels(method, theirs):
    ours, theirs = harsim.har(OLS, EXAMPLE, method=method), theirs()
    for name in ("params", "bse", "pvalues"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-8)
    assert_allclose(ours.conf_int(), theirs.conf_int(), rtol=1e-8)
    assert_allclose(ours.f_test.pvalue, theirs.f_test(np.eye(3)[1:]).pvalue, rtol=1e-7)


@pytest.mark.parametrize(("method", "kind"), [("ols", "unadjusted"), ("white", "robust")])
def test_classical_tests_after_2sls_equal_linearmodels(method, kind):
    theirs = IV2SLS.from_formula(IV.replace("~ income", "~ 1 + income"), DATA)
    errors = theirs.fit(cov_type=kind, debiased=True).std_errors
    assert_allclose(harsim.har(IV, EXAMPLE, method=method).bse, errors)


@pytest.mark.parametrize(("design", "printed"), list(SIZES.groupby(["dgp.regressors", "dgp.rho"])))
def test_sizes_agree_with_a_separate_simulation(tmp_path, design, printed):
    keys = {"dgp": {"regressors": design[0], "rho": design[1]}}
    keys["hypothesis"] = "x1" if design[0] else "Intercept"
    resampled = [
        {
            "label": f"bootstrap_{length}",
            "bandwidth": {"name": "fixed", "value": 5},
            "reference": {"name": "bootstrap", "block": length, "draws": 199},
        }
        for length in (1, 5)
    ]
    plain = summary(tmp_path, **keys, method=["ols", "white", "fgls", "s_q"], reps=10_000)
    slow = summary(tmp_path, **keys, method=resampled, reps=500, conditional=True)
    table = printed.merge(pd.concat([plain, slow]), on="method", suffixes=("_theirs", ""))
    theirs = table.rejection_theirs
    error = np.sqrt(table.mcse**2 + theirs * (1 - theirs) / table.reps_theirs)
    assert len(table) == 6
    assert (abs(table.rejection - theirs) < 3.5 * error).all()


def test_the_packaged_sizes_are_the_reference_ones(shared):
    pd.testing.assert_frame_equal(SIZES, pd.read_csv(shared / "reference" / "rival_tests.csv"))


def literal_bootstrap(length, draws):
    """The t statistic of the last slope in each resample, from statsmodels."""
    T, options = len(Y), {"cov_type": "HAC", "cov_kwds": {"maxlags": 3, "use_correction": True}}
    fit = sm.OLS(Y, X).fit(**options)
    rng, statistics = RandomStream().child("bootstrap").generator(), []
    for starts in rng.integers(T, size=(draws, -(-T // length))):
        rows = [(start + i) % T for start in starts for i in range(length)][:T]
        again = sm.OLS(Y[rows], X[rows]).fit(**options)
        statistics.append((again.params[2] - fit.params[2]) / again.bse[2])
    return fit.params[2], fit.bse[2], np.array(statistics)


@pytest.mark.parametrize(("block", "length"), [(None, 6), (1, 1), (7, 7)])
def test_the_bootstrap_equals_a_loop_over_statsmodels(block, length):
    settings = {"reference.block": block, "reference.draws": 99}
    fit = harsim.har(OLS, EXAMPLE, method="newey", lag=3, reference="bootstrap", settings=settings)
    estimate, se, resampled = literal_bootstrap(length, 99)
    hypothesis = f"price = {estimate - 1.1 * se}"
    for alternative, count in (
        ("two_sided", sum(abs(resampled) >= 1.1)),
        ("greater", sum(resampled >= 1.1)),
        ("less", sum(resampled <= 1.1)),
    ):
        assert fit.test(hypothesis, alternative=alternative).pvalue == (1 + count) / 100
    half_width = se * np.sort(abs(resampled))[-5]
    assert_allclose(fit.conf_int().loc["price"], [estimate - half_width, estimate + half_width])
    lower = fit.test("price", alternative="greater").conf_int().lower
    assert lower == pytest.approx(estimate - se * np.sort(resampled)[-5])
    assert "bootstrap" in repr(fit)


@pytest.mark.parametrize(
    "keys",
    [
        {"method": "har_fourier", "hypothesis": "joint"},
        {"method": "llsw_ewc", "null_imposed": True},
        {"method": "gmmhar", "dgp": {"name": "ar_iv", "rho": 0}},
        {"method": "newey", "dgp": {"name": "panel", "rho": 0, "units": 2}},
        {"estimator": "ibragimov_muller", "estimator.groups": 4},
        {"method": "white"},
    ],
    ids=str,
)
def test_the_bootstrap_has_about_its_level_with_any_estimator(tmp_path, keys):
    usual = {"dgp.rho": 0} if "dgp" not in keys else {}
    reference = {"name": "bootstrap", "draws": 19, "block": 1}
    keys = {"T": 50, "hypothesis": "x1", "reference": reference, "reps": 600} | usual | keys
    line = summary(tmp_path, **keys).iloc[0]
    assert abs(line.rejection - 0.05) < 3.5 * np.sqrt(0.05 * 0.95 / 600)


def test_a_short_bootstrap_run_is_the_start_of_a_longer_one(tmp_path):
    study = {"method": "newey", "reference": {"name": "bootstrap", "draws": 19}, "T": 30}
    short, long = (harsim.run(study, reps=n, output=tmp_path).replications() for n in (7, 400))
    pd.testing.assert_frame_equal(short, long.head(14), check_exact=True)
    assert long.reject.equals(long.pvalue <= 0.05)


def literal_s_q(y, X, j, null, q):
    T, others = len(y), np.delete(X, j, axis=1)
    residuals = y - null * X[:, j]
    residuals = residuals - others @ np.linalg.lstsq(others, residuals)[0]
    z = np.linalg.solve(X.T @ X, X.T)[j] * residuals
    l = np.arange(q + 1)  # noqa: E741
    basis = np.cos(np.pi * np.outer(l, np.arange(T) + 0.5) / T) * np.sqrt(2 / T)
    squares = (basis @ z) ** 2 / np.where(l == 0, 2, 1)
    squares[0] = min(squares[0], _TABLES[q].cap ** 2 * squares[1:].mean())
    above = below = 0
    for i, delta in enumerate(map(float, _TABLES[q].log_weights.split())):
        d0 = 1 + (np.pi * l / np.exp(i / 2)) ** 2
        d1 = np.append(1 / 11, d0[1:])
        f0, f1 = (
            np.sqrt(d.prod()) * (d @ squares / squares.sum()) ** (-(q + 1) / 2) for d in (d0, d1)
        )
        above, below = above + f1, below + np.exp(delta) * f0
    return above / below


@pytest.mark.filterwarnings("ignore:Within the interval")
@pytest.mark.parametrize("q", [12, 24, 48])
@pytest.mark.parametrize("null", [-0.8, 0, 30])
def test_s_q_follows_its_recipe(q, null):
    fit = harsim.har(OLS, EXAMPLE, method="s_q", settings={"test.q": q})
    assert fit.test(f"price = {null}").statistic == pytest.approx(literal_s_q(Y, X, 2, null, q))


@pytest.mark.parametrize("rho", [0, 0.5, 0.9, 0.97, 0.999])
def test_s_q_holds_its_level_up_to_a_unit_root(rho):
    n = 10_000
    fit = Fit(build("dgp", "ar", regressors=0, rho=rho).draw(np.random.default_rng(0), n, 200))
    for q in (12, 24, 48):
        for alpha in (0.1, 0.05, 0.01):
            problem = Problem(fit, np.ones((1, 1)), Level(alpha))
            size = np.mean(
                build_method("s_q", {"test.q": q}).decide(problem, np.zeros(1)).ratio > 1
            )
            error = 3.5 * np.sqrt(alpha * (1 - alpha) / n)
            assert (0.043 if alpha == 0.05 else 0) - error < size < alpha + error


@pytest.mark.filterwarnings("ignore::harsim.HarsimWarning")
@pytest.mark.parametrize("regressors", [0, 2])
def test_the_s_q_interval_holds_exactly_what_is_not_rejected(regressors):
    sample = build("dgp", "ar", regressors=regressors, rho=0.9).draw(
        np.random.default_rng(0), 40, 100
    )
    problem = Problem(Fit(sample), np.eye(regressors + 1)[-1:], Level(0.05))
    batched, kinds = (
        np.transpose(build_method("s_q").decide(problem, np.zeros(1)).interval()),
        set(),
    )
    for y, X, ends in zip(sample.y, sample.X, batched, strict=True):
        fit = harsim.har(y, X[1:].T if regressors else None, method="s_q")
        name, (lower, upper) = fit.params.index[-1], fit.conf_int().iloc[-1]
        said = " ".join(note for note in fit.warnings if f"for {name}," in note)
        gaps = np.array(re.findall(r"from (\S+) to ([-+.e\d]*\d)", said), float).reshape(-1, 2)
        edges = np.array([lower, upper, *gaps.ravel()])
        edges = edges[np.isfinite(edges)]
        for value in (*(edges - 1e-5), *(edges + 1e-5), *np.linspace(-3, 3, 7), -1e4, 1e4):
            inside = lower <= value <= upper and not any(a < value < b for a, b in gaps)
            assert inside == (literal_s_q(y, X.T, regressors, value, 24) <= 1)
        assert_allclose(ends, [lower, upper], rtol=1e-6)
        kinds.add((np.isfinite(upper - lower), len(gaps) > 0))
    assert (True, False) in kinds and len(kinds) > 1


@pytest.mark.parametrize(
    "dgp",
    [
        {"name": "ar", "rho": 0.95, "heteroskedastic": "sum", "volatility_ratio": 3},
        {"name": "arfima", "d": 0.4},
        {"name": "panel", "spread": 4, "units": 2, "start": "zero"},
    ],
    ids=lambda dgp: dgp["name"],
)
def test_the_oracle_has_its_exact_level(tmp_path, dgp):
    results = harsim.run(
        dgp=dgp, T=30, method="oracle", hypothesis=["x1", "joint"], reps=5000, output=tmp_path
    )
    for _, rows in results.replications().groupby("hypothesis"):
        assert stats.kstest(rows.pvalue, "uniform").pvalue > 0.001


def test_the_summary_gives_the_oracles_power_without_running_it(tmp_path):
    dgp = {"rho": 0.9, "heteroskedastic": True}
    keys = {"dgp": dgp, "T": 40, "delta": 2, "hypothesis": ["x1", "joint"], "reps": 20_000}
    table = summary(tmp_path, **keys, method="oracle")
    # A power lies between 0 and 1, so its mean over 4,000 draws has an error below 0.008.
    assert (abs(table.rejection - table.oracle_power) < 3.5 * np.hypot(table.mcse, 0.008)).all()


def test_the_oracle_falls_back_on_the_variance_at_this_T(tmp_path):
    study = {"dgp": {"name": "predictive", "correlation": 0, "horizon": 4}, "T": 40}
    line = summary(tmp_path, **study, method="oracle", reps=20_000).iloc[0]
    assert line.lrv_mean == pytest.approx(line.lrv_actual, abs=4 * line.lrv_actual_mcse)
    assert line.lrv_mean > 1.5 * line.lrv_true


@pytest.mark.parametrize(
    "dgp", [{"name": "arfima", "d": 0.3}, {"name": "gaussian", "autocorrelations": [0.5, 0.2]}]
)
def test_the_gaussian_location_models_have_exact_rates(tmp_path, dgp):
    study = {"dgp": dgp | {"regressors": 0}, "T": 40, "delta": [0, 2], "delta_unit": "simulated"}
    table = summary(tmp_path, **study, method=["ols", "white", "oracle", "kvb"], reps=20_000)
    assert (abs(table.rejection - table.exact) < 3.5 * table.mcse).all()
    power = table.query("delta == 2").set_index("method")
    assert (
        abs(power.adjusted_power - power.exact_adjusted_power) < 3.5 * power.adjusted_power_mcse
    ).all()
    assert_allclose(power.loc["oracle", ["exact", "oracle_power"]].astype(float), 0.5160053)


@pytest.mark.parametrize(("kernel", "order"), [("bartlett", 1), ("qs", 2), ("tukey_hanning", 2)])
def test_lugsail_estimates_are_differences_of_plain_ones(kernel, order):
    v, S = literal.persistent(0, 1, 2, 80)[0].T, 9.5
    L = np.log(80 / S)
    for name, r, c in (
        ("zero", 2, 2.0**-order),
        ("over", 3, 2 / (3**order + 1)),
        ("adapt", 2, (L + 1) / (2**order * L + 1)),
    ):
        expected = (literal.kernel(v, kernel, S) - c * literal.kernel(v, kernel, S / r)) / (1 - c)
        assert_allclose(harsim.long_run_variance(v, kernel, S, lugsail=name), expected)


def test_lugsail_tests_have_fixed_b_values_and_the_plain_kernels_bandwidth(tmp_path):
    estimator = {"name": "bartlett", "lugsail": ["none", "zero", "over", "adapt"]}
    study = {"dgp": {"regressors": 0, "rho": 0}, "estimator": estimator}
    table = summary(tmp_path, **study, T=300, bandwidth={"name": "fixed_b", "b": 0.11}, reps=1)
    assert_allclose(table.exact, 0.05, atol=3e-4)
    assert summary(tmp_path, **study, reference="normal", reps=1).mean_bandwidth.nunique() == 1


def test_the_llsw_rule_follows_the_articles_table(shared):
    table = pd.read_csv(shared / "reference" / "llsw2018_table2.csv")
    T = 10**12
    for p, rho_bar, kappa, method, printed in table.itertuples(index=False):
        rule = build("bandwidth", "llsw", rho_bar=rho_bar, kappa=kappa)
        estimator, power = ("bartlett", 1 / 2) if method == "nw" else ("cosine", 2 / 3)
        size = rule.preset(build("estimator", estimator), T, p, 0.05)
        assert size / T**power == pytest.approx(printed, abs=0.005)


def test_the_llsw_rule_follows_the_restrictions_only_with_parameters(tmp_path):
    rules = ["llsw", {"name": "llsw", "rho_bar": 0.7}]
    table = summary(
        tmp_path, T=2000, estimator="cosine", bandwidth=rules, hypothesis=["x1", "joint"], reps=1
    )
    plain, plain_joint, single, joint = table.mean_bandwidth
    assert plain == plain_joint == 63 and single != joint


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("method=s_q hypothesis=joint", "one restriction"),
        ("method=s_q alpha=0.07", "10%, 5% and 1%"),
        ("method=s_q test.q=20", "12, 24 or 48"),
        ("method=s_q T=20", "needs T > 24"),
        ("method=fgls dgp=ar_iv", "for OLS models"),
        ("method=ols estimator=qs", "estimator does not apply to the method ols"),
        ("method=ols reference=sun_f", "needs a long-run variance estimator"),
        ("method=kvb test.q=12", "does not apply to the method kvb"),
        ("reference=bootstrap reference.draws=9", "19 or more"),
        ("reference=bootstrap reference.block=100", "shorter than the sample"),
        ("method=gmmhar dgp=ar_iv hypothesis=J reference=bootstrap", "no J test"),
        ("dgp=panel estimator=cluster reference=bootstrap", "looks at each unit"),
        ("estimator=truncated estimator.lugsail=zero", "order 1 or 2"),
        ("method=kvb estimator.lugsail=adapt", "below T"),
        ("method=har_qs estimator.lugsail=zero", "plain kernels"),
        ("on_failure=skip", "Unknown on_failure"),
    ],
)
def test_what_a_rival_cannot_do_is_refused(tmp_path, words, message):
    with pytest.raises(harsim.HarsimError, match=message):
        harsim.run(words.split(), output=tmp_path)


def test_the_oracle_is_refused_on_data():
    with pytest.raises(harsim.HarsimError, match="only in simulations"):
        harsim.har(OLS, EXAMPLE, method="oracle")


def test_a_study_can_name_the_reference_that_newey_uses_on_data(tmp_path):
    results = harsim.run(method="newey", reference="t", T=40, reps=1, output=tmp_path)
    assert_allclose(
        results.replications().pvalue, harsim.newey("y x1 x2", results.sample(0)).pvalues[1:]
    )
