"""Tasks, threads, callbacks and child processes that never fail in silence."""

import asyncio
import logging
import os
import signal
import threading
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager, suppress
from typing import Any

log = logging.getLogger(__name__)

_running: set[asyncio.Task[None]] = set()
"""The loop keeps only weak references to its tasks."""


@contextmanager
def logged(what: str) -> Iterator[None]:
    """Log an exception that nobody expected, and carry on."""
    try:
        yield
    except Exception:
        log.exception("%s failed unexpectedly", what)


def start(work: Coroutine[Any, Any, None], what: str) -> asyncio.Task[None]:
    def ended(task: asyncio.Task[None]) -> None:
        _running.discard(task)
        if not task.cancelled() and (error := task.exception()):
            log.error("%s failed unexpectedly", what, exc_info=error)

    _running.add(task := asyncio.create_task(work, name=what))
    task.add_done_callback(ended)
    return task


def log_the_unexpected() -> None:
    """Catch what escapes from the running loop's callbacks, and from any thread."""

    def from_loop(_: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        log.error("%s", context["message"], exc_info=context.get("exception"))

    def from_thread(failure: threading.ExceptHookArgs) -> None:
        name = failure.thread.name if failure.thread else "a thread"
        log.error("%s failed unexpectedly", name, exc_info=failure.exc_value)

    asyncio.get_running_loop().set_exception_handler(from_loop)
    threading.excepthook = from_thread


async def end_process(process: asyncio.subprocess.Process) -> None:
    """Kill a process that began a session of its own, and its children."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)  # `kill` would race the loop to reap it.
    with suppress(TimeoutError):  # One that is stuck in a driver dies only when that returns.
        await asyncio.wait_for(process.communicate(), 1)
