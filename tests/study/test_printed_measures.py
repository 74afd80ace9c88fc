"""The mean standard error, the median length, the estimate's spread and the variance's MSE."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.studies import run, summary

import harsim
from harsim.study.execution import runner, task
from harsim.study.storage.segments import pack_sums

MEASURES = ["mean_se", "median_length", "estimate_sd", "lrv_mse"]
MEAN = "dgp.regressors=0 T=20"


def study(folder, words, **keys):
    return harsim.run(words.split(), n_jobs=1, output=folder, **keys)


def test_they_are_those_of_the_replications_that_have_a_test(tmp_path):
    words = "estimator=truncated bandwidth=fixed bandwidth.value=8 reference=normal"
    results = study(tmp_path, f"{MEAN} {words} on_failure=reject reps=250")
    rows, line = results.replications(), results.summary.iloc[0]
    se = rows.se[~rows.failed]
    assert line.failed > 10
    assert line.mean_se == pytest.approx(se.mean())
    assert line.mean_se_mcse == pytest.approx(se.sem(ddof=0))
    assert line.median_length == pytest.approx(2 * stats.norm.isf(0.025) * se.median())
    assert line.estimate_sd == pytest.approx(rows.estimate.std(ddof=0))
    assert line.lrv_mse == pytest.approx(line.lrv_rmse**2)


def test_the_t_test_has_the_values_and_errors_of_the_chi_distribution(tmp_path):
    n, T = 20_000, 20
    line = study(tmp_path, f"{MEAN} dgp.rho=0 method=ols reps={n} keep=summary").summary.iloc[0]
    se = stats.chi(T - 1, scale=(T * (T - 1)) ** -0.5)
    lengths_per_se = 2 * stats.t.isf(0.025, T - 1)
    variance = stats.chi2(T - 1, scale=1 / (T - 1))
    spread_of_squares = variance.var() * np.sqrt(variance.stats("k") + 2)
    expected = {
        "mean_se": (se.mean(), se.std()),
        "median_length": (lengths_per_se * se.median(), lengths_per_se / 2 / se.pdf(se.median())),
        "estimate_sd": (T**-0.5, (2 * T) ** -0.5),
        "lrv_mse": (variance.var(), spread_of_squares),
    }
    for measure, (value, spread) in expected.items():
        error = spread / np.sqrt(n)
        assert line[measure] == pytest.approx(value, abs=3.5 * error), measure
        # The median's error is the noisiest. It rests on 280 spacings, and so is good to 6%.
        assert line[f"{measure}_mcse"] == pytest.approx(error, rel=3.5 * 0.06), measure


def test_they_do_not_depend_on_what_is_kept_or_on_how_the_study_was_run(tmp_path, monkeypatch):
    words = f"{MEAN} method=kvb delta=0,2"
    whole = study(tmp_path / "whole", f"{words} reps=3500").summary
    study(tmp_path / "steps", f"{words} reps=1200 keep=summary")

    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(runner, "publish", stop)
    with pytest.raises(KeyboardInterrupt):
        study(tmp_path / "steps", f"{words} reps=3500 keep=summary")
    with pytest.warns(harsim.HarsimWarning, match="unfinished"):
        so_far = harsim.load(tmp_path / "steps", partial=True).summary
    columns = MEASURES + [f"{measure}_mcse" for measure in MEASURES]
    assert whole[columns].notna().all(axis=None)
    pd.testing.assert_frame_equal(so_far[columns], whole[columns], check_exact=True)


@pytest.mark.parametrize("old_runs", [[1000], [2000], [1000, 3000]])
def test_work_that_lacks_their_sums_gives_a_reason_and_no_number(tmp_path, monkeypatch, old_runs):
    def pack_as_before(sums):
        kept = [i for i, name in enumerate(sums.names) if not name.startswith("se_")]
        sums.names = [sums.names[i] for i in kept]
        sums.blocks, sums.lengths = sums.blocks[:, :, kept], None
        return pack_sums(sums)

    for reps in (1000, 2000, 3000):
        monkeypatch.setattr(task, "pack_sums", pack_as_before if reps in old_runs else pack_sums)
        assert run(tmp_path, f"{MEAN} method=ols reps={reps}").computed == 1000
    line = summary(tmp_path).iloc[0]
    assert line[["mean_se", "mean_se_mcse", "median_length", "median_length_mcse"]].isna().all()
    assert line.lrv_mse > 0 and line.estimate_sd > 0
    with pytest.raises(harsim.HarsimError, match=r"earlier release.*new folder"):
        harsim.load(tmp_path).table(value="median_length")


def test_a_run_to_a_precision_gives_those_of_a_plain_run_of_its_length(tmp_path):
    words = f"{MEAN} method=newey keep=summary"
    precise = study(tmp_path / "a", f"{words} target_mcse=0.002 conditional=true").summary
    plain = study(tmp_path / "b", f"{words} reps={precise.reps.item()}").summary
    pd.testing.assert_frame_equal(precise[MEASURES], plain[MEASURES], check_exact=True)


def test_one_sided_and_joint_tests_say_what_they_lack(tmp_path):
    words = "T=20 method=ols reps=50"
    one_sided = study(tmp_path / "a", f"{words} hypothesis=x1 alternative=less").summary.iloc[0]
    assert one_sided.mean_se > 0 and not one_sided.mean_se_note
    assert np.isnan(one_sided.median_length) and "two-sided" in one_sided.median_length_note

    results = study(tmp_path / "b", f"{words} hypothesis=x1,joint")
    single, joint = results.summary.iloc[0], results.summary.iloc[1]
    for measure in ("mean_se", "median_length", "lrv_mse"):
        assert single[measure] > 0 and not single[f"{measure}_note"]
        assert np.isnan(joint[measure])
        assert "one restriction" in results.table(value=measure, format="markdown")


@pytest.mark.parametrize(
    ("unbounded", "median", "note"), [(0.2, 2.0, "^$"), (0.8, np.inf, "unbounded")]
)
def test_a_plug_ins_intervals_may_be_unbounded(tmp_path, unbounded, median, note):
    def own(y, rng):
        upper = np.inf if rng.random() < unbounded else 1.0
        return {"pvalue": 0.5, "lower": -1.0, "upper": upper, "se": 3.0, "se_mcse": 7.0, "n": 5}

    table = study(tmp_path, f"{MEAN} reps=200", method=own).summary
    assert table.length.item() == np.inf and table.median_length.item() == median
    assert table.median_length_note.str.contains(note).all()
    assert_allclose(table[["mean_se", "mean_se_mcse", "mean_n"]].iloc[0], [3, 0, 5])
    assert "The measures of lrv_actual need none" in table.lrv_mse_note.item()


def test_a_plug_in_that_gives_them_only_sometimes_has_a_note(tmp_path):
    def own(y):
        if y[0] > 0:
            return {"pvalue": 0.5}
        return {"pvalue": 0.5, "lower": -1.0, "upper": 1.0, "se": 3.0}

    line = study(tmp_path, f"{MEAN} reps=50", method=own).summary.iloc[0]
    assert line.mean_se == 3 and "left out" in line.mean_se_note
    assert np.isnan(line.median_length) and "no confidence interval" in line.median_length_note
