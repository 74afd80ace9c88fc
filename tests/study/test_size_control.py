"""`critical_factor`, and the `size_correction` that it should be."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import harsim

MEAN = "dgp.regressors=0 T=20"
COLUMNS = ["size_correction", "size_correction_mcse"]


@pytest.fixture
def study(tmp_path_factory):
    def run(words, **keys):
        keys.setdefault("output", tmp_path_factory.mktemp("study"))
        return harsim.run(words.split(), n_jobs=1, **keys)

    return run


def t_test(y, null, alpha):
    estimate, se = y.mean(axis=1), stats.sem(y, axis=1)
    t, critical = np.abs(estimate - null[0]) / se, stats.norm.isf(alpha / 2)
    return {
        "estimate": estimate,
        "statistic": t,
        "critical_value": np.full(len(y), critical),
        "pvalue": 2 * stats.norm.sf(t),
        "lower": estimate - critical * se,
        "upper": estimate + critical * se,
    }


def register(change=dict, **options):
    @harsim.register_test(batched=True, **options)
    def mine(y, null, alpha):
        return change(t_test(y, null, alpha))


def only(*names):
    return lambda numbers: {name: numbers[name] for name in names}


@pytest.mark.parametrize(
    "words",
    [
        "method=andrews,white,oracle hypothesis=x1,joint",
        "method=newey null_imposed=true alternative=less",
        "method=newey reference=bootstrap reference.draws=39",
        "method=newey reference=bootstrap reference.draws=39 alternative=greater",
        f"{MEAN} method=newey reference=design",
        "dgp=ar_iv method=gmmhar hypothesis=J,x1 T=40",
        "dgp=panel model=fixed_effects method=driscoll_kraay",
        "method=s_q T=30",
    ],
)
def test_critical_values_p_values_and_decisions_follow_the_factor(study, words):
    size = "" if "T=" in words else "T=20"
    results = study(f"{words} {size} critical_factor=1,1.7 reps=200")
    plain, scaled = (results.replications(critical_factor=factor) for factor in (1, 1.7))
    assert_allclose(scaled.statistic, plain.statistic)
    assert_allclose(scaled.critical_value, 1.7 * plain.critical_value)
    assert 0 < scaled.reject.sum() < plain.reject.sum()
    assert (
        scaled.reject == (plain.reject & (plain.statistic > scaled.critical_value).values).values
    ).all()
    if "s_q" not in words:
        assert (scaled.reject == (scaled.pvalue <= 0.05)).all()

    before, after = (rows for _, rows in results.summary.groupby("critical_factor"))
    assert_allclose(after.size_correction, before.size_correction, rtol=1e-4, equal_nan=False)
    if "s_q" not in words:
        assert_allclose(after.length, np.sqrt(1.7) * before.length)


def test_exact_and_conditional_rates_are_those_of_students_distribution(study):
    words = f"{MEAN} dgp.rho=0 method=ols,oracle critical_factor=1.5 delta=2 conditional=true"
    ols, oracle = study(f"{words} reps=2000").summary.itertuples()
    for row, statistic, null in (
        (ols, stats.ncf(1, 19, 4), stats.f(1, 19)),
        (oracle, stats.ncx2(1, 4), stats.chi2(1)),
    ):
        power = statistic.sf(1.5 * null.isf(0.05))
        assert row.conditional and row.exact == pytest.approx(power, abs=1e-7)
        assert row.rejection == pytest.approx(power, abs=3.5 * row.mcse + 1e-7)
        assert row.exact_adjusted_power == pytest.approx(statistic.sf(null.isf(0.05)), abs=1e-6)
        assert row.size_correction == pytest.approx(1, abs=3.5 * row.size_correction_mcse)


def test_the_correction_has_the_value_and_the_error_that_it_claims(study):
    seeds = ",".join(map(str, range(100)))
    words = f"dgp.regressors=0 T=6 dgp.rho=0 method=ols reference=normal seed={seeds}"
    table = study(f"{words} reps=2000 keep=summary").summary
    f = stats.f(1, 5)
    normal = stats.chi2.isf(0.05, 1)
    error = np.sqrt(0.05 * 0.95 / 2000) / f.pdf(f.isf(0.05)) / normal
    assert table.size_correction.mean() == pytest.approx(f.isf(0.05) / normal, abs=0.35 * error)
    assert table.size_correction.std() == pytest.approx(error, rel=3.5 * 0.07)
    # Each error rests on 38 spacings, so the mean of 100 is good to 1.6%.
    assert table.size_correction_mcse.mean() == pytest.approx(error, rel=3.5 * 0.016)


@pytest.mark.parametrize(
    "words",
    [
        "method=andrews hypothesis=x1 alternative=less",
        "method=andrews hypothesis=joint alpha=0.4",
        f"{MEAN} estimator=truncated bandwidth=fixed bandwidth.value=4 reference=normal alpha=0.2 "
        "on_failure=reject",
        f"{MEAN} estimator=truncated bandwidth=fixed bandwidth.value=8 reference=normal "
        "on_failure=accept",
    ],
)
def test_the_factor_that_was_found_gives_the_size_alpha(study, words):
    words += " reps=4000 keep=summary" + ("" if "T=" in words else " T=20 dgp.regressors=2")
    found = study(words).summary.iloc[0]
    assert found.failed > 0 or "on_failure" not in words
    again = study(f"{words} critical_factor={found.size_correction} seed=0,1").summary
    same, fresh = again.itertuples()
    assert same.rejection == pytest.approx(found.alpha, abs=same.mcse / 3)
    assert fresh.rejection == pytest.approx(found.alpha, abs=3.5 * np.sqrt(2) * fresh.mcse)


def test_under_common_draws_it_moves_as_the_sample_quantile_does(study):
    rhos = ",".join(map(str, [0.5, 0.5001, 0.5002, 0.5003, 0.51, 0.52]))
    results = study(f"{MEAN} method=kvb common_draws=true dgp.rho={rhos} reps=4000")
    rows, table = results.replications(), results.summary
    ratios = (rows.statistic / rows.critical_value).groupby(rows["dgp.rho"])
    quantiles = ratios.apply(np.quantile, 0.95, method="weibull").to_numpy()
    assert (np.abs(table.size_correction - quantiles) < table.size_correction_mcse / 4).all()
    steps = np.diff(table.size_correction)
    assert (steps > 0).all() and steps[:3].max() < 2 * steps[:3].min()


def test_it_does_not_depend_on_the_null_or_on_how_the_study_was_run(study, tmp_path):
    words = f"{MEAN} method=kvb delta=0,2"
    whole = study(f"{words} reps=3500").summary[COLUMNS]
    assert whole.notna().all(axis=None) and len(whole.drop_duplicates()) == 1
    for reps in (1200, 3500):
        steps = study(f"{words} reps={reps} keep=summary conditional=true", output=tmp_path)
    pd.testing.assert_frame_equal(steps.summary[COLUMNS], whole, check_exact=True)


@pytest.mark.parametrize("alternative", ["two_sided", "less"])
@pytest.mark.parametrize("equivariant", [False, True])
def test_a_plug_ins_factor_is_on_the_scale_of_its_own_statistic(study, alternative, equivariant):
    register(equivariant=equivariant)
    methods = [{"name": "mine", "critical_factor": factor} for factor in (1, 1.5)]
    methods += [{"name": "ols", "reference": "normal", "critical_factor": 1.5**2}]
    table = study(f"{MEAN} alternative={alternative} delta=-1 reps=1000", method=methods).summary
    plain, scaled, wald = table.itertuples()
    assert scaled.rejection == wald.rejection < plain.rejection
    assert scaled.coverage == wald.coverage and np.isnan(scaled.length)
    assert scaled.size_correction == pytest.approx(plain.size_correction, rel=1e-4)
    assert plain.size_correction**2 == pytest.approx(
        wald.size_correction, abs=wald.size_correction_mcse / 4
    )


def test_a_simulated_critical_value_keeps_its_p_values(study):
    register(only("statistic", "lower", "upper"), critical_values="simulated")
    results = study(f"{MEAN} method=mine critical_factor=1.5 reps=300")
    rows = results.replications()
    assert rows.critical_value[0] == pytest.approx(1.5 * stats.t.isf(0.025, 19), rel=0.02)
    assert rows.reject.any() and (rows.reject == (rows.pvalue <= 0.05)).all()
    assert results.summary.length.isna().all()


@pytest.mark.parametrize(
    ("change", "equivariant", "refusal"),
    [
        (only("pvalue"), False, "returns none"),
        (only("lower", "upper"), True, "returns none"),
        (lambda numbers: numbers | {"statistic": -numbers["statistic"]}, False, "Make them agree"),
    ],
)
def test_without_a_critical_value_there_is_no_factor(study, change, equivariant, refusal):
    register(change, equivariant=equivariant)
    words = f"{MEAN} method=mine reps=200"
    row = study(words).summary.iloc[0]
    assert row[COLUMNS].isna().all() and "only a p-value" in row.size_correction_note
    with pytest.raises(harsim.HarsimError, match=refusal):
        study(f"{words} critical_factor=2")


@pytest.mark.parametrize(
    ("statistic", "note"),
    [
        (np.ceil, "tied"),
        (lambda t: 1000 + t, "tied"),
        (lambda t: np.where(t > 2, np.inf, t), "infinite"),
        (lambda t: t - 100, "positive statistic"),
        (lambda t: np.where(t < 0.3, np.nan, t), "count as rejections"),
    ],
)
def test_a_note_says_why_no_factor_gives_the_size(study, statistic, note):
    register(
        lambda n: {"statistic": statistic(n["statistic"]), "critical_value": n["critical_value"]}
    )
    row = study(f"{MEAN} method=mine on_failure=reject reps=4000").summary.iloc[0]
    assert row[COLUMNS].isna().all() and note in row.size_correction_note


def test_a_plug_ins_own_parameter_of_that_name_stays_its_own(study):
    def older(y, null, critical_factor=1.0):
        t = abs(stats.ttest_1samp(y, null[0]).statistic)
        return {"statistic": t, "critical_value": 2 * critical_factor}

    results = study(f"{MEAN} test.critical_factor=3 critical_factor=1,5 reps=1", method=older)
    assert sorted(results.replications().critical_value) == [6, 30]


def test_too_few_replications_give_no_correction(study):
    with pytest.raises(harsim.HarsimError, match="Raise reps"):
        study(f"{MEAN} method=ols reps=99").table(value="size_correction")


@pytest.mark.parametrize("factor", ["0", "-1", "big"])
def test_a_factor_must_be_a_positive_number(study, factor):
    with pytest.raises(harsim.HarsimError, match=r"critical_factor.*(positive|number)"):
        study(f"critical_factor={factor}")
