"""Adds what the daemon hears to a search index, if so configured, and forgets it in time."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime

from plosive.errors import PlosiveError
from plosive.events import Arcs, Event, Status
from plosive.search.chunks import chunks_of
from plosive.search.costs import Costs
from plosive.search.store import Stamp, open_store
from plosive.service.config.settings import DAY_S
from plosive.service.rooms.stream import Stream
from plosive.units import SILENCE

log = logging.getLogger(__name__)

PAUSE_S, LONGEST_S = 1.0, 60.0
"""A stretch of talk is stored at the first such pause, or at this length."""
PRUNE_EVERY_S = 60
MOST_WAITING = 32


class Archive:
    """Each stretch of talk is a recording named `live:` and the time at which it began."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self._costs = stream, Costs.of(stream.config.model)
        self._spans: list[Arcs] = []
        self._began = self._last_speech = 0.0
        self._waiting: list[tuple[float, list[Arcs]]] = []
        self.wake, self.is_closing = asyncio.Event(), False

    def observe(self, event: Event) -> None:
        if isinstance(event, Arcs) and (self._spans or event.arcs[0].phone != SILENCE):
            if not self._spans:
                self._began = self._stream.wall_time(event.start)
            self._spans.append(event)
            if event.arcs[0].phone != SILENCE:
                self._last_speech = event.end
            if (
                event.end - self._last_speech >= PAUSE_S
                or event.end - self._spans[0].start >= LONGEST_S
            ):
                self._close_stretch()
        elif isinstance(event, Status) and self._spans and not self._stream.health.has_audio:
            self._close_stretch()

    def _close_stretch(self) -> None:
        self._waiting = [*self._waiting[-MOST_WAITING:], (self._began, self._spans)]
        self._spans = []
        self.wake.set()

    async def run(self) -> None:
        complaint = ""
        while self._waiting or not self.is_closing:
            with suppress(TimeoutError):
                await asyncio.wait_for(self.wake.wait(), 0 if self.is_closing else PRUNE_EVERY_S)
            self.wake.clear()
            stretches, self._waiting = self._waiting, []
            try:
                await asyncio.to_thread(self.write, stretches)
                complaint = ""
            except (PlosiveError, OSError) as error:
                if complaint != str(error):
                    log.error("can't add to the index: %s", complaint := str(error))

    def write(self, stretches: list[tuple[float, list[Arcs]]]) -> None:
        model, settings = self._stream.config.model, self._stream.config.settings.index
        if not settings.path:
            return
        with suppress(OSError):  # If it can't be made, opening it says why.
            settings.path.touch(0o600, exist_ok=False)
        with open_store(settings.path, model, writable=True) as store:
            store.drop_live_before(time.time_ns() - round(settings.retention_days * DAY_S * 1e9))
            for began, spans in stretches:
                shifted = (
                    replace(s, start=s.start - spans[0].start, end=s.end - spans[0].start)
                    for s in spans
                )
                name = (
                    f"live:{datetime.fromtimestamp(began, UTC).isoformat(timespec='milliseconds')}"
                )
                store.put(
                    name,
                    Stamp(0, round(began * 1e9)),
                    list(chunks_of(shifted, model, self._costs)),
                    is_live=True,
                )


@asynccontextmanager
async def archiving(stream: Stream) -> AsyncIterator[Archive]:
    archive = Archive(stream)
    archive.write([])  # A bad index stops the start, where someone will see it.
    task = asyncio.create_task(archive.run())
    try:
        yield archive
    finally:
        archive.is_closing = True
        archive.wake.set()
        await task
