"""Workers on this machine, from joblib's process pool."""

import os
import pickle
import signal
import threading
import time
from collections.abc import Iterable
from concurrent.futures import BrokenExecutor
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from harsim.errors import HarsimError
from harsim.study.execution.backends.pool import RESUME, Finished, Pool, ctrl_c_held
from harsim.study.execution.task import Task

_IDLE_SECONDS = (
    300  # workers stay this long, so a later run need not start them or fill their caches
)
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_idle: dict[int, Any] = {}


class LocalPool(Pool):
    def __init__(self, n_jobs: int):
        self._n_jobs = n_jobs
        self._executor: Any = None

    def run(self, tasks: Iterable[Task]) -> Finished:
        self._executor = _idle.pop(self._n_jobs, None)
        while _idle:
            _idle.popitem()[1].shutdown()
        try:
            yield from super().run(tasks)
        except BaseException:
            if self._executor:
                with ctrl_c_held():
                    self._executor.shutdown(kill_workers=True)
            raise
        if self._executor:
            _idle[self._n_jobs] = self._executor

    def n_workers(self) -> int:
        return self._n_jobs

    def submit(self, call: bytes) -> Any:
        with ctrl_c_held():
            self._executor = self._executor or ProcessPoolExecutor(
                self._n_jobs,
                timeout=_IDLE_SECONDS,
                initializer=_follow_parent,
                initargs=(os.getpid(),),
                env=_ONE_THREAD,
            )
            try:
                return self._executor.submit(pickle.loads, call)
            except BrokenExecutor:
                raise _worker_died() from None

    def result(self, future: Any) -> tuple[str, bytes]:
        try:
            result: tuple[str, bytes] = future.result()
        except BrokenExecutor:
            raise _worker_died() from None
        return result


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
