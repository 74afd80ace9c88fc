"""Workers on this machine, from joblib's process pool.

Workers are kept for a later run only if they have never run a plug-in. A user's code may read the
working directory, the environment or a module, and may leave anything behind. So it always gets new
workers, which start from the present state of this process and end with the run.
"""

import os
import pickle
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor
from weakref import WeakSet

from joblib.externals.loky import ProcessPoolExecutor

from harsim.errors import HarsimError
from harsim.study.execution.backends.packing import plugins_in
from harsim.study.execution.backends.pool import (
    RESUME,
    FinishedTasks,
    Future,
    Pool,
    SendAgainError,
    ctrl_c_held,
)
from harsim.study.execution.backends.worker import start_worker
from harsim.study.execution.task import Task
from harsim.study.storage.segments import EncodedFile
from harsim.threads import ONE_THREAD_ENVIRONMENT

# Workers stay this long, so that a later run need not start them or fill their caches.
_KEEP_WORKERS_SECONDS = 300
_SENDER_SECONDS = 2

# The workers of the last run wait here, under their number, for a run that wants as many.
_spare_executors: dict[int, ProcessPoolExecutor] = {}


class LocalPool(Pool):
    """The workers of one run, which must `close` it."""

    def __init__(self, n_jobs: int):
        self._n_jobs = n_jobs
        self._executor = _spare_executors.pop(n_jobs, None)
        self._uses_spare_workers = self._executor is not None
        self._sent_to_spare_workers: WeakSet[Future] = WeakSet()
        self._has_run_plugins = False
        while _spare_executors:
            _, of_another_size = _spare_executors.popitem()
            _shut_down(of_another_size, kill=False)

    def run(self, tasks: Iterable[Task]) -> FinishedTasks:
        try:
            yield from super().run(self._with_new_workers_for_plugins(tasks))
        except BaseException:
            with ctrl_c_held():
                self._end_workers(kill=True)
            raise

    def close(self) -> None:
        if self._has_run_plugins:
            self._end_workers()
        elif self._executor is not None:
            _spare_executors[self._n_jobs] = self._executor

    def n_workers(self) -> int:
        return self._n_jobs

    def submit(self, call: bytes) -> Future:
        try:
            with ctrl_c_held():
                if self._executor is None:
                    self._executor = _new_executor(self._n_jobs)
                future: Future = self._executor.submit(pickle.loads, call)
        except BrokenExecutor:
            if not self._uses_spare_workers:
                raise _worker_died() from None
            self._end_workers()
            return self.submit(call)
        if self._uses_spare_workers:
            self._sent_to_spare_workers.add(future)
        return future

    def result(self, future: Future) -> EncodedFile:
        try:
            return EncodedFile(*future.result())
        except BrokenExecutor:
            # A death while idle may come to light only now. If it was this run that killed the
            # worker, it will kill a new one too, and that is reported.
            if future in self._sent_to_spare_workers:
                raise SendAgainError from None
            raise _worker_died() from None

    def _with_new_workers_for_plugins(self, tasks: Iterable[Task]) -> Iterator[Task]:
        for task in tasks:
            if plugins_in(task):
                self._has_run_plugins = True
                if self._uses_spare_workers:
                    self._end_workers()
            yield task

    def _end_workers(self, *, kill: bool = False) -> None:
        """Unless they are killed, they first finish the tasks that they have been sent."""
        if self._executor is not None:
            _shut_down(self._executor, kill=kill)
        self._executor = None
        self._uses_spare_workers = False


def _new_executor(n_jobs: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(
        n_jobs,
        timeout=_KEEP_WORKERS_SECONDS,
        initializer=start_worker,
        initargs=(os.getpid(), list(sys.path)),
        env=ONE_THREAD_ENVIRONMENT,
    )


def _shut_down(executor: ProcessPoolExecutor, *, kill: bool) -> None:
    """Wait too for the thread that sent the tasks, which joblib leaves running.

    It may be the last to hold a semaphore. If Python exits while it frees that, the user is warned
    of a leak.
    """
    sender = getattr(getattr(executor, "_call_queue", None), "_thread", None)
    executor.shutdown(kill_workers=kill)
    if sender is not None:
        sender.join(timeout=_SENDER_SECONDS)


def _worker_died() -> HarsimError:
    return HarsimError(
        f"A worker died, for lack of memory or because a plug-in crashed it. {RESUME}"
    )
