"""Real processes, stopped in every way, must end with the bits of an unbroken run."""

import os
import resource
import signal

import psutil
import pytest
from support.studies import assert_same_bits, pieces, run, stalled_pids, start, wait_until

import harsim


def start_and_stall(study, *more):
    process = start(*study.words, *more, env=study.env, start_new_session=True)
    wait_until(lambda: stalled_pids(study.gate) and len(pieces(study.output)) >= 4, process)
    return process


def assert_resumes(study):
    saved = pieces(study.output)
    effort = run(study.output, study.overrides)
    assert effort.reused > 0
    assert effort.computed > 0
    assert saved.items() <= pieces(study.output).items()
    assert_same_bits(study.output, study.unbroken)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c(stalling, n_jobs):
    process = start_and_stall(stalling, f"n_jobs={n_jobs}")
    os.killpg(process.pid, signal.SIGINT)
    _, errors = process.communicate(timeout=120)
    assert process.returncode == 130
    assert "Interrupted" in errors
    assert "Traceback" not in errors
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
    """The limit lets the first, short pieces through and cuts a later one off half written."""
    stalling.gate.unlink()

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))

    process = start(*stalling.words, "n_jobs=1", preexec_fn=limit_file_size)
    _, errors = process.communicate(timeout=120)
    assert process.returncode == 2
    assert "Finished blocks are safe" in errors
    assert "Traceback" not in errors
    assert_resumes(stalling)


def test_a_second_run_on_the_folder_is_turned_away(stalling):
    process = start_and_stall(stalling, "n_jobs=1")
    with pytest.raises(harsim.HarsimError, match="Another run is writing"):
        run(stalling.output, stalling.overrides)
    stalling.gate.unlink()
    process.communicate(timeout=120)
    assert process.returncode == 0
    assert_same_bits(stalling.output, stalling.unbroken)
