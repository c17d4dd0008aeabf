"""Run tasks on Dask distributed. Workers need the package, but no shared disk."""

import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from typing import Any

from abm.errors import InputError, missing_extra
from abm.montecarlo.jobs import Job, Piece, Task, Watch

_CONNECT_SECONDS = 5
_RECOUNT_SECONDS = 2


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for an address; a client, or None, as it is."""
    if not isinstance(scheduler, str):
        if scheduler is not None and not hasattr(scheduler, "get_executor"):
            raise InputError(f"scheduler = {scheduler!r}: must be an address or a Dask client")
        yield scheduler
        return
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("a scheduler needs Dask", "cluster") from None
    if not scheduler.strip():
        raise InputError("scheduler is empty: give an address such as tcp://127.0.0.1:8786")
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler!r} ({error}). Start one with: dask scheduler"
        ) from None
    with client:
        yield client


def _keep(job: Job) -> Job:
    return job


def _work(work: Callable[[Job, Watch], Piece], job: Job) -> Piece:
    return work(job, Watch())


@contextmanager
def cluster_pool(client: Any) -> Iterator[tuple[Callable[[Task], "Future[Piece]"], Callable[[], int]]]:
    from distributed import KilledWorker

    executor = client.get_executor(pure=False)
    latest: tuple[Job | None, Any] = (None, None)
    threads, counted = sum(client.nthreads().values()), time.monotonic()
    if not threads:
        print("The scheduler has no worker yet. Waiting for one.", file=sys.stderr)

    def start(task: Task) -> "Future[Piece]":
        nonlocal latest
        if task.job is not latest[0]:
            # As a task's result, a job is sent once, and is made again if its worker dies.
            latest = task.job, client.submit(_keep, task.job, pure=False)
        started: Future[Piece] = executor.submit(_work, task.work, latest[1])
        return started

    def workers() -> int:
        nonlocal threads, counted
        if time.monotonic() - counted > _RECOUNT_SECONDS:
            threads, counted = sum(client.nthreads().values()), time.monotonic()
        return max(int(threads), 1)

    try:
        yield start, workers
    except KilledWorker as error:
        raise OSError(f"a task killed several workers in turn, perhaps for want of memory: {error}") from None
    except CancelledError:
        raise OSError("the connection to the Dask scheduler was lost") from None
    finally:
        if client.status == "running":
            executor.shutdown(wait=False)
