"""The Wyoming port, and each connection's events. The protocol has no authentication."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import cast

from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.error import Error
from wyoming.event import Event, Eventable, async_read_event, async_write_event
from wyoming.info import AsrModel, AsrProgram, Attribution, Describe, Info, WakeModel, WakeProgram
from wyoming.ping import Ping, Pong
from wyoming.wake import Detect, NotDetected

from plosive import __version__
from plosive.audio.pcm import BY_WIDTH, PcmFormat
from plosive.errors import InputError
from plosive.service.integrations.wyoming.discovery import announcing
from plosive.service.integrations.wyoming.handover import Handover
from plosive.service.integrations.wyoming.sentences import Sentences
from plosive.service.integrations.wyoming.transcription import Transcription
from plosive.service.integrations.wyoming.wake import WakeRun
from plosive.service.rooms.house import BusyError, House
from plosive.service.system.sockets import cannot_listen, keep_alive, peer_of
from plosive.service.system.tasks import logged

log = logging.getLogger(__name__)

DEFAULT_PORT = 10400
TRANSCRIBING_THREADS = 2
_MALFORMED = "a malformed Wyoming event"


class _CappedReader:
    """The library's reader would buffer whatever length a client claims."""

    def __init__(self, reader: asyncio.StreamReader, limit: int) -> None:
        self.readline, self._reader, self._limit = reader.readline, reader, limit

    async def readexactly(self, size: int) -> bytes:
        if size > self._limit:
            raise OverflowError(f"a message is limited to {self._limit} bytes")
        return await self._reader.readexactly(size)


