"""What the backends share: a bound on the work in flight, and workers that ignore Ctrl-C."""

import signal
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from types import FrameType
from typing import Protocol

from harsim.study.execution.backends.packing import TaskPacker
from harsim.study.execution.backends.remote_catalogue import PluginNeededError
from harsim.study.execution.task import Task
from harsim.study.storage.segments import EncodedFile

FinishedTasks = Generator[tuple[Task, EncodedFile], None, None]

RESUME = "Finished blocks are safe: run the same command again to go on."

_TASKS_PER_WORKER = 2
_POLL_SECONDS = 1.0


class SendAgainError(Exception):
    """A task was lost through no fault of this run."""


class Future(Protocol):
    """What is used of a future, which both joblib's and Dask's offer."""

    def add_done_callback(self, callback: Callable[["Future"], object], /) -> None: ...

    def result(self) -> tuple[str, bytes]: ...


class Pool(ABC):
    """Other processes that run tasks."""

    @abstractmethod
    def submit(self, call: bytes) -> Future:
        """Have a worker load the pickle that a `TaskPacker` has made."""

    @abstractmethod
    def n_workers(self) -> int:
        """Return how many tasks can run at once. It is asked at least once a second."""

    @abstractmethod
    def result(self, future: Future) -> EncodedFile:
        """Return the result of a future that is done. A lost worker gives a `HarsimError`."""

    def run(self, tasks: Iterable[Task]) -> FinishedTasks:
        """Yield each task with its file, in the order in which they finish.

        A task is sent only when the caller has dealt with an earlier result. So however slow the
        disk is, at most two results for each worker wait in memory, or are lost by an interruption.
        """
        unsent = iter(tasks)
        in_flight: dict[Future, Task] = {}
        done: SimpleQueue[Future] = SimpleQueue()
        packer = TaskPacker()

        def send(task: Task) -> None:
            future = self.submit(packer.remote_call(task))
            in_flight[future] = task
            future.add_done_callback(done.put)

        while True:
            most_in_flight = _TASKS_PER_WORKER * max(self.n_workers(), 1)
            while len(in_flight) < most_in_flight:
                task = next(unsent, None)
                if task is None:
                    break
                send(task)
            if not in_flight:
                return
            try:
                future = done.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            task = in_flight.pop(future)
            try:
                file = self.result(future)
            except PluginNeededError as request:
                packer.needed.add(request.plugin)
                send(task)
            except SendAgainError:
                send(task)
            else:
                yield task, file


@contextmanager
def ctrl_c_held() -> Iterator[None]:
    """Delay Ctrl-C until the block ends. A process or thread that starts in it never gets one.

    Ctrl-C reaches every process of the terminal, and a worker that is still starting would answer
    with a traceback. A blocked signal stays blocked in a new process from its first instruction.
    """
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    was_pressed = False

    def note_ctrl_c(number: int, frame: FrameType | None) -> None:
        nonlocal was_pressed
        was_pressed = True

    resource_tracker.ensure_running()  # If it started later, it would unblock the signal.
    handler = signal.signal(signal.SIGINT, note_ctrl_c)
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
        if was_pressed:
            signal.raise_signal(signal.SIGINT)
