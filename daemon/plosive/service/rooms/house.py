"""All the daemon's rooms, and the private streams of clients that are no room."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from plosive.errors import InputError
from plosive.events import Event
from plosive.scoring.recogniser import Recogniser
from plosive.service.config.file import Config
from plosive.service.config.settings import AudioSettings, IndexSettings
from plosive.service.rooms.arbiter import Arbiter
from plosive.service.rooms.feeder import Feeder
from plosive.service.rooms.health import State
from plosive.service.rooms.mutes import HouseMutes, Mutes
from plosive.service.rooms.publisher import Decision
from plosive.service.rooms.room import WAITING, Room
from plosive.service.rooms.sources import STALL_S, Fault
from plosive.service.rooms.stream import Stream
from plosive.service.system.tasks import logged
from plosive.spotting.keyword import Keyword
from plosive.spotting.keyword_set import KeywordSet, targets_for
from plosive.watchlist import Watchlist

log = logging.getLogger(__name__)

T = TypeVar("T")

HUNG_AFTER_S = 10.0
SILENT_CLIENT_S = 3.0
"""When every audio stream is taken, a client that has sent nothing for this long gives way."""


class BusyError(InputError):
    """There is no place for a client's audio just now."""


def watchlist_for(
    config: Config, asked: Sequence[Keyword] = (), only_those: bool = False
) -> Watchlist:
    """Compile a stream's keywords, with any that its client has `asked` for.

    One that is asked for and configured too keeps its threshold and pronunciations.
    """
    targets = config.targets
    if asked:
        wanted, known = {keyword.key for keyword in asked}, {t.keyword.key for t in targets}
        if only_those:
            targets = [t for t in targets if t.keyword.ignore or t.keyword.key in wanted]
        targets = targets + targets_for([k for k in asked if k.key not in known], config.model)
    return Watchlist(KeywordSet(targets, config.model), config.settings.threshold)


