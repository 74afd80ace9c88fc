"""Workers on this machine, from joblib's process pool."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Iterable
from concurrent.futures import BrokenExecutor

from joblib.externals.loky import ProcessPoolExecutor

from harsim.errors import HarsimError
from harsim.study.execution.backends.pool import RESUME, FinishedTasks, Future, Pool, ctrl_c_held
from harsim.study.execution.task import Task
from harsim.study.storage.segments import EncodedFile

# Workers stay this long, so that a later run need not start them or fill their caches.
_KEEP_WORKERS_SECONDS = 300
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

# The workers of the last run wait here, under their number, for a run that wants as many.
_spare_executors: dict[int, ProcessPoolExecutor] = {}


class LocalPool(Pool):
    def __init__(self, n_jobs: int):
        self._n_jobs = n_jobs
        self._executor: ProcessPoolExecutor | None = None

    def run(self, tasks: Iterable[Task]) -> FinishedTasks:
        self._executor = _spare_executors.pop(self._n_jobs, None)
        while _spare_executors:
            _, of_another_size = _spare_executors.popitem()
            of_another_size.shutdown()
        try:
            yield from super().run(tasks)
        except BaseException:
            if self._executor is not None:
                with ctrl_c_held():
                    self._executor.shutdown(kill_workers=True)
            raise
        if self._executor is not None:
            _spare_executors[self._n_jobs] = self._executor

    def n_workers(self) -> int:
        return self._n_jobs

    def submit(self, call: bytes) -> Future:
        with ctrl_c_held():
            if self._executor is None:
                self._executor = ProcessPoolExecutor(
                    self._n_jobs,
                    timeout=_KEEP_WORKERS_SECONDS,
                    initializer=_follow_parent,
                    initargs=(os.getpid(),),
                    env=_ONE_THREAD,
                )
            try:
                future: Future = self._executor.submit(pickle.loads, call)
            except BrokenExecutor:
                raise _worker_died() from None
        return future

    def result(self, future: Future) -> EncodedFile:
        try:
            return EncodedFile(*future.result())
        except BrokenExecutor:
            raise _worker_died() from None


def _worker_died() -> HarsimError:
    return HarsimError(
        f"A worker died, for lack of memory or because a plug-in crashed it. {RESUME}"
    )


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
