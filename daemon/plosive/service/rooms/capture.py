"""The capture loop: takes audio as it comes, however far behind the pipeline is."""

import asyncio
import time
from collections import deque
from contextlib import aclosing, suppress

from plosive.service.rooms.health import State
from plosive.service.rooms.sources import AudioBlock, AudioSource, Fault
from plosive.service.rooms.stream import Stream

LONGEST_LAG_S = 2.0
"""Past this, old audio is dropped: a late alert is worse than none."""
HELD_BACK_FROM_S = 0.3
"""From this lag, a source that can wait is read no faster than it is heard, or than real time."""


class Capture:
    """Carries a source's audio to a stream."""

    def __init__(self, stream: Stream) -> None:
        self.dropped_s = 0.0
        self._stream = stream
        self._backlog: deque[tuple[AudioBlock | Fault, float]] = deque()
        self._arrival, self._progress = asyncio.Event(), asyncio.Event()

    async def run(self, source: AudioSource, stop: asyncio.Event) -> None:
        """Run until the source ends or `stop` is set, and all that was captured has been fed."""
        reading = asyncio.create_task(self._read(source))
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
            if not reading.cancelled():
                reading.result()
        finally:
            stopping.cancel()
            reading.cancel()

    async def _feed(self, item: AudioBlock | Fault, arrived: float) -> None:
        stream = self._stream
        if isinstance(item, AudioBlock):
            stream.lag_s = max(0, stream.lag_s - item.duration) if self._backlog else 0
        await stream.feed(item, arrived)
        self._progress.set()
        if isinstance(item, AudioBlock) and item.ask and not self._backlog:
            item.ask(stream.samples_wanted)

    async def _read(self, source: AudioSource) -> None:
        async with aclosing(source):
            async for item in source:
                if isinstance(item, AudioBlock):
                    if item.can_wait and self._stream.lag_s > HELD_BACK_FROM_S:
                        self._progress.clear()
                        with suppress(TimeoutError):
                            async with asyncio.timeout(item.duration):
                                while self._stream.lag_s > HELD_BACK_FROM_S:
                                    await self._progress.wait()
                                    self._progress.clear()
                    if self._stream.lag_s > LONGEST_LAG_S:
                        self._drop_backlog()
                    self._stream.lag_s += item.duration
                self._backlog.append((item, time.time()))
                self._arrival.set()

    def _drop_backlog(self) -> None:
        detail = f"the CPU can't keep up, so {self._stream.lag_s:.1f} s of audio was dropped"
        self._backlog.clear()
        self._backlog.append((Fault(State.OVERLOADED, detail), time.time()))
        self.dropped_s += self._stream.lag_s
        self._stream.lag_s = 0
