"""One WebSocket connection, from `hello` to its close."""

import asyncio
import time
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Self

from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode

from plosive.audio.pcm import PcmDecoder, PcmFormat
from plosive.errors import InputError
from plosive.service.rooms.health import State
from plosive.service.rooms.hub import NUMBERED
from plosive.service.rooms.sources import Block, Fault
from plosive.service.rooms.stream import Stream
from plosive.service.websocket import commands
from plosive.service.websocket.subscriber import Subscriber
from plosive.spotting.keyword import Keyword, Target
from plosive.spotting.spotter import Spotter, targets_for
from plosive.units import FRAME_MS
from plosive_client.events import PROTOCOL, Error, Hello, Keywords, Pronounced

BURST_S = 4
"""A client may save up this many seconds of commands, and is closed once it owes as many."""


@dataclass(frozen=True)
class Request:
    """What a connection's URL asks for. `audio` is set where it will send its own."""

    events: frozenset[str]
    since: int | None
    instance: str | None
    keywords: list[str]
    audio: PcmFormat | None

    @classmethod
    def parse(cls, query: dict[str, list[str]], sends_audio: bool) -> Self:
        def number(name: str) -> int | None:
            text = query.get(name, [None])[-1]
            if text is not None and not (text.isascii() and text.isdigit() and len(text) < 19):
                raise InputError(f"{name} must be a whole number")
            return None if text is None else int(text)

        names = [name.strip() for listed in query.get("events", []) for name in listed.split(",")]
        audio = None
        if sends_audio:
            rate, channels = number("rate"), number("channels")
            if rate is None:
                raise InputError("state the sample rate, as in /audio?rate=16000")
            audio = PcmFormat(
                rate, 1 if channels is None else channels, query.get("format", ["s16le"])[-1]
            )
        events = commands.event_types(names) if names else NUMBERED
        return cls(
            events,
            number("since"),
            query.get("instance", [None])[-1],
            query.get("keyword", []),
            audio,
        )


class Session:
    """`compiler` is where keywords are pronounced, which can take a good part of a second."""

    def __init__(
        self, connection: ServerConnection, request: Request, stream: Stream, compiler: Executor
    ) -> None:
        self._connection, self._request = connection, request
        self._stream, self._compiler = stream, compiler
        self._limits = stream.config.settings.limits
        self._subscriber = Subscriber(connection, request.events, self._limits)
        self._decoder = request.audio and PcmDecoder(request.audio)
        self._targets: dict[str, Target] = {}
        self._allowance = float(self._limits.commands_per_second * BURST_S)
        self._last_command = time.monotonic()

    async def run(self) -> None:
        try:
            self._greet()
            async for message in self._connection:
                try:
                    await self._handle(message)
                except InputError as error:
                    self._subscriber.tell(Error(str(error)))
                await asyncio.sleep(0)  # Messages that are already here must not hold up the loop.
        except ConnectionClosed:
            pass
        finally:
            self._stream.leave(self._subscriber)

    def _greet(self) -> None:
        stream, since = self._stream, self._request.since
        model, hub, status = stream.config.model, stream.hub, stream.health.status
        keywords = tuple(t.keyword.text for t in stream.spotter.targets if not t.keyword.ignore)
        self._subscriber.tell(
            Hello(
                PROTOCOL, tuple(model.phones), FRAME_MS, keywords, status.state, status.detail,
                hub.instance, hub.seq, tuple(model.manifest.plosives), stream.spotter.threshold,
            )
        )  # fmt: skip
        if since is not None and (
            since > hub.seq or self._request.instance not in (None, hub.instance)
        ):
            since = 0  # Its numbers are an earlier daemon's: all of ours are new to it.
        hub.join(self._subscriber, since)

    async def _handle(self, message: str | bytes) -> None:
        if isinstance(message, bytes) and self._decoder:
            await self._stream.feed(
                Block(self._decoder.push(message), self._decoder.layout.rate, "your audio")
            )
            return
        await self._pay()
        if isinstance(message, bytes):
            raise InputError("commands are text; to send audio, connect to /audio?rate=16000")
        match commands.parse_command(message):
            case commands.Subscribe(events):
                self._subscriber.types = commands.event_types(events)
            case commands.AddKeyword() as adding:
                await self._add(adding)
            case commands.RemoveKeyword(text):
                if (key := Keyword.parse(text).key) not in self._targets:
                    raise InputError(f"{text!r} is not one of this connection's own keywords")
                await self._listen_for({k: t for k, t in self._targets.items() if k != key})
            case commands.ListKeywords():
                await self._list()
            case commands.Mute(duration):
                self._stream.mute(self._subscriber, duration)
            case commands.Unmute():
                self._stream.unmute()
            case commands.Finish():
                if not self._decoder:
                    raise InputError("only a connection that sends audio can finish it")
                self._stream.health.clear(State.STOPPED)
                await self._stream.feed(Fault(State.STOPPED, "all your audio has been heard"))

    async def _pay(self) -> None:
        rate, now = self._limits.commands_per_second, time.monotonic()
        self._allowance = (
            min(rate * BURST_S, self._allowance + (now - self._last_command) * rate) - 1
        )
        self._last_command = now
        if self._allowance < -rate * BURST_S:
            await self._connection.close(CloseCode.POLICY_VIOLATION, "too many commands")
        if self._allowance < 0:
            raise InputError(f"too many commands; the limit is {rate} a second")

    async def _add(self, command: commands.AddKeyword) -> None:
        typed = Keyword.parse(command.keyword)
        phones = typed.pronunciations + command.pronunciations
        keyword = Keyword(typed.text, phones, command.threshold, command.cooldown, command.ignore)
        if len({keyword.key, *self._targets}) > self._limits.keywords_per_client:
            raise InputError(
                f"a connection is limited to {self._limits.keywords_per_client} keywords"
            )
        loop, model = asyncio.get_running_loop(), self._stream.config.model
        [target] = await loop.run_in_executor(self._compiler, targets_for, [keyword], model)
        await self._listen_for(self._targets | {keyword.key: target})

    async def _listen_for(self, targets: dict[str, Target]) -> None:
        stream = self._stream
        arguments = stream.config.model, list(targets.values()), stream.spotter.threshold, True
        spotter = await asyncio.get_running_loop().run_in_executor(
            self._compiler, Spotter, *arguments
        )
        if len({self._subscriber, *stream.own}) > (most := self._limits.clients_with_keywords):
            raise InputError(f"only {most} connections at a time may have keywords of their own")
        self._targets = targets
        stream.set_own_keywords(self._subscriber, spotter)
        await self._list()

    async def _list(self) -> None:
        spotter, model = self._stream.spotter, self._stream.config.model
        owned = [
            *((t, False) for t in spotter.targets),
            *((t, True) for t in self._targets.values()),
        ]

        def describe() -> Keywords:
            return Keywords(
                tuple(
                    Pronounced(
                        t.keyword.text,
                        t.phones,
                        spotter.threshold_of(t.keyword),
                        own,
                        t.warning(model),
                    )
                    for t, own in owned
                    if not t.keyword.ignore
                )
            )

        self._subscriber.tell(
            await asyncio.get_running_loop().run_in_executor(self._compiler, describe)
        )
