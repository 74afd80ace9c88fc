"""Real processes, stopped in every way, must end with the bits of an unbroken run."""

import os
import resource
import signal
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from support.studies import (
    assert_same_bits,
    data_files,
    plan,
    run,
    segments,
    stalled_pids,
    start,
    wait_until,
)

import harsim
from harsim.study.execution.runner import run_plan


def start_and_stall(study, *more):
    process = start(*study.words, *more, env=study.env, start_new_session=True)
    wait_until(lambda: stalled_pids(study.gate) and data_files(study.output), process)
    return process


def assert_resumes(study):
    saved = segments(study.output)
    effort = run(study.output, study.overrides)
    assert effort.reused > 0
    assert effort.computed > 0
    assert saved <= segments(study.output)
    assert_same_bits(study.output, study.unbroken)


def press_ctrl_c(process):
    """Twice, as people do. The terminal sends it to every process of the command."""
    for _ in range(2):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGINT)
        time.sleep(0.02)
    _, errors = process.communicate(timeout=120)
    assert (process.returncode, errors.split(".")[0]) == (130, "Interrupted"), errors
    assert errors.count("\n") == 1, errors


@pytest.mark.parametrize("backend", ["local", "dask"])
def test_ctrl_c_while_workers_start(stalling, backend):
    words = *stalling.words, "n_jobs=2", f"backend={backend}"
    process = start(*words, env=stalling.env, start_new_session=True)

    def workers():
        lines = (" ".join(child.cmdline()) for child in psutil.Process(process.pid).children())
        return any("popen_loky" in line or "spawn_main" in line for line in lines)

    wait_until(workers, process)
    time.sleep(0.1)  # they are now importing
    press_ctrl_c(process)


def test_ctrl_c_while_libraries_are_imported(stalling):
    process = start(*stalling.words, env=stalling.env, start_new_session=True)
    maps = Path(f"/proc/{process.pid}/maps")
    wait_until(lambda: "numpy" in maps.read_text(), process)
    press_ctrl_c(process)


@pytest.mark.parametrize("how", ["n_jobs=1", "n_jobs=2", "n_jobs=1 backend=dask"])
def test_ctrl_c(stalling, how):
    press_ctrl_c(start_and_stall(stalling, *how.split()))
    with pytest.raises(harsim.HarsimError, match="has not finished"):
        harsim.load(stalling.output)
    assert_resumes(stalling)


def test_sigkill_leaves_no_lock_and_no_workers(stalling):
    process = start_and_stall(stalling, "n_jobs=2")
    workers = [psutil.Process(pid) for pid in stalled_pids(stalling.gate)]
    process.kill()
    process.communicate(timeout=120)
    wait_until(lambda: not any(w.is_running() and w.status() != "zombie" for w in workers))
    assert_resumes(stalling)


def test_dead_worker(stalling):
    process = start_and_stall(stalling, "n_jobs=2")
    os.kill(stalled_pids(stalling.gate)[0], signal.SIGKILL)
    _, errors = process.communicate(timeout=120)
    assert process.returncode == 2
    assert "A worker died" in errors
    assert "Traceback" not in errors
    assert_resumes(stalling)


def test_full_disk(stalling):
    """The disk fills up after the first files, and cuts the next one off half written."""
    process = start_and_stall(stalling, "n_jobs=1")
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (150_000, 150_000))
    stalling.gate.unlink()
    _, errors = process.communicate(timeout=120)
    assert process.returncode == 2
    assert "Finished blocks are safe" in errors
    assert "Traceback" not in errors
    assert_resumes(stalling)


def test_a_second_run_on_the_folder_is_turned_away(stalling):
    process = start_and_stall(stalling, "n_jobs=1")
    with pytest.raises(harsim.HarsimError, match=r"Another run is writing.*delete .*\.lock"):
        run(stalling.output, stalling.overrides)
    stalling.gate.unlink()
    process.communicate(timeout=120)
    assert process.returncode == 0
    assert_same_bits(stalling.output, stalling.unbroken)


def test_a_closed_pipe_does_not_stop_the_run(tmp_path):
    def closed(text):
        raise BrokenPipeError

    run(tmp_path, "method=ols reps=1000")
    assert run_plan(plan("method=ols reps=2000", output=tmp_path), announce=closed).computed == 1000
