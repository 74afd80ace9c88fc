"""What the backends share: a bound on the work in flight, and workers that ignore Ctrl-C."""

import signal
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any

from harsim.study.execution.backends.packing import remote_call
from harsim.study.execution.task import Task

Finished = Iterator[tuple[Task, tuple[str, bytes]]]

RESUME = "Finished blocks are safe: run the same command again to go on."

_PATIENCE_SECONDS = 1.0


class Pool(ABC):
    """Other processes that run tasks."""

    @abstractmethod
    def submit(self, call: bytes) -> Any:
        """Have a worker load the pickle, and return a future."""

    @abstractmethod
    def n_workers(self) -> int:
        """How many tasks can run at once. It is asked at least once a second."""

    @abstractmethod
    def result(self, future: Any) -> tuple[str, bytes]:
        """The result of a future that is done. A lost worker gives a `HarsimError`."""

    def run(self, tasks: Iterable[Task]) -> Finished:
        """Results in the order in which they finish.

        A task is sent only when the caller has dealt with an earlier result. So however slow the
        disk is, at most two results for each worker wait in memory, or are lost by an interruption.
        """
        waiting, done = iter(tasks), SimpleQueue[Any]()
        in_flight: dict[Any, Task] = {}
        while True:
            room = 2 * max(self.n_workers(), 1)
            while len(in_flight) < room and (task := next(waiting, None)):
                future = self.submit(remote_call(task))
                in_flight[future] = task
                future.add_done_callback(done.put)
            if not in_flight:
                return
            try:
                future = done.get(timeout=_PATIENCE_SECONDS)
            except Empty:
                continue
            yield in_flight.pop(future), self.result(future)


@contextmanager
def ctrl_c_held() -> Iterator[None]:
    """Delay Ctrl-C until the block ends. A process or thread that starts in it never gets one.

    Ctrl-C reaches every process of the terminal, and a worker that is still starting would answer
    with a traceback. A blocked signal stays blocked in a new process from its first instruction.
    """
    if (
        not hasattr(signal, "pthread_sigmask")
        or threading.current_thread() != threading.main_thread()
    ):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # when it starts, it unblocks the signal
    received = []
    handler = signal.signal(signal.SIGINT, lambda *_: received.append(True))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
        if received:
            signal.raise_signal(signal.SIGINT)
