"""Runs pieces of work side by side, in processes that end when the recipe's own does."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from plosive.errors import PlosiveError
from plosive_training.progress import log_progress

Name = TypeVar("Name")


def completed(tasks: Mapping[Name, Callable[[], None]], jobs: int) -> Iterator[Name]:
    """Run the tasks, and yield each one's name when it has succeeded.

    After a failure, the tasks that have begun are finished and yielded before it is raised.
    """
    if min(jobs, len(tasks)) <= 1:
        for name, task in tasks.items():
            task()
            yield name
        return
    failure: BaseException | None = None
    spawn = multiprocessing.get_context("spawn")  # A fork can't use its parent's threads.
    pool = ProcessPoolExecutor(min(jobs, len(tasks)), spawn, initializer=_begin_worker)
    try:
        names = {pool.submit(task): name for name, task in tasks.items()}
        for future in as_completed(names):
            if future.cancelled():
                continue
            if future.exception() is None:
                yield names[future]
            elif failure is None:
                failure = future.exception()
                for waiting in names:
                    waiting.cancel()
    finally:
        pool.shutdown(cancel_futures=True)
    if isinstance(failure, BrokenProcessPool):
        raise PlosiveError("a worker was killed, perhaps for lack of memory; try fewer --jobs")
    if failure:
        raise failure


def _begin_worker() -> None:
    log_progress()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Or Ctrl-C would only move it to its next task.
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """A worker that outlived a killed run would write into the folders of the next."""
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)
