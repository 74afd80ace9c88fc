"""Send tasks to where the options say, with a progress bar on a terminal or in a notebook."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing

import joblib

from harsim.settings.options import RunOptions
from harsim.study.execution.backends.cluster import open_cluster
from harsim.study.execution.backends.local import LocalPool
from harsim.study.execution.backends.pool import FinishedTasks, Pool
from harsim.study.execution.progress import ProgressBar
from harsim.study.execution.task import Task
from harsim.study.storage.segments import EncodedFile

# In units of `Simulation.work`, this is about the time that workers take to start.
_WORTH_A_POOL = 100_000_000

Receiver = Callable[[Task, EncodedFile], None]


class Dispatcher:
    """Runs the tasks of one study. Workers are started when first needed, and kept until `close`.

    `growth` is the expected ratio of all the study's work to that of its first tasks.
    """

    def __init__(self, options: RunOptions, title: str, growth: float):
        self._options = options
        self._growth = growth
        self._pool: Pool | None = None
        self._to_close = ExitStack()
        self._bar = ProgressBar(title)
        self._total_work = 0
        self._done_work = 0

    def run(self, tasks: Iterable[Task], work: int, receive: Receiver) -> None:
        """Pass each task to `receive` with its file, as it finishes. `work` is that of them all."""
        if not work:
            return
        self._total_work += work

        def receive_and_show(task: Task, file: EncodedFile) -> None:
            receive(task, file)
            self._done_work += task.work
            self._bar.update(self._done_work, self._total_work)

        self._open_pool_for(work)  # It may print, so this comes before the bar.
        self._bar.update(self._done_work, self._total_work)
        with self._bar.showing():
            self.run_without_bar(tasks, work, receive_and_show)

    def run_without_bar(self, tasks: Iterable[Task], work: int, receive: Receiver) -> None:
        """The same, for a caller that has its own bar. `work` may include later tasks."""
        self._open_pool_for(work)
        finished = self._pool.run(tasks) if self._pool else _run_in_this_process(tasks)
        with closing(finished):
            for task, file in finished:
                receive(task, file)

    def close(self) -> None:
        self._to_close.close()

    def _open_pool_for(self, work: int) -> None:
        """There stays no pool if the work is to be done in this process."""
        if self._pool is not None:
            return
        n_jobs = self._options.n_jobs
        if n_jobs is None:
            n_jobs = -1 if work * self._growth > _WORTH_A_POOL else 1
        n_workers = int(joblib.effective_n_jobs(n_jobs))
        if self._options.backend == "dask":
            cluster = open_cluster(self._options.address, n_workers, self._bar.console.print)
            self._pool = self._to_close.enter_context(cluster)
        elif n_workers > 1:
            self._pool = self._to_close.enter_context(closing(LocalPool(n_workers)))


def _run_in_this_process(tasks: Iterable[Task]) -> FinishedTasks:
    for task in tasks:
        yield task, task.run()
