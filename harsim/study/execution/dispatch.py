"""Send tasks to where the options say, with a progress bar on a terminal or in a notebook."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from importlib.util import find_spec

import joblib
import rich.progress
from rich.console import Console

from harsim.settings.options import RunOptions
from harsim.study.execution.backends.cluster import open_cluster
from harsim.study.execution.backends.local import LocalPool
from harsim.study.execution.backends.pool import FinishedTasks, Pool
from harsim.study.execution.task import Task
from harsim.study.storage.segments import EncodedFile

# In units of `Simulation.work`, this is about the time that workers take to start.
_WORTH_A_POOL = 100_000_000


class Dispatcher:
    """Runs the tasks of one study. Workers are started when first needed, and kept until `close`.

    `growth` is the expected ratio of all the study's work to that of its first tasks.
    """

    def __init__(self, options: RunOptions, title: str, growth: float):
        self._options = options
        self._growth = growth
        self._pool: Pool | None = None
        self._to_close = ExitStack()
        self._console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        self._bar = rich.progress.Progress(
            rich.progress.TextColumn("{task.description}", markup=False),
            rich.progress.BarColumn(),
            rich.progress.TaskProgressColumn(),
            rich.progress.TimeRemainingColumn(),
            rich.progress.TextColumn("left"),
            console=self._console,
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self._bar_id = self._bar.add_task(title, total=None)
        self._total_work = 0

    def run(
        self, tasks: Iterable[Task], work: int, receive: Callable[[Task, EncodedFile], None]
    ) -> None:
        """Pass each task to `receive` with its file, as it finishes. `work` is that of them all."""
        if not work:
            return
        self._total_work += work
        self._bar.update(self._bar_id, total=self._total_work)
        if self._pool is None:
            self._pool = self._open_pool(work)
        finished = self._pool.run(tasks) if self._pool else _run_in_this_process(tasks)
        with closing(finished), ExitStack() as display:
            if self._can_show_a_bar():
                display.enter_context(self._bar)
            for task, file in finished:
                receive(task, file)
                self._bar.advance(self._bar_id, task.work)

    def close(self) -> None:
        self._to_close.close()

    def _open_pool(self, work: int) -> Pool | None:
        """Return None if the work is to be done in this process."""
        n_jobs = self._options.n_jobs
        if n_jobs is None:
            n_jobs = -1 if work * self._growth > _WORTH_A_POOL else 1
        n_workers = int(joblib.effective_n_jobs(n_jobs))
        if self._options.backend == "dask":
            cluster = open_cluster(self._options.address, n_workers, self._console.print)
            return self._to_close.enter_context(cluster)
        if n_workers > 1:
            return self._to_close.enter_context(closing(LocalPool(n_workers)))
        return None

    def _can_show_a_bar(self) -> bool:
        if self._console.is_jupyter:
            # There, rich draws the bar with ipywidgets, and complains if that is missing.
            return find_spec("ipywidgets") is not None
        return self._console.is_terminal


def _run_in_this_process(tasks: Iterable[Task]) -> FinishedTasks:
    for task in tasks:
        yield task, task.run()
