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
from plosive.service.rooms.room import WAITING, Room
from plosive.service.rooms.sources import AudioBlock, Fault
from plosive.service.system.sockets import is_host
from plosive.spotting.keyword import Keyword, key_of
from plosive.units import seconds

log = logging.getLogger(__name__)


async def room_of(peer: str, names: Sequence[str], house: House) -> Room | None:
    """Return the room that a wake word's name gives, or else a free one whose satellite this is."""
    for room_name in filter(None, (room_in(name)[1] for name in names)):
        room = house.room(room_name)
        host = room.config.settings.audio.satellite
        if isinstance(host, str) and not await is_host(host, peer):
            raise InputError(f"{room.name} takes audio only from its own satellite")
        return room
    hosts = {room: room.config.settings.audio.satellite for room in house.rooms.values()}
    named = {room: host for room, host in hosts.items() if isinstance(host, str) and host}
    answers = await asyncio.gather(*(is_host(host, peer) for host in named.values()))
    for room in compress(named, answers):
        try:
            house.check_place(room)
            return room
        except BusyError as error:
            log.info("another stream from %s: %s", peer, error)
    return None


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

    async def open(self, names: Sequence[str], disconnect: Callable[[], None]) -> None:
        house = self._house
        if len(names) > (most := house.config.settings.limits.keywords_per_client):
            raise InputError(f"a connection is limited to {most} keywords")
        room = await room_of(self._peer, names, house)
        config = room.config if room else house.config
        found = await house.compile(
            lambda: [keyword_named(room_in(n)[0], config.targets, config.model) for n in names]
        )
        asked: list[Keyword] = [keyword for keyword in found if keyword]
        if names:  # Home Assistant drops a detection under any name but the one that it gave.
            self._names = {k.key: name for k, name in zip(found, names, strict=True) if k}
        feeding = house.feeding(room, self._peer, asked, disconnect, phrases=False)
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
