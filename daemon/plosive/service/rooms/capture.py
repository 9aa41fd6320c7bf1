"""The capture loop: takes audio as it comes, however far behind the pipeline is."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from contextlib import aclosing

from plosive.service.rooms.health import State
from plosive.service.rooms.sources import Block, Fault, Source
from plosive.service.rooms.stream import Stream

LONGEST_LAG_S = 2.0
"""Past this, old audio is dropped: a late alert is worse than none."""


class Capture:
    """`on_progress` is called each time the pipeline has dealt with something."""

    def __init__(self, source: Source, stream: Stream, on_progress: Callable[[], None]) -> None:
        self.lag_s = self.dropped_s = 0.0
        self.last_audio = -float("inf")
        self._source, self._stream, self._on_progress = source, stream, on_progress
        self._backlog: deque[tuple[Block | Fault, float]] = deque()
        self._arrival = asyncio.Event()

    async def run(self, stop: asyncio.Event) -> None:
        """Run until the source ends or `stop` is set, then flush all that was captured."""
        reading = asyncio.create_task(self._read())
        stopping = asyncio.create_task(stop.wait())
        stopping.add_done_callback(lambda _: reading.cancel())
        reading.add_done_callback(lambda _: self._arrival.set())
        try:
            while self._backlog or not reading.done():
                if self._backlog:
                    await self._feed(*self._backlog.popleft())
                else:
                    self._arrival.clear()
                    await self._arrival.wait()
            await self._stream.feed(
                Fault(State.STOPPED, "" if stop.is_set() else "the input ended")
            )
            if not reading.cancelled():
                reading.result()
        finally:
            stopping.cancel()
            reading.cancel()

    async def _feed(self, item: Block | Fault, arrived: float) -> None:
        if isinstance(item, Block):
            self.lag_s = max(0, self.lag_s - item.duration)
            self.last_audio = time.monotonic()
        await self._stream.feed(item, arrived)
        self._on_progress()

    async def _read(self) -> None:
        async with aclosing(self._source) as source:
            async for item in source:
                if self.lag_s > LONGEST_LAG_S:
                    self._drop_backlog()
                self._backlog.append((item, time.time()))
                self.lag_s += item.duration if isinstance(item, Block) else 0
                self._arrival.set()

    def _drop_backlog(self) -> None:
        detail = f"the CPU can't keep up, so {self.lag_s:.1f} s of audio was dropped"
        self._backlog.clear()
        self._backlog.append((Fault(State.OVERLOADED, detail), time.time()))
        self.dropped_s += self.lag_s
        self.lag_s = 0
