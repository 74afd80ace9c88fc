"""Work with a plug-in is reused only while the plug-in gives the same numbers."""

import functools
import os
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support.studies import assert_same_bits, plan, run, summary

import harsim
from harsim import HarsimError
from harsim.study.execution import runner
from harsim.study.execution.probes import Probes
from harsim.study.planning.probe import condense, probes_agree
from harsim.study.storage.store import Store

MEAN = "dgp.regressors=0 dgp.rho=0 T=20 reps=200"

HEAD = """
import functools, os
import numpy as np
from scipy.special import ndtr
import harsim

def z_test(y, q=1.0):
    return float(2 * ndtr(-abs(y.mean()) * len(y) ** 0.5 * q))
"""

# Each is a plug-in file in which {} stands for the factor that is edited.
HIDDEN_EDITS = {
    "a wrapped partial": """
scaled = functools.update_wrapper(functools.partial(z_test, q={}), z_test)
@harsim.register_test
def mine(y): return scaled(y)
""",
    "the items of a dict": """
ITEMS = dict(q={}).items()
@harsim.register_test
def mine(y): return z_test(y, **dict(ITEMS))
""",
    "a ufunc": """
scale = np.frompyfunc(lambda x: {} * x, 1, 1)
@harsim.register_test
def mine(y): return z_test(y, scale(1.0))
""",
    "an environment variable": """
os.environ["FACTOR"] = "{}"
@harsim.register_test
def mine(y): return z_test(y, float(os.getenv("FACTOR")))
""",
}


