"""Who has muted a stream. Each mute is its holder's, and nobody else can lift it."""

import asyncio
import math
from collections.abc import Callable, Hashable

NOBODY = "nobody"
"""Holds a timed mute once its holder has left, so it can only run out."""
SWITCH = "switch"
"""Holds the mute that Home Assistant's switch sets, be it over MQTT or ESPHome's API."""


class Mutes:
    """The stream is muted while any holder's mute lasts.

    `watchers` hear when that flips, and `on_change` hears of every change to any holder's mute.
    """

    def __init__(self, on_change: Callable[[], None] = lambda: None) -> None:
        self.is_muted = False
        self.watchers: list[Callable[[bool], None]] = []
        self._on_change = on_change
        self._until: dict[Hashable, float] = {}
        self._timer: asyncio.TimerHandle | None = None

    @property
    def timed_s(self) -> float:
        """How long it is until the last timed mute ends, or 0 if there is none."""
        now = asyncio.get_running_loop().time()
        return max([0, *(end - now for end in self._until.values() if end < math.inf)])

    def is_held_by(self, holder: Hashable) -> bool:
        """Return whether this holder has a mute."""
        return holder in self._until

    def hold(self, holder: Hashable, duration: float | None = None) -> None:
        """Mute for `duration` seconds, or else until the holder releases it or leaves."""
        now = asyncio.get_running_loop().time()
        self._until[holder] = math.inf if duration is None else now + duration
        self._update()

    def release(self, holder: Hashable) -> None:
        """Lift this holder's mute, if it has one."""
        if self._until.pop(holder, None):
            self._update()

    def leave(self, holder: Hashable) -> None:
        """A mute for a time outlasts its holder's connection. Any other ends with it."""
        until = self._until.get(holder, math.inf)
        if until < math.inf:
            self._until[NOBODY] = max(until, self._until.get(NOBODY, 0))
        self.release(holder)

    def _update(self) -> None:
        loop = asyncio.get_running_loop()
        self._until = {holder: end for holder, end in self._until.items() if end > loop.time()}
        if self._timer:
            self._timer.cancel()
        last = max(self._until.values(), default=math.inf)
        if last < math.inf:
            self._timer = loop.call_at(last, self._update)
        if self.is_muted != bool(self._until):
            self.is_muted = bool(self._until)
            for watcher in self.watchers:
                watcher(self.is_muted)
        self._on_change()


class HouseMutes:
    """Each room's mutes, and those that are on every room. They outlast a reload."""

    def __init__(self) -> None:
        self.changed = asyncio.Event()
        self.everywhere = Mutes(self.changed.set)
        self.everywhere.watchers.append(lambda _: self._spread())
        self.by_room: dict[str, Mutes] = {}

    def of(self, room: str) -> Mutes:
        """Return a room's mutes. The room need not exist just now."""
        key = room.casefold()
        if key not in self.by_room:
            self.by_room[key] = Mutes(self.changed.set)
            self._spread()
        return self.by_room[key]

    def _spread(self) -> None:
        for mutes in self.by_room.values():
            if self.everywhere.is_muted:
                mutes.hold(self.everywhere)
            else:
                mutes.release(self.everywhere)
