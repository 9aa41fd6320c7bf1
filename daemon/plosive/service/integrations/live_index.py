"""Adds what each room hears to a search index, if so configured, and forgets it in time."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

from plosive.errors import PlosiveError
from plosive.events import Arcs, Event, Status
from plosive.model import Model
from plosive.service.config.settings import DAY_S
from plosive.service.rooms.house import House
from plosive.service.rooms.room import Room
from plosive.service.system import tasks
from plosive.units import SILENCE

log = logging.getLogger(__name__)

PAUSE_S, LONGEST_S = 1.0, 60.0
"""A stretch of talk is stored at the first such pause, or at this length."""
PRUNE_EVERY_S = 60
MOST_WAITING = 256


@dataclass
class _Stretch:
    """Talk for the index at `path`. Its name is `live:`, any room's, and the time it began."""

    path: Path
    name: str
    began: float
    retention_days: float
    model: Model
    spans: list[Arcs] = field(default_factory=list)
    last_speech: float = 0.0


class LiveIndex:
    """Observes every room."""

    def __init__(self, house: House) -> None:
        self._house = house
        self._open: dict[Room, _Stretch] = {}
        self._waiting: deque[_Stretch] = deque(maxlen=MOST_WAITING)
        self.wake, self.is_closing = asyncio.Event(), False

    def observe(self, room: Room, event: Event) -> None:
        settings = room.config.settings.index
        path = settings.path
        if isinstance(event, Arcs) and path:
            is_speech = event.arcs[0].phone != SILENCE
            if is_speech and room not in self._open:
                began = room.stream.publisher.began + event.start
                when = datetime.fromtimestamp(began, UTC).isoformat(timespec="milliseconds")
                where = f"{room.name}:" if room.config.is_listed else ""
                self._open[room] = _Stretch(
                    path, f"live:{where}{when}", began, settings.retention_days, room.config.model
                )
            if stretch := self._open.get(room):
                stretch.spans.append(event)
                stretch.last_speech = event.end if is_speech else stretch.last_speech
                is_long = event.end - stretch.spans[0].start >= LONGEST_S
                if is_long or event.end - stretch.last_speech >= PAUSE_S:
                    self._close_stretch(room)
        elif room in self._open and (
            not path or (isinstance(event, Status) and not room.stream.health.has_audio)
        ):
            self._close_stretch(room)

    def _close_stretch(self, room: Room) -> None:
        self._waiting.append(self._open.pop(room))
        self.wake.set()

    def retentions(self) -> dict[Path, float]:
        """Return each index's days. Of rooms that share one, the shortest counts."""
        settings = [room.config.settings.index for room in self._house.rooms.values()]
        longest_first = sorted(settings, key=lambda index: -index.retention_days)
        return {index.path: index.retention_days for index in longest_first if index.path}

    async def run(self) -> None:
        complaints: dict[Path, str] = {}
        while self._waiting or not self.is_closing:
            with suppress(TimeoutError):
                await asyncio.wait_for(self.wake.wait(), 0 if self.is_closing else PRUNE_EVERY_S)
            self.wake.clear()
            stretches = [self._waiting.popleft() for _ in range(len(self._waiting))]
            # A stretch's room may have been removed since, and its index with it.
            of_stretches = {stretch.path: stretch.retention_days for stretch in stretches}
            for path, days in (of_stretches | self.retentions()).items():
                with tasks.logged("adding to the index"):
                    try:
                        own = [stretch for stretch in stretches if stretch.path == path]
                        await asyncio.to_thread(self.write, path, days, own)
                        complaints.pop(path, None)
                    except (PlosiveError, OSError) as error:
                        if complaints.get(path) != str(error):
                            log.error("can't add to the index: %s", error)
                        complaints[path] = str(error)

    def write(self, path: Path, days: float, stretches: Sequence[_Stretch]) -> None:
        # Most daemons have no index, and are spared the memory of these.
        from plosive.search.chunks import chunks_of
        from plosive.search.costs import Costs
        from plosive.search.store import Stamp, open_store

        configs = (room.config for room in self._house.rooms.values())
        models = [each.model for each in configs if each.settings.index.path == path]
        model = next(iter([stretch.model for stretch in stretches] + models), None)
        if not model:  # Its last room has just been removed.
            return
        with open_store(path, model, writable=True) as store:
            store.drop_live_before(time.time_ns() - round(days * DAY_S * 1e9))
            for stretch in stretches:
                origin = stretch.spans[0].start
                spans = (
                    replace(s, start=s.start - origin, end=s.end - origin) for s in stretch.spans
                )
                chunks = list(chunks_of(spans, model, Costs.of(model)))
                store.put(stretch.name, Stamp(0, round(stretch.began * 1e9)), chunks, is_live=True)


@asynccontextmanager
async def indexing(house: House) -> AsyncIterator[None]:
    index = LiveIndex(house)
    for path, days in index.retentions().items():
        index.write(path, days, [])  # A bad index stops the start, where someone will see it.
    house.observers.append(index.observe)
    task = tasks.start(index.run(), "the live index")
    try:
        yield
    finally:
        index.is_closing = True
        index.wake.set()
        await asyncio.wait([task])