@pytest.fixture
def factor(tmp_path, monkeypatch):
    """A file that plug-ins read while they run."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FACTOR", "1")
    Path("factor").write_text("1")
    return Path("factor")


def read_factor():
    return float(Path("factor").read_text())


def size_of_z_test(q):
    return 2 * stats.norm.sf(stats.norm.isf(0.025) / q)


@pytest.mark.parametrize("keep", ["replications", "summary"])
@pytest.mark.parametrize("code", HIDDEN_EDITS.values(), ids=HIDDEN_EDITS)
def test_an_edit_that_the_code_does_not_show_is_computed_again(factor, code, keep):
    study = f"{MEAN} plugins=mine.py method=mine,ols keep={keep}"
    for q, reused in [(1, 0), (1, 400), (2, 200), (1, 400)]:
        Path("mine.py").write_text(HEAD + code.format(q))
        assert run("out", study).reused == reused
        row = summary(Path("out")).query("method == 'mine'").iloc[0]
        assert row.rejection == pytest.approx(size_of_z_test(q), abs=3 * row.mcse)


def test_a_line_that_moves_from_try_to_else_is_noticed(factor):
    body = "@harsim.register_test\ndef mine(y):\n    q = 1\n    try:\n        q += 0\n{}"
    body += "    return z_test(y, q)"
    line, handler = "        q = q / 0\n", "    except ZeroDivisionError:\n        q = 2\n"
    Path("mine.py").write_text(HEAD + body.format(line + handler))
    run("out", f"{MEAN} plugins=mine.py method=mine")
    Path("mine.py").write_text(HEAD + body.format(f"{handler}    else:\n{line}"))
    with pytest.raises(HarsimError, match="ZeroDivisionError"):
        run("out", f"{MEAN} plugins=mine.py method=mine")


def dgp(rng, T):
    return rng.standard_t(2 + read_factor(), T)


def kernel(x):
    return np.maximum(1 - x, 0) ** read_factor()


def rule(scores):
    return 3 * read_factor()


def estimator(scores):
    return read_factor() * scores @ scores.T / scores.shape[-1]


def statistic(y):
    return read_factor() * abs(y.mean(axis=-1)) / y.std(axis=-1)


def register_each_kind():
    harsim.register_test(statistic, batched=True, critical_values="simulated")
    harsim.register_dgp(dgp)
    harsim.register_kernel(kernel)
    harsim.register_rule(rule)
    harsim.register_estimator(estimator)

    @harsim.register_estimator(df=lambda: 5 * read_factor())
    def with_df(scores):
        return scores @ scores.T / scores.shape[-1]

    @harsim.register_dgp(coefficients=lambda: [read_factor() / 10])
    def with_truth(rng, T):
        return rng.standard_normal(T)


@pytest.mark.parametrize(
    "choice",
    [
        "dgp=dgp method=ols delta=1 delta_unit=simulated",
        "dgp=with_truth method=ols",
        "estimator=kernel bandwidth=fixed_b bandwidth.b=0.5",
        "bandwidth=rule reference=normal",
        "estimator=estimator alternative=greater",
        "estimator=with_df",
        "method=statistic dgp.regressors=0",
    ],
)
def test_every_kind_of_plugin_ends_as_in_a_process_that_never_saw_the_edit(factor, choice):
    register_each_kind()
    study = f"{choice} T=20 reps=100"
    run("out", study)
    before = harsim.load("out").replications()
    factor.write_text("2")
    assert run("out", study).reused == 0
    after = harsim.load("out").replications()

    # These have other code, and so share no cached table with the first.
    fresh = Path("fresh.py")
    source = Path(__file__).read_text().replace('float(Path("factor").read_text())', "2.0")
    fresh.write_text(source + "\nregister_each_kind()\n")
    run("fresh", f"{study} plugins={fresh}")
    assert after.equals(harsim.load("fresh").replications())
    assert not after.equals(before)


def test_a_run_says_why_and_a_sample_is_refused(factor, capsys):
    results = harsim.run("T=20", "reps=100", "method=ols", dgp=dgp, output="out")
    factor.write_text("2")
    with pytest.raises(HarsimError, match="dgp=dgp has changed"):
        results.sample(0)
    harsim.run("T=20", "reps=100", "method=ols", dgp=dgp, output="out")
    assert "100 are computed again because a plug-in gives other" in capsys.readouterr().err


def test_the_probe_calls_a_slow_test_only_a_few_times(factor):
    @harsim.register_test(critical_values="simulated")
    def slow(y):
        with Path("calls").open("a") as calls:
            calls.write(".")
        return abs(y.mean())

    (simulation,) = plan(f"{MEAN} method=slow").simulations
    Probes().of(simulation)
    assert len(Path("calls").read_text()) == 10 + 2 * 3  # The others show that it is repeatable.


def test_work_without_a_probe_is_checked_again_after_each_edit(factor, monkeypatch):
    """Release 1.1 stored none."""
    harsim.register_estimator(estimator)
    study = "estimator=estimator T=20 reps=100 keep=summary"
    with monkeypatch.context() as old:
        old.setattr("harsim.study.execution.task.with_probe", lambda *_: "of 1.1")
        old.setattr("harsim.study.execution.reuse.environment", lambda: "of 1.1")
        run("out", study)
    assert run("out", study) == runner.RunOutcome(computed=0, reused=100, checked=100)
    assert run("out", study) == runner.RunOutcome(computed=0, reused=100, checked=0)
    factor.write_text("2")
    assert run("out", study) == runner.RunOutcome(computed=100, reused=0, checked=100)


def test_workers_that_give_other_numbers_are_refused_and_nothing_of_theirs_is_kept(factor):
    parent = os.getpid()

    def by_process(rng, T):
        return rng.standard_normal(T) * (1 + (os.getpid() == parent))

    with pytest.raises(HarsimError, match="dgp 'by_process' gives other numbers in one process"):
        run("out", "T=20 reps=100 method=ols", dgp=by_process, n_jobs=2)
    assert not list(Path("out").rglob("*.parquet"))


def test_a_probe_allows_for_rounding_error_and_for_nothing_more():
    numbers = np.random.default_rng(0).standard_normal(3000) * 10.0 ** np.arange(-5, 5).repeat(300)
    probe = condense([numbers])
    assert probes_agree(probe, condense([numbers * (1 + 1e-13)]))
    for position in (700, 2999):
        for value in (numbers[position] * 1.00001, -numbers[position], np.nan, np.inf):
            changed = np.where(np.arange(3000) == position, value, numbers)
            assert not probes_agree(probe, condense([changed]))
    assert not probes_agree(probe, condense([numbers[::-1]]))


def scaled(y, q=1.0):
    return 2 * stats.norm.sf(abs(y.mean()) * len(y) ** 0.5 * q)


def settings_used(method, folder):
    run(folder, "dgp.regressors=0 T=20 reps=20", method=method)
    results = harsim.load(folder)
    pvalue = results.replications().pvalue[0]
    assert pvalue == pytest.approx(scaled(results.sample(0).y, results.summary["test.q"].item()))
    return results.summary["test.q"].item()


def test_a_wrapper_runs_with_its_own_defaults(factor):
    @functools.wraps(scaled)
    def wrapper(y, q=3.0):
        return scaled(y, q)

    @functools.wraps(scaled)
    def passing_on(*arguments, **named):
        return scaled(*arguments, **named)

    partial = functools.update_wrapper(functools.partial(passing_on, q=2.0), scaled)
    assert [settings_used(each, "out") for each in (passing_on, partial, wrapper)] == [1, 2, 3]


@pytest.mark.parametrize("by_name", [False, True])
def test_a_default_that_is_edited_in_place_is_read_again(factor, by_name):
    @harsim.register_test
    def edited(y, q=1.0):
        return scaled(y, q)

    method = "edited" if by_name else edited
    assert settings_used(method, "one") == 1
    edited.__defaults__ = (2.0,)
    assert settings_used(method, "two") == 2


def test_autoreload_brings_the_decorators_new_options(factor):
    source = "import harsim\n@harsim.register_dgp(coefficients=[{0}])\ndef mine(rng, T, sd={0}):\n"
    source += "    return sd + rng.standard_normal(T)"
    old, new = {}, {}
    exec(source.format(1), old)
    exec(source.format(5), new)
    for attribute in ("__code__", "__defaults__"):  # This is what IPython does to an old function.
        setattr(old["mine"], attribute, getattr(new["mine"], attribute))
    run("out", "T=20 reps=200 method=ols", dgp=old["mine"])
    row = summary(Path("out")).iloc[0]
    assert row["dgp.sd"] == 5
    assert abs(row.estimate_bias) < 3 * row.estimate_bias_mcse


def test_critical_values_are_simulated_again_for_an_edit_that_only_the_tail_shows(factor):
    @harsim.register_test(batched=True, critical_values="simulated")
    def capped(y):
        z = abs(y.mean(axis=-1)) * y.shape[-1] ** 0.5
        return np.where(z < read_factor(), z, np.nan)

    for cap in (4, 2.6):
        factor.write_text(str(cap))
        run(str(cap), f"{MEAN} method=capped")
        below_cap = 2 * stats.norm.cdf(cap) - 1
        expected = stats.norm.ppf(0.5 + 0.95 * below_cap / 2)
        critical = harsim.load(str(cap)).replications().critical_value[0]
        assert critical == pytest.approx(expected, abs=0.03)  # three simulation errors


def test_a_change_during_a_run_stops_it(factor, monkeypatch):
    harsim.register_estimator(estimator)
    study = "estimator=estimator dgp.regressors=0 T=20 reps=3000"
    add = Store.add

    def add_and_edit(store, file):
        add(store, file)
        factor.write_text("2")

    with monkeypatch.context() as patched, pytest.raises(HarsimError, match="during the run"):
        patched.setattr(Store, "add", add_and_edit)
        run("out", study)
    factor.write_text("1")
    assert run("out", study).reused == 1000
    run("unbroken", study)
    assert_same_bits(Path("out"), Path("unbroken"))
