"""Works through many files: in local processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import contextmanager
from typing import TypeVar

from plosive.errors import InputError, PlosiveError
from plosive.extras import needing

log = logging.getLogger(__name__)


MOST_JOBS = 1024
_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and not 1 <= jobs <= MOST_JOBS:
        raise InputError(f"jobs must be from 1 to {MOST_JOBS}, not {jobs}")


def in_workers(
    work: Callable[[_Job], _Result],
    jobs: Sequence[_Job],
    count: int | None = None,
    scheduler: str | None = None,
) -> Iterator[tuple[_Job, _Result | BaseException]]:
    """Yield each job with its result or its error, as it is done. One that crashes spoils no other.

    `count` is of local processes, by default one for each core. `scheduler` is a Dask cluster's.
    """
    check_jobs(count)
    todo = deque(jobs)
    while todo:
        with _cluster(scheduler) if scheduler else _processes(count or os.cpu_count() or 1) as pool:
            suspects = yield from _until_a_crash(work, todo, *pool)
        for job in suspects:  # Alone, so that only the file that kills its reader fails.
            with _processes(1) as pool:
                if (yield from _until_a_crash(work, deque([job]), *pool)):
                    yield job, InputError("reading it crashed the decoder")


def _until_a_crash(
    work: Callable[[_Job], _Result], todo: deque[_Job], pool: Executor, at_once: int
) -> Generator[tuple[_Job, _Result | BaseException], None, list[_Job]]:
    """Work until `todo` is empty or a worker dies. Return the jobs that were then in hand."""
    running: dict[Future[_Result], _Job] = {}
    try:
        while todo or running:
            while todo and len(running) < at_once:
                future = pool.submit(work, todo[0])
                running[future] = todo.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                error = future.exception()
                if isinstance(error, BrokenExecutor):
                    raise error
                yield running.pop(future), error or future.result()
    except BrokenExecutor:
        return list(running.values())
    return []


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _processes(count: int) -> Iterator[tuple[Executor, int]]:
    """Yield an executor, and how many jobs to keep in its hands."""
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent) as pool:
        try:
            yield pool, 2 * count
        except BaseException:  # Don't wait for the end of an hour-long file.
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    with needing("dask"):
        from distributed import Client
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise PlosiveError(f"no Dask scheduler answers at {address}") from None
    with client:
        if not client.nthreads():
            log.warning("the Dask scheduler at %s has no workers; waiting for one", address)
        yield client.get_executor(pure=False), 2 * max(8, sum(client.nthreads().values()))
