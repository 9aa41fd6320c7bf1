"""The Wyoming wake-word protocol, for Home Assistant. It has no authentication."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import cast

from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.error import Error
from wyoming.event import Event, async_read_event, async_write_event
from wyoming.info import Attribution, Describe, Info, WakeModel, WakeProgram
from wyoming.ping import Ping, Pong
from wyoming.wake import Detect, Detection, NotDetected

from plosive import __version__
from plosive.audio.pcm import BY_WIDTH, PcmDecoder, PcmFormat
from plosive.errors import InputError
from plosive.events import Alert
from plosive.service.rooms.guests import Guests
from plosive.service.rooms.health import State
from plosive.service.rooms.sources import Block, Fault
from plosive.service.rooms.stream import Stream
from plosive.service.websocket.server import cannot_listen
from plosive.units import RATE

log = logging.getLogger(__name__)

DEFAULT_PORT = 10400


class _CappedReader:
    """The library's reader would buffer whatever length a client claims."""

    def __init__(self, reader: asyncio.StreamReader, limit: int) -> None:
        self.readline, self._reader, self._limit = reader.readline, reader, limit

    async def readexactly(self, size: int) -> bytes:
        if size > self._limit:
            raise OverflowError(f"a message is limited to {self._limit} bytes")
        return await self._reader.readexactly(size)


class _Satellite:
    """One connection. It holds one of the daemon's audio streams only while it sends audio."""

    def __init__(self, home: Stream, guests: Guests, writer: asyncio.StreamWriter) -> None:
        self._home, self._guests, self._writer = home, guests, writer
        self._names: list[str] = []
        self._held = AsyncExitStack()
        self._stream: Stream | None = None
        self._decoder = PcmDecoder(PcmFormat())
        self._alerts: list[Alert] = []
        self._detected = False
        self._first_ms = 0

    async def serve(self, reader: asyncio.StreamReader) -> None:
        capped = _CappedReader(reader, self._home.config.settings.limits.message_bytes)
        async with self._held:
            try:
                while event := await async_read_event(cast(asyncio.StreamReader, capped)):
                    await self._handle(event)
                    await asyncio.sleep(0)
            except (InputError, OverflowError) as error:
                await self._send(Error(str(error)).event())
            except (
                LookupError,
                TypeError,
                AttributeError,
                RecursionError,
            ):  # The library checks nothing.
                await self._send(Error("a malformed Wyoming event").event())

    async def _handle(self, event: Event) -> None:
        if Describe.is_type(event.type):
            await self._send(self._info().event())
        elif Ping.is_type(event.type):
            await self._send(Pong(Ping.from_event(event).text).event())
        elif Detect.is_type(event.type):
            self._names = list(Detect.from_event(event).names or ())
            await self._release()
        elif AudioStart.is_type(event.type):
            await self._release()
            self._first_ms = AudioStart.from_event(event).timestamp or 0
        elif AudioChunk.is_type(event.type):
            await self._hear(AudioChunk.from_event(event))
        elif AudioStop.is_type(event.type):
            await self._feed(Fault(State.STOPPED, ""))
            if not self._detected:
                await self._send(NotDetected().event())
            await self._release()

    def _info(self) -> Info:
        credit, config = Attribution("Plosive", ""), self._home.config
        texts = [target.keyword.text for target in config.targets if not target.keyword.ignore]
        language = config.model.manifest.language
        models = [WakeModel(text, credit, True, text, None, [language], text) for text in texts]
        return Info(
            wake=[WakeProgram("plosive", credit, True, "Any typed phrase", __version__, models)]
        )

    async def _hear(self, chunk: AudioChunk) -> None:
        layout = PcmFormat(chunk.rate, chunk.channels, BY_WIDTH.get(chunk.width, ""))
        if not self._stream:
            self._stream = await self._held.enter_async_context(
                self._guests.stream(self._names, RATE)
            )
            self._stream.hub.observers.append(self._observe)
        if layout != self._decoder.layout:
            self._decoder = PcmDecoder(layout)
        await self._feed(Block(self._decoder.push(chunk.audio), layout.rate, "a satellite"))

    def _observe(self, event: object) -> None:
        if isinstance(event, Alert):
            self._alerts.append(event)

    async def _feed(self, item: Block | Fault) -> None:
        if self._stream:
            await self._stream.feed(item)
        while self._alerts:
            alert, self._detected = self._alerts.pop(0), True
            await self._send(
                Detection(alert.keyword, self._first_ms + round(1000 * alert.end)).event()
            )

    async def _release(self) -> None:
        await self._held.aclose()
        self._stream, self._detected = None, False
        self._decoder = PcmDecoder(self._decoder.layout)

    async def _send(self, event: Event) -> None:
        async with asyncio.timeout(self._home.config.settings.limits.stall_seconds):
            await async_write_event(event, self._writer)


@asynccontextmanager
async def serving_wyoming(home: Stream, guests: Guests) -> AsyncIterator[None]:
    writers: set[asyncio.StreamWriter] = set()

    async def connected(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writers.add(writer)
        try:
            with suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
                if len(writers) <= home.config.settings.limits.clients:
                    await _Satellite(home, guests, writer).serve(reader)
        finally:
            writers.discard(writer)
            writer.close()

    address = home.config.settings.wyoming.parts()
    port = DEFAULT_PORT if address.port is None else address.port
    try:
        server = await asyncio.start_server(connected, address.hostname, port)
    except OSError as error:
        raise cannot_listen(f"{address.hostname}:{port}", error) from None
    log.info("Wyoming, without authentication: tcp://%s:%d", *server.sockets[0].getsockname()[:2])
    try:
        yield
    finally:
        server.close()
        for writer in writers:
            writer.close()
