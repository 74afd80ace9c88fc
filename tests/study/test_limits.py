"""Work in flight and memory stay bounded, and what is past a limit is refused before it is done."""

import tracemalloc
from concurrent.futures import Future

import numpy as np
import pytest
from support.components import build
from support.studies import plan, run

import harsim
from harsim.cli.main import main
from harsim.settings import overrides
from harsim.study.execution.backends import local
from harsim.study.storage.store import Store


def test_a_task_is_sent_only_when_an_earlier_result_has_been_written(tmp_path, monkeypatch):
    """Both backends share this loop. Each write here waits until all the workers are idle."""
    submit, add, futures, waiting = local.LocalPool.submit, Store.add, [], []

    def noted(self, call):
        futures.append(submit(self, call))
        return futures[-1]

    def slow(self, *file):
        list(map(Future.result, futures))
        waiting.append(len(futures) - len(waiting))
        add(self, *file)

    monkeypatch.setattr(local.LocalPool, "submit", noted)
    monkeypatch.setattr(Store, "add", slow)
    run(tmp_path, "method=newey T=20 reps=40000", n_jobs=2)
    assert len(waiting) == 20 and max(waiting) == 4


def test_many_long_ranges_are_refused_after_the_first_few():
    before = overrides.parse_value.cache_info().misses
    with pytest.raises(harsim.HarsimError, match="passes the limit of 400,000 values"):
        plan(grid=[{"seed": f"range({i},99999)"} for i in range(3000)])
    assert 0 < overrides.parse_value.cache_info().misses - before <= 5


def test_a_huge_list_is_refused_unparsed_and_is_not_echoed():
    """Its last value cannot be parsed."""
    with pytest.raises(harsim.HarsimError, match="more than the limit") as caught:
        plan("seed=" + ",".join(map(str, range(140_000))) + ",(")
    assert len(str(caught.value)) < 200


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("T=100000 estimator=arma estimator.ar=20000", "at most 200"),
        ("T=100000 estimator=varhac estimator.order=2000", "from 0 to 200"),
        ("T=100000 dgp=arfima", "at most 5,000"),
        ("reference=bootstrap reference.draws=1e6", "from 1 to 9,999"),
        ("~dgp.roh", "dgp.roh"),
        ("output=~nobody/x", "no home folder"),
        ("~nobody_at_all/study.yaml", "no home folder"),
        ("plugins=~nobody_at_all/mine.py", "no home folder"),
    ],
)
def test_bad_input_gets_one_line(capsys, words, message):
    assert main(["run", *words.split()]) == 2
    errors = capsys.readouterr().err
    assert message in errors and errors.count("\n") == 1


def peak_megabytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def test_a_long_moving_average_is_drawn_without_copying_every_window():
    dgp = build("dgp", "cma", L=1000)
    assert (
        peak_megabytes(lambda: dgp.draw(np.random.default_rng(0), 200, 100)) < 30
    )  # 320 if copied


def test_the_bootstrap_holds_few_resamples_at_once():
    y = np.random.default_rng(0).standard_normal(5000)
    fit = lambda: harsim.har(y, lag=4, reference="bootstrap", settings={"reference.draws": 4999})  # noqa: E731
    assert peak_megabytes(fit) < 40  # the resamples take 400


def test_one_decomposition_serves_every_alternative(tmp_path, monkeypatch):
    sizes, eigh = [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: sizes.append(len(matrix)) or eigh(matrix))
    run(tmp_path, "dgp.regressors=0 T=77 method=newey,llsw_ewc,ols delta=range(1,9) reps=1")
    assert sizes.count(77) == 3 * 2  # for the raw and the size-adjusted power of each method


@pytest.mark.parametrize(
    ("definition", "keys", "cause"),
    [
        ("dgp\ndef bad(rng, T): return rng.random(T), np.ones(T)", "dgp=bad", "constant=False"),
        ("dgp\ndef bad(rng, T): return np.full(T, np.nan)", "dgp=bad", "NaN or infinite"),
        ("estimator\ndef bad(scores): return -1", "estimator=bad", "never positive definite"),
        ("test\ndef bad(X, R): return np.nan", "method=bad", "gave NaN for every sample"),
    ],
)
def test_a_method_that_always_fails_is_an_error_with_a_cause(
    tmp_path, capsys, definition, keys, cause
):
    (tmp_path / "bad.py").write_text(f"import harsim, numpy as np\n@harsim.register_{definition}")
    words = [f"plugins={tmp_path / 'bad.py'}", keys, "T=20", "reps=10", f"output={tmp_path / 'o'}"]
    assert main(["run", *words]) == 2
    assert cause in capsys.readouterr().err
    with pytest.warns(harsim.HarsimWarning, match=cause):
        assert (harsim.run(words).summary.failed == 10).all()
