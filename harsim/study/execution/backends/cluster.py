"""Workers of a Dask scheduler, through Dask's public client."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from typing import Any

from harsim.errors import HarsimError, require
from harsim.study.execution.backends.pool import RESUME, Pool, ctrl_c_held

_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 3600  # a batch queue can be slow
_REPLACEMENT_SECONDS = 30  # for workers that have all died or paused


class DaskPool(Pool):
    def __init__(self, client: Any, say: Callable[[str], None]):
        self._client, self._say = client, say
        self._threads, self._counted_at = 0, 0.0
        self._had_workers = False
        self._idle_since: float | None = None

    def submit(self, call: bytes) -> Any:
        with self._scheduler():
            return self._client.submit(pickle.loads, call, pure=False)

    def n_workers(self) -> int:
        """Workers come and go, so they are counted again every half second."""
        if (now := time.monotonic()) < self._counted_at + 0.5:
            return self._threads
        with self._scheduler():
            workers = self._client.scheduler_info(n_workers=-1).get("workers", {}).values()
            self._client.nthreads()  # unlike the call above, this fails if the scheduler is gone
        self._threads = sum(w["nthreads"] for w in workers if w.get("status") != "paused")
        self._counted_at, self._had_workers = now, self._had_workers or bool(workers)
        if self._threads:
            self._idle_since = None
        elif self._idle_since is None:
            self._idle_since = now
            self._say(f"Waiting for workers on {self._client.scheduler.address}. Ctrl-C stops.")
        else:
            self._check_patience(now - self._idle_since, paused=bool(workers))
        return self._threads

    def _check_patience(self, waited: float, paused: bool) -> None:
        limit = _REPLACEMENT_SECONDS if self._had_workers else _FIRST_WORKER_SECONDS
        problem = "No worker has joined the scheduler. Start some."
        if paused:
            problem = "Every worker has paused at its memory limit. Raise that limit."
        elif self._had_workers:
            problem = "Every worker has died or left, perhaps because a plug-in crashed it."
        require(waited < limit, f"Gave up after {limit} seconds. {problem} {RESUME}")

    def result(self, future: Any) -> tuple[str, bytes]:
        from distributed import KilledWorker

        try:
            with self._scheduler():
                result: tuple[str, bytes] = future.result()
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
        return result

    @contextmanager
    def _scheduler(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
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
    stack = ExitStack()
    # Dask logs a traceback for much that is reported here in a sentence.
    for logger in map(logging.getLogger, ("distributed", "asyncio", "tornado")):
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL + 1)
    try:
        with ctrl_c_held():
            cluster = address or stack.enter_context(
                distributed.LocalCluster(
                    n_workers=n_jobs,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # any free port
                    silence_logs=logging.CRITICAL,
                )
            )
            try:
                client = distributed.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise HarsimError(
                    f"Cannot reach a Dask scheduler at {address}: {error}. Check backend.address."
                ) from None
            stack.enter_context(client)
        yield DaskPool(client, say)
    finally:
        with ctrl_c_held():
            stack.close()
