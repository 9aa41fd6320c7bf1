"""Where files are indexed: local processes, or a Dask cluster.

Each yields an executor, and how many files to keep in its hands.
"""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from plosive.errors import PlosiveError
from plosive.extras import needing

log = logging.getLogger(__name__)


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
def processes(count: int) -> Iterator[tuple[Executor, int]]:
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent) as pool:
        try:
            yield pool, 2 * count
        except BaseException:  # Don't wait for the end of an hour-long file.
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise


@contextmanager
def cluster(address: str) -> Iterator[tuple[Executor, int]]:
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
