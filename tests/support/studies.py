"""Helpers for tests that run studies."""

import signal
import subprocess
import sys
import time

import pandas as pd

from harsim.settings.loading import load_study
from harsim.study.execution.runner import run_plan
from harsim.study.planning.plan import make_plan
from harsim.study.storage.index import Index

COMMAND = [sys.executable, "-m", "harsim"]


def plan(overrides="", study=None, **settings):
    return make_plan(load_study(study, overrides.split(), settings))


def values(planned, *keys):
    merged = [each.keys | {"label": each.label} for each in planned.simulations]
    return [tuple(each.get(key) for key in keys) if keys[1:] else each[keys[0]] for each in merged]


def run(output, overrides="", study=None, **settings):
    """Run in this process unless told otherwise, and return what was computed and reused."""
    return run_plan(plan(overrides, study, **{"output": output, "n_jobs": 1} | settings))


def summary(folder):
    table = pd.read_parquet(folder / "summary.parquet")
    return table.sort_values(["cell", "method", "hypothesis"], ignore_index=True)


def rows(folder):
    table = pd.read_parquet(folder / "replications")
    table = table.astype(dict.fromkeys(["cell", "method", "hypothesis"], str))
    return table.sort_values(["cell", "method", "replication", "hypothesis"], ignore_index=True)


def assert_same_bits(one, other):
    pd.testing.assert_frame_equal(summary(one), summary(other), check_exact=True)
    pd.testing.assert_frame_equal(rows(one), rows(other), check_exact=True)


def data_files(folder):
    return sorted(folder.rglob("*-*-*-*-*.parquet"))


def segments(folder):
    """All the stored work, however it is spread over files."""
    return {segment for file in Index(folder).files for segment in file.segments}


def start(*words, **options):
    def prepare():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a shell's background jobs ignore it

    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, words)], preexec_fn=prepare, **pipes, **options)


def wait_until(condition, process=None, patience=180):
    deadline = time.monotonic() + patience
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


# A DGP that stalls after a few blocks for as long as a file exists, so that a test can act on a run
# that is certainly under way. The path comes from the environment, which no fingerprint covers.
STALLING_PLUGIN = """
import os, time
from pathlib import Path
import harsim

@harsim.register_dgp(batched=True)
def stalling(rng, n, T):
    gate = Path(os.environ.get("STALL_GATE", "no such file"))
    block = (rng.bit_generator.seed_seq.spawn_key or [0])[-1]
    if block >= 4 and gate.exists():
        Path(f"{gate}.{os.getpid()}").touch()
        while gate.exists():
            time.sleep(0.02)
    return rng.standard_normal((n, T)).cumsum(axis=1) / 10 + rng.standard_normal((n, T))
"""


def stalled_pids(gate):
    return [int(path.suffix[1:]) for path in gate.parent.glob(f"{gate.name}.*")]
