"""Where tasks run: in this process, in local workers, or on a Dask cluster."""

import logging
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import joblib

from harsim.errors import HarsimError
from harsim.study.config.options import RunOptions
from harsim.study.execution.packing import pack
from harsim.study.execution.task import Task, run_packed_task, run_task
from harsim.study.planning.cells import code_fingerprint
from harsim.study.storage.segments import Piece

Executor = Callable[[Iterable[Task]], Iterator[list[tuple[Piece, bytes]]]]

_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 3600  # a batch queue can be slow
_CLUSTER_QUEUE = "2 * n_jobs + 2000"  # tasks sent ahead, so that workers who join late find some


@contextmanager
def open_executor(options: RunOptions, n_jobs: int) -> Iterator[Executor]:
    """One pool for the whole study. Results come back in the order in which they finish."""
    if options.backend == "local" and n_jobs == 1:
        yield lambda tasks: map(run_task, tasks)
        return
    with ExitStack() as stack:
        if options.backend == "dask":
            stack.enter_context(_dask_client(options.address, n_jobs))
            backend: dict[str, Any] = {"backend": _growing_cluster(), "n_jobs": -1}
        else:
            backend = {
                "backend": "loky",
                "n_jobs": n_jobs,
                "initializer": _follow_parent,
                "initargs": (os.getpid(),),
            }
        stack.enter_context(joblib.parallel_config(**backend))
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", ".*You could benefit from adjusting the input task")

        ahead = _CLUSTER_QUEUE if options.backend == "dask" else "2 * n_jobs"

        def execute(tasks: Iterable[Task]) -> Iterator[list[tuple[Piece, bytes]]]:
            parallel = joblib.Parallel(
                return_as="generator_unordered", batch_size=1, pre_dispatch=ahead
            )
            call, code = joblib.delayed(run_packed_task), code_fingerprint()
            results = parallel(call(code, pack(task)) for task in tasks)
            return stack.enter_context(closing(results))  # type: ignore[no-any-return]

        yield execute


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if the parent is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _growing_cluster() -> Any:
    """joblib's Dask backend, which would take a cluster of one worker as a reason to stay here."""
    from joblib._dask import DaskDistributedBackend

    class Cluster(DaskDistributedBackend):  # type: ignore[misc]
        def effective_n_jobs(self, n_jobs: int) -> int:
            return max(int(super().effective_n_jobs(n_jobs)), 2)

    return Cluster(wait_for_workers_timeout=_WORKER_WAIT_SECONDS)


@contextmanager
def _dask_client(address: str | None, n_jobs: int) -> Iterator[None]:
    try:
        import distributed
    except ImportError:
        raise HarsimError(
            "backend=dask needs Dask. Install harsim with its extra: pip install '.[dask]'"
        ) from None
    with ExitStack() as stack:
        cluster = address or stack.enter_context(
            distributed.LocalCluster(
                n_workers=n_jobs,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            stack.enter_context(distributed.Client(cluster, timeout=_CONNECT_SECONDS))
        except (OSError, ValueError) as error:
            raise HarsimError(
                f"Cannot reach a Dask scheduler at {address}: {error}. Check backend.address."
            ) from None
        yield
