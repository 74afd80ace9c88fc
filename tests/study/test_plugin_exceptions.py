"""An exception in a plug-in names its replication, or counts as a failure under on_error=fail."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special
from support.studies import assert_same_bits, run, summary

import harsim
from harsim import HarsimError, HarsimWarning
from harsim.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore:The plug-in")

MEAN = "dgp.regressors=0 dgp.rho=0 T=20"
LIMIT = 3.0


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def refuse_outliers(y):
    if np.any(y[..., 0] > LIMIT):
        raise OverflowError("too <high> $")
    if np.any(y[..., 0] < -LIMIT):
        raise KeyError("low")


def z_test(y):
    refuse_outliers(y)
    statistic = abs(y.mean(axis=-1)) * y.shape[-1] ** 0.5
    return {"statistic": statistic, "critical_value": -special.ndtri(0.025), "estimate": y.mean(-1)}


def variance(scores):
    refuse_outliers(scores[..., 0, :])
    return scores @ np.swapaxes(scores, -1, -2) / scores.shape[-1]


def lags(scores):
    refuse_outliers(scores[..., 0, :])
    return 3 + 0 * scores[..., 0, 0]


KINDS = {
    "test": (harsim.register_test, z_test, "method=z_test"),
    "estimator": (harsim.register_estimator, variance, "estimator=variance"),
    "rule": (harsim.register_rule, lags, "bandwidth=lags reference=normal"),
}


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    """The 2,500 samples of the studies below, from a study without plug-ins."""
    folder = tmp_path_factory.mktemp("plain")
    run(folder, f"{MEAN} method=ols reps=2500 keep=summary")
    return harsim.load(folder).sample(range(2500)).y.to_numpy().reshape(2500, 20)


def first_values(samples, kind):
    return samples[:, 0] if kind == "test" else samples[:, 0] - samples.mean(axis=1)


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_the_message_names_the_replication_and_the_call_that_draws_it(samples, kind, batched):
    register, function, choice = KINDS[kind]
    register(function, batched=batched)
    expected = np.flatnonzero(abs(first_values(samples, kind)) > LIMIT)[0]
    with pytest.raises(HarsimError, match=rf"line \d+\) in replication {expected}\. ") as stopped:
        run("out", f"{MEAN} {choice} reps=2500")
    assert isinstance(stopped.value.__cause__, OverflowError | KeyError)
    call = str(stopped.value).partition("This draws it again: ")[2]
    with pytest.warns(HarsimWarning, match="unfinished"):
        np.testing.assert_array_equal(eval(call).y, samples[expected])


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_each_distinct_exception_is_counted(samples, kind, batched):
    register, function, choice = KINDS[kind]
    register(function, batched=batched)
    first = first_values(samples, kind)
    with pytest.warns(HarsimWarning) as caught:
        run("out", f"{MEAN} {choice} reps=2500 on_error=fail")
    results = harsim.load("out")
    rows = results.replications()
    np.testing.assert_array_equal(rows.failed, abs(first) > LIMIT)
    np.testing.assert_array_equal(rows["error.raised"] == 1, rows.failed)

    warned = " ".join(str(warning.message) for warning in caught)
    for name, raised in (("OverflowError", first > LIMIT), ("KeyError", first < -LIMIT)):
        count = "once" if raised.sum() == 1 else f"{raised.sum()} times"
        assert re.search(rf"{name}: [^:]*: {count} over all rows", warned)
        line = rf"{name}.*: {count}, first in replication {raised.argmax()}\."
        assert re.search(line, results.summary.errors.item())


def test_the_rate_is_that_of_the_other_replications(samples):
    run("out", f"{MEAN} reps=2500 on_error=fail keep=summary", method=z_test)
    kept = samples[abs(samples[:, 0]) <= LIMIT]
    rejected = abs(kept.mean(axis=1)) * 20**0.5 > -special.ndtri(0.025)
    assert summary(Path("out")).rejection.item() == pytest.approx(rejected.mean())


def test_workers_and_resuming_change_nothing_and_stop_does_not_reuse_the_failures():
    study = f"{MEAN} delta=0,2 delta_unit=coefficient alternative=greater on_error=fail"

    def one_sided(y, alpha):
        return z_test(y) | {"critical_value": -special.ndtri(alpha / 2)}

    run("one", f"{study} reps=2500", method=one_sided)
    run("two", f"{study} reps=1000", method=one_sided)
    run("two", f"{study} reps=2500", method=one_sided, n_jobs=2)
    assert_same_bits(Path("one"), Path("two"))
    assert "on_error: fail" in Path("one/study.yaml").read_text()
    with pytest.raises(
        HarsimError, match=r"exceptions\.py, line \d+\) in replication \d+.*\.sample\(\d+, cell="
    ):
        run("two", f"{study} reps=2500".replace("=fail", "=stop"), method=one_sided, n_jobs=2)


def fragile(rng, T):
    y = rng.standard_normal(T)
    refuse_outliers(y * 1.2)
    return y


def always_accepts(y):
    return 1.0


def test_a_sample_that_cannot_be_drawn_fails_for_every_method():
    study = "T=20 reps=1000 delta=1 delta_unit=simulated"
    methods = ["newey", always_accepts]
    with pytest.raises(HarsimError, match=r"in replication (\d+)") as stopped:
        run("out", study, dgp=fragile, method=methods)
    run("out", f"{study} on_error=fail", dgp=fragile, method=methods)
    results = harsim.load("out")
    undrawn = results.sample(range(1000)).groupby("replication").y.count() == 0
    assert f"in replication {undrawn.argmax()}." in str(stopped.value)
    assert undrawn.mean() == pytest.approx(2 * special.ndtr(-LIMIT / 1.2), abs=0.01)
    for _, rows in results.replications().groupby("method"):
        np.testing.assert_array_equal(rows.failed, undrawn)
    assert results.summary.errors.str.contains("dgp 'fragile' raised").all()


def test_a_batched_dgp_stops_the_run_in_any_case():
    @harsim.register_dgp(batched=True)
    def at_once(rng, n, T):
        y = rng.standard_normal((n, T))
        refuse_outliers(y)
        return y

    with pytest.raises(HarsimError, match=r"block of replications 0 to 999.*return NaN"):
        run("out", "dgp=at_once T=20 reps=1000 method=ols on_error=fail")


def test_an_exception_in_a_bootstrap_sample_is_not_taken_for_one_in_a_replication():
    harsim.register_estimator(variance, batched=True)
    study = f"{MEAN} estimator=variance reference=bootstrap reps=20"
    with pytest.raises(HarsimError, match="in a sample that was drawn for its critical values"):
        run("out", study)
    run("out", f"{study} on_error=fail")
    results = harsim.load("out")
    y = results.sample(range(20)).y.to_numpy().reshape(20, 20)
    raised = abs(first_values(y, "estimator")) > LIMIT
    np.testing.assert_array_equal(results.replications().failed, raised)


def test_messages_that_all_differ_are_pooled(capsys):
    Path("mine.py").write_text(
        "import harsim\n@harsim.register_test\ndef quoting(y): raise ValueError(y[0])"
    )
    words = f"run {MEAN} plugins=mine.py method=quoting,ols reps=1500 on_error=fail output=out"
    assert main(words.split()) == 2
    assert (
        "quoting failed, because a plug-in raised an exception in each" in capsys.readouterr().err
    )
    lines = summary(Path("out")).query("method == 'quoting'").errors.item().splitlines()
    assert len(lines) == 21
    assert "yet other messages: 1,480 times" in lines[-1]


def test_a_bare_nan_fails_only_its_own_replication(samples):
    def careful(y):
        return np.nan if abs(y[0]) > LIMIT else z_test(y)

    with warnings.catch_warnings(action="error"):
        run("out", f"{MEAN} reps=2500", method=careful)
    failed = pd.read_parquet("out/summary.parquet").failed.item()
    assert failed == np.sum(abs(samples[:, 0]) > LIMIT)


def test_an_exception_beyond_the_last_replication_is_no_part_of_the_study(samples):
    harsim.register_test(z_test, batched=True)
    first = np.flatnonzero(abs(samples[:, 0]) > LIMIT)[0]
    run("out", f"{MEAN} method=z_test reps={first}")
    assert summary(Path("out")).failed.item() == 0
    run("drawn", "T=20 method=ols reps=2", dgp=fragile)
    assert harsim.load("drawn").sample(1).y.notna().all()


def test_the_first_exception_in_a_sample_is_the_one_reported():
    def strict(scores):
        refuse_outliers(2 * np.asarray_chkfinite(scores)[0] / scores[0].std())
        return scores @ scores.T / scores.shape[-1]

    harsim.register_estimator(variance)

    def nested(y):
        return harsim.har(y, kernel=variance).pvalues.iloc[0]

    run("gmm", "dgp=ar_iv T=30 reps=300 fit=two_step on_error=fail", estimator=strict)
    run("nested", f"{MEAN} reps=300 on_error=fail", method=nested)
    for folder in ("gmm", "nested"):
        lines = "\n".join(summary(Path(folder)).errors).splitlines()
        assert lines
        assert all(re.search("raised (OverflowError|KeyError)", line) for line in lines)
