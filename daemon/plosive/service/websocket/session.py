"""One WebSocket connection, from `hello` to its close."""

import asyncio
import time
from collections.abc import Sequence

from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed
from websockets.frames import CloseCode

from plosive.audio.pcm import PcmDecoder
from plosive.errors import InputError, PlosiveError
from plosive.service.rooms.feeder import Feeder
from plosive.service.rooms.health import State
from plosive.service.rooms.house import House
from plosive.service.rooms.mutes import Mutes
from plosive.service.rooms.sources import AudioBlock, Fault
from plosive.service.rooms.stream import Stream
from plosive.service.rooms.subscriber import Subscriber
from plosive.service.system import tasks
from plosive.service.system.low_water import LowWater
from plosive.service.websocket import commands, history
from plosive.service.websocket.access import Credential
from plosive.service.websocket.keywords import SessionKeywords
from plosive.service.websocket.request import ALL_ROOMS, Request
from plosive.service.websocket.tuning import Tuner, streams_named
from plosive.service.websocket.turns import SessionTurns
from plosive.spotting.keyword import Keyword
from plosive.units import FRAME_MS
from plosive_client.events import PROTOCOL, Done, Error, Hello

BURST_S = 4
"""A client may save up this many seconds of commands, and is closed once it owes as many."""


