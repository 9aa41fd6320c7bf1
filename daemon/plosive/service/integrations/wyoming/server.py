"""The Wyoming port, and each connection's events. The protocol has no authentication."""

import asyncio
import itertools
import logging
import re
import socket
from collections.abc import AsyncIterator, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial

from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.error import Error
from wyoming.event import Event, Eventable, async_write_event
from wyoming.info import AsrModel, AsrProgram, Attribution, Describe, Info, WakeModel, WakeProgram
from wyoming.ping import Ping, Pong
from wyoming.wake import Detect, NotDetected

from plosive import __version__
from plosive.audio.pcm import BY_WIDTH, PcmFormat
from plosive.errors import InputError
from plosive.service.config.file import Config
from plosive.service.integrations.discovery import Advert, announcing
from plosive.service.integrations.wyoming.handover import Handover
from plosive.service.integrations.wyoming.names import name_in_room
from plosive.service.integrations.wyoming.reader import EventReader
from plosive.service.integrations.wyoming.sentences import Sentences
from plosive.service.integrations.wyoming.transcription import Transcription
from plosive.service.integrations.wyoming.wake import Doorway, WakeRun
from plosive.service.rooms.house import SILENT_CLIENT_S, BusyError, House
from plosive.service.system.sockets import (
    as_address,
    cannot_listen,
    is_host,
    keep_alive,
    listening_socket,
    peer_of,
)
from plosive.service.system.tasks import logged
from plosive.turns.question import Question

log = logging.getLogger(__name__)

DEFAULT_PORT = 10400
TRANSCRIBING_THREADS = 2
EVENTS_AT_ONCE = 16
"""After so many of one peer's events, the rest of the daemon has a turn."""
SERVICE = "_wyoming._tcp.local."


class _Service:
    """What the connections share."""

    def __init__(self, house: House) -> None:
        self.house, self.sentences, self.handover = house, Sentences(house), Handover()
        self.doorway = Doorway(house)
        self.workers = ThreadPoolExecutor(TRANSCRIBING_THREADS, "transcribing")
        self.connections: set[_Connection] = set()

    def info(self) -> Info:
        credit, config = Attribution("Plosive", ""), self.house.config
        own = [config.model.manifest.language]
        words = [
            WakeModel(name, credit, True, name, None, own, text)
            for name, text in self._wake_words().items()
        ]
        info = Info(
            wake=[WakeProgram("plosive", credit, True, "Any typed phrase", __version__, words)]
        )
        if languages := self.sentences.languages or own * config.settings.wyoming.open:
            caveat = "; experimental in all but English" * (languages != ["en"])
            model = AsrModel(
                "sentences", credit, True, f"The listed sentences{caveat}", None, languages
            )
            info.asr = [AsrProgram("plosive", credit, True, "Commands", __version__, [model])]
        return info

    def _wake_words(self) -> dict[str, str]:
        """Return their texts by their names. A satellite's room offers each under its own too."""

        def texts_of(config: Config) -> list[str]:
            return [target.keyword.text for target in config.targets if not target.keyword.ignore]

        config = self.house.config
        rooms = [room for room in config.rooms if room.settings.audio.satellite]
        with_hosts = [r for r in rooms if r.is_named and r.settings.audio.satellite is not True]
        plain = {text: text for each in (config, *rooms) for text in texts_of(each)}
        placed = ((room.name, text) for room in with_hosts for text in texts_of(room))
        return plain | {name_in_room(text, room): text for room, text in placed}

    async def transcription(self, peer: str, language: str | None) -> Transcription:
        """Begin one. Another peer's wake word may open it, unless just anybody could read that."""
        grammar, config = await self.sentences.grammar_in(language), self.house.config
        is_open, home = config.settings.wyoming.open, config.settings.home_assistant
        if not (grammar or is_open):
            raise InputError("there are no sentences to hear; give --grammar or --home-assistant")
        question = Question(grammar, is_open, config.phrase_threshold, is_held=True)
        is_home = home.url and await is_host(home.parts().hostname or "", peer)
        sender = peer if question.exposes_words and not is_home else None
        self._make_way()
        opening = partial(self.handover.take, sender)
        return Transcription(self.house, question, self.workers, opening, peer)

    def _make_way(self) -> None:
        """Raise if no more can be transcribed. A peer that has long been silent gives way."""
        limit = self.house.config.settings.limits.audio_streams
        runs = {c: c.run for c in self.connections if isinstance(c.run, Transcription)}
        if len(runs) < limit:
            return
        idlest = max(runs, key=lambda connection: runs[connection].silent_s, default=None)
        if not idlest or runs[idlest].silent_s < SILENT_CLIENT_S:
            raise BusyError(f"the limit of {limit} audio streams is reached")
        log.warning(
            "%s has sent nothing for %.0f s, and gives way", idlest.peer, runs[idlest].silent_s
        )
        idlest.run = None
        idlest.writer.transport.abort()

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
        self._language: str | None = None
        self._first_ms = 0

    async def serve(self, reader: asyncio.StreamReader) -> None:
        keep_alive(self.writer.transport)
        events = EventReader(reader, self.writer.transport, self._limits.message_bytes)
        try:
            if len(self._service.connections) > self._limits.clients:
                raise BusyError(f"the limit of {self._limits.clients} clients is reached")
            for count in itertools.count(1):
                if not (event := await events.next()):
                    break
                await self._handle(event)
                if isinstance(self.run, WakeRun):
                    await events.rest(self.run.wanted_s)
                if count % EVENTS_AT_ONCE == 0:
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
                self._transcribes, self._language = True, event.language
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
        if self._transcribes:
            self.run = await self._service.transcription(self.peer, self._language)
        else:
            wake = WakeRun(self._service.house, self._service.handover, self.peer, self._first_ms)
            await wake.open(self._service.doorway, self._names, self.writer.transport.abort)
            self.run = wake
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


@asynccontextmanager
async def serving_wyoming(house: House) -> AsyncIterator[None]:
    service, settings = _Service(house), house.config.settings.wyoming
    address = settings.parts()
    port = DEFAULT_PORT if address.port is None else address.port
    async with AsyncExitStack() as parts:
        parts.callback(service.workers.shutdown, wait=False)
        parts.callback(service.sentences.close)
        await service.sentences.start()
        if address.scheme == "unix":
            try:
                server = await asyncio.start_unix_server(service.connected, address.path)
            except OSError as error:
                raise cannot_listen(address.path, error) from None
            log.info("Wyoming, without authentication: %s", settings.address)
        else:
            listener = listening_socket(address.hostname or "", port)
            server = await asyncio.start_server(service.connected, sock=listener)
            host, port = listener.getsockname()[:2]
            log.info("Wyoming, without authentication: tcp://%s", as_address(host, port))
            machine = re.sub(r"[^a-zA-Z\d-]", "-", socket.gethostname().partition(".")[0])[:40]
            if settings.discovery:
                advert = Advert(SERVICE, f"plosive-{machine}-{port}", port)
                await parts.enter_async_context(announcing(advert, host))
        try:
            yield
        finally:
            server.close()
            for connection in service.connections:
                connection.writer.close()
