"""Adds each room's alerts and near misses to the history, if one is kept, and ages them out."""

import asyncio
import json
import logging
import time
from collections import defaultdict, deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field, replace

import numpy as np

from plosive.errors import PlosiveError
from plosive.events import Alert, Event, Level, Phrase, Status
from plosive.listener import TEACHABLE_CONFIDENCE
from plosive.service.config.settings import DAY_S, HistorySettings
from plosive.service.history.store import Clip, Outcome, Record, open_history
from plosive.service.rooms.house import House
from plosive.service.rooms.publisher import Decision
from plosive.service.rooms.room import Room
from plosive.service.system import tasks
from plosive.spotting.keyword import key_of
from plosive.units import HOP, Samples, frame_at

log = logging.getLogger(__name__)

PRUNE_EVERY_S = 60
MOST_WAITING = 256
"""Past so many entries that wait for the disk, the oldest are dropped."""


@dataclass(eq=False)
class _Take:
    """An entry on its way to the disk. It goes at once, and its audio once that is complete."""

    record: Record
    said: tuple[int, int]
    first: int
    last: int
    """The stream's frames that its audio is to span."""
    pieces: list[Samples] = field(default_factory=list)
    number: int | None = None

    @property
    def reached(self) -> int:
        """The frame at which its audio so far ends."""
        return self.first + sum(map(len, self.pieces)) // HOP

    def clip(self) -> Clip:
        """Return its audio so far."""
        levels = np.rint(np.concatenate(self.pieces) * 32768).clip(-32768, 32767)
        start, end = (frame - self.first for frame in self.said)
        return Clip(start, end, levels.astype("<i2").tobytes())


class Recorder:
    """Observes every room. The disk is touched only from another thread."""

    def __init__(self, house: House) -> None:
        self._house = house
        self._gathering: dict[Room, list[_Take]] = defaultdict(list)
        self._waiting: deque[tuple[_Take, Clip | None]] = deque(maxlen=MOST_WAITING)
        self._wake, self._is_closing = asyncio.Event(), False

    @property
    def _settings(self) -> HistorySettings:
        return self._house.config.settings.history

    def decided(self, room: Room, decision: Decision) -> None:
        """Take what came of a reading."""
        action, is_faint = decision.bid.action, decision.bid.confidence < TEACHABLE_CONFIDENCE
        if not (action and self._settings.days) or (is_faint and not decision.has_fired):
            return
        margin = frame_at(self._settings.audio_seconds)
        start, end = frame_at(action.start), frame_at(action.end)
        take = _Take(_record(room, decision), (start, end), max(0, start - margin), end + margin)
        self._queue(take)
        if margin:
            self._gathering[room].append(take)
            self._gather(room, room.stream.pipeline.frames)

    def observe(self, room: Room, event: Event) -> None:
        """Gather audio as it is heard, since a stream keeps only its last few seconds."""
        if room not in self._gathering:
            return
        if isinstance(event, Level):
            self._gather(room, frame_at(event.end))
        elif isinstance(event, Status) and not room.stream.health.has_audio:
            self._stop_gathering(room)

    async def run(self) -> None:
        """Write what waits, until it is closed."""
        complaint = ""
        while self._waiting or not self._is_closing:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._wake.wait(), PRUNE_EVERY_S * (not self._is_closing))
            self._wake.clear()
            takes = [self._waiting.popleft() for _ in range(len(self._waiting))]
            with tasks.logged("adding to the history"):
                try:
                    await asyncio.to_thread(_write, takes, self._settings)
                    complaint = ""
                except PlosiveError as error:
                    if str(error) != complaint:
                        log.error("%s", error)
                    complaint = str(error)

    def close(self) -> None:
        """Have `run` write what there is, and return."""
        for room in list(self._gathering):
            self._stop_gathering(room)
        self._is_closing = True
        self._wake.set()

    def _gather(self, room: Room, frame: int) -> None:
        for take in self._gathering.pop(room):
            if frame > take.reached:
                end = min(frame, take.last)
                take.pieces.append(room.stream.pipeline.clip(take.reached, end, take.said))
            if take.reached < take.last:
                self._gathering[room].append(take)
            else:
                self._queue(take, take.clip())

    def _stop_gathering(self, room: Room) -> None:
        for take in self._gathering.pop(room):
            self._queue(take, take.clip())

    def _queue(self, take: _Take, clip: Clip | None = None) -> None:
        self._waiting.append((take, clip))
        self._wake.set()


def _record(room: Room, decision: Decision) -> Record:
    bid, winner = decision.bid, decision.gave_way_to
    action = bid.action
    assert action
    text = action.text if isinstance(action, Phrase) else action.keyword
    keywords = (target.keyword for target in room.stream.watchlist.targets)
    keyword = next((each for each in keywords if each.text == text and each.is_typed), None)
    model = room.config.model
    if keyword and not keyword.language and model.is_shipped_language:
        keyword = replace(keyword, language=model.manifest.language)  # It may be taught anywhere.
    others = [winner.text] if winner and winner.text != bid.text else []
    rivals = dict.fromkeys([*bid.rivals, *others])
    return Record(
        decision.ended,
        room.name,
        action.type,
        text,
        _outcome(decision),
        bid.confidence,
        bid.threshold,
        " ".join(bid.phones),
        json.dumps([*rivals]) if rivals else "",
        winner.room if winner else None,
        keyword.typed if keyword and isinstance(action, Alert) else None,
        key_of(text),
        room.name.casefold(),
    )


def _outcome(decision: Decision) -> Outcome:
    if decision.has_fired:
        return "fired"
    if decision.gave_way_to:
        return "heard_better"
    return "cooling_down" if decision.bid.reaches_threshold else "under_threshold"


def _write(takes: list[tuple[_Take, Clip | None]], settings: HistorySettings) -> None:
    if not settings.days:
        return
    with open_history(create=True) as store:
        for take, clip in takes:
            take.number = take.number or store.add(take.record)
            if clip:
                store.add_audio(take.number, clip)
        store.prune(time.time() - settings.days * DAY_S, settings.megabytes * 1e6)


@asynccontextmanager
async def keeping_history(house: House) -> AsyncIterator[None]:
    """Record while the settings ask for it, which a reload may change."""
    try:
        _write([], house.config.settings.history)
    except PlosiveError as error:
        log.warning("%s; nothing is kept until that is mended, or the file is deleted", error)
    recorder = Recorder(house)
    house.decision_observers.append(recorder.decided)
    house.observers.append(recorder.observe)
    task = tasks.start(recorder.run(), "the history")
    try:
        yield
    finally:
        recorder.close()
        await asyncio.wait([task])
