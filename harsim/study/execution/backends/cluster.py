"""Workers of a Dask scheduler, through Dask's public client."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from harsim.errors import HarsimError, require
from harsim.study.execution.backends.pool import RESUME, Future, Pool, ctrl_c_held
from harsim.study.storage.segments import EncodedFile
from harsim.threads import ONE_THREAD_ENVIRONMENT

if TYPE_CHECKING:
    import distributed

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 0.5
_FIRST_WORKER_SECONDS = 3600  # A batch queue can be slow.
_REPLACEMENT_SECONDS = 30  # This is the wait once all the workers have died or paused.


class DaskPool(Pool):
    """`say` prints a line for the user."""

    def __init__(self, client: "distributed.Client", say: Callable[[str], None]):
        self._client = client
        self._say = say
        self._threads = 0
        self._counted_at = 0.0
        self._had_workers = False
        self._waiting_since: float | None = None

    def submit(self, call: bytes) -> Future:
        with self._reporting_a_lost_scheduler():
            future: Future = self._client.submit(pickle.loads, call, pure=False)
        return future

    def n_workers(self) -> int:
        """Workers come and go, so they are counted again every half second."""
        now = time.monotonic()
        if now < self._counted_at + _RECOUNT_SECONDS:
            return self._threads
        with self._reporting_a_lost_scheduler():
            workers = self._client.scheduler_info(n_workers=-1).get("workers", {})
            self._client.nthreads()  # Unlike the call above, this fails if the scheduler is gone.
        self._counted_at = now
        self._threads = 0
        for worker in workers.values():
            self._had_workers = True
            if worker.get("status") != "paused":
                self._threads += worker["nthreads"]

        if self._threads:
            self._waiting_since = None
        elif self._waiting_since is None:
            self._waiting_since = now
            self._say(f"Waiting for workers on {self._client.scheduler.address}. Ctrl-C stops.")
        else:
            self._give_up_if_too_long(now - self._waiting_since, all_paused=bool(workers))
        return self._threads

    def _give_up_if_too_long(self, waited: float, all_paused: bool) -> None:
        limit = _REPLACEMENT_SECONDS if self._had_workers else _FIRST_WORKER_SECONDS
        if all_paused:
            problem = "Every worker has paused at its memory limit. Raise that limit."
        elif self._had_workers:
            problem = "Every worker has died or left, perhaps because a plug-in crashed it."
        else:
            problem = "No worker has joined the scheduler. Start some."
        require(waited < limit, f"Gave up after {limit} seconds. {problem} {RESUME}")

    def result(self, future: "distributed.Future") -> EncodedFile:
        from distributed import KilledWorker

        try:
            with self._reporting_a_lost_scheduler():
                return EncodedFile(*future.result())
        except KilledWorker:
            raise HarsimError(
                "Dask gave up on a task, because each worker that ran it died. Raise the workers' "
                f"memory limit, or look for a plug-in that crashes them. {RESUME}"
            ) from None
        except (ImportError, AttributeError) as error:
            raise HarsimError(
                f"A worker cannot import harsim ({error}). Install the same version on every "
                "worker, and restart them."
            ) from None
        finally:
            future.release()

    @contextmanager
    def _reporting_a_lost_scheduler(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            is_connected = self._client.status == "running"
            if is_connected and not isinstance(error, OSError | CancelledError):
                raise
            raise HarsimError(
                f"The Dask scheduler was lost, or dropped the work. {RESUME}"
            ) from None


@contextmanager
def open_cluster(address: str | None, n_jobs: int, say: Callable[[str], None]) -> Iterator[Pool]:
    """With no address, a cluster of `n_jobs` workers is started on this machine."""
    try:
        import distributed
    except ImportError:
        raise HarsimError(
            "backend=dask needs Dask. Install harsim with its extra: pip install '.[dask]'"
        ) from None
    to_close = ExitStack()
    # Dask logs a traceback for much that is reported here in a sentence.
    for name in ("distributed", "asyncio", "tornado"):
        logger = logging.getLogger(name)
        to_close.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL + 1)
    try:
        with ctrl_c_held():
            cluster = address or to_close.enter_context(_local_cluster(n_jobs))
            try:
                client = distributed.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise HarsimError(
                    f"Cannot reach a Dask scheduler at {address}: {error}. Check backend.address."
                ) from None
            to_close.enter_context(client)
        yield DaskPool(client, say)
    finally:
        with ctrl_c_held():
            to_close.close()


def _local_cluster(n_jobs: int) -> "distributed.LocalCluster":
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=n_jobs,
        threads_per_worker=1,
        env=ONE_THREAD_ENVIRONMENT,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # Port 0 means any free one.
        silence_logs=logging.CRITICAL,
    )
