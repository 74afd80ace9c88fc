import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest
from support.studies import assert_same_bits, pieces, run, stalled_pids, start, wait_until

import harsim
from harsim.study.execution.task import run_packed_task

pytest.importorskip("distributed")


@pytest.fixture
def cluster(tmp_path, stalling):
    """A scheduler on loopback and a way to add workers, in a folder where the plug-in is not."""
    home = tmp_path / "cluster"
    home.mkdir()
    card = home / "scheduler.json"

    with ExitStack() as stack:

        def launch(program, *words):
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *words]
            command += ["--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0"]
            log = stack.enter_context((home / "log").open("a"))
            process = subprocess.Popen(command, cwd=home, env=stalling.env, stdout=log, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler = launch("scheduler", "--port", "0", "--scheduler-file", card)
        wait_until(lambda: card.exists() and card.read_text().endswith("}"), scheduler)
        address = json.loads(card.read_text())["address"]
        yield address, lambda: launch("worker", address, "--nthreads", "1", "--no-nanny")


def test_a_cluster_that_gains_and_loses_a_worker_gives_the_local_bits(stalling, cluster):
    address, add_worker = cluster
    process = start(*stalling.words, "backend=dask", f"backend.address={address}")
    workers = [add_worker()]
    wait_until(lambda: stalled_pids(stalling.gate), process)
    workers.append(add_worker())
    wait_until(lambda: len(stalled_pids(stalling.gate)) == 2 and pieces(stalling.output), process)
    assert set(stalled_pids(stalling.gate)) == {worker.pid for worker in workers}
    os.kill(stalled_pids(stalling.gate)[0], signal.SIGKILL)
    stalling.gate.unlink()
    _, errors = process.communicate(timeout=180)
    assert process.returncode == 0, errors
    assert_same_bits(stalling.output, stalling.unbroken)


def test_the_default_is_a_local_cluster(tmp_path):
    study = "method=kvb,har_fourier dgp.rho=0,0.5 target_mcse=0.004"
    process = start(
        "run", *study.split(), "backend=dask", "n_jobs=2", f"output={tmp_path / 'dask'}"
    )
    run(tmp_path / "local", study)
    _, errors = process.communicate(timeout=180)
    assert (process.returncode, errors) == (0, "")
    assert_same_bits(tmp_path / "dask", tmp_path / "local")


def test_a_worker_with_other_numerical_code_refuses():
    with pytest.raises(harsim.HarsimError, match="same versions everywhere"):
        run_packed_task("another fingerprint", b"")


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(harsim.HarsimError, match=r"\[dask\]"):
        run(tmp_path, "backend=dask reps=10")
