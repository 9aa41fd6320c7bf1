"""One run of wake-word detection: from a satellite's first audio to its `audio-stop`."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack
from itertools import compress

from wyoming.wake import Detection

from plosive.audio.pcm import PcmDecoder, PcmFormat
from plosive.errors import InputError
from plosive.events import Alert, Event
from plosive.service.integrations.wyoming.handover import Handover, Tail
from plosive.service.integrations.wyoming.names import keyword_named, room_in
from plosive.service.rooms.feeder import Feeder
from plosive.service.rooms.house import BusyError, House
from plosive.service.rooms.mutes import Mutes
from plosive.service.rooms.room import WAITING, Room
from plosive.service.rooms.sources import STALL_S, AudioBlock, Fault
from plosive.service.system.sockets import is_host
from plosive.spotting.keyword import Keyword, key_of
from plosive.units import seconds

log = logging.getLogger(__name__)

MISSING_S = 0.5
"""A satellite that has been silent so long has probably lost its link, so its place is awaited."""


class Doorway:
    """Finds the room of a satellite that connects."""

    def __init__(self, house: House) -> None:
        self._house = house
        self._asked_by_name: set[str] = set()
        """These rooms' satellites share their host with others, which must not take their place."""

    async def room_of(self, peer: str, names: Sequence[str]) -> tuple[Room | None, Mutes | None]:
        """Return the room that is to be fed. Failing that, return the mutes of one that is taken.

        This may be its own satellite, back before its old link was given up, so those must hold.
        """
        hosts = {room: room.config.settings.audio.satellite for room in self._house.rooms.values()}
        named = {room: host for room, host in hosts.items() if isinstance(host, str) and host}
        answers = await asyncio.gather(*(is_host(host, peer) for host in named.values()))
        rooms = list(compress(named, answers))
        for name in filter(None, (room_in(name)[1] for name in names)):
            if (room := self._house.room(name)) not in rooms:
                raise InputError(f"{room.name} takes audio only from its own satellite's host")
            self._asked_by_name.add(room.name)
            if room.feeder:
                room.feeder.dismiss()
            return room, None
        rooms = [room for room in rooms if room.name not in self._asked_by_name]
        for room in rooms:
            if room.feeder and MISSING_S < room.feeder.silent_s < STALL_S:
                await asyncio.sleep(STALL_S - room.feeder.silent_s)
            try:
                self._house.check_place(room)
                return room, None
            except BusyError as error:
                log.info("another stream from %s: %s", peer, error)
        return None, rooms[0].stream.mutes if rooms else None


class WakeRun:
    """It feeds its peer's room, or else a private stream. `first_ms` is its audio's timestamp."""

    def __init__(self, house: House, handover: Handover, peer: str, first_ms: int) -> None:
        self.has_detected = False
        self._house, self._handover, self._peer, self._first_ms = house, handover, peer, first_ms
        self._held = AsyncExitStack()
        self._feeder: Feeder | None = None
        self._names: dict[str, str] | None = None
        self._alerts: list[Alert] = []
        self._decoder, self._tail = PcmDecoder(PcmFormat()), Tail(PcmFormat())
        self._began = self._tail_began = self._heard_s = 0.0
        self._held_audio = b""

    @property
    def wanted_s(self) -> float:
        """How much more audio is needed before any can be heard."""
        assert self._feeder
        layout = self._decoder.layout
        if self._feeder.stream.pipeline.rate != layout.rate or not self._heard_s:
            return 0
        held = len(self._held_audio) // layout.frame_bytes
        return (self._feeder.stream.samples_wanted - held) / layout.rate

    async def open(
        self, doorway: Doorway, names: Sequence[str], disconnect: Callable[[], None]
    ) -> None:
        house = self._house
        if len(names) > (most := house.config.settings.limits.keywords_per_client):
            raise InputError(f"a connection is limited to {most} keywords")
        room, mutes = await doorway.room_of(self._peer, names)
        config = room.config if room else house.config
        found = await house.compile(
            lambda: [keyword_named(room_in(n)[0], config.targets, config.model) for n in names]
        )
        asked: list[Keyword] = [keyword for keyword in found if keyword]
        if names:  # Home Assistant drops a detection under any name but the one that it gave.
            self._names = {k.key: name for k, name in zip(found, names, strict=True) if k}
        feeding = house.feeding(room, self._peer, asked, disconnect, False, mutes)
        self._feeder = await self._held.enter_async_context(feeding)
        observers = self._feeder.stream.hub.observers
        observers.append(self._observe)
        self._held.callback(observers.remove, self._observe)
        self._began = seconds(self._feeder.stream.pipeline.frames)

    async def hear(self, audio: bytes, layout: PcmFormat) -> list[Detection]:
        """Small chunks are gathered, since each block costs much the same whatever its size."""
        detections = []
        if layout != self._decoder.layout:
            detections = await self._feed_held()
            self._decoder, self._tail = PcmDecoder(layout), Tail(layout)
            self._tail_began = self._heard_s
        self._tail.extend(audio)
        self._held_audio += audio
        return detections + (await self._feed_held() if self.wanted_s <= 0 else [])

    async def stop(self) -> list[Detection]:
        return await self._feed_held() + await self._feed(WAITING)

    async def close(self) -> None:
        if self.has_detected:  # Home Assistant hangs up once it has its wake word.
            await self.stop()
        await self._held.aclose()

    def _observe(self, event: Event) -> None:
        if isinstance(event, Alert):
            self._alerts.append(event)

    async def _feed_held(self) -> list[Detection]:
        if not self._held_audio:
            return []
        samples, self._held_audio = self._decoder.push(self._held_audio), b""
        block = AudioBlock(samples, self._decoder.layout.rate, f"the satellite at {self._peer}")
        self._heard_s += block.duration
        return await self._feed(block)

    async def _feed(self, item: AudioBlock | Fault) -> list[Detection]:
        assert self._feeder
        await self._feeder.feed(item)
        detections = []
        while self._alerts:
            alert = self._alerts.pop(0)
            name = alert.keyword if self._names is None else self._names.get(key_of(alert.keyword))
            if name:
                ended = alert.end - self._began
                self.has_detected, self._feeder.woken_at = True, time.monotonic()
                self._tail.since = self._tail.bytes_in(ended - self._tail_began)
                self._handover.offer(self._peer, self._tail)
                detections.append(Detection(name, self._first_ms + round(1000 * ended)))
        return detections
