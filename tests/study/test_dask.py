"""A real scheduler and real workers on this machine."""

import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import copy_context

import pandas as pd
import pytest
from support.studies import assert_same_bits, data_files, run, stalled_pids, wait_until

import harsim
from harsim.study.execution.backends import cluster as backend

distributed = pytest.importorskip("distributed")

# The scheduler has no harsim, and neither has a worker that is started with this.
NO_HARSIM = "import sys; sys.modules['harsim'] = None"


@pytest.fixture
def cluster(tmp_path, stalling):
    """A scheduler on loopback and a way to add workers, in a folder where the plug-in is not."""
    home = tmp_path / "cluster"
    home.mkdir()
    card = home / "scheduler.json"

    with ExitStack() as stack:

        def launch(program, *words, first="", **environment):
            code = f"{first}\nfrom distributed.cli.dask_{program} import main; main()"
            command = [sys.executable, "-c", code, *words, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0"]
            log = stack.enter_context((home / "log").open("a"))
            env = stalling.env | environment
            process = subprocess.Popen(command, cwd=home, env=env, stdout=log, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        def add_worker(*words, **options):
            return launch("worker", address, "--nthreads", "1", "--no-nanny", *words, **options)

        def submit(overrides):
            """A run in a thread of this process, which a test can wait for without hanging."""
            keys = {"backend": {"name": "dask", "address": address}}
            # The context holds the plug-ins that the test has decorated.
            return threads.submit(copy_context().run, run, stalling.output, overrides, **keys)

        threads = ThreadPoolExecutor()
        stack.callback(threads.shutdown, wait=False)
        tolerance = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}
        words = "--port", "0", "--scheduler-file", card
        scheduler = launch("scheduler", *words, first=NO_HARSIM, **tolerance)
        wait_until(lambda: card.exists() and card.read_text().endswith("}"), scheduler)
        address = json.loads(card.read_text())["address"]
        yield scheduler, add_worker, submit


def error_of(running):
    error = running.exception(timeout=120)
    assert isinstance(error, harsim.HarsimError), error
    return str(error)


def test_a_cluster_that_gains_and_loses_a_worker_gives_the_local_bits(stalling, cluster, capsys):
    _, add_worker, submit = cluster
    running = submit(stalling.overrides)
    workers = [add_worker()]
    wait_until(lambda: stalled_pids(stalling.gate) or running.done())
    workers.append(add_worker())
    wait_until(lambda: len(stalled_pids(stalling.gate)) == 2 or running.done())
    assert set(stalled_pids(stalling.gate)) == {worker.pid for worker in workers}
    os.kill(stalled_pids(stalling.gate)[0], signal.SIGKILL)
    stalling.gate.unlink()
    running.result(timeout=120)
    assert "Waiting for workers" in capsys.readouterr().err
    assert_same_bits(stalling.output, stalling.unbroken)


def test_every_way_in_which_a_cluster_fails_ends_the_run(stalling, cluster, monkeypatch):
    """The cases share a scheduler, since each process takes a second or two to start."""
    scheduler, add_worker, submit = cluster
    monkeypatch.setattr(backend, "_REPLACEMENT_SECONDS", 1)

    def error_with(*workers, study="method=newey reps=10"):
        wait_until(lambda: len(client.nthreads()) == len(workers))
        message = error_of(submit(study))
        for worker in workers:
            worker.kill()
        wait_until(lambda: not client.nthreads())
        return message

    @harsim.register_estimator
    def crashing(scores):
        os._exit(1)

    card = stalling.output.with_name("cluster") / "scheduler.json"
    with distributed.Client(scheduler_file=card, set_as_default=False) as client:
        assert "cannot import harsim" in error_with(add_worker(first=NO_HARSIM))
        older = "import platform; platform.python_version_tuple = lambda: ('3', '9', '0')"
        assert "A worker has Python 3.9" in error_with(add_worker(first=older))
        crash = "estimator=crashing reps=10"
        assert "each worker that ran it died" in error_with(add_worker(), add_worker(), study=crash)
        full = add_worker("--memory-limit", "20MB")
        wait_until(lambda: "paused" in str(client.scheduler_info()))
        assert "paused at its memory limit" in error_with(full)

    running = submit(stalling.overrides)
    add_worker()
    wait_until(
        lambda: (stalled_pids(stalling.gate) and data_files(stalling.output)) or running.done()
    )
    scheduler.kill()
    assert "scheduler was lost" in error_of(running)


def test_the_default_is_a_local_cluster_and_random_tests_give_the_same_bits(tmp_path, capfd):
    @harsim.register_kernel
    def triangle(x):
        return max(1 - x, 0)

    def jittered(y, X, rng):
        if rng.random() < 0.001:  # The worker has to ask for this kernel, in the middle of a task.
            return harsim.har(y, kernel="triangle", lag=3, reference="normal").pvalues.iloc[0]
        return rng.random()

    methods = [jittered, {"name": "newey", "reference": {"name": "bootstrap", "draws": 19}}]
    study = {"method": methods, "T": 30, "hypothesis": "x1", "target_mcse": 0.004}
    run(tmp_path / "dask", study=study, backend="dask", n_jobs=1)
    run(tmp_path / "local", study=study)
    assert capfd.readouterr().err == ""
    assert_same_bits(tmp_path / "dask", tmp_path / "local")


def test_a_search_keeps_no_value_from_a_worker_that_differs(tmp_path, stalling, cluster):
    """The first worker would halve the answer. After it is replaced, the search is resumed."""
    _, add_worker, submit = cluster

    @harsim.register_model(batched=True)
    def scaled(y, scale=1.0):
        mean = y.mean(axis=1, keepdims=True)
        factor = scale * float(os.environ.get("SCORE_FACTOR", "1"))
        return {"estimate": mean, "scores": factor * (y - mean)[:, None]}

    study = "dgp.regressors=0 dgp.rho=0 T=20 method=white model=scaled model.scale=interval(0.3,2)"
    study += " search.solve=rejection search.target=0.05 reps=500"
    differing = add_worker(SCORE_FACTOR="2")
    assert "gives other numbers in one process" in error_of(submit(study))
    differing.kill()
    add_worker()
    submit(study).result(timeout=120)

    run(tmp_path / "local", study)
    assert_same_bits(stalling.output, tmp_path / "local")
    points = [harsim.load(folder).search_points for folder in (stalling.output, tmp_path / "local")]
    pd.testing.assert_frame_equal(*points, check_exact=True)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(harsim.HarsimError, match=r"\[dask\]"):
        run(tmp_path, "backend=dask reps=10")