class Session:
    """A subscriber to one room, to all of them, or to the stream that its `feeder` feeds."""

    def __init__(
        self,
        connection: ServerConnection,
        request: Request,
        credential: Credential,
        house: House,
        feeder: Feeder | None = None,
    ) -> None:
        self._connection, self._request, self._credential = connection, request, credential
        self._house, self._feeder = house, feeder
        self._limits = house.config.settings.limits
        self._subscriber = Subscriber(connection, request.events, self._limits, request.batch_s)
        self._streams: list[Stream] = []
        self._keywords = SessionKeywords(house, self._subscriber, self._streams)
        self._tuner = Tuner(house, self._subscriber, self._streams)
        self._turns = SessionTurns(
            house, self._subscriber, self._streams, self._keywords, feeder is not None
        )
        self._decoder = request.audio and PcmDecoder(request.audio)
        self._low_water = LowWater(connection.transport)
        self._allowance = float(self._limits.commands_per_second * BURST_S)
        self._last_command = time.monotonic()

    async def run(self, keywords: Sequence[Keyword] = ()) -> None:
        """`keywords` are its own from the start, and are listened for by the time of `hello`."""
        self._house.watchers.append(self._after_reload)
        try:
            self._streams += self._wanted_streams()
            if keywords:
                await self._keywords.add(keywords)
            for stream in self._streams:
                self._greet(stream, self._request.resumes_from(stream.hub))
            if keywords:
                await self._keywords.tell()
            self._check_speech()
            async for message in self._connection:
                await self._answer(message)
                await asyncio.sleep(0)  # Messages that are already here must not hold up the loop.
        except ConnectionClosed:
            pass
        finally:
            self._house.watchers.remove(self._after_reload)
            self._leave()

    async def _answer(self, message: str | bytes) -> None:
        asked = commands.id_of(message)
        try:
            await self._handle(message, asked)
        except PlosiveError as error:
            self._subscriber.tell(Error(str(error), asked))
        else:
            if asked:
                self._subscriber.tell(Done(asked))

    def _mutes(self, room: str | None) -> Mutes:
        """What a `mute` acts on. One of all rooms includes those that a reload adds."""
        if room is None and self._request.room == ALL_ROOMS and not self._feeder:
            return self._house.mutes.everywhere
        return streams_named(room, self._streams)[0].mutes

    def _leave(self) -> None:
        self._house.mutes.everywhere.leave(self._subscriber)
        for stream in self._streams:
            stream.leave(self._subscriber)

    def _wanted_streams(self) -> list[Stream]:
        if self._feeder:
            return [self._feeder.stream]
        if self._request.room == ALL_ROOMS:
            return [room.stream for room in self._house.rooms.values()]
        name = self._request.room
        return [(self._house.room(name) if name else self._house.first).stream]

    def _greet(self, stream: Stream, since: int | None) -> None:
        model, hub, status = stream.config.model, stream.hub, stream.health.status
        hello = Hello(
            PROTOCOL,
            tuple(model.phones),
            FRAME_MS,
            tuple(t.keyword.text for t in stream.watchlist.targets if not t.keyword.ignore),
            status.state,
            status.detail,
            hub.instance,
            hub.seq,
            tuple(model.manifest.plosives),
            stream.watchlist.threshold,
            tuple(self._house.rooms) if self._house.first.config.is_named else None,
            None if self._credential.is_full else True,
            model.manifest.language,
            model.in_ipa(model.phones),
            room=hub.room,
        )
        self._subscriber.tell(hello)
        hub.join(self._subscriber, since)

    def _after_reload(self) -> None:
        """Close if its token was replaced or its room removed; follow the rooms if it has all."""
        present = [room.stream for room in self._house.rooms.values()]
        if not self._credential.still_holds(self._house.config.settings.server):
            self._close(CloseCode.POLICY_VIOLATION, "the token was replaced")
        elif self._request.room == ALL_ROOMS:
            for stream in [each for each in present if each not in self._streams]:
                self._greet(stream, since=0)
            self._streams[:] = present
        elif self._feeder not in self._house.private and self._streams[0] not in present:
            self._close(CloseCode.GOING_AWAY, "the room was removed")
        if self._keywords.targets or self._keywords.question or self._keywords.is_followed:
            tasks.start(self._keywords.renew(), "renewing a subscriber's keywords")

    def _close(self, code: CloseCode, reason: str) -> None:
        for stream in self._streams:
            stream.turns.cancel(reason, lambda turn: turn.owner is self._subscriber)
        self._leave()
        tasks.start(self._connection.close(code, reason), "closing a connection")

    async def _handle(self, message: str | bytes, id: str | None) -> None:
        if isinstance(message, bytes) and self._feeder and self._decoder:
            name = self._feeder.peer if self._request.room else "your audio"
            samples = self._decoder.push(message)
            rate, wiring = self._decoder.layout.rate, self._request.wiring
            await self._feeder.feed(AudioBlock(samples, rate, name, wiring=wiring))
            self._low_water.expect(self._feeder.wanted_s, len(samples) / rate, len(message))
            return
        await self._limit_rate()
        if isinstance(message, bytes):
            raise InputError("commands are text; to send audio, connect to /audio?rate=16000")
        command = commands.parse_command(message)
        if isinstance(command, commands.ForFullToken) and not self._credential.is_full:
            raise InputError("this token may only listen")
        match command:
            case commands.Subscribe(events):
                self._subscriber.types = commands.event_types(events)
                for stream in self._streams:
                    stream.hub.recount()
                self._check_speech()
            case commands.AddKeyword():
                await self._keywords.add([command.to_keyword()])
                await self._keywords.tell()
            case commands.RemoveKeyword(text):
                await self._keywords.remove(text)
                await self._keywords.tell()
            case commands.ListKeywords(follow):
                self._keywords.is_followed = follow
                await self._keywords.tell()
            case commands.Mute(duration, room):
                self._mutes(room).hold(self._subscriber, duration)
            case commands.Unmute(room):
                self._mutes(room).release(self._subscriber)
            case commands.SetGrammar():
                await self._turns.set_grammar(command)
            case commands.Listen():
                await self._turns.listen(command, id)
            case commands.StopListening():
                await self._turns.stop_listening()
            case commands.Finish():
                await self._finish()
            case commands.ListHistory() | commands.GetHistoryAudio() | commands.DeleteHistory():
                event = await asyncio.to_thread(
                    history.answer, command, self._house.config.settings
                )
                if event:
                    self._subscriber.tell(event)
            case _:
                await self._tuner.carry_out(command)

    def _check_speech(self) -> None:
        if "speech" in self._subscriber.types and not self._house.config.settings.share_speech:
            self._subscriber.tell(
                Error("speech is not shared; start the daemon with --share-speech")
            )

    async def _finish(self) -> None:
        if not self._feeder:
            raise InputError("only a connection that sends audio can finish it")
        await self._feeder.feed(Fault(State.STOPPED, "all your audio has been heard", is_end=True))
        await self._subscriber.drained()
        await self._connection.close()

    async def _limit_rate(self) -> None:
        rate, now = self._limits.commands_per_second, time.monotonic()
        earned = (now - self._last_command) * rate
        self._allowance = min(rate * BURST_S, self._allowance + earned) - 1
        self._last_command = now
        if self._allowance < -rate * BURST_S:
            await self._connection.close(CloseCode.POLICY_VIOLATION, "too many commands")
        if self._allowance < 0:
            raise InputError(f"too many commands; the limit is {rate} a second")
