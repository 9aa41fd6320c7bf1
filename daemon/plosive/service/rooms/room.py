"""A room: one named stream, and the source that keeps it fed."""

import asyncio
import logging
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from plosive.errors import PlosiveError
from plosive.service.config.file import Config
from plosive.service.config.settings import AudioSettings
from plosive.service.rooms.capture import Capture
from plosive.service.rooms.feeder import Feeder
from plosive.service.rooms.health import State
from plosive.service.rooms.loudspeaker import Loudspeaker
from plosive.service.rooms.mutes import Mutes
from plosive.service.rooms.origins import open_source
from plosive.service.rooms.sources import RETRY_S, STALL_S, AudioSource, Fault
from plosive.service.rooms.stream import Stream
from plosive.watchlist import Watchlist

log = logging.getLogger(__name__)

UNHEALTHY_AFTER_S = 2.0
WAITING = Fault(State.IDLE, "waiting for its satellite")


class Room:
    """With no `[[rooms]]` there is just one, whose source's errors and end are the daemon's."""

    def __init__(self, config: Config, watchlist: Watchlist, mutes: Mutes) -> None:
        self.name, self.config = config.name, config
        self.stream = Stream(config, watchlist, config.name if config.is_named else None, mutes)
        self.capture = Capture(self.stream)
        self.feeder: Feeder | None = None
        self.has_ended = False
        self._is_closing = False
        self._reopen = asyncio.Event()
        self.loudspeaker = Loudspeaker(self._reopen.set)
        self._source: AudioSource | None = None
        if not (config.is_listed or self._audio.satellite):  # A bad input stops the start.
            self._source = self._open_source()

    @property
    def _audio(self) -> AudioSettings:
        return self.config.settings.audio

    @property
    def is_healthy(self) -> bool:
        """Whether audio is flowing, or none is expected."""
        health = self.stream.health
        is_flowing = time.monotonic() - self.stream.last_audio < UNHEALTHY_AFTER_S
        return health.is_idle or (is_flowing and health.has_audio)

    def configure(self, config: Config) -> None:
        """Take note of new settings, and reopen the source if they name another."""
        earlier, self.config = self._audio, config
        if replace(earlier, gain_db=0) != replace(self._audio, gain_db=0):
            self._reopen.set()

    def close(self) -> None:
        """Have `run` flush what was captured, and return."""
        self._is_closing = True
        self._reopen.set()

    async def run(self) -> None:
        """Keep the stream fed from its source until the room is closed."""
        try:
            while not self._is_closing:
                self._reopen.clear()
                await (self._watch_satellite() if self._audio.satellite else self._listen())
                if self.has_ended and not self.config.is_listed:
                    return
        finally:
            if self.feeder:
                self.feeder.dismiss()
            await self.stream.feed(Fault(State.STOPPED, ""))
            self.stream.close()

    def _open_source(self) -> AudioSource:
        has_sounds = self.config.settings.esphome.address
        return open_source(self._audio, self.loudspeaker if has_sounds else None)

    async def _listen(self) -> None:
        """Hear the source until it ends or fails, or must be opened again."""
        try:
            source = self._source or await asyncio.to_thread(self._open_source)
            self._source = None
            await self.capture.run(source, self._reopen)
        except PlosiveError as error:
            if not self.config.is_listed:
                raise
            await self._pause(Fault(State.NO_DEVICE, f"{error}; retrying"), RETRY_S[1])
            return
        except Exception:
            log.exception("%s: its source failed unexpectedly", self.name)
            await self._pause(Fault(State.NO_DEVICE, "its source failed; retrying"), RETRY_S[1])
            return
        if self._reopen.is_set():
            if not self._is_closing:
                await self.stream.feed(Fault(State.STARTING, "changing its source"))
        elif self.config.is_listed and Path(self._audio.input).is_fifo():
            await self._pause(Fault(State.NO_DEVICE, "the pipe's writer left; waiting"), RETRY_S[0])
        else:
            self.has_ended = True
            ended = Fault(State.STOPPED, "the input ended", is_end=True)
            await self._pause(ended, None if self.config.is_listed else 0)
            self.has_ended = not self.config.is_listed

    async def _watch_satellite(self) -> None:
        await self.stream.feed(WAITING)
        while not self._reopen.is_set():
            feeder, fault = self.feeder, None
            if feeder and feeder.silent_s > STALL_S:
                stalled = Fault(State.STALLED, f"nothing is coming from {feeder.peer}; waiting")
                fault = WAITING if feeder.is_resting else stalled
            await self._pause(fault, STALL_S / 3)
        if self.feeder and not self._is_closing:
            self.feeder.dismiss()
            self.feeder = None

    async def _pause(self, fault: Fault | None, seconds: float | None) -> None:
        if fault:
            await self.stream.feed(fault)
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._reopen.wait()