class House:
    """`observers` hear every room's events, and `watchers` of each change to the rooms.

    With `shows_graph`, an observer wants every arc and level, as a terminal does.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        self.rooms: dict[str, Room] = {}
        self.private: set[Feeder] = set()
        self.mutes = HouseMutes()
        self.observers: list[Callable[[Room, Event], None]] = []
        self.decision_observers: list[Callable[[Room, Decision], None]] = []
        self.watchers: list[Callable[[], object]] = []
        self.recogniser: Recogniser | None = None
        self.shows_graph = False
        self._reconfiguring = asyncio.Lock()
        self._compiler = ThreadPoolExecutor(1, "keywords")
        self._arbiter = Arbiter()
        self._tasks: dict[Room, asyncio.Task[None]] = {}
        self._opening = 0
        self._outcome: asyncio.Future[None] | None = None
        for each in config.rooms:
            self._add(Room(each, watchlist_for(each), self.mutes.of(each.name)))

    @property
    def first(self) -> Room:
        """The room that a subscriber gets if it names none."""
        return next(iter(self.rooms.values()))

    @property
    def is_making_progress(self) -> bool:
        """Whether no room's pipeline has hung, which is what the watchdog is told."""
        started = (room.stream.worker.busy_since for room in self.rooms.values())
        return all(time.monotonic() - since < HUNG_AFTER_S for since in started if since)

    def room(self, name: str) -> Room:
        """Return the room with this name, in any case."""
        for room in self.rooms.values():
            if room.name.casefold() == name.casefold():
                return room
        raise InputError(f"there is no room {name[:64]!r}. Rooms: {', '.join(self.rooms)}")

    async def compile(self, work: Callable[[], T]) -> T:
        """Pronounce keywords and build searches off the loop, and off every room's thread."""
        return await asyncio.get_running_loop().run_in_executor(self._compiler, work)

    def verify_with(self, recogniser: Recogniser | None) -> None:
        """Give every stream this recogniser."""
        self.recogniser = recogniser
        for stream in [r.stream for r in self.rooms.values()] + [f.stream for f in self.private]:
            stream.stages.verify_with(recogniser)

    async def run(self, stop: asyncio.Event) -> None:
        """Run until `stop` is set, or the one room of a daemon with no `[[rooms]]` ends."""
        self._outcome = asyncio.get_running_loop().create_future()
        for room in self.rooms.values():
            self._start(room)
        stopping: asyncio.Future[Any] = asyncio.create_task(stop.wait())
        try:
            await asyncio.wait([stopping, self._outcome], return_when=asyncio.FIRST_COMPLETED)
        finally:
            stopping.cancel()
            await self._close(list(self.rooms.values()))
            self._compiler.shutdown(wait=False, cancel_futures=True)
        if self._outcome.done():
            self._outcome.result()

    async def reconfigure(self, change: Callable[[Config], Config]) -> None:
        """Add, change and remove rooms. If `change` fails, or a keyword does, nothing changes."""
        async with self._reconfiguring:
            await self._take_up(await self.compile(partial(change, self.config)))

    async def _take_up(self, config: Config) -> None:
        watchlists = {each.name: await self._watchlist_of_room(each) for each in config.rooms}
        private = {}
        for feeder in list(self.private):
            own = _for_a_client(config, phrases=bool(feeder.stream.config.grammars))
            private[feeder] = (
                own,
                await self.compile(partial(watchlist_for, own, feeder.asked, True)),
            )
        earlier, self.config, self.rooms = self.rooms, config, {}
        for each in config.rooms:
            if room := earlier.pop(each.name, None):
                room.configure(each)
                room.stream.configure(each, watchlists[each.name])
                self._add(room)
            else:
                room = Room(each, watchlists[each.name], self.mutes.of(each.name))
                self._add(room)
                self._start(room)
        for feeder, (own, watchlist) in private.items():
            feeder.stream.configure(own, watchlist)
        await self._close(list(earlier.values()))
        for watcher in list(self.watchers):
            with logged("following a reload"):
                watcher()

    def check_place(self, room: Room | None) -> None:
        """Raise if a client could not send its audio to this room, or to a private stream."""
        limit = self.config.settings.limits.audio_streams
        if room and not room.config.settings.audio.satellite:
            raise InputError(f"{room.name} takes no audio from clients; give it `satellite = true`")
        if room and room.feeder and room.feeder.silent_s < STALL_S and not room.feeder.is_dismissed:
            raise BusyError(f"{room.name} is being fed by {room.feeder.peer}")
        active = [feeder for feeder in self.private if feeder.silent_s < SILENT_CLIENT_S]
        if not room and len(active) + self._opening >= limit:
            raise BusyError(f"the limit of {limit} audio streams is reached")

    @asynccontextmanager
    async def feeding(
        self,
        room: Room | None,
        peer: str,
        asked: Sequence[Keyword],
        disconnect: Callable[[], None],
        phrases: bool = True,
        mutes: Mutes | None = None,
    ) -> AsyncIterator[Feeder]:
        """Take a client's audio. A private stream listens for `asked`, or else for the daemon's.

        It obeys any `mutes` that are given.
        """
        self.check_place(room)
        if len(asked) > (most := self.config.settings.limits.keywords_per_client):
            raise InputError(f"a connection is limited to {most} keywords")
        config = room.config if room else _for_a_client(self.config, phrases)
        self._opening += 1
        try:
            watchlist = await self.compile(partial(watchlist_for, config, asked, not room))
        finally:
            self._opening -= 1
        stream = room.stream if room else Stream(config, watchlist, mutes=mutes)
        feeder = Feeder(stream, peer, asked, disconnect)
        self._make_way(room)
        if room:
            room.feeder = feeder
            await stream.feed(Fault(State.IDLE, WAITING.detail))
            stream.configure(config, watchlist)
        else:
            stream.stages.verify_with(self.recogniser)
            self.private.add(feeder)
        try:
            yield feeder
        finally:
            self.private.discard(feeder)
            if not room:
                stream.close()
            elif room.feeder is feeder:
                room.feeder = None
                is_cut_off = stream.health.has_audio or stream.health.status.state == State.STALLED
                await feeder.feed(Fault(State.NO_DEVICE, f"lost {peer}") if is_cut_off else WAITING)

    def _make_way(self, room: Room | None) -> None:
        """Dismiss a silent client whose place is needed. Its link may be dead, and still open."""
        silent = room.feeder if room and room.feeder and not room.feeder.is_dismissed else None
        if not room and len(self.private) >= self.config.settings.limits.audio_streams:
            silent = max(self.private, key=lambda feeder: feeder.silent_s, default=None)
        if silent:
            log.warning(
                "%s has sent nothing for %.0f s, and gives way", silent.peer, silent.silent_s
            )
            self.private.discard(silent)
            silent.dismiss()

    async def _watchlist_of_room(self, config: Config) -> Watchlist:
        room = self.rooms.get(config.name)
        if room and room.config.targets == config.targets:
            keywords = room.stream.watchlist.keywords
            return Watchlist(keywords, config.settings.threshold)
        asked = room.feeder.asked if room and room.feeder else ()
        return await self.compile(partial(watchlist_for, config, asked))

    def _add(self, room: Room) -> None:
        self.rooms[room.name] = room
        has_rivals = self.config.settings.best_room_only and len(self.config.rooms) > 1
        room.stream.publisher.arbiter = self._arbiter if has_rivals else None
        room.stream.stages.verify_with(self.recogniser)

    def _start(self, room: Room) -> None:
        def observe(event: Event) -> None:
            for observer in self.observers:
                with logged(f"{room.name}: passing on a {event.type} event"):
                    observer(room, event)

        def decided(decision: Decision) -> None:
            for observer in self.decision_observers:
                with logged(f"{room.name}: passing on a decision"):
                    observer(room, decision)

        def ended(task: asyncio.Task[None]) -> None:
            del self._tasks[room]
            error = None if task.cancelled() else task.exception()
            if self._outcome and not self._outcome.done() and (error or room.has_ended):
                if error:
                    self._outcome.set_exception(error)
                elif not room.config.is_listed:
                    self._outcome.set_result(None)

        room.stream.hub.observers.append(observe)
        room.stream.publisher.watchers.append(decided)
        room.stream.hub.shows_graph = self.shows_graph
        self._tasks[room] = asyncio.create_task(room.run())
        self._tasks[room].add_done_callback(ended)

    async def _close(self, rooms: list[Room]) -> None:
        for room in rooms:
            room.close()
        if tasks := [self._tasks[room] for room in rooms if room in self._tasks]:
            await asyncio.wait(tasks, timeout=HUNG_AFTER_S)


def _for_a_client(config: Config, phrases: bool) -> Config:
    settings = replace(config.settings, audio=AudioSettings(), index=IndexSettings(), keywords=())
    return replace(config, settings=settings, grammars=config.grammars if phrases else {})
