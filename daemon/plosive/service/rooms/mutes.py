"""Who has muted a stream. Each mute is its holder's, and nobody else can lift it."""

import asyncio
import math
from collections.abc import Callable, Hashable

_DEPARTED = "those who left"


class Mutes:
    """The stream is muted while any holder's mute lasts. `watchers` hear when that flips."""

    def __init__(self) -> None:
        self.is_muted = False
        self.watchers: list[Callable[[bool], None]] = []
        self._until: dict[Hashable, float] = {}
        self._timer: asyncio.TimerHandle | None = None

    def hold(self, holder: Hashable, duration: float | None = None) -> None:
        """Mute for `duration` seconds, or else until the holder releases it or leaves."""
        now = asyncio.get_running_loop().time()
        self._until[holder] = math.inf if duration is None else now + duration
        self._update()

    def release(self, holder: Hashable) -> None:
        if self._until.pop(holder, None):
            self._update()

    def leave(self, holder: Hashable) -> None:
        """A mute for a time outlasts its holder's connection. Any other ends with it."""
        until = self._until.get(holder, math.inf)
        if until < math.inf:
            self._until[_DEPARTED] = max(until, self._until.get(_DEPARTED, 0))
        self.release(holder)

    def _update(self) -> None:
        loop = asyncio.get_running_loop()
        self._until = {holder: end for holder, end in self._until.items() if end > loop.time()}
        if self._timer:
            self._timer.cancel()
        if (last := max(self._until.values(), default=math.inf)) < math.inf:
            self._timer = loop.call_at(last, self._update)
        if self.is_muted != bool(self._until):
            self.is_muted = bool(self._until)
            for watcher in self.watchers:
                watcher(self.is_muted)