class _Service:
    """What the connections share."""

    def __init__(self, house: House) -> None:
        self.house, self.sentences, self.handover = house, Sentences(house), Handover()
        self.workers = ThreadPoolExecutor(TRANSCRIBING_THREADS, "transcribing")
        self.connections: set[_Connection] = set()

    def info(self) -> Info:
        credit, config = Attribution("Plosive", ""), self.house.config
        satellites = [room for room in config.rooms if room.settings.audio.satellite]
        keywords = (t.keyword for each in (config, *satellites) for t in each.targets)
        texts = dict.fromkeys(keyword.text for keyword in keywords if not keyword.ignore)
        languages = [config.model.manifest.language]
        words = [WakeModel(text, credit, True, text, None, languages, text) for text in texts]
        info = Info(
            wake=[WakeProgram("plosive", credit, True, "Any typed phrase", __version__, words)]
        )
        if self.sentences.grammar:
            model = AsrModel("sentences", credit, True, "The listed sentences", None, languages)
            info.asr = [AsrProgram("plosive", credit, True, "Commands", __version__, [model])]
        return info

    async def connected(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connection = _Connection(self, writer)
        self.connections.add(connection)
        try:
            with logged(f"the Wyoming connection from {connection.peer}"):
                await connection.serve(reader)
        except asyncio.CancelledError:
            pass  # The daemon is stopping.
        finally:
            self.connections.discard(connection)
            writer.close()


class _Connection:
    """One peer. It holds one of the daemon's audio streams only while it sends audio."""

    def __init__(self, service: _Service, writer: asyncio.StreamWriter) -> None:
        self.peer, self.writer = peer_of(writer.transport), writer
        self.run: WakeRun | Transcription | None = None
        self._service, self._limits = service, service.house.config.settings.limits
        self._names: list[str] = []
        self._transcribes = False
        self._first_ms = 0

    async def serve(self, reader: asyncio.StreamReader) -> None:
        keep_alive(self.writer.transport)
        capped = cast(asyncio.StreamReader, _CappedReader(reader, self._limits.message_bytes))
        try:
            if len(self._service.connections) > self._limits.clients:
                raise BusyError(f"the limit of {self._limits.clients} clients is reached")
            while event := await _read_event(capped):
                await self._handle(event)
                await asyncio.sleep(0)
        except InputError as error:
            log.warning("Wyoming: refused %s: %s", self.peer, error)
            with suppress(OSError):
                await self._send([Error(str(error))])
        except TimeoutError:
            log.warning("Wyoming: %s has stopped answering", self.peer)
        except (OSError, asyncio.IncompleteReadError):
            pass  # If it was feeding a room, that room's state says so.
        finally:
            await self._end_run()

    async def _handle(self, event: Eventable | Event) -> None:
        match event:
            case Describe():
                await self._send([self._service.info()])
            case Ping():
                await self._send([Pong(event.text)])
            case Detect():
                await self._end_run()
                self._names, self._transcribes = list(event.names or ()), False
            case Transcribe():
                await self._end_run()
                self._transcribes = True
            case AudioStart():
                await self._end_run()
                self._first_ms = event.timestamp or 0
            case AudioChunk():
                layout = PcmFormat(event.rate, event.channels, BY_WIDTH.get(event.width, ""))
                run = self.run or await self._begin_run()
                await self._send(await run.hear(event.audio, layout) or [])
            case AudioStop():
                await self._send(await self._last_answers())
                await self._end_run()

    async def _begin_run(self) -> WakeRun | Transcription:
        service = self._service
        if not self._transcribes:
            wake = WakeRun(service.house, service.handover, self.peer, self._first_ms)
            await wake.open(self._names, self.writer.transport.abort)
            self.run = wake
        elif not (grammar := service.sentences.grammar):
            raise InputError("there are no sentences to hear; give --grammar or --home-assistant")
        elif (
            sum(isinstance(c.run, Transcription) for c in service.connections)
            >= self._limits.audio_streams
        ):
            raise BusyError(f"the limit of {self._limits.audio_streams} audio streams is reached")
        else:
            self.run = Transcription(
                service.house, grammar, service.workers, service.handover, self.peer
            )
        return self.run

    async def _last_answers(self) -> list[Eventable]:
        if self._transcribes:
            return [
                Transcript(await self.run.stop() if isinstance(self.run, Transcription) else "")
            ]
        if not isinstance(self.run, WakeRun):
            return [NotDetected()]
        detections = await self.run.stop()
        return [*detections] if self.run.has_detected else [NotDetected()]

    async def _end_run(self) -> None:
        run, self.run = self.run, None
        if isinstance(run, WakeRun):
            await run.close()

    async def _send(self, events: Iterable[Eventable]) -> None:
        for event in events:
            async with asyncio.timeout(self._limits.stall_seconds):
                await async_write_event(event.event(), self.writer)


async def _read_event(reader: asyncio.StreamReader) -> Eventable | Event | None:
    """The library checks nothing, so whatever goes wrong here is the peer's doing."""
    try:
        if not (event := await async_read_event(reader)):
            return None
        kinds = AudioChunk, AudioStart, AudioStop, Describe, Detect, Ping, Transcribe
        typed = next((kind.from_event(event) for kind in kinds if kind.is_type(event.type)), event)
        numbers = (
            getattr(typed, name, 0) or 0 for name in ("rate", "width", "channels", "timestamp")
        )
        names = getattr(typed, "names", None) or []
        is_sound = all(isinstance(n, int | float) and abs(n) < 1e18 for n in numbers)
        if not (is_sound and isinstance(names, list) and all(isinstance(n, str) for n in names)):
            raise InputError(_MALFORMED)
        if isinstance(typed, AudioChunk):
            typed.rate, typed.width = int(typed.rate), int(typed.width)
            typed.channels = int(typed.channels)
    except OverflowError as error:
        raise InputError(str(error)) from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
        raise InputError(_MALFORMED) from None
    return typed


@asynccontextmanager
async def serving_wyoming(house: House) -> AsyncIterator[None]:
    service, settings = _Service(house), house.config.settings.wyoming
    address = settings.parts()
    port = DEFAULT_PORT if address.port is None else address.port
    async with AsyncExitStack() as parts:
        parts.callback(service.workers.shutdown, wait=False)
        parts.callback(service.sentences.close)
        await service.sentences.start()
        try:
            if address.scheme == "unix":
                server = await asyncio.start_unix_server(service.connected, address.path)
                log.info("Wyoming, without authentication: %s", settings.address)
            else:
                server = await asyncio.start_server(service.connected, address.hostname, port)
                host, port = server.sockets[0].getsockname()[:2]
                log.info("Wyoming, without authentication: tcp://%s:%d", host, port)
                if settings.discovery:
                    await parts.enter_async_context(announcing(host, port))
        except OSError as error:
            raise cannot_listen(address.path or f"{address.hostname}:{port}", error) from None
        try:
            yield
        finally:
            server.close()
            for connection in service.connections:
                connection.writer.close()
