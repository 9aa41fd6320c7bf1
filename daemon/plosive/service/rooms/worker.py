"""Runs a stream's pipeline on a thread of its own, so that the event loop never waits for it."""

import asyncio
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from plosive.events import Event
from plosive.model import Model
from plosive.pipeline import Pipeline
from plosive.step import Stage


class Worker:
    """A pipeline and its thread. It takes one piece of work at a time."""

    def __init__(self, model: Model) -> None:
        self.pipeline = Pipeline.of(model, [])
        self.is_under_way = False
        """Whether, after the last piece of work, an event may be due soon."""
        self.is_at_rest = False
        """Whether nobody seemed to be speaking then."""
        self.busy_since: float | None = None
        """When the present piece of work began, as `time.monotonic()`."""
        self.thread = ThreadPoolExecutor(1, "pipeline")

    async def run(self, stages: Sequence[Stage], work: Callable[[], list[Event]]) -> list[Event]:
        """Give the pipeline these stages, and then do the work."""

        def on_thread() -> tuple[list[Event], bool, bool]:
            self.pipeline.change(stages)
            return work(), self.pipeline.is_under_way, self.pipeline.is_at_rest

        self.busy_since = time.monotonic()
        try:
            done = asyncio.get_running_loop().run_in_executor(self.thread, on_thread)
            events, self.is_under_way, self.is_at_rest = await done
        finally:
            self.busy_since = None
        return events

    def close(self) -> None:
        """Let the thread end once its present work is done."""
        self.thread.shutdown(wait=False)
